"""The sparse arrays of a graph, in the form that compiled kernels take."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from stochmatch_env.checks import frozen


def ranges(starts: np.ndarray, lengths: np.ndarray) -> np.ndarray:
    """The indices `start, ..., start + length - 1` of each range, end to end."""
    offsets = np.repeat(starts - np.cumsum(lengths) + lengths, lengths)
    return np.arange(len(offsets)) + offsets


class Edges(NamedTuple):
    """Compressed rows: online vertex v owns edges `start[v]:start[v + 1]`, by rising column."""

    start: np.ndarray  # (n_online + 1,)
    offline: np.ndarray  # (n_edges,)
    probability: np.ndarray  # (n_edges,), never 0 in a graph
    weight: np.ndarray  # (n_edges,)
    patience: np.ndarray  # (n_online,)

    @classmethod
    def of(
        cls, degrees: Any, offline: Any, probability: Any, weight: Any, patience: Any
    ) -> "Edges":
        """Read-only copies of fixed types, so that every kernel is compiled once."""
        return cls(
            frozen(np.concatenate(([0], np.cumsum(degrees))), np.int64),
            frozen(offline, np.int32),
            frozen(probability, np.float64),
            frozen(weight, np.float64),
            frozen(patience, np.int64),
        )

    @classmethod
    def joined(cls, graphs: Sequence["Edges"]) -> "Edges":
        """The rows of each graph in turn."""
        parts = [(g.degrees, g.offline, g.probability, g.weight, g.patience) for g in graphs]
        return cls.of(*map(np.concatenate, zip(*parts, strict=True)))

    @property
    def degrees(self) -> np.ndarray:
        return self.start[1:] - self.start[:-1]

    @property
    def online(self) -> np.ndarray:
        """The row of each edge."""
        return np.repeat(np.arange(len(self.patience)), self.degrees)

    @property
    def budgets(self) -> np.ndarray:
        """The most probes that each row can use."""
        return np.minimum(self.patience, self.degrees)

    def usable(self, rates: np.ndarray) -> np.ndarray:
        """Whether each edge's row ever arrives, and has any patience."""
        return np.repeat((rates > 0) & (self.patience > 0), self.degrees)

    @property
    def pairs(self) -> np.ndarray:
        """A number for each edge, rising. It is the same for the same two ends in any graph."""
        return self.online * 2**32 + self.offline

    def find(self, other: "Edges") -> tuple[np.ndarray, np.ndarray]:
        """The edges that both have: their indices here, and their indices in `other`."""
        return np.intersect1d(self.pairs, other.pairs, assume_unique=True, return_indices=True)[1:]

    def has_ends_of(self, other: "Edges") -> bool:
        """Whether both join the same pairs of vertices."""
        same_degrees = np.array_equal(self.start, other.start)
        return same_degrees and np.array_equal(self.offline, other.offline)

    def with_probabilities_of(self, other: "Edges") -> "Edges":
        """These edges, with the probabilities that they have in `other`: 0 if it lacks them."""
        here, there = self.find(other)
        probability = np.zeros(len(self.offline))
        probability[here] = other.probability[there]
        return self._replace(probability=frozen(probability))

    def row(self, v: int) -> slice:
        return slice(self.start[v], self.start[v + 1])

    def of_rows(self, rows: np.ndarray) -> np.ndarray:
        """The indices of those rows' edges, row after row."""
        return ranges(self.start[rows], self.degrees[rows])

    def select(self, rows: np.ndarray, columns: np.ndarray | None = None) -> "Edges":
        """The given rows in the given order, with only their edges into the mask `columns`."""
        degrees = self.degrees[rows]
        owner = np.repeat(np.arange(len(rows)), degrees)
        kept = self.of_rows(rows)
        if columns is not None:
            inside = columns[self.offline[kept]]
            kept = kept[inside]
            degrees = np.bincount(owner[inside], minlength=len(rows))
        return Edges.of(
            degrees,
            self.offline[kept],
            self.probability[kept],
            self.weight[kept],
            self.patience[rows],
        )
