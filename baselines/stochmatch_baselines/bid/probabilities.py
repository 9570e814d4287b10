"""What the answers to probes change, where the forecast's scenarios differ in their probabilities.

Each offline vertex's probabilities are off by a factor, whose posterior `Answers` keeps. That
changes what to probe in three ways:

- Lists are chosen by the revised probabilities.
- A vertex whose factor is uncertain gets a bonus, for as long as learning about it can still pay.
- Prices move. To see how far, give the whole episode one budget of probes, at a *cost* for each. A
  unit takes 1/p probes to sell, so it is worth w − cost/p if it is going to sell out. The cost is
  that at which the vertices worth probing just use up the budget. A price moves by as much as this
  estimate does when the probabilities are revised.
"""

import numpy as np

from stochmatch_baselines.updating.probabilities import Answers
from stochmatch_env import Observations, Problem

# These were chosen on generated validation problems.
_OPTIMISM = 3.0  # the bonus on a gain at the start, for each unit of the factor's relative spread
_LATER_PROBE = 0.65  # how much each probe of a list after the first counts, as it may not be made
_SOFTNESS = 0.1  # of the choice of the vertices worth probing, and of a price near 0
_SOFTNESS_PER_SPREAD = 0.55
_LEAST_BONUS = -0.8
_BISECTIONS = 10
_TINY = 1e-100


class Revision:
    """For a batch of episodes."""

    def __init__(self, forecast: Problem, variances: np.ndarray, batch: int) -> None:
        graph = forecast.graph
        rates = forecast.rates * (graph.patience > 0)
        self._answers = Answers(variances, batch)
        self._n_arrivals = forecast.n_arrivals
        # For each offline vertex: its arrivals, and their mean probability and weight.
        self._visits = rates @ (graph.probabilities > 0)
        finds = rates @ graph.probabilities
        self._probability = finds / (self._visits + _TINY)
        self._weight = rates @ graph.probabilities.multiply(graph.weights) / (finds + _TINY)
        budgets = graph.edges.budgets
        self._probes = rates @ np.minimum(budgets, 1 + _LATER_PROBE * (budgets - 1))
        by_period = np.broadcast_to(forecast.process.chances.sum(axis=1), forecast.n_arrivals)
        self._share_to_come = np.append(0, by_period[::-1].cumsum()) / (by_period.sum() + _TINY)

    def prices(self, shown: Observations, prices: np.ndarray) -> np.ndarray:
        """The forecast's prices, moved by the answers so far. Both are (batch, n_offline)."""
        mean, deviation = self._answers.posterior(shown)
        spread = deviation / mean
        shift = self._unit_value(shown, mean, spread) - self._unit_value(shown, 1.0, spread)
        return np.maximum(prices + shift, 0)

    def as_believed(self, shown: Observations, prices: np.ndarray) -> Observations:
        """With the revised probabilities, and with weights that include the bonus for exploring."""
        mean, deviation = self._answers.posterior(shown)
        share_left = (shown.arrivals_left - 1).clip(0) / self._n_arrivals
        share_of_units_left = 1 - 1 / np.maximum(shown.units, 1)  # after this one
        optimism = _OPTIMISM + np.log(mean)  # less for a vertex that looks poor already
        bonus = optimism * share_left * share_of_units_left * deviation / mean
        weight = shown.weight + bonus.clip(_LEAST_BONUS) * np.fmax(shown.weight - prices, 0)
        probability = np.minimum(shown.probability * mean, 1)
        return shown._replace(
            probability=probability.astype(np.float32), weight=weight.astype(np.float32)
        ).view()

    def _unit_value(
        self, shown: Observations, factor: np.ndarray | float, spread: np.ndarray
    ) -> np.ndarray:
        """Each vertex's w − cost/p, kept above 0, times its chance of selling out."""
        share_to_come = self._share_to_come[(shown.arrivals_left - 1).clip(0)]
        visits = share_to_come * self._visits
        probability = np.minimum(self._probability * factor, 1) + _TINY
        earning = probability * self._weight + _TINY  # of one probe
        probes = np.minimum(shown.units / probability, visits)
        cost = _cost_of_a_probe(earning, probes, share_to_come * self._probes)

        share_of_weight = np.maximum(1 - cost / earning, -10)
        softness = _SOFTNESS + _SOFTNESS_PER_SPREAD * spread
        softly_positive = (share_of_weight + np.hypot(share_of_weight, softness)) / 2
        pressure = (visits * probability / np.maximum(shown.units, 1)) ** 3
        return self._weight * softly_positive * pressure / (1 + pressure)


def _cost_of_a_probe(earning: np.ndarray, probes: np.ndarray, budget: np.ndarray) -> np.ndarray:
    """At which the vertices whose probes earn more would just use up the budget, (batch, 1).

    Args:
        earning: of one probe of each vertex.
        probes: how many each vertex could still take, (batch, n_offline).
    """
    low = np.zeros(budget.shape)
    high = low + 2 * earning.max(axis=-1, keepdims=True)
    for _ in range(_BISECTIONS):
        cost = (low + high) / 2
        is_worth_it = (1 + np.tanh((earning / cost - 1) / _SOFTNESS / 2)) / 2
        is_short = (is_worth_it * probes).sum(axis=1, keepdims=True) > budget
        low = np.where(is_short, cost, low)
        high = np.where(is_short, high, cost)
    return (low + high) / 2
