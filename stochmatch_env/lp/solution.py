"""A solution of LP-new, with the certificate of how good it is."""

from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from stochmatch_env.lp.lists import Lists
from stochmatch_env.model.edges import Edges


@dataclass(frozen=True, eq=False)
class Solution:
    """Feasible probe lists worth `value`, and prices that prove `upper_bound`.

    The optimum lies between the two.

    Attributes:
        prices: one per offline vertex. `upper_bound` is their sum, each times its capacity, plus
            each arrival's best list at these prices.
        matches: how often each edge is found, in expectation, in the order of `graph.edges`.
        tol: the relative gap that was asked for.
        is_vertex: whether the simplex method chose the mix, which then has few lists.
    """

    value: float
    upper_bound: float
    tol: float
    prices: np.ndarray = field(repr=False)
    matches: np.ndarray = field(repr=False)
    lists: Lists = field(repr=False)
    edges: Edges = field(repr=False)
    rates: np.ndarray = field(repr=False)
    is_vertex: bool = field(default=False, repr=False)
    capacity: np.ndarray | float = field(default=1.0, repr=False)

    @classmethod
    def of(
        cls,
        edges: Edges,
        rates: np.ndarray,
        lists: Lists,
        prices: np.ndarray,
        upper_bound: float,
        tol: float,
        is_vertex: bool = False,
        capacity: np.ndarray | float = 1.0,
    ) -> "Solution":
        """Repair nearly feasible `lists`, and value them."""
        lists = lists.used().made_feasible(edges, rates, np.full(len(prices), capacity))
        matches = lists.matches(edges)
        prices = prices.copy()
        for array in (*lists, matches, prices):
            array.flags.writeable = False  # one solution is shared by all who ask for it
        # Rounding can put an optimal value an ulp above its own bound.
        value = min(float((matches * edges.weight).sum()), upper_bound)
        return cls(
            value, upper_bound, tol, prices, matches, lists, edges, rates, is_vertex, capacity
        )

    @property
    def gap(self) -> float:
        """The certified relative gap."""
        return 1 - self.value / self.upper_bound if self.upper_bound else 0.0

    @cached_property
    def contributions(self) -> np.ndarray:
        """The share of `value` that each offline vertex earns: the paper's c_u."""
        earned = np.bincount(self.edges.offline, self.matches * self.edges.weight, len(self.prices))
        return earned.astype(np.float64)

    @property
    def units(self) -> np.ndarray:
        """`capacity`, as a float for each offline vertex."""
        return np.full(len(self.prices), self.capacity, np.float64)

    def for_one_unit(self) -> "Solution":
        """With each vertex's matches split evenly over its units, and only one of them shown."""
        matches = self.matches / np.maximum(self.units, 1)[self.edges.offline]
        return replace(self, matches=matches, capacity=1.0)

    def probe_lists(self, v: int) -> list[tuple[tuple[int, ...], float]]:
        """Row v's lists of offline vertices, each with the chance that an arrival of v uses it."""
        online, start, edge, mass = self.lists
        return [
            (
                tuple(self.edges.offline[edge[start[j] : start[j + 1]]].tolist()),
                float(mass[j] / self.rates[v]),
            )
            for j in range(*np.searchsorted(online, [v, v + 1]))
        ]
