"""Tasks: a source of graphs and a setting, with separate graphs to train, validate and test on."""

from collections.abc import Callable, Sequence
from copy import deepcopy
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Any, cast

import numpy as np

from stochmatch_env.checks import as_count, unknown_name
from stochmatch_env.errors import InputError
from stochmatch_env.instances import families
from stochmatch_env.instances.uncertainty import (
    UncertainDemand,
    UncertainProbabilities,
    Uncertainty,
)
from stochmatch_env.model.arrivals import (
    IID,
    Adversarial,
    ArrivalModel,
    RandomOrder,
    TimeVarying,
    arrival_model,
)
from stochmatch_env.model.graph import StochasticGraph
from stochmatch_env.model.problem import Problem

SPLITS = ("train", "validation", "test")


@dataclass(frozen=True)
class Task:
    """Problems drawn from `family`, which may also be one fixed graph.

    Graph `index` of a split is drawn by a generator seeded with (split, seed, index), so no two
    splits share a seed, whatever the tasks. If `searched`, then in comparisons and the benchmark
    each policy meets the worst order that a search finds for it.

    Attributes:
        forecast: what the policy is told of a fixed graph, as for a `Problem`.
        uncertainty: if given, the family and the arrivals say only what is expected. Each problem
            draws its truth around that, and the policy is told scenarios of the same law.
        strata: the first uniform number that the family draws falls in each of so many equal parts
            of (0, 1) in turn. So a family that chooses among three cases by it gives each a third
            of the graphs, if this is 3.
        counts_equally: as for a `Problem`.
    """

    name: str
    family: families.Family | StochasticGraph
    arrivals: ArrivalModel = field(default_factory=RandomOrder)
    known: bool = True
    seed: int = 0
    searched: bool = False
    forecast: Problem | Sequence[Problem] | None = field(default=None, hash=False, repr=False)
    uncertainty: Uncertainty | None = None
    strata: int = field(default=1, kw_only=True)
    counts_equally: bool = field(default=False, kw_only=True)

    @property
    def is_fixed(self) -> bool:
        """Whether there is only one problem."""
        return self.size() == 1

    def size(self, split: str = "test") -> int | None:
        """How many problems a split has, or None if there is no end to them."""
        is_one = isinstance(self.family, StochasticGraph) and self.uncertainty is None
        return 1 if is_one else None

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
            return self._with_graphs(lambda graph: graph.with_patience(patience))
        return replace(self, family=partial(_with_patience, self.family, patience))

    def with_capacity(self, capacity: int) -> "Task":
        """The same graphs, with one capacity for every offline vertex."""
        if isinstance(self.family, StochasticGraph):
            return self._with_graphs(lambda graph: graph.with_capacity(capacity))
        return replace(self, family=partial(_with_capacity, self.family, capacity))

    def with_forecast_error(self, error: float) -> "Task":
        """The same graphs, with the `uncertainty` times `error`. At 0 the forecast is true."""
        if self.uncertainty is None:
            raise InputError(f"the task {self.name} draws no forecasts, so it has no error to set")
        return replace(self, uncertainty=replace(self.uncertainty, error=error))

    def _with_graphs(self, change: Callable[[StochasticGraph], StochasticGraph]) -> "Task":
        """For a fixed graph."""
        forecast = self.forecast and self.problem("test").with_graphs(change).forecast
        return replace(self, family=change(cast(StochasticGraph, self.family)), forecast=forecast)

    def generator(self, split: str, index: int = 0) -> np.random.Generator:
        """The one from which that graph is drawn."""
        check_split(split)
        key = SPLITS.index(split), as_count(index, "index", 0)
        seeds = np.random.SeedSequence(as_count(self.seed, "seed", 0), spawn_key=key)
        rng = np.random.default_rng(seeds)
        strata = as_count(self.strata, "strata")
        while strata > 1 and int(deepcopy(rng).random() * strata) != index % strata:
            rng.random()
        return rng

    def problem(self, split: str, index: int = 0) -> Problem:
        graph = self.family
        rng = self.generator(split, index)
        if not isinstance(graph, StochasticGraph):
            graph = graph(rng)
        if not isinstance(graph, StochasticGraph):
            raise InputError(f"a family must return a StochasticGraph, not {type(graph).__name__}")
        problem = Problem(graph, self.arrivals, self.known, self.forecast, self.counts_equally)
        return self.uncertainty.around(problem, rng) if self.uncertainty else problem

    def problems(self, split: str = "test", count: int = 20) -> list[Problem]:
        """The first `count` problems of a split, or all of them if there are fewer."""
        count = as_count(count, "the number of graphs")
        return [
            self.problem(split, index) for index in range(min(count, self.size(split) or count))
        ]


def check_split(split: str) -> None:
    if split not in SPLITS:
        raise unknown_name(split, "split", SPLITS)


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
        Task(
            "uncertain-demand",
            partial(families.hotel, capacity=(4, 8), probability=(0.4, 0.9), patience=(2, 3)),
            TimeVarying(families.hotel_demand().chances * 0.45),
            seed=16,
            uncertainty=UncertainDemand(),
        ),
        Task(
            "uncertain-probabilities",
            families.catalogue,
            IID(n_arrivals=150),
            seed=17,
            uncertainty=UncertainProbabilities(),
        ),
        Task(
            "trend-unknown-v1",
            families.hidden_trend,
            Adversarial(),
            known=False,
            seed=18,
            strata=len(families.TREND_SLOPES),
            counts_equally=True,
        ),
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
