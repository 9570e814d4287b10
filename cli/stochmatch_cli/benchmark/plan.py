"""Which cells a benchmark has. A cell is one policy on the test graphs of one task."""

from dataclasses import dataclass

from stochmatch_baselines import baselines_for
from stochmatch_baselines.catalogue import papers_algorithm
from stochmatch_cli.policies import OPTIMAL, kind_of, optimum_is_quick
from stochmatch_env import Problem, get_task

SWEEP_TASK = "uniform-iid"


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

    def episodes_on(self, problem: Problem, slow: bool) -> int:
        count = self.slow_episodes if slow else self.episodes
        return max(1, count // 10) if problem.n_arrivals > 100 else count


@dataclass(frozen=True)
class Cell:
    task: str
    policy: str
    patience: int | None = None  # in the sweep only

    def problems(self, count: int) -> list[Problem]:
        task = get_task(self.task)
        return (task if self.patience is None else task.with_patience(self.patience)).problems(
            "test", count
        )


def plan_cells(tasks: list[str], added: list[str], settings: Settings) -> list[Cell]:
    """Every baseline that applies, and the `added` policies everywhere."""
    cells = []
    for task in tasks:
        problem = get_task(task).problem("test")
        names = [*baselines_for(problem), *[OPTIMAL] * optimum_is_quick(problem), *added]
        cells += [Cell(task, name) for name in names]
        if task == SWEEP_TASK:
            swept = [
                papers_algorithm(problem),
                "greedy",
                "value-prices",
                "forecast-prices",
                OPTIMAL,
            ]
            swept += [name for name in added if kind_of(name) in ("learned", "yours")]
            cells += [Cell(task, name, patience) for patience in settings.sweep for name in swept]
    return list(dict.fromkeys(cells))
