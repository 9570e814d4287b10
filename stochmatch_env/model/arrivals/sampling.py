"""Draw the sequence of an episode's rows, in compiled code."""

from typing import NamedTuple

import numpy as np

from stochmatch_env import luck
from stochmatch_env.compiling import inlined

_AS_LISTED, _SHUFFLED, _UNIFORM, _WEIGHTED, _BY_PERIOD = range(5)
_NO_ROWS = np.zeros(0, np.int64)
_NO_CHANCES = np.zeros(0)


class Sampler(NamedTuple):
    """A method of drawing, and the arrays that it reads. Make one with a class method."""

    method: int
    rows: np.ndarray = _NO_ROWS
    cumulative: np.ndarray = _NO_CHANCES

    @classmethod
    def as_listed(cls, rows: np.ndarray) -> "Sampler":
        """These rows, in this order."""
        return cls(_AS_LISTED, rows)

    @classmethod
    def shuffled(cls) -> "Sampler":
        """Every row once, in a uniformly random order."""
        return cls(_SHUFFLED)

    @classmethod
    def in_proportion_to(cls, rates: np.ndarray) -> "Sampler":
        """Independent draws. `rows[i]` is where the search starts for a draw of i / n or more."""
        if (rates == rates[0]).all():
            return cls(_UNIFORM, np.arange(len(rates)))
        cumulative = np.cumsum(rates)
        cumulative /= cumulative[-1]
        guide = np.searchsorted(cumulative, np.arange(len(rates)) / len(rates))
        return cls(_WEIGHTED, guide, cumulative)

    @classmethod
    def by_period(cls, chances: np.ndarray) -> "Sampler":
        """A draw by `chances[t]` in period t. With the chance that is left, nobody comes."""
        return cls(_BY_PERIOD, cumulative=chances.cumsum(axis=1).ravel())


@inlined
def draw_sequence(
    method: int,
    rows: np.ndarray,
    cumulative: np.ndarray,
    n_online: int,
    key: np.uint64,
    sequence: np.ndarray,
) -> None:
    """Fill `sequence` with each period's row, or `n_online` for nobody.

    The first three arguments are the fields of a `Sampler`. Its arrays may run on past their ends.
    """
    periods = range(np.uint64(len(sequence)))  # unsigned numbers are quicker to index by
    if method == _SHUFFLED:
        luck.shuffle(key, sequence)
    elif method == _UNIFORM:
        # The look-up keeps this loop scalar. Wide vectors would lower some processors' clocks.
        for t in periods:
            sequence[t] = rows[np.uint32(luck.uniform(key, t) * n_online)]
    elif method == _WEIGHTED:
        for t in periods:
            draw = luck.uniform(key, t)
            v = np.uint32(rows[np.uint32(draw * n_online)])
            while cumulative[v] <= draw:
                v += np.uint32(1)
            sequence[t] = v
    elif method == _BY_PERIOD:
        for t in periods:
            of_period = cumulative[np.int64(t) * n_online :][:n_online]
            sequence[t] = _count_up_to(of_period, luck.uniform(key, t))
    else:
        for t in periods:
            sequence[t] = rows[t]


@inlined
def _count_up_to(rising: np.ndarray, limit: float) -> int:
    """How many of the values are `limit` or less, by binary search."""
    low = 0
    high = len(rising)
    while low < high:
        middle = (low + high) // 2
        if rising[middle] <= limit:
            low = middle + 1
        else:
            high = middle
    return low
