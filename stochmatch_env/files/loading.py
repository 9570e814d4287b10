"""Read a clean edge list or a spatial crowdsourcing trace."""

import csv
import os
from pathlib import Path
from typing import NamedTuple

import numpy as np

from stochmatch_env.errors import InputError
from stochmatch_env.graph import StochasticGraph


class Reading(NamedTuple):
    graph: StochasticGraph
    summary: str


def load_graph(path: str | os.PathLike[str], patience: int | None = None) -> StochasticGraph:
    return read_graph(path, patience).graph


def read_graph(path: str | os.PathLike[str], patience: int | None = None) -> Reading:
    try:
        lines = Path(path).read_text().splitlines()
    except OSError as error:
        raise InputError(f"{path}: {error.strerror}") from None
    graph = _edge_list(lines) if "," in lines[0] else _trace(lines)
    if patience is not None:
        graph = graph.with_patience(patience)
    return Reading(graph, f"Read {path}: {graph!r}")


def _edge_list(lines: list[str]) -> StochasticGraph:
    rows = list(csv.DictReader(lines))
    online: dict[str, int] = {}
    offline: dict[str, int] = {}
    v = [online.setdefault(row["online"], len(online)) for row in rows]
    u = [offline.setdefault(row["offline"], len(offline)) for row in rows]
    return StochasticGraph.from_edges(
        (len(online), len(offline)),
        v,
        u,
        [float(row["probability"]) for row in rows],
        [float(row.get("weight", 1)) for row in rows],
        list({row["online"]: int(row.get("patience", 1)) for row in rows}.values()),
        online_labels=online,
        offline_labels=offline,
    )


def _trace(lines: list[str]) -> StochasticGraph:
    rows = [line.split() for line in lines[1:]]
    tasks, workers = (np.array([r[2:] for r in rows if r[1] == kind], float) for kind in "tw")
    near = np.linalg.norm(tasks[:, None, :2] - workers[:, :2], axis=2) <= workers[:, 2]
    return StochasticGraph(near * workers[:, 5], near * tasks[:, 3:])
