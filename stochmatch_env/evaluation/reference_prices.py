"""The bid prices by which control variates weigh an episode's luck.

They need not be right, only fixed beforehand. They are those of the bound on online policies, and
so near to a good policy's own.
"""

from typing import NamedTuple

import numpy as np

from stochmatch_env.model.problem import Problem
from stochmatch_env.values.decomposition import Decomposition, decompose
from stochmatch_env.values.price_table import PriceTable
from stochmatch_env.values.requests import Requests
from stochmatch_env.values.returns import UnitValues
from stochmatch_env.values.shares import needs_price_table, share_price_table, share_requests

_WORK = 150_000  # edges that one episode may spend on valuing the rows that did not come
_FEWEST_STAGES = 4


class ReferencePrices(NamedTuple):
    """Time is cut into stages, and rows are valued once in each.

    Attributes:
        stride: the periods in a stage.
        gain: each edge's weight less its price, (stages, n_edges).
        table: if it is not empty, its prices are still to be taken off `gain`.
        chance: of each row in each period, or one line for all periods.
        later_gain: like `gain`, if the edge's row came at some later time instead.
        requests: for prices that follow the rows that are left.

    The last two are for random order, and are empty elsewhere.
    """

    stride: int
    gain: np.ndarray
    table: PriceTable
    chance: np.ndarray
    later_gain: np.ndarray
    requests: Requests


def in_fixed_order(problem: Problem) -> ReferencePrices:
    """One stage will do, since each edge comes at one time."""
    gain = problem.graph.edges.weight - decompose(problem).closing_price
    return _with_gains(problem, problem.n_arrivals, gain)


def for_independent_draws(problem: Problem) -> ReferencePrices:
    stride = _stride(problem, _affordable_stages(problem))
    _, gain = _gains_by_stage(decompose(problem), problem.graph.edges.weight, stride)
    return _with_gains(problem, stride, gain)


def in_random_order(problem: Problem) -> ReferencePrices:
    """It has fewer stages, with two valuations to pay for in each, and less to gain by them."""
    decomposition = decompose(problem)
    weight = problem.graph.edges.weight
    stride = _stride(problem, _affordable_stages(problem) // 4)
    intervals, gain = _gains_by_stage(decomposition, weight, stride)
    return _with_gains(problem, stride, gain)._replace(
        later_gain=_later_gains(decomposition, weight)[intervals], requests=share_requests(problem)
    )


def with_returns(problem: Problem) -> ReferencePrices:
    """Under durations, in any setting. A row's worth at some later time is not measured."""
    stride = _stride(problem, _affordable_stages(problem))
    middles = np.minimum(
        np.arange(0, problem.n_arrivals, stride) + stride // 2, problem.n_arrivals - 1
    )
    gain = problem.graph.edges.weight - UnitValues.of_lp(problem).of_edges(problem, middles)
    chance = problem.process.chances.copy()
    return ReferencePrices(stride, gain, PriceTable.empty(), chance, 0 * gain, Requests.none())


def _with_gains(problem: Problem, stride: int, gain: np.ndarray) -> ReferencePrices:
    table = PriceTable.empty()
    if needs_price_table(problem) and problem.graph.offline_patience is None:  # it has no fees
        table = share_price_table(problem)
        gain[:] = problem.graph.edges.weight
    chance = problem.process.chances.copy()
    return ReferencePrices(stride, gain, table, chance, gain[:0].copy(), Requests.none())


def _affordable_stages(problem: Problem) -> int:
    return min(problem.n_arrivals, _WORK // (problem.graph.n_edges + 1))


def _stride(problem: Problem, stages: int) -> int:
    return int(np.ceil(problem.n_arrivals / max(stages, _FEWEST_STAGES)))


def _gains_by_stage(
    decomposition: Decomposition, weight: np.ndarray, stride: int
) -> tuple[np.ndarray, np.ndarray]:
    """The interval in which the middle of each stage lies, and the gains at that time."""
    ends = np.cumsum(decomposition.steps)
    middles = np.minimum(np.arange(0, ends[-1], stride) + stride // 2, ends[-1] - 1)
    intervals = np.searchsorted(ends, middles, "right")
    share_ahead = ((ends[intervals] - 1 - middles) / decomposition.steps[intervals])[:, None]
    closing = (1 - share_ahead) * decomposition.closing_price[intervals]
    opening = share_ahead * decomposition.opening_price[intervals]
    return intervals, weight - closing - opening


def _later_gains(decomposition: Decomposition, weight: np.ndarray) -> np.ndarray:
    """For the middle of each interval, each edge's mean gain over all later periods.

    A period counts with the chance that the offline vertex is still free in it.
    """
    gains = np.maximum(weight - (decomposition.closing_price + decomposition.opening_price) / 2, 0)
    later_gains = np.zeros_like(gains)
    total_after = np.zeros_like(weight)  # over the intervals after this one
    periods_after = 0
    for k in reversed(range(len(gains))):
        periods = decomposition.steps[k]
        survival = decomposition.survival[k]
        half_survival = np.sqrt(survival)
        in_second_half = gains[k] * periods * (1 + half_survival) / 4
        total = in_second_half + half_survival * total_after
        later_gains[k] = total / (periods_after + periods / 2)
        total_after = gains[k] * periods * (1 + survival) / 2 + survival * total_after
        periods_after += periods
    return later_gains
