"""What each episode of a batch knows about the arrivals still to come."""

from typing import NamedTuple

import numpy as np

from stochmatch_env import Briefing, Observations, Problem
from stochmatch_env.compiling import inlined, kernel, record_type
from stochmatch_env.evaluation.pricing import turn_rules
from stochmatch_env.model.edges import Edges
from stochmatch_env.model.rules import COSTS, LEAVING, RuleArrays
from stochmatch_env.model.tracking import ArrivalTracker

_EPISODE = record_type(
    [
        ("hidden", "?"),  # whether the graph is, so that the rows are the arrivals seen so far
        ("comes_again", "?"),  # this and the next are as in a `Countdown`
        ("mass_periods", "i8"),
        ("rows", "i8"),  # how many are known
        ("n_arrivals", "i8"),
        ("n_offline", "i8"),
        ("chance", "f8"),  # Σ p over all the rows, by their first `mass`
        ("earning", "f8"),  # likewise, Σ p·w
    ]
)
_ROW = record_type([("start", "i8"), ("end", "i8"), ("patience", "i8"), ("mass", "f8")])
_EDGE = record_type([("offline", "u4"), ("probability", "f4"), ("weight", "f4")])


class RowArrays(NamedTuple):
    """Episode i knows `episodes[i].rows` rows: a known graph's, or else the arrivals so far.

    A row is expected to come `mass` × `mass_scale(episode, later)` more times.
    """

    episodes: np.ndarray  # (batch,) of _EPISODE
    rows: np.ndarray  # (batch, room) of _ROW
    edges: np.ndarray  # (batch, room) of _EDGE


@inlined
def mass_scale(episode: np.record, later: int) -> float:
    return later / episode.mass_periods if episode.mass_periods else 1.0


class KnownRows:
    """The rows that each episode knows of, from its briefing and its observations alone."""

    def __init__(self, batch: int) -> None:
        self.arrays = RowArrays(
            np.zeros(batch, _EPISODE), np.zeros((batch, 1), _ROW), np.zeros((batch, 1), _EDGE)
        )
        self._tracker = ArrivalTracker(batch, 0)
        # The masses of each `Countdown` that has them, with a mask of the episodes that follow it.
        self._countdowns: list[tuple[np.ndarray, np.ndarray]] = []
        # Under costs or leaving, those of each row that an episode has seen of a hidden graph.
        self._rules: dict[int, list[tuple[np.ndarray, float]]] = {}

    def open(self, which: int | slice, briefing: Briefing, use_graph: bool = True) -> None:
        """Start new episodes. Without `use_graph`, a known graph is treated as unknown."""
        self._tracker.restart(which, briefing.n_arrivals)
        for i in np.arange(len(self.arrays.episodes))[which].reshape(-1) if self._rules else ():
            self._rules.pop(int(i), None)
        for _, followers in self._countdowns:
            followers[which] = False
        self._countdowns = [each for each in self._countdowns if each[1].any()]
        episode = np.zeros((), _EPISODE)
        episode["n_arrivals"] = briefing.n_arrivals
        episode["n_offline"] = briefing.n_offline
        if briefing.problem is None or not use_graph:
            episode["hidden"] = True
            self._make_room(briefing.n_arrivals, 0)
        else:
            self._enter_graph(which, briefing.problem, episode)
            countdown = briefing.problem.process.countdown()
            episode["comes_again"] = countdown.comes_again
            episode["mass_periods"] = countdown.periods
            if countdown.masses is not None:
                self._followers_of(countdown.masses)[which] = True
        self.arrays.episodes[which] = episode

    def record(self, shown: Observations) -> np.ndarray:
        """Enter any new arrivals, and return the episodes that had one."""
        arrived = self._tracker.update(shown)
        self._make_room(0, _edges_needed(self.arrays, shown, arrived))
        _record(self.arrays, shown, arrived)
        for i in arrived.tolist() if turn_rules(shown) else ():
            neighbours = shown.neighbours[i, : shown.degree[i]]
            costs = shown.cost[i, neighbours] if shown.cost.size else np.ones(len(neighbours))
            self._rules.setdefault(i, []).append((costs, float(shown.leaving[i].sum())))
        for masses, followers in self._countdowns:
            moved = arrived[followers[arrived]]
            later = shown.arrivals_left[moved, 0] - 1
            self.arrays.rows["mass"][moved, : masses.shape[1]] = masses[later]
        return arrived

    def graph_of(self, i: int) -> Edges:
        """The rows that episode i knows."""
        rows = self.arrays.rows[i, : self.arrays.episodes["rows"][i]]
        edges = self.arrays.edges[i, : rows["end"][-1]]
        degrees = rows["end"] - rows["start"]
        return Edges.of(
            degrees, edges["offline"], edges["probability"], edges["weight"], rows["patience"]
        )

    def rules_of(self, i: int) -> RuleArrays | None:
        """The costs and the leaving that go with `graph_of`, if the graph is treated as unknown."""
        if i not in self._rules:
            return None
        costs, leaving = zip(*self._rules[i][: self.arrays.episodes["rows"][i]], strict=True)
        return RuleArrays.of(self.graph_of(i), {COSTS: np.concatenate(costs), LEAVING: leaving})

    def _followers_of(self, masses: np.ndarray) -> np.ndarray:
        for known, followers in self._countdowns:
            if known is masses:
                return followers
        self._countdowns.append((masses, np.zeros(len(self.arrays.episodes), bool)))
        return self._countdowns[-1][1]

    def _enter_graph(self, which: int | slice, problem: Problem, episode: np.ndarray) -> None:
        graph = problem.graph
        self._make_room(graph.n_online, graph.n_edges)
        chances = graph.edges.probability * problem.rates[graph.edges.online]
        episode["rows"] = graph.n_online
        episode["chance"] = chances.sum()
        episode["earning"] = (chances * graph.edges.weight).sum()
        rows = self.arrays.rows[which, : graph.n_online]
        rows["start"] = graph.edges.start[:-1]
        rows["end"] = graph.edges.start[1:]
        rows["patience"] = graph.patience
        rows["mass"] = problem.rates
        edges = self.arrays.edges[which, : graph.n_edges]
        for field in ("offline", "probability", "weight"):
            edges[field] = getattr(graph.edges, field)

    def _make_room(self, n_rows: int, n_edges: int) -> None:
        episodes, rows, edges = self.arrays
        if n_rows > rows.shape[1] or n_edges > edges.shape[1]:
            self.arrays = RowArrays(episodes, _widened(rows, n_rows), _widened(edges, n_edges))


def _widened(array: np.ndarray, width: int) -> np.ndarray:
    if width <= array.shape[1]:
        return array
    wider = np.zeros((len(array), max(width, 2 * array.shape[1])), array.dtype)
    wider[:, : array.shape[1]] = array
    return wider


@inlined
def _edges_used(known: RowArrays, i: int) -> int:
    n_rows = known.episodes[i].rows
    return known.rows[i, n_rows - 1].end if n_rows else 0


@kernel
def _edges_needed(known: RowArrays, shown: Observations, arrived: np.ndarray) -> int:
    needed = 0
    for i in arrived:
        if known.episodes[i].hidden:
            needed = max(needed, _edges_used(known, i) + shown.degree[i])
    return needed


@kernel
def _record(known: RowArrays, shown: Observations, arrived: np.ndarray) -> None:
    for i in arrived:
        episode = known.episodes[i]
        v = shown.vertex[i, 0]
        if not episode.hidden and v < episode.rows:
            known.rows[i, v].mass *= episode.comes_again
        elif episode.hidden and episode.rows < episode.n_arrivals:
            _append_row(known, shown, i)


@inlined
def _append_row(known: RowArrays, shown: Observations, i: int) -> None:
    """The future is taken to be like the past, so each row seen stands for one in so many."""
    episode = known.episodes[i]
    row = known.rows[i, episode.rows]
    row.start = row.end = _edges_used(known, i)
    row.patience = shown.budget[i, 0]
    row.mass = 1
    for u in shown.neighbours[i, : shown.degree[i]]:
        edge = known.edges[i, row.end]
        edge.offline = u
        edge.probability = shown.probability[i, u]
        edge.weight = shown.weight[i, u]
        episode.chance += edge.probability
        episode.earning += np.float64(edge.probability) * edge.weight
        row.end += 1
    episode.rows += 1
    episode.mass_periods = episode.rows
