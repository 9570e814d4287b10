"""Lay the episodes of a log on one clock of periods, in which at most one vertex arrives."""

from numbers import Integral
from typing import NamedTuple

import numpy as np

from stochmatch_env.errors import InputError
from stochmatch_env.times.formats import NUMBER
from stochmatch_env.times.reading import Times
from stochmatch_env.times.values import CYCLES, DAY, Kind, Time

_PERIODS_PER_ARRIVAL = 6  # on an average day, so that an arrival seldom finds its period taken
_SPARE_PER_ARRIVAL = 2  # on the busiest day
_FEWEST_SPARE = 100


class Clock(NamedTuple):
    """Each timed period holds an equal share of the past arrivals, not an equal stretch of time.

    Spare periods follow those, for the days on which more arrive than fit. The clock is made from
    past days alone, and an arrival's period depends only on it and on those who came before. So
    neither says anything of what is still to come.

    Under durations, every period is instead `period_length` long, and the first begins at `start`.
    """

    past_moments: np.ndarray  # of all past arrivals, rising
    timed_periods: int
    n_periods: int
    period_length: float = 0.0
    start: float = 0.0

    @classmethod
    def of(cls, moments: np.ndarray, counts: np.ndarray, n_periods: int | None) -> "Clock":
        """From the moments of the past arrivals, and their number on each past day."""
        timed = int(np.ceil(_PERIODS_PER_ARRIVAL * counts.mean()))
        usual = timed + max(_SPARE_PER_ARRIVAL * int(counts.max()), _FEWEST_SPARE)
        if n_periods is None:
            n_periods = usual
        return cls(np.sort(moments), min(timed, timed * n_periods // usual), n_periods)

    def periods_of(self, moments: np.ndarray) -> np.ndarray:
        """The period of each of one day's arrivals, whose moments must not fall.

        An arrival whose period is taken gets the next free one, which may be past the clock's end.
        """
        if self.period_length:
            elapsed = (moments - self.start) / self.period_length
            wanted = np.floor(elapsed.clip(0, 2**62) + 1e-9).astype(np.int64)
        else:
            earlier = np.searchsorted(self.past_moments, moments)
            wanted = earlier * self.timed_periods // max(len(self.past_moments), 1)
        number = np.arange(len(moments))
        return np.maximum.accumulate(wanted - number) + number


class Moments(NamedTuple):
    """How the times in a log become moments, which count up within an episode."""

    counts_down: bool
    cycle: float  # in seconds, for times of day and weekdays; else 0
    start: float  # where in that cycle an episode begins
    written: Times | None = None  # some of the log's times. None if it has only the lines' order

    @classmethod
    def of(cls, counts_down: bool, written: Times | None, past_times: np.ndarray) -> "Moments":
        """An episode begins where the cycle does, unless the past is plainly like a night shift.

        That is so if half of the cycle is empty, and this gap is twice the one round its end.
        """
        times = np.unique(past_times)
        cycle = CYCLES.get(written.kind, 0.0) if written and not counts_down else 0.0
        if not cycle or not len(times) or times[-1] >= cycle:  # 25:10 says where it belongs
            return cls(counts_down, 0.0, 0.0, written)
        gaps = np.diff(times, prepend=times[-1] - cycle)
        widest = int(gaps.argmax())
        wraps = gaps[widest] >= max(cycle / 2, 2 * gaps[0])
        return cls(counts_down, cycle, float(times[widest] - gaps[widest] / 2) * wraps, written)

    def from_start(self, times: np.ndarray) -> np.ndarray:
        return times - self.start + self.cycle * (times < self.start)


class Period(int):
    """The number of a period. Its type tells it from a number that a log has as a time."""

    def __add__(self, periods: int) -> "Period":
        return Period(int(self) + periods) if isinstance(periods, Integral) else NotImplemented

    def __sub__(self, periods: int) -> "Period":
        return self + -periods if isinstance(periods, Integral) else NotImplemented

    __radd__ = __add__


class LogTimetable(NamedTuple):
    """Finds the period of a time that is given as the log wrote its own."""

    clock: Clock
    moments: Moments

    def period_of(self, when: object, through: float = 0.0) -> Period:
        if isinstance(when, Period):
            return when
        moment = self._moment_of(when) * (-1 if self.moments.counts_down else 1)
        return Period(self.clock.periods_of(self.moments.from_start(np.array([moment])))[0])

    def position_of(self, period: int) -> tuple[object, float]:
        return period, 0.0

    def _moment_of(self, when: object) -> float:
        written = self.moments.written or Times([Time(Kind.NUMBER, 0)], NUMBER)
        earliest, latest = (
            self.clock.past_moments[[0, -1]] if len(self.clock.past_moments) else (0, 0)
        )
        is_one_day = written.kind is Kind.DATE and latest - earliest < DAY
        kind = Kind.TIME_OF_DAY if is_one_day else written.kind
        cycle = CYCLES.get(kind, 0.0)
        time = written.read(when)
        time = time and written.align(time)
        if time and time.kind is Kind.DATE and cycle > time.length:
            time = time.within(kind)
        taken, example = _TAKEN[kind]
        if time is None or time.kind not in taken:
            raise InputError(
                f"{when!r} is not like the log's times, which are {written.kind.value}. Give "
                f"{example}"
            )
        # If the episodes run from 23:00 to 25:00, then 00:30 is in the middle of one.
        runs_over = latest - earliest < cycle and not 0 <= earliest <= latest < cycle
        if runs_over and time.kind is kind and time.start < cycle:
            return time.start + cycle * round(((earliest + latest) / 2 - time.start) / cycle)
        return time.start


# For each kind of time in a log, the kinds that can be placed among them.
_TAKEN = {
    Kind.NUMBER: ({Kind.NUMBER}, "a number"),
    Kind.DURATION: ({Kind.DURATION, Kind.TIME_OF_DAY}, "a timedelta"),
    Kind.DATE: ({Kind.DURATION, Kind.TIME_OF_DAY}, "the timedelta from the episode's own date"),
    Kind.TIME_OF_YEAR: ({Kind.DURATION, Kind.TIME_OF_YEAR}, "a datetime"),
    Kind.WEEKDAY: ({Kind.DURATION, Kind.WEEKDAY}, "a datetime, or a time such as 'Mon 15:30'"),
    Kind.TIME_OF_DAY: ({Kind.DURATION, Kind.TIME_OF_DAY}, "a datetime, or a time such as '15:30'"),
}
