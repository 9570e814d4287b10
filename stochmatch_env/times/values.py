"""What a time is, whichever way it was written."""

from datetime import date, datetime, time, timedelta
from enum import Enum
from typing import Any, NamedTuple

import numpy as np

HOUR = 3_600.0  # seconds
DAY = 24 * HOUR
ZERO = datetime(2000, 1, 1)  # from which dates count. Its year has a 29th of February
EXCEL_ZERO = datetime(1899, 12, 31)  # Excel and pandas put a bare time of day on or just after it


class Kind(Enum):
    """The value is what a summary calls such times."""

    NUMBER = "numbers"
    DURATION = "durations"
    DATE = "dates"  # with or without a time of day
    TIME_OF_YEAR = "dates with no year"
    WEEKDAY = "weekdays"
    TIME_OF_DAY = "times of day"


CYCLES = {Kind.TIME_OF_YEAR: 366 * DAY, Kind.WEEKDAY: 7 * DAY, Kind.TIME_OF_DAY: DAY}
"""How soon each kind of time comes round again."""


class Time(NamedTuple):
    """What one cell says."""

    kind: Kind
    start: float  # the number, or seconds by the local clock from `ZERO` or the start of the cycle
    length: float = 0.0  # of a day, a month or a range. An instant has none
    offset: float | None = None  # of its time zone from UTC
    zone: str = ""  # the name of a zone whose offset we do not know

    @property
    def key(self) -> float:
        """By which times of one kind are compared."""
        return self.start - (self.offset or 0.0)

    @property
    def moment(self) -> datetime:
        return ZERO + timedelta(seconds=self.start)

    def at(self, clock: "Time") -> "Time":
        """This day, at a time of day."""
        return clock._replace(kind=self.kind, start=self.start + clock.start)

    def within(self, kind: Kind) -> "Time":
        """This date, as the day of the year, the weekday or the time of day that it falls on."""
        starts = {
            Kind.TIME_OF_YEAR: (self.moment.replace(year=ZERO.year) - ZERO).total_seconds(),
            Kind.WEEKDAY: self.moment.weekday() * DAY + self.start % DAY,
            Kind.TIME_OF_DAY: self.start % DAY,
        }
        return self._replace(kind=kind, start=starts[kind])


def time_of(value: Any) -> Time | None:
    """The time of a value from `datetime`, NumPy or pandas. None for a value of any other type."""
    if isinstance(value, np.datetime64 | np.timedelta64):
        is_date = value.dtype == "datetime64[D]"
        value = (value if is_date else value.astype(f"{value.dtype.char}8[us]")).item()
    if value != value:  # pandas' NaT passes for a datetime
        return None
    if isinstance(value, timedelta):
        return Time(Kind.DURATION, value.total_seconds())
    if isinstance(value, time):
        value = datetime.combine(EXCEL_ZERO, value)
    if isinstance(value, datetime):
        offset = None if (zone := value.utcoffset()) is None else zone.total_seconds()
        kind, zero = (Kind.DATE, ZERO) if value.year > 1900 else (Kind.TIME_OF_DAY, EXCEL_ZERO)
        return Time(kind, (value.replace(tzinfo=None) - zero).total_seconds(), 0.0, offset)
    if isinstance(value, date):
        return Time(Kind.DATE, (value - ZERO.date()).total_seconds(), DAY)
    if hasattr(value, "start_time"):  # a pandas Period
        return between(time_of(value.start_time), time_of((value + 1).start_time))
    return between(time_of(value.left), time_of(value.right)) if hasattr(value, "left") else None


def between(first: Time | None, last: Time | None) -> Time | None:
    """The range from one time to the end of another, which may be a bare time of day."""
    if first is None or last is None or last.kind not in (first.kind, Kind.TIME_OF_DAY):
        return None
    if np.sign(first.length - DAY) != np.sign(last.length - DAY):  # as from a month to a day
        return None
    length = last.start + last.length - first.start
    length = length % CYCLES[last.kind] if last.kind in CYCLES else length
    return first._replace(length=length) if length > 0 else None


def months_from(start: datetime, count: int, back: int = 0) -> Time:
    """So many whole months, from that of `start` or from one that is further `back`."""
    first, end = (
        datetime(start.year + month // 12, month % 12 + 1, 1)
        for month in (start.month - 1 - back, start.month - 1 - back + count)
    )
    return Time(Kind.DATE, (first - ZERO).total_seconds(), (end - first).total_seconds())
