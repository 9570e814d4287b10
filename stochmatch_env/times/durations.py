"""Lengths of time that carry their unit, such as "12 min" or a timedelta."""

import re
from typing import Any

import numpy as np

from stochmatch_env.errors import InputError
from stochmatch_env.times.values import DAY, HOUR, Kind, time_of

_SECONDS_IN = {
    **dict.fromkeys(("s", "sec", "second"), 1.0),
    **dict.fromkeys(("min", "minute"), 60.0),
    **dict.fromkeys(("h", "hr", "hour"), HOUR),
    **dict.fromkeys(("d", "day"), DAY),
    **dict.fromkeys(("w", "week"), 7 * DAY),
}
_PART = re.compile(r"\s*(\d+(?:\.\d+)?)\s*([a-z]+)\.?,?", re.IGNORECASE)
_WITH_CLOCK = re.compile(r"(.*?)\s*(\d+):([0-5]\d):([0-5]\d(?:\.\d+)?)")  # as Python prints one
EXAMPLES = "'12 min', '1 h 30 min' or '0:12:00'"


def seconds_of(value: Any) -> float | None:
    """None if the value is no length of time. "12:30" and "12 m" each have two readings."""
    if not isinstance(value, str):
        time = time_of(value)
        return time.start if time and time.kind in (Kind.DURATION, Kind.TIME_OF_DAY) else None
    text, total = value.strip(), 0.0
    if clock := _WITH_CLOCK.fullmatch(text):
        text, total = clock[1], int(clock[2]) * HOUR + int(clock[3]) * 60 + float(clock[4])
    if _PART.sub("", text) or not (text or clock):
        return None
    for number, word in _PART.findall(text.lower()):
        unit = _SECONDS_IN.get(word.removesuffix("s") if len(word) > 2 else word)
        if unit is None:
            return None
        total += float(number) * unit
    return total


def in_seconds(given: Any) -> tuple[Any, bool]:
    """One length of time or an array of them as numbers, and True. Anything else stays as it is."""
    if hasattr(given, "tocsr"):
        return given, False
    try:
        values = np.asarray(given)
    except ValueError:  # a ragged list, which the caller refuses
        return given, False
    if values.dtype.kind == "m":
        seconds = values / np.timedelta64(1, "s")
    elif values.dtype.kind in "OU" and any(seconds_of(x) is not None for x in values.flat):
        seconds = np.vectorize(_seconds_or_missing, [float])(values)
    else:
        return given, False
    if hasattr(given, "iloc"):
        return type(given)(seconds, *given.axes), True
    return seconds, True


def _seconds_or_missing(value: Any) -> float:
    if value is None or value != value:
        return np.nan
    if (seconds := seconds_of(value)) is None:
        raise InputError(f"the duration {value!r} needs a unit, as in {EXAMPLES}, like the others")
    return seconds
