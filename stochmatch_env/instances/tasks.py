"""Tasks: a source of graphs and a setting, with separate graphs to train, validate and test on."""

from collections.abc import Callable, Sequence
from copy import deepcopy
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Any, cast

import numpy as np

from stochmatch_env.checks import as_count, unknown_name
from stochmatch_env.errors import InputError
from stochmatch_env.instances import families, rule_families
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
    """A reproducible source of problems, split into training, validation and test sets.

    A task joins a family of random graphs with an arrival model. `get_task` returns the built-in
    ones. Each graph is drawn by a generator that is seeded with the split, the task's seed and the
    graph's index. So a problem is the same whenever it is asked for, and no test graph shares its
    seed with a training graph, even one of another task.

    Most arguments are checked only when a problem is drawn.

    Attributes:
        name: what tables and messages call the task.
        family: a function that draws a graph from a NumPy generator, such as those in `families`.
            It may also be one fixed graph, which all three splits then share.
        arrivals: the arrival model of every problem. The default is random order.
        known: whether the policy is told the graph, as for `Problem`.
        seed: chooses which graphs are drawn. It is a whole number, 0 or more.
        searched: whether the command ``stochmatch compare`` and the benchmark play each policy in
            the worst order of arrivals that a search finds for it. The problems that `problem`
            returns are not affected.
        forecast: what the policy is told in place of a fixed graph and its arrivals, as for
            `Problem`, or None for no forecast.
        uncertainty: a distribution of forecast errors, such as that of the task "uncertain-demand",
            or None for no errors. With one, `family` and `arrivals` say only what is expected. Each
            problem draws its truth around that, and the policy is told 32 scenarios from the same
            distribution, unless `known` is False.
        strata: spreads the graphs evenly over a family's cases. For example, 3 gives each of the
            three trends a third of the graphs. For that, the family must choose among equally
            likely cases by the first uniform number that it draws. With 1, graphs are independent.
        counts_equally: whether a ratio over several problems is the mean of their own ratios, as
            for `Problem`.

    Example:
        >>> import stochmatch_env as sm
        >>> task = sm.Task("mine", sm.families.uniform, sm.IID(n_arrivals=100), seed=1)
        >>> problem = task.problem("train", 0)
        >>> problem.graph.shape, problem.n_arrivals
        ((60, 10), 100)
        >>> problem == task.problem("train", 0), problem == task.problem("test", 0)
        (True, False)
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
        """Whether the task has only one test problem."""
        return self.size() == 1

    def size(self, split: str = "test") -> int | None:
        """Count the problems of a split.

        Args:
            split: "train", "validation" or "test".

        Returns:
            The number of problems, or None if the task can draw any number of them. A fixed graph
            with no `uncertainty` has 1, and a `Backtest` has one for each day of the split.
        """
        is_one = isinstance(self.family, StochasticGraph) and self.uncertainty is None
        return 1 if is_one else None

    @property
    def base_family(self) -> families.Family | StochasticGraph:
        """The task's `family`, without any calls of `with_patience` that were applied last.

        :meta private:
        """
        family = self.family
        while isinstance(family, partial) and family.func is _with_patience:
            family = family.args[0]
        return family

    def with_patience(self, patience: int) -> "Task":
        """Make a task with the same graphs, but one patience for every online vertex.

        Args:
            patience: the most probes that an arrival allows, 0 or more.

        Returns:
            The new task, which has the same name.

        Raises:
            InputError: if `patience` is not valid. Unless the graph is fixed, this is raised only
                when a problem is drawn.
        """
        if isinstance(self.family, StochasticGraph):
            return self._with_graphs(lambda graph: graph.with_patience(patience))
        return replace(self, family=partial(_with_patience, self.family, patience))

    def with_capacity(self, capacity: int) -> "Task":
        """Make a task with the same graphs, but one capacity for every offline vertex.

        Args:
            capacity: how often an offline vertex can be matched, 0 or more.

        Returns:
            The new task, which has the same name.

        Raises:
            InputError: if `capacity` is not valid. Unless the graph is fixed, this is raised only
                when a problem is drawn.
        """
        if isinstance(self.family, StochasticGraph):
            return self._with_graphs(lambda graph: graph.with_capacity(capacity))
        return replace(self, family=partial(_with_capacity, self.family, capacity))

    def with_rules(self, **rules: Any) -> "Task":
        """Make a task with the same graphs, but one value of a further rule for all.

        Args:
            **rules: any of `costs`, `leaving`, `offline_patience` and `durations`, as for
                `StochasticGraph.with_rules`. None removes a rule.

        Returns:
            The new task, which has the same name.

        Raises:
            InputError: if a name or a value is not valid. Unless the graph is fixed, this is raised
                only when a problem is drawn.
        """
        if isinstance(self.family, StochasticGraph):
            return self._with_graphs(lambda graph: graph.with_rules(**rules))
        return replace(self, family=partial(_with_rules, self.family, tuple(rules.items())))

    def with_forecast_error(self, error: float) -> "Task":
        """Make a task whose forecasts are more wrong, or less.

        Args:
            error: multiplies the spread of the random factors by which the truth differs from what
                is expected. It is from 0 to 2. At 0 the forecast is true, and the built-in tasks
                have 1. It replaces any earlier value.

        Returns:
            The new task, which has the same name and the same expected graphs and arrivals.

        Raises:
            InputError: if the task has no `uncertainty`, or `error` is out of range.
        """
        if self.uncertainty is None:
            raise InputError(f"the task {self.name} draws no forecasts, so it has no error to set")
        return replace(self, uncertainty=replace(self.uncertainty, error=error))

    def _with_graphs(self, change: Callable[[StochasticGraph], StochasticGraph]) -> "Task":
        """For a fixed graph."""
        forecast = self.forecast and self.problem("test").with_graphs(change).forecast
        return replace(self, family=change(cast(StochasticGraph, self.family)), forecast=forecast)

    def generator(self, split: str, index: int = 0) -> np.random.Generator:
        """Make the random generator from which one of the task's problems is drawn.

        Args:
            split, index: as for `problem`.

        Returns:
            A new generator, in the state in which `family` receives it.

        Raises:
            InputError: if the split is unknown, or `index`, `seed` or `strata` is not valid.
        """
        check_split(split)
        key = SPLITS.index(split), as_count(index, "index", 0)
        seeds = np.random.SeedSequence(as_count(self.seed, "seed", 0), spawn_key=key)
        rng = np.random.default_rng(seeds)
        strata = as_count(self.strata, "strata")
        while strata > 1 and int(deepcopy(rng).random() * strata) != index % strata:
            rng.random()
        return rng

    def problem(self, split: str, index: int = 0) -> Problem:
        """Draw one problem. The same arguments always give the same problem.

        Args:
            split: "train", "validation" or "test".
            index: which problem of the split, counted from 0.

        Returns:
            The problem.

        Raises:
            InputError: if the split is unknown, `index` is not a whole number from 0 up, the family
                does not return a graph, or the task's arrivals or forecast do not fit that graph.
        """
        graph = self.family
        rng = self.generator(split, index)
        if not isinstance(graph, StochasticGraph):
            graph = graph(rng)
        if not isinstance(graph, StochasticGraph):
            raise InputError(f"a family must return a StochasticGraph, not {type(graph).__name__}")
        problem = Problem(graph, self.arrivals, self.known, self.forecast, self.counts_equally)
        return self.uncertainty.around(problem, rng) if self.uncertainty else problem

    def problems(self, split: str = "test", count: int = 20) -> list[Problem]:
        """Draw the first problems of a split, such as a test set for `compare`.

        Args:
            split: "train", "validation" or "test".
            count: how many problems to draw.

        Returns:
            The first `count` problems, or all of them if the split has fewer.

        Raises:
            InputError: if `count` is not a whole number above 0, or as for `problem`.
        """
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


def _with_rules(
    family: families.Family, rules: tuple[tuple[str, Any], ...], rng: np.random.Generator
) -> StochasticGraph:
    return family(rng).with_rules(**dict(rules))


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
        Task("costly-probes", rule_families.costly_probes, seed=19),
        Task("offline-patience", rule_families.offline_patience, IID(), seed=20),
        Task("dispatch", rule_families.dispatch, rule_families.rush_hour(), seed=21),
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
    """Look up a built-in task by its name.

    Args:
        name: one of the keys of `TASKS`.

    Returns:
        The task.

    Raises:
        InputError: if no task has this name. The message lists those that exist.

    Example:
        >>> import stochmatch_env as sm
        >>> problems = sm.get_task("uniform-iid").problems("test", 3)
        >>> len(problems), problems[0].graph.shape, problems[0].setting
        (3, (60, 10), 'iid')
    """
    if name not in TASKS:
        raise unknown_name(name, "task", TASKS)
    return TASKS[name]
