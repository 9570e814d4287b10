"""Bid-price policies that revise their forecast during the episode."""

from numbers import Real

import numpy as np

from stochmatch_baselines.settings import known_problem
from stochmatch_baselines.updating.demand import WeightedPrices, solved_scenarios
from stochmatch_baselines.updating.probabilities import (
    Answers,
    Posterior,
    PriceShift,
    prior_variances,
)
from stochmatch_env import BatchPolicy, Briefing, InputError, Observations, best_probes, luck

DEMAND_SPREAD = 0.2
PROBABILITY_SPREAD = 0.25
_OPTIMISM = 2.5  # standard deviations at the start of an episode, chosen on validation problems
_MOST_SPREAD = 2


class UpdatingPrices(BatchPolicy):
    """Probes the best list at bid prices, and revises the forecast from what it sees.

    Demand: it works out the prices of up to 16 scenarios, exactly if that is quick and else from
    the bound on online policies, as `DualPrices` does. It averages them by how likely each makes
    the arrivals so far.

    Probabilities: it keeps a posterior for each offline vertex, from that vertex's matches against
    those expected. It probes by the posterior mean plus a bonus for uncertainty. The bonus shrinks
    with the time and the units that are left, so it explores only while that can still pay.

    How wrong the forecast may be is read from its scenarios. With a plain forecast, or with none,
    it assumes the two spreads below. Nothing is proved about it.

    Args:
        demand_spread: the standard deviation of the logarithms of two factors. One scales all
            demand, and one shifts it between the lighter and the heavier rows.
        probability_spread: the standard deviation of the factor by which each offline vertex's
            probabilities may be off.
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

    def act_batch(self, shown: Observations) -> np.ndarray:
        prices = self._prices.prices_for(shown)
        if self._shift is None:  # the probabilities are certain
            return best_probes(shown, prices)

        posterior = self._answers.posterior(shown)
        factors = self.factors_to_probe_by(posterior, shown)
        prices = np.maximum(prices + self._shift.update(shown, posterior.mean), 0)
        probability = np.minimum(shown.probability * factors, 1).astype(np.float32)
        actions = best_probes(shown._replace(probability=probability).view(), prices)
        self._answers.note_probes(shown, actions)
        return actions

    def factors_to_probe_by(self, posterior: Posterior, shown: Observations) -> np.ndarray:
        """What each offline vertex's probabilities are multiplied by, (batch, n_offline)."""
        share_left = (shown.arrivals_left - 1).clip(0) / self._n_arrivals
        share_of_units_left = 1 - 1 / np.maximum(shown.units, 1)  # after this one
        bonus = _OPTIMISM * share_left * share_of_units_left * posterior.deviation
        # A bonus that all vertices share explores nothing, and would only distort the lists.
        return (posterior.mean + bonus) / (1 + bonus.mean(axis=1, keepdims=True))


class ThompsonPrices(UpdatingPrices):
    """`UpdatingPrices`, exploring by Thompson sampling instead of a bonus.

    At each arrival it draws every offline vertex's factor from its posterior, and probes by those.
    """

    def factors_to_probe_by(self, posterior: Posterior, shown: Observations) -> np.ndarray:
        """A draw from each gamma posterior, by Wilson and Hilferty's approximation."""
        from scipy.special import ndtri

        keys = luck.derive_each(self._keys, shown.arrivals_left[:, 0])
        normal = ndtri(luck.uniforms(keys, shown.available.shape[1]))
        spread = posterior.deviation / posterior.mean / 3
        return posterior.mean * np.maximum(1 - spread**2 + spread * normal, 0) ** 3


def _as_spread(value: float, name: str) -> float:
    if not (isinstance(value, Real) and 0 <= value <= _MOST_SPREAD):
        raise InputError(f"{name} must be a number from 0 to {_MOST_SPREAD}, not {value!r}")
    return float(value)
