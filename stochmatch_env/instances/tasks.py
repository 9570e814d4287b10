"""Tasks: a source of graphs and a setting, with separate graphs to train, validate and test on."""

from dataclasses import dataclass, field, replace
from functools import partial
from typing import Any

import numpy as np

from stochmatch_env.checks import as_count, unknown_name
from stochmatch_env.errors import InputError
from stochmatch_env.instances import families
from stochmatch_env.model.arrivals import IID, Adversarial, ArrivalModel, RandomOrder, arrival_model
from stochmatch_env.model.graph import StochasticGraph
from stochmatch_env.model.problem import Problem

SPLITS = ("train", "validation", "test")


@dataclass(frozen=True)
class Task:
    """Problems drawn from `family`, which may also be one fixed graph.

    Graph `index` of a split is drawn by a generator seeded with (split, seed, index), so no two
    splits share a seed, whatever the tasks. If `searched`, then in comparisons and the benchmark
    each policy meets the worst order that a search finds for it.
    """

    name: str
    family: families.Family | StochasticGraph
    arrivals: ArrivalModel = field(default_factory=RandomOrder)
    known: bool = True
    seed: int = 0
    searched: bool = False

    @property
    def is_fixed(self) -> bool:
        """Whether there is only one graph."""
        return isinstance(self.family, StochasticGraph)

    @property
    def base_family(self) -> families.Family | StochasticGraph:
        """`family`, as it was before any `with_patience`."""
        family = self.family
        while isinstance(family, partial) and family.func is _with_patience:
            family = family.args[0]
        return family

    def with_patience(self, patience: int) -> "Task":
        """The same graphs, with one patience for every online vertex."""
        if isinstance(self.family, StochasticGraph):
            return replace(self, family=self.family.with_patience(patience))
        return replace(self, family=partial(_with_patience, self.family, patience))

    def with_capacity(self, capacity: int) -> "Task":
        """The same graphs, with one capacity for every offline vertex."""
        if isinstance(self.family, StochasticGraph):
            return replace(self, family=self.family.with_capacity(capacity))
        return replace(self, family=partial(_with_capacity, self.family, capacity))

    def generator(self, split: str, index: int = 0) -> np.random.Generator:
        """The one from which that graph is drawn."""
        if split not in SPLITS:
            raise unknown_name(split, "split", SPLITS)
        key = SPLITS.index(split), as_count(index, "index", 0)
        seeds = np.random.SeedSequence(as_count(self.seed, "seed", 0), spawn_key=key)
        return np.random.default_rng(seeds)

    def problem(self, split: str, index: int = 0) -> Problem:
        graph = self.family
        rng = self.generator(split, index)
        if not isinstance(graph, StochasticGraph):
            graph = graph(rng)
        if not isinstance(graph, StochasticGraph):
            raise InputError(f"a family must return a StochasticGraph, not {type(graph).__name__}")
        return Problem(graph, self.arrivals, self.known)

    def problems(self, split: str = "test", count: int = 20) -> list[Problem]:
        """The first `count` problems of a split, or the only one of a fixed graph."""
        count = as_count(count, "the number of graphs")
        return [self.problem(split, index) for index in range(1 if self.is_fixed else count)]


def _with_patience(
    family: families.Family, patience: int, rng: np.random.Generator
) -> StochasticGraph:
    return family(rng).with_patience(patience)


def _with_capacity(
    family: families.Family, capacity: int, rng: np.random.Generator
) -> StochasticGraph:
    return family(rng).with_capacity(capacity)


def _lightest_first(rng: np.random.Generator) -> StochasticGraph:
    """A small heavy-tailed graph. Row order is a hard one already, which keeps its ceiling low."""
    graph = families.heavy_tail(rng, 16, 5, probability=(0.2, 0.9))
    heaviest = graph.weights.toarray().max(axis=1)
    return graph.subgraph(np.argsort(heaviest, kind="stable"), range(graph.n_offline))


TASKS = {
    task.name: task
    for task in (
        Task("uniform-iid", families.uniform, IID(), seed=1),
        Task("heavy-tail-iid", families.heavy_tail, IID(), seed=2),
        Task("heavy-tail-random", families.heavy_tail, seed=3),
        Task("spatial-random", families.spatial, seed=4),
        Task("triangular-adversarial", families.triangular, Adversarial(), seed=5),
        Task("heavy-tail-unknown", families.heavy_tail, known=False, seed=6),
        Task("uniform-unknown", families.uniform, known=False, seed=7),
        Task("tiny-random", partial(families.heavy_tail, n_online=10, n_offline=4), seed=8),
        Task(
            "large-random",
            partial(families.uniform, n_online=300, n_offline=100, density=0.1),
            seed=9,
        ),
        Task("trend-unknown", families.trend, Adversarial(), known=False, seed=10),
        Task("popularity-unknown", families.popularity, known=False, seed=11),
        Task("rare-prize-iid", families.rare_prize, IID(), seed=12),
        Task("clustered-random", families.clustered, seed=13),
        Task("searched-adversarial", _lightest_first, Adversarial(), seed=14, searched=True),
        Task("hotel-time-varying", families.hotel, families.hotel_demand(), seed=15),
    )
}


def arrivals_for(source: str, name: str, **options: Any) -> ArrivalModel:
    """The arrival model called `name`, for the task or the family called `source`.

    Options that are not given are those of that task, or of a task on that family. So the hotel
    brings its own demand.
    """
    for task in TASKS.values():
        is_source = source == task.name or families.FAMILIES.get(source) is task.family
        if is_source and task.arrivals.name == name:
            given = {option: value for option, value in options.items() if value is not None}
            options = task.arrivals.as_options() | given
    return arrival_model(name, **options)


def get_task(name: str) -> Task:
    if name not in TASKS:
        raise unknown_name(name, "task", TASKS)
    return TASKS[name]
