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
    """What `read_graph` returns.

    Attributes:
        graph: the graph that was read.
        summary: one line that says what was read, and all that was skipped, inferred or defaulted.
    """

    graph: StochasticGraph
    summary: str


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
    yes: object = None,
) -> StochasticGraph:
    """Read a graph from a file.

    The usual file is an edge list, a table with one edge on each line. It needs the columns
    `online`, `offline` and `probability`, and may have `weight`, `patience`, `rate` and `capacity`.
    It can be delimited text such as CSV, an xlsx workbook or Parquet. The function also reads a
    labelled matrix of probabilities, a log of past offers, a gMission trace, a Matrix Market file,
    and a `.npz` from `StochasticGraph.save`. The format is recognised from the content, not the
    name, and the file may be compressed with gzip, bzip2, xz or zip.

    Args:
        path: the file to read.
        patience: the most probes that an arrival allows, as one number or one for each online
            vertex. It replaces the file's values. None keeps those, or means 1 if there are none.
        columns: which column plays which role, where the headers do not say. It maps a role to a
            header, or to a position counted from 1, as in `{"online": "customer", "offline": 2}`.
            The roles are online, offline, probability, weight, patience, rate and capacity. To
            estimate probabilities from a log of offers, name the column of acceptances as answer.
            If the log's lines are totals, name offers too, and revenue if it has that. The further
            rules are read only if you name their roles: cost, leaving, offline_patience and
            duration. An empty string means that no column plays the role.
        transpose: whether to swap the two sides, so that the file's offline vertices arrive.
        probability: one probability for every edge, above 0 and at most 1. It replaces the file's
            values, though a pair with probability 0 is still no edge. None keeps the file's.
        encoding: the encoding of a text file, such as "cp1250". None detects it.
        separator: what separates the cells of a text file, as one character, "tab" or "space". None
            detects it.
        decimal: the decimal mark, "." or ",". None detects it.
        sheet: the name of the workbook's sheet to read. None finds the one sheet with a graph.
        capacity: how often an offline vertex can be matched, as one number or one for each. It
            replaces the file's values. None keeps those, or means 1 if there are none.
        vertices: the number of vertices, as `(online, offline)` or one number for both sides. Give
            it if the labels are numbers and some vertices have no edge, and so are not in the file.
        yes: in a log of offers, the answer that means that the offer succeeded, such as "No" under
            the header "No-show". None takes 1, yes or true.

    Returns:
        The graph. Its `summary` is one line that says how the file was understood, including all
        that was skipped, inferred or defaulted. That line is also logged at level INFO.

    Raises:
        InputError: if an option is invalid, or the file is missing, faulty or ambiguous. The
            message names the file, line, column and value, and any option that would settle it.
        TooLargeError: if the file or the graph is past the limits in `stochmatch_env.limits`.

    Example:
        >>> import stochmatch_env as sm
        >>> with open("offers.csv", "w") as file:
        ...     print("guest,room,probability,weight", file=file)
        ...     print("Ann,single,0.5,70", file=file)
        ...     print("Ann,suite,0.2,190", file=file)
        ...     print("Bob,suite,0.4,150", file=file)
        >>> graph = sm.load_graph("offers.csv", columns={"online": "guest", "offline": "room"})
        >>> graph.shape, graph.n_edges, list(graph.offline_labels)
        ((2, 2), 3, ['single', 'suite'])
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
    yes: object = None,
) -> Reading:
    """Read a graph as `load_graph` does, and also return a summary of how the file was understood.

    Args:
        path: the file to read.
        patience, columns, transpose, probability, encoding: as for `load_graph`.
        separator, decimal, sheet, capacity, vertices, yes: as for `load_graph`.

    Returns:
        The named tuple `(graph, summary)`. The summary is one line that says what was read, and all
        that was skipped, inferred or defaulted. It is the same as `graph.summary`.

    Raises:
        InputError: if an option is invalid, or the file is missing, faulty or ambiguous.
        TooLargeError: if the file or the graph is past the limits in `stochmatch_env.limits`.
    """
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
        yes=yes,
    )
    notes: Notes = []
    with blaming(path):
        raw = read_file(Path(path), options, notes, read_edge_list)
        if raw.kind != options.schema.name:
            options.refuse(raw.kind, "yes")
        graph = raw.finish(os.fspath(path), options, notes)
    return Reading(graph, graph.summary)
