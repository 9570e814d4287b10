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
    """An estimated number with its 95% confidence interval. It prints as "value ± margin".

    The interval is infinite if the estimate rests on only one sample.

    Attributes:
        value: the estimate.
        low: the lower end of the interval.
        high: the upper end of the interval.
    """

    value: float
    low: float
    high: float

    @property
    def margin(self) -> float:
        """Half the width of the confidence interval."""
        return (self.high - self.low) / 2

    def __str__(self) -> str:
        return f"{self.value:.4f} ± {self.margin:.4f}"


@dataclass(frozen=True, eq=False)
class Result:
    """The weight that a policy matched in each episode, with estimates of its performance.

    `evaluate` returns one. Most uses need only `mean`, `ratio` and `interval`. *Raw weight* means
    weight in the graph's own units, not divided by any bound.

    What a confidence interval describes depends on the number of problems. With one problem, it is
    about that problem, and each episode is a sample. With several, it is about the population that
    the problems came from, and each problem's mean is one sample. It then includes the variation
    between graphs as well as that between episodes.

    Attributes:
        by_problem: the raw weight matched in each episode, of shape (problems, episodes on each).
        bounds: the certified LP-new upper bound of each problem, of shape (problems,).
        seed: the seed that the episodes were played with.
        arrivals: the name of each problem's arrival model. Two results with the same seed, arrivals
            and bounds are taken to be from the same episodes, and can be paired.
        adjusted: `by_problem` minus the control variates, or None if those were not asked for. If
            it is present, the estimates use it, while `values` and `by_problem` stay as they were.
        counts: how often each event that the policy counts has happened, such as a guard's
            overrides. None if it counted nothing.
        scales: for problems that are to count equally in a ratio, the factor that brings each one's
            bound to the mean bound, of shape (problems,). None means that a problem counts in
            proportion to its bound. The factors do not affect `mean` or `bound`.

    Example:
        The only edge exists half of the time and has weight 10, so the bound is 5. A policy that
        probes it earns just that in expectation.

        >>> import stochmatch_env as sm
        >>> problem = sm.Problem(sm.StochasticGraph([[0.5]], weights=10))
        >>> result = sm.evaluate(lambda observation: 0, problem, episodes=1_000)
        >>> result.by_problem.shape, sorted(set(result.values.tolist()))
        ((1, 1000), [0.0, 10.0])
        >>> round(result.mean), round(result.bound, 2)
        (5, 5.0)
        >>> round(result.ratio, 1), round(result.interval.margin, 2)
        (1.0, 0.06)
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
        """The values behind the estimates, which are `adjusted` if present, else `by_problem`."""
        return self.by_problem if self.adjusted is None else self.adjusted

    @property
    def raw(self) -> "Result":
        """The result of the same episodes without control variates."""
        return replace(self, adjusted=None)

    @property
    def override_rate(self) -> float | None:
        """The share of steps at which a guard overrode the policy, or None without a guard."""
        if not self.counts or not self.counts.get("steps"):
            return None
        return self.counts.get("overrides", 0) / self.counts["steps"]

    @property
    def values(self) -> np.ndarray:
        """The raw weight matched in each episode, in a flat array, one problem after another."""
        return self.by_problem.ravel()

    @property
    def episodes(self) -> int:
        """The total number of episodes, over all the problems."""
        return self.by_problem.size

    @property
    def mean(self) -> float:
        """The estimate of the expected weight matched in an episode, averaged over the problems."""
        return float(self.samples.mean())

    @property
    def stderr(self) -> float:
        """The standard error of `mean`. It is NaN if there is only one episode."""
        return self._stderr(_independent(self.samples))

    @property
    def bound(self) -> float:
        """The LP-new upper bound in raw weight, averaged over the problems."""
        return float(self.bounds.mean())

    @property
    def ratio(self) -> float:
        """The share of the upper bound that the policy earned.

        It is `mean / bound`, or 0 if the bound is 0. With `scales`, it is instead the mean of
        `ratios` over the problems whose bound is not 0.
        """
        if self.scales is not None:
            return self.interval.value
        return self.mean / self.bound if self.bound else 0.0

    @property
    def ratios(self) -> np.ndarray:
        """Each problem's mean weight divided by its own bound, of shape (problems,)."""
        return self.samples.mean(axis=1) / np.where(self.bounds > 0, self.bounds, 1)

    @property
    def interval(self) -> Estimate:
        """The estimate `ratio`, together with its 95% confidence interval."""
        return self.share_of(self.bounds)

    def share_of(self, ceilings: ArrayLike) -> Estimate:
        """Express the mean weight as a share of some other upper bound, in place of LP-new.

        Args:
            ceilings: that bound in raw weight, such as the `online_optimum`. Give one number for
                each problem. On a single problem, there may instead be one for each episode.

        Returns:
            The mean weight divided by the mean ceiling, with a 95% confidence interval. Any
            `scales` are applied to both first. If the mean ceiling is 0, the estimate is 0.
        """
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
        """Estimate by how much this result's ratio exceeds another's.

        The difference is paired, episode by episode, so the noise that the two results share
        cancels. Control variates are used only if both results have them, since otherwise it would
        not cancel.

        Args:
            other: a result on the same problems, with the same seed. If one of the two has more
                episodes, only those that both played are used.

        Returns:
            This ratio minus the other, with a 95% confidence interval.

        Raises:
            InputError: if the results differ in their seed, arrival models or bounds.
        """
        shared = self._shared_with(other)
        raw = self.by_problem[shared] - other.by_problem[shared]
        adjusted = None
        if self.adjusted is not None and other.adjusted is not None:
            adjusted = self.adjusted[shared] - other.adjusted[shared]
        return Result(raw, self.bounds, adjusted=adjusted, scales=self.scales).interval

    def over(self, other: "Result") -> Estimate:
        """Estimate this result's mean weight as a share of another's, paired by episode.

        Args:
            other: a result on the same problems, with the same seed. Only the episodes that both
                played are used, without control variates.

        Returns:
            The ratio of the two means, with a 95% confidence interval. Any `scales` of this result
            are applied to both first. If the other's mean is 0, the estimate is 0.

        Raises:
            InputError: if the results differ in their seed, arrival models or bounds.
        """
        shared = self._shared_with(other)
        ours = Result(self.by_problem[shared], self.bounds, scales=self.scales)
        return ours.share_of(_independent(other.by_problem[shared]))

    def mean_ratio_to(self, other: "Result") -> Estimate:
        """Estimate the mean, over episodes, of this result's weight divided by another's.

        Many papers score a policy in this way, against the best matching in hindsight. For the
        ratio of the means instead of the mean of the ratios, use `over`.

        Args:
            other: a result on the same problems, with the same seed, usually from
                `hindsight_optimum`. Only the episodes that both played are used, without control
                variates, and those in which the other earned 0 are left out.

        Returns:
            The mean of the episodes' ratios, with a 95% confidence interval.

        Raises:
            InputError: if the results differ in their seed, arrival models or bounds.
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
