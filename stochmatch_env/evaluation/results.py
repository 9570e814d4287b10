"""What a policy earned, and how sure that is."""

import math
from collections import Counter
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, field, replace
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from stochmatch_env.errors import InputError
from stochmatch_env.evaluation import intervals
from stochmatch_env.evaluation.intervals import Error
from stochmatch_env.evaluation.rare_events import MISSED_EVENTS, NEGLIGIBLE_SHARE, Unseen
from stochmatch_env.model.arrivals import Replay
from stochmatch_env.notebooks import html_table

# The error from rare events, as a multiple of the samples' own, above which it is
_NOTICEABLE = 1 / 3  # counted. Less would widen an interval by 5% at most
_SERIOUS = 1 / 2  # warned of
_ALWAYS_SERIOUS = 0.05  # as a share of the bound
_NOTHING_UNSEEN = Unseen()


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
    between graphs as well as that between episodes. If they are all recorded days, they are taken
    to be consecutive, and the interval allows for days that resemble their neighbours. It also
    allows for rare events that the episodes may have missed, and for the variation between `runs`.
    `warnings` says when an interval needs more episodes or more days.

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
        runs: if the policy was a `Runs`, the result of each of its runs, and otherwise empty.
            `by_problem` and `adjusted` are then the means of theirs.
        unseen: the weight that rare events could have added to the episodes' total, without and
            with control variates, and the episodes on each problem that would show them well.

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
    runs: tuple["Result", ...] = field(default=(), repr=False)
    unseen: Unseen = field(default=_NOTHING_UNSEEN, repr=False)

    @property
    def samples(self) -> np.ndarray:
        """The values behind the estimates, which are `adjusted` if present, else `by_problem`."""
        return self.by_problem if self.adjusted is None else self.adjusted

    @property
    def raw(self) -> "Result":
        """The result of the same episodes without control variates."""
        return replace(self, adjusted=None, runs=tuple(run.raw for run in self.runs))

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
        """The total number of episodes over all the problems, which each of any `runs` played."""
        return self.by_problem.size

    @property
    def mean(self) -> float:
        """The estimate of the expected weight matched in an episode, averaged over the problems."""
        return float(self.samples.mean())

    @property
    def stderr(self) -> float:
        """The standard error of `mean`. It is NaN if there is only one episode."""
        errors = self._errors(_independent(self.samples), [run.mean for run in self.runs])
        return math.hypot(*(error.stderr for error in errors))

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

    @property
    def warnings(self) -> list[str]:
        """Sentences that say why the intervals need more episodes or more days, if they do."""
        return list(filter(None, [self._too_few_episodes(), self._too_few_days()]))

    def share_of(self, ceilings: ArrayLike) -> Estimate:
        """Express the mean weight as a share of some other upper bound, in place of LP-new.

        Args:
            ceilings: that bound in raw weight, such as the `online_optimum`. Give one number for
                each problem. On a single problem, there may instead be one for each episode.

        Returns:
            The mean weight divided by the mean ceiling, with a 95% confidence interval. Any
            `scales` are applied to both first. If the mean ceiling is 0, the estimate is 0.
        """
        return self._share_of(np.asarray(ceilings, float).reshape(-1), [self])

    def minus(self, other: "Result") -> Estimate:
        """Estimate by how much this result's ratio exceeds another's.

        The difference is paired, episode by episode, so the noise that the two results share
        cancels. Control variates are used only if both results have them, since otherwise it would
        not cancel. If both are of several runs, their runs are taken to be independent.

        Args:
            other: a result on the same problems, with the same seed. If one of the two has more
                episodes, only those that both played are used.

        Returns:
            This ratio minus the other, with a 95% confidence interval.

        Raises:
            InputError: if the results differ in their seed, arrival models or bounds.
        """
        ours, theirs = self._paired_with(other)
        if other.by_problem is self.by_problem:
            return Estimate(0.0, 0.0, 0.0)
        if ours.adjusted is None or theirs.adjusted is None:
            ours = ours.raw
            theirs = theirs.raw
        difference = replace(
            ours,
            by_problem=ours.by_problem - theirs.by_problem,
            adjusted=None if ours.adjusted is None else ours.samples - theirs.samples,
            unseen=Unseen.worst_of([ours.unseen, theirs.unseen]),
        )
        return difference._share_of(self.bounds, [ours, theirs])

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
        ours, theirs = (each.raw for each in self._paired_with(other))
        share = ours.share_of(_independent(theirs.by_problem))
        return _with_runs(share, [ours.over(run) for run in theirs.runs])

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
        ours, theirs = self._paired_with(other)
        counted = theirs.by_problem > 0
        divisors = np.where(counted, theirs.by_problem, np.inf)
        ratios = ours.raw._mapped(lambda values: values / divisors)
        # A rare prize moves one episode's ratio little, however heavy it is.
        mean = replace(ratios, scales=None, unseen=Unseen()).share_of(_independent(counted))
        return _with_runs(mean, [ours.mean_ratio_to(run) for run in theirs.runs])

    def _share_of(self, heights: np.ndarray, sides: Sequence["Result"]) -> Estimate:
        """`share_of`. The runs of each of the `sides` add their own variation."""
        scales = np.ones(len(self.bounds)) if self.scales is None else self.scales
        if len(heights) == len(self.bounds) > 1 == np.count_nonzero(heights):
            # Only one problem has anything to earn, so only its episodes can give an interval.
            alone = [x._on_problem(int(heights.argmax())) for x in (self, *sides)]
            return alone[0]._share_of(heights[heights != 0], alone[1:])
        heights = heights * scales
        if not (ceiling := float(heights.mean())):
            return Estimate(0.0, 0.0, 0.0)

        samples = self.samples * scales[:, None]
        ratio = float(samples.mean()) / ceiling
        residuals = _independent(samples) - ratio * heights  # which linearise the ratio
        run_means = [[(run.samples * scales[:, None]).mean() for run in x.runs] for x in sides]
        margin = intervals.joint_margin(self._errors(residuals, *run_means)) / ceiling
        rounding = 0 if self.adjusted is None else 1e-12 * abs(ratio)  # may be all that is left
        return _around(ratio, max(margin, rounding))

    def _errors(self, samples: np.ndarray, *run_means: Sequence[float]) -> list[Error]:
        """All that makes the mean of the samples uncertain, in raw weight."""
        sampling = self._sampling_error(samples)
        errors = [intervals.of_independent(np.array(means)) for means in run_means if means]
        rare = self._error_from_rare_events()
        if rare.stderr > _NOTICEABLE * sampling.stderr:
            errors.append(rare)
        return [sampling, *errors]

    def _sampling_error(self, samples: np.ndarray) -> Error:
        if self._is_of_days:
            return intervals.of_consecutive(samples)
        if self.adjusted is None or len(self.adjusted) > 1:
            return intervals.of_independent(samples)
        return intervals.of_adjusted(samples, self.by_problem[0] - self.adjusted[0])

    def _error_from_rare_events(self) -> Error:
        """The variance that the missed events would have added, had they been seen."""
        missed = self.unseen.weight if self.adjusted is None else self.unseen.adjusted
        return Error(missed / math.sqrt(MISSED_EVENTS) / self.episodes)

    @property
    def _is_of_days(self) -> bool:
        return len(self.bounds) > 1 and set(self.arrivals) == {Replay.name}

    def _too_few_episodes(self) -> str | None:
        problems, played = self.by_problem.shape
        needed = self.unseen.episodes_needed
        sampling = intervals.of_independent(_independent(self.samples))
        error = self._error_from_rare_events().stderr
        # The samples' own error may be large only because one such event did happen.
        serious = min(_SERIOUS * sampling.stderr, _ALWAYS_SERIOUS * self.bound)
        is_serious = error > max(serious, NEGLIGIBLE_SHARE * self.bound)
        if played >= needed or not is_serious:
            return None
        on_each = f" on each problem, or {needed * problems:,} in all" if problems > 1 else ""
        return (
            f"Part of the bound rests on events too rare for {self.episodes:,} episodes to show "
            f"well, so intervals are widened. Play {needed:,} episodes{on_each} to see enough."
        )

    def _too_few_days(self) -> str | None:
        if not self._is_of_days:
            return None
        days = len(self.bounds)
        weights = self.samples.mean(axis=1)
        series = weights, weights - self.ratio * self.bounds
        if days < intervals.FEWEST_DAYS:
            reason = f"{days} days are too few to tell how much days resemble their neighbours"
        elif min(map(intervals.independent_days_in, series)) < intervals.FEWEST_DAYS:
            reason = (
                f"These {days} days resemble their neighbours, and are worth fewer than "
                f"{intervals.FEWEST_DAYS} independent ones, which is too few to tell by how much"
            )
        else:
            return None
        return f"{reason}. The intervals allow for that, but may still be too narrow."

    def _mapped(self, change: Callable[[np.ndarray], np.ndarray]) -> "Result":
        """With the same change to each array of values, in every run too."""
        return replace(
            self,
            by_problem=change(self.by_problem),
            adjusted=None if self.adjusted is None else change(self.adjusted),
            runs=tuple(run._mapped(change) for run in self.runs),
        )

    def _on_problem(self, index: int) -> "Result":
        alone = self._mapped(lambda values: values[[index]])
        return replace(alone, bounds=self.bounds[[index]], scales=None)

    def _paired_with(self, other: "Result") -> list["Result"]:
        """Both results, on the episodes that both played."""
        same_luck = (self.seed, self.arrivals) == (other.seed, other.arrivals)
        if not same_luck or not _same_bounds(self.bounds, other.bounds):
            raise InputError("only results on the same problems, with the same seed, can be paired")
        shared = min(self.by_problem.shape[1], other.by_problem.shape[1])
        return [each._mapped(lambda values: values[:, :shared]) for each in (self, other)]

    def _repr_html_(self) -> str:
        header = "ratio to LP-new", "mean weight", "LP-new", "problems", "episodes"
        figures = f"{self.mean:.6g}", f"{self.bound:.6g}", f"{len(self.bounds):,}"
        line = str(self.interval), *figures, f"{self.episodes:,}"
        return html_table(header, [line], " ".join(["± is a 95% interval.", *self.warnings]))

    def __repr__(self) -> str:
        runs = f", runs={len(self.runs)}" if self.runs else ""
        return (
            f"Result(ratio={self.interval}, mean={self.mean:.6g}, bound={self.bound:.6g}, "
            f"episodes={self.episodes}{runs})"
        )


def mean_of_runs(runs: Sequence[Result]) -> Result:
    """The result of a `Runs`, from those of its runs on the same episodes. One stays as it is."""
    first = runs[0]
    if len(runs) == 1:
        return first
    counts = sum((Counter(run.counts) for run in runs), Counter[str]())
    return replace(
        first,
        by_problem=np.mean([run.by_problem for run in runs], axis=0),
        adjusted=None if first.adjusted is None else np.mean([x.samples for x in runs], axis=0),
        counts=dict(counts) or None,
        runs=tuple(runs),
        unseen=Unseen.worst_of([run.unseen for run in runs]),
    )


def warnings_of(results: Iterable[Result]) -> list[str]:
    """Each of the results' warnings once."""
    return list(dict.fromkeys(sentence for result in results for sentence in result.warnings))


def _around(value: float, margin: float) -> Estimate:
    return Estimate(value, value - margin, value + margin)


def _with_runs(estimate: Estimate, by_run: Sequence[Estimate]) -> Estimate:
    """Widened by its variation with the run that it is divided by, if there are several."""
    if not by_run:
        return estimate
    between = intervals.of_independent(np.array([each.value for each in by_run]))
    return _around(estimate.value, math.hypot(estimate.margin, between.margin))


def _same_bounds(one: np.ndarray, other: np.ndarray) -> bool:
    """Within LP-new's tolerance, since a family's graphs differ by an ulp between processors."""
    return one.shape == other.shape and np.allclose(one, other, rtol=2e-4, atol=0)


def _independent(by_problem: np.ndarray) -> np.ndarray:
    return by_problem[0] if len(by_problem) == 1 else by_problem.mean(axis=1)
