"""A graph from a file, with a summary of how it was understood."""

import os
from pathlib import Path
from typing import NamedTuple

from numpy.typing import ArrayLike

from stochmatch_env.files.messages import Notes
from stochmatch_env.files.opening import blaming, read_file
from stochmatch_env.files.options import Columns, Options
from stochmatch_env.files.tables.edge_list import read_edge_list
from stochmatch_env.model.graph import StochasticGraph


class Reading(NamedTuple):
    graph: StochasticGraph
    summary: str  # one line: what was read, and everything that was skipped, inferred or defaulted


def load_graph(
    path: str | os.PathLike[str],
    patience: ArrayLike | None = None,
    *,
    columns: Columns | None = None,
    transpose: bool = False,
    probability: float | None = None,
    encoding: str | None = None,
    separator: str | None = None,
    decimal: str | None = None,
    sheet: str | None = None,
    capacity: ArrayLike | None = None,
    vertices: int | tuple[int, int] | None = None,
) -> StochasticGraph:
    """Read a table (text, xlsx, Parquet), a gMission trace, a Matrix Market file or a `.npz`.

    Any of them may be compressed. `graph.summary` says how the file was understood.

    Args:
        patience: replaces the file's. Without either, patience is 1.
        columns: a role's header or position, as in `{"online": "customer", "offline": 2}`. The
            roles are online, offline, probability, weight, patience, rate and capacity. A log
            of offers has answer, and if its lines are totals, offers and revenue. `""` leaves
            a role unfilled.
        transpose: let the file's offline side arrive.
        probability: the probability of every edge, in place of any in the file.
        encoding, separator, decimal, sheet: needed only where the file leaves them in doubt.
        capacity: replaces the file's. Without either, each offline vertex is matched once.
        vertices: how many each side has, if labels are numbers and some have no edge.

    Raises:
        InputError: naming the file, line, column and value, and any option that would settle it.
    """
    return read_graph(**locals()).graph


def read_graph(
    path: str | os.PathLike[str],
    patience: ArrayLike | None = None,
    *,
    columns: Columns | None = None,
    transpose: bool = False,
    probability: float | None = None,
    encoding: str | None = None,
    separator: str | None = None,
    decimal: str | None = None,
    sheet: str | None = None,
    capacity: ArrayLike | None = None,
    vertices: int | tuple[int, int] | None = None,
) -> Reading:
    """`load_graph`, together with a line that says how the file was understood."""
    options = Options(
        patience,
        columns,
        transpose,
        probability,
        encoding,
        separator,
        decimal,
        sheet,
        capacity,
        vertices,
    )
    notes: Notes = []
    with blaming(path):
        raw = read_file(Path(path), options, notes, read_edge_list)
        graph = raw.finish(os.fspath(path), options, notes)
    return Reading(graph, graph.summary)
