"""Re-solve LP-new on what is left."""

import numpy as np

from stochmatch_baselines.prices.bid_prices import of_legal_probes
from stochmatch_baselines.settings import known_problem
from stochmatch_env import Briefing, Observations, PricePolicy
from stochmatch_env.lp.new import solve_edges
from stochmatch_env.model.tracking import ArrivalTracker
from stochmatch_env.values.bid_prices import PricingMemory, bid_price
from stochmatch_env.values.requests import Requests

_TOL = 1e-3


class Resolving(PricePolicy):
    """Solves the LP again at each arrival, and probes by its bid prices.

    At each arrival, it solves LP-new (see `lp_new`) for that arrival and those still to come, over
    the units that are left. It then probes the list with the highest expected gain, where an edge
    gains its weight less its offline vertex's price. Solving so many LPs makes it slow.

    The LP's dual price for a vertex is 0 whenever it expects the vertex not to be used up, however
    heavy its matches would be. So the policy also prices each vertex as `ValuePrices` would under
    the new solution, and takes the higher of the two prices.

    It runs in every setting with a known graph, and has no guarantee. Its name on the command line
    is ``resolving``.

    Raises:
        SettingError: at the start of an episode, if the graph is unknown.
    """

    slow = True

    def reset_batch(self, briefing: Briefing, keys: np.ndarray) -> None:
        self._problem = known_problem(self, briefing)
        self._unseen = np.ones((len(keys), briefing.n_online), bool)
        self._tracker = ArrivalTracker(len(keys), briefing.n_arrivals)
        self._prices = np.zeros((len(keys), briefing.n_offline))

    def prices(self, shown: Observations) -> np.ndarray:
        for i in self._tracker.update(shown).tolist():
            # The arrival's row, or no row for a matcher's stranger.
            current = shown.vertex[i][shown.vertex[i] < self._problem.graph.n_online]
            self._unseen[i, current] = False
            if shown.action_mask[i, :-1].any():
                self._reprice(shown, i, current)
        return of_legal_probes(shown, self._prices)

    def _reprice(self, shown: Observations, i: int, current: np.ndarray) -> None:
        later = shown.arrivals_left[i, 0] - 1
        units = shown.units[i]
        rates_to_come = self._problem.process.rates_to_come(later, self._unseen[i])
        rows_to_come = np.flatnonzero(rates_to_come)
        rates = np.append(np.ones(len(current)), rates_to_come[rows_to_come])
        if not len(rates):
            self._prices[i] = 0
            return
        edges = self._problem.graph.edges.select(np.append(current, rows_to_come), units > 0)
        solution = solve_edges(edges, rates, np.maximum(units, 1), _TOL)

        requests = Requests.of_lp(solution, later)
        memory = PricingMemory.for_requests(requests)
        is_to_come = np.arange(len(rates)) >= len(current)
        for u in np.flatnonzero(shown.action_mask[i, :-1]).tolist():
            value_price = bid_price(requests, u, int(units[u]), is_to_come, later, later, memory)
            self._prices[i, u] = max(value_price, solution.prices[u])
