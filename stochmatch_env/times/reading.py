"""Read a whole column of times in one way: the one that fits all of its cells."""

import re
from collections import Counter
from collections.abc import Iterator, Sequence
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from stochmatch_env.errors import InputError
from stochmatch_env.moved import retire_classes
from stochmatch_env.times import formats
from stochmatch_env.times.formats import DAY_FIRST, EVIDENT, MONTH_FIRST, NAMED, NUMBER, YEAR_FIRST
from stochmatch_env.times.values import DAY, HOUR, Kind, Time, time_of

__getattr__ = retire_classes("Column")

FORMAT_OPTION = "--time-format (time_format= in Python)"
_DIGIT_DATES = {8: "%Y%m%d", 10: "%Y%m%d%H", 12: "%Y%m%d%H%M", 14: "%Y%m%d%H%M%S"}


class LabelError(InputError):
    """One cell is at fault. The arguments are its index and the complaint."""

    def __str__(self) -> str:
        return f"label {self.args[0]} {self.args[1]}"


class Times(NamedTuple):
    """The times of a column's cells, all of one kind, and the format of those that are text."""

    times: Sequence[Time]
    format: str

    @property
    def kind(self) -> Kind:
        return self.times[0].kind

    @property
    def dayfirst(self) -> bool | None:
        return {DAY_FIRST: True, MONTH_FIRST: False}.get(self.format)

    def thinned(self) -> "Times":
        """With one time for each day and zone, which is enough for `read` and `align`."""
        kept = {(x.start // DAY if x.kind is Kind.DATE else 0, x.offset): x for x in self.times}
        return self._replace(times=list(kept.values()))

    def read(self, value: object) -> Time | None:
        """One more value, as the column has them or in ISO 8601. None if it is no time."""
        text = str(value).strip()
        found = time_of(value) or formats.read(text, self.format)
        is_counted = self.format in formats.COUNTED and not time_of(value)
        if found and is_counted and abs(found.start - self.times[0].start) > 25 * 365 * DAY:
            found = None  # 15.5 is no moment of 1970
        if found is None and (alone := read_times([text], self.dayfirst)):
            found = alone.times[0]
        return found

    def align(self, time: Time) -> Time:
        """On the clock that the column kept nearest to that time, if it has time zones."""
        if self.times[0].offset is None:
            return time._replace(offset=None)
        nearest = min(self.times, key=lambda each: abs(each.start - time.start))
        if time.offset is None or nearest.offset is None:
            return time._replace(offset=nearest.offset)
        if any(each.offset == time.offset for each in self.times):
            return time
        return time._replace(start=time.key + nearest.offset, offset=nearest.offset)


def read_times(
    cells: Sequence[object], dayfirst: bool | None = None, format: str | None = None
) -> Times | None:
    """The times that distinct cells stand for, or None if they are only names.

    Args:
        dayfirst: whether 3/4/2026 is in April. By default the cells must settle it themselves.
        format: of the cells that are not typed. By default it is found from them.

    Raises:
        LabelError: if two formats fit, or if one fits most cells but none fits all.
    """
    typed = [time_of(cell) for cell in cells]
    texts = [str(cell).strip() for cell, time in zip(cells, typed, strict=True) if time is None]
    nearest_miss: list[bool] = []
    for rivals in [[format]] if format else _formats_to_try(texts, dayfirst):
        fitting = {}
        for each in rivals:
            read = iter(_in_format(texts, each))
            times = _with_short_durations([time or next(read) for time in typed])
            fits = _are_alike(times)
            if all(fits):
                fitting[each] = _whole_days([time for time in times if time])
            nearest_miss = max(nearest_miss, fits, key=sum)
        if fitting:
            return _only(fitting)
    if format:
        complaint = f"does not fit the time format {format!r}"
        raise LabelError(nearest_miss.index(False) if any(nearest_miss) else 0, complaint)
    if 2 * sum(nearest_miss) <= len(cells):
        return None
    raise LabelError(
        nearest_miss.index(False),
        f"cannot be read like {str(cells[nearest_miss.index(True)])!r} and the others. Write them "
        f"all in one way, or state that way with {FORMAT_OPTION}",
    )


def _formats_to_try(texts: list[str], dayfirst: bool | None) -> Iterator[list[str]]:
    """From the strictest on. Those in one list are rivals, and only one of them may fit."""
    is_day_and_month = all(re.fullmatch(r"\d\d?\.\d\d", text) for text in texts)  # as in 30.03
    numerals = [text for text in texts if formats.NUMERAL.fullmatch(text)]
    if 2 * len(numerals) > len(texts) and not is_day_and_month:
        pattern = _DIGIT_DATES.get(len(numerals[0]))
        if pattern and all(re.fullmatch(r"(19|20)\d{6}|20\d{8,12}", text) for text in numerals):
            yield [pattern]
        yield [_format_of_numbers([float(text.replace(",", ".")) for text in numerals])]
    if _are_ranges_of_numbers(texts):
        return
    for months in ("%b-%y", "%b '%y", "%B-%y"):  # Mar-26 is no day, if the months then lie close
        times = [time for text in texts[:1000] if (time := formats.read(text, months))]
        if len(times) == len(texts) > 1 and _longest_step(times) <= 92 * DAY:
            yield [months]
    named = [formats.NAMED_NUMBER.fullmatch(text.casefold()) for text in texts]
    words = {match and (match[1], match[3]) for match in named}
    yield [NAMED] if words == {("", " days")} else [EVIDENT]
    stated = DAY_FIRST if dayfirst else MONTH_FIRST
    yield [DAY_FIRST, MONTH_FIRST, YEAR_FIRST] if dayfirst is None else [stated]
    yield [NAMED] if len(words) == 1 else []
    yield [NUMBER] if is_day_and_month else []


def _format_of_numbers(numbers: list[float]) -> str:
    """Dates from 2001 to 2033, if they are. Numbers that lie close are more likely serial ones."""
    low, high = min(numbers), max(numbers)
    for name, (zero, seconds) in formats.COUNTED.items():
        in_range = 365 * DAY < zero.start + low * seconds <= zero.start + high * seconds < 1.05e9
        if name == "excel":  # whose numbers are also those of the seconds in a day
            in_range &= high - low < 1500 and any(number % 1 for number in numbers)
        if in_range and (high - low) * seconds >= HOUR:
            return name
    return NUMBER


def _are_ranges_of_numbers(texts: list[str]) -> bool:
    """Such as the hours 9-10 and 10-11, or 4-7 and 1-3 days before, which lie end to end."""
    found = [match for text in texts if (match := re.fullmatch(r"(\d+) ?- ?(\d+)", text))]
    ranges = [(int(match[1]), int(match[2])) for match in found]
    go_round = all(end == start for (_, end), (start, _) in pairwise(ranges))
    adjoin = all(start - end in (0, 1) for (_, end), (start, _) in pairwise(sorted(ranges)))
    return len(found) == len(texts) > 1 and (go_round or adjoin)


def _in_format(texts: list[str], format: str) -> list[Time | None]:
    """09:00-10:00 may be a range or have a time zone. Ranges are short, and have their own ends."""
    times = [formats.read(text, format) for text in texts]
    may_be_zones = all(time and (time.offset or 0) < 0 for time in times)
    if all(times) and (not may_be_zones or re.search(r"T\d|:\d\d:|[A-Z]{3}", "".join(texts))):
        return times
    ranges = []
    for text in texts:
        if not (found := formats.read_range(text, format)):
            return times
        ranges.append(found)
    ends = {each.start + each.length for each in ranges if each.length <= 12 * HOUR}
    return times if all(times) and len(ends) < len(set(ranges)) else list(ranges)


def _with_short_durations(times: list[Time | None]) -> list[Time | None]:
    """Beside "1 day, 2:00:00", the text "5:00:00" is no time of day."""
    if not any(time and time.kind is Kind.DURATION for time in times):
        return times
    return [
        x._replace(kind=Kind.DURATION) if x and x.kind is Kind.TIME_OF_DAY else x for x in times
    ]


def _are_alike(times: list[Time | None]) -> list[bool]:
    """For each, whether it is of the commonest kind, and has a time zone if those have."""
    kinds = [time and (time.kind, time.offset is None, time.zone) for time in times]
    commonest = Counter(filter(None, kinds)).most_common(1)
    return [bool(commonest) and kind == commonest[0][0] for kind in kinds]


def _whole_days(times: list[Time]) -> list[Time]:
    """Dates are often stored as their midnights. Among instants, a bare date is one."""
    instants = [time for time in times if not time.length]
    if times[0].kind is not Kind.DATE or not instants:
        return times
    length = 0.0 if any(time.start % DAY for time in instants) else DAY
    return [time._replace(length=length) if time.length in (0, DAY) else time for time in times]


def _only(fitting: dict[str, list[Time]]) -> Times:
    """Rivals still agree well enough if they give the same order, and one gives a run of days
    where the other gives the same day of several months."""
    (format, times), *rivals = sorted(fitting.items(), key=lambda each: _longest_step(each[1]))
    if format != YEAR_FIRST:  # which is rare with a short year, and so needs evidence
        rivals = [rival for rival in rivals if rival[0] != YEAR_FIRST]
    if format != YEAR_FIRST and rivals and all(other == times for _, other in rivals):
        return Times(times, EVIDENT)
    for _, other in rivals:
        same_order = np.array_equal(_order(times), _order(other))
        is_run = _longest_step(times) <= 7 * DAY < _longest_step(other)
        could_be_months = all(time.moment.day == 1 for time in other)
        is_settled = format != YEAR_FIRST and same_order and is_run and not could_be_months
        if other != times and not is_settled:
            doubt = "year" if format == YEAR_FIRST else "day or its month"
            raise LabelError(
                next(i for i, time in enumerate(times) if time != other[i]),
                f"could have its {doubt} first, and no other date settles it. Give --dayfirst or "
                f"--monthfirst (dayfirst=True or False in Python), or a pattern such as "
                f"'%y-%m-%d' as {FORMAT_OPTION}",
            )
    return Times(times, format)


def _order(times: Sequence[Time]) -> np.ndarray:
    return np.argsort([time.key for time in times])


def _longest_step(times: Sequence[Time]) -> float:
    return float(np.diff(np.sort([time.key for time in times])).max(initial=0))
