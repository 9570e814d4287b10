"""Turn the columns of a demand table, in any of its layouts, into `TimeVarying` arrivals.

Each layout is first brought to the same `Entries`: a period, a type and an amount each.
"""

import difflib
import re
from functools import partial
from typing import NamedTuple

import numpy as np

from stochmatch_env.checks import unknown_name
from stochmatch_env.errors import InputError
from stochmatch_env.files.messages import Notes, columns_option, counted, listed, shown
from stochmatch_env.files.options import Options
from stochmatch_env.files.schema import SPREAD, TIME_PARTS
from stochmatch_env.files.tables.column import Column
from stochmatch_env.files.tables.labels import tidy
from stochmatch_env.files.tables.numerals import find_notation
from stochmatch_env.files.tables.periods import Periods, read_periods
from stochmatch_env.files.tables.quantities import read_amounts, read_probabilities
from stochmatch_env.files.tables.table import ParsedTable
from stochmatch_env.files.tables.time_columns import TimeReader
from stochmatch_env.files.tables.vertices import read_vertices, refuse_repeats
from stochmatch_env.limits import MAX_ARRIVALS, MAX_CHANCES, check_limit
from stochmatch_env.model.arrivals.time_varying import ROUNDING, TimeVarying
from stochmatch_env.model.graph import StochasticGraph
from stochmatch_env.times.calendar import Calendar

_BUSIEST = 0.5  # the most chance of an arrival in a period that is cut from a day
_CHANCES = "chances (periods × online vertices)"
_TIMES = ("period", "clock", *TIME_PARTS)
_ODD_TIME = re.compile(r"\d:\d[1-46-9]|\d:\d\d:(?!00)")  # not at a multiple of five minutes
_TOTAL = re.compile(r"(.* )?(sub|grand ?)?(totals?|sum|summe|gesamt):?|all", re.IGNORECASE)


class Entries(NamedTuple):
    line: np.ndarray  # of the table
    row: np.ndarray  # of the graph
    amount: np.ndarray
    type: Column | None  # the cells that name the rows. None if entries may repeat, and add up


def read_demand_table(
    graph: StochasticGraph, table: ParsedTable, options: Options, notes: Notes
) -> TimeVarying:
    row_of = rows_by_label(graph)
    columns = _without_totals(table.columns, row_of, notes)
    read = _read_long if "type" in columns else _read_wide
    entries = read(table._replace(columns=columns), row_of, options, notes)
    absent = np.setdiff1d(np.arange(graph.n_online), entries.row)
    if len(absent):
        notes.append(f"no demand for {listed([graph.online_labels[v] for v in absent], 4)}")

    of_entries = {
        role: column.select(entries.line) for role, column in columns.items() if role in _TIMES
    }
    reader = TimeReader(table._replace(columns=of_entries), options, notes)
    periods = read_periods(reader, entries.row)
    if entries.type is not None:
        of_line = [periods.labels[period] for period in periods.of_line]
        ends = Column("", of_line, of_entries["period"].place), entries.type
        refuse_repeats(periods.of_line, entries.row, ends, "forecast for {} of {}")
    check_limit(len(periods.labels) * graph.n_online, MAX_CHANCES, _CHANCES)
    amounts = np.zeros((len(periods.labels), graph.n_online))
    np.add.at(amounts, (periods.of_line, entries.row), entries.amount)

    if "type" in columns and "chance" in columns:
        _check_chances(amounts, periods, columns["chance"])
        chances, labels = amounts, periods.labels
    else:
        chances, day = _cut_into_periods(amounts, notes)
        labels = [periods.labels[i] for i in day.tolist()]
    dayfirst = periods.times.dayfirst if periods.times else options.dayfirst
    arrivals = TimeVarying(chances, labels, graph.online_labels, dayfirst)
    return arrivals.with_timetable(Calendar(labels, dayfirst, periods.times))


def rows_by_label(graph: StochasticGraph) -> dict[str, int]:
    """Each online vertex's row, by its label as it is and as a reader tidies it."""
    row_of = {tidy(label): v for v, label in enumerate(graph.online_labels)}
    return row_of | {label: v for v, label in enumerate(graph.online_labels)}


def _without_totals(
    columns: dict[str, Column], row_of: dict[str, int], notes: Notes
) -> dict[str, Column]:
    is_total = np.zeros(len(columns["period"].cells), bool)
    names: list[str] = []
    for role in (*_TIMES, "type"):
        texts = list(map(str, columns[role].cells)) if role in columns else []
        totals = {x for x in set(texts) if _TOTAL.fullmatch(tidy(x)) and tidy(x) not in row_of}
        # Beside real periods "all" is their total, but alone it is the only one.
        if totals and (role == "type" or len(totals) < len(set(texts))):
            is_total |= [text in totals for text in texts]
            names += sorted(totals)
    if is_total.all():
        raise InputError(f"every line is a total, such as {shown(names[0])}")
    if names:
        notes.append(
            f"skipped {counted(int(is_total.sum()), 'line')} of totals, {listed(names, 3)}"
        )
    return {role: column.select(np.flatnonzero(~is_total)) for role, column in columns.items()}


def _read_long(
    table: ParsedTable, row_of: dict[str, int], options: Options, notes: Notes
) -> Entries:
    """A line for each period and type; or, with no amount, for each arrival."""
    columns = table.columns
    rows = read_rows(columns["type"], row_of, notes)
    roles = columns.keys() & {"chance", "count"}
    if len(roles) == 2:
        raise InputError(
            "demand needs a chance column or a count column, and only one. Choose with "
            f"{columns_option('chance')} or {columns_option('count')}"
        )
    if not roles:
        _check_is_a_log(table, rows, options)
        notes.append("each line read as one arrival")
        return Entries(np.arange(len(rows)), rows, np.ones(len(rows)), None)
    (role,) = roles
    notation = find_notation(
        [columns[role]], options.decimal, notes, expect_point=table.expect_point
    )
    read = read_probabilities if role == "chance" else partial(read_amounts, name="count")
    return Entries(
        np.arange(len(rows)), rows, read(columns[role], notation, notes), columns["type"]
    )


def _check_is_a_log(table: ParsedTable, rows: np.ndarray, options: Options) -> None:
    """A log has a type twice in a period, or odd times. Else an unused column may hold counts."""
    times = [map(str, x.cells) for role, x in table.columns.items() if role in _TIMES]
    periods = list(map(" ".join, zip(*times, strict=True)))
    has_repeats = len(set(zip(periods, rows.tolist(), strict=True))) < len(rows)
    is_log = has_repeats or any(map(_ODD_TIME.search, periods)) or "count" in options.headers
    if table.unused and not is_log:
        raise InputError(
            "demand needs a chance column or a count column. Name one, as in "
            f"{columns_option('count', table.unused[0])}. If each line is one arrival, give "
            f"{columns_option('count', '')}"
        )


def _read_wide(
    table: ParsedTable, row_of: dict[str, int], options: Options, notes: Notes
) -> Entries:
    """A column of counts for each type. An empty cell is 0."""
    counts = {
        role.removeprefix(SPREAD): column
        for role, column in table.columns.items()
        if role.startswith(SPREAD)
    }
    absent = [label for label in row_of if label not in counts]
    for header in table.unused:
        if near := difflib.get_close_matches(header.casefold(), absent, n=1, cutoff=0.75):
            raise InputError(f"the column {shown(header)} is no online vertex. Is it {near[0]!r}?")
    notes.append("a column of expected counts for each type")

    notation = find_notation(
        counts.values(), options.decimal, notes, expect_point=table.expect_point
    )
    period = table.columns["period"]
    n_lines = len(period.cells)
    amounts = np.zeros((n_lines, len(counts)))
    for k, column in enumerate(counts.values()):
        filled = column.filled()
        amounts[filled, k] = read_amounts(column.select(filled), notation, notes, "count")
    lines = np.repeat(np.arange(n_lines), len(counts))
    rows = np.tile([row_of[label] for label in counts], n_lines)
    return Entries(lines, rows, amounts.ravel(), Column("", [*counts] * n_lines, str))


def read_rows(column: Column, row_of: dict[str, int], notes: Notes) -> np.ndarray:
    """The graph's row that each line names."""
    types = read_vertices(column, "typed", notes)
    for label in types.labels:
        if label not in row_of:
            place = column.place(types.first_line_of(label))
            raise InputError(f"{place}: {unknown_name(label, 'online vertex', row_of)}")
    return np.array([row_of[label] for label in types.labels])[types.of_line]


def _check_chances(chances: np.ndarray, periods: Periods, column: Column) -> None:
    totals = chances.sum(axis=1)
    if totals.max() > 1 + ROUNDING:
        raise InputError(
            f"the chances in period {shown(periods.labels[totals.argmax()])} sum to "
            f"{totals.max():.7g}, but one vertex arrives at a time. If they are expected "
            f"numbers, give {columns_option('count', column.header)}"
        )


def _cut_into_periods(counts: np.ndarray, notes: Notes) -> tuple[np.ndarray, np.ndarray]:
    """From each day's expected counts to each period's chances, and the day that it is part of."""
    cuts = np.maximum(np.ceil(counts.sum(axis=1) / _BUSIEST - ROUNDING), 1)
    check_limit(cuts.sum(), MAX_ARRIVALS, "periods")
    check_limit(cuts.sum() * counts.shape[1], MAX_CHANCES, _CHANCES, "Use IID(rates).")
    notes.append(f"counts cut into periods with a chance of at most {_BUSIEST}")
    day = np.repeat(np.arange(len(cuts)), cuts.astype(int))
    return (counts / cuts[:, None])[day], day
