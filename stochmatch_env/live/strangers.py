"""Check what a caller says of an arrival that the graph does not describe."""

from collections.abc import Callable, Collection
from typing import Any, NamedTuple

import numpy as np

from stochmatch_env import checks
from stochmatch_env.errors import InputError
from stochmatch_env.live.state import Stranger
from stochmatch_env.model.rules import COSTS, DURATIONS, LEAVING, RULES, TURN_RULES


class Described(NamedTuple):
    """The arguments of `Matcher.open`, as they were given."""

    probabilities: Any
    weights: Any
    patience: Any
    costs: Any
    leaving: Any
    durations: Any


def as_stranger(
    given: Described, rules: Collection[str], column_of: Callable[[Any], int]
) -> Stranger:
    """In plain JSON values.

    Args:
        rules: those that the graph has.
        column_of: finds an offline vertex by its label.
    """
    if not hasattr(given.probabilities, "keys") or given.weights is None:
        raise InputError(
            "a stranger needs probabilities and weights, each as a dict by offline label, "
            "such as {'suite': 0.3} and {'suite': 400}"
        )
    for name in (*TURN_RULES, DURATIONS):
        if name in rules and getattr(given, name) is None:
            raise InputError(f"the graph has {name}, so a stranger needs {name}= too")
        if name not in rules and getattr(given, name) is not None:
            raise InputError(f"the graph has no {name}, so a stranger cannot have that rule")

    labels = {column_of(key): str(key) for key in dict(given.probabilities)}

    def per_edge(values: Any, name: str) -> np.ndarray:
        if not hasattr(values, "keys"):
            values = dict.fromkeys(labels.values(), values)
        by_column = _by_column(values, name, column_of)
        if missing := [label for u, label in labels.items() if u not in by_column]:
            raise InputError(f"there is a probability for {missing[0]!r}, but no {name}")
        return np.array([by_column[u] for u in labels])

    def where(edge: int) -> str:
        return f"for {list(labels.values())[edge]!r}"

    p, w = per_edge(given.probabilities, "probability"), per_edge(given.weights, "weight")
    checks.check_probabilities(p, where)
    checks.check_weights(w, where)
    patience = checks.as_count(1 if given.patience is None else given.patience, "patience", 0)
    own = {}
    for name in (name for name in (COSTS, DURATIONS) if name in rules):
        own[name] = per_edge(getattr(given, name), RULES[name].column).tolist()
    if LEAVING in rules:
        own[LEAVING] = checks.numbers(given.leaving, LEAVING).tolist()
    return [list(labels), p.tolist(), w.tolist(), patience, *([own] if own else [])]


def _by_column(given: Any, name: str, column_of: Callable[[Any], int]) -> dict[int, float]:
    found = {}
    for key, value in dict(given).items():
        u = column_of(key)
        number = checks.numbers(value, f"the {name} for {str(key)!r}")
        if number.shape or u in found:
            raise InputError(f"the {name} for {str(key)!r} must be one number, not {value!r}")
        found[u] = float(number)
    return found
