"""The stochastic graph."""

import hashlib
import os
from collections.abc import Callable, Hashable, Iterable
from functools import cached_property
from pathlib import Path
from typing import Any, BinaryIO, TypeVar

import numpy as np
from numpy.typing import ArrayLike

from stochmatch_env import checks
from stochmatch_env.atomic import replacing
from stochmatch_env.errors import InputError
from stochmatch_env.limits import check_graph_size
from stochmatch_env.model.edges import Edges
from stochmatch_env.model.labelled import Side, labels_of, unlabelled
from stochmatch_env.model.matrices import edge_weights, entries_of
from stochmatch_env.moved import remembered
from stochmatch_env.notebooks import html_table

T = TypeVar("T")
Labels = Iterable[object] | None

WRITERS: dict[str, Callable[["StochasticGraph", BinaryIO], None]] = {}
"""By a file's ending. `stochmatch_env.files` enters its formats, so that a graph need know none."""
_EDGES_SHOWN = 20  # in a notebook


class StochasticGraph:
    """An immutable bipartite graph whose edges each exist with a known probability.

    Args:
        probabilities: dense or scipy-sparse, (n_online, n_offline). Zero means no edge.
        weights: a scalar, one value per offline vertex, or a matrix like `probabilities`.
        patience: the probes that an online vertex allows: a scalar, or one value per row.
            More than the vertex's degree means full patience.
        capacity: how often an offline vertex can be matched: a scalar, or one value per column.
            An arrival probes a vertex at most once, however many units it has.
        rates: one arrival rate per row, which `IID()` uses unless it is given others.
        online_labels, offline_labels: distinct names, kept as text. By default, the numbers.

    pandas objects are aligned by label, and give the graph their labels. NaN in a frame is no edge.

    Attributes:
        summary: for a graph that was read, all that was guessed, skipped or defaulted.
    """

    summary = ""

    def __init__(
        self,
        probabilities: Any,
        weights: Any = 1.0,
        patience: ArrayLike = 1,
        capacity: ArrayLike = 1,
        *,
        rates: ArrayLike | None = None,
        online_labels: Labels = None,
        offline_labels: Labels = None,
    ) -> None:
        by_row, by_column = labels_of(probabilities, weights, (patience, rates), (capacity,))
        rows = Side("online", online_labels, by_row)
        columns = Side("offline", offline_labels, by_column)
        probabilities, weights = unlabelled(probabilities, weights, rows, columns)
        patience = rows.align(patience, "patience")
        rates = rows.align(rates, "rates")
        capacity = columns.align(capacity, "capacity")
        online_labels = rows.labels
        offline_labels = columns.labels
        shape, online, offline, probability = entries_of(probabilities, "probabilities")
        _check_shape(shape, len(online))
        weight = edge_weights(weights, shape, online, offline)
        self._store_edges(shape, online, offline, probability, weight, patience)
        self._store_vertices(capacity, rates, online_labels, offline_labels)

    @classmethod
    def from_edges(
        cls,
        shape: tuple[int, int],
        online: ArrayLike,
        offline: ArrayLike,
        probability: ArrayLike,
        weight: ArrayLike = 1.0,
        patience: ArrayLike = 1,
        capacity: ArrayLike = 1,
        *,
        rates: ArrayLike | None = None,
        online_labels: Labels = None,
        offline_labels: Labels = None,
    ) -> "StochasticGraph":
        """Build a graph from one row, column, probability and weight per edge, in any order."""
        _check_shape(shape, np.size(online))
        rows = _indices(online, shape[0], "online")
        columns = _indices(offline, shape[1], "offline")
        values = checks.numbers(probability, "probability"), checks.numbers(weight, "weight")
        if len(rows) != len(columns) or any(v.shape not in ((), rows.shape) for v in values):
            raise InputError("online, offline, probability and weight need one entry per edge")
        p, w = (np.broadcast_to(v, rows.shape) for v in values)
        types = Side("online", online_labels)
        stock = Side("offline", offline_labels)
        patience = types.align(patience, "patience")
        rates = types.align(rates, "rates")
        graph = cls.__new__(cls)
        graph._store_edges(shape, rows, columns, p, w, patience)
        graph._store_vertices(stock.align(capacity, "capacity"), rates, types.labels, stock.labels)
        return graph

    def _store_edges(
        self,
        shape: tuple[int, int],
        online: np.ndarray,
        offline: np.ndarray,
        probability: np.ndarray,
        weight: np.ndarray,
        patience: ArrayLike,
    ) -> None:
        def where(edge: int) -> str:
            return f"at row {online[edge]}, column {offline[edge]}"

        checks.check_probabilities(probability, where)
        checks.check_weights(weight, where)
        cell = online.astype(np.int64) * shape[1] + offline
        order = np.argsort(cell, kind="stable")
        repeated = order[1:][np.diff(cell[order]) == 0]
        if len(repeated):
            raise InputError(f"the edge {where(repeated[0])} is given twice")
        kept = order[probability[order] > 0]
        self._n_offline = int(shape[1])
        self._edges = Edges.of(
            np.bincount(online[kept], minlength=shape[0]),
            offline[kept],
            probability[kept],
            weight[kept] + 0.0,  # -0.0 becomes 0.0, so that equal graphs have equal bytes
            checks.as_patience(patience, shape[0]),
        )
        self._memo: dict[Hashable, Any] = {}

    def _store_vertices(
        self, capacity: ArrayLike, rates: ArrayLike | None, online: Labels, offline: Labels
    ) -> None:
        n, m = self.shape
        self._capacity = checks.as_capacity(capacity, m)
        self._rates = None if rates is None else checks.as_rates(rates, n)
        self._online_labels = None if online is None else checks.as_labels(online, n, "online")
        self._offline_labels = None if offline is None else checks.as_labels(offline, m, "offline")

    @property
    def edges(self) -> Edges:
        return self._edges

    @property
    def n_online(self) -> int:
        return len(self._edges.patience)

    @property
    def n_offline(self) -> int:
        return self._n_offline

    @property
    def n_edges(self) -> int:
        return len(self._edges.offline)

    @property
    def shape(self) -> tuple[int, int]:
        return self.n_online, self.n_offline

    @property
    def patience(self) -> np.ndarray:
        return self._edges.patience

    @property
    def capacity(self) -> np.ndarray:
        return self._capacity

    @cached_property
    def has_stock(self) -> bool:
        """Whether any capacity is other than 1."""
        return bool((self._capacity != 1).any())

    @property
    def rates(self) -> np.ndarray | None:
        return self._rates

    @property
    def online_labels(self) -> tuple[str, ...]:
        self._online_labels = self._online_labels or tuple(map(str, range(self.n_online)))
        return self._online_labels

    @property
    def offline_labels(self) -> tuple[str, ...]:
        self._offline_labels = self._offline_labels or tuple(map(str, range(self.n_offline)))
        return self._offline_labels

    @property
    def probabilities(self) -> Any:
        """A `scipy.sparse.csr_array`, (n_online, n_offline)."""
        return self.matrix(self._edges.probability)

    @property
    def weights(self) -> Any:
        """A `scipy.sparse.csr_array`, (n_online, n_offline)."""
        return self.matrix(self._edges.weight)

    def matrix(self, per_edge: np.ndarray) -> Any:
        """One value per edge, laid out as a new sparse matrix."""
        from scipy.sparse import csr_array

        return csr_array((per_edge, self._edges.offline, self._edges.start), self.shape, copy=True)

    @cached_property
    def has_vertex_weights(self) -> bool:
        """Whether each edge's weight depends on its offline vertex alone."""
        per_vertex = np.zeros(self.n_offline)
        per_vertex[self._edges.offline] = self._edges.weight
        return bool(np.array_equal(per_vertex[self._edges.offline], self._edges.weight))

    @property
    def heaviness(self) -> np.ndarray:
        """Each row's rank by its heaviest edge, scaled to a mean of 0 and a deviation of 1."""
        heaviest = np.zeros(self.n_online)
        np.maximum.at(heaviest, self._edges.online, self._edges.weight)
        rank = np.unique(heaviest, return_inverse=True)[1]
        return (rank - rank.mean()) / (rank.std() or 1.0)

    @cached_property
    def checksum(self) -> str:
        """A SHA-256 digest of everything that the graph holds."""
        digest = hashlib.sha256(ascii((self.online_labels, self.offline_labels)).encode())
        for array in (*self._edges, *(() if self._rates is None else (self._rates,))):
            digest.update(array.tobytes())
        if self.has_stock:
            digest.update(b"capacity" + self._capacity.tobytes())
        return digest.hexdigest()

    def with_patience(self, patience: ArrayLike) -> "StochasticGraph":
        return self._rebuilt(
            np.arange(self.n_online), np.arange(self.n_offline), patience, self._capacity
        )

    def with_capacity(self, capacity: ArrayLike) -> "StochasticGraph":
        return self._rebuilt(
            np.arange(self.n_online), np.arange(self.n_offline), self.patience, capacity
        )

    def with_edges(self, edges: Edges) -> "StochasticGraph":
        """The same vertices, with other edges. Those of probability 0 are left out."""
        return StochasticGraph.from_edges(
            self.shape,
            edges.online,
            edges.offline,
            edges.probability,
            edges.weight,
            self.patience,
            self._capacity,
            rates=self._rates,
            online_labels=self._online_labels,
            offline_labels=self._offline_labels,
        )

    def subgraph(self, online: ArrayLike, offline: ArrayLike) -> "StochasticGraph":
        """The graph on the given rows and columns, numbered in the order given."""
        rows = _indices(online, self.n_online, "online")
        columns = _indices(offline, self.n_offline, "offline")
        return self._rebuilt(rows, columns, self.patience[rows], self._capacity[columns])

    def _rebuilt(
        self, rows: np.ndarray, columns: np.ndarray, patience: ArrayLike, capacity: ArrayLike
    ) -> "StochasticGraph":
        renumbered = np.full(self.n_offline, -1)
        renumbered[columns] = np.arange(len(columns))
        edges = self._edges.select(rows, renumbered >= 0)
        return StochasticGraph.from_edges(
            (len(rows), len(columns)),
            edges.online,
            renumbered[edges.offline],
            edges.probability,
            edges.weight,
            patience,
            capacity,
            rates=None if self._rates is None else self._rates[rows],
            online_labels=[self.online_labels[v] for v in rows],
            offline_labels=[self.offline_labels[u] for u in columns],
        )

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the graph as `.npz`, `.csv` or `.tsv`, by the path's ending.

        `load_graph` gives back an equal graph. A save that fails leaves any old file whole.
        """
        write = writer_for(path)
        with replacing(path) as file:
            write(self, file)

    def remember(self, key: Hashable, compute: Callable[[], T]) -> T:
        """Compute something about this graph once. It travels with the graph to workers.

        Policies are handed the graph, so nothing that is hidden from them may be kept here.
        """
        return remembered(self._memo, key, compute)

    def with_own_memory(self) -> "StochasticGraph":
        """An equal graph on the same arrays, which will `remember` apart from this one."""
        twin = StochasticGraph.__new__(StochasticGraph)
        vars(twin).update(vars(self), _memo={})
        return twin

    def __eq__(self, other: object) -> bool:
        return isinstance(other, StochasticGraph) and self.checksum == other.checksum

    def __hash__(self) -> int:
        return hash(self.checksum)

    def __deepcopy__(self, memo: dict[int, Any]) -> "StochasticGraph":
        return self

    def __setstate__(self, state: dict[str, Any]) -> None:
        # Older pickle protocols hand arrays back writeable.
        self.__dict__.update(state)
        self._capacity = checks.as_capacity(state.get("_capacity", 1), self._n_offline)
        self._edges = Edges(*map(checks.frozen, self._edges))
        self._rates = None if self._rates is None else checks.frozen(self._rates)

    def _repr_html_(self) -> str:
        """Its first edges, as the lines of an edge list."""
        edges = self.edges
        header = ("online", "offline", "probability", "weight", "patience", "capacity")
        lines = [
            (
                self.online_labels[v],
                self.offline_labels[u],
                f"{edges.probability[e]:.4g}",
                f"{edges.weight[e]:.6g}",
                str(self.patience[v]),
                str(self.capacity[u]) if self.has_stock else "",
            )
            for e, v, u in zip(range(_EDGES_SHOWN), edges.online, edges.offline, strict=False)
        ]
        rest = f". The first {len(lines)} edges are shown." if self.n_edges > len(lines) else ""
        return html_table(header, lines, f"{self!r}{rest}")

    def __repr__(self) -> str:
        units = f", {sum(self._capacity.tolist())} units" if self.has_stock else ""
        return f"StochasticGraph({self.n_online} × {self.n_offline}, {self.n_edges} edges{units})"


def writer_for(path: str | os.PathLike[str]) -> Callable[[StochasticGraph, BinaryIO], None]:
    if (ending := Path(path).suffix.lower()) not in WRITERS:
        *others, last = WRITERS
        raise InputError(
            f"{path}: a graph is saved under a name that ends in {', '.join(others)} or {last}"
        )
    return WRITERS[ending]


def _check_shape(shape: tuple[int, int], n_edges: int) -> None:
    checks.as_count(shape[0], "the number of online vertices")
    checks.as_count(shape[1], "the number of offline vertices")
    check_graph_size(shape[0], shape[1], n_edges)


def _indices(values: ArrayLike, count: int, side: str) -> np.ndarray:
    array = checks.numbers(values, f"{side} vertices")
    if array.ndim != 1:
        raise InputError(f"{side} vertices must be a flat list, not of shape {array.shape}")
    ok = (array >= 0) & (array < count) & (array == np.floor(array))
    where = checks.place_in(array.shape, "position")
    checks.require(ok, array, f"{side} vertex", where, f"a whole number from 0 to {count - 1}")
    return array.astype(np.int64)
