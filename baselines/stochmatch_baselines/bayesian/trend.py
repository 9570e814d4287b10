"""A Bayesian policy for an unknown graph whose weights may be rising or falling."""

from functools import lru_cache

import numpy as np

from stochmatch_baselines.exact.bayes import MAX_STATES, value_function
from stochmatch_env import (
    Briefing,
    Observations,
    PricePolicy,
    Problem,
    SettingError,
    families,
)
from stochmatch_env.model.tracking import ArrivalTracker

_SAMPLED_ROWS = 2_000
_SLOPES = np.array(families.TREND_SLOPES)


@lru_cache(maxsize=32)
def trend_values(
    slope: float, n_arrivals: int, n_offline: int, patience: tuple[int, int] = (1, 3)
) -> np.ndarray:
    """V[arrivals left, free vertices] in the family `hidden_trend`, at this slope and level 1."""
    rng = np.random.default_rng(0)
    rows = families.trendless(rng, _SAMPLED_ROWS, n_offline, patience=patience).edges
    return value_function(rows, np.exp(slope * np.arange(n_arrivals) / n_arrivals), n_offline)


def may_have_trend(problem: Problem) -> bool:
    """Whether `BayesianTrend` can play it, and the order is fixed, without which nothing trends."""
    return problem.process.is_certain and _is_small(problem.briefing)


def _is_small(briefing: Briefing) -> bool:
    return briefing.n_arrivals * briefing.n_offline <= MAX_STATES and not briefing.has_stock


class BayesianTrend(PricePolicy):
    """Infers the trend in the weights, and averages the optimal prices.

    It is made for unknown graphs of the family `families.hidden_trend`, in any unit of weight.
    There the weights rise, fall or stay level during the episode, at one of three slopes. For each
    slope, the policy computes the optimal bid prices in advance, on a sample from the family.

    As vertices arrive, it keeps a posterior for the slope and for the overall level of the weights,
    and averages the prices by it. The average is weighted so that every graph counts equally,
    however heavy its weights are. The policy probes the list with the highest expected gain, where
    an edge gains its weight less the price.

    It is not told the graph, and runs in every setting on a small graph with no stock. It has no
    guarantee. Its name on the command line is ``bayesian-trend``.

    Raises:
        SettingError: at the start of an episode, if there is stock, or if the number of arrivals
            times the number of offline vertices is over 3,000.
    """

    def reset_batch(self, briefing: Briefing, keys: np.ndarray) -> None:
        if not _is_small(briefing):
            raise SettingError(
                f"BayesianTrend needs a graph with no stock and at most {MAX_STATES:,} pairs of "
                "vertices: use TrendGreedy"
            )
        self._n_arrivals = n = briefing.n_arrivals
        values = np.stack([trend_values(s, n, briefing.n_offline) for s in _SLOPES], axis=-1)
        self._prices = np.diff(values, axis=1, prepend=0)  # (arrivals left, free vertices, slopes)
        self._worth = values[-1, -1]  # of a whole graph at level 1, by slope
        self._tracker = ArrivalTracker(len(keys), n)
        # The posterior of the log-level is normal at each slope, and its precision is shared.
        self._precision = np.zeros((len(keys), 1))
        self._log_level = np.zeros((len(keys), len(_SLOPES)))
        self._log_likelihood = np.zeros((len(keys), len(_SLOPES)))

    def prices(self, shown: Observations) -> np.ndarray:
        return self.prices_for(shown)

    def prices_for(self, shown: Observations) -> np.ndarray:
        """Update the posterior, and compute the bid prices. This must be called at every arrival.

        :meta private:

        Args:
            shown: the current observations of the batch.

        Returns:
            The prices, of shape (batch, n_offline). Within an episode they are all equal.
        """
        self._learn(shown)
        later = np.maximum(shown.arrivals_left[:, 0] - 1, 0)
        prices_at_level_one = self._prices[later, shown.available.sum(axis=1)]

        # A match is worth making if (weight − price) / (the graph's worth) has a positive mean.
        posterior = np.exp(self._log_likelihood - self._log_likelihood.max(axis=1, keepdims=True))
        importance = posterior / self._worth
        variance = 1 / np.maximum(self._precision, 1)
        inverse_level = np.exp(variance / 2 - self._log_level)
        price = (importance * prices_at_level_one).sum(axis=1)
        price /= (importance * inverse_level).sum(axis=1)
        return np.broadcast_to(price[:, None], shown.weight.shape)

    def _learn(self, shown: Observations) -> None:
        """Update the posterior by the mean log-weight of each new arrival."""
        arrived = self._tracker.update(shown)
        arrived = arrived[(shown.weight[arrived] > 0).any(axis=1)]
        weights = shown.weight[arrived].astype(float)
        degree = np.count_nonzero(weights, axis=1, keepdims=True)
        mean = np.log(np.where(weights > 0, weights, 1)).sum(axis=1, keepdims=True) / degree
        time = 1 - shown.arrivals_left[arrived] / self._n_arrivals
        surprise = mean - _SLOPES * time - self._log_level[arrived]

        sigmas = families.TREND_SIGMAS
        precision = 1 / (sigmas.row**2 + sigmas.edge**2 / degree)
        before = self._precision[arrived]
        step = precision / (before + precision)
        self._log_likelihood[arrived] -= before * step * surprise**2 / 2
        self._log_level[arrived] += step * surprise
        self._precision[arrived] += precision
