"""The offline side of the bound on online policies, for a vertex with several units.

It may probe whoever comes, for its share b of the weight. With k units left, it earns
φ(k) ← φ(k) + Σ chance·max(b − (φ(k) − φ(k − 1)), 0) at each step back in time.
"""

from typing import NamedTuple

import numpy as np

from stochmatch_env.compiling import inlined, kernel


class Groups(NamedTuple):
    """A group holds the edges of one offline vertex in one period. A vertex's run back in time."""

    grouped: np.ndarray  # the edges, group after group
    start: np.ndarray  # (groups + 1,)
    offline: np.ndarray  # per group
    steps: np.ndarray  # per group

    @classmethod
    def of(
        cls, chosen: np.ndarray, offline: np.ndarray, period: np.ndarray, steps: np.ndarray
    ) -> "Groups":
        """Of the `chosen` edges. `offline` and `period` are per edge, and `steps` per period."""
        key = offline[chosen] * np.int64(len(steps)) - period[chosen]
        by_key = np.argsort(key, kind="stable")
        grouped, first = chosen[by_key], np.unique(key[by_key], return_index=True)[1]
        heads = grouped[first]
        return cls(grouped, np.append(first, len(grouped)), offline[heads], steps[period[heads]])


class Iterate(NamedTuple):
    """One number per edge of the program in each field. `Split` describes the last three."""

    share: np.ndarray
    mean_share: np.ndarray  # over the later iterations, which is far smoother
    velocity: np.ndarray
    slope: np.ndarray  # the offline vertex's chance of probing the edge, less the arrival's
    price: np.ndarray
    opening: np.ndarray
    survival: np.ndarray


class Selling(NamedTuple):
    """The vertices with several units, and working memory."""

    groups: Groups
    first: np.ndarray  # (vertices + 1,) each one's first group
    units: np.ndarray  # (vertices,)
    prices: np.ndarray  # of one vertex: each unit's, step after step back in time
    levels: np.ndarray  # of one vertex, by the units left: first φ, and then their chance

    @classmethod
    def of(cls, groups: Groups, capacity: np.ndarray) -> "Selling":
        offline, first = np.unique(groups.offline, return_index=True)
        units = capacity[offline]
        room = (units * np.add.reduceat(groups.steps, first)).max()
        ends = np.append(first, len(groups.offline))
        return cls(groups, ends, units, np.zeros(room), np.zeros(units.max() + 1))


@kernel
def sell(selling: Selling, chance: np.ndarray, now: Iterate) -> float:
    """What the vertices earn. Sets `slope` to their chances of probing each edge."""
    total = 0.0
    for i, units in enumerate(selling.units):
        written = _backwards(selling, i, chance, now.share)
        total += selling.levels[units]
        _forwards(selling, i, written, chance, now)
    return total


@inlined
def _backwards(selling: Selling, i: int, chance: np.ndarray, share: np.ndarray) -> int:
    """Leaves φ at the start in `levels`, and returns the number of prices."""
    groups, value, written = selling.groups, selling.levels, 0
    for k in range(selling.units[i] + 1):
        value[k] = 0
    for g in range(selling.first[i], selling.first[i + 1]):
        for _ in range(groups.steps[g]):
            for k in range(selling.units[i], 0, -1):
                selling.prices[written] = price = value[k] - value[k - 1]
                written += 1
                for e in groups.grouped[groups.start[g] : groups.start[g + 1]]:
                    value[k] += chance[e] * max(share[e] - price, 0.0)
    return written


@inlined
def _forwards(selling: Selling, i: int, written: int, chance: np.ndarray, now: Iterate) -> None:
    groups, left, units = selling.groups, selling.levels, selling.units[i]
    for k in range(units + 1):
        left[k] = k == units
    for g in range(selling.first[i + 1] - 1, selling.first[i] - 1, -1):
        members, steps = groups.grouped[groups.start[g] : groups.start[g + 1]], groups.steps[g]
        for e in members:
            now.slope[e] = 0
        open_before, opening, mean = max(1 - left[0], 1e-12), 0.0, 0.0
        for step in range(steps):
            mean, still_open = 0.0, max(1 - left[0], 1e-12)
            for k in range(1, units + 1):
                written -= 1
                price, sold = selling.prices[written], 0.0
                for e in members:
                    taken = left[k] * (now.share[e] > price)
                    now.slope[e] += taken / steps
                    sold += taken * chance[e]
                mean += price * left[k] / still_open
                left[k - 1], left[k] = left[k - 1] + sold, left[k] - sold
            opening = mean if step == 0 else opening
        for e in members:
            now.price[e], now.opening[e] = mean, opening
            now.survival[e] = max(1 - left[0], 0.0) / open_before
