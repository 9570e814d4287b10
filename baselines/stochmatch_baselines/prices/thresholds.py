"""Thresholds for an unknown graph, learned from the arrivals so far."""

import numpy as np

from stochmatch_baselines.prices.forecast import PRIOR_ARRIVALS, Forecast
from stochmatch_env import BatchPolicy, Briefing, Observations, best_probes

# Chosen on the validation graphs of popularity-unknown.
_FEW_PRIOR_ARRIVALS, _MULTIPLE, _PRIOR_EDGES = 20, 0.65, 0.5


class ThresholdGreedy(BatchPolicy):
    """Greedy above a threshold per offline vertex, which it learns from the arrivals so far.

    A threshold is always below the heaviest weight seen, so the first arrivals would all be taken.
    It only watches those: a third as many as there are arrivals per unit.
    """

    _prior_arrivals: float = PRIOR_ARRIVALS

    def reset_batch(self, briefing: Briefing, keys: np.ndarray) -> None:
        self._forecast = Forecast(len(keys), briefing.n_offline, self._prior_arrivals)
        self._forecast.open(slice(None), briefing, use_graph=False)
        self._pass = briefing.n_offline
        units = max(1, sum(briefing.units.tolist()))
        self._to_play = briefing.n_arrivals - briefing.n_arrivals // (3 * units)

    def act_batch(self, shown: Observations) -> np.ndarray:
        self._learn(shown)
        probes = best_probes(shown, self._forecast.demand.price)
        return np.where(shown.arrivals_left[:, 0] > self._to_play, self._pass, probes)

    def _learn(self, shown: Observations) -> None:
        self._forecast.update(shown)


class UnpooledThresholdGreedy(ThresholdGreedy):
    """`ThresholdGreedy`, trusting each vertex's own record sooner: for vertices that differ."""

    _prior_arrivals = _FEW_PRIOR_ARRIVALS


class PopularityGreedy(BatchPolicy):
    """Price each offline vertex at its typical weight, times log(1 + its edges to come per unit).

    Both are estimated from its own edges so far. It suits vertices that differ a great deal.
    """

    def reset_batch(self, briefing: Briefing, keys: np.ndarray) -> None:
        self._edges, self._log_weights = np.zeros((2, len(keys), briefing.n_offline))
        self._n_arrivals, self._left = briefing.n_arrivals, np.zeros((len(keys), 1), np.int64)

    def act_batch(self, shown: Observations) -> np.ndarray:
        left = shown.arrivals_left
        new = (shown.weight > 0) & (left != self._left)
        self._left = left.copy()
        self._edges += new
        self._log_weights[new] += np.log(shown.weight[new], dtype=float)

        overall = self._log_weights.sum(axis=1) / np.maximum(self._edges.sum(axis=1), 1)
        typical = (self._log_weights + _PRIOR_EDGES * overall[:, None]) / (
            self._edges + _PRIOR_EDGES
        )
        to_come = self._edges * np.maximum(left - 1, 0) / (self._n_arrivals - left + 1)
        return best_probes(
            shown, _MULTIPLE * np.exp(typical) * np.log1p(to_come / np.maximum(shown.units, 1))
        )
