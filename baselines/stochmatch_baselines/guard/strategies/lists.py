"""Improve the probe lists on which the guard's prices rest.

The proof needs only that z comes from some lists within each row's patience. The LP's lists can be
far from what a good policy does, and then so are the prices, and the guard overrides that policy.
Lists that make Σ φ higher give better prices, and leave more to open the bank with.
"""

from collections.abc import Callable

import numpy as np

from stochmatch_env import StochasticGraph
from stochmatch_env.compiling import kernel
from stochmatch_env.lp.oracle import Oracle, add_probe, choose_edges, leaving_in, still_there
from stochmatch_env.model.edges import Edges
from stochmatch_env.model.rules import RuleArrays
from stochmatch_env.values.requests import Requests

Prices = Callable[[Requests, np.ndarray], np.ndarray]
"""Gives φ at the start of an episode, under some requests, for each of some offline vertices."""

_MOST_SWEEPS = 6
_SMALL_RISE = 1e-4  # of Σ φ. A sweep that adds less is the last
# The search is cut short at about a quarter of a second, by counting the requests that it looks at.
WORK = 40_000_000
_WORK_PER_CALL = 2_000
_CALLS_PER_ROW = 4


def sweep_work(graph: StochasticGraph, intervals: int) -> float:
    """What it takes to try a new list for each row in each of so many intervals."""
    degrees = np.bincount(graph.edges.offline).astype(float)
    per_interval = intervals * degrees @ degrees + _WORK_PER_CALL * graph.n_online
    return _CALLS_PER_ROW * intervals * per_interval


def improved_lists(
    graph: StochasticGraph, z: np.ndarray, steps: np.ndarray, rates: np.ndarray, prices: Prices
) -> np.ndarray:
    """Swap one row's list at a time, going back in time, wherever that raises Σ φ.

    Args:
        z: the lists to start from, as each edge's chance to match one unit, (intervals, n_edges).
        steps: the periods in each interval.
        rates: how often each row would come if all time were like that interval, (intervals,
            n_online).

    Returns:
        The new z.
    """
    sweeps = int(min(WORK // sweep_work(graph, len(steps)), _MOST_SWEEPS))
    if not sweeps:
        return z
    search = _Search(graph, z, steps, rates, prices)
    for _ in range(sweeps):
        before = search.total()
        for interval in reversed(range(len(steps))):
            for v in np.flatnonzero(rates[interval] * graph.edges.budgets).tolist():
                search.improve(interval, v)
        if search.total() <= before * (1 + _SMALL_RISE):
            break
    return search.z


class _Search:
    """It keeps a request for every edge in every interval, and changes their frequencies."""

    def __init__(
        self,
        graph: StochasticGraph,
        z: np.ndarray,
        steps: np.ndarray,
        rates: np.ndarray,
        prices: Prices,
    ) -> None:
        self.z = z.copy()
        self._edges = edges = graph.edges
        self._capacity = graph.capacity.astype(float)
        self._rates = rates
        self._prices = prices
        self._oracle = Oracle.for_edges(edges, graph.rule_arrays)
        self._rules = graph.rule_arrays

        by_vertex = np.lexsort((-edges.weight, edges.offline))  # the heaviest first
        start = np.searchsorted(edges.offline[by_vertex], np.arange(graph.n_offline + 1))
        offsets = graph.n_edges * np.arange(len(steps))[:, None]
        self._place = offsets + np.argsort(by_vertex)  # of each edge's request, in each interval
        self._requests = Requests(
            steps=steps,
            start=offsets + start,
            online=np.tile(edges.online[by_vertex], len(steps)),
            weight=np.tile(edges.weight[by_vertex], len(steps)),
            frequency=(z * rates[:, edges.online])[:, by_vertex].ravel(),
        )
        self._values = self._capacity * prices(self._requests, np.arange(graph.n_offline))

    def total(self) -> float:
        """Σ φ over all units."""
        return float(self._values.sum())

    def improve(self, interval: int, v: int) -> None:
        """Try the list that is best if an edge is worth what it adds to its vertex's value."""
        own = self._edges.row(v)
        vertices = self._edges.offline[own].astype(np.int64)
        capacity = self._capacity[vertices]
        units = np.maximum(capacity, 1)
        probability = self._edges.probability[own]
        place = self._place[interval, own]

        def values_at(z: np.ndarray | float) -> np.ndarray:
            self._requests.frequency[place] = z * self._rates[interval, v]
            return capacity * self._prices(self._requests, vertices)

        gains = (values_at(probability / units) - values_at(0.0)) / probability
        best = np.zeros(len(vertices))
        _chances_on_best_list(self._edges, v, gains, self._oracle, best, self._rules)
        best /= units
        # Half of the way is a mix of lists, which suits a row that several vertices need.
        for candidate in (best, (best + self.z[interval, own]) / 2):
            values = values_at(candidate)
            if values.sum() > self._values[vertices].sum() * (1 + 1e-9):
                self.z[interval, own] = candidate
                self._values[vertices] = values
                return
        self._requests.frequency[place] = self.z[interval, own] * self._rates[interval, v]


@kernel
def _chances_on_best_list(
    edges: Edges,
    v: int,
    gains: np.ndarray,
    oracle: Oracle,
    chances: np.ndarray,
    rules: RuleArrays | None,
) -> None:
    """The chance that each of row v's edges is found. Both arrays are for that row alone."""
    first = edges.start[v]
    leaving = leaving_in(rules, v)
    count = 0
    for j in range(len(gains)):
        count = add_probe(oracle, count, first + j, edges.probability[first + j], gains[j], leaving)
    length, _ = choose_edges(oracle, count, edges.patience[v], rules)
    reached = 1.0
    for e in oracle.item[:length]:
        chances[e - first] = reached * edges.probability[e]
        reached *= still_there(edges.probability[e], leaving)
