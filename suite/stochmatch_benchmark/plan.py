"""Which cells a benchmark has. A cell is one policy on the test graphs of one task."""

from collections.abc import Collection, Iterable
from dataclasses import dataclass, replace

from stochmatch_baselines import BASELINES, baselines_for
from stochmatch_baselines.catalogue import papers_algorithm, setting_of
from stochmatch_baselines.exact.online import optimum_is_quick
from stochmatch_benchmark.policies import GUARDED, LEARNED, OPTIMAL
from stochmatch_env import Problem, Task, TimeVarying, get_task, lp_new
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

    def search_effort(self, slow: bool) -> tuple[int, int]:
        """The orders that an adversary tries on a graph, and the episodes that score each."""
        if slow:  # only the sorted orders that it starts from
            return 1, max(2, self.slow_episodes // 3)
        return max(1, self.episodes // 16), min(self.episodes, 100)

    def episodes_on(self, problem: Problem, slow: bool) -> int:
        count = self.slow_episodes if slow else self.episodes
        return max(1, count // 10) if problem.n_arrivals > _LARGE else count


@dataclass(frozen=True)
class Cell:
    task: str
    policy: str
    patience: int | None = None  # in the sweep only
    worst_case: bool = False  # whether it plays the hard graphs of the task's setting instead

    @property
    def source(self) -> Task:
        task = get_task(self.task)
        return task if self.patience is None else task.with_patience(self.patience)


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
    played = [cell for cell in played if not isinstance(cell.source.arrivals, TimeVarying)]
    settings = {
        task: setting_of(get_task(task).problem("test")) for task in {c.task for c in played}
    }
    firsts = {(settings[cell.task], cell.policy): cell for cell in reversed(played)}
    return [Cell(cell.task, cell.policy, worst_case=True) for cell in reversed(firsts.values())]


def plan_cells(
    tasks: Iterable[str], baselines: Collection[str], added: Collection[str], settings: Settings
) -> list[Cell]:
    """A ceiling, each of the `baselines` where it applies, and the `added` policies everywhere."""
    cells = []
    for task in tasks:
        problem = get_task(task).problem("test")
        # A slow policy is left out of a large task if it would play under one episode a graph.
        affordable = problem.n_arrivals <= _LARGE or settings.slow_episodes >= 10
        suited = [
            name for name, each in baselines_for(problem).items() if affordable or not is_slow(each)
        ]
        suited += [LEARNED, *GUARDED_BASELINES * problem.known]
        suited += [OPTIMAL] * (optimum_is_quick(problem) and not get_task(task).searched)
        cells += [Cell(task, name) for name in suited if name in baselines]
        cells += [Cell(task, name) for name in added]
        if task == SWEEP_TASK:
            swept = [name for name in (papers_algorithm(problem), *_SWEPT) if name in baselines]
            swept += [name for name in added if name not in BASELINES]
            cells += [Cell(task, name, patience) for patience in settings.sweep for name in swept]
    cells = [each for cell in cells for each in (replace(cell, policy=CEILING), cell)]
    return list(dict.fromkeys(cells))
