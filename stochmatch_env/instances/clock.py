"""Lay the episodes of a log on one clock of periods, in which at most one vertex arrives."""

from typing import NamedTuple

import numpy as np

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

    @classmethod
    def of(cls, counts_down: bool, cycle: float, past_times: np.ndarray) -> "Moments":
        """An episode begins where the cycle does, unless the past is plainly like a night shift.

        That is so if half of the cycle is empty, and this gap is twice the one round its end.
        """
        times = np.unique(past_times)
        if not cycle or not len(times):
            return cls(counts_down, cycle, 0.0)
        gaps = np.diff(times, prepend=times[-1] - cycle)
        widest = int(gaps.argmax())
        wraps = gaps[widest] >= max(cycle / 2, 2 * gaps[0])
        return cls(counts_down, cycle, float(times[widest] - gaps[widest] / 2) if wraps else 0.0)

    def from_start(self, times: np.ndarray) -> np.ndarray:
        return (times - self.start) % self.cycle if self.cycle else times
