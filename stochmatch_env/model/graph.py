"""The stochastic graph."""

import hashlib
import os
from collections.abc import Callable, Hashable, Iterable, Mapping
from functools import cached_property
from types import MappingProxyType
from typing import Any, TypeVar

import numpy as np
from numpy.typing import ArrayLike

from stochmatch_env import checks
from stochmatch_env.errors import InputError
from stochmatch_env.limits import check_graph_size
from stochmatch_env.model.edges import Edges
from stochmatch_env.model.labelled import Side, aligned, labels_of, unlabelled
from stochmatch_env.model.matrices import entries_of, per_edge
from stochmatch_env.model.rules import (
    COSTS,
    DURATIONS,
    LEAVING,
    OFFLINE_PATIENCE,
    RULES,
    SECONDS,
    RuleArrays,
    checked_rules,
)
from stochmatch_env.moved import remembered
from stochmatch_env.notebooks import html_table
from stochmatch_env.times.durations import in_seconds

T = TypeVar("T")
Labels = Iterable[object] | None

_EDGES_SHOWN = 20  # in a notebook


class StochasticGraph:
    """A bipartite graph whose edges each exist with a known probability.

    The rows are the online vertices, which arrive one at a time. The columns are the offline
    vertices, which are there from the start. A policy learns whether an edge exists only by probing
    it. An edge that is found must be matched, and earns its weight. To say how the rows arrive, put
    the graph in a `Problem`.

    A graph cannot be changed, so methods such as `with_patience` return a new one. Two graphs are
    equal if their edges, patience, capacities, rules, rates and labels are.

    Arguments that are pandas objects are aligned by their labels, and give the graph those labels.
    In a DataFrame of probabilities, NaN means that there is no edge.

    Args:
        probabilities: the probability that each edge exists, as a dense or scipy-sparse matrix of
            shape (n_online, n_offline). Zero means that there is no edge.
        weights: what a match earns, 0 or more. Give one number, one for each offline vertex, or a
            matrix of the same shape as `probabilities`.
        patience: the most probes that an online vertex allows. Give one whole number, or one for
            each row. At the vertex's degree or above, all of its edges may be probed.
        capacity: how often an offline vertex can be matched. Give one whole number, or one for each
            column. An arrival probes a vertex at most once, however many units it has.
        rates: an arrival rate for each row, which `IID` uses unless it is given others. None means
            that the graph has no rates of its own.
        online_labels, offline_labels: a distinct name for each vertex of that side, which is kept
            as text. If None, they come from any pandas argument, or else are "0", "1" and so on.
        costs: what a probe of each edge uses up of its arrival's patience, which is then a budget.
            They are whole numbers of 1 or more, in any of the forms of `weights`. None means 1.
        leaving: the chance that an arrival leaves after each refused probe. Give one number, or one
            for each row. None means 0.
        offline_patience: how many refusals close an offline vertex for good, 1 or more. Give one
            whole number, or one for each column. None means that no vertex closes.
        durations: for how many periods a match of each edge takes its unit away. They are whole
            numbers of 1 or more, in any of the forms of `weights`. For `task_from_log` they are in
            the log's own unit instead, or are lengths of time such as "12 min" or a timedelta. None
            means that no unit returns.

    Raises:
        InputError: if a value is out of range, the shapes or labels do not fit together, or a side
            has no vertex.
        TooLargeError: if the graph is past `limits.MAX_VERTICES` or `limits.MAX_EDGES`, or a budget
            is past `limits.MAX_BUDGET`.

    Attributes:
        summary: for a graph that was read from a file or a table, a description of all that was
            guessed, skipped or given a default. Otherwise it is empty.

    Example:
        >>> import stochmatch_env as sm
        >>> graph = sm.StochasticGraph([[0.5, 1.0], [0.0, 0.5]], weights=[1, 2], patience=2)
        >>> graph
        StochasticGraph(2 × 2, 3 edges)
        >>> graph.weights.toarray().tolist()
        [[1.0, 2.0], [0.0, 2.0]]
    """

    summary = ""
    _rules: Mapping[str, np.ndarray] = MappingProxyType({})  # by name, as `RULES` lays them out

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
        costs: Any = None,
        leaving: ArrayLike | None = None,
        offline_patience: ArrayLike | None = None,
        durations: Any = None,
    ) -> None:
        by_row, by_column = labels_of(
            probabilities, weights, (patience, rates, leaving), (capacity, offline_patience)
        )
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
        weight = per_edge(weights, "weights", shape, (online, offline), checks.check_weights)
        self._store_edges(shape, online, offline, probability, weight, patience)
        self._store_vertices(capacity, rates, online_labels, offline_labels)
        rules = {COSTS: costs, LEAVING: leaving, OFFLINE_PATIENCE: offline_patience}
        self._store_rules(self._laid_out(rules | {DURATIONS: durations}, rows, columns))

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
        costs: Any = None,
        leaving: ArrayLike | None = None,
        offline_patience: ArrayLike | None = None,
        durations: Any = None,
    ) -> "StochasticGraph":
        """Build a graph from a list of its edges, which may be in any order.

        Args:
            shape: the numbers of online and of offline vertices.
            online: the row of each edge, counted from 0, with shape (n_edges,).
            offline: the column of each edge, in the same way.
            probability: the probability that an edge exists. Give one number, or one for each edge.
                Edges of probability 0 are left out.
            weight: what a match earns. Give one number, or one for each edge.
            patience, capacity, rates: as for `StochasticGraph`.
            online_labels, offline_labels: a distinct name for each vertex of that side. If None,
                they are "0", "1" and so on.
            costs, durations: as for `StochasticGraph`, but one value, or one for each edge.
            leaving, offline_patience: as for `StochasticGraph`.

        Returns:
            The new graph.

        Raises:
            InputError: if an edge is given twice or lies outside `shape`, a value is out of range,
                or the lengths do not fit together.
            TooLargeError: if the graph is past `limits.MAX_VERTICES` or `limits.MAX_EDGES`.

        Example:
            >>> import stochmatch_env as sm
            >>> graph = sm.StochasticGraph.from_edges(
            ...     (2, 3), online=[0, 0, 1], offline=[0, 2, 1], probability=[0.5, 0.2, 0.9]
            ... )
            >>> graph.probabilities.toarray().tolist()
            [[0.5, 0.0, 0.2], [0.0, 0.9, 0.0]]
        """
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
        kept = graph._store_edges(shape, rows, columns, p, w, patience)
        graph._store_vertices(stock.align(capacity, "capacity"), rates, types.labels, stock.labels)
        rules = graph._laid_out(
            {LEAVING: leaving, OFFLINE_PATIENCE: offline_patience}, types, stock
        )
        for name, given in ((COSTS, costs), (DURATIONS, durations)):
            each = np.asarray(given, object if isinstance(given, list | tuple) else None)
            if each.shape not in ((), rows.shape):
                raise InputError(f"{name} needs one number, or one entry per edge")
            rules[name] = each[kept] if each.shape else given
        graph._store_rules(rules)
        return graph

    def _store_edges(
        self,
        shape: tuple[int, int],
        online: np.ndarray,
        offline: np.ndarray,
        probability: np.ndarray,
        weight: np.ndarray,
        patience: ArrayLike,
    ) -> np.ndarray:
        """Returns where each of the stored edges is among those given."""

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
        return kept

    def _laid_out(self, rules: Mapping[str, Any], rows: Side, columns: Side) -> dict[str, Any]:
        """From the forms that a user may give, to a number or a flat array for each rule."""
        found = {}
        for name, given in rules.items():
            if name not in RULES:
                raise checks.unknown_name(name, "rule", RULES)
            if given is not None and RULES[name].per == "edge" and not np.isscalar(given):
                ends = self._edges.online, self._edges.offline
                given, are_times = in_seconds(given) if name == DURATIONS else (given, False)
                values = per_edge(aligned(given, name, rows, columns), name, self.shape, ends)
                found[name] = values * np.timedelta64(1_000, "ms") if are_times else values
            else:
                found[name] = (rows if RULES[name].per == "online" else columns).align(given, name)
        return found

    def _store_rules(self, rules: Mapping[str, Any]) -> None:
        self._rules = checked_rules(rules, self._edges, self._n_offline)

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
        """The edges as a named tuple of flat arrays, sorted by row and then by column.

        `edges.online`, `edges.offline`, `edges.probability` and `edges.weight` each have shape
        (n_edges,), and give every edge's row, column, probability and weight. `edges.row(v)` is the
        slice of those arrays that belongs to row v, and `edges.degrees` is the number of edges in
        each row.
        """
        return self._edges

    @property
    def n_online(self) -> int:
        """The number of online vertices, which are the rows."""
        return len(self._edges.patience)

    @property
    def n_offline(self) -> int:
        """The number of offline vertices, which are the columns."""
        return self._n_offline

    @property
    def n_edges(self) -> int:
        """The number of edges, which are the pairs of vertices with a probability above 0."""
        return len(self._edges.offline)

    @property
    def shape(self) -> tuple[int, int]:
        """The pair (n_online, n_offline)."""
        return self.n_online, self.n_offline

    @property
    def patience(self) -> np.ndarray:
        """The most probes that each online vertex allows, with shape (n_online,)."""
        return self._edges.patience

    @property
    def capacity(self) -> np.ndarray:
        """How often each offline vertex can be matched, with shape (n_offline,)."""
        return self._capacity

    @cached_property
    def has_stock(self) -> bool:
        """Whether any offline vertex has a capacity other than 1."""
        return bool((self._capacity != 1).any())

    @property
    def rules(self) -> tuple[str, ...]:
        """The names of the further rules that the graph has, such as `("costs", "leaving")`.

        A rule that changes nothing, as when every cost is 1, is not among them.
        """
        return tuple(self._rules)

    @property
    def costs(self) -> Any:
        """The costs, as a new sparse matrix like `weights`, or None without that rule."""
        return self.matrix(self._rules[COSTS]) if COSTS in self._rules else None

    @property
    def leaving(self) -> np.ndarray | None:
        """Each row's chance to leave after a refusal, (n_online,), or None without that rule."""
        return self._rules.get(LEAVING)

    @property
    def offline_patience(self) -> np.ndarray | None:
        """The refusals that close each offline vertex, (n_offline,), or None without that rule."""
        return self._rules.get(OFFLINE_PATIENCE)

    @property
    def durations(self) -> Any:
        """The durations, as a new sparse matrix like `weights`, or None without that rule.

        If they were given as lengths of time, they are in seconds.
        """
        return (
            self.matrix(self._rules[DURATIONS].view(np.int64)) if DURATIONS in self._rules else None
        )

    @property
    def durations_are_times(self) -> bool:
        """Whether the durations were given as lengths of time, which only a log can play.

        :meta private:
        """
        return DURATIONS in self._rules and self._rules[DURATIONS].dtype == SECONDS

    @property
    def rule_values(self) -> dict[str, np.ndarray]:
        """Each rule's values, as `from_edges` takes them for the edges in the order of `edges`.

        :meta private:
        """
        return dict(self._rules)

    @cached_property
    def rule_arrays(self) -> RuleArrays | None:
        """The rules for a kernel, or None if there are none.

        :meta private:
        """
        return RuleArrays.of(self._edges, self._rules) if self._rules else None

    @property
    def rates(self) -> np.ndarray | None:
        """Each row's arrival rate, with shape (n_online,), or None if none were given."""
        return self._rates

    @property
    def online_labels(self) -> tuple[str, ...]:
        """The name of each online vertex. By default it is the row's number, as text."""
        self._online_labels = self._online_labels or tuple(map(str, range(self.n_online)))
        return self._online_labels

    @property
    def offline_labels(self) -> tuple[str, ...]:
        """The name of each offline vertex. By default it is the column's number, as text."""
        self._offline_labels = self._offline_labels or tuple(map(str, range(self.n_offline)))
        return self._offline_labels

    @property
    def probabilities(self) -> Any:
        """The probabilities, as a new `scipy.sparse.csr_array` of shape (n_online, n_offline)."""
        return self.matrix(self._edges.probability)

    @property
    def weights(self) -> Any:
        """The weights, as a new `scipy.sparse.csr_array` of shape (n_online, n_offline)."""
        return self.matrix(self._edges.weight)

    def matrix(self, per_edge: np.ndarray) -> Any:
        """Lay out one value for each edge as a matrix, such as the `matches` of a `Solution`.

        Args:
            per_edge: the values in the order of `edges`, with shape (n_edges,).

        Returns:
            A new `scipy.sparse.csr_array` of shape (n_online, n_offline).
        """
        from scipy.sparse import csr_array

        return csr_array((per_edge, self._edges.offline, self._edges.start), self.shape, copy=True)

    @cached_property
    def has_vertex_weights(self) -> bool:
        """Whether all edges of an offline vertex have the same weight, as some guarantees need."""
        per_vertex = np.zeros(self.n_offline)
        per_vertex[self._edges.offline] = self._edges.weight
        return bool(np.array_equal(per_vertex[self._edges.offline], self._edges.weight))

    @property
    def heaviness(self) -> np.ndarray:
        """A score of how valuable each row is compared with the others, with shape (n_online,).

        The rows are ranked by the largest weight among their edges, and tied rows share a rank. The
        ranks are then scaled to a mean of 0 and a standard deviation of 1. If all rows are tied,
        every score is 0.
        """
        heaviest = np.zeros(self.n_online)
        np.maximum.at(heaviest, self._edges.online, self._edges.weight)
        rank = np.unique(heaviest, return_inverse=True)[1]
        return (rank - rank.mean()) / (rank.std() or 1.0)

    @cached_property
    def checksum(self) -> str:
        """A SHA-256 digest of the edges, patience, capacities, rules, rates and labels, in hex."""
        digest = hashlib.sha256(ascii((self.online_labels, self.offline_labels)).encode())
        for array in (*self._edges, *(() if self._rates is None else (self._rates,))):
            digest.update(array.tobytes())
        if self.has_stock:
            digest.update(b"capacity" + self._capacity.tobytes())
        for name, values in self._rules.items():
            digest.update(name.encode() + b"seconds" * (values.dtype == SECONDS) + values.tobytes())
        return digest.hexdigest()

    def with_rules(self, **rules: Any) -> "StochasticGraph":
        """Make a copy of the graph with other values of some further rules.

        Args:
            **rules: any of `costs`, `leaving`, `offline_patience` and `durations`, as for
                `StochasticGraph`. None removes a rule, and one that is not named stays as it is.

        Returns:
            The new graph.

        Raises:
            InputError: if a name is no rule, or a value has the wrong shape or is not allowed.
            TooLargeError: if a budget is past `limits.MAX_BUDGET`.

        Example:
            >>> import stochmatch_env as sm
            >>> graph = sm.StochasticGraph([[0.5, 0.5]], patience=3, leaving=0.1)
            >>> graph.with_rules(costs=[1, 2]).rules, graph.with_rules(leaving=None).rules
            (('costs', 'leaving'), ())
        """
        sides = Side("online", self._online_labels), Side("offline", self._offline_labels)
        return self._with(self._edges, self.rule_values | self._laid_out(rules, *sides))

    def with_patience(self, patience: ArrayLike) -> "StochasticGraph":
        """Make a copy of the graph with another patience.

        Args:
            patience: one whole number, 0 or more, or one for each row.

        Returns:
            The new graph.

        Raises:
            InputError: if `patience` has the wrong shape or a value that is not allowed.
        """
        return self._rebuilt(
            np.arange(self.n_online), np.arange(self.n_offline), patience, self._capacity
        )

    def with_capacity(self, capacity: ArrayLike) -> "StochasticGraph":
        """Make a copy of the graph with other capacities.

        Args:
            capacity: one whole number, 0 or more, or one for each column.

        Returns:
            The new graph.

        Raises:
            InputError: if `capacity` has the wrong shape or a value that is not allowed.
        """
        return self._rebuilt(
            np.arange(self.n_online), np.arange(self.n_offline), self.patience, capacity
        )

    def with_edges(self, edges: Edges) -> "StochasticGraph":
        """Make a graph with the same vertices and other edges.

        Args:
            edges: the new edges, as in `graph.edges._replace(weight=new_weights)`. Those of
                probability 0 are left out.

        Returns:
            The new graph. It keeps this graph's patience, capacities, rules, rates and labels.

        Raises:
            InputError: if an edge lies outside the graph, if its probability or weight is out of
                range, or if it is new and the graph has costs or durations.
        """
        rules = self.rule_values
        for name in (name for name in rules if RULES[name].per == "edge"):
            here = np.searchsorted(self._edges.pairs, edges.pairs).clip(max=self.n_edges - 1)
            if (self._edges.pairs[here] != edges.pairs).any():
                raise InputError(f"a new edge has no {RULES[name].column}: add it without {name}")
            rules[name] = rules[name][here]
        return self._with(edges, rules)

    def _with(self, edges: Edges, rules: Mapping[str, Any]) -> "StochasticGraph":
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
            **rules,
        )

    def subgraph(self, online: ArrayLike, offline: ArrayLike) -> "StochasticGraph":
        """Make the graph that has only some of the vertices, and the edges between them.

        Args:
            online: the indices of the rows to keep. The new graph has them in the order given.
            offline: the indices of the columns to keep, in the same way.

        Returns:
            The new graph. Its vertices keep their patience, capacities, rules, rates and labels.

        Raises:
            InputError: if a list is empty, a number is out of range or repeated, or the graph has
                rates and those of the chosen rows are all 0.
        """
        rows = _indices(online, self.n_online, "online")
        columns = _indices(offline, self.n_offline, "offline")
        return self._rebuilt(rows, columns, self.patience[rows], self._capacity[columns])

    def _rebuilt(
        self, rows: np.ndarray, columns: np.ndarray, patience: ArrayLike, capacity: ArrayLike
    ) -> "StochasticGraph":
        renumbered = np.full(self.n_offline, -1)
        renumbered[columns] = np.arange(len(columns))
        edges = self._edges.select(rows, renumbered >= 0)
        kept = {"online": rows, "offline": columns}
        if self._rules:
            of_rows = self._edges.of_rows(rows)
            kept["edge"] = of_rows[renumbered[self._edges.offline[of_rows]] >= 0]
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
            **{name: values[kept[RULES[name].per]] for name, values in self._rules.items()},
        )

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the graph to a file, from which `load_graph` gives back an equal graph.

        An existing file is replaced only once the new one is complete, so a save that fails leaves
        it as it was.

        Args:
            path: where to write. Its ending chooses the format: ``.npz``, ``.csv`` or ``.tsv``.

        Raises:
            InputError: if the path has another ending, or a label cannot be stored in a text file
                because it is too long or is not valid Unicode.
            OSError: if the file cannot be written.
        """
        # Imported here, since the formats themselves import this module.
        from stochmatch_env.files.saving import save_graph

        save_graph(self, path)

    def remember(self, key: Hashable, compute: Callable[[], T]) -> T:
        """Compute a value once, and cache it on this graph.

        :meta private:

        The cache is copied to worker processes with the graph. Policies are handed the graph, so
        nothing that is hidden from them may be kept here.

        Args:
            key: identifies the value in the cache.
            compute: makes the value, if it is not cached yet.

        Returns:
            The cached value.
        """
        return remembered(self._memo, key, compute)

    def with_own_memory(self) -> "StochasticGraph":
        """Make a copy that does not share the cache of `remember`.

        :meta private:

        Returns:
            An equal graph on the same arrays, with an empty cache.
        """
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
        self._rules = {name: checks.frozen(values) for name, values in self._rules.items()}
        vars(self).pop("rule_arrays", None)

    def _repr_html_(self) -> str:
        """Its first edges, as the lines of an edge list."""
        edges = self.edges
        header = ["online", "offline", "probability", "weight", "patience", "capacity"]
        header += [RULES[name].column for name in self._rules]
        rules = self._rules.items()
        lines = [
            (
                self.online_labels[v],
                self.offline_labels[u],
                f"{edges.probability[e]:.4g}",
                f"{edges.weight[e]:.6g}",
                str(self.patience[v]),
                str(self.capacity[u]) if self.has_stock else "",
                *(str(values[RULES[name].place_of(e, v, u)]) for name, values in rules),
            )
            for e, v, u in zip(range(_EDGES_SHOWN), edges.online, edges.offline, strict=False)
        ]
        rest = f". The first {len(lines)} edges are shown." if self.n_edges > len(lines) else ""
        return html_table(header, lines, f"{self!r}{rest}")

    def __repr__(self) -> str:
        units = f", {sum(self._capacity.tolist())} units" if self.has_stock else ""
        sizes = f"{self.n_online} × {self.n_offline}, {self.n_edges} edges{units}"
        return f"StochasticGraph({', '.join((sizes, *self._rules))})"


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
