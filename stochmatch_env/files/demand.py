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
    time_format: str | None = None,
) -> TimeVarying:
    """Read time-varying arrivals from a table that says when each type of customer is expected.

    A *type* is an online vertex of the graph, named by its label. The table has a `period` column,
    under that or a similar header such as `day`, and one of three layouts:

    - a `type` column, with either its `chance` of arriving in that period or its expected `count`;
    - a column of expected counts for each type, headed by its label;
    - a `type` column alone, with one line for each arrival.

    At most one vertex arrives in a period of the model. So if the table has counts, each of its
    days is cut into the fewest equal periods in which someone arrives with a chance of at most 1/2.
    A summary of how the table was understood is logged at level INFO, and `read_demand` returns it.

    Args:
        path: the file to read, or a pandas DataFrame. A file can be delimited text, an xlsx
            workbook or Parquet, and may be compressed.
        graph: the graph whose online vertices the types are.
        columns: which column plays which role, where the headers do not say. It maps a role to a
            header, or to a position counted from 1. The roles are period, clock (a time of day
            beside a date), type, chance and count.
        encoding, separator, decimal, sheet: as for `load_graph`. Only `decimal` applies to a
            DataFrame.
        order: the order in which the periods are played. "file" is the order of the table, and
            "rising" and "falling" sort them. None infers it from the periods and their header.
        dayfirst: True if a date such as 3/4/2026 is in April, and False if it is in March. None
            infers it from the other dates, and refuses the table if they leave it in doubt.
        time_format: how the times are written, as a `strptime` pattern such as "%d.%m.%y %H:%M",
            or as "unix", "unix-ms", "unix-us", "unix-ns" or "excel". None finds the one that fits.

    Returns:
        The arrival model, to pass to `Problem`. Its `labels` give, for each period, the day or time
        as the table wrote it.

    Raises:
        InputError: if an option is invalid, a type is not in the graph, or the table is missing,
            faulty or ambiguous. The message names the line and the value, and any option that would
            settle it.
        TooLargeError: if the file or the number of periods is past the limits in
            `stochmatch_env.limits`.

    Example:
        Monday expects one arrival and Tuesday two, so they are cut into two and four periods.

        >>> import stochmatch_env as sm
        >>> graph = sm.StochasticGraph([[0.5], [0.9]], online_labels=["tourist", "business"])
        >>> with open("demand.csv", "w") as file:
        ...     print("day,type,count", file=file)
        ...     print("mon,tourist,1", file=file)
        ...     print("tue,business,2", file=file)
        >>> demand = sm.load_demand("demand.csv", graph)
        >>> list(demand.labels)
        ['mon', 'mon', 'tue', 'tue', 'tue', 'tue']
        >>> demand.chances[0].tolist()
        [0.5, 0.0]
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
    time_format: str | None = None,
) -> tuple[TimeVarying, str]:
    """Read arrivals as `load_demand` does, and also return a summary of how they were understood.

    Args:
        path: the file to read, or a pandas DataFrame.
        graph: the graph whose online vertices the table's types are.
        columns, encoding, separator, decimal, sheet: as for `load_demand`.
        order, dayfirst, time_format: as for `load_demand`.

    Returns:
        The pair `(arrivals, summary)`. The summary is one line with the number of periods, the
        first and the last, the expected number of arrivals, and all that was skipped or inferred.

    Raises:
        InputError: if an option is invalid, a type is not in the graph, or the table is missing,
            faulty or ambiguous.
        TooLargeError: if the file or the number of periods is past the limits in
            `stochmatch_env.limits`.
    """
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
        time_format=time_format,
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
