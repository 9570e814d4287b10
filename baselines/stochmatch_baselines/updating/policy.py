"""Bid-price policies that revise their forecast during the episode."""

from numbers import Real

import numpy as np

from stochmatch_baselines.prices.bid_prices import of_legal_probes
from stochmatch_baselines.settings import known_problem
from stochmatch_baselines.updating.demand import WeightedPrices, solved_scenarios
from stochmatch_baselines.updating.probabilities import (
    Answers,
    Posterior,
    PriceShift,
    prior_variances,
)
from stochmatch_env import (
    Briefing,
    InputError,
    Observations,
    PricePolicy,
    best_probes,
    luck,
)

DEMAND_SPREAD = 0.2
PROBABILITY_SPREAD = 0.25
_OPTIMISM = 2.5  # standard deviations at the start of an episode, chosen on validation problems
_MOST_SPREAD = 2


class UpdatingPrices(PricePolicy):
    """Probes by bid prices, and revises a wrong forecast as it goes.

    Use it when the forecast of demand, or of the edges' probabilities, may be wrong. It probes the
    list with the highest expected gain, where an edge gains its weight less a bid price, and it
    learns about both parts of the forecast during the episode.

    *Demand.* It computes the bid prices of up to 16 scenarios of demand. They are exact if that is
    quick, and otherwise come from `online_bound`, as those of `DualPrices` do. It averages them by
    how likely each scenario makes the arrivals so far. Preparing the prices can take a few seconds
    for each forecast.

    *Probabilities.* It supposes that all the probabilities of an offline vertex are off by one
    factor. It keeps a posterior for that factor, by comparing the vertex's matches with the number
    expected. It probes by the posterior mean plus a bonus for uncertainty. The bonus shrinks with
    the time and the units that are left, so the policy explores only while that can still pay.

    If the forecast has several scenarios, they tell it how wrong the forecast may be. With a single
    forecast, or with none, it assumes the two spreads below.

    It runs in every setting with a known graph or a forecast. It is a heuristic with no guarantee.
    Its name on the command line is ``updating-prices``.

    Args:
        demand_spread: how wrong the demand may be, from 0 to 2. It is the standard deviation of the
            logarithms of two factors. One scales all demand, and the other shifts it between the
            online vertices with lighter edges and those with heavier ones.
        probability_spread: how wrong the probabilities may be, from 0 to 2. It is the standard
            deviation of each offline vertex's factor, whose mean is 1.

    Raises:
        InputError: if a spread is not a number from 0 to 2.
        SettingError: at the start of an episode, if the graph is unknown.

    Example:
        A seller believes that the first of two products is the more popular, but the second is.

        >>> import stochmatch_env as sm
        >>> from stochmatch_baselines import DualPrices, UpdatingPrices
        >>> customers = sm.IID(n_arrivals=100)
        >>> truth = sm.StochasticGraph([[0.1, 0.7]], capacity=100)
        >>> belief = sm.StochasticGraph([[0.5, 0.4]], capacity=100)
        >>> problem = sm.Problem(truth, customers, forecast=sm.Problem(belief, customers))
        >>> for policy in (DualPrices(), UpdatingPrices()):
        ...     print(f"{sm.evaluate(policy, problem, episodes=200).ratio:.1f}")
        0.1
        0.9
    """

    def __init__(
        self, demand_spread: float = DEMAND_SPREAD, probability_spread: float = PROBABILITY_SPREAD
    ) -> None:
        self.demand_spread = _as_spread(demand_spread, "demand_spread")
        self.probability_spread = _as_spread(probability_spread, "probability_spread")

    def reset_batch(self, briefing: Briefing, keys: np.ndarray) -> None:
        forecast = known_problem(self, briefing)
        self._prices = WeightedPrices(solved_scenarios(briefing, self.demand_spread), keys)
        self._keys = keys
        self._n_arrivals = briefing.n_arrivals
        variances = prior_variances(briefing, forecast, self.probability_spread)
        self._answers = Answers(variances, len(keys))
        self._shift = PriceShift(briefing, forecast, len(keys)) if variances.any() else None

    def prices(self, shown: Observations) -> np.ndarray:
        prices = self._prices.prices_for(shown)
        if self._shift is not None:
            means = self._answers.posterior(shown).mean
            prices = np.maximum(prices + self._shift.update(shown, means), 0)
        return of_legal_probes(shown, prices)

    def act_batch(self, shown: Observations) -> np.ndarray:
        prices = type(self).prices(self, shown)
        if self._shift is None:  # the probabilities are certain
            return best_probes(shown, prices)

        factors = self.factors_to_probe_by(self._answers.posterior(shown), shown)
        probability = np.minimum(shown.probability * factors, 1).astype(np.float32)
        actions = best_probes(shown._replace(probability=probability).view(), prices)
        self._answers.note_probes(shown, actions)
        return actions

    def factors_to_probe_by(self, posterior: Posterior, shown: Observations) -> np.ndarray:
        """Choose what to multiply each vertex's probabilities by: the posterior mean and a bonus.

        :meta private:

        Args:
            posterior: the mean and the standard deviation of each offline vertex's factor.
            shown: the current observations of the batch.

        Returns:
            The factors, of shape (batch, n_offline).
        """
        share_left = (shown.arrivals_left - 1).clip(0) / self._n_arrivals
        share_of_units_left = 1 - 1 / np.maximum(shown.units, 1)  # after this one
        bonus = _OPTIMISM * share_left * share_of_units_left * posterior.deviation
        # A bonus that all vertices share explores nothing, and would only distort the lists.
        return (posterior.mean + bonus) / (1 + bonus.mean(axis=1, keepdims=True))


class ThompsonPrices(UpdatingPrices):
    """Revises a wrong forecast, and explores by Thompson sampling.

    This is `UpdatingPrices` with another way to explore. That policy keeps a posterior for the
    factor by which each offline vertex's probabilities are off, and adds a bonus to its mean. This
    one instead draws every factor from its posterior at each arrival, and probes by the draws.

    It runs in every setting with a known graph or a forecast, and has no guarantee. Its name on the
    command line is ``thompson-prices``.

    Args:
        demand_spread, probability_spread: as for `UpdatingPrices`.

    Raises:
        InputError: if a spread is not a number from 0 to 2.
        SettingError: at the start of an episode, if the graph is unknown.
    """

    def factors_to_probe_by(self, posterior: Posterior, shown: Observations) -> np.ndarray:
        """Draw each factor from its gamma posterior, by Wilson and Hilferty's approximation.

        :meta private:

        Args:
            posterior: the mean and the standard deviation of each offline vertex's factor.
            shown: the current observations of the batch.

        Returns:
            The factors, of shape (batch, n_offline).
        """
        from scipy.special import ndtri

        keys = luck.derive_each(self._keys, shown.arrivals_left[:, 0])
        normal = ndtri(luck.uniforms(keys, shown.available.shape[1]))
        spread = posterior.deviation / posterior.mean / 3
        return posterior.mean * np.maximum(1 - spread**2 + spread * normal, 0) ** 3


def _as_spread(value: float, name: str) -> float:
    if not (isinstance(value, Real) and 0 <= value <= _MOST_SPREAD):
        raise InputError(f"{name} must be a number from 0 to {_MOST_SPREAD}, not {value!r}")
    return float(value)
