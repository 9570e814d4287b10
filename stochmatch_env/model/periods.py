"""An episode cut into stretches of time, for whatever cannot afford to look at each arrival."""

from typing import NamedTuple

import numpy as np

from stochmatch_env.model.arrivals import TimeVarying
from stochmatch_env.model.problem import Problem


class Periods(NamedTuple):
    """Where each row comes once, these are the periods of i.i.d. arrivals at the same rates."""

    steps: np.ndarray  # (periods,) the arrivals in each
    chance: np.ndarray  # (periods, n_online) of each row at one step; or one row for all periods
    averaged: bool  # whether the true chances change within a period


def periods_of(problem: Problem, count: int, most: float = np.inf) -> Periods:
    """`count` periods, and up to `most` in all if that lets one end wherever the chances change.

    The later periods are the shorter, since prices move fastest near the end.
    """
    n, arrivals = problem.n_arrivals, problem.arrivals
    steps: np.ndarray = np.ones(min(count, n), np.int64)
    if count < n:
        ends = np.linspace(0, 1, count + 1) ** 2 * (n - count)
        steps = 1 + np.diff(ends.round().astype(np.int64))[::-1]
    if not isinstance(arrivals, TimeVarying):
        return Periods(steps, problem.rates[None] / n, False)

    starts, chances = np.cumsum(steps) - steps, arrivals.chances
    if len(cuts := np.union1d(starts, changes_in(problem))) <= max(most, count):
        return Periods(np.diff(cuts, append=n), chances[cuts], False)
    return Periods(steps, np.add.reduceat(chances, starts) / steps[:, None], True)


def changes_in(problem: Problem) -> np.ndarray:
    """The times at which the chances differ from those just before."""
    if not isinstance(problem.arrivals, TimeVarying):
        return np.zeros(0, np.int64)
    chances = problem.arrivals.chances
    return 1 + np.flatnonzero((chances[1:] != chances[:-1]).any(axis=1))
