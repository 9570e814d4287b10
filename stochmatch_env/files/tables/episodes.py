"""The episode of each line of a log, and its moment within that episode."""

import re
from typing import NamedTuple

import numpy as np

from stochmatch_env.errors import InputError
from stochmatch_env.files.messages import columns_option, counted, shown
from stochmatch_env.files.tables.time_columns import MERELY_A_DAY, TimeColumn, TimeReader, extremes
from stochmatch_env.files.tables.vertices import as_texts
from stochmatch_env.times import formats
from stochmatch_env.times.ordering import ORDER_OPTION, Lines, order_periods
from stochmatch_env.times.reading import FORMAT_OPTION, Times
from stochmatch_env.times.values import CYCLES, DAY, Kind, Time

_ENOUGH_EPISODES = 5  # to see a pattern in them
_ENDS_OF_CYCLES = (6, 7, 28, 29, 30, 31, 52, 53, 365, 366)  # the last day of a week, month or year
_ABOUT_TIME = re.compile(r"(?i)time|stamp|date|when|clock|hour|min|sec|before|lead|(\b|_)(at|ts)\b")


class Episodes(NamedTuple):
    """The arrays have an entry for each line."""

    labels: list[str]  # from the earliest
    of_line: np.ndarray
    moment: np.ndarray  # it counts up within an episode, on a scale that all episodes share
    offset: np.ndarray  # of the line's time zone
    clock: Times | None  # as the log wrote its moments, if it has any


def read_episodes(reader: TimeReader, rows: np.ndarray) -> Episodes:
    """`rows` has the type on each line. The outcome is refused if it looks like a misreading."""
    columns, notes = reader.table.columns, reader.notes
    days, clock = reader.days_and_clock("episode", "time")
    if "before" in columns:
        clock = reader.read_clock("before")
    elif days.has_instants and (
        clock is None or _count_pairs(days, clock) < 1.5 * len(days.labels)
    ):
        days, clock = _dates_of(days), days
        notes.append("each date read as an episode")
    elif clock is None and (unit := next((x for x in ("minute", "second") if x in columns), None)):
        clock = reader.read_clock(unit)
    _check_columns(reader, days, clock)
    for each in (clock, days):
        if each and each.kind not in (None, Kind.NUMBER):
            notes.append(each.describe())
            break

    rank = _rank(reader, days, clock)
    labels = [days.labels[i] for i in np.unique(rank, return_index=True)[1]]
    episode = rank[days.of_line]
    moment = _moments(reader, days, clock, episode)
    offset = clock.each("offset") if clock else np.zeros(len(episode))
    found = Episodes(labels, episode, moment, offset, clock and clock.times)
    if doubt := _sign_of_misreading(reader, found, days, clock, rows):
        if not _is_named(reader, days):
            raise InputError(
                f"{doubt}. If its times were misread, give their {FORMAT_OPTION}, such as 'unix', "
                "'excel' or '%d.%m.%Y %H:%M'. If the episodes are right, say so with "
                + columns_option("episode", days.column.header)
            )
        notes.append(f"beware that {doubt}")
    return found


def _count_pairs(days: TimeColumn, clock: TimeColumn) -> int:
    return len(np.unique(days.of_line * len(clock.labels) + clock.of_line))


def _dates_of(instants: TimeColumn) -> TimeColumn:
    numbers, of_line = np.unique(instants.each("start") // DAY, return_inverse=True)
    dates = [Time(Kind.DATE, number * DAY, DAY) for number in numbers.tolist()]
    labels = [str(date.moment.date()) for date in dates]
    return TimeColumn(instants.column, labels, of_line, Times(dates, ""))


def _is_named(reader: TimeReader, days: TimeColumn) -> bool:
    named = reader.options.headers
    return bool(named.get("episode")) or days.column.header in (named.get("time"), "file")


def _check_columns(reader: TimeReader, days: TimeColumn, clock: TimeColumn | None) -> None:
    header, named = days.column.header, reader.options.headers
    holds_times = re.fullmatch(r"(?i)(date)?time(stamp)?|hour", header) or header == named.get(
        "time"
    )
    has_no_day = (days.kind in CYCLES and days.each("length").max() < DAY) or (
        holds_times and days.kind in (None, Kind.NUMBER)
    )
    if has_no_day and not named.get("episode"):
        raise days.column.error(
            0,
            f"does not say which day it is. If it has a full date, give its {FORMAT_OPTION}, as "
            "'unix' or '%d.%m.%Y %H:%M'. Or add a column of days, or give a file for each day",
        )
    if clock and clock.kind is None:
        cells = as_texts(clock.column)
        line = next((i for i, x in enumerate(cells) if not formats.read(x, formats.DAY_FIRST)), 0)
        raise clock.column.error(
            line,
            f"is not a time. Write numbers, or times such as 14:30, or give the {FORMAT_OPTION}",
        )
    hints = [each for each in reader.table.unused if _ABOUT_TIME.search(each)]
    may_need_it = clock is None or (days.kind is Kind.WEEKDAY and not named.get("episode"))
    if hints and may_need_it and "time" not in named:
        raise InputError(
            f"the column {shown(hints[0])} may hold the times. If it does, give "
            f"{columns_option('time', hints[0])}, or before= if it counts down. If it does not, "
            f"give {columns_option('time', clock.column.header if clock else '')}"
        )


def _rank(reader: TimeReader, days: TimeColumn, clock: TimeColumn | None) -> np.ndarray:
    """Of each label. Dates and numbers rise, however the file is sorted. Names keep its order."""
    order = reader.options.order
    is_dated = clock and clock.kind is Kind.DATE and days.kind is not Kind.DATE
    if clock and is_dated and order is None and not reader.options.headers.get("episode"):
        first, _ = extremes(clock.each("key"), days.of_line)
        return first.argsort(kind="stable").argsort()
    if order is None and days.kind not in CYCLES:
        order = "file" if days.kind is None or _wrap_round(days) else "rising"
    if order == "file":
        reader.notes.append("episodes taken to be in the file's order, the earliest first")
    series = np.zeros(len(days.of_line), int)
    lines = Lines(days.labels, days.of_line, series, days.column.header, days.times)
    return order_periods(lines, order).rank


def _may_cycle(days: TimeColumn) -> bool:
    is_in_cycle = days.kind is Kind.NUMBER and days.each("start").max() in _ENDS_OF_CYCLES
    return days.kind is Kind.WEEKDAY or (
        is_in_cycle and bool(MERELY_A_DAY.match(days.column.header))
    )


def _wrap_round(days: TimeColumn) -> bool:
    """Whether the file goes from the end of a month or a year to the start of the next."""
    if days.kind is not Kind.NUMBER or not _may_cycle(days):
        return False
    numbers = days.each("start")
    steps = np.diff(numbers)[np.diff(numbers) != 0]
    is_grouped = len(steps) == len(days.labels) - 1
    if is_grouped and (steps < 0).sum() == 1 < len(steps) and numbers[-1] < numbers[0]:
        return True
    falls_and_wraps = (
        is_grouped and (steps > 0).sum() == 1 < len(steps) and numbers[-1] > numbers[0]
    )
    if falls_and_wraps or np.diff(np.unique(numbers)).max(initial=0) > max(numbers.max() / 2, 14):
        raise InputError(
            f"the numbers in {shown(days.column.header)} may start again at a new month or year. "
            f"Add a column for that, or give {ORDER_OPTION}"
        )
    return False


def _moments(
    reader: TimeReader, days: TimeColumn, clock: TimeColumn | None, episode: np.ndarray
) -> np.ndarray:
    """With no times, a line's moment is the number of its episode's lines before it."""
    if clock is None:
        reader.notes.append("no times, so each episode's arrivals come in the file's order")
        place = episode.argsort(kind="stable").argsort()
        return place - extremes(place, episode)[0][episode]
    starts = clock.each("start")
    if "before" in reader.table.columns:
        if clock.kind not in (Kind.NUMBER, Kind.DURATION, Kind.TIME_OF_DAY):
            raise clock.column.error(0, "is neither a number nor a duration")
        return -starts
    if clock.kind is Kind.DATE and days.kind is Kind.DATE:
        return starts - days.each("start")
    if clock.kind is Kind.DATE:
        reader.notes.append("times counted from the midnight before each episode's first arrival")
        return starts - (extremes(starts, episode)[0] // DAY * DAY)[episode]
    first, last = extremes(starts, episode)
    if len(first) >= _ENOUGH_EPISODES and (first[1:] > last[:-1]).all() and (last > first).any():
        raise InputError(
            f"the column {shown(clock.column.header)} runs on through all "
            f"{counted(len(first), 'episode')}. Count it from the start of each episode, or, if it "
            f"holds dates, give their {FORMAT_OPTION}"
        )
    return starts


def _sign_of_misreading(
    reader: TimeReader,
    found: Episodes,
    days: TimeColumn,
    clock: TimeColumn | None,
    rows: np.ndarray,
) -> str | None:
    count, header = len(found.labels), shown(days.column.header)
    if _ENOUGH_EPISODES <= count > 0.8 * len(rows) and "count" not in reader.table.columns:
        return f"{header} makes {counted(count, 'episode')} of about one arrival each"
    if clock and clock.kind is Kind.DATE:
        if days.kind is Kind.DATE and (found.moment < days.each("length") + DAY).all():
            return None  # bookings come before their night, by any time
        first, last = extremes(clock.each("key"), found.of_line)
        if (last - first).max() > 7 * DAY:
            return f"the times of one episode in {header} span weeks"
        if (last[1:] < first[:-1]).any() and reader.options.order is None:
            return (
                f"the order of {header} goes against the times, so later days forecast earlier ones"
            )
    elif _may_cycle(days):
        steps = np.diff(found.of_line)[np.diff(found.of_line) != 0] % count
        goes_round = len(steps) >= count > 1 and np.mean(steps == 1) > 0.9
        # The lines of a file that is sorted by type or by time go round too.
        is_sorted = 1 < np.count_nonzero(np.diff(rows)) + 1 == len(np.unique(rows)) < len(steps)
        if goes_round and not is_sorted and not (clock and (np.diff(found.moment) >= 0).all()):
            return f"{header} goes round more than once, so one episode holds several days"
    return None
