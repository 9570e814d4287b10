"""Weighted probe lists: the variables of LP-new."""

from typing import NamedTuple

import numpy as np

from stochmatch_env.compiling import kernel
from stochmatch_env.lp.constraints import limits_of, uses_of
from stochmatch_env.lp.oracle import still_there
from stochmatch_env.model.edges import Edges, ranges
from stochmatch_env.model.rules import RuleArrays


class Lists(NamedTuple):
    """List j belongs to row `online[j]` and probes edges `edge[start[j]:start[j + 1]]` in order.

    `mass[j]` is how often it is used, in expectation over an episode. No list is empty.
    """

    online: np.ndarray  # (n_lists,)
    start: np.ndarray  # (n_lists + 1,)
    edge: np.ndarray  # (n_entries,)
    mass: np.ndarray  # (n_lists,)

    @classmethod
    def of(
        cls, online: np.ndarray, lengths: np.ndarray, edge: np.ndarray, mass: np.ndarray
    ) -> "Lists":
        start = np.zeros(len(lengths) + 1, np.int64)
        np.cumsum(lengths, out=start[1:])
        return cls(online.astype(np.int64), start, edge.astype(np.int64), mass.astype(np.float64))

    @property
    def lengths(self) -> np.ndarray:
        return self.start[1:] - self.start[:-1]

    def reach(self, edges: Edges, rules: RuleArrays | None = None) -> np.ndarray:
        """For each entry, the chance that its list gets so far, (n_entries,)."""
        reach = np.empty(len(self.edge))
        leaving = np.zeros(len(self.mass)) if rules is None else rules.leaving[self.online]
        _walk(self.start, edges.probability[self.edge], leaving, reach)
        return reach

    def chances(self, edges: Edges, rules: RuleArrays | None = None) -> np.ndarray:
        """For each entry, the chance that its list reaches it and finds it, (n_entries,)."""
        return self.reach(edges, rules) * edges.probability[self.edge]

    def matches(self, edges: Edges, rules: RuleArrays | None = None) -> np.ndarray:
        """How often each edge is found, (n_edges,). The paper writes this p·x̃."""
        found = self.chances(edges, rules) * np.repeat(self.mass, self.lengths)
        return np.bincount(self.edge, found, len(edges.offline)).astype(np.float64)

    def used(self) -> "Lists":
        """Only the lists of positive mass, by row."""
        kept = np.flatnonzero(self.mass > 0)
        kept = kept[np.argsort(self.online[kept], kind="stable")]
        lengths = self.lengths[kept]
        edge = self.edge[ranges(self.start[kept], lengths)]
        return Lists.of(self.online[kept], lengths, edge, self.mass[kept])

    def made_feasible(
        self, edges: Edges, rates: np.ndarray, capacity: np.ndarray, rules: RuleArrays | None = None
    ) -> "Lists":
        """Scale down every list whose row, or any of whose offline vertices, is overloaded."""
        if not len(self.mass):
            return self
        limits = np.maximum(limits_of(capacity, rules), 1)  # no list reaches a vertex with no units
        constraint, use = uses_of(edges, len(capacity), rules, self.matches(edges, rules))
        load = np.bincount(constraint.ravel(), use.ravel(), len(limits)) / limits
        load = load.reshape(-1, len(capacity)).max(axis=0)
        overload = np.maximum.reduceat(load[edges.offline[self.edge]], self.start[:-1])
        row_mass = np.bincount(self.online, self.mass)[self.online]
        share = np.minimum(1 / np.maximum(overload, 1), rates[self.online] / row_mass)
        return self._replace(mass=self.mass * share)


@kernel
def _walk(
    start: np.ndarray, probability: np.ndarray, leaving: np.ndarray, reach: np.ndarray
) -> None:
    for j in range(len(start) - 1):
        so_far = 1.0
        for i in range(start[j], start[j + 1]):
            reach[i] = so_far
            so_far *= still_there(probability[i], leaving[j])
