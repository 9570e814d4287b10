"""Which problems the agent plays next."""

from collections import defaultdict
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from stochmatch_agents.pricing.agent import PriceAgent
from stochmatch_agents.pricing.mixes.broad import Mix, Traps
from stochmatch_agents.pricing.mixes.forecasts import ForecastMix, truths_of
from stochmatch_baselines import OptimalOnline, worst_graph
from stochmatch_baselines.adversary.order import in_worst_order
from stochmatch_baselines.exact.online import optimum_is_quick
from stochmatch_env import Problem, Task

_FRESH = 0.12  # known graphs are slow to prepare, so only this share of them is new
_FEWEST = 4
_KEPT_EDGES = 2_000_000
_ALIKE = 32
_TRUTHS = 96  # for one forecast, whose scenarios are slow to solve
_TRAP_SHARE = 0.04
_TRIES = 500
_ORDER_SEARCH = 20, 40  # orders, and episodes of each


class Batch(NamedTuple):
    problems: list[Problem]  # with one briefing
    teacher: OptimalOnline | None = None  # where exact prices are quick to find


class Curriculum:
    """Draws training graphs of the tasks. A known graph is kept, and played many times."""

    def __init__(self, tasks: Sequence[Task], rng: np.random.Generator) -> None:
        self._tasks = tasks
        self._rng = rng
        self._kept: dict[int, list[Batch]] = defaultdict(list)  # by the task's id
        self._traps: list[Batch] = []

    def next(self, agent: PriceAgent) -> Batch:
        rng = self._rng
        if self._traps and rng.random() < _TRAP_SHARE:
            return self._traps[rng.integers(len(self._traps))]
        task = self._tasks[int(rng.integers(len(self._tasks)))]
        if isinstance(task, Traps):  # which are quick to prepare
            return _with_teacher(task.problem("train", self._index()))
        if task.searched:
            problem = task.problem("train", self._index())
            return Batch([in_worst_order(agent, problem, self._index(), *_ORDER_SEARCH)])
        if isinstance(task, ForecastMix):
            return Batch(task.alike(task.generator("train", self._index()), _TRUTHS))
        if task.uncertainty and task.known:
            return Batch(truths_of(task, self._index(), _TRUTHS))
        if not task.known:
            return Batch(self._alike(task))
        kept = self._kept[id(task)]
        if kept and (task.is_fixed or (len(kept) >= _FEWEST and rng.random() > _FRESH)):
            return kept[rng.integers(len(kept))]
        kept.append(_with_teacher(task.problem("train", self._index())))
        room = _KEPT_EDGES * sum(each is task for each in self._tasks) / len(self._tasks)
        while sum(200 + each.problems[0].graph.n_edges for each in kept[_FEWEST:]) > room:
            del kept[0]
        return kept[-1]

    def attack(self, agent: PriceAgent) -> None:
        """Add the graphs on which a short search finds the agent weakest."""
        for arrivals in ("iid", "random"):
            found = worst_graph(agent, arrivals, seed=self._index(), tries=_TRIES, episodes=1)
            self._traps.append(_with_teacher(found.problem))

    def _alike(self, task: Task) -> list[Problem]:
        if isinstance(task, Mix):
            return task.alike(task.generator("train", self._index()), _ALIKE)
        first = task.problem("train", self._index())
        count = 0 if task.is_fixed else min(_ALIKE, 40_000 // (first.graph.n_edges + 1))
        others = (task.problem("train", self._index()) for _ in range(count))
        return [first, *(each for each in others if _told(each) == _told(first))]

    def _index(self) -> int:
        return int(self._rng.integers(2**40))


def _with_teacher(problem: Problem) -> Batch:
    """An optimal policy is told the order and the truth, and would teach what cannot be known."""
    told_all = problem.known and not problem.process.is_certain and not problem.has_forecast
    teachable = told_all and optimum_is_quick(problem, 0.08)
    return Batch([problem], OptimalOnline(problem) if teachable else None)


def _told(problem: Problem) -> tuple[int, bytes]:
    return problem.n_arrivals, problem.graph.capacity.tobytes()
