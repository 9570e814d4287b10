"""The guard under offline patience, with i.i.d. or time-varying arrivals.

φ(u) is now the value function of the whole vertex, over its units and refusals, when it is offered
the probes of the LP's lists. A probe's price includes the fee for its refusals. The row that comes
owes its own terms of that function's equation, so their mean is the fall in φ.
"""

import math

import numpy as np

from stochmatch_baselines.guard.strategies.base import Ledger, Strategy
from stochmatch_baselines.settings import HALF
from stochmatch_env import Guarantee, Observations, Problem, lp_new
from stochmatch_env.compiling import kernel
from stochmatch_env.errors import RuleError
from stochmatch_env.lp.oracle import price_with_fee
from stochmatch_env.model.edges import Edges
from stochmatch_env.model.observation import units_left
from stochmatch_env.values.refusals import Offers, RefusalTable, probe_gain, tabled_quote


class RefusalStrategy(Strategy):
    """The floor is half of LP-new, or Σ φ if that is less."""

    def __init__(self, problem: Problem) -> None:
        super().__init__(problem, lp_new(problem))
        self._reach = Offers.of_lp(problem).reach[0]
        if problem.repeats:
            self._table = RefusalTable.of_lp(problem)
        if not problem.repeats or math.isnan(self._table.floor):
            raise RuleError(
                "the guard does not handle offline_patience here: it needs i.i.d. or time-varying "
                "arrivals, and few enough states to follow each. Use the policy alone"
            )
        self.opening_prices = self._table.floor
        bound = self.solution.upper_bound
        self.floor = min(bound / 2, self.opening_prices)
        if self.floor < bound / 2:
            self.guarantee = Guarantee(self.floor / bound, "the sum of its first prices")
        else:
            self.guarantee = HALF

    def reprice(self, shown: Observations, arrived: np.ndarray, ledger: Ledger) -> None:
        _reprice(self.edges, self._reach, self._table, shown, arrived, ledger)


@kernel
def _reprice(
    edges: Edges,
    reach: np.ndarray,
    table: RefusalTable,
    shown: Observations,
    arrived: np.ndarray,
    ledger: Ledger,
) -> None:
    for i in arrived:
        v = shown.vertex[i, 0]
        later = shown.arrivals_left[i, 0] - 1
        ledger.owed[i] = 0.0
        for e in range(edges.start[v], edges.start[v + 1]):
            u = edges.offline[e]
            p = edges.probability[e]
            price, fee = tabled_quote(
                table, u, units_left(shown, i, u), shown.refusals_left[i, u], later
            )
            ledger.prices[i, u] = price_with_fee(price, fee, p)
            gain = max(probe_gain(p, edges.weight[e], price, fee), 0.0)
            ledger.owed[i] += shown.available[i, u] * reach[e] * gain
