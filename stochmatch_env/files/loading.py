"""A graph from a file, with a summary of how it was understood."""

import logging
import os
from pathlib import Path
from typing import NamedTuple

from numpy.typing import ArrayLike

from stochmatch_env.files.messages import Notes, counted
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
) -> StochasticGraph:
    """Read an edge list (CSV, TSV, xlsx), a gMission trace, a Matrix Market file or a `.npz`.

    Args:
        patience: replaces the file's. Without either, patience is 1.
        columns: the file's header for a role, as in `{"online": "customer"}`. The roles are
            online, offline, probability, weight, patience, rate and capacity. `""` leaves a role
            unfilled.
        transpose: let the file's offline side arrive.
        probability: the probability of every edge, in place of any in the file.
        encoding, separator, decimal, sheet: needed only where the file leaves them in doubt.
        capacity: replaces the file's. Without either, each offline vertex is matched once.

    Raises:
        InputError: naming the file, line, column and value, and any option that would settle it.
    """
    reading = read_graph(**locals())
    logging.getLogger(__package__).info(reading.summary)
    return reading.graph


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
) -> Reading:
    """`load_graph`, together with a line that says how the file was understood."""
    options = Options(
        patience, columns, transpose, probability, encoding, separator, decimal, sheet, capacity
    )
    notes: Notes = []
    with blaming(path):
        raw = read_file(Path(path), options, notes, read_edge_list)
        graph = raw.finish(options, notes)
    sizes = (
        f"{graph.n_online:,} online × {graph.n_offline:,} offline vertices, "
        f"{counted(graph.n_edges, 'edge')}"
    )
    if graph.has_stock:
        sizes += f", {counted(sum(graph.capacity.tolist()), 'unit')} of stock"
    return Reading(graph, "; ".join([f"Read {os.fspath(path)} as {raw.kind}: {sizes}", *notes]))
