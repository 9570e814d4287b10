"""The periods of a demand table, in the order in which they are played."""

import re
from typing import NamedTuple

import numpy as np

from stochmatch_env.files.tables.column import Column
from stochmatch_env.files.tables.time_columns import TimeColumn, TimeReader
from stochmatch_env.limits import MAX_ARRIVALS, check_limit
from stochmatch_env.times.ordering import Lines, order_periods
from stochmatch_env.times.reading import Times
from stochmatch_env.times.values import CYCLES, HOUR, Kind


class Periods(NamedTuple):
    labels: list[str]  # from the first period to the last
    of_line: np.ndarray
    times: Times | None  # of the labels


def read_periods(reader: TimeReader, series: np.ndarray) -> Periods:
    """`series` is as in `Lines`."""
    found, clock = reader.days_and_clock("period", "clock")
    if clock and not found.has_instants:
        found = clock if clock.has_instants else _at_clock(found, clock)
    lines = Lines(found.labels, found.of_line, series, found.column.header, found.times)
    rank, reason, numbers = order_periods(lines, reader.options.order)
    reader.notes.append(reason)
    if found.kind not in (None, Kind.NUMBER):
        reader.notes.append(found.describe())

    firsts = np.unique(rank, return_index=True)[1]  # of each period's spellings
    labels = [found.labels[i] for i in firsts]
    are_whole = all(re.fullmatch(r"[0-9]+(\.0+)?", label) for label in labels)
    if numbers is not None and numbers[0] in (0, 1) and are_whole:
        # These number the periods themselves, so one that is left out is empty.
        check_limit(numbers[-1], MAX_ARRIVALS, "periods")
        every = list(map(str, range(int(numbers[0]), int(numbers[-1]) + 1)))
        return Periods(every, (numbers - numbers[0]).astype(int)[rank[found.of_line]], None)
    times = found.times and found.times._replace(times=[found.times.times[i] for i in firsts])
    return Periods(labels, rank[found.of_line], times)


def _at_clock(days: TimeColumn, clock: TimeColumn) -> TimeColumn:
    """One column, from a day and a time of day. A bare number is an hour."""
    texts, hours = clock.labels, clock.times.times if clock.times else []
    if clock.kind is Kind.NUMBER and clock.each("start").max() < 100:
        hours = [
            hour._replace(start=round(hour.start * HOUR), kind=Kind.DURATION) for hour in hours
        ]
        texts = [f"{x.start // HOUR:02.0f}:{x.start % HOUR / 60:02g}" for x in hours]
    lines = list(zip(days.of_line.tolist(), clock.of_line.tolist(), strict=True))
    pairs = {pair: number for number, pair in enumerate(dict.fromkeys(lines))}
    labels = [f"{days.labels[d]} {texts[t]}" for d, t in pairs]
    times = None
    is_clock = hours and hours[0].kind in (Kind.TIME_OF_DAY, Kind.DURATION)
    if days.times and days.kind in (Kind.DATE, *CYCLES) and is_clock:
        times = days.times._replace(times=[days.times.times[d].at(hours[t]) for d, t in pairs])
    column = Column(days.column.header, [labels[pairs[pair]] for pair in lines], days.column.place)
    return TimeColumn(column, labels, np.array([pairs[pair] for pair in lines]), times)
