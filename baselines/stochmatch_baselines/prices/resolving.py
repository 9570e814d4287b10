"""Re-solve LP-new on what is left."""

import numpy as np

from stochmatch_baselines.settings import known_problem
from stochmatch_env import BatchPolicy, Briefing, Observations, TimeVarying, best_probes
from stochmatch_env.toolkit import Ladder, Offers, future_value, solve_edges, unit_price

_TOL = 1e-3


class Resolving(BatchPolicy):
    """At each arrival, solve LP-new for it and those to come, over the units that are left, and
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
        problem, left = self._problem, shown.arrivals_left[:, 0]
        for i in np.flatnonzero((left != self._left) & (left > 0)).tolist():
            if isinstance(problem.arrivals, TimeVarying):
                self._to_come[i] = problem.arrivals.chances[problem.n_arrivals - left[i] + 1 :].sum(
                    0
                )
            elif problem.repeats:
                self._to_come[i] = problem.rates * (left[i] - 1) / problem.n_arrivals
            elif shown.vertex[i, 0] < problem.graph.n_online:
                self._to_come[i, shown.vertex[i, 0]] = 0
            if shown.action_mask[i, :-1].any():
                self._reprice(shown, i)
        self._left[:] = left
        return best_probes(shown, self.prices)

    def _reprice(self, shown: Observations, i: int) -> None:
        graph, later, units = self._problem.graph, np.flatnonzero(self._to_come[i]), shown.units[i]
        now = shown.vertex[i][shown.vertex[i] < graph.n_online]  # a stranger has no row
        edges = graph.edges.select(np.append(now, later), units > 0)
        rates = np.append(np.ones(len(now)), self._to_come[i, later])
        if not len(rates):
            self.prices[i] = 0
            return
        solution = solve_edges(edges, rates, np.maximum(units, 1), _TOL)
        steps, is_later = shown.arrivals_left[i, 0] - 1, np.arange(len(rates)) >= len(now)
        offers = Offers.of_lp(solution, steps)
        stopping, ladder = offers.stopping(), Ladder.for_offers(offers)
        for u in np.flatnonzero(shown.action_mask[i, :-1]).tolist():
            if units[u] > 1:
                value = unit_price(offers, u, units[u], is_later, steps, ladder)
            else:
                value = future_value(offers, u, is_later, steps, steps, stopping)
            self.prices[i, u] = max(value, solution.prices[u])
