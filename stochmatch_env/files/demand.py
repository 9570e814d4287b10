"""Time-varying arrivals from a table of period, type, and chance or expected count."""

import logging
import os
from functools import partial
from pathlib import Path

import numpy as np

from stochmatch_env.checks import unknown_name
from stochmatch_env.errors import InputError
from stochmatch_env.files.messages import Notes, columns_option, counted, listed, shown
from stochmatch_env.files.opening import blaming, read_file
from stochmatch_env.files.options import Columns, Options
from stochmatch_env.files.raw_graph import RawGraph
from stochmatch_env.files.schema import DEMAND
from stochmatch_env.files.tables.column import Column
from stochmatch_env.files.tables.labels import tidy
from stochmatch_env.files.tables.numerals import find_notation
from stochmatch_env.files.tables.quantities import read_amounts, read_probabilities
from stochmatch_env.files.tables.table import Table
from stochmatch_env.files.tables.vertices import Vertices, read_vertices, refuse_repeats
from stochmatch_env.limits import MAX_ARRIVALS, MAX_CHANCES, check_limit
from stochmatch_env.model.arrivals.time_varying import ROUNDING, TimeVarying, time_of
from stochmatch_env.model.graph import StochasticGraph

_BUSIEST = 0.5  # the most chance of an arrival in a period that is cut from a day
_CHANCES = "chances (periods × online vertices)"


def load_demand(
    path: str | os.PathLike[str],
    graph: StochasticGraph,
    *,
    columns: Columns | None = None,
    encoding: str | None = None,
    separator: str | None = None,
    decimal: str | None = None,
    sheet: str | None = None,
) -> TimeVarying:
    """Read when the graph's online vertices arrive. The options are `load_graph`'s.

    A line gives a `period`, a `type`, which is an online vertex's label, and either the `chance`
    that it arrives then, or its expected `count`. A day of counts is cut into the fewest equal
    periods in which someone comes with a chance of at most 1/2.
    """
    arrivals, summary = read_demand(**locals())
    logging.getLogger(__package__).info(summary)
    return arrivals


def read_demand(
    path: str | os.PathLike[str],
    graph: StochasticGraph,
    *,
    columns: Columns | None = None,
    encoding: str | None = None,
    separator: str | None = None,
    decimal: str | None = None,
    sheet: str | None = None,
) -> tuple[TimeVarying, str]:
    """`load_demand`, together with a line that says how the file was understood."""
    if not isinstance(graph, StochasticGraph):
        raise InputError(f"graph must be a StochasticGraph, not {type(graph).__name__}")
    options = Options(
        None, columns, False, None, encoding, separator, decimal, sheet, schema=DEMAND
    )
    notes: Notes = []
    with blaming(path):
        arrivals = read_file(Path(path), options, notes, partial(_arrivals, graph))
        if isinstance(arrivals, RawGraph):
            raise InputError(f"this is {arrivals.kind}, not a table of {DEMAND.example}")
    first = shown(arrivals.labels[0])
    last = shown(arrivals.labels[-1])
    sizes = f"{counted(len(arrivals.chances), 'period')} from {first} to {last}"
    total = f"{arrivals.chances.sum():,.6g} arrivals expected"
    return arrivals, "; ".join([f"Read {os.fspath(path)} as demand: {sizes}, {total}", *notes])


def _arrivals(graph: StochasticGraph, table: Table, options: Options, notes: Notes) -> TimeVarying:
    columns = table.columns
    if len(amounts := columns.keys() & {"chance", "count"}) != 1:
        raise InputError(
            "demand needs a chance column or a count column, and only one. Choose with "
            f"{columns_option('chance')} or {columns_option('count')}"
        )
    (role,) = amounts
    notation = find_notation(
        [columns[role]], options.decimal, notes, expect_point=table.expect_point
    )
    read = read_probabilities if role == "chance" else partial(read_amounts, name="count")
    values = read(columns[role], notation, notes)
    rows = _rows(columns["type"], graph, notes)
    days = _in_order(
        read_vertices(columns["period"], "typed", notes), rows, columns["period"], notes
    )
    refuse_repeats(
        days.of_line, rows, (columns["period"], columns["type"]), "forecast for {} of {}"
    )

    check_limit(len(days.labels) * graph.n_online, MAX_CHANCES, _CHANCES)
    by_day = np.zeros((len(days.labels), graph.n_online))
    by_day[days.of_line, rows] = values
    totals = by_day.sum(axis=1)
    if role == "chance":
        if totals.max() > 1 + ROUNDING:
            raise InputError(
                f"the chances in period {shown(days.labels[totals.argmax()])} sum to "
                f"{totals.max():.7g}, but one vertex arrives at a time. If they are expected "
                f"numbers, give {columns_option('count', columns[role].header)}"
            )
        return TimeVarying(by_day, days.labels, graph.online_labels)
    cuts = np.maximum(np.ceil(totals / _BUSIEST - ROUNDING), 1)
    check_limit(cuts.sum(), MAX_ARRIVALS, "periods")
    check_limit(cuts.sum() * graph.n_online, MAX_CHANCES, _CHANCES, "Use IID(rates).")
    day = np.repeat(np.arange(len(cuts)), cuts.astype(int))
    notes.append(f"counts cut into periods with a chance of at most {_BUSIEST}")
    return TimeVarying(
        (by_day / cuts[:, None])[day], (days.labels[i] for i in day.tolist()), graph.online_labels
    )


def _rows(column: Column, graph: StochasticGraph, notes: Notes) -> np.ndarray:
    """The graph's row that each line names."""
    types = read_vertices(column, "typed", notes)
    labels = graph.online_labels
    row_of = {tidy(label): v for v, label in enumerate(labels)} | {
        x: v for v, x in enumerate(labels)
    }
    for index, label in enumerate(types.labels):
        if label not in row_of:
            place = column.place(int(np.argmax(types.of_line == index)))
            raise InputError(f"{place}: {unknown_name(label, 'online vertex', labels)}")
    rows = np.array([row_of[label] for label in types.labels])
    if absent := [labels[v] for v in np.setdiff1d(np.arange(len(labels)), rows)]:
        notes.append(f"no demand for {listed(absent, 4)}")
    return rows[types.of_line]


def _in_order(periods: Vertices, rows: np.ndarray, column: Column, notes: Notes) -> Vertices:
    """Numbers and ISO dates are sorted, and other names stay as they first appear."""
    labels, of_line = periods
    times = list(map(time_of, labels))
    kinds = set(map(type, times))
    if kinds in ({float}, {str}) and times != sorted(times):
        notes.append("periods sorted, and not in the file's order")
    if kinds == {float}:
        numbers, first, rank = np.unique(
            np.array(labels, float), return_index=True, return_inverse=True
        )
        if numbers[0] in (0, 1) and (numbers % 1 == 0).all():  # one that is left out is empty
            check_limit(numbers[-1], MAX_ARRIVALS, "periods")
            every = range(int(numbers[0]), int(numbers[-1]) + 1)
            return Vertices(list(map(str, every)), (numbers - every[0]).astype(int)[rank][of_line])
        return Vertices([labels[i] for i in first], rank[of_line])
    if kinds == {str}:
        return Vertices(sorted(labels), np.argsort(np.argsort(labels))[of_line])
    by_type = np.argsort(rows, kind="stable")
    goes_back = (np.diff(of_line[by_type]) < 0) & (np.diff(rows[by_type]) == 0)
    if goes_back.any():
        raise column.error(
            int(by_type[goes_back.argmax() + 1]),
            "is out of the order in which the periods first appear. Sort the lines by time, or "
            "write the periods as numbers or as dates such as 2026-03-01",
        )
    notes.append(f"in the file's order, {listed(labels)}")
    return periods
