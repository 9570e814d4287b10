"""What a policy earned, and how sure that is."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from stochmatch_env.errors import InputError
from stochmatch_env.lp.new import lp_new
from stochmatch_env.model.problem import Problem
from stochmatch_env.notebooks import html_table

# What control variates leave can be rare and large, so that a short run sees none of it. Intervals
# allow for one more episode with this share of the variance that was taken out.
_UNSEEN = 0.02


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
        adjusted: `by_problem` less control variates, if they were asked for. Then every estimate
            rests on these, and only `values` and `by_problem` are raw.
        counts: of events that the policy counted, such as a guard's overrides.
        scales: what each problem's figures are multiplied by in a ratio, if the problems are to
            count equally. `mean` and `bound` stay in raw weight.
    """

    by_problem: np.ndarray = field(repr=False)
    bounds: np.ndarray = field(repr=False)
    seed: int = 0
    arrivals: tuple[str, ...] = ()
    adjusted: np.ndarray | None = field(default=None, repr=False)
    counts: dict[str, int] | None = None
    scales: np.ndarray | None = field(default=None, repr=False)

    @property
    def samples(self) -> np.ndarray:
        """What the estimates rest on: `adjusted` if there is that, else `by_problem`."""
        return self.by_problem if self.adjusted is None else self.adjusted

    @property
    def raw(self) -> "Result":
        """The same episodes, without control variates."""
        return replace(self, adjusted=None)

    @property
    def override_rate(self) -> float | None:
        """For a guarded policy, the share of steps at which it was overridden."""
        return self.counts.get("overrides", 0) / self.counts["steps"] if self.counts else None

    @property
    def values(self) -> np.ndarray:
        """Every episode's value, problem after problem."""
        return self.by_problem.ravel()

    @property
    def episodes(self) -> int:
        return self.by_problem.size

    @property
    def mean(self) -> float:
        return float(self.samples.mean())

    @property
    def stderr(self) -> float:
        """The standard error of `mean`. NaN if there is only one episode."""
        return self._stderr(_independent(self.samples))

    @property
    def bound(self) -> float:
        """The mean bound."""
        return float(self.bounds.mean())

    @property
    def ratio(self) -> float:
        """`mean / bound`, or 0 if the bound is 0. With `scales`, it is the mean of `ratios`."""
        if self.scales is not None:
            return self.interval.value
        return self.mean / self.bound if self.bound else 0.0

    @property
    def ratios(self) -> np.ndarray:
        """The ratio on each problem."""
        return self.samples.mean(axis=1) / np.where(self.bounds > 0, self.bounds, 1)

    @property
    def interval(self) -> Estimate:
        """`ratio`, with its 95% interval."""
        return self.share_of(self.bounds)

    def share_of(self, ceilings: ArrayLike) -> Estimate:
        """The mean as a share of some other figure per problem, such as the online optimum."""
        from scipy.special import stdtrit

        heights = np.asarray(ceilings, float).reshape(-1)
        if len(heights) == len(self.bounds) > 1 == np.count_nonzero(heights):
            return self._on_problem(int(heights.argmax())).share_of(heights.max())
        if self.scales is not None:
            return self._scaled(self.scales).share_of(heights * self.scales)
        samples = _independent(self.samples)
        if not (ceiling := float(heights.mean())):
            return Estimate(0.0, 0.0, 0.0)
        ratio = self.mean / ceiling
        margin = math.inf
        if len(samples) > 1:  # Student's interval, on the ratio's linearised residuals
            error = self._stderr(samples - ratio * heights) / ceiling
            rounding = 0 if self.adjusted is None else 1e-12 * abs(ratio)  # may be all that is left
            margin = max(float(stdtrit(len(samples) - 1, 0.975)) * error, rounding)
        return Estimate(ratio, ratio - margin, ratio + margin)

    def minus(self, other: "Result") -> Estimate:
        """This ratio less the other, paired on the episodes that both played.

        Control variates count only if both have them, or the luck would not cancel.
        """
        shared = self._shared_with(other)
        raw = self.by_problem[shared] - other.by_problem[shared]
        adjusted = None
        if self.adjusted is not None and other.adjusted is not None:
            adjusted = self.adjusted[shared] - other.adjusted[shared]
        return Result(raw, self.bounds, adjusted=adjusted, scales=self.scales).interval

    def over(self, other: "Result") -> Estimate:
        """This mean as a share of the other's, paired on the raw episodes that both played."""
        shared = self._shared_with(other)
        ours = Result(self.by_problem[shared], self.bounds, scales=self.scales)
        return ours.share_of(_independent(other.by_problem[shared]))

    def mean_ratio_to(self, other: "Result") -> Estimate:
        """The mean over episodes of this weight over the other's, as most papers score.

        The other is usually `hindsight_optimum`. Episodes in which it earns 0 are left out, and
        raw values are used. `over` gives the ratio of the means instead.
        """
        shared = self._shared_with(other)
        theirs = other.by_problem[shared]
        counted = theirs > 0
        ratios = np.divide(self.by_problem[shared], theirs, np.zeros(theirs.shape), where=counted)
        return Result(ratios, self.bounds).share_of(_independent(counted))

    def _scaled(self, scales: np.ndarray) -> "Result":
        adjusted = None if self.adjusted is None else self.adjusted * scales[:, None]
        return Result(self.by_problem * scales[:, None], self.bounds * scales, adjusted=adjusted)

    def _on_problem(self, index: int) -> "Result":
        """If it is the only one with anything to earn, only its episodes can give an interval."""
        adjusted = None if self.adjusted is None else self.adjusted[[index]]
        return Result(self.by_problem[[index]], self.bounds[[index]], adjusted=adjusted)

    def _shared_with(self, other: "Result") -> tuple[slice, slice]:
        same_luck = (self.seed, self.arrivals) == (other.seed, other.arrivals)
        if not same_luck or not _same_bounds(self.bounds, other.bounds):
            raise InputError("only results on the same problems, with the same seed, can be paired")
        return np.s_[:, : min(self.by_problem.shape[1], other.by_problem.shape[1])]

    def _stderr(self, samples: np.ndarray) -> float:
        if (count := len(samples)) == 1:
            return math.nan
        variance = samples.var(ddof=1)
        if self.adjusted is not None and len(self.adjusted) == 1:
            variance += _UNSEEN * (self.by_problem - self.adjusted).var() / count
        return math.sqrt(variance / count)

    def _repr_html_(self) -> str:
        header = "ratio to LP-new", "mean weight", "LP-new", "problems", "episodes"
        figures = f"{self.mean:.6g}", f"{self.bound:.6g}", f"{len(self.bounds):,}"
        line = str(self.interval), *figures, f"{self.episodes:,}"
        return html_table(header, [line], "± is a 95% interval.")

    def __repr__(self) -> str:
        return (
            f"Result(ratio={self.interval}, mean={self.mean:.6g}, bound={self.bound:.6g}, "
            f"episodes={self.episodes})"
        )


def scales_of(problems: Sequence[Problem]) -> np.ndarray | None:
    """A `Result`'s `scales`, which bring each problem's bound to the mean of them all."""
    if len(problems) < 2 or not all(problem.counts_equally for problem in problems):
        return None
    bounds = np.array([lp_new(problem).upper_bound for problem in problems])
    return bounds.mean() / np.where(bounds > 0, bounds, np.inf)


def _same_bounds(one: np.ndarray, other: np.ndarray) -> bool:
    """Within LP-new's tolerance, since a family's graphs differ by an ulp between processors."""
    return one.shape == other.shape and np.allclose(one, other, rtol=2e-4, atol=0)


def _independent(by_problem: np.ndarray) -> np.ndarray:
    return by_problem[0] if len(by_problem) == 1 else by_problem.mean(axis=1)
