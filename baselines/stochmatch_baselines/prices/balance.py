"""Inventory balancing, which needs no forecast of demand."""

import math

import numpy as np

from stochmatch_env import BatchPolicy, Briefing, Guarantee, Observations, Problem, best_probes
from stochmatch_env.toolkit import proved


class Balance(BatchPolicy):
    """Prices each offline vertex by the share of its stock that is sold, and probes the best list.

    At the share s, an edge of weight w costs w·(e^s − 1)/(e − 1). This is the inventory balancing
    of Golrezaei, Nazerzadeh and Rusmevichientong (2014), with probe lists for their assortments.
    It runs in every setting. With one unit of each vertex it is `Greedy`.
    """

    def reset_batch(self, briefing: Briefing, keys: np.ndarray) -> None:
        self._capacity = np.maximum(briefing.units, 1)

    def act_batch(self, shown: Observations) -> np.ndarray:
        sold = 1 - shown.units / self._capacity
        return best_probes(shown, shown.weight * self.price_curve(sold))

    @staticmethod
    def price_curve(sold: np.ndarray) -> np.ndarray:
        """The price as a share of the weight, when the share `sold` of the stock is gone."""
        return np.expm1(sold) / (math.e - 1)

    @proved(for_any_demand=True)
    def guarantee(self, problem: Problem) -> Guarantee | None:
        """With vertex weights, on any sequence of arrivals. docs/forecasts.md has the proof.

        The ratio is 1/2 if the smallest capacity c is 1, and rises with c to 1 − 1/e.
        """
        graph = problem.graph
        if not graph.has_vertex_weights:
            return None
        in_stock = graph.capacity[graph.capacity > 0]
        c = int(in_stock.min()) if len(in_stock) else 1
        ratio = math.expm1(-1) / ((1 + c) * math.expm1(-1 / c))
        return Guarantee(ratio, f"(1 − 1/e) / ((1 + c)(1 − e^(−1/c))), at c = {c}")
