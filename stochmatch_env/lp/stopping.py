"""One offline vertex alone, which may turn down any offer: a problem of optimal stopping.

At each step at most one offer comes, each with its own chance. What the vertex gains by waiting
follows φ ← φ + Σ chance·max(gain − φ, 0), from 0.
"""

from typing import NamedTuple

import numpy as np

from stochmatch_env.compiling import inlined, kernel
from stochmatch_env.lp.oracle import Oracle, sort_by_falling_gain

_SHORT = 16  # so many steps cost about as much as their closed form


class Stopping(NamedTuple):
    """Working memory: `offer` gains to `offers`, with their chances per step, and call `wait`."""

    offers: Oracle
    exposure: np.ndarray  # afterwards, the expected steps at which each offer would be taken
    survival: np.ndarray

    @classmethod
    def sized(cls, count: int) -> "Stopping":
        return cls(Oracle.sized(count, 0), np.zeros(count + 1), np.zeros(count + 1))


@kernel
def wait(stopping: Stopping, count: int, steps: int) -> tuple[float, float]:
    """φ after `steps`, and the chance that the vertex takes no offer in that time.

    Until φ passes the lightest offer that is left, the recursion is linear: φ closes a fixed share
    of its distance to the offers' mean at each step. So it is solved a stretch at a time.
    """
    chance, gain = stopping.offers.probability, stopping.offers.gain
    if steps == 1:
        value, free = 0.0, 1.0
        for j in range(count):
            value, free, stopping.exposure[j] = value + chance[j] * gain[j], free - chance[j], 1
        return value, max(free, 0.0)

    # Sums over offer j and the heavier ones, in memory that is not yet needed for the results.
    sort_by_falling_gain(stopping.offers, count)
    total, excess = stopping.exposure, stopping.survival
    total[0], excess[0] = chance[0], 0.0
    for j in range(1, count):
        total[j] = total[j - 1] + chance[j]
        excess[j] = excess[j - 1] + total[j - 1] * (gain[j - 1] - gain[j])

    value, free_steps = 0.0, 0.0
    for j in range(count - 1, -1, -1):
        closed = 0.0
        if steps > 0 and gain[j] > value and total[j] > 0:
            above, below = excess[j] / total[j], gain[j] - value
            decay = np.log1p(-min(total[j], 1 - 1e-16))
            needed = np.ceil(np.log1p(below / above) / -decay)  # infinite if all gain the same
            stretch = int(max(1.0, min(needed, steps)))
            closed = -np.expm1(decay * stretch)
            value += (above + below) * closed
            free_steps = closed / total[j] + (1 - closed) * free_steps
            steps -= stretch
        stopping.exposure[j], stopping.survival[j] = free_steps, 1 - closed

    free = 1.0
    for j in range(count):
        stopping.exposure[j] *= free
        free *= stopping.survival[j]
    return value, free


@inlined
def climb(
    value: float, goal: float, chance: float, earning: float, steps: int
) -> tuple[float, int]:
    """One stretch of `wait`, for φ alone: its value on reaching `goal`, and the steps then left.

    The offers of `goal` or more come with `chance` at each step, and are worth `earning` a step.
    """
    if goal - value <= _SHORT * (earning - chance * value):
        for _ in range(2 * _SHORT):
            value, steps = earning + (1 - chance) * value, steps - 1
            if steps == 0 or value >= goal:
                return value, steps
    mean, decay = max(earning / chance, goal), np.log1p(-min(chance, 1 - 1e-16))
    stretch = int(max(1.0, min(np.ceil(np.log((mean - goal) / (mean - value)) / decay), steps)))
    return value - (mean - value) * np.expm1(decay * stretch), steps - stretch
