"""Which cells a benchmark has. A cell is one policy on the test graphs of one task."""

from collections.abc import Collection, Iterable
from dataclasses import dataclass, field, replace
from functools import lru_cache, partial

from stochmatch_baselines import BASELINES, baselines_for
from stochmatch_baselines.adversary.space import Searchable
from stochmatch_baselines.catalogue import papers_algorithm
from stochmatch_baselines.exact.online import optimum_is_quick
from stochmatch_benchmark.costs import LONG_SECONDS, episode_seconds, too_costly
from stochmatch_benchmark.engine import OrderSearch
from stochmatch_benchmark.policies import GUARDED, LEARNED, OPTIMAL, SHIPPED
from stochmatch_benchmark.sources import is_own
from stochmatch_env import Problem, Task, get_task, lp_new
from stochmatch_env.toolkit import is_slow, solution_to_follow

SWEEP_TASK = "uniform-iid"
_LARGE = 100  # arrivals
CEILING = "(ceiling)"  # stands for a policy's name in the cell that finds a task's ceiling
GUARDED_BASELINES = tuple(
    GUARDED + name for name in ("dual-prices", "forecast-prices", "greedy", LEARNED)
)
_SWEPT = ("greedy", "value-prices", "forecast-prices", OPTIMAL, LEARNED)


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

    def search_effort(self, slow: bool) -> OrderSearch:
        """The orders that an adversary tries on a graph, and the episodes that score each."""
        if slow:  # only the sorted orders that it starts from
            return OrderSearch(1, max(2, self.slow_episodes // 3))
        return OrderSearch(max(1, self.episodes // 16), min(self.episodes, 100))

    def episodes_on(self, problem: Problem, slow: bool, graphs: int | None = None) -> int:
        """A lone graph has only its episodes to make an interval of, and so gets at least 20."""
        count = self.slow_episodes if slow else self.episodes
        fewest = min(count, 20) if graphs == 1 < self.graphs else 1
        return max(fewest, count // 10) if problem.n_arrivals > _LARGE else count


@dataclass(frozen=True)
class Cell:
    task: str
    policy: str
    patience: int | None = None  # in the sweep only
    worst_case: bool = False  # whether it plays the hard graphs of the task's setting instead
    given: Task | None = field(default=None, compare=False)  # by default, ours of that name

    @property
    def source(self) -> Task:
        task = self.given or get_task(self.task)
        return task if self.patience is None else task.with_patience(self.patience)

    @property
    def setting(self) -> str:
        return _setting_of(self.given or get_task(self.task))


@lru_cache(maxsize=64)
def _setting_of(task: Task) -> str:
    return task.problem("test").setting


def problems_of(cell: Cell, count: int) -> list[Problem]:
    """A cell's problems, with LP-new solved.

    They are made in one place and sent to the workers, since a family's weights can differ in the
    last bit from one kind of processor to another.
    """
    problems = cell.source.problems("test", count)
    for problem in problems:
        (solution_to_follow if problem.known else lp_new)(problem)
    return problems


def worst_case_cells(cells: list[Cell]) -> list[Cell]:
    """One for each policy in each setting with hard graphs, under its first task there."""
    played = [cell for cell in cells if cell.policy not in (CEILING, OPTIMAL)]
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
        if problem.known:
            suited += GUARDED_BASELINES
        if optimum_is_quick(problem) and not task.searched:
            suited.append(OPTIMAL)
        cells += [cell(name) for name in suited if name in baselines]
        cells += [cell(name) for name in added]
        if task.name == SWEEP_TASK:
            swept = [name for name in (papers_algorithm(problem), *_SWEPT) if name in baselines]
            swept += [name for name in added if name not in BASELINES]
            cells += [cell(name, patience) for patience in settings.sweep for name in swept]
    cells = [each for one in cells for each in (replace(one, policy=CEILING), one)]
    return list(dict.fromkeys(cells))


def _affordable(task: Task, problem: Problem, settings: Settings) -> list[str]:
    """The baselines for the task, but for those that would take too long."""
    policies = baselines_for(problem)
    if is_own(task):
        count = settings.episodes_on(problem, True, 1 if task.is_fixed else None)
        count *= 1 if task.is_fixed else settings.graphs
        costly = [
            name
            for name in too_costly(policies, problem)
            if not is_slow(policies[name])
            or count * episode_seconds(policies[name], problem) > LONG_SECONDS
        ]
    else:  # a slow policy is left out of a large task if it would play under one episode a graph
        large = problem.n_arrivals > _LARGE and settings.slow_episodes < 10
        costly = [name for name, policy in policies.items() if large and is_slow(policy)]
    return [name for name in policies if name not in costly]
