"""Inventory balancing, which needs no forecast of demand."""

import math

import numpy as np

from stochmatch_env import (
    Briefing,
    Guarantee,
    Observations,
    PricePolicy,
    Problem,
    proved,
)
from stochmatch_env.model.rules import TURN_RULES


class Balance(PricePolicy):
    """Raises each offline vertex's price as its stock runs down.

    When the share s of a vertex's stock is sold, an edge to it of weight w is charged the price
    w·(e^s − 1)/(e − 1). The policy probes the list with the highest expected gain, where an edge
    gains its weight less its price. This is the inventory balancing of Golrezaei, Nazerzadeh and
    Rusmevichientong (2014), with probe lists in place of their assortments. With one unit of each
    vertex, it plays as `Greedy` does.

    It needs to know only the capacities, and runs in every setting. With vertex weights, it earns
    at least half of LP-new in expectation, whoever arrives, and that share rises towards 1 − 1/e as
    the smallest capacity grows. With edge weights it has no guarantee. Its name on the command line
    is ``balance``.
    """

    handled_rules = TURN_RULES

    def reset_batch(self, briefing: Briefing, keys: np.ndarray) -> None:
        self._capacity = np.maximum(briefing.units, 1)

    def prices(self, shown: Observations) -> np.ndarray:
        sold = 1 - shown.units / self._capacity
        return shown.weight * self.price_curve(sold)

    @staticmethod
    def price_curve(sold: np.ndarray) -> np.ndarray:
        """Give the price of an edge as a share of its weight.

        :meta private:

        Args:
            sold: the share of each offline vertex's stock that is sold, from 0 to 1.

        Returns:
            (e^sold − 1)/(e − 1), in the shape of `sold`.
        """
        return np.expm1(sold) / (math.e - 1)

    @proved(for_any_demand=True, under=TURN_RULES)
    def guarantee(self, problem: Problem) -> Guarantee | None:
        """Give the share of LP-new that the policy is proved to earn in expectation.

        If c is the smallest capacity above 0, the ratio is (1 − 1/e) / ((1 + c)(1 − e^(−1/c))).
        That is 1/2 at c = 1 and 0.60 at c = 10, and it tends to 1 − 1/e. It holds for any sequence
        of arrivals. The proof is in docs/explanation/guarantees.md.

        Args:
            problem: the problem to be played. Its forecast of demand may be wrong.

        Returns:
            The guarantee if the graph has vertex weights and the policy is shown the true
            probabilities. Otherwise None.
        """
        graph = problem.graph
        if not graph.has_vertex_weights:
            return None
        in_stock = graph.capacity[graph.capacity > 0]
        c = int(in_stock.min()) if len(in_stock) else 1
        ratio = math.expm1(-1) / ((1 + c) * math.expm1(-1 / c))
        return Guarantee(ratio, f"(1 − 1/e) / ((1 + c)(1 − e^(−1/c))), at c = {c}")
