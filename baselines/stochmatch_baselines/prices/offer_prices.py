"""Price each offline vertex at what it would earn from the offers still to come, if it could turn
down any."""

from abc import abstractmethod

import numpy as np

from stochmatch_baselines.settings import known_problem
from stochmatch_env import BatchPolicy, Briefing, Observations, Problem, best_probes
from stochmatch_env.toolkit import Offers, Stopping, future_value, kernel


class OfferPrices(BatchPolicy):
    """Probes the best list at the prices of some `Offers`.

    Where each row comes once, it treats those still to come as if they were drawn i.i.d.
    """

    @abstractmethod
    def offers(self, problem: Problem) -> Offers: ...

    def precompute_for(self, briefing: Briefing) -> None:
        self.offers(known_problem(self, briefing))

    def reset_batch(self, briefing: Briefing, keys: np.ndarray) -> None:
        self._offers = self.offers(known_problem(self, briefing))
        self._stopping, self._iid = self._offers.stopping(), briefing.arrivals == "iid"
        self._to_come = np.ones((len(keys), briefing.n_online), bool)
        self._left = np.zeros(len(keys), np.int64)
        self.prices = np.zeros((len(keys), briefing.n_offline))

    def act_batch(self, shown: Observations) -> np.ndarray:
        _price_arrivals(
            shown, self._offers, self._stopping, self._iid, self._to_come, self._left, self.prices
        )
        return best_probes(shown, self.final_prices(shown))

    def final_prices(self, shown: Observations) -> np.ndarray:
        return self.prices


@kernel
def _price_arrivals(
    shown: Observations,
    offers: Offers,
    stopping: Stopping,
    iid: bool,
    to_come: np.ndarray,
    left: np.ndarray,
    prices: np.ndarray,
) -> None:
    n_arrivals = offers.steps.sum()
    for i in range(len(prices)):
        if left[i] == shown.arrivals_left[i, 0]:
            continue
        left[i], later = shown.arrivals_left[i, 0], shown.arrivals_left[i, 0] - 1
        if not iid and shown.vertex[i, 0] < to_come.shape[1]:
            to_come[i, shown.vertex[i, 0]] = False
        for u in shown.neighbours[i, : shown.degree[i]]:
            if shown.action_mask[i, u]:
                draws = n_arrivals if iid else later
                prices[i, u] = future_value(offers, u, to_come[i], draws, later, stopping)
