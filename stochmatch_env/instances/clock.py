"""Lay the episodes of a log on one clock of periods, in which at most one vertex arrives."""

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
    """

    past_moments: np.ndarray  # of all past arrivals, rising
    timed_periods: int
    n_periods: int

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
        time = written.read(when)
        time = time and written.align(time)
        if time and time.kind is written.kind and time.kind in (Kind.NUMBER, Kind.DURATION):
            return time.start
        if time and time.kind is Kind.DURATION and written.kind is not Kind.NUMBER:
            return time.start

        # Timestamps within a day are as good as times of day. Those of a longer episode are not.
        past = self.clock.past_moments
        is_one_day = written.kind is Kind.DATE and len(past) and np.ptp(past) < DAY
        kind = Kind.TIME_OF_DAY if is_one_day else written.kind
        if time and time.kind is Kind.DATE and time.length < DAY and kind in CYCLES:
            time = time.within(kind)
        if time and time.kind is Kind.TIME_OF_DAY and kind in (Kind.DATE, Kind.DURATION):
            return time.start
        if not (time and time.kind is kind and kind in CYCLES):
            raise InputError(
                f"{when!r} is not like the log's times, which are {written.kind.value}. Give "
                f"{_EXAMPLES[kind]}"
            )
        if len(past) and not self.moments.cycle and (past[0] < 0 or past[-1] >= CYCLES[kind]):
            turns = round((np.mean(past[[0, -1]]) - time.start) / CYCLES[kind])
            return time.start + CYCLES[kind] * turns * (
                time.start < CYCLES[kind] and np.ptp(past) < CYCLES[kind]
            )
        return time.start


_EXAMPLES = {
    Kind.NUMBER: "a number",
    Kind.DURATION: "a timedelta",
    Kind.DATE: "the timedelta since the episode's own date began, which is negative before then",
    Kind.TIME_OF_YEAR: "a datetime",
    Kind.WEEKDAY: "a datetime, or a time such as 'Mon 15:30'",
    Kind.TIME_OF_DAY: "a datetime, or a time such as '15:30'",
}
