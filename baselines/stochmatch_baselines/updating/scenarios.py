"""A few scenarios of demand that stand for all of a forecast's, or for a default spread."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from stochmatch_env import Problem

MOST_SCENARIOS = 16
_STRETCHES = 10  # of time, in which a scenario's arrivals are counted
_OWN_TIMING = 0.6  # how far a recorded day's timing is believed, beside the mean day's
_CLUSTERING_STEPS = 20

# The default spread: logarithms of factors, in standard deviations, with their prior weights.
_STEPS = np.array([-3.0, 0.0, 3.0])
_STEP_WEIGHTS = np.array([1, 16, 1]) / 18


class DemandScenarios(NamedTuple):
    """Scenario k has the forecast's chances times `factors[k]`, in each stretch of time."""

    forecast: Problem
    stretch: np.ndarray  # (n_arrivals,) of each period
    factors: np.ndarray  # (scenarios, stretches, n_online)
    prior: np.ndarray  # (scenarios,)

    def chances(self, k: int, periods: slice = slice(None)) -> np.ndarray:
        """In the form of `ArrivalProcess.chances`, for some of the periods."""
        factors = self.factors[k]
        if len(factors) > 1:
            factors = factors[self.stretch[periods]]
        chances = self.forecast.process.chances
        chances = (chances[periods] if len(chances) > 1 else chances) * factors
        return chances / np.maximum(chances.sum(axis=1, keepdims=True), 1)


def default_scenarios(forecast: Problem, deviation: float) -> DemandScenarios:
    """Around a plain forecast: more or less demand in all, and more or less of the heavier rows.

    Args:
        deviation: the standard deviation of the logarithm of each of those two factors.
    """
    level, tilt = (deviation * each.ravel() for each in np.meshgrid(_STEPS, _STEPS))
    factors = np.exp(level[:, None] + tilt[:, None] * forecast.graph.heaviness)

    # No period can be busier than certain. That can make two scenarios the same.
    busiest = (forecast.process.chances @ factors.T).max(axis=0)
    factors /= np.maximum(busiest, 1)[:, None]
    _, distinct, same_as = np.unique(factors.round(9), True, True, axis=0)
    prior = np.bincount(same_as.ravel(), np.outer(_STEP_WEIGHTS, _STEP_WEIGHTS).ravel())
    return DemandScenarios(
        forecast, np.zeros(forecast.n_arrivals, int), factors[distinct, None], prior
    )


def clustered_scenarios(forecast: Problem, scenarios: Sequence[Problem]) -> DemandScenarios:
    """The means of groups of like scenarios. `forecast` is the mean of them all."""
    varies = forecast.process.varies_with_time
    starts = starts_by_demand(forecast, _STRETCHES if varies else 1)
    mean = _counts(forecast, starts)
    counts = np.array([_smoothed_counts(each, starts, mean) for each in scenarios])

    # Square roots give Poisson counts the same noise at every size.
    group = _cluster(np.sqrt(counts).reshape(len(counts), -1), MOST_SCENARIOS)
    groups, sizes = np.unique(group, return_counts=True)
    means = np.array([counts[group == each].mean(axis=0) for each in groups])
    factors = np.divide(means, mean, np.ones_like(means), where=mean > 0)
    stretch = np.searchsorted(starts, np.arange(forecast.n_arrivals), "right") - 1
    return DemandScenarios(forecast, stretch, factors, sizes / sizes.sum())


def starts_by_demand(problem: Problem, count: int) -> np.ndarray:
    """The first periods of up to `count` stretches, in which about equally many arrive."""
    per_period = np.broadcast_to(problem.process.chances.sum(axis=1), problem.n_arrivals)
    so_far = per_period.cumsum()
    starts = np.searchsorted(so_far, so_far[-1] * np.arange(count) / count)
    return np.unique(starts)


def _counts(problem: Problem, starts: np.ndarray) -> np.ndarray:
    """The expected arrivals of each row in each stretch."""
    shape = problem.n_arrivals, problem.graph.n_online
    if problem.process.is_recorded:  # whose chances would be a large array, nearly all zeros
        stretch = np.searchsorted(starts, np.arange(problem.n_arrivals), "right") - 1
        counts = np.zeros((len(starts), problem.graph.n_online + 1))
        np.add.at(counts, (stretch, problem.order), 1)
        return counts[:, :-1]
    return np.add.reduceat(np.broadcast_to(problem.process.chances, shape), starts)


def _smoothed_counts(scenario: Problem, starts: np.ndarray, mean: np.ndarray) -> np.ndarray:
    """A recorded day's timing is mostly noise. So its totals are spread as the mean day's are."""
    counts = _counts(scenario, starts)
    if not scenario.process.is_recorded:
        return counts
    totals = mean.sum(axis=0)
    usual_timing = mean / np.where(totals > 0, totals, 1)
    return _OWN_TIMING * counts + (1 - _OWN_TIMING) * usual_timing * counts.sum(axis=0)


def _cluster(points: np.ndarray, most: int) -> np.ndarray:
    """Each point's group, by k-means."""
    from scipy.cluster.vq import kmeans, vq

    distinct, same_as = np.unique(points, return_inverse=True, axis=0)
    if len(distinct) <= most:
        return same_as.ravel()
    centres, _ = kmeans(points, most, _CLUSTERING_STEPS, seed=0)
    return vq(points, centres)[0]
