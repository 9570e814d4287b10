"""A graph with its arrival model, and the part of that which a policy is told."""

from collections.abc import Callable, Hashable
from dataclasses import dataclass, field
from functools import cached_property
from typing import TypeVar

import numpy as np

from stochmatch_env.errors import InputError
from stochmatch_env.model.arrivals import PROCESSES, ArrivalModel, ArrivalProcess, RandomOrder
from stochmatch_env.model.graph import StochasticGraph
from stochmatch_env.moved import remembered

T = TypeVar("T")


@dataclass(frozen=True)
class Problem:
    """A graph, how its online vertices arrive, and whether the policy knows it beforehand.

    Args:
        graph: who can be matched with whom.
        arrivals: an arrival model, such as `IID()`.
        known: whether the policy is told the graph and the arrival model.

    Attributes:
        n_arrivals: the length of an episode, in arrivals. An empty period counts as one.
        rates: how often each row arrives in expectation. All 1, unless `repeats`.
    """

    graph: StochasticGraph
    arrivals: ArrivalModel = field(default_factory=RandomOrder)
    known: bool = True
    n_arrivals: int = field(init=False, compare=False, repr=False)
    rates: np.ndarray = field(init=False, compare=False, repr=False)

    def __post_init__(self) -> None:
        if not isinstance(self.graph, StochasticGraph):
            raise InputError(f"graph must be a StochasticGraph, not {type(self.graph).__name__}")
        if not isinstance(self.arrivals, ArrivalModel):
            raise InputError(
                "arrivals must be Adversarial(), RandomOrder(), IID() or TimeVarying(chances), "
                f"not {self.arrivals!r}"
            )
        if not isinstance(self.known, bool | np.bool_):
            raise InputError(f"known must be True or False, not {self.known!r}")
        object.__setattr__(self, "arrivals", self.arrivals.aligned_with(self.graph))
        object.__setattr__(self, "rates", self.process.rates)
        object.__setattr__(self, "n_arrivals", self.process.n_arrivals)

    @cached_property
    def process(self) -> ArrivalProcess:
        """The arrivals on this graph: their chances at each time, what is to come, and so on."""
        return self.arrivals.process_on(self.graph)

    @property
    def setting(self) -> str:
        """The name of the process's setting, or "unknown" if the graph is hidden."""
        return self.process.setting if self.known else "unknown"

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
        graph = self.graph
        told = Problem(graph, self.arrivals.as_told()) if self.known else None
        return Briefing(
            self.process.setting, self.n_arrivals, graph.n_offline, told, graph.capacity
        )


@dataclass(frozen=True, eq=False)
class Briefing:
    """What a policy knows before the first arrival, and nothing else.

    Attributes:
        arrivals: "adversarial", "random", "iid" or "time-varying".
        problem: the problem without the adversary's order, or None if the graph is unknown.
        capacity: of each offline vertex, which is known even if the graph is not.
    """

    arrivals: str
    n_arrivals: int
    n_offline: int
    problem: Problem | None
    capacity: np.ndarray | int = 1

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
