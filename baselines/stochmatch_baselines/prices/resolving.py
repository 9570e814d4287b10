"""Re-solve LP-new on what is left."""

import numpy as np

from stochmatch_baselines.settings import known_problem
from stochmatch_env import BatchPolicy, Briefing, Observations, best_probes
from stochmatch_env.toolkit import Offers, future_value, solve_edges

_TOL = 1e-3


class Resolving(BatchPolicy):
    """At each arrival, solve LP-new for it and those to come, over the free offline vertices, and
    probe the best list at the new prices.

    The LP prices a vertex at 0 whenever it expects under one match there, however heavy that match
    would be. So a vertex costs its LP price or its value price, whichever is higher.
    """

    slow = True

    def reset_batch(self, briefing: Briefing, keys: np.ndarray) -> None:
        self._problem = known_problem(self, briefing)
        self._to_come = np.tile(self._problem.rates, (len(keys), 1))
        self._left = np.zeros(len(keys), np.int64)
        self.prices = np.zeros((len(keys), briefing.n_offline))

    def act_batch(self, shown: Observations) -> np.ndarray:
        left = shown.arrivals_left[:, 0]
        for i in np.flatnonzero((left != self._left) & (left > 0)).tolist():
            if self._problem.arrivals.name == "iid":
                self._to_come[i] = self._problem.rates * (left[i] - 1) / self._problem.n_arrivals
            else:
                self._to_come[i, shown.vertex[i, 0]] = 0
            if shown.action_mask[i, :-1].any():
                self._reprice(shown, i)
        self._left[:] = left
        return best_probes(shown, self.prices)

    def _reprice(self, shown: Observations, i: int) -> None:
        graph, later = self._problem.graph, np.flatnonzero(self._to_come[i])
        edges = graph.edges.select(np.append(shown.vertex[i], later), shown.available[i] == 1)
        solution = solve_edges(edges, np.append(1, self._to_come[i, later]), graph.n_offline, _TOL)
        steps, is_later = shown.arrivals_left[i, 0] - 1, np.arange(len(later) + 1) > 0
        offers = Offers.of_lp(solution, steps)
        stopping = offers.stopping()
        for u in np.flatnonzero(shown.action_mask[i, :-1]).tolist():
            value = future_value(offers, u, is_later, steps, steps, stopping)
            self.prices[i, u] = max(value, solution.prices[u])
