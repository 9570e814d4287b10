"""From a moment to the period that it falls in, and back."""

from collections import Counter
from collections.abc import Sequence
from functools import cached_property
from typing import Protocol

import numpy as np

from stochmatch_env.checks import unknown_name
from stochmatch_env.errors import InputError
from stochmatch_env.times.reading import Times, read_times
from stochmatch_env.times.values import CYCLES, DAY, HOUR, Kind, Time, months_from, time_of

_NUDGE = 1e-9  # so that a share of k / n is not rounded down to k − 1 periods


class Timetable(Protocol):
    """When the periods of an arrival model are. See `ArrivalModel.period_at` and `position_of`."""

    def period_of(self, when: object, through: float, /) -> int: ...

    def position_of(self, period: int) -> tuple[object, float]: ...


class Calendar:
    """The periods of a forecast. A label stands for some time, which its periods share equally.

    Args:
        labels: of each period, as text or typed.
        dayfirst: as for `read_times`.
        times: of the distinct labels, if they have been read already.
    """

    def __init__(
        self, labels: Sequence[object], dayfirst: bool | None = None, times: Times | None = None
    ) -> None:
        self._labels = list(map(str, labels))
        self._count = Counter(self._labels)
        self._first = {label: t for t, label in reversed(list(enumerate(self._labels)))}
        self._cells = [labels[self._first[label]] for label in self._count]
        self._dayfirst = dayfirst
        self._given = times

    def period_of(self, when: object, through: float = 0.0) -> int:
        """The period under way at a label or a time, once the share `through` of it is over."""
        label = str(when) if str(when) in self._first else str(when).strip()
        if label not in self._first or (time_of(when) and self._spans):
            index, share = self._locate(when)
            if share is None and label.isalpha():  # a weekday or a month, which says no year
                raise unknown_name(label, "period", self._count)
            if index == len(self._cells):
                return len(self._labels)
            label = str(self._cells[index])
            through = 0.0 if share is None else share + through * (1 - share)
        return self._first[label] + int(through * self._count[label] + _NUDGE)

    def position_of(self, period: int) -> tuple[str, float]:
        """The label and the share for which `period_of` gives this period."""
        label = self._labels[min(period, len(self._labels) - 1)]
        return label, min((period - self._first[label]) / self._count[label], 1.0)

    def _locate(self, when: object) -> tuple[int, float | None]:
        """The label that a time falls in, and how far. Or the next label, and None."""
        column, spans = self._times, self._spans
        if not (column and spans and (time := column.read(when))):
            raise unknown_name(str(when), "period", self._count)
        time = column.align(time)
        if time.kind is Kind.DATE and column.kind in CYCLES:
            time = time.within(column.kind)
        if time.kind is not column.kind and (time.kind, column.kind) != _SHORT_DURATION:
            raise InputError(
                f"{when!r} cannot be compared with the periods, which are {column.kind.value} such "
                f"as {self._labels[0]!r}"
            )
        starts = self._starts
        (now,) = _elapsed([time], spans)
        if cycle := CYCLES.get(column.kind):
            wraps = spans[-1].key % cycle < spans[0].key % cycle or spans[-1].key >= cycle
            is_after_end = now - starts[-1] - spans[-1].length < cycle - now
            if time.key % cycle < spans[0].key % cycle and not (wraps and is_after_end):
                now -= cycle
        index = int(np.searchsorted(starts, now, "right")) - 1
        past, length = now - starts[index], spans[index].length
        if index >= 0 and (past == 0 or past < length):
            return index, past and past / length
        return index + 1, None

    @cached_property
    def _times(self) -> Times | None:
        return self._given or read_times(self._cells, self._dayfirst)

    @cached_property
    def _starts(self) -> np.ndarray:
        return _elapsed(self._spans, self._spans)

    @cached_property
    def _spans(self) -> Sequence[Time]:
        """What each label lasts for. It is empty if they are not in the order of time.

        An instant lasts for the shortest step between two labels. A date lasts a day, unless the
        dates are all a week apart, all the first of a month, or all the last.
        """
        times = self._times.times if self._times else []
        steps = np.diff(_elapsed(times, times)) if times else np.array([-1])
        if (steps < 0).any() or times[0].kind in (Kind.NUMBER, Kind.DURATION):
            return [] if (steps < 0).any() else times
        shortest = float(min(steps[steps > 0], default=HOUR))
        if times[0].kind is Kind.DATE and len(steps) and all(x.length == DAY for x in times):
            if (steps.round(-5) == round(7 * DAY, -5)).all():
                return [time._replace(length=7 * DAY) for time in times]
            count = max(round(shortest / (30.4 * DAY)), 1)
            for days_on, months_back in ((0, 0), (1, count)):
                edges = [time._replace(start=time.start + days_on * DAY).moment for time in times]
                if all(edge.day == 1 for edge in edges):
                    months = [months_from(edge, count, months_back) for edge in edges]
                    return [m._replace(offset=x.offset) for m, x in zip(months, times, strict=True)]
        return [time._replace(length=time.length or shortest) for time in times]


_SHORT_DURATION = Kind.TIME_OF_DAY, Kind.DURATION


def _elapsed(times: Sequence[Time], labels: Sequence[Time]) -> np.ndarray:
    """Since the first label began. Labels that count down do so as time goes on."""
    first = labels[0]
    elapsed = np.array([time.key - first.key for time in times])
    if first.kind in CYCLES:
        return elapsed % CYCLES[first.kind]
    counts_down = first.kind is not Kind.DATE and labels[-1].key < first.key
    return -elapsed if counts_down else elapsed
