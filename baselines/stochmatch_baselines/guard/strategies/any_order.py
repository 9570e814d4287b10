"""The guard in adversarial order.

Each row still to come requests u with the chance z(v, u). φ(u) is the value function of one unit
if the lightest requests come first, which is the worst order for it. An arrival takes its own row
out of those to come, and owes exactly the fall in prices, Σ over free units of (φ − φ′). Since no
order is worse than the one assumed, the best list gains at least that.
"""

import numpy as np

from stochmatch_baselines.guard.strategies.base import Ledger
from stochmatch_baselines.guard.strategies.units import UnitStrategy
from stochmatch_baselines.paper import closed_form
from stochmatch_env import Observations
from stochmatch_env.compiling import kernel
from stochmatch_env.model.observation import units_left
from stochmatch_env.values.bid_prices import price_if_lightest_first
from stochmatch_env.values.requests import Requests


class AnyOrderStrategy(UnitStrategy):
    """The floor is half of LP-new, or with vertex weights what `KnownGraph` earns."""

    def papers_value(self) -> np.ndarray | None:
        if not self.problem.graph.has_vertex_weights:
            return None
        any_order = np.arange(len(self.all_rows))  # the value is the same in all
        return closed_form.in_fixed_order(self.solution, any_order)

    def prices_under(self, requests: Requests, vertices: np.ndarray) -> np.ndarray:
        prices = np.empty(len(vertices))
        _opening_prices(requests, vertices, self.all_rows, prices)
        return prices

    def reprice(self, shown: Observations, arrived: np.ndarray, ledger: Ledger) -> None:
        _reprice(self.requests, shown, arrived, ledger)


@kernel
def _opening_prices(
    requests: Requests, vertices: np.ndarray, all_rows: np.ndarray, prices: np.ndarray
) -> None:
    for j, u in enumerate(vertices):
        prices[j] = price_if_lightest_first(requests, u, all_rows)


@kernel
def _reprice(requests: Requests, shown: Observations, arrived: np.ndarray, ledger: Ledger) -> None:
    for i in arrived:
        v = shown.vertex[i, 0]
        to_come = ledger.to_come[i]
        owed = 0.0
        for u in shown.neighbours[i, : shown.degree[i]]:
            if shown.available[i, u]:
                to_come[v] = True
                before = price_if_lightest_first(requests, u, to_come)
                to_come[v] = False
                ledger.prices[i, u] = price_if_lightest_first(requests, u, to_come)
                owed += units_left(shown, i, u) * (before - ledger.prices[i, u])
        to_come[v] = False
        ledger.owed[i] = owed
