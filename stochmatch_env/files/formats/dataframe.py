"""Build a graph from a pandas data frame, without importing pandas."""

from typing import Any

from numpy.typing import ArrayLike

from stochmatch_env.errors import InputError
from stochmatch_env.files.messages import Notes
from stochmatch_env.files.options import Columns, Options
from stochmatch_env.files.tables.column import Column
from stochmatch_env.files.tables.edge_list import read_edge_list
from stochmatch_env.files.tables.headers import assign_roles, format_column
from stochmatch_env.files.tables.table import Table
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
) -> StochasticGraph:
    """The graph of an edge list with one edge a row. Headers and options are `load_graph`'s."""
    if not (hasattr(frame, "columns") and hasattr(frame, "iloc")):
        raise InputError(f"expected a pandas DataFrame, not {type(frame).__name__}")
    options = Options(patience, columns, transpose, probability, decimal=decimal, capacity=capacity)
    notes: Notes = []
    header = [str(name).strip() for name in frame.columns]
    is_saved = format_column(header) is not None
    positions = assign_roles(header, options, notes)
    if not len(frame):
        raise InputError("the data frame has no rows")
    cells = {
        role: Column(header[i], _cells(frame.iloc[:, i]), lambda row: f"row {frame.index[row]}")
        for role, i in positions.items()
    }
    raw = read_edge_list(Table(cells, "saved" if is_saved else "exact", True), options, notes)
    return raw.finish(options, notes)


def _cells(series: Any) -> list[Any]:
    pairs = zip(series.tolist(), series.isna().tolist(), strict=True)
    return ["" if missing else value for value, missing in pairs]
