"""A graph with its arrival model, and the part of that which a policy is told."""

from collections.abc import Callable, Hashable, Iterable, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import TypeVar, cast

import numpy as np

from stochmatch_env.errors import InputError
from stochmatch_env.model.arrivals import (
    PROCESSES,
    Adversarial,
    ArrivalModel,
    ArrivalProcess,
    RandomOrder,
)
from stochmatch_env.model.edges import Edges
from stochmatch_env.model.forecasts import check_comparable, mean_arrivals, mean_graph
from stochmatch_env.model.graph import StochasticGraph
from stochmatch_env.moved import remembered

T = TypeVar("T")


@dataclass(frozen=True)
class Problem:
    """One instance of online matching: a graph, its arrivals, and what the policy is told.

    The graph and the arrivals are the *truth*. They decide who comes and which edges exist, and all
    bounds are computed on them. The policy is told the truth too, unless `known` is False or there
    is a `forecast`. It is never told an adversary's order.

    Args:
        graph: who can be matched with whom.
        arrivals: how the online vertices arrive. Give an instance of `Adversarial`, `RandomOrder`,
            `IID`, `TimeVarying` or `Replay`. The default is random order.
        known: whether the policy is told the graph and the arrival model. Under a `Replay` with no
            forecast, it is always set to False.
        forecast: what the policy is told instead of the truth, or None for no forecast. Give a
            `Problem`, or a sequence of them, the *scenarios*, such as past days. Each may differ
            from the truth in its probabilities and its arrival model, and in nothing else, not even
            the number of periods. The forecast's edges are the legal probes, and one that the truth
            lacks is never found.
        counts_equally: how a policy's ratio to the bound is averaged over several problems. If this
            is True for all of them, it is the mean of their own ratios. Otherwise it is the mean
            weight over the mean bound, so graphs with large weights count for more.

    Raises:
        InputError: if an argument is of the wrong type, the arrivals or the forecast do not fit the
            graph, or there is a forecast and `known` is False.
        TooLargeError: if an episode would be longer than `limits.MAX_ARRIVALS`, or the mean of
            recorded scenarios would be past `limits.MAX_CHANCES`.

    Attributes:
        n_arrivals: the length of an episode, in arrivals. A period in which nobody comes counts as
            one.
        rates: the expected number of times that each row arrives in an episode, with shape
            (n_online,). In adversarial and random order, they are all 1.

    Example:
        >>> import stochmatch_env as sm
        >>> graph = sm.StochasticGraph([[0.5, 1.0], [0.0, 0.5]])
        >>> problem = sm.Problem(graph, sm.IID(n_arrivals=10))
        >>> problem.setting, problem.n_arrivals, problem.rates.tolist()
        ('iid', 10, [5.0, 5.0])
        >>> sm.Problem(graph, known=False).briefing.graph is None
        True
    """

    graph: StochasticGraph
    arrivals: ArrivalModel = field(default_factory=RandomOrder)
    known: bool = True
    forecast: "Problem | Sequence[Problem] | None" = field(default=None, hash=False, repr=False)
    counts_equally: bool = field(default=False, repr=False)
    n_arrivals: int = field(init=False, compare=False, repr=False)
    rates: np.ndarray = field(init=False, compare=False, repr=False)

    def __post_init__(self) -> None:
        if not isinstance(self.graph, StochasticGraph):
            raise InputError(f"graph must be a StochasticGraph, not {type(self.graph).__name__}")
        if self.graph.durations_are_times:
            raise InputError(
                "the durations are lengths of time, but these periods have no length. Give them in "
                "periods, or play a log of timestamps with task_from_log (--log)"
            )
        if not isinstance(self.arrivals, ArrivalModel):
            raise InputError(
                "arrivals must be Adversarial(), RandomOrder(), IID(), TimeVarying(chances) or "
                f"Replay(rows), not {self.arrivals!r}"
            )
        if not isinstance(self.known, bool | np.bool_):
            raise InputError(f"known must be True or False, not {self.known!r}")
        object.__setattr__(self, "arrivals", self.arrivals.aligned_with(self.graph))
        object.__setattr__(self, "rates", self.process.rates)
        object.__setattr__(self, "n_arrivals", self.process.n_arrivals)
        if self.forecast is not None:
            self._take_forecast()
        elif self.process.is_recorded:
            object.__setattr__(self, "known", False)

    def _take_forecast(self) -> None:
        if not self.known:
            raise InputError("a forecast tells the policy a graph, so known cannot be False")
        if not isinstance(self.forecast, Problem | Scenarios):
            object.__setattr__(self, "forecast", Scenarios(self.forecast))
        # A graph remembers its bounds, and the forecast's graph is handed to the policy.
        object.__setattr__(self, "graph", self.graph.with_own_memory())
        check_comparable(self.graph, self.told.graph, ("the truth", "the forecast"))
        _check_same_length(self, self.told, ("the truth", "the forecast"))

    @cached_property
    def process(self) -> ArrivalProcess:
        """The true arrival process, which is the arrival model applied to this graph.

        It answers questions about who comes when. For example, `process.chances` is each row's
        probability of arriving in each period. Its shape is (n_arrivals, n_online) under
        `TimeVarying` and `Replay`, and otherwise (1, n_online).
        """
        return self.arrivals.process_on(self.graph)

    @property
    def setting(self) -> str:
        """The name of the setting that the policy is told.

        It is "adversarial", "random", "iid" or "time-varying", or "unknown" if the graph is hidden.
        If there is a forecast, it is the forecast's setting.
        """
        return self.told.process.setting if self.known else "unknown"

    @property
    def has_forecast(self) -> bool:
        """Whether the policy is told a forecast in place of the truth."""
        return self.forecast is not None

    @property
    def told(self) -> "Problem":
        """The forecast as a single problem, or this problem itself if there is no forecast.

        If the forecast has scenarios, this is their mean. For what a policy may see, use
        `briefing`, which also hides an unknown graph and an adversary's order.
        """
        forecast = self.briefing.problem if self.has_forecast else None
        return forecast or self

    @property
    def has_true_probabilities(self) -> bool:
        """Whether the probabilities that the policy is shown are the true ones."""
        true = self.graph.edges
        told = self.told.graph.edges
        return true.has_ends_of(told) and np.array_equal(true.probability, told.probability)

    @property
    def has_true_demand(self) -> bool:
        """Whether the forecast's arrivals, if there is a forecast, are the true ones.

        An adversary's order is not compared, since a policy is never told it.
        """
        return self.process.public_key == self.told.process.public_key

    @property
    def is_deterministic(self) -> bool:
        """Whether the sequence of arrivals is fixed, and every usable edge exists for certain.

        An edge is usable if its row can arrive and has a patience above 0.
        """
        edges = self.graph.edges
        are_sure = edges.probability[edges.usable(self.rates)] == 1
        return self.process.is_certain and bool(are_sure.all())

    @cached_property
    def legal_edges(self) -> Edges:
        """The edges that a policy may probe, in the form of `StochasticGraph.edges`.

        With a forecast, these are the forecast's edges with their true probabilities, which are 0
        where the truth lacks the edge. Otherwise they are the graph's own edges.
        """
        if self.has_true_probabilities:
            return self.graph.edges
        return self.told.graph.edges.with_probabilities_of(self.graph.edges)

    def as_forecast(self) -> "Problem":
        """Make the problem in which the forecast comes true.

        Evaluate a policy on it to see what the forecast promises that the policy will earn.

        Returns:
            A problem that has the same forecast, and `told` as its truth. If there is no forecast,
            it is this problem itself.
        """
        return replace(self.told, forecast=self.forecast) if self.has_forecast else self

    def with_graphs(self, change: Callable[[StochasticGraph], StochasticGraph]) -> "Problem":
        """Apply the same change to the true graph and to every graph of the forecast.

        Args:
            change: a function from a graph to a new one, such as
                `lambda graph: graph.with_patience(1)`.

        Returns:
            The new problem.

        Raises:
            InputError: if the new graphs do not fit the arrivals or one another.
        """
        forecast = self.forecast
        if isinstance(forecast, Problem):
            forecast = forecast.with_graphs(change)
        elif forecast is not None:
            forecast = [scenario.with_graphs(change) for scenario in forecast]
        return replace(self, graph=change(self.graph), forecast=forecast)

    @property
    def repeats(self) -> bool:
        """Whether a row can arrive more than once, as under `IID`, `TimeVarying` and `Replay`.

        If not, every row arrives exactly once.
        """
        return self.process.repeats

    @property
    def demand_key(self) -> Hashable:
        """A cache key for the probability with which each row arrives in each period.

        :meta private:
        """
        return self.process.demand_key

    @property
    def order(self) -> np.ndarray:
        """The rows in the order of their arrival, if that order is fixed.

        Under `Adversarial` it is the adversary's order. Under `Replay` it is the recorded sequence,
        with `n_online` for a period in which nobody comes. Under the other models it is just 0, 1,
        ..., n_online − 1.
        """
        return self.process.order

    @cached_property
    def plentiful(self) -> np.ndarray:
        """Which offline vertices cannot run short of units, as a mask of shape (n_offline,).

        An entry is True if the capacity is at least 2, and is no less than the number of arrivals
        that could have an edge to the vertex. Where rows repeat, every period counts as such an
        arrival, unless the vertex has no edges.
        """
        return self.graph.capacity >= np.maximum(self.most_visits, 2)

    @cached_property
    def most_visits(self) -> np.ndarray:
        """The most arrivals that can have an edge to each offline vertex, (n_offline,).

        :meta private:
        """
        degrees = np.bincount(self.graph.edges.offline, minlength=self.graph.n_offline)
        return self.process.most_visits(degrees)

    def remember(self, key: Hashable, compute: Callable[[], T]) -> T:
        """Compute a value once, and cache it on this problem.

        :meta private:

        A value that depends on an adversary's order must be cached here and not on the graph,
        because policies are handed the graph.

        Args:
            key: identifies the value in the cache.
            compute: makes the value, if it is not cached yet.

        Returns:
            The cached value.
        """
        return remembered(self.__dict__.setdefault("_memo", {}), key, compute)

    @cached_property
    def briefing(self) -> "Briefing":
        """The `Briefing` that a policy is given before the first arrival."""
        if isinstance(self.forecast, Scenarios):
            return self.forecast.briefing
        if isinstance(self.forecast, Problem):
            return self.forecast._briefing_as_forecast
        if self.known:
            return Briefing.of(_as_told(self))
        # To a policy that cannot tell the rows apart, a recorded order is like an adversary's.
        setting = Adversarial.name if self.process.is_recorded else self.process.setting
        graph = self.graph
        return Briefing(
            setting, self.n_arrivals, graph.n_offline, None, graph.capacity, (), graph.rules
        )

    @cached_property
    def _briefing_as_forecast(self) -> "Briefing":
        return Briefing.of(_mean_of([_as_told(self)]))


class Scenarios(tuple[Problem, ...]):
    """The scenarios of a forecast. Problems that are given the same object share its briefing."""

    def __new__(cls, scenarios: object) -> "Scenarios":
        if isinstance(scenarios, str) or not isinstance(scenarios, Iterable):
            scenarios = [scenarios]
        made = super().__new__(cls, cast(Iterable[Problem], scenarios))
        if not made:
            raise InputError("the forecast is an empty sequence: give at least one scenario")
        for number, scenario in enumerate(made):
            if not isinstance(scenario, Problem):
                raise InputError(
                    "a forecast must be a Problem or a sequence of them, as in "
                    f"Problem(graph, arrivals), not {type(scenario).__name__}"
                )
            _check_same_length(made[0], scenario, ("scenario 0", f"scenario {number}"))
        return made

    @cached_property
    def briefing(self) -> "Briefing":
        scenarios = tuple(map(_as_told, self))
        return Briefing.of(_mean_of(scenarios), scenarios)


def _as_told(problem: Problem) -> Problem:
    """A new problem, with no adversary's order, no forecast and nothing remembered."""
    return Problem(problem.graph, problem.arrivals.as_told())


def _mean_of(scenarios: Sequence[Problem]) -> Problem:
    graph = mean_graph([each.graph for each in scenarios])
    models = [each.arrivals for each in scenarios]
    return Problem(graph, mean_arrivals(models, [each.process for each in scenarios]))


def _check_same_length(one: Problem, other: Problem, names: tuple[str, str]) -> None:
    if one.n_arrivals != other.n_arrivals:
        raise InputError(
            f"{names[0]} has {one.n_arrivals} periods, but {names[1]} has {other.n_arrivals}. They "
            "must be equally long: add periods in which nobody comes to the shorter"
        )


@dataclass(frozen=True, eq=False)
class Briefing:
    """All that a policy is told before the first arrival.

    A policy receives one in its `reset`. To get the briefing of a problem yourself, read
    `Problem.briefing`.

    Attributes:
        arrivals: the name of the setting: "adversarial", "random", "iid" or "time-varying". It is
            given even if the graph is unknown. A `Replay` with no forecast is called "adversarial".
        n_arrivals: the length of an episode, counting any periods in which nobody comes.
        n_offline: the number of offline vertices.
        problem: the problem without an adversary's order, or None if the graph is unknown. If there
            is a forecast, this is the forecast, or the mean of its scenarios.
        capacity: how often each offline vertex can be matched, which is given even if the graph is
            unknown. It has shape (n_offline,), or is one number for all.
        scenarios: the scenarios of the forecast, or an empty tuple if there are none.
        rules: the names of the graph's further rules, which are given even if it is unknown.
    """

    arrivals: str
    n_arrivals: int
    n_offline: int
    problem: Problem | None
    capacity: np.ndarray | int = 1
    scenarios: tuple[Problem, ...] = field(default=(), repr=False)
    rules: tuple[str, ...] = field(default=(), repr=False)

    @classmethod
    def of(cls, told: Problem, scenarios: tuple[Problem, ...] = ()) -> "Briefing":
        """Make the briefing of a policy that is told the whole of a problem.

        :meta private:

        Args:
            told: the problem. Anything secret must have been removed from it already.
            scenarios: the scenarios of which `told` is the mean, if there are any.

        Returns:
            The briefing.
        """
        graph = told.graph
        setting = told.process.setting
        sizes = told.n_arrivals, graph.n_offline
        return cls(setting, *sizes, told, graph.capacity, scenarios, graph.rules)

    @property
    def process_type(self) -> type[ArrivalProcess]:
        """The class of the arrival process, which is known even if the graph is not.

        :meta private:
        """
        return PROCESSES[self.arrivals]

    @property
    def units(self) -> np.ndarray:
        """The capacity of each offline vertex, always as an array of shape (n_offline,)."""
        return np.broadcast_to(self.capacity, self.n_offline)

    @property
    def has_stock(self) -> bool:
        """Whether any offline vertex has a capacity other than 1."""
        return bool(np.any(self.capacity != 1))

    @property
    def known(self) -> bool:
        """Whether the policy is told a graph, be it the true one or a forecast."""
        return self.problem is not None

    @property
    def graph(self) -> StochasticGraph | None:
        """The graph that the policy is told, or None if the graph is unknown."""
        return None if self.problem is None else self.problem.graph

    @property
    def rates(self) -> np.ndarray | None:
        """The expected number of arrivals of each row, or None if the graph is unknown.

        Its shape is (n_online,).
        """
        return None if self.problem is None else self.problem.rates

    @property
    def n_online(self) -> int:
        """The number of rows of the graph, or the number of arrivals if the graph is unknown."""
        return self.n_arrivals if self.problem is None else self.problem.graph.n_online


def as_problem(problem: object) -> Problem:
    if not isinstance(problem, Problem):
        hint = ": wrap it, as in Problem(graph)" if isinstance(problem, StochasticGraph) else ""
        raise InputError(f"expected a Problem, not {type(problem).__name__}{hint}")
    return problem
