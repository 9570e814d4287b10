"""From a moment to the period that it falls in, and back."""

from bisect import bisect_right
from collections import Counter
from collections.abc import Sequence
from functools import cached_property

import numpy as np

from stochmatch_env.checks import unknown_name
from stochmatch_env.errors import InputError
from stochmatch_env.times.reading import (
    CYCLES,
    DAY,
    Column,
    Kind,
    Time,
    as_kind,
    month_from,
    read_column,
    read_time,
)

_HOUR = 3_600.0
_NUDGE = 1e-9  # so that a share of k / n is not rounded down to k − 1 periods


class Calendar:
    """The periods of a forecast. A label stands for some time, which its periods share equally.

    Args:
        labels: of each period.
        dayfirst: as for `read_column`.
    """

    def __init__(self, labels: Sequence[str], dayfirst: bool | None = None) -> None:
        self._labels = labels
        self._dayfirst = dayfirst
        self._count = Counter(labels)
        self._first: dict[str, int] = {}
        for period, label in enumerate(labels):
            self._first.setdefault(label, period)
        self._distinct = list(self._first)

    def period_of(self, when: object, through: float = 0.0) -> int:
        """The number of the period under way at a time, which is how many are over by then.

        Args:
            when: a label, or any time that can be compared with the labels.
            through: the share of that label's time that is over.
        """
        label = str(when).strip() if str(when) not in self._first else str(when)
        if label not in self._first:
            index, share = self._locate(label)
            if share is None and label.isalpha():  # a weekday or a month, which says no year
                raise unknown_name(label, "period", self._distinct)
            if index == len(self._distinct):
                return len(self._labels)
            label = self._distinct[index]
            through = 0.0 if share is None else share + through * (1 - share)
        return self._first[label] + int(through * self._count[label] + _NUDGE)

    def position_of(self, period: int) -> tuple[str, float]:
        """The label and the share for which `period_of` gives this period."""
        if period >= len(self._labels):
            return self._labels[-1], 1.0
        label = self._labels[period]
        return label, min((period - self._first[label]) / self._count[label], 1.0)

    def _locate(self, text: str) -> tuple[int, float | None]:
        """The label that a time falls in, and how far. Or the next label, and None."""
        time = self._as_ours(text)
        starts = self._starts
        if time is None or starts is None:
            raise unknown_name(text, "period", self._distinct)
        now = self._elapsed(time)
        cycle = CYCLES.get(time.kind)
        if cycle and now < 0:
            is_after_end = now + cycle - starts[-1] - self._lengths[-1] < -now
            wraps = self._column.times[-1].key < self._column.times[0].key
            now += cycle * (wraps and is_after_end)
        index = bisect_right(starts, now) - 1
        if index < 0:
            return 0, None
        past = now - starts[index]
        if past == 0:
            return index, 0.0
        return (
            (index, past / self._lengths[index])
            if past < self._lengths[index]
            else (index + 1, None)
        )

    @cached_property
    def _column(self) -> Column:
        return read_column(self._distinct, self._dayfirst) or Column([])

    def _as_ours(self, text: str) -> Time | None:
        """A time zone counts only if the labels have one too."""
        if not self._column.times:
            return None
        first = self._column.times[0]
        time = read_time(text, self._column.dayfirst)
        ours = time and as_kind(time, first.kind)
        if time and not ours:
            raise InputError(
                f"{text!r} cannot be compared with the periods, which are {first.kind.value} such "
                f"as {self._distinct[0]!r}"
            )
        if ours and (ours.offset is None or first.offset is None):
            return ours._replace(offset=first.offset)
        return ours

    def _elapsed(self, time: Time) -> float:
        """Since the first label began. Numbers that count down do so as time goes on."""
        times = self._column.times
        counts_down = time.kind is Kind.NUMBER and times[-1].key < times[0].key
        return (time.key - times[0].key) * (-1 if counts_down else 1)

    @cached_property
    def _starts(self) -> list[float] | None:
        """`_elapsed` at each label, or None if the labels are not in the order of time."""
        starts = np.array([self._elapsed(time) for time in self._column.times])
        if len(starts) and (cycle := CYCLES.get(self._column.times[0].kind)):
            starts %= cycle
        return starts.tolist() if len(starts) and (np.diff(starts) >= 0).all() else None

    @cached_property
    def _lengths(self) -> list[float]:
        """A time of day lasts as long as the shortest step between two. A date lasts a day, unless
        the dates are all a week apart, or all the first of a month."""
        times = self._column.times
        steps = {step for step in np.diff(self._starts or []).tolist() if step}
        if times[0].kind is Kind.NUMBER:
            return [0.0] * len(times)
        if times[0].kind is Kind.DATE and steps and all(time.length == DAY for time in times):
            months = [month_from(time) or 0.0 for time in times]
            if all(months) or steps == {7 * DAY}:
                return months if all(months) else [7 * DAY] * len(times)
        # Among times of day, a bare date is how midnight is often written.
        if any(time.length == 0 for time in times):
            return [min(steps, default=_HOUR)] * len(times)
        return [time.length for time in times]
