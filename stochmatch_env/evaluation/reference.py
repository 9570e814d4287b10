"""The prices by which the evaluator measures luck. They need not be right, only fixed beforehand.

They are those of the bound on online policies, and so near to a good policy's own.
"""

from typing import NamedTuple

import numpy as np

from stochmatch_env.lp.offers import Offers
from stochmatch_env.lp.time_indexed import Split, split_of
from stochmatch_env.lp.unit_prices import UnitPrices
from stochmatch_env.model.arrivals import Adversarial, TimeVarying
from stochmatch_env.model.problem import Problem

_WORK = 150_000  # edges that one episode may spend on valuing the rows that did not come
_FEWEST_STAGES = 4


class Reference(NamedTuple):
    """Time is cut into stages of `stride` arrivals.

    Attributes:
        gain: each edge's weight less its price, (stages, n_edges).
        later_gain: in random order, what it would gain if its row came at a later time instead.
        chance: where rows repeat, that of each: (n_arrivals, n_online), or one row for all times.
        offers: in random order, for prices that follow the rows that are left.
        units: with stock or time-varying arrivals, the prices that are still to come off `gain`.
    """

    stride: int
    gain: np.ndarray
    later_gain: np.ndarray
    chance: np.ndarray
    offers: Offers
    units: UnitPrices


def reference_for(problem: Problem) -> Reference:
    return problem.remember("reference prices", lambda: _reference(problem))


def _reference(problem: Problem) -> Reference:
    split, edges, n = split_of(problem), problem.graph.edges, problem.n_arrivals
    nothing, chance = np.zeros((0, problem.graph.n_edges)), problem.rates[None] / n
    offers = Offers.of(edges, problem.graph.n_offline, split.steps[:0], nothing, edges.weight)
    units, arrivals = UnitPrices.empty(), problem.arrivals
    if isinstance(arrivals, TimeVarying):
        chance = arrivals.chances.copy()
    if tabled := problem.graph.has_stock or isinstance(arrivals, TimeVarying):
        units = UnitPrices.of_shares(problem)
    if isinstance(arrivals, Adversarial):
        return Reference(
            n, edges.weight - split.price * (not tabled), nothing, chance, offers, units
        )

    # Random order has two passes to pay for, and less to gain by them.
    affordable = min(n, _WORK // (problem.graph.n_edges + 1))
    stages = affordable if problem.repeats else affordable // 4
    stride = -(-n // max(stages, _FEWEST_STAGES))
    times, ends = np.minimum(np.arange(0, n, stride) + stride // 2, n - 1), np.cumsum(split.steps)
    k = np.searchsorted(ends, times, "right")
    ahead = ((ends[k] - 1 - times) / split.steps[k])[:, None]
    gain = edges.weight - (1 - ahead) * split.price[k] - ahead * split.opening[k]
    if tabled:
        gain[:] = edges.weight
    if problem.repeats:
        return Reference(stride, gain, nothing, chance, offers, units)
    later = _later_gains(split, edges.weight)[k]
    return Reference(stride, gain, later, chance, Offers.of_shares(problem), units)


def _later_gains(split: Split, weight: np.ndarray) -> np.ndarray:
    """From the middle of each period: the mean gain over later times, or 0 once the vertex is
    taken."""
    gains = np.maximum(weight - (split.price + split.opening) / 2, 0)
    later, total, left = np.zeros_like(gains), np.zeros_like(weight), 0
    for k in reversed(range(len(gains))):
        steps, survival = split.steps[k], split.survival[k]
        half = np.sqrt(survival)
        later[k] = (gains[k] * steps * (1 + half) / 4 + half * total) / (left + steps / 2)
        total, left = gains[k] * steps * (1 + survival) / 2 + survival * total, left + steps
    return later
