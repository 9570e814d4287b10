"""One price for every unit of an unknown graph, from how scarce units are."""

import numpy as np

from stochmatch_env import Briefing, Observations, PricePolicy
from stochmatch_env.model.rules import TURN_RULES
from stochmatch_env.model.tracking import ArrivalTracker

# Chosen on the validation graphs of heavy-tail-unknown.
_MULTIPLE = 0.9
_POWER = 0.55


class ScarcityPrices(PricePolicy):
    """Prices every unit of an unknown graph by the arrivals that are left for each.

    All offline vertices have one bid price. It is proportional to the geometric mean of the weights
    seen so far, and to the number of later arrivals for each free unit, raised to the power 0.55.
    The policy probes the list with the highest expected gain, where an edge gains its weight less
    that price. Its actions do not depend on the unit of weight.

    It is made for an unknown graph with scarce units and widely spread weights. Where weights are
    alike, its price is too high, and `ThresholdGreedy` is better. It runs in every setting, and has
    no guarantee. Its name on the command line is ``scarcity-prices``.
    """

    handled_rules = TURN_RULES

    def reset_batch(self, briefing: Briefing, keys: np.ndarray) -> None:
        super().reset_batch(briefing, keys)
        self._tracker = ArrivalTracker(len(keys), briefing.n_arrivals)
        self._edges = np.zeros(len(keys))
        self._log_weights = np.zeros(len(keys))

    def prices(self, shown: Observations) -> np.ndarray:
        arrived = self._tracker.update(shown)
        weights = shown.weight[arrived].astype(float)
        self._edges[arrived] += np.count_nonzero(weights, axis=1)
        self._log_weights[arrived] += np.log(np.where(weights > 0, weights, 1)).sum(axis=1)

        typical_weight = np.exp(self._log_weights / np.maximum(self._edges, 1))
        later = np.maximum(shown.arrivals_left[:, 0] - 1, 0)
        free_units = np.maximum(shown.units.sum(axis=1, dtype=float), 1)
        price = _MULTIPLE * typical_weight * (later / free_units) ** _POWER
        return np.broadcast_to(price[:, None], shown.weight.shape)
