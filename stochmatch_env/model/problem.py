"""A graph with its arrival model, and the part of that which a policy is told."""

from collections.abc import Callable, Hashable
from dataclasses import dataclass, field
from functools import cached_property
from typing import TypeVar

import numpy as np

from stochmatch_env import checks
from stochmatch_env.errors import InputError
from stochmatch_env.limits import MAX_ARRIVALS, check_limit
from stochmatch_env.model.arrivals import (
    IID,
    Adversarial,
    Arrivals,
    RandomOrder,
    TimeVarying,
    in_order_of,
)
from stochmatch_env.model.graph import StochasticGraph

T = TypeVar("T")


@dataclass(frozen=True)
class Problem:
    """A graph, how its online vertices arrive, and whether the policy knows it beforehand.

    Attributes:
        n_arrivals: the length of an episode, in arrivals. An empty period counts as one.
        rates: how often each row arrives in expectation. All 1, unless `repeats`.
    """

    graph: StochasticGraph
    arrivals: Arrivals = field(default_factory=RandomOrder)
    known: bool = True
    n_arrivals: int = field(init=False, compare=False, repr=False)
    rates: np.ndarray = field(init=False, compare=False, repr=False)

    def __post_init__(self) -> None:
        graph, arrivals = self.graph, self.arrivals
        if not isinstance(graph, StochasticGraph):
            raise InputError(f"graph must be a StochasticGraph, not {type(graph).__name__}")
        if not isinstance(arrivals, Arrivals):
            raise InputError(
                "arrivals must be Adversarial(), RandomOrder(), IID() or TimeVarying(chances), "
                f"not {arrivals!r}"
            )
        if not isinstance(self.known, bool | np.bool_):
            raise InputError(f"known must be True or False, not {self.known!r}")
        if isinstance(arrivals, Adversarial) and len(self.order) != graph.n_online:
            raise InputError(
                f"order has {len(self.order)} entries: it must be a permutation of the "
                f"{graph.n_online} online vertices"
            )
        if getattr(arrivals, "online_labels", ()):
            arrivals = in_order_of(arrivals, graph.online_labels)
            object.__setattr__(self, "arrivals", arrivals)
        n_arrivals, rates = _totals(graph, arrivals)
        object.__setattr__(self, "rates", checks.frozen(rates))
        object.__setattr__(self, "n_arrivals", n_arrivals)

    @property
    def repeats(self) -> bool:
        """Whether arrivals are independent draws of rows, or else each row comes once."""
        return isinstance(self.arrivals, IID | TimeVarying)

    @cached_property
    def demand_key(self) -> Hashable:
        """Equal for two problems on one graph if each row is as likely at each time."""
        if isinstance(self.arrivals, TimeVarying):
            return self.arrivals.checksum
        return self.rates.tobytes()

    @cached_property
    def plentiful(self) -> np.ndarray:
        """Whether each offline vertex has several units, and more than could ever be matched."""
        graph = self.graph
        degrees = np.bincount(graph.edges.offline, minlength=graph.n_offline)
        most = self.n_arrivals * (degrees > 0) if self.repeats else degrees
        return graph.capacity >= np.maximum(most, 2)

    @property
    def order(self) -> np.ndarray:
        """The adversary's order if there is one, else row order."""
        if isinstance(self.arrivals, Adversarial) and self.arrivals.order is not None:
            return np.array(self.arrivals.order)
        return np.arange(self.graph.n_online)

    def remember(self, key: Hashable, compute: Callable[[], T]) -> T:
        """Compute something about this problem once.

        Whatever depends on an adversary's order belongs here: the graph goes to the policy.
        """
        memo = self.__dict__.setdefault("_memo", {})
        if key not in memo:
            memo[key] = compute()
        return memo[key]

    @cached_property
    def briefing(self) -> "Briefing":
        public = None
        if self.known:
            hides_order = isinstance(self.arrivals, Adversarial)
            public = Problem(self.graph, Adversarial() if hides_order else self.arrivals)
        graph = self.graph
        return Briefing(
            self.arrivals.name, self.n_arrivals, graph.n_offline, public, graph.capacity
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


def _totals(graph: StochasticGraph, arrivals: Arrivals) -> tuple[int, np.ndarray]:
    """The length of an episode, and each row's rate."""
    if isinstance(arrivals, IID):
        rates = _scaled_rates(graph, arrivals)
        return round(rates.sum()), rates
    if not isinstance(arrivals, TimeVarying):
        return graph.n_online, np.ones(graph.n_online)
    if (rows := arrivals.chances.shape[1]) != graph.n_online:
        raise InputError(
            f"chances has {rows} columns: give one for each of the {graph.n_online} online vertices"
        )
    return len(arrivals.chances), arrivals.chances.sum(axis=0)


def _scaled_rates(graph: StochasticGraph, arrivals: IID) -> np.ndarray:
    given = graph.rates if arrivals.rates is None else arrivals.rates
    rates = np.ones(graph.n_online) if given is None else checks.as_rates(given, graph.n_online)
    n_arrivals = arrivals.n_arrivals or round(rates.sum())
    if n_arrivals == 0:
        raise InputError(
            f"rates sum to {rates.sum():g}, which is no arrival: give n_arrivals (--n-arrivals)"
        )
    check_limit(n_arrivals, MAX_ARRIVALS, "arrivals", "Give a smaller n_arrivals.")
    return rates if rates.sum() == n_arrivals else rates / rates.sum() * n_arrivals
