"""The guard where each period draws a row independently: i.i.d. and time-varying arrivals.

φ(u) is the value function of one unit whose requests are the LP's matches. With q(v) the chance
that row v comes in this period,

    φ(u) = φ′(u) + Σ over v of q(v) · z(v, u) · max(w(v, u) − φ′(u), 0).

The row that does come owes its own terms, Σ over free units of z(v, u) · max(w(v, u) − φ′(u), 0).
By this equation, the mean of that is the fall in prices. With a coarse table it is at least that.
"""

import numpy as np

from stochmatch_baselines.guard.strategies.base import Ledger, Strategy
from stochmatch_baselines.paper import closed_form
from stochmatch_env import Observations, Problem
from stochmatch_env.toolkit import (
    Edges,
    PriceTable,
    RankedRequests,
    Requests,
    inlined,
    kernel,
    single_unit_price,
    tabled_price,
    units_left,
)


class IIDStrategy(Strategy):
    """The floor is what `KnownIID` earns. It accepts every request, and so earns at most φ."""

    def __init__(self, problem: Problem) -> None:
        super().__init__(problem)
        n = problem.n_arrivals
        self._raise_floor_to_papers_value(closed_form.under_iid(self.solution, n))
        self._ranking_memory = self.requests.ranking_memory()
        prices = [
            single_unit_price(self.requests, u, self.all_rows, n, n, self._ranking_memory)
            for u in range(problem.graph.n_offline)
        ]
        self.opening_balance = self._above_floor(prices)

    def reprice(self, shown: Observations, arrived: np.ndarray, ledger: Ledger) -> None:
        _reprice_iid(
            self.edges, self.z, self.requests, self._ranking_memory, shown, arrived, ledger
        )


class TimeVaryingStrategy(Strategy):
    """The floor is half of LP-new, by the prophet inequality. φ is looked up in a table."""

    def __init__(self, problem: Problem) -> None:
        super().__init__(problem)
        n_offline = problem.graph.n_offline
        one_unit_each = np.ones(n_offline, np.int64)
        self._table = PriceTable.of(problem, self.requests, one_unit_each, may_average=False)
        prices = [tabled_price(self._table, u, 1, problem.n_arrivals) for u in range(n_offline)]
        self.opening_balance = self._above_floor(prices)

    def reprice(self, shown: Observations, arrived: np.ndarray, ledger: Ledger) -> None:
        _reprice_by_table(self.edges, self.z, self._table, shown, arrived, ledger)


@kernel
def _reprice_iid(
    edges: Edges,
    z: np.ndarray,
    requests: Requests,
    ranked: RankedRequests,
    shown: Observations,
    arrived: np.ndarray,
    ledger: Ledger,
) -> None:
    n_arrivals = requests.steps[0]
    for i in arrived:
        later = shown.arrivals_left[i, 0] - 1
        all_rows = ledger.to_come[i]
        for u in shown.neighbours[i, : shown.degree[i]]:
            if shown.available[i, u]:
                price = single_unit_price(requests, u, all_rows, n_arrivals, later, ranked)
                ledger.prices[i, u] = price
        ledger.owed[i] = _owed(edges, z, shown, i, ledger.prices[i])


@kernel
def _reprice_by_table(
    edges: Edges,
    z: np.ndarray,
    table: PriceTable,
    shown: Observations,
    arrived: np.ndarray,
    ledger: Ledger,
) -> None:
    for i in arrived:
        later = shown.arrivals_left[i, 0] - 1
        for u in shown.neighbours[i, : shown.degree[i]]:
            ledger.prices[i, u] = tabled_price(table, u, 1, later)
        ledger.owed[i] = _owed(edges, z, shown, i, ledger.prices[i])


@inlined
def _owed(edges: Edges, z: np.ndarray, shown: Observations, i: int, prices: np.ndarray) -> float:
    v = shown.vertex[i, 0]
    owed = 0.0
    for e in range(edges.start[v], edges.start[v + 1]):
        u = edges.offline[e]
        owed += units_left(shown, i, u) * z[e] * max(edges.weight[e] - prices[u], 0.0)
    return owed
