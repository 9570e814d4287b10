"""Which cells a benchmark has. A cell is one policy on the test graphs of one task."""

import math
from collections.abc import Collection, Iterable
from dataclasses import dataclass, field, replace
from functools import lru_cache, partial

from stochmatch_baselines import BASELINES
from stochmatch_baselines.adversary.space import Searchable
from stochmatch_baselines.catalogue import made_for, papers_algorithm
from stochmatch_baselines.exact.online import optimum_is_quick
from stochmatch_benchmark.costs import LONG_SECONDS, episode_seconds, too_costly
from stochmatch_benchmark.engine import OrderSearch
from stochmatch_benchmark.policies import GUARDED, LEARNED, OPTIMAL, SHIPPED
from stochmatch_benchmark.sources import is_own
from stochmatch_env import Problem, Task, get_task, lp_new
from stochmatch_env.evaluation.batches import is_slow
from stochmatch_env.lp.new import solution_to_follow

SWEEP_TASK = "uniform-iid"
_LARGE = 100  # arrivals
CEILING = "(ceiling)"  # stands for a policy's name in the cell that finds a task's ceiling
GUARDED_BASELINES = tuple(
    GUARDED + name for name in ("bid-prices", "dual-prices", "forecast-prices", "greedy", LEARNED)
)
_SWEPT = ("greedy", "value-prices", "forecast-prices", OPTIMAL, LEARNED)
_SWEPT_BY_ERROR = (
    "greedy",
    "balance",
    "bid-prices",
    "dual-prices",
    "updating-prices",
    "thompson-prices",
    LEARNED,
)


@dataclass(frozen=True)
class Settings:
    """What fixes every cell's episodes.

    Attributes:
        episodes: per graph. A task of over 100 arrivals plays a tenth.
        slow_episodes: the same, for policies that solve an LP at every arrival.
        sweep: the patience values at which `SWEEP_TASK` is played again.
    """

    seed: int
    graphs: int
    episodes: int
    slow_episodes: int
    sweep: tuple[int, ...]

    @classmethod
    def of(cls, quick: bool, seed: int) -> "Settings":
        return (
            cls(seed, 5, 40, 4, (1, 2, 4)) if quick else cls(seed, 30, 1_000, 30, (1, 2, 3, 5, 10))
        )

    @property
    def forecast_errors(self) -> tuple[float, ...]:
        """At which a task with an `uncertainty` is played again. Its own error is 1."""
        return (0.0,) if self.graphs < 10 else (0.0, 0.5, 1.5)

    def graphs_of(self, task: Task) -> int:
        """How many of its test problems are played. Of a backtest, all days are."""
        return task.size() or self.graphs

    def search_effort(self, slow: bool) -> OrderSearch:
        """The orders that an adversary tries on a graph, and the episodes that score each."""
        if slow:  # only the sorted orders that it starts from
            return OrderSearch(1, max(2, self.slow_episodes // 3))
        return OrderSearch(max(1, self.episodes // 16), min(self.episodes, 100))

    def episodes_on(self, problem: Problem, slow: bool, graphs: int | None = None) -> int:
        """A lone graph has only its episodes to make an interval of, and so gets at least 20.

        The many days of a backtest share the episodes that the usual number of graphs would get.
        """
        count = self.slow_episodes if slow else self.episodes
        fewest = min(count, 20) if graphs == 1 < self.graphs else 1
        if problem.n_arrivals > _LARGE:
            count = max(fewest, count // 10)
        return math.ceil(count * self.graphs / max(graphs or 1, self.graphs))


@dataclass(frozen=True)
class Cell:
    task: str
    policy: str
    patience: int | None = None  # in the sweep only
    worst_case: bool = False  # whether it plays the hard graphs of the task's setting instead
    given: Task | None = field(default=None, compare=False)  # by default, ours of that name
    forecast_error: float | None = None  # in the sweep of that only

    @property
    def source(self) -> Task:
        task = self.given or get_task(self.task)
        if self.forecast_error is not None:
            task = task.with_forecast_error(self.forecast_error)
        return task if self.patience is None else task.with_patience(self.patience)

    @property
    def is_swept(self) -> bool:
        """Whether it plays its task at another patience or forecast error."""
        return self.patience is not None or self.forecast_error is not None

    @property
    def setting(self) -> str:
        return _first_of(self.given or get_task(self.task)).setting

    @property
    def has_forecast(self) -> bool:
        return _first_of(self.given or get_task(self.task)).has_forecast

    @property
    def rules(self) -> tuple[str, ...]:
        return _first_of(self.given or get_task(self.task)).graph.rules


@lru_cache(maxsize=64)
def _first_of(task: Task) -> Problem:
    return task.problem("test")


def problems_of(cell: Cell, settings: Settings) -> list[Problem]:
    """A cell's problems, with LP-new solved.

    They are made in one place and sent to the workers, since a family's weights can differ in the
    last bit from one kind of processor to another.
    """
    problems = cell.source.problems("test", settings.graphs_of(cell.source))
    for problem in problems:
        lp_new(problem)
        if problem.known:
            solution_to_follow(problem.told)
    return problems


def worst_case_cells(cells: list[Cell]) -> list[Cell]:
    """One for each policy in each setting with hard graphs, under its first task there."""
    played = [cell for cell in cells if cell.policy not in (CEILING, OPTIMAL)]
    played = [cell for cell in played if not (cell.has_forecast or cell.rules)]
    played = [cell for cell in played if isinstance(cell.source.arrivals, Searchable)]
    firsts = {(cell.setting, cell.policy): cell for cell in reversed(played)}
    return [replace(cell, patience=None, worst_case=True) for cell in reversed(firsts.values())]


def plan_cells(
    tasks: Iterable[Task], baselines: Collection[str], added: Collection[str], settings: Settings
) -> list[Cell]:
    """A ceiling, each of the `baselines` where it applies, and the `added` policies everywhere."""
    cells = []
    for task in tasks:
        problem = task.problem("test")
        cell = partial(Cell, task.name, given=task)
        suited = _affordable(task, problem, settings)
        suited += SHIPPED
        if problem.known and not problem.has_forecast:  # where the guard has a floor
            suited += GUARDED_BASELINES
        if optimum_is_quick(problem.told) and not task.searched:
            suited.append(OPTIMAL)
        cells += [cell(name) for name in suited if name in baselines]
        cells += [cell(name) for name in added]
        if task.name == SWEEP_TASK:
            swept = [name for name in (papers_algorithm(problem), *_SWEPT) if name in baselines]
            swept += [name for name in added if name not in BASELINES]
            cells += [cell(name, patience) for patience in settings.sweep for name in swept]
        if task.uncertainty and problem.has_forecast:
            swept = [name for name in _SWEPT_BY_ERROR if name in suited and name in baselines]
            for error in settings.forecast_errors:
                cells += [cell(name, forecast_error=error) for name in (*swept, *added)]
    cells = [each for one in cells for each in (replace(one, policy=CEILING), one)]
    return list(dict.fromkeys(cells))


def _affordable(task: Task, problem: Problem, settings: Settings) -> list[str]:
    """The baselines for the task, but for those that would take too long."""
    policies = made_for(problem)
    if is_own(task):
        graphs = settings.graphs_of(task)
        count = graphs * settings.episodes_on(problem, True, graphs)
        costly = [
            name
            for name in too_costly(policies, problem)
            if not is_slow(policies[name])
            or count * episode_seconds(policies[name], problem) > LONG_SECONDS
            or count > settings.graphs * settings.slow_episodes  # as a backtest's days can be
        ]
    else:  # a slow policy is left out of a large task if it would play under one episode a graph
        large = problem.n_arrivals > _LARGE and settings.slow_episodes < 10
        costly = [name for name, policy in policies.items() if large and is_slow(policy)]
    return [name for name in policies if name not in costly]
