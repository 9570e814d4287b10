"""Ways in which the truth may differ from what is expected, for tasks with a wrong forecast.

Each multiplies the expected numbers by hidden random factors of mean 1. The scenarios come from the
same law as the truth, so they tell a policy how wrong it may be, but not in which direction.
"""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from numbers import Real

import numpy as np

from stochmatch_env.errors import InputError
from stochmatch_env.model.arrivals import TimeVarying
from stochmatch_env.model.problem import Problem

_SCENARIOS = 32
_MOST_ERROR = 2


@dataclass(frozen=True)
class Uncertainty(ABC):
    """A law for the truth, around an expected problem.

    Attributes:
        error: multiplies the standard deviation of every hidden factor.
    """

    error: float = 1.0

    def __post_init__(self) -> None:
        if not (isinstance(self.error, Real) and 0 <= self.error <= _MOST_ERROR):
            raise InputError(f"the error must be from 0 to {_MOST_ERROR}, not {self.error!r}")

    def around(self, expected: Problem, rng: np.random.Generator) -> Problem:
        """A truth, with scenarios as its forecast unless the graph is hidden.

        Each factor's scenarios lie at evenly spaced quantiles, in an order of their own. So a few
        scenarios already have nearly the law's mean and spread.
        """
        count = self.count_factors(expected)
        evenly_spaced = (np.arange(_SCENARIOS) + 0.5) / _SCENARIOS
        quantiles = rng.permuted(np.tile(evenly_spaced[:, None], count), axis=0)
        quantiles = np.vstack((rng.random(count), quantiles))
        if self.error:
            truth, *scenarios = self.problems_at(expected, quantiles)
        else:
            truth, *scenarios = [expected] * len(quantiles)
        forecast = scenarios if expected.known else None
        return Problem(
            truth.graph, truth.arrivals, expected.known, forecast, expected.counts_equally
        )

    @abstractmethod
    def count_factors(self, expected: Problem) -> int:
        """How many hidden factors there are."""

    @abstractmethod
    def problems_at(self, expected: Problem, quantiles: np.ndarray) -> list[Problem]:
        """A problem for each line of `quantiles`, which has a column for each factor."""


@dataclass(frozen=True)
class UncertainDemand(Uncertainty):
    """Each row's chances are multiplied by a factor for the day, the season and the row itself.

    The season shifts demand between the lighter and the heavier rows, as between a hotel's low and
    high season. A period whose chances would sum to more than 1 is scaled back.

    Attributes:
        day_deviation, row_deviation: the standard deviations of two gamma distributed factors.
        season_deviation: that of the logarithm of a log-normal one, for a row of `heaviness` 1.
    """

    day_deviation: float = 0.42
    season_deviation: float = 0.6
    row_deviation: float = 0.3

    def count_factors(self, expected: Problem) -> int:
        return 2 + expected.graph.n_online

    def problems_at(self, expected: Problem, quantiles: np.ndarray) -> list[Problem]:
        from scipy.special import gammaincinv, ndtri

        def gamma(deviation: float, quantile: np.ndarray) -> np.ndarray:
            variance = (self.error * deviation) ** 2
            return gammaincinv(1 / variance, quantile) * variance

        if not expected.repeats:
            raise InputError("demand can be uncertain only under iid or time-varying arrivals")
        of_day = gamma(self.day_deviation, quantiles[:, :1])
        tilt = self.error * self.season_deviation * expected.graph.heaviness
        of_season = np.exp(tilt * ndtri(quantiles[:, 1:2]) - tilt**2 / 2)
        of_row = gamma(self.row_deviation, quantiles[:, 2:])

        shape = expected.n_arrivals, expected.graph.n_online
        problems = []
        for factors in of_day * of_season * of_row:
            chances = np.broadcast_to(expected.process.chances, shape) * factors
            chances /= np.maximum(chances.sum(axis=1, keepdims=True), 1)
            problems.append(Problem(expected.graph, TimeVarying(chances)))
        return problems


@dataclass(frozen=True)
class UncertainProbabilities(Uncertainty):
    """Each offline vertex's probabilities are multiplied by its quality, over the mean quality.

    Qualities are beta distributed, by default as Beta(0.8, 2.4). No probability goes above 1.

    Attributes:
        mean, deviation: of a quality.
    """

    mean: float = 0.25
    deviation: float = 0.2113

    def count_factors(self, expected: Problem) -> int:
        return expected.graph.n_offline

    def problems_at(self, expected: Problem, quantiles: np.ndarray) -> list[Problem]:
        from scipy.special import betaincinv

        concentration = self.mean * (1 - self.mean) / (self.error * self.deviation) ** 2 - 1
        shapes = self.mean * concentration, (1 - self.mean) * concentration
        graph = expected.graph
        problems = []
        for qualities in betaincinv(*shapes, quantiles):
            probability = graph.edges.probability * qualities[graph.edges.offline] / self.mean
            edges = graph.edges._replace(probability=np.minimum(probability, 1))
            problems.append(Problem(graph.with_edges(edges), expected.arrivals))
        return problems
