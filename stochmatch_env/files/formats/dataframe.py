"""Build a graph from a pandas data frame, without importing pandas."""

from typing import Any

from numpy.typing import ArrayLike

from stochmatch_env.errors import InputError
from stochmatch_env.files.messages import Notes
from stochmatch_env.files.options import Columns, Options
from stochmatch_env.files.tables.edge_list import read_edge_list
from stochmatch_env.files.tables.table import Table, typed_table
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
) -> StochasticGraph:
    """The graph of an edge list with one edge a row. Headers and options are `load_graph`'s.

    A whole number in `columns` is a label if the frame has it, and else a position. For a matrix of
    probabilities, call `StochasticGraph(frame)`.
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
    )
    notes: Notes = []
    table = table_of_frame(frame, options, notes)
    return read_edge_list(table, options, notes).finish("a data frame", options, notes)


def is_frame(value: object) -> bool:
    return hasattr(value, "columns") and hasattr(value, "iloc")


def table_of_frame(frame: Any, options: Options, notes: Notes) -> Table:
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
