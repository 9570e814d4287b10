"""Turn the columns of a log, with a line for each arrival, into the arrivals of each episode."""

from datetime import date, timedelta
from typing import NamedTuple

import numpy as np

from stochmatch_env.errors import InputError
from stochmatch_env.files.messages import Notes, columns_option, counted, shown
from stochmatch_env.files.options import Options
from stochmatch_env.files.tables.column import Column
from stochmatch_env.files.tables.demand_table import read_rows, rows_by_label
from stochmatch_env.files.tables.numerals import find_notation, number_in, read_numbers
from stochmatch_env.files.tables.quantities import read_counts
from stochmatch_env.files.tables.table import ParsedTable
from stochmatch_env.files.tables.vertices import Vertices, read_vertices
from stochmatch_env.limits import MAX_ARRIVALS, check_limit
from stochmatch_env.model.graph import StochasticGraph
from stochmatch_env.times.ordering import Lines, order_periods
from stochmatch_env.times.reading import (
    CYCLES,
    DAY,
    FILE_ORDER_OPTION,
    Kind,
    LabelError,
    Time,
    read_column,
)

_DAY_ZERO = date(2000, 1, 1)  # from which a `Time` counts
_ENOUGH_EPISODES = 5  # to tell that a clock runs on from one to the next


class ArrivalLog(NamedTuple):
    """The arrays have an entry for each arrival, in the file's order."""

    labels: list[str]  # of the episodes, from the earliest
    episode: np.ndarray
    moment: np.ndarray  # it counts up within an episode, on a scale that all episodes share
    row: np.ndarray  # of the graph
    counts_down: bool  # whether the log has `before`, so that a moment is minus its number
    cycle: float  # in seconds, after which times of day or weekdays come round again; else 0


class _Times(NamedTuple):
    """A column's distinct labels, and what they say if they are times."""

    found: Vertices
    times: list[Time] | None

    @property
    def kind(self) -> Kind | None:
        return self.times[0].kind if self.times else None

    @property
    def has_dates_with_clocks(self) -> bool:
        return self.kind is Kind.DATE and any(time.length == 0 for time in self.times or ())

    @property
    def starts(self) -> np.ndarray:
        """Of each line, by the local clock."""
        return np.array([time.start for time in self.times or ()])[self.found.of_line]


class _Episodes(NamedTuple):
    labels: list[str]  # from the earliest
    of_line: np.ndarray
    start_of_line: np.ndarray | None = None  # in seconds, if the episodes are dates


def read_log_table(
    graph: StochasticGraph, table: ParsedTable, options: Options, notes: Notes
) -> ArrivalLog:
    columns = table.columns
    if columns.keys() >= {"time", "before"}:
        raise InputError(
            "a log needs a time column or a before column, and only one. Leave one out, as in "
            f"{columns_option('time', '')}"
        )
    row = read_rows(columns["type"], rows_by_label(graph), notes)
    days = _read_times(columns["episode"], options, notes, is_episode=True)
    if days.has_dates_with_clocks and not columns.keys() & {"time", "before"}:
        episodes, moment = _split_timestamps(days, notes)
        cycle = 0.0
    else:
        episodes = _order_episodes(days, columns["episode"], options, notes)
        moment, cycle = _read_moments(table, episodes, options, notes)

    lines = np.arange(len(row))
    if "count" in columns:
        notation = find_notation(
            [columns["count"]], options.decimal, notes, expect_point=table.expect_point
        )
        counts = read_counts(columns["count"], notation, notes)
        check_limit(counts.sum(), MAX_ARRIVALS, "arrivals")
        lines = np.repeat(lines, counts.astype(int))
    arrivals = episodes.of_line[lines], moment[lines], row[lines]
    return ArrivalLog(episodes.labels, *arrivals, "before" in columns, cycle)


def _read_times(column: Column, options: Options, notes: Notes, is_episode: bool = False) -> _Times:
    found = read_vertices(column, "typed", notes)
    try:
        read = read_column(found.labels, options.dayfirst)
    except LabelError as error:
        complaint = error.complaint
        if not is_episode:  # the option that it may suggest orders only the episodes
            complaint = complaint.replace(f", or give {FILE_ORDER_OPTION}", "")
        raise column.error(found.first_line_of(error.label), complaint) from None
    if read and read.dayfirst is not None:
        notes.append(
            f"{shown(column.header)} read with the {'day' if read.dayfirst else 'month'} first"
        )
    return _Times(found, read.times if read else None)


def _split_timestamps(stamps: _Times, notes: Notes) -> tuple[_Episodes, np.ndarray]:
    """Each date is an episode, and the time of day is the moment."""
    day_of_line, moment = np.divmod(stamps.starts, DAY)
    days, of_line = np.unique(day_of_line, return_inverse=True)
    notes.append("each date read as an episode")
    return _Episodes([str(_DAY_ZERO + timedelta(days=day)) for day in days], of_line), moment


def _order_episodes(days: _Times, column: Column, options: Options, notes: Notes) -> _Episodes:
    """Numbers and dates rise, however the file is sorted. Names keep the file's order."""
    found = days.found
    order = options.order
    if order is None and days.kind not in CYCLES:
        order = "rising" if days.kind else "file"
    series = np.zeros(len(found.of_line), int)
    lines = Lines(found.labels, found.of_line, series, column.header)
    rank = order_periods(lines, order, options.dayfirst).rank
    if order == "file":
        notes.append("episodes taken to be in the file's order, the earliest first")
    labels = [found.labels[i] for i in np.unique(rank, return_index=True)[1]]
    return _Episodes(labels, rank[found.of_line], days.starts if days.kind is Kind.DATE else None)


def _read_moments(
    table: ParsedTable, episodes: _Episodes, options: Options, notes: Notes
) -> tuple[np.ndarray, float]:
    """Each line's moment, and the length of their cycle if they have one."""
    column = table.columns.get("before") or table.columns.get("time")
    if column is None:
        return _places_in_file(table, episodes, notes), 0.0
    cycle = 0.0
    if "before" in table.columns or _holds_numbers(column):
        notation = find_notation([column], options.decimal, notes, expect_point=table.expect_point)
        numbers = read_numbers(column, notation, notes)
        column.require(np.isfinite(numbers), "is not a finite number")
        moment = -numbers if "before" in table.columns else numbers
    else:
        clock = _read_clock(column, options, notes)
        moment = _seconds_into_episode(clock, episodes, notes)
        cycle = CYCLES.get(clock.kind or Kind.NUMBER, 0.0)
    _check_clock_restarts(moment, episodes, column)
    return moment, cycle


def _holds_numbers(column: Column) -> bool:
    """Whether most of its first cells do, other than dates such as 20260309."""
    numbers = [number_in(cell) for cell in column.cells[:100]]
    plain = [x for x in numbers if x is not None and not 19_000_101 <= x <= 20_991_231]
    return 2 * len(plain) > len(numbers)


def _places_in_file(table: ParsedTable, episodes: _Episodes, notes: Notes) -> np.ndarray:
    """With no times, an arrival's moment is the number of its episode's lines before it."""
    if table.unused:
        raise InputError(
            "a log needs a time column, which counts up, or a before column, which counts down. "
            f"Name one, as in {columns_option('time', table.unused[0])}"
        )
    notes.append("no times, so each episode's arrivals come in the file's order")
    by_episode = np.argsort(episodes.of_line, kind="stable")
    sorted_episodes = episodes.of_line[by_episode]
    places = np.empty(len(by_episode))
    places[by_episode] = np.arange(len(places)) - np.searchsorted(sorted_episodes, sorted_episodes)
    return places


def _read_clock(column: Column, options: Options, notes: Notes) -> _Times:
    """Times of day, weekdays, or dates."""
    clock = _read_times(column, options, notes)
    if clock.kind is None:
        labels = clock.found.labels
        unreadable = next((label for label in labels if not _is_time(label)), labels[0])
        complaint = "is not a time. Write numbers, times such as 14:30, or dates such as 2026-03-01"
        raise column.error(clock.found.first_line_of(unreadable), complaint)
    return clock


def _seconds_into_episode(clock: _Times, episodes: _Episodes, notes: Notes) -> np.ndarray:
    """Dates count from their episode's own date."""
    if clock.kind in CYCLES or clock.kind is Kind.NUMBER:
        return clock.starts
    if episodes.start_of_line is not None:
        return clock.starts - episodes.start_of_line
    first = np.full(len(episodes.labels), np.inf)
    np.minimum.at(first, episodes.of_line, clock.starts)
    notes.append("times counted from the midnight before each episode's first arrival")
    return clock.starts - (first - first % DAY)[episodes.of_line]


def _is_time(label: str) -> bool:
    try:
        return read_column([label], dayfirst=True) is not None
    except LabelError:
        return False


def _check_clock_restarts(moment: np.ndarray, episodes: _Episodes, column: Column) -> None:
    """On a clock that runs on, every later arrival would seem to come at the last moment."""
    count = len(episodes.labels)
    first = np.full(count, np.inf)
    last = np.full(count, -np.inf)
    np.minimum.at(first, episodes.of_line, moment)
    np.maximum.at(last, episodes.of_line, moment)
    if count >= _ENOUGH_EPISODES and (first[1:] > last[:-1]).all() and (last > first).any():
        raise InputError(
            f"the column {shown(column.header)} runs on through all {counted(count, 'episode')}. "
            "Count it from the start of each episode, or write dates such as 2026-03-01 14:30"
        )
