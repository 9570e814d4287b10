"""Read one text in a given format, which is one of the names here or a pattern for `strptime`."""

import re
import time
from contextlib import suppress
from datetime import date, datetime
from functools import lru_cache

from stochmatch_env.times.values import (
    DAY,
    EXCEL_ZERO,
    HOUR,
    ZERO,
    Kind,
    Time,
    between,
    months_from,
    time_of,
)

NUMBER, NAMED = "number", "named number"
EVIDENT = "evident"  # ISO 8601, and whatever else has only one reading, such as 9 March 2026
DAY_FIRST, MONTH_FIRST, YEAR_FIRST = "day first", "month first", "year first"
_UNIX_ZERO = Time(Kind.DATE, (datetime(1970, 1, 1) - ZERO).total_seconds(), offset=0.0)
COUNTED = {
    "unix": (_UNIX_ZERO, 1.0),
    "unix-ms": (_UNIX_ZERO, 1e-3),
    "unix-us": (_UNIX_ZERO, 1e-6),
    "unix-ns": (_UNIX_ZERO, 1e-9),
    "excel": (Time(Kind.DATE, (EXCEL_ZERO - ZERO).total_seconds() - DAY), DAY),
}
"""The formats in which a date is a number: the date that 0 stands for, and the seconds in 1."""

NUMERAL = re.compile(r"[-+]?[0-9]{1,20}([.,][0-9]+)?([eE][-+]?[0-9]{1,2})?")
NAMED_NUMBER = re.compile(r"([^0-9]*)([0-9]{1,15})([^0-9]*)")  # as in "week 12"
_ISO = re.compile(r"\d{4}-?\d\d-?\d\d[T ]\d\d(:?\d\d(:?\d\d([.,]\d+)?)?)?(Z|[-+]\d\d:?\d\d)?")
_CLOCK = re.compile(
    r"""(?<![\d.]) (?P<hour>\d\d?) (?=:\d\d|h|\s?[ap]\.?m\b)
    (?:[:h](?P<minute>\d\d) (?::(?P<second>[0-5]\d(?:[.,]\d+)?))? | h)? (?![\d:])
    (?:\s?(?P<half>[ap])\.?m\b\.?)?
    (?:\s?(?P<zone>(?-i:Z|UTC|(?!SAT|OCT|SEPT)[A-Z]{1,4}T))\b)?
    (?:\s?(?P<sign>[-+−])(?P<hours>\d\d?):?(?P<minutes>\d\d)?\b
       (?:\s?[(\[].*|\s(?-i:UTC|[A-Z]+T))?)?
    """,
    re.IGNORECASE | re.VERBOSE,
)
# Hours from UTC. The American names are as in RFC 5322.
_ZONES = {"Z": 0, "UT": 0, "UTC": 0, "GMT": 0, "BST": 1, "CET": 1, "CEST": 2, "EET": 2, "EEST": 3}
_ZONES |= {"EDT": -4, "EST": -5, "CDT": -5, "CST": -6, "MDT": -6, "MST": -7, "PDT": -7, "PST": -8}
_WORDS = {"tues": "Tue", "weds": "Wed", "thur": "Thu", "thurs": "Thu"}  # which dateutil lacks
_WORDS |= {"noon": "12:00", "midnight": "0:00"}


def read(text: str, format: str) -> Time | None:
    """The time that a text stands for, or None if it is not written in this format."""
    with suppress(ValueError, OverflowError, IndexError, re.error):
        if "%" in format:
            return _by_pattern(text, format.replace("%-", "%"))
        if NUMERAL.fullmatch(text) and format in (NUMBER, *COUNTED):
            number = float(text.replace(",", "."))
            if format == NUMBER:
                return Time(Kind.NUMBER, number)
            zero, seconds = COUNTED[format]
            digits = 3 if format == "excel" else 6  # beyond which a float has only noise
            found = zero._replace(start=round(zero.start + number * seconds, digits))
            return found if found.moment.year > 1900 else None
        if format == NAMED and (named := NAMED_NUMBER.fullmatch(text)):
            return Time(Kind.NUMBER, float(named[2]))
        is_spelled = format in (EVIDENT, DAY_FIRST, MONTH_FIRST, YEAR_FIRST)
        if is_spelled and (written := _written(text, format)):
            return written if -12 * HOUR <= (written.offset or 0) <= 14 * HOUR else None
    return None


def read_range(text: str, format: str) -> Time | None:
    """Two times with a dash, a slash or "to" between them. "11-1 pm" starts before noon."""
    for mark in re.finditer(r"\s*[-–—/]\s*|\sto\s", text[:100]):
        start, end = text[: mark.start()], text[mark.end() :]
        halves = ["am", "pm"] if re.search(r"(?i)[ap]\.?m\.?$", end) else []
        last = read(end, format)
        ranges = [between(read(start + half, format), last) for half in halves]
        if any(ranges):
            return min(filter(None, ranges), key=lambda each: each.length)
        if found := between(read(start, format), last):
            return found
    return None


def _written(text: str, order: str) -> Time | None:
    """ISO 8601, or else a day and a clock, either of which may be missing.

    dateutil gets only the day, since it inverts GMT+1 and drops zones that it does not know.
    """
    if _ISO.fullmatch(text):
        with suppress(ValueError):
            return time_of(datetime.fromisoformat(text))
    text = re.sub(r"[A-Za-z]{4,}", lambda word: _WORDS.get(word[0].lower(), word[0]), text)
    if bare := re.fullmatch(r"([^:]+)[ T](\d\d)(\d\d)?(\d\d)?(Z?)", text):
        with suppress(ValueError):  # as in 3/9/2026 0930
            if (day := _day(bare[1], order)) and (day.kind, day.length) == (Kind.DATE, DAY):
                text = "{} {}:{}:{}{}".format(*bare.groups("00"))
    if not (match := _CLOCK.search(text)):
        return _day(text, order)
    rest = f"{text[: match.start()]} {text[match.end() :]}".rstrip(" ,:-+").lstrip(" ,")
    clock = _clock(match)
    if not (clock and rest):
        return clock
    day = _day(rest.removeprefix("- "), order)
    return day.at(clock) if day and day.length <= DAY else None


def _clock(match: re.Match[str]) -> Time | None:
    hour, minute = int(match["hour"]), int(match["minute"] or 0)
    if minute > 59 or (match["half"] and hour > 12):
        return None
    if match["half"]:
        hour = hour % 12 + 12 * (match["half"] in "pP")
    zone = _ZONES.get(match["zone"])
    offset = None if zone is None else zone * HOUR
    if match["sign"]:
        offset = int(match["hours"]) * HOUR + int(match["minutes"] or 0) * 60
        offset *= 1 if match["sign"] == "+" else -1
    seconds = hour * HOUR + minute * 60 + float((match["second"] or "0").replace(",", "."))
    unknown_zone = (match["zone"] or "") if offset is None else ""
    return Time(Kind.TIME_OF_DAY, seconds, 0.0, offset, unknown_zone)


@lru_cache(maxsize=4096)
def _day(text: str, order: str) -> Time | None:
    """A day, or a longer span. A field is in the text if two different defaults give the same."""
    from dateutil.parser import parse, parserinfo

    if match := re.fullmatch(r"(?i)(-?\d+) days?", text):
        return Time(Kind.DURATION, int(match[1]) * DAY)
    if match := re.fullmatch(r"(?i)(\d{4})[- ]?W(\d\d?)", text):
        monday = date.fromisocalendar(int(match[1]), int(match[2]), 1)
        return Time(Kind.DATE, (monday - ZERO.date()).total_seconds(), 7 * DAY)
    if match := re.fullmatch(r"(?i)(\d{4})[- ]?Q([1-4])|Q([1-4])[- /]?(\d{4})", text):
        year, quarter = int(match[1] or match[4]), int(match[2] or match[3])
        return months_from(datetime(year, 3 * quarter - 2, 1), 3)
    if (weekday := parserinfo().weekday(text.rstrip("."))) is not None:
        return Time(Kind.WEEKDAY, weekday * DAY, DAY)

    numbers = re.findall(r"\d+", text)
    words = re.findall(r"[^\W\d]+", text)
    in_digits = not any(map(parserinfo().month, words))
    if in_digits and words and len(numbers) == 2 and "/" not in text:
        return None  # "Mon 9.10" may be a time of day
    starts_with_year = bool(numbers) and len(numbers[0]) >= 4
    order = YEAR_FIRST if starts_with_year else order
    slashed = re.sub(r"(?<=\d)[./-] ?(?=\d)", "/", text).rstrip(".")
    one, other = (
        parse(slashed, default=default, dayfirst=order == DAY_FIRST, yearfirst=order == YEAR_FIRST)
        for default in (ZERO, datetime(2004, 3, 2, 1))
    )
    has_year, has_day = one.year == other.year, one.day == other.day
    uses_every_number = len(numbers) <= has_year + has_day + in_digits and one.hour != other.hour
    if one.month != other.month or not uses_every_number or not 1900 < one.year < 2200:
        return None
    if order == EVIDENT and has_day and (in_digits or (has_year and max(map(len, numbers)) < 4)):
        return None
    if in_digits and has_day and not starts_with_year:  # dateutil takes the order as a mere hint
        leading = {DAY_FIRST: one.day, MONTH_FIRST: one.month, YEAR_FIRST: one.year % 100}[order]
        if int(numbers[0]) != leading or (order == YEAR_FIRST and not has_year):
            return None
    return _dated(one, has_year, has_day)


def _by_pattern(text: str, pattern: str) -> Time | None:
    """A pattern that would lose part of the text, as %H does with %p, fits nothing."""
    fields = set(re.findall("%(.)", pattern))
    has_year, has_month, has_day, has_clock = (
        bool(fields & set(letters)) for letters in ("YyG", "mbBjVWU", "djVWU", "HI")
    )
    if ("I" in fields) != ("p" in fields) or ("M" in fields and not has_clock):
        return None
    if not has_year:
        text, pattern = f"{ZERO.year} {text}", f"%Y {pattern}"
    moment = datetime.strptime(text, pattern)
    clock = time_of(moment.timetz())
    if has_month or has_year:
        day = _dated(moment, has_year, has_day) if has_month else None
    elif fields & set("aA"):
        day = Time(Kind.WEEKDAY, time.strptime(text, pattern).tm_wday * DAY, DAY)
    else:
        return clock if has_clock and not has_day else None
    return day.at(clock) if day and clock and has_clock else day


def _dated(moment: datetime, has_year: bool, has_day: bool) -> Time:
    day = Time(Kind.DATE, (moment.date() - ZERO.date()).total_seconds(), DAY)
    found = day if has_day else months_from(moment, 1)
    return found if has_year else found._replace(kind=Kind.TIME_OF_YEAR)
