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
        return Problem(truth.graph, truth.arrivals, expected.known, forecast)

    @abstractmethod
    def count_factors(self, expected: Problem) -> int:
        """How many hidden factors there are."""

    @abstractmethod
    def problems_at(self, expected: Problem, quantiles: np.ndarray) -> list[Problem]:
        """A problem for each line of `quantiles`, which has a column for each factor."""


@dataclass(frozen=True)
class UncertainDemand(Uncertainty):
    """Each row's chances are multiplied by a factor for the whole day, and by one of its own.

    Both are gamma distributed. A period whose chances would then sum to over 1 is scaled back.

    Attributes:
        day_deviation, row_deviation: the standard deviations of those two factors.
    """

    day_deviation: float = 0.42
    row_deviation: float = 0.55

    def count_factors(self, expected: Problem) -> int:
        return 1 + expected.graph.n_online

    def problems_at(self, expected: Problem, quantiles: np.ndarray) -> list[Problem]:
        from scipy.special import gammaincinv

        if not expected.repeats:
            raise InputError("demand can be uncertain only under iid or time-varying arrivals")
        n_online = expected.graph.n_online
        deviations = self.error * np.array([self.day_deviation] + [self.row_deviation] * n_online)
        factors = gammaincinv(deviations**-2, quantiles) * deviations**2
        usual = np.broadcast_to(expected.process.chances, (expected.n_arrivals, n_online))
        problems = []
        for of_day, of_rows in zip(factors[:, 0], factors[:, 1:], strict=True):
            chances = usual * of_day * of_rows
            chances /= np.maximum(chances.sum(axis=1, keepdims=True), 1)
            problems.append(Problem(expected.graph, TimeVarying(chances)))
        return problems


@dataclass(frozen=True)
class UncertainProbabilities(Uncertainty):
    """The probabilities of each offline vertex are multiplied by its quality, over the mean quality.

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
