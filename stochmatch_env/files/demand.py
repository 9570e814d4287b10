"""Time-varying arrivals from a file or a data frame."""

import logging
import os
from functools import partial
from typing import Any

from stochmatch_env.errors import InputError
from stochmatch_env.files.formats.dataframe import is_frame
from stochmatch_env.files.messages import Notes, counted, shown
from stochmatch_env.files.options import Columns, Options
from stochmatch_env.files.schema import DEMAND
from stochmatch_env.files.tables.demand_table import read_demand_table
from stochmatch_env.files.tables.headers import candidates
from stochmatch_env.files.tables.labels import tidy
from stochmatch_env.files.tabular import read_tabular
from stochmatch_env.model.arrivals import TimeVarying
from stochmatch_env.model.graph import StochasticGraph


def load_demand(
    path: str | os.PathLike[str] | Any,
    graph: StochasticGraph,
    *,
    columns: Columns | None = None,
    encoding: str | None = None,
    separator: str | None = None,
    decimal: str | None = None,
    sheet: str | None = None,
    order: str | None = None,
    dayfirst: bool | None = None,
) -> TimeVarying:
    """Read when the graph's online vertices arrive.

    The table has a `period` column, and one of three layouts:

    - a `type`, which is an online vertex's label, with its `chance` or its expected `count`;
    - a column of expected counts for each type;
    - a `type` alone, on a line for each arrival.

    A day of counts is cut into the fewest equal periods in which someone comes with a chance of at
    most 1/2.

    Args:
        path: a file, or a pandas DataFrame.
        graph: whose online vertices the types are.
        columns: a role's header or position. The roles are period, clock (a time of day beside a
            date), type, chance and count.
        encoding, separator, decimal, sheet: as for `load_graph`.
        order: of the periods: "file", "rising" or "falling". By default it is worked out.
        dayfirst: whether 3/4/2026 is in April, where no other date settles it.

    Returns:
        The arrivals, whose `labels` are the periods as they were written.

    Raises:
        InputError: naming the line and the value, and any option that would settle it.
    """
    arrivals, summary = read_demand(**locals())
    logging.getLogger(__package__).info(summary)
    return arrivals


def read_demand(
    path: str | os.PathLike[str] | Any,
    graph: StochasticGraph,
    *,
    columns: Columns | None = None,
    encoding: str | None = None,
    separator: str | None = None,
    decimal: str | None = None,
    sheet: str | None = None,
    order: str | None = None,
    dayfirst: bool | None = None,
) -> tuple[TimeVarying, str]:
    """`load_demand`, together with a line that says how the table was understood."""
    if not isinstance(graph, StochasticGraph):
        raise InputError(f"graph must be a StochasticGraph, not {type(graph).__name__}")
    options = Options(
        columns=columns,
        encoding=encoding,
        separator=separator,
        decimal=decimal,
        sheet=sheet,
        schema=DEMAND._replace(spread=frozenset(map(tidy, graph.online_labels))),
        order=order,
        dayfirst=dayfirst,
    )
    notes: Notes = []
    table = _with_period_column(path, options) if is_frame(path) else path
    arrivals, source = read_tabular(table, options, notes, partial(read_demand_table, graph))
    span = f"from {shown(arrivals.labels[0])} to {shown(arrivals.labels[-1])}"
    sizes = f"{counted(len(arrivals.chances), 'period')} {span}"
    total = f"{arrivals.chances.sum():,.6g} arrivals expected"
    return arrivals, "; ".join([f"Read {source} as demand: {sizes}, {total}", *notes])


def _with_period_column(frame: Any, options: Options) -> Any:
    """If no column has the periods, as in a pivot table, the index does."""
    names = [str(name) for name in (*frame.columns, *frame.index.names) if name is not None]
    found = candidates(names, options)
    if "period" in found or "period" in options.headers or frame.index.nlevels > 1:
        return frame
    is_row_numbers = frame.index.name is None and frame.index.dtype.kind in "iu"
    return frame if is_row_numbers and "type" in found else frame.rename_axis("period")
