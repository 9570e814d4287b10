"""What each episode of a batch knows about the arrivals still to come."""

from typing import NamedTuple

import numpy as np

from stochmatch_env import Briefing, Observations, TimeVarying
from stochmatch_env.toolkit import Edges, kernel, record

KNOWN_ORDER, KNOWN_IID, UNKNOWN, KNOWN_TIMED = range(4)
_KINDS = {"iid": KNOWN_IID, TimeVarying.name: KNOWN_TIMED}
_EPISODE = record(
    [(name, "i8") for name in ("kind", "rows", "left", "n_arrivals", "n_offline")]
    + [("chance", "f8"), ("earning", "f8")],  # Σ p and Σ p·w over all the rows, by their mass
)
_ROW = record([("start", "i8"), ("end", "i8"), ("patience", "i8"), ("mass", "f8")])
_EDGE = record([("offline", "u4"), ("probability", "f4"), ("weight", "f4")])


class RowArrays(NamedTuple):
    """Episode i knows `episodes[i].rows` rows.

    They are a known graph's, with `mass` 0 once a row cannot come again, or else the arrivals
    seen so far. Under time-varying arrivals, `mass` is how often a row is still to come.
    """

    episodes: np.ndarray  # (batch,) of _EPISODE
    rows: np.ndarray  # (batch, room) of _ROW
    edges: np.ndarray  # (batch, room) of _EDGE


class KnownRows:
    """The rows that each episode knows of, from its briefing and its observations alone."""

    def __init__(self, batch: int) -> None:
        self.arrays = RowArrays(
            *(np.zeros(batch, _EPISODE), *(np.zeros((batch, 1), t) for t in (_ROW, _EDGE)))
        )
        self._later: dict[int, np.ndarray] = {}  # by episode, if timed: masses by arrivals left

    def open(self, which: int | slice, briefing: Briefing, use_graph: bool = True) -> None:
        """Start new episodes."""
        sizes = 0, briefing.n_arrivals, briefing.n_offline
        if briefing.problem is None or not use_graph:
            self._make_room(briefing.n_arrivals, 0)
            self.arrays.episodes[which] = UNKNOWN, 0, *sizes, 0, 0
            return
        graph, kind = briefing.problem.graph, _KINDS.get(briefing.arrivals, KNOWN_ORDER)
        if isinstance(arrivals := briefing.problem.arrivals, TimeVarying):
            later = briefing.problem.remember("rates to come", lambda: _rates_to_come(arrivals))
            episodes = np.arange(len(self.arrays.episodes))[which]
            self._later |= dict.fromkeys(np.ravel(episodes).tolist(), later)
        self._make_room(graph.n_online, graph.n_edges)
        chances = graph.edges.probability * briefing.problem.rates[graph.edges.online]
        totals = chances.sum(), (chances * graph.edges.weight).sum()
        self.arrays.episodes[which] = kind, graph.n_online, *sizes, *totals
        rows, edges = (
            self.arrays.rows[which, : graph.n_online],
            self.arrays.edges[which, : graph.n_edges],
        )
        rows["start"], rows["end"] = graph.edges.start[:-1], graph.edges.start[1:]
        rows["patience"], rows["mass"] = graph.patience, briefing.problem.rates
        for field in ("offline", "probability", "weight"):
            edges[field] = getattr(graph.edges, field)

    def record(self, shown: Observations) -> np.ndarray:
        """Enter any new arrivals, and return the episodes that had one."""
        self._make_room(0, _room_needed(self.arrays, shown))
        arrived = np.empty(len(self.arrays.episodes), np.int64)
        arrived = arrived[: _record(self.arrays, shown, arrived)]
        if self._later:
            mass, left = self.arrays.rows["mass"], shown.arrivals_left[:, 0].tolist()
            for i in arrived[self.arrays.episodes["kind"][arrived] == KNOWN_TIMED].tolist():
                mass[i, : self._later[i].shape[1]] = self._later[i][left[i] - 1]
        return arrived

    def graph_of(self, i: int) -> Edges:
        rows = self.arrays.rows[i, : self.arrays.episodes["rows"][i]]
        edges = self.arrays.edges[i, : rows["end"][-1]]
        degrees = rows["end"] - rows["start"]
        return Edges.of(
            degrees, edges["offline"], edges["probability"], edges["weight"], rows["patience"]
        )

    def _make_room(self, n_rows: int, n_edges: int) -> None:
        episodes, rows, edges = self.arrays
        if n_rows > rows.shape[1] or n_edges > edges.shape[1]:
            self.arrays = RowArrays(episodes, _widened(rows, n_rows), _widened(edges, n_edges))


def _rates_to_come(arrivals: TimeVarying) -> np.ndarray:
    """Row k: how often each row arrives in the last k periods."""
    return np.pad(arrivals.chances[::-1].cumsum(axis=0), ((1, 0), (0, 0)))


def _widened(array: np.ndarray, width: int) -> np.ndarray:
    if width <= array.shape[1]:
        return array
    wider = np.zeros((len(array), max(width, 2 * array.shape[1])), array.dtype)
    wider[:, : array.shape[1]] = array
    return wider


@kernel
def _room_needed(known: RowArrays, shown: Observations) -> int:
    needed = 0
    for i, episode in enumerate(known.episodes):
        if episode.kind == UNKNOWN:
            used = known.rows[i, episode.rows - 1].end if episode.rows else 0
            needed = max(needed, used + shown.degree[i])
    return needed


@kernel
def _record(known: RowArrays, shown: Observations, arrived: np.ndarray) -> int:
    count = 0
    for i, episode in enumerate(known.episodes):
        if not episode.left != shown.arrivals_left[i, 0] > 0:
            continue
        episode.left, arrived[count] = shown.arrivals_left[i, 0], i
        count += 1
        if episode.kind == KNOWN_ORDER and shown.vertex[i, 0] < episode.rows:
            known.rows[i, shown.vertex[i, 0]].mass = 0
        elif episode.kind == UNKNOWN and episode.rows < episode.n_arrivals:
            row = known.rows[i, episode.rows]
            row.start = row.end = known.rows[i, episode.rows - 1].end if episode.rows else 0
            row.patience, row.mass = shown.budget[i, 0], 1
            for u in shown.neighbours[i, : shown.degree[i]]:
                edge = known.edges[i, row.end]
                edge.offline, edge.probability = u, shown.probability[i, u]
                edge.weight = shown.weight[i, u]
                episode.chance += edge.probability
                episode.earning += np.float64(edge.probability) * edge.weight
                row.end += 1
            episode.rows += 1
    return count
