"""The sources of error in a mean, and the 95% interval that they leave together."""

import math
from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

FEWEST_DAYS = 90  # independent ones. In fewer, a slow drift cannot be told from chance
# More waves narrow an interval, but let a season pass for noise.
_FEWEST_WAVES = 4
_MOST_WAVES = 12
_DAYS_PER_WAVE = 50
_DRIFT_LEVEL = 0.1  # of the test for days that resemble their neighbours


class Error(NamedTuple):
    """One source of error in a mean.

    Attributes:
        stderr: its standard error, or NaN if that is unknown.
        freedom: the degrees of freedom on which that rests.
    """

    stderr: float
    freedom: float = math.inf

    @property
    def margin(self) -> float:
        """Half the width of Student's 95% interval."""
        from scipy.special import stdtrit

        if math.isnan(self.stderr):
            return math.inf
        return float(stdtrit(self.freedom, 0.975)) * self.stderr


def joint_margin(errors: Iterable[Error]) -> float:
    """The margin that independent errors leave together.

    Each keeps its own degrees of freedom, so a spread that few samples understate by chance cannot
    borrow confidence from the others.
    """
    return math.hypot(*(error.margin for error in errors))


def of_independent(samples: np.ndarray) -> Error:
    """The error in the mean of independent samples."""
    count = len(samples)
    if count == 1:
        return Error(math.nan, 0)
    return Error(math.sqrt(samples.var(ddof=1) / count), count - 1)


def of_adjusted(samples: np.ndarray, luck: np.ndarray) -> Error:
    """The error in the mean of episodes from which control variates have taken this luck.

    What they leave is mostly small, but now and then large, so a sample tends to understate it. We
    allow for one more episode. It is as far out as the furthest seen, and it may also keep its
    luck. If the spread rests on k episodes in effect, the rule of succession gives that the chance
    1 / (k + 1).
    """
    error = of_independent(samples)
    squares = (samples - samples.mean()) ** 2
    furthest = squares.max()
    shares = squares / (furthest or 1)
    in_effect = shares.sum() ** 2 / (shares @ shares) if furthest else 0
    one_more = furthest + luck.var() / (in_effect + 1)
    return error._replace(stderr=math.hypot(error.stderr, math.sqrt(one_more) / len(samples)))


def of_consecutive(days: np.ndarray) -> Error:
    """The error in the mean of consecutive days, which may resemble their neighbours.

    A mean is the series' component of frequency 0, so its variance is near that of the slowest
    waves in the series. This is the equal-weighted cosine estimator. The result is never less than
    for independent days.
    """
    independent = of_independent(days)
    if len(days) == 1:
        return independent
    waves = np.clip(len(days) // _DAYS_PER_WAVE, _FEWEST_WAVES, _MOST_WAVES)
    slowest = _wave_powers(days)[:waves]
    drifting = Error(math.sqrt(slowest.mean() / len(days)), len(slowest))
    return max(independent, drifting, key=lambda error: error.margin)


def independent_days_in(days: np.ndarray) -> float:
    """How many independent days would give as good a mean. It is all, unless they clearly drift."""
    from scipy.special import fdtrc

    slow, fast = np.split(_wave_powers(days), [_FEWEST_WAVES])
    if not fast.any():
        return len(days)
    excess = slow.mean() / fast.mean()
    drifts = fdtrc(len(slow), len(fast), excess) < _DRIFT_LEVEL
    return len(days) * days.var(ddof=1) / slow.mean() if drifts else len(days)


def _wave_powers(days: np.ndarray) -> np.ndarray:
    """The squared size of each cosine wave in the series, the slowest first."""
    from scipy.fft import dct

    return dct(days - days.mean(), norm="ortho")[1:] ** 2
