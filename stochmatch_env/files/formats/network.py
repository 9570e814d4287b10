"""Build a graph from a NetworkX bipartite graph, without importing NetworkX."""

from collections.abc import Callable, Hashable, Iterable, Mapping, Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from stochmatch_env.errors import InputError
from stochmatch_env.files.messages import Notes, listed, shown
from stochmatch_env.files.options import Columns, Options
from stochmatch_env.files.raw_graph import RawGraph, rules_among
from stochmatch_env.files.schema import SIDE_OF_ROLE
from stochmatch_env.files.tables.column import Column
from stochmatch_env.files.tables.headers import assign_roles, candidates
from stochmatch_env.files.tables.numerals import find_notation
from stochmatch_env.files.tables.quantities import read_quantities
from stochmatch_env.model.graph import StochasticGraph
from stochmatch_env.model.rules import RULES


def from_networkx(
    graph: Any,
    patience: ArrayLike | None = None,
    *,
    online: Iterable[Hashable] | None = None,
    columns: Columns | None = None,
    transpose: bool = False,
    probability: float | None = None,
    capacity: ArrayLike | None = None,
) -> StochasticGraph:
    """Build a graph from a bipartite NetworkX graph.

    `probability` and `weight` are read from the attributes of the edges, `patience` and `rate` from
    those of the nodes that arrive, and `capacity` from those of the other nodes. An attribute may
    go by any name that `load_graph` accepts as a header, such as `p` for the probability. If one
    edge has an attribute, all must have it, and likewise for the nodes of one side.

    Args:
        graph: the NetworkX graph.
        patience, transpose, probability, capacity: as for `load_graph`.
        online: the nodes that arrive. None means those whose attribute `bipartite` is 0, and every
            other node must then have 1 there.
        columns: which attribute plays which role, as in `{"weight": "price"}`, where the names do
            not say. The roles are probability, weight, patience, rate and capacity.

    Returns:
        The graph. Each side keeps the network's order of nodes, and a vertex's label is its node as
        a string.

    Raises:
        InputError: if `graph` is not a NetworkX graph, the two sides cannot be told apart, an edge
            is repeated or joins two nodes of one side, an attribute is missing or faulty, or an
            option is invalid.
        TooLargeError: if the graph is past the limits in `stochmatch_env.limits`.
    """
    if not (hasattr(graph, "nodes") and hasattr(graph, "is_multigraph")):
        raise InputError(f"expected a NetworkX graph, not {type(graph).__name__}")
    options = Options(patience, columns, transpose, probability, capacity=capacity)
    if options.headers.keys() & {"online", "offline", "answer"}:
        raise InputError("a network's sides are chosen with online=, not with columns=")
    sides = _sides(graph, online)
    notes = Notes()
    row_of, column_of = ({node: i for i, node in enumerate(side)} for side in sides)
    edges: dict[tuple[Any, Any], Mapping[Any, Any]] = {}
    for a, b, attributes in graph.edges(data=True):
        pair = (a, b) if a in row_of else (b, a)
        if (a in row_of) == (b in row_of):
            raise InputError(f"the edge {shown((a, b))} joins two nodes of the same side")
        if pair in edges:
            raise InputError(f"the edge {shown(pair)} is given twice")
        edges[pair] = attributes

    pairs = list(edges)
    arriving, waiting = sides[:: -1 if transpose else 1]
    values = _attributes(
        list(edges.values()),
        lambda i: f"edge {shown(pairs[i])}",
        ("probability", "weight", *(each.column for each in RULES.values() if each.per == "edge")),
        options,
        notes,
    )
    for role, side in SIDE_OF_ROLE.items():
        nodes, others = (arriving, waiting) if side == "online" else (waiting, arriving)
        if role not in ("patience", "capacity"):  # whose names may well mean something else there
            others = []
        if getattr(options, role, None) is None:
            values |= _of_nodes(graph, nodes, others, role, options, notes)
    raw = RawGraph(
        "a network",
        (len(row_of), len(column_of)),
        np.array([row_of[v] for v, _ in pairs], np.int64),
        np.array([column_of[u] for _, u in pairs], np.int64),
        values.get("probability") if pairs else np.empty(0),
        values.get("weight"),
        values.get("patience"),
        values.get("rate"),
        (list(map(str, sides[0])), list(map(str, sides[1]))),
        values.get("capacity"),
        rules_among(values),
    )
    return raw.finish("a NetworkX graph", options, notes)


def _sides(graph: Any, online: Iterable[Hashable] | None) -> tuple[list[Any], list[Any]]:
    if online is None:
        marks = dict(graph.nodes(data="bipartite"))
        for node, mark in marks.items():
            if mark not in (0, 1):
                raise InputError(
                    f"node {shown(node)} has no 'bipartite' attribute of 0 (online) or 1 "
                    "(offline). Set it, or list the nodes that arrive with online="
                )
        online = (node for node, mark in marks.items() if mark == 0)
    chosen = dict.fromkeys(online)
    for node in chosen:
        if node not in graph:
            raise InputError(f"the online node {shown(node)} is not in the network")
    return [n for n in graph if n in chosen], [n for n in graph if n not in chosen]


def _of_nodes(
    graph: Any, nodes: list[Any], others: list[Any], role: str, options: Options, notes: Notes
) -> dict[str, np.ndarray]:
    """The role's values on `nodes`. On the `others` alone, they are more likely a slip."""
    records = [graph.nodes[node] for node in nodes]
    found = _attributes(records, lambda i: f"node {shown(nodes[i])}", (role,), options, notes)
    if not found and role not in options.headers and any(role in graph.nodes[x] for x in others):
        side = "arrives" if role == "capacity" else "does not arrive"
        raise InputError(
            f"{role!r} is an attribute of the side that {side}. Check the sides, or give {role}="
        )
    return found


def _attributes(
    records: Sequence[Mapping[Any, Any]],
    place: Callable[[int], str],
    roles: Sequence[str],
    options: Options,
    notes: Notes,
) -> dict[str, np.ndarray]:
    """The values of the attributes that play `roles`. One that any record has, all must have."""
    keys = list(dict.fromkeys(key for record in records for key in record))
    named = {
        role: options.headers.get(role) if role in roles else "" for role in options.schema.synonyms
    }
    header = list(map(str, keys))
    chosen = Options(columns={r: h for r, h in named.items() if h is not None})
    said = Notes()
    positions = assign_roles(header, chosen, said, keyed=False)
    notes += [note for note in said if not note.startswith("ignored") and note not in notes]
    if ignored := [name for i, name in enumerate(header) if i not in positions.values()]:
        kind = "edges" if "weight" in roles else "nodes"
        others = [x for x in ignored if kind == "edges" or not candidates([x], options)]
        if others := [x for x in others if x != "bipartite"]:
            notes += {f"ignored the {kind}' {listed(others)}"} - set(notes)
    columns = {
        role: Column(header[i], [record.get(keys[i], "") for record in records], place)
        for role, i in positions.items()
    }
    notation = find_notation(columns.values(), None, notes, expect_point=True)
    return read_quantities(columns, notation, notes)
