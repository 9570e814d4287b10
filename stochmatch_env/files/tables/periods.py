"""The periods of a table, in the order in which they are played."""

import re
from typing import NamedTuple

import numpy as np

from stochmatch_env.files.messages import Notes
from stochmatch_env.files.tables.column import Column
from stochmatch_env.files.tables.vertices import read_vertices
from stochmatch_env.limits import MAX_ARRIVALS, check_limit
from stochmatch_env.times.ordering import Lines, order_periods
from stochmatch_env.times.reading import LabelError


class Periods(NamedTuple):
    labels: list[str]  # from the first period to the last
    of_line: np.ndarray
    dayfirst: bool | None


def with_clock(days: Column, clock: Column) -> Column:
    """One column of labels, from a day and a time of day. A bare number is an hour."""
    day = read_vertices(days, "typed", [])
    time = read_vertices(clock, "typed", [])
    times = [f"{int(x):02}:00" if re.fullmatch(r"\d\d?", x) else x for x in time.labels]
    pairs = zip(day.of_line.tolist(), time.of_line.tolist(), strict=True)
    return Column(days.header, [f"{day.labels[d]} {times[t]}" for d, t in pairs], days.place)


def read_periods(
    column: Column, series: np.ndarray, order: str | None, dayfirst: bool | None, notes: Notes
) -> Periods:
    """The arguments but the first and the last are those of `order_periods`."""
    found = read_vertices(column, "typed", notes)
    try:
        lines = Lines(found.labels, found.of_line, series, column.header)
        decided = order_periods(lines, order, dayfirst)
    except LabelError as error:
        raise column.error(found.first_line_of(error.label), error.complaint) from None
    notes.append(decided.reason)

    first_spelling = np.unique(decided.rank, return_index=True)[1]
    labels = [found.labels[i] for i in first_spelling]
    of_line = decided.rank[found.of_line]
    numbers = decided.numbers
    if numbers is not None and numbers[0] in (0, 1) and all(map(_is_whole, labels)):
        # These number the periods themselves, so one that is left out is empty.
        check_limit(numbers[-1], MAX_ARRIVALS, "periods")
        every = range(int(numbers[0]), int(numbers[-1]) + 1)
        return Periods(list(map(str, every)), (numbers - every[0]).astype(int)[of_line], None)
    return Periods(labels, of_line, decided.dayfirst)


def _is_whole(label: str) -> bool:
    return re.fullmatch(r"[0-9]+(\.0+)?", label) is not None
