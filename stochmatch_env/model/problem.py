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
    """A graph, how its online vertices arrive, and what the policy is told beforehand.

    The graph and the arrivals are the *truth*. They decide who comes and which edges exist, and all
    bounds are computed on them. The policy is told the truth too, unless there is a `forecast`.

    Args:
        graph: who can be matched with whom.
        arrivals: an arrival model, such as `IID()`.
        known: whether the policy is told the graph and the arrival model. Under a `Replay` with
            no forecast, it never is.
        forecast: what the policy is told instead of the truth. Give a `Problem`, or a sequence of
            them, the *scenarios*, such as past days. Each may differ from the truth in its
            probabilities and its arrival model, and in nothing else. The forecast's edges are the
            legal probes, and one that the truth lacks is never found.
        counts_equally: whether a ratio over several such problems is the mean of their own ratios.
            Otherwise it is the mean weight over the mean bound, so heavy graphs count for more.

    Raises:
        InputError: if the arrivals or the forecast do not fit the graph.

    Attributes:
        n_arrivals: the length of an episode, in arrivals. An empty period counts as one.
        rates: how often each row arrives in expectation. All 1, unless `repeats`.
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
        """The arrivals on this graph: their chances at each time, what is to come, and so on."""
        return self.arrivals.process_on(self.graph)

    @property
    def setting(self) -> str:
        """The setting that the policy is told, or "unknown" if the graph is hidden."""
        return self.told.process.setting if self.known else "unknown"

    @property
    def has_forecast(self) -> bool:
        return self.forecast is not None

    @property
    def told(self) -> "Problem":
        """The forecast as one problem, which is the mean of any scenarios. Without one, itself."""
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
        """Whether the arrival model that the policy is told is the true one."""
        return self.process.public_key == self.told.process.public_key

    @property
    def is_deterministic(self) -> bool:
        """Whether neither the arrivals nor any edge that can be probed is left to chance."""
        edges = self.graph.edges
        are_sure = edges.probability[edges.usable(self.rates)] == 1
        return self.process.is_certain and bool(are_sure.all())

    @cached_property
    def legal_edges(self) -> Edges:
        """The edges that a policy may probe, with their true probabilities, which may be 0."""
        if self.has_true_probabilities:
            return self.graph.edges
        return self.told.graph.edges.with_probabilities_of(self.graph.edges)

    def as_forecast(self) -> "Problem":
        """The problem that the forecast promises: the policy is told the same, and it is true."""
        return replace(self.told, forecast=self.forecast) if self.has_forecast else self

    def with_graphs(self, change: Callable[[StochasticGraph], StochasticGraph]) -> "Problem":
        """The problem after one change to the true graph and to those of the forecast."""
        forecast = self.forecast
        if isinstance(forecast, Problem):
            forecast = forecast.with_graphs(change)
        elif forecast is not None:
            forecast = [scenario.with_graphs(change) for scenario in forecast]
        return replace(self, graph=change(self.graph), forecast=forecast)

    @property
    def repeats(self) -> bool:
        """Whether arrivals are independent draws of rows, or else each row comes once."""
        return self.process.repeats

    @property
    def demand_key(self) -> Hashable:
        """Equal for two problems on one graph if each row is as likely at each time."""
        return self.process.demand_key

    @property
    def order(self) -> np.ndarray:
        """The adversary's order if there is one, else row order."""
        return self.process.order

    @cached_property
    def plentiful(self) -> np.ndarray:
        """Whether each offline vertex has several units, and more than could ever be matched."""
        degrees = np.bincount(self.graph.edges.offline, minlength=self.graph.n_offline)
        return self.graph.capacity >= np.maximum(self.process.most_visits(degrees), 2)

    def remember(self, key: Hashable, compute: Callable[[], T]) -> T:
        """Compute something about this problem once.

        Whatever depends on an adversary's order belongs here: the graph goes to the policy.
        """
        return remembered(self.__dict__.setdefault("_memo", {}), key, compute)

    @cached_property
    def briefing(self) -> "Briefing":
        """What a policy is told before the first arrival."""
        if isinstance(self.forecast, Scenarios):
            return self.forecast.briefing
        if isinstance(self.forecast, Problem):
            return self.forecast._briefing_as_forecast
        if self.known:
            return Briefing.of(_as_told(self))
        # To a policy that cannot tell the rows apart, a recorded order is like an adversary's.
        setting = Adversarial.name if self.process.is_recorded else self.process.setting
        graph = self.graph
        return Briefing(setting, self.n_arrivals, graph.n_offline, None, graph.capacity)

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
    """What a policy knows before the first arrival, and nothing else.

    Attributes:
        arrivals: "adversarial", "random", "iid" or "time-varying".
        problem: the problem without the adversary's order, or None if the graph is unknown. If
            there is a forecast, it is the forecast; and of scenarios, their mean.
        capacity: of each offline vertex, which is known even if the graph is not.
        scenarios: those of the forecast, if it has any.
    """

    arrivals: str
    n_arrivals: int
    n_offline: int
    problem: Problem | None
    capacity: np.ndarray | int = 1
    scenarios: tuple[Problem, ...] = field(default=(), repr=False)

    @classmethod
    def of(cls, told: Problem, scenarios: tuple[Problem, ...] = ()) -> "Briefing":
        """For a policy that is told this problem."""
        graph = told.graph
        setting = told.process.setting
        return cls(setting, told.n_arrivals, graph.n_offline, told, graph.capacity, scenarios)

    @property
    def process_type(self) -> type[ArrivalProcess]:
        """The kind of arrival process, which is known even if the graph is not."""
        return PROCESSES[self.arrivals]

    @property
    def units(self) -> np.ndarray:
        """`capacity`, with an entry for each offline vertex."""
        return np.broadcast_to(self.capacity, self.n_offline)

    @property
    def has_stock(self) -> bool:
        return bool(np.any(self.capacity != 1))

    @property
    def known(self) -> bool:
        return self.problem is not None

    @property
    def graph(self) -> StochasticGraph | None:
        return None if self.problem is None else self.problem.graph

    @property
    def rates(self) -> np.ndarray | None:
        return None if self.problem is None else self.problem.rates

    @property
    def n_online(self) -> int:
        """The rows of a known graph. Of an unknown one, only the arrivals are counted."""
        return self.n_arrivals if self.problem is None else self.problem.graph.n_online


def as_problem(problem: object) -> Problem:
    if not isinstance(problem, Problem):
        hint = ": wrap it, as in Problem(graph)" if isinstance(problem, StochasticGraph) else ""
        raise InputError(f"expected a Problem, not {type(problem).__name__}{hint}")
    return problem
