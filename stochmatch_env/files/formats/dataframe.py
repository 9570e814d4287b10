"""Build a graph from a pandas data frame, without importing pandas."""

from typing import Any

from numpy.typing import ArrayLike

from stochmatch_env.errors import InputError
from stochmatch_env.files.messages import Notes
from stochmatch_env.files.options import Columns, Options
from stochmatch_env.files.tables.edge_list import read_edge_list
from stochmatch_env.files.tables.table import ParsedTable, typed_table
from stochmatch_env.model.graph import StochasticGraph


def from_dataframe(
    frame: Any,
    patience: ArrayLike | None = None,
    *,
    columns: Columns | None = None,
    transpose: bool = False,
    probability: float | None = None,
    decimal: str | None = None,
    capacity: ArrayLike | None = None,
    vertices: int | tuple[int, int] | None = None,
    yes: object = None,
) -> StochasticGraph:
    """Build a graph from a pandas DataFrame that has one edge in each row.

    The frame needs the columns `online`, `offline` and `probability`, and may have the others that
    `load_graph` reads. For a matrix of probabilities, call `StochasticGraph(frame)` instead.

    Args:
        frame: the edge list. A named index counts as a column.
        patience, transpose, probability, decimal, capacity, vertices, yes: as for `load_graph`.
        columns: which column plays which role, as for `load_graph`. A whole number is taken as a
            column's label if the frame has that label, and otherwise as a position counted from 1.

    Returns:
        The graph. Its `summary` says how the frame was understood.

    Raises:
        InputError: if `frame` is not a DataFrame, has no rows, lacks a column that is needed or has
            a faulty value, or if an option is invalid.
        TooLargeError: if the graph is past the limits in `stochmatch_env.limits`.

    Example:
        >>> import pandas as pd
        >>> import stochmatch_env as sm
        >>> edges = [("Ann", "single", 0.5), ("Ann", "suite", 0.2), ("Bob", "suite", 0.4)]
        >>> frame = pd.DataFrame(edges, columns=["online", "offline", "probability"])
        >>> graph = sm.from_dataframe(frame, patience=2)
        >>> graph.shape, graph.n_edges, list(graph.online_labels)
        ((2, 2), 3, ['Ann', 'Bob'])
    """
    if not is_frame(frame):
        raise InputError(f"expected a pandas DataFrame, not {type(frame).__name__}")
    options = Options(
        patience,
        columns,
        transpose,
        probability,
        decimal=decimal,
        capacity=capacity,
        vertices=vertices,
        yes=yes,
    )
    notes: Notes = []
    table = table_of_frame(frame, options, notes)
    return read_edge_list(table, options, notes).finish("a data frame", options, notes)


def is_frame(value: object) -> bool:
    return hasattr(value, "columns") and hasattr(value, "iloc")


def table_of_frame(frame: Any, options: Options, notes: Notes) -> ParsedTable:
    """The columns that have a role. A named index counts as a column."""
    if not len(frame):
        raise InputError("the data frame has no rows")
    if any(name is not None for name in frame.index.names):  # as after `groupby` or `set_index`
        frame = frame.assign(
            **{
                str(name): frame.index.get_level_values(name)
                for name in frame.index.names
                if name is not None and name not in frame.columns
            }
        )

    def cells(i: int) -> list[Any]:
        pairs = zip(frame.iloc[:, i].tolist(), frame.iloc[:, i].isna().tolist(), strict=True)
        return ["" if missing else value for value, missing in pairs]

    return typed_table(frame.columns, cells, lambda row: f"row {frame.index[row]}", options, notes)
