"""Play policies on the same episodes, and rank them. `compare` and the benchmark both do it here.

`play_policy` gives what one policy earned. `rank` turns several of those into the rows of a table,
and a `Yardstick` says what their figures are shares of.
"""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from typing import NamedTuple, Protocol

import numpy as np

from stochmatch_baselines.adversary.order import in_worst_order
from stochmatch_benchmark.results_json import ExplainedJson, FigureJson
from stochmatch_env import Estimate, Policy, Problem, Result, Runs
from stochmatch_env.evaluation.evaluating import simulate
from stochmatch_env.evaluation.results import mean_of_runs
from stochmatch_env.evaluation.runs import common_guarantee, policies_in


class Figure(NamedTuple):
    """A number, and half the width of its 95% interval."""

    value: float
    margin: float

    @classmethod
    def of(cls, estimate: Estimate) -> "Figure":
        return cls(estimate.value, estimate.margin)

    def as_json(self) -> FigureJson:
        return {"value": self.value, "margin": self.margin}

    def at_most(self, limit: float) -> "Figure":
        """No higher than a known limit, if only noise has put it above that.

        A figure that is clearly above stays as it is, since it shows a fault or a cheat.
        """
        is_noise = limit < self.value <= limit + 2 * self.margin
        return self._replace(value=limit) if is_noise else self


class OrderSearch(NamedTuple):
    """How hard an adversary looks for a policy's worst order on each graph."""

    tries: int  # orders
    episodes: int  # that score each


class BacktestDetails(NamedTuple):
    """What a backtest shows of a policy, beyond its result.

    Attributes:
        promised: its mean weight in an episode, in a simulation of the forecast.
        stock: the mean share of the stock that is left, at evenly spaced shares of the forecast's
            demand. It is by an offline vertex's label, or for all together if they are many.
        explained: who came, who was served and what was left. Earlier releases stored none.
    """

    promised: Figure
    stock: dict[str, list[float]]
    explained: ExplainedJson | None = None


class Played(NamedTuple):
    """What one policy earned.

    Attributes:
        guarantee: the lowest of its proved ratios to LP-new, if it has one on every problem.
        override_rate: for a guarded policy, the share of steps at which it was overridden.
        orders: the rows' order on each problem, if an adversary chose it.
        backtest: if the problems were the days of one.
    """

    result: Result
    guarantee: float | None = None
    override_rate: float | None = None
    orders: list[np.ndarray] | None = None
    backtest: BacktestDetails | None = None


def play_policy(
    policy: Policy | Runs,
    problems: list[Problem],
    episodes: int,
    seed: int,
    *,
    control_variates: bool,
    search: Callable[[Problem], OrderSearch] | None = None,
    n_jobs: int = 1,
    scheduler: str | None = None,
    progress: Callable[[int], None] = lambda episodes: None,
) -> Played:
    """`evaluate` the policy, on each problem's worst order if `search` gives an effort for that.

    Each of several runs meets its own worst orders, which are then not reported.
    """
    results = []
    for run in policies_in(policy):
        met = list(problems)
        for index, problem in enumerate(problems):
            if search:
                effort = search(problem)
                met[index] = in_worst_order(run, problem, seed, *effort)
                progress(effort.tries * effort.episodes)
        results.append(
            simulate(
                run,
                met,
                episodes,
                seed,
                n_jobs,
                scheduler=scheduler,
                progress=progress,
                control_variates=control_variates,
            )
        )
    result = mean_of_runs(results)
    orders = [problem.order for problem in met] if search and not result.runs else None
    return Played(result, common_guarantee(policy, met), result.override_rate, orders)


@dataclass(frozen=True)
class Row:
    """One policy's line in a table.

    Attributes:
        result: on the episodes that it played. Differences between policies rest on this.
        estimate: its result on all the episodes that any policy played. Its own figures rest on
            this.
        guarantee, override_rate, orders, backtest: as in `Played`.
    """

    policy: str
    result: Result
    estimate: Result
    guarantee: float | None
    override_rate: float | None
    orders: list[np.ndarray] | None
    backtest: BacktestDetails | None

    @property
    def earned(self) -> Figure:
        """Its mean weight in an episode."""
        return Figure.of(self.estimate.share_of(np.ones(len(self.estimate.bounds))))


def rank(played: Mapping[str, Played]) -> list[Row]:
    """A row for each policy, the best first."""
    estimates = comparable({name: each.result for name, each in played.items()})
    return [
        Row(policy=name, estimate=estimate, **played[name]._asdict())
        for name, estimate in estimates.items()
    ]


class Yardstick(Protocol):
    """What a table's figures are shares of."""

    def share(self, row: Row) -> Figure:
        """What the policy earned."""

    def lead(self, row: Row, rival: Row) -> Figure:
        """Its share less the rival's, paired on the episodes that both played."""


class LPNew:
    """The bound, which every result carries."""

    def share(self, row: Row) -> Figure:
        return Figure.of(row.estimate.interval)

    def lead(self, row: Row, rival: Row) -> Figure:
        return Figure.of(row.result.minus(rival.result))


class Hindsight(NamedTuple):
    """The best matching in each of the same episodes."""

    result: Result

    def share(self, row: Row) -> Figure:
        return Figure.of(row.result.over(self.result))

    def lead(self, row: Row, rival: Row) -> Figure:
        unit = self.result.ratio or 1.0
        return Figure.of(Estimate(*(each / unit for each in row.result.minus(rival.result))))


def comparable(results: Mapping[str, Result]) -> dict[str, Result]:
    """Estimates of each policy on the same episodes, the best first.

    A slow policy plays only the first few, which may have been lucky. So it gets the figure of the
    best policy that played them all, plus their difference on those that both played.
    """
    if not results:
        return {}
    full = max(results.values(), key=lambda result: (result.episodes, result.ratio))
    extended = {name: _extended(result, full) for name, result in results.items()}
    return dict(sorted(extended.items(), key=lambda item: -item[1].ratio))


def _extended(result: Result, full: Result) -> Result:
    played = result.samples.shape[1]
    total = full.samples.shape[1]
    if played == total:
        return result
    shared, rest = np.split(full.samples, [played], axis=1)
    unplayed = 1 - played / total
    samples = result.samples - unplayed * (shared - rest.mean(axis=1, keepdims=True))
    if len(samples) == 1 and (spread := samples.var()) and played > 1:
        # On one graph the episodes are the samples, and must also carry the noise of the rest.
        added = unplayed * full.samples.var() * (played - 1) / total
        samples = samples.mean() + (samples - samples.mean()) * np.sqrt(1 + added / spread)
    if result.adjusted is None:  # the new samples keep all that the values had of rare events
        result = replace(result, unseen=result.unseen._replace(adjusted=result.unseen.weight))
    return replace(result, adjusted=samples)
