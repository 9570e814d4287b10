"""Thresholds for an unknown graph, learned from the arrivals so far."""

import numpy as np

from stochmatch_baselines.prices.forecast import PRIOR_ARRIVALS, Forecast
from stochmatch_env import BatchPolicy, Briefing, Observations, best_probes
from stochmatch_env.toolkit import ArrivalTracker

# Chosen on the validation graphs of popularity-unknown.
_FEW_PRIOR_ARRIVALS = 20
_MULTIPLE = 0.65
_PRIOR_EDGES = 0.5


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
        self._n_arrivals = briefing.n_arrivals
        self._tracker = ArrivalTracker(len(keys), briefing.n_arrivals)

    def act_batch(self, shown: Observations) -> np.ndarray:
        arrived = self._tracker.update(shown)
        new_edges = np.zeros(shown.weight.shape, bool)
        new_edges[arrived] = shown.weight[arrived] > 0
        self._edges += new_edges
        self._log_weights[new_edges] += np.log(shown.weight[new_edges], dtype=float)

        # Each vertex's mean log-weight is shrunk towards that of all the edges.
        overall = self._log_weights.sum(axis=1) / np.maximum(self._edges.sum(axis=1), 1)
        with_prior = self._log_weights + _PRIOR_EDGES * overall[:, None]
        typical_weight = np.exp(with_prior / (self._edges + _PRIOR_EDGES))
        later = np.maximum(shown.arrivals_left - 1, 0)
        seen = self._n_arrivals - shown.arrivals_left + 1
        edges_per_unit = self._edges * later / seen / np.maximum(shown.units, 1)
        return best_probes(shown, _MULTIPLE * typical_weight * np.log1p(edges_per_unit))
