"""Decide in which order a table's periods are played.

Dates have one order. Weekdays, months and times of day have one once it is known where to start.
Numbers may count up, count down or wrap, so the order of the table's lines is taken as evidence.
"""

import re
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from stochmatch_env.checks import unknown_name
from stochmatch_env.errors import InputError
from stochmatch_env.times.reading import Times
from stochmatch_env.times.values import CYCLES, DAY, Kind

ORDERS = ("file", "rising", "falling")
FILE_ORDER_OPTION = "--period-order file (order='file' in Python)"
ORDER_OPTION = "--period-order file, rising or falling (order= in Python)"
_COUNTS_DOWN = re.compile(
    r"before|left|remaining|until|ahead|advance|prior|lead|countdown|to.?go|s[ _](to|out)(\b|_)",
    re.IGNORECASE,
)
_SHORTEST_CYCLE = 6  # the last day of a week that counts from 0
_LOWEST_DATE = 1_900  # years and the serial numbers of dates neither count down nor wrap


class Lines(NamedTuple):
    """The lines of a table, in the file's order."""

    labels: Sequence[str]  # the distinct ones, as they first appear
    label: np.ndarray  # per line: which of those it has
    series: np.ndarray  # per line: what it is about. Each series may have been sorted on its own
    header: str
    times: Times | None  # of the labels


class Order(NamedTuple):
    """The decision."""

    rank: np.ndarray  # per label: its period. Two spellings of one time share it
    reason: str  # for a summary
    numbers: np.ndarray | None = None  # per period, if they are numbers that count up


def order_periods(lines: Lines, order: str | None = None) -> Order:
    """Rank the labels from the first period to the last, in one of `ORDERS` or as they suggest.

    Raises:
        InputError: if the order is in doubt, naming the option that settles it.
    """
    if order not in (None, *ORDERS):
        raise unknown_name(order, "order of periods", ORDERS)
    if order == "file":
        return Order(np.arange(len(lines.labels)), "in the file's order, as asked")
    if lines.times is None:
        return _of_names(lines, order)

    kind = lines.times.kind
    keys, rising = np.unique([time.key for time in lines.times.times], return_inverse=True)
    if order == "rising":
        rank, reason = rising, "in rising order, as asked"
    elif order == "falling":
        rank, reason = len(keys) - 1 - rising, "in falling order, as asked"
    elif kind in (Kind.NUMBER, Kind.DURATION):
        rank, reason = _of_numbers(lines, keys if kind is Kind.NUMBER else keys / DAY, rising)
    elif kind in CYCLES:
        rank = _from(_start_of_cycle(lines, keys, rising, CYCLES[kind]), rising)
        reason = f"{kind.value} in calendar order, starting at {lines.labels[int(rank.argmin())]!r}"
    else:
        rank, reason = rising, "dates in calendar order"

    if (np.diff(rank) < 0).any():
        reason += " (periods sorted, and not in the file's order)"
    counts_up = kind is Kind.NUMBER and np.array_equal(rank, rising)
    return Order(rank, reason, keys if counts_up else None)


def _of_names(lines: Lines, order: str | None) -> Order:
    if order is not None:
        raise InputError(f"the periods are names, which cannot be put in {order} order")
    rank = np.arange(len(lines.labels))
    if (line := _first_step_back(lines, rank)) is not None:
        raise InputError(
            f"period {lines.labels[lines.label[line]]!r} is out of the order in which the "
            "periods first appear. Sort the lines by time, write "
            f"the periods as numbers or as dates such as 2026-03-01, or give {FILE_ORDER_OPTION}",
        )
    first_few = ", ".join(repr(label[:60]) for label in lines.labels[:12])
    more = ", ..." if len(rank) > 12 else ""
    return Order(rank, f"in the file's order, {first_few}{more}, as names and not as times")


def _of_numbers(lines: Lines, numbers: np.ndarray, rising: np.ndarray) -> tuple[np.ndarray, str]:
    falling = len(numbers) - 1 - rising
    if _COUNTS_DOWN.search(lines.header) and numbers[0] >= 0:
        return falling, f"numbers that count down, as {lines.header!r} says"
    if _is_followed(lines, rising):
        return rising, "numbers that count up"
    if _is_followed(lines, falling):
        if numbers[0] >= _LOWEST_DATE:
            raise InputError(f"the periods fall, but look like dates or years. Give {ORDER_OPTION}")
        return falling, "numbers that count down, as in the file"

    # No cycle in common use is shorter than a week, but for the four quarters.
    could_wrap = numbers[-1] >= _SHORTEST_CYCLE or (len(numbers) > 3 and max(np.diff(numbers)) == 1)
    could_wrap = could_wrap and numbers[0] < _LOWEST_DATE
    if could_wrap and (start := _start_in_file(lines, numbers, rising)) is not None:
        return _from(start, rising), f"numbers that wrap after {numbers[-1]:g}, as in the file"
    steps = np.diff(rising)
    if len(steps) > 1 and np.mean(steps == -1) >= 0.6:
        raise InputError(f"the periods mostly count down, but not always. Give {ORDER_OPTION}")
    is_one_run = np.count_nonzero(steps < 0) == 1 and np.mean(steps == 1) >= 0.6
    if could_wrap and is_one_run and rising[0] > 0:
        raise InputError(f"the periods count up, but start again part way. Give {ORDER_OPTION}")
    return rising, "numbers that count up"


def _start_of_cycle(lines: Lines, keys: np.ndarray, rising: np.ndarray, cycle: float) -> int:
    """The file's own start, if the times lie about as close from there as can be. Else the
    calendar's, unless they leave half of the cycle empty elsewhere, as a night shift does."""
    if _is_followed(lines, rising):
        return 0
    gap_before = np.diff(keys, prepend=keys[-1] - cycle)
    span = cycle - gap_before
    start = _start_in_file(lines, keys, rising)
    if start is not None:
        is_alphabetical = list(lines.labels) == sorted(lines.labels)
        if span[start] <= span.min() * (1 if is_alphabetical else 1.5):
            return start
    return int(gap_before.argmax()) if gap_before.max() > cycle / 2 else 0


def _start_in_file(lines: Lines, keys: np.ndarray, rising: np.ndarray) -> int | None:
    """The key from which the lines go up, wrap round once and go up again, if there is one."""
    after_widest_gap = int(np.diff(keys, prepend=keys[0]).argmax())
    starts = int(rising[0]), after_widest_gap
    return next((start for start in starts if _is_followed(lines, _from(start, rising))), None)


def _from(start: int, rising: np.ndarray) -> np.ndarray:
    return (rising - start) % (rising.max() + 1)


def _is_followed(lines: Lines, rank: np.ndarray) -> bool:
    """Whether the file is in this order: as a whole, or else series by series."""
    steps = np.diff(rank)
    if len(steps) != 1 and (steps >= 0).all():  # two labels alone show no order
        return True
    pairs = np.unique(lines.series * len(rank) + lines.label)
    some_series_moves = len(pairs) > len(np.unique(lines.series))
    return some_series_moves and _first_step_back(lines, rank) is None


def _first_step_back(lines: Lines, rank: np.ndarray) -> int | None:
    """A line whose period is earlier than that of the line before it in its series."""
    by_series = np.argsort(lines.series, kind="stable")
    same_series = np.diff(lines.series[by_series]) == 0
    goes_back = same_series & (np.diff(rank[lines.label[by_series]]) < 0)
    return int(by_series[goes_back.argmax() + 1]) if goes_back.any() else None
