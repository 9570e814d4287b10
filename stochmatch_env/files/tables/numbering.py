"""Vertices that are numbered, so that those with no edge belong to the graph too."""

import re
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from stochmatch_env.errors import InputError
from stochmatch_env.files.messages import Notes, option
from stochmatch_env.files.options import Options
from stochmatch_env.files.raw_graph import RawGraph
from stochmatch_env.limits import check_graph_size
from stochmatch_env.model.rules import RULES

_WHOLE = re.compile("0|[1-9][0-9]{0,14}")


def renumbered(
    raw: RawGraph, declared: tuple[int, int] | None, options: Options, notes: Notes
) -> RawGraph:
    """With as many vertices as the caller gives, or else as the file `declared`, if they fit."""
    counts = options.vertices or declared
    if not isinstance(counts, tuple) and not options.positions:
        return raw
    online, offline = (_numbers(labels or ()) for labels in raw.labels)
    if online is None or offline is None:
        if options.vertices:
            raise InputError(f"{option('vertices')} needs labels that are whole numbers")
        return raw
    base = int(min(1, online.min(), offline.min()))
    needed = int(online.max() - base + 1), int(offline.max() - base + 1)
    if not isinstance(counts, tuple) or counts[0] < needed[0] or counts[1] < needed[1]:
        sizes = "{}x{}".format(*needed)
        if options.vertices:
            raise InputError(f"the labels count from {base} and need {option('vertices', sizes)}")
        if declared:
            notes.append(
                "ignored the file's sizes, {} × {}, which its labels exceed".format(*declared)
            )
        if needed != raw.shape:
            notes.append(
                f"a number with no edge is no vertex (to keep those, give --vertices {sizes})"
            )
        return raw

    check_graph_size(*counts)
    notes.append(f"vertices numbered from {base}, with any that have no edge")
    sides = (online, counts[0]), (offline, counts[1])
    arriving, waiting = reversed(sides) if options.transpose else sides

    def spread(values: Any, side: tuple[np.ndarray, int], other: float) -> Any:
        if values is None:
            return None
        every = np.full(side[1], float(other))
        every[side[0] - base] = values
        return every

    rules = dict(raw.rules)
    for name, rule in RULES.items():
        if name in rules and rule.per != "edge":
            side = arriving if rule.per == "online" else waiting
            rules[name] = spread(rules[name], side, rule.neutral)
    return replace(
        raw,
        shape=counts,
        online=online[raw.online] - base,
        offline=offline[raw.offline] - base,
        patience=spread(raw.patience, arriving, 1),
        rates=spread(raw.rates, arriving, 0),
        capacity=spread(raw.capacity, waiting, 1),
        rules=rules,
        labels=(
            [str(x + base) for x in range(counts[0])],
            [str(x + base) for x in range(counts[1])],
        ),
    )


def _numbers(labels: Sequence[str]) -> np.ndarray | None:
    return np.array(labels, np.int64) if all(map(_WHOLE.fullmatch, labels)) else None
