"""Thresholds for an unknown graph, learned from the arrivals so far."""

import numpy as np

from stochmatch_baselines.prices.forecast import PRIOR_ARRIVALS, Forecast
from stochmatch_env import Briefing, Observations, PricePolicy
from stochmatch_env.model.rules import TURN_RULES
from stochmatch_env.model.tracking import ArrivalTracker

# Chosen on the validation graphs of popularity-unknown.
_FEW_PRIOR_ARRIVALS = 20
_MULTIPLE = 0.65
_PRIOR_EDGES = 0.5


class ThresholdGreedy(PricePolicy):
    """Greedy above thresholds that it learns from the arrivals so far.

    It assumes that the arrivals to come will be like those that it has seen, and from them sets a
    threshold, or bid price, for each offline vertex as `ForecastPrices` does. It then probes the
    list with the highest expected weight in excess of the thresholds. A few arrivals say little
    about one vertex, so each vertex's estimated demand is averaged with the mean over the free
    vertices. Its own data count for half after 100 arrivals.

    A threshold is always below the heaviest weight seen, so the first arrivals would all be
    accepted. The policy therefore only observes those. With n arrivals and k units of stock in all,
    it passes on the first n/(3k), rounded down.

    It is made for an unknown graph, but runs in every setting, and ignores the graph if it is told
    one. It is a heuristic with no guarantee. Its name on the command line is ``threshold-greedy``.
    """

    _prior_arrivals: float = PRIOR_ARRIVALS

    def reset_batch(self, briefing: Briefing, keys: np.ndarray) -> None:
        self._forecast = Forecast(len(keys), briefing.n_offline, self._prior_arrivals)
        self._forecast.open(slice(None), briefing, use_graph=False)
        units = max(1, sum(briefing.units.tolist()))
        self._to_play = briefing.n_arrivals - briefing.n_arrivals // (3 * units)

    def prices(self, shown: Observations) -> np.ndarray:
        self._learn(shown)
        only_observes = shown.arrivals_left > self._to_play
        return np.where(only_observes, np.inf, self._forecast.demand.price)

    def _learn(self, shown: Observations) -> None:
        self._forecast.update(shown)


class UnpooledThresholdGreedy(ThresholdGreedy):
    """Greedy above learned thresholds, trusting each vertex's data sooner.

    This is `ThresholdGreedy` for graphs whose offline vertices differ from one another. In the
    estimate of a vertex's demand, its own data count for half after 20 arrivals instead of 100.

    It needs no knowledge of the graph, runs in every setting, and has no guarantee. Its name on the
    command line is ``threshold-greedy-unpooled``.
    """

    _prior_arrivals = _FEW_PRIOR_ARRIVALS


class PopularityGreedy(PricePolicy):
    """Prices each vertex by the number and weight of its edges so far.

    It is made for an unknown graph whose offline vertices differ a great deal. From a vertex's
    edges so far, it estimates their typical weight, and the number k of edges still to come for
    each unit left. The vertex's bid price is 0.65 × the typical weight × log(1 + k). It probes the
    list with the highest expected gain, where an edge gains its weight less that price.

    It needs no knowledge of the graph, and runs in every setting. It is a heuristic with no
    guarantee. Its name on the command line is ``popularity-greedy``.
    """

    handled_rules = TURN_RULES

    def reset_batch(self, briefing: Briefing, keys: np.ndarray) -> None:
        self._edges, self._log_weights = np.zeros((2, len(keys), briefing.n_offline))
        self._n_arrivals = briefing.n_arrivals
        self._tracker = ArrivalTracker(len(keys), briefing.n_arrivals)

    def prices(self, shown: Observations) -> np.ndarray:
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
        return _MULTIPLE * typical_weight * np.log1p(edges_per_unit)
