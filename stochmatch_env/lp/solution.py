"""A solution of LP-new, with the certificate of how good it is."""

from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import cast

import numpy as np

from stochmatch_env.errors import RuleError
from stochmatch_env.lp.constraints import duals_of, prices_and_fees
from stochmatch_env.lp.lists import Lists
from stochmatch_env.model.edges import Edges
from stochmatch_env.model.rules import RuleArrays


@dataclass(frozen=True, eq=False)
class Solution:
    """A solution of LP-new, as `lp_new` returns it, with a certificate of how good it is.

    It holds a feasible mix of probe lists, which earns `value`, and dual prices, which prove
    `upper_bound`. The optimum of the linear program lies between the two.

    Attributes:
        value: the objective value of the probe lists, as an expected weight per episode.
        upper_bound: a bound on the optimum, and so on any policy's expected weight. It is the sum
            of each offline vertex's price times its capacity, plus the sum of each row's rate times
            the expected gain of its best probe list. A match gains its weight less the price.
        tol: the relative gap that was asked for.
        prices: the dual price of one unit of each offline vertex, with shape (n_offline,).
        matches: the expected number of times that the probe lists find each edge in an episode,
            with shape (n_edges,) and in the order of `edges`. The paper writes this as p·x̃.
        lists: the probe lists of all rows, packed into flat arrays. Read them with `probe_lists`.
        edges: the edges of the graph that was solved, as in `StochasticGraph.edges`.
        rates: the expected number of arrivals of each row, with shape (n_online,).
        is_vertex: whether the simplex method chose the mix of lists. It is then a basic solution,
            which uses few lists.
        capacity: how often each offline vertex can be matched. It has shape (n_offline,), or is one
            number for all.
        fees: with offline patience, the dual price of one refusal of each offline vertex, and else
            empty. A refusal then costs its fee in the best lists, and `upper_bound` also has each
            fee times the offline patience, less the smaller of the vertex's price and fee.
        rules: the graph's further rules, as flat arrays, or None if it has none. Under durations,
            `prices` are for a unit's whole episode, and `lists` is empty.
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
    fees: np.ndarray = field(default=cast(np.ndarray, ()), repr=False)  # also for older pickles
    rules: RuleArrays | None = field(default=None, repr=False)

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
        rules: RuleArrays | None = None,
    ) -> "Solution":
        """Make a solution from a solver's lists, scaling down any that break a constraint.

        :meta private:

        Args:
            edges, rates, upper_bound, tol, is_vertex, capacity, rules: as for `Solution`.
            prices: the duals of the offline vertices' constraints.
            lists: probe lists that are feasible, or nearly so.

        Returns:
            A feasible solution, with its `value` and `matches` worked out.
        """
        n_offline = len(prices) // (3 if rules and len(rules.offline_patience) else 1)
        lists = lists.used().made_feasible(edges, rates, np.full(n_offline, capacity), rules)
        matches = lists.matches(edges, rules)
        prices, fees = prices_and_fees(prices, n_offline)
        for array in (*lists, matches, prices, fees):
            array.flags.writeable = False  # one solution is shared by all who ask for it
        # Rounding can put an optimal value an ulp above its own bound.
        value = min(float((matches * edges.weight).sum()), upper_bound)
        return cls(
            value,
            upper_bound,
            tol,
            prices,
            matches,
            lists,
            edges,
            rates,
            is_vertex,
            capacity,
            fees,
            rules,
        )

    @property
    def gap(self) -> float:
        """The relative gap that was reached, 1 − value / upper_bound, or 0 if the bound is 0."""
        return 1 - self.value / self.upper_bound if self.upper_bound else 0.0

    @cached_property
    def contributions(self) -> np.ndarray:
        """The part of `value` that each offline vertex earns, with shape (n_offline,).

        These sum to `value`. The paper calls them c_u.
        """
        earned = np.bincount(self.edges.offline, self.matches * self.edges.weight, len(self.prices))
        return earned.astype(np.float64)

    @property
    def duals(self) -> np.ndarray:
        """The prices and the fees, as the duals of the offline vertices' constraints.

        :meta private:
        """
        return duals_of(self.prices, self.fees)

    @property
    def units(self) -> np.ndarray:
        """The capacity of each offline vertex, always as floats of shape (n_offline,)."""
        return np.full(len(self.prices), self.capacity, np.float64)

    def for_one_unit(self) -> "Solution":
        """Split each offline vertex's matches evenly over its units, and keep one unit's part.

        :meta private:

        Returns:
            A copy with `matches` divided by the capacities, and a `capacity` of 1. Its other
            fields, including `value` and `lists`, are unchanged.
        """
        matches = self.matches / np.maximum(self.units, 1)[self.edges.offline]
        return replace(self, matches=matches, capacity=1.0)

    def probe_lists(self, v: int) -> list[tuple[tuple[int, ...], float]]:
        """Read the distribution over probe lists that the solution gives to one row.

        Args:
            v: the number of the row.

        Returns:
            A pair for each list that is used. It holds the offline vertices in the order of
            probing, and the probability that an arrival of this row uses the list. The
            probabilities sum to at most 1. With the rest, the arrival makes no probe.

        Raises:
            SettingError: under durations, where the lists change with time.
        """
        if self.value and not len(self.lists.mass):
            raise RuleError("under durations, a row's lists change with time: use matches")
        online, start, edge, mass = self.lists
        return [
            (
                tuple(self.edges.offline[edge[start[j] : start[j + 1]]].tolist()),
                float(mass[j] / self.rates[v]),
            )
            for j in range(*np.searchsorted(online, [v, v + 1]))
        ]
