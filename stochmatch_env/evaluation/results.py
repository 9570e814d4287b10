"""What a policy earned, and how sure that is."""

import math
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from stochmatch_env.errors import InputError


class Estimate(NamedTuple):
    """A figure and its 95% interval, which is infinite if there is only one sample."""

    value: float
    low: float
    high: float

    @property
    def margin(self) -> float:
        return (self.high - self.low) / 2

    def __str__(self) -> str:
        return f"{self.value:.4f} ± {self.margin:.4f}"


@dataclass(frozen=True, eq=False)
class Result:
    """The raw weight matched in each episode, on one problem or on several.

    On one problem, intervals are about that problem, and episodes are the samples. On several,
    they are about the population that the problems came from, and each problem's mean is one
    sample: that counts the variation between graphs as well as between episodes.

    Attributes:
        by_problem: (problems, episodes on each).
        bounds: LP-new's certified upper bound on each problem.
        seed, arrivals: results that share these and their bounds met the same luck.
    """

    by_problem: np.ndarray = field(repr=False)
    bounds: np.ndarray = field(repr=False)
    seed: int = 0
    arrivals: tuple[str, ...] = ()

    @property
    def values(self) -> np.ndarray:
        """Every episode's value, problem after problem."""
        return self.by_problem.ravel()

    @property
    def episodes(self) -> int:
        return self.by_problem.size

    @property
    def mean(self) -> float:
        return float(self.by_problem.mean())

    @property
    def stderr(self) -> float:
        """The standard error of `mean`. NaN if there is only one episode."""
        return _stderr(_samples(self.by_problem))

    @property
    def bound(self) -> float:
        """The mean bound."""
        return float(self.bounds.mean())

    @property
    def ratio(self) -> float:
        """`mean / bound`, or 0 if the bound is 0."""
        return self.mean / self.bound if self.bound else 0.0

    @property
    def ratios(self) -> np.ndarray:
        """The ratio on each problem."""
        return self.by_problem.mean(axis=1) / np.where(self.bounds > 0, self.bounds, 1)

    @property
    def interval(self) -> Estimate:
        """`ratio`, with its 95% interval."""
        return self.share_of(self.bounds)

    def share_of(self, ceilings: np.ndarray) -> Estimate:
        """The mean as a share of some other figure per problem, such as the online optimum."""
        return _ratio_estimate(self.by_problem, np.asarray(ceilings, float).reshape(-1))

    def minus(self, other: "Result") -> Estimate:
        """This ratio less the other, paired on the episodes that both played."""
        same_luck = (self.seed, self.arrivals) == (other.seed, other.arrivals)
        if not same_luck or not _same_bounds(self.bounds, other.bounds):
            raise InputError("only results on the same problems, with the same seed, can be paired")
        shared = min(self.by_problem.shape[1], other.by_problem.shape[1])
        differences = self.by_problem[:, :shared] - other.by_problem[:, :shared]
        return _ratio_estimate(differences, self.bounds)

    def __repr__(self) -> str:
        return (
            f"Result(ratio={self.interval}, mean={self.mean:.6g}, bound={self.bound:.6g}, "
            f"episodes={self.episodes})"
        )


def _same_bounds(one: np.ndarray, other: np.ndarray) -> bool:
    """Within LP-new's tolerance, since a family's graphs differ by an ulp between processors."""
    return one.shape == other.shape and np.allclose(one, other, rtol=2e-4, atol=0)


def _samples(by_problem: np.ndarray) -> np.ndarray:
    return by_problem[0] if len(by_problem) == 1 else by_problem.mean(axis=1)


def _stderr(samples: np.ndarray) -> float:
    return float(samples.std(ddof=1)) / math.sqrt(len(samples)) if len(samples) > 1 else math.nan


def _ratio_estimate(by_problem: np.ndarray, ceilings: np.ndarray) -> Estimate:
    """A ratio of means, with Student's interval on its linearised residuals."""
    from scipy.special import stdtrit

    samples, ceiling = _samples(by_problem), float(ceilings.mean())
    if not ceiling:
        return Estimate(0.0, 0.0, 0.0)
    ratio, margin = float(by_problem.mean()) / ceiling, math.inf
    if len(samples) > 1:
        error = _stderr(samples - ratio * ceilings) / ceiling
        margin = float(stdtrit(len(samples) - 1, 0.975)) * error
    return Estimate(ratio, ratio - margin, ratio + margin)
