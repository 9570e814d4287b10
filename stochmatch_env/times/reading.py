"""Read labels as numbers, dates, times of day, weekdays or months.

dateutil knows the spellings. But it judges each label alone, and would read 3/4 as March and 13/4
as April. So dates that are all digits are first rewritten, by one convention for the whole column.
"""

import re
from collections import Counter
from collections.abc import Sequence
from contextlib import suppress
from datetime import date, datetime, timedelta
from enum import Enum
from itertools import pairwise
from typing import NamedTuple

from stochmatch_env.errors import InputError

DAY = 86_400.0  # seconds
DAYFIRST_OPTION = "--dayfirst or --monthfirst (dayfirst=True or False in Python)"
FILE_ORDER_OPTION = "--period-order file (order='file' in Python)"

_QUARTER_YEAR = 92 * DAY
_NUMBER = re.compile(r"[-+]?[0-9]{1,15}([.,][0-9]+)?")
_NAMED_NUMBER = re.compile(r"([^0-9]*)([0-9]{1,15})([^0-9]*)")  # as in "week 12"
_DIGIT_DATE = re.compile(
    r"(?<![\d:./-])(\d\d?)(?P<mark>[./-]) ?(\d\d?)(?:(?P=mark) ?(\d{4}|\d\d))?\.?(?![\d:./-])"
)
_ISO_MOMENT = re.compile(r"\d{4}-\d\d-\d\d[ T]([01]\d|2[0-3]):\d\d(:\d\d(\.\d+)?)?", re.ASCII)
_WEEK = re.compile(r"(\d{4})[- ]?W(\d\d?)", re.IGNORECASE)
_QUARTER = re.compile(r"(\d{4})[- ]?Q([1-4])|Q([1-4])[- /]?(\d{4})", re.IGNORECASE)
_CLOCK_RANGE = re.compile(r"(\d\d?:\d\d(?: ?[ap]m)?) ?[-–] ?\d\d?:\d\d(?: ?[ap]m)?$", re.IGNORECASE)
_MONTH_AND_YEAR = re.compile(r"([A-Za-z]{3,9})(?:-| ?')(\d\d)")  # as in "Mar-26"
_WORDS = re.compile(r"[^\W\d]+")
_UNKNOWN_TO_DATEUTIL = {
    "tues": "Tue",
    "weds": "Wed",
    "thur": "Thu",
    "thurs": "Thu",
    "noon": "12:00",
    "midnight": "0:00",
}
# Whatever a label leaves out comes from these. Both are in leap years and in long months.
_DEFAULT = datetime(2000, 1, 1)
_OTHER_DEFAULT = datetime(2004, 3, 2, 1)


class Kind(Enum):
    """The value is what a summary calls such labels."""

    NUMBER = "numbers"
    DATE = "dates"
    TIME_OF_YEAR = "dates with no year"
    WEEKDAY = "weekdays"
    TIME_OF_DAY = "times of day"


CYCLES = {Kind.TIME_OF_YEAR: 366 * DAY, Kind.WEEKDAY: 7 * DAY, Kind.TIME_OF_DAY: DAY}
"""How soon each kind of label comes round again."""


class Time(NamedTuple):
    """What one label says.

    Attributes:
        start: the number itself; or seconds from the start of the cycle, or of the year 2000.
        length: of the day, week or month that it names. 0 for a number or a time of day.
        offset: of its time zone from UTC, if it has one. `start` is by the local clock.
    """

    kind: Kind
    start: float
    length: float = 0.0
    offset: float | None = None

    @property
    def key(self) -> float:
        """By which times of one kind are compared."""
        return self.start - (self.offset or 0.0)


class Column(NamedTuple):
    """The times of some labels, all of one kind."""

    times: list[Time]
    dayfirst: bool | None = None  # how dates in digits were read, if there are any


class LabelError(InputError):
    """One label is at fault. Whoever knows where it stands can say so."""

    def __init__(self, label: str, complaint: str) -> None:
        super().__init__(f"{label!r} {complaint}")
        self.label = label
        self.complaint = complaint

    def __reduce__(self) -> tuple[type, tuple[str, str]]:
        return type(self), (self.label, self.complaint)


def read_column(labels: Sequence[str], dayfirst: bool | None = None) -> Column | None:
    """The times that distinct labels stand for, or None if they are only names.

    Args:
        dayfirst: whether 3/4/2026 is in April. By default the labels must settle it themselves.

    Raises:
        LabelError: if they do not, or if most labels are of one kind and some are not.
    """
    if (numbers := _as_numbers(labels)) is not None:
        return Column(numbers)
    if _are_ranges(labels):
        return None
    if (months := _as_run_of_months(labels)) is not None:
        return Column(months)
    if not any(map(_digit_date, labels)):
        return _of_one_kind(labels, [_read(label, False) for label in labels], None)

    conventions = (True, False) if dayfirst is None else (dayfirst,)
    readings = {each: [_read(label, each) for label in labels] for each in conventions}
    chosen = min(readings, key=lambda each: readings[each].count(None))
    column = _of_one_kind(labels, readings[chosen], chosen)
    if column is not None and dayfirst is None:
        _check_year_is_last(labels, column)
    rival = readings.get(not chosen)
    if column is None or rival is None or None in rival or rival == column.times:
        return column
    return _settled(labels, column, Column([time for time in rival if time], not chosen))


def read_time(label: str, dayfirst: bool | None = None) -> Time | None:
    """One label, by a convention that is known already. None if it is no time."""
    if _NUMBER.fullmatch(label) and not (dayfirst is not None and _digit_date(label)):
        return _compact_date(label) or Time(Kind.NUMBER, float(label.replace(",", ".")))
    if dayfirst is not None:
        return _read(label, dayfirst)
    column = read_column([label])
    return column.times[0] if column else None


def as_kind(time: Time, kind: Kind) -> Time | None:
    """A date, as the weekday or the time of day that it falls on. None if that cannot be told."""
    if time.kind is kind:
        return time
    if time.kind is not Kind.DATE or kind is Kind.NUMBER:
        return None
    moment = _DEFAULT + timedelta(seconds=time.start)
    since_midnight = time.start % DAY
    starts = {
        Kind.TIME_OF_YEAR: (moment.replace(year=_DEFAULT.year) - _DEFAULT).total_seconds(),
        Kind.WEEKDAY: moment.weekday() * DAY + since_midnight,
        Kind.TIME_OF_DAY: since_midnight,
    }
    return Time(kind, starts[kind], time.length)


def month_from(time: Time) -> float | None:
    """The length of the month that begins at this date, if one does."""
    moment = _DEFAULT + timedelta(seconds=time.start)
    return _length_of_months(moment, 1) if moment.day == 1 else None


def _as_numbers(labels: Sequence[str]) -> list[Time] | None:
    """Unless they are dates that look like numbers, such as 30.03 and 20260309."""
    if not all(map(_NUMBER.fullmatch, labels)):
        return _named_numbers(labels)
    if all(re.fullmatch(r"\d\d?\.\d\d", label) and _read(label, True) for label in labels):
        return None
    dates = [_compact_date(label) for label in labels]
    if None not in dates:
        return [time for time in dates if time]
    return [Time(Kind.NUMBER, float(label.replace(",", "."))) for label in labels]


def _named_numbers(labels: Sequence[str]) -> list[Time] | None:
    """Such as "day 1" and "day 10": the same words in all, which are no part of a date."""
    found = [match for label in labels if (match := _NAMED_NUMBER.fullmatch(label))]
    same_words = len({(match[1].casefold(), match[3].casefold()) for match in found}) == 1
    if len(found) < len(labels) or not same_words or all(_read(x, False) for x in labels):
        return None
    return [Time(Kind.NUMBER, float(match[2])) for match in found]


def _are_ranges(labels: Sequence[str]) -> bool:
    """Such as the hours 9-10 and 10-11, or 4-7 and 1-3 days before, which lie end to end."""
    found = [match for label in labels if (match := re.fullmatch(r"(\d+) ?- ?(\d+)", label))]
    ranges = [(int(match[1]), int(match[2])) for match in found]
    go_round = all(end == start for (_, end), (start, _) in pairwise(ranges))
    adjoin = all(start - end in (0, 1) for (_, end), (start, _) in pairwise(sorted(ranges)))
    return len(found) == len(labels) > 1 and (go_round or adjoin)


def _as_run_of_months(labels: Sequence[str]) -> list[Time] | None:
    """Spreadsheets write March 2026 as Mar-26. That is no day, if the months then lie close."""
    found = [match for label in labels if (match := _MONTH_AND_YEAR.fullmatch(label))]
    months = [time for match in found if (time := _read(f"{match[1]} 20{match[2]}", False))]
    if len(months) == len(labels) > 1 and _longest_step(months) <= _QUARTER_YEAR:
        return months
    return None


def _check_year_is_last(labels: Sequence[str], column: Column) -> None:
    """As day-month-year, the dates 26-03-09 and 26-03-10 would lie a whole year apart."""
    short = [label for label in labels if re.match(r"\d\d([./-])\d\d\1\d\d(?!\d)", label)]
    year_first = [time for label in short if (time := _read(f"20{label}", False))]
    if len(year_first) == len(labels) and _longest_step(year_first) < _longest_step(column.times):
        raise LabelError(
            labels[0],
            "could have its year first. If it has, write the years in full. If not, give "
            f"{DAYFIRST_OPTION}",
        )


def _longest_step(times: Sequence[Time]) -> float:
    keys = sorted(time.key for time in times)
    return max((later - earlier for earlier, later in pairwise(keys)), default=0)


def _compact_date(label: str) -> Time | None:
    return _read(label, False) if re.fullmatch(r"(19|20)\d{6}", label) else None


def _of_one_kind(
    labels: Sequence[str], times: list[Time | None], dayfirst: bool | None
) -> Column | None:
    """None if no kind has most of the labels."""
    for index, label in enumerate(labels):
        if times[index] is None and _NUMBER.fullmatch(label):
            times[index] = read_time(label)
    kinds = Counter((time.kind, time.offset is None) for time in times if time)
    if not kinds or 2 * kinds.total() <= len(labels):
        return None
    usual = kinds.most_common(1)[0][0]
    fits = [time is not None and (time.kind, time.offset is None) == usual for time in times]
    if not all(fits):
        raise LabelError(
            labels[fits.index(False)],
            f"cannot be read like {labels[fits.index(True)]!r} and the other {usual[0].value}. "
            f"Write them all in one way, or give {FILE_ORDER_OPTION}",
        )
    return Column([time for time in times if time], dayfirst)


def _settled(labels: Sequence[str], one: Column, other: Column) -> Column:
    """Both conventions give real dates. They still settle it if both give the same order, and one
    gives a run of days where the other gives the same day of several months."""

    def order(column: Column) -> list[int]:
        return sorted(range(len(labels)), key=lambda index: column.times[index].key)

    run, spread = sorted((one, other), key=lambda column: _longest_step(column.times))
    could_be_months = all(map(month_from, spread.times))
    is_run = _longest_step(run.times) <= 7 * DAY < _longest_step(spread.times)
    if order(one) == order(other) and is_run and not could_be_months:
        return run
    doubtful = next(x for x, a, b in zip(labels, one.times, other.times, strict=True) if a != b)
    raise LabelError(
        doubtful,
        f"could have its day or its month first, and no other date settles it. Give "
        f"{DAYFIRST_OPTION}",
    )


def _digit_date(label: str) -> re.Match[str] | None:
    match = _DIGIT_DATE.search(label)
    if match and match[4] is None:  # with no year, "Mon 9.10" may be a time
        has_other_words = not re.fullmatch(r"\s*(\d\d?:.*)?", label[match.end() :]) or match.start()
        if has_other_words and match["mark"] != "/":
            return None
    return match


def _read(label: str, dayfirst: bool) -> Time | None:
    with suppress(ValueError, OverflowError, IndexError):
        if _ISO_MOMENT.fullmatch(label):  # a log has very many, and dateutil is slow
            return Time(Kind.DATE, (datetime.fromisoformat(label) - _DEFAULT).total_seconds())
        if match := _WEEK.fullmatch(label):
            monday = date.fromisocalendar(int(match[1]), int(match[2]), 1)
            return Time(Kind.DATE, (monday - _DEFAULT.date()).total_seconds(), 7 * DAY)
        if match := _QUARTER.fullmatch(label):
            first = datetime(int(match[1] or match[4]), 3 * int(match[2] or match[3]) - 2, 1)
            return Time(Kind.DATE, (first - _DEFAULT).total_seconds(), _length_of_months(first, 3))
        if match := _digit_date(label):
            day, month = (match[1], match[3]) if dayfirst else (match[3], match[1])
            spelled = _spelled(int(day), int(month), match[4])
            return _parsed(f"{label[: match.start()]} {spelled} {label[match.end() :]}")
        if re.search(r"[^\W\d]|:|\d{4}", label):  # dateutil would take 9-10 or 7 for a date
            return _parsed(_CLOCK_RANGE.sub(r"\1", label))
    return None


def _spelled(day: int, month: int, year: str | None) -> str:
    """In a form that has only one reading. Raises ValueError if there is no such date."""
    from dateutil.parser import parserinfo

    if year is not None:
        return date(parserinfo().convertyear(int(year), len(year) > 2), month, day).isoformat()
    date(_DEFAULT.year, month, day)
    return f"{day} {parserinfo.MONTHS[month - 1][0]}"


def _parsed(text: str) -> Time | None:
    """A field is in the text if it comes out the same under two different defaults."""
    from dateutil.parser import parse, parserinfo

    text = _WORDS.sub(lambda word: _UNKNOWN_TO_DATEUTIL.get(word[0].lower(), word[0]), text)
    text, ends_the_day = re.subn(r"(?<![\d:])24(?=:00(:00)?$)", "00", text)
    moment, other = (
        parse(text, default=default, tzinfos=lambda name, offset: offset)
        for default in (_DEFAULT, _OTHER_DEFAULT)
    )
    has_clock = moment.hour == other.hour
    zone = moment.utcoffset()
    offset = None if zone is None else zone.total_seconds()
    seconds = (moment.replace(tzinfo=None) - _DEFAULT).total_seconds() + ends_the_day * DAY
    length = 0.0 if has_clock else DAY
    if moment.month == other.month:
        if moment.day != other.day:
            length = _length_of_months(moment, 1)
        kind = Kind.DATE if moment.year == other.year else Kind.TIME_OF_YEAR
        return Time(kind, seconds, length, offset)
    if moment.year == other.year or moment.day == other.day:
        return None
    since_midnight = seconds % DAY + ends_the_day * DAY
    if any(parserinfo().weekday(word) is not None for word in _WORDS.findall(text)):
        return Time(Kind.WEEKDAY, moment.weekday() * DAY + since_midnight, length)
    return Time(Kind.TIME_OF_DAY, since_midnight) if has_clock else None


def _length_of_months(start: datetime, months: int) -> float:
    from dateutil.relativedelta import relativedelta

    return (start + relativedelta(months=months) - start).total_seconds()
