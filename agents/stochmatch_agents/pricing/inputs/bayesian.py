"""The prices of the two Bayesian policies, on the unknown graphs where they are quick."""

import numpy as np

from stochmatch_agents.pricing.inputs.source import (
    ABSENT,
    TINY,
    Source,
    anchor_record,
    feature_record,
    logged,
)
from stochmatch_baselines import BayesianPopularity, BayesianTrend
from stochmatch_env import Briefing, Observations
from stochmatch_env.compiling import kernel

_MOST_COLUMNS = 16
_MOST_TREND_WORK = 12_000  # arrivals × offline vertices², which takes about a tenth of a second
_MOST_ARRIVALS = 200


class _PolicyPrices(Source):
    """One anchor, and two features: whether the policy applies, and its price over a usual weight.

    The records of a subclass name them in that order.
    """

    def __init__(self, briefing: Briefing, keys: np.ndarray) -> None:
        self._policy = self.policy_for(briefing)
        if self._policy:
            self._policy.reset_batch(briefing, keys)

    @staticmethod
    def policy_for(briefing: Briefing) -> BayesianPopularity | BayesianTrend | None:
        raise NotImplementedError

    def observe(self, shown: Observations, arrived: np.ndarray) -> None:
        if self._policy:
            self._prices = self._policy.prices_for(_without_unplayable_rows(shown))

    def describe(
        self, shown: Observations, probes: np.ndarray, features: np.ndarray, anchors: np.ndarray
    ) -> None:
        if self._policy:
            prices = self._prices[probes["episode"], probes["vertex"]]
            _describe(probes, prices, features.view(np.float32), anchors.view(np.float64))
        else:
            anchors.view(np.float64)[:] = ABSENT


class TrendPrices(_PolicyPrices):
    features = feature_record("has_bayesian_trend", "bayesian_trend")
    anchors = anchor_record("bayesian_trend")

    @staticmethod
    def policy_for(briefing: Briefing) -> BayesianTrend | None:
        is_small = briefing.n_arrivals * briefing.n_offline**2 <= _MOST_TREND_WORK
        is_short = briefing.n_arrivals <= _MOST_ARRIVALS
        applies = briefing.process_type.is_certain and not briefing.has_stock
        return BayesianTrend() if applies and is_small and is_short else None


class PopularityPrices(_PolicyPrices):
    features = feature_record("has_bayesian_popularity", "bayesian_popularity")
    anchors = anchor_record("bayesian_popularity")

    @staticmethod
    def policy_for(briefing: Briefing) -> BayesianPopularity | None:
        is_narrow = briefing.n_offline <= _MOST_COLUMNS
        is_short = briefing.n_arrivals <= _MOST_ARRIVALS
        return BayesianPopularity() if is_narrow and is_short else None


def _without_unplayable_rows(shown: Observations) -> Observations:
    """A row of no patience can earn nothing, so its weights must move no price."""
    if shown.budget.all():
        return shown
    return shown._replace(weight=shown.weight * (shown.budget > 0))


@kernel
def _describe(
    probes: np.ndarray, prices: np.ndarray, features: np.ndarray, anchors: np.ndarray
) -> None:
    for row, probe in enumerate(probes):
        anchors[row] = min(prices[row], 50 * probe.typical) * probe.is_scarce
        features[2 * row] = 1
        features[2 * row + 1] = 2 * logged(anchors[row] / (probe.typical + TINY), 2)
