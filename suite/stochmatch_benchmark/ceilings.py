"""The ceiling that a table shows: the lowest that can be had quickly."""

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from stochmatch_baselines import BayesOptimal, online_bound, online_optimum
from stochmatch_baselines.bayesian.told import ToldColumns, ToldTrend, hides_columns, hides_trend
from stochmatch_baselines.exact.bayes import MAX_STATES, has_bayes_optimum, has_hidden_slope
from stochmatch_baselines.exact.online import optimum_is_quick
from stochmatch_benchmark.engine import Figure, Row
from stochmatch_benchmark.results_json import CeilingJson
from stochmatch_env import Backtest, Estimate, Policy, Problem, Result, Task, families, luck
from stochmatch_env.evaluation.adjusting import adjusted
from stochmatch_env.evaluation.playing import play_measured
from stochmatch_env.evaluation.scales import scales_of

OPTIMUM = "online optimum"
BOUND = "online bound"
BAYES = "Bayes optimum"
TOLD = "told the slope"
TOLD_COLUMNS = "told the columns"
PLAYED = BAYES, TOLD, TOLD_COLUMNS
"""The ceilings that are the value of a policy, played on the same episodes as the others."""
TOLD_THE_TRUTH = {OPTIMUM: "optimum, told the truth", BOUND: "bound, told the truth"}
"""What the first two are called where the policies were not told it."""
_BACKTEST_SECONDS = 10  # for the exact optima of all days
_ORDERS = 128  # over all the problems
_FEWEST_ORDERS = 8  # on each


class Ceiling(NamedTuple):
    """A `Yardstick`: the most that an online policy can earn, in raw weight.

    Attributes:
        values: one per problem.
        margin: half the 95% interval of their mean, on these problems. 0 if they are certified.
    """

    name: str
    values: list[float]
    margin: float

    def as_json(self, result: Result) -> CeilingJson:
        """As a ratio to LP-new, formed as that of any result on the same problems is."""
        mean = np.mean(self.values if result.scales is None else self.values * result.scales)
        value, margin = (x / result.bound if result.bound else 0.0 for x in (mean, self.margin))
        return {"name": self.name, "value": float(value), "margin": float(margin)}

    def share(self, row: Row) -> Figure:
        share = row.estimate.share_of(np.array(self.values))
        mean = float(np.mean(self.values))
        # An interval over several graphs already counts the noise in their ceilings.
        own_noise = share.value * self.margin / mean if len(self.values) == 1 and mean else 0
        return Figure(share.value, math.hypot(share.margin, own_noise))

    def lead(self, row: Row, rival: Row) -> Figure:
        bounds = np.array(self.values)
        ours, theirs = (replace(each.result, bounds=bounds) for each in (row, rival))
        return Figure.of(ours.minus(theirs))


def ceiling_of(
    task: Task, problems: list[Problem], episodes: int, seed: int, control_variates: bool
) -> Ceiling:
    """For the task's first test problems. The last three arguments are for a `PLAYED` ceiling."""
    first = problems[0]
    count = len(problems)
    is_told_more = first.has_forecast or first.process.is_recorded
    names = TOLD_THE_TRUTH if is_told_more else {OPTIMUM: OPTIMUM, BOUND: BOUND}
    seconds = min(1, _BACKTEST_SECONDS / count) if isinstance(task, Backtest) else 1
    # Stock, and so the work, can differ from graph to graph.
    if optimum_is_quick(first, seconds) and all(optimum_is_quick(each, 10) for each in problems):
        return Ceiling(names[OPTIMUM], list(map(online_optimum, problems)), 0.0)
    if count > 1 and (informed := _informed_policies(task, problems)):
        return _played(*informed, problems, episodes, seed, control_variates)
    bounds = [online_bound(each, max(_FEWEST_ORDERS, _ORDERS // count)) for each in problems]
    return _over_problems(names[BOUND], bounds, problems)


def _informed_policies(task: Task, problems: list[Problem]) -> tuple[str, list[Policy]] | None:
    """The best policy for each problem that knows its family, and any hidden parameters.

    Its value is a ceiling on average over the family, and not on any one graph.
    """
    indices = range(len(problems))
    if has_bayes_optimum(task) and math.prod(problems[0].graph.shape) <= MAX_STATES:
        return BAYES, [BayesOptimal(task)] * len(problems)
    if has_hidden_slope(task):
        return TOLD, [BayesOptimal(task, families.slope_of(each.graph)) for each in problems]
    if hides_trend(task):
        return TOLD, [ToldTrend(task, "test", index) for index in indices]
    if hides_columns(task):
        return TOLD_COLUMNS, [ToldColumns(task, "test", index) for index in indices]
    return None


def _played(
    name: str,
    policies: list[Policy],
    problems: list[Problem],
    episodes: int,
    seed: int,
    control_variates: bool,
) -> Ceiling:
    """Each policy on its problem, with the luck that `evaluate` gives that problem."""
    results = []
    for index, (policy, problem) in enumerate(zip(policies, problems, strict=True)):
        stream = luck.stream(seed, index)
        values, controls = play_measured(policy, problem, stream, range(episodes), control_variates)
        results.append(Result(adjusted(values, controls)[None], np.ones(1)).interval)
    return _over_problems(name, results, problems)


def _over_problems(name: str, each: list[Estimate], problems: list[Problem]) -> Ceiling:
    margins = np.array([estimate.margin for estimate in each])
    if (scales := scales_of(problems)) is not None:
        margins *= scales
    return Ceiling(name, [estimate.value for estimate in each], math.hypot(*margins) / len(each))
