"""The guard where each period draws a row independently: i.i.d. and time-varying arrivals.

φ(u) is the value function of one unit whose requests are the matches of the lists. Each
interval of time has its own lists. With q(v) the chance
that row v comes in this period,

    φ(u) = φ′(u) + Σ over v of q(v) · z(v, u) · max(w(v, u) − φ′(u), 0).

The row that does come owes its own terms, Σ over free units of z(v, u) · max(w(v, u) − φ′(u), 0).
By this equation, the mean of that is the fall in prices. With a coarse table it is at least that.
"""

from functools import cached_property

import numpy as np

from stochmatch_baselines.guard.strategies.base import Ledger
from stochmatch_baselines.guard.strategies.lists import WORK, sweep_work
from stochmatch_baselines.guard.strategies.units import UnitStrategy
from stochmatch_baselines.paper import closed_form
from stochmatch_env import Observations
from stochmatch_env.compiling import kernel
from stochmatch_env.model.edges import Edges
from stochmatch_env.model.observation import units_left
from stochmatch_env.values.bid_prices import single_unit_price
from stochmatch_env.values.price_table import PriceTable, tabled_price
from stochmatch_env.values.recursion import RankedRequests
from stochmatch_env.values.requests import Requests

_MOST_INTERVALS = 20
_WANTED_SWEEPS = 3  # a graph gets fewer intervals rather than fewer sweeps than this


class _DrawsStrategy(UnitStrategy):
    """The search for lists takes the chances to be constant within each interval."""

    def intervals(self) -> tuple[np.ndarray, np.ndarray]:
        graph = self.problem.graph
        n = self.problem.n_arrivals
        count = min(n, _MOST_INTERVALS)
        while count > 1 and _WANTED_SWEEPS * sweep_work(graph, count) > WORK:
            count -= 1
        starts = np.arange(count) * n // count
        steps = np.diff(starts, append=n)
        chances = self.problem.process.chances
        if len(chances) > 1:
            chances = np.add.reduceat(chances, starts) / steps[:, None]
        return steps, np.broadcast_to(n * chances, (count, graph.n_online))

    def prices_under(self, requests: Requests, vertices: np.ndarray) -> np.ndarray:
        prices = np.empty(len(vertices))
        _opening_prices(requests, vertices, self.all_rows, self._ranking_memory, prices)
        return prices

    @cached_property
    def _ranking_memory(self) -> RankedRequests:
        return RankedRequests.sized(len(self.all_rows))


class IIDStrategy(_DrawsStrategy):
    """The floor is what `KnownIID` earns. It accepts every request of the LP's lists."""

    def papers_value(self) -> np.ndarray:
        return closed_form.under_iid(self.solution, self.problem.n_arrivals)

    def reprice(self, shown: Observations, arrived: np.ndarray, ledger: Ledger) -> None:
        _price_iid(self.requests, self._ranking_memory, shown, arrived, ledger)
        _set_owed(self.edges, self.z, self.steps.cumsum(), shown, arrived, ledger)


class TimeVaryingStrategy(_DrawsStrategy):
    """The floor is half of LP-new, by the prophet inequality. φ is looked up in a table."""

    def prepare(self) -> np.ndarray:
        n_offline = len(self.capacity)
        one_unit_each = np.ones(n_offline, np.int64)
        table = PriceTable.of(self.problem, self.requests, one_unit_each, may_average=False)
        self._table = table
        # A coarse table moves the end of an interval's lists to the end of one of its own.
        periods = np.diff(table.later)[::-1]
        lengths = np.bincount(table.intervals_of(self.requests), periods, len(self.steps))
        self._ends = lengths.astype(np.int64).cumsum()
        n = self.problem.n_arrivals
        return np.array([tabled_price(table, u, 1, n) for u in range(n_offline)])

    def reprice(self, shown: Observations, arrived: np.ndarray, ledger: Ledger) -> None:
        _price_by_table(self._table, shown, arrived, ledger)
        _set_owed(self.edges, self.z, self._ends, shown, arrived, ledger)


@kernel
def _opening_prices(
    requests: Requests,
    vertices: np.ndarray,
    all_rows: np.ndarray,
    ranked: RankedRequests,
    prices: np.ndarray,
) -> None:
    n_arrivals = requests.steps.sum()
    for j, u in enumerate(vertices):
        prices[j] = single_unit_price(requests, u, all_rows, n_arrivals, n_arrivals, ranked)


@kernel
def _price_iid(
    requests: Requests,
    ranked: RankedRequests,
    shown: Observations,
    arrived: np.ndarray,
    ledger: Ledger,
) -> None:
    n_arrivals = requests.steps.sum()
    for i in arrived:
        later = shown.arrivals_left[i, 0] - 1
        all_rows = ledger.to_come[i]
        for u in shown.neighbours[i, : shown.degree[i]]:
            if shown.available[i, u]:
                price = single_unit_price(requests, u, all_rows, n_arrivals, later, ranked)
                ledger.prices[i, u] = price


@kernel
def _price_by_table(
    table: PriceTable, shown: Observations, arrived: np.ndarray, ledger: Ledger
) -> None:
    for i in arrived:
        later = shown.arrivals_left[i, 0] - 1
        for u in shown.neighbours[i, : shown.degree[i]]:
            ledger.prices[i, u] = tabled_price(table, u, 1, later)


@kernel
def _set_owed(
    edges: Edges,
    z: np.ndarray,
    ends: np.ndarray,
    shown: Observations,
    arrived: np.ndarray,
    ledger: Ledger,
) -> None:
    """`ends` has the number of periods that are over at the end of each interval of z."""
    for i in arrived:
        v = shown.vertex[i, 0]
        period = ends[-1] - shown.arrivals_left[i, 0]
        interval = 0
        while ends[interval] <= period:
            interval += 1
        owed = 0.0
        for e in range(edges.start[v], edges.start[v + 1]):
            u = edges.offline[e]
            gain = max(edges.weight[e] - ledger.prices[i, u], 0.0)
            owed += units_left(shown, i, u) * z[interval, e] * gain
        ledger.owed[i] = owed
