"""What an offline vertex's next unit is worth, by the units and the time that it has left.

If it may turn down any of its `Offers`, a vertex with k units earns
φ(k) ← φ(k) + Σ chance·max(weight − price(k), 0) at each step back, with price(k) = φ(k) − φ(k − 1).

Two short cuts keep the cost from growing with the capacity or the horizon. A large stock is dealt
evenly into a number of `piles` that each get their part of the offers, and a long stretch of time
is one implicit step. Both only understate what the offers earn at these prices. So φ at the start
is a floor for a policy whose gains, step by step, are at least theirs.
"""

import math
from typing import NamedTuple

import numpy as np

from stochmatch_env.compiling import inlined, kernel
from stochmatch_env.limits import check_memory
from stochmatch_env.lp.offers import Offers
from stochmatch_env.model.periods import changes_in, periods_of
from stochmatch_env.model.problem import Problem

_CELLS = 4_000_000  # in a table, unless the chances change more often than that allows
_WORK, _FEWEST_TIMES = 200_000_000, 16  # times × offers
_LEVELS, _PIECES = 16, 32  # of a pile and of time, in a price that is worked out when it is needed


class UnitPrices(NamedTuple):
    """For independent draws. A vertex has a column for each level of its piles, from 1 unit up."""

    later: np.ndarray  # (times,) the arrivals that are left at each row, rising from 0
    first: np.ndarray  # (n_offline + 1,) each vertex's first column
    piles: np.ndarray  # (n_offline,)
    table: np.ndarray  # (times, columns)
    floor: float  # Σ φ at the start, or NaN if the chances had to be averaged over time

    @classmethod
    def empty(cls) -> "UnitPrices":
        none = np.zeros(0, np.int64)
        return cls(none, none, none, np.zeros((0, 0)), 0.0)

    @classmethod
    def of(
        cls, problem: Problem, offers: Offers, capacity: np.ndarray, may_average: bool = True
    ) -> "UnitPrices":
        units = np.minimum(capacity, problem.n_arrivals)
        piles = np.maximum(-(-units // _most_levels(problem, units)), 1)
        first = np.append(0, np.cumsum(-(-units // piles)))
        room = _CELLS // (first[-1] + 1)
        count = max(min(room, _WORK * len(offers.steps) // (len(offers.weight) + 1)), _FEWEST_TIMES)
        steps, chance, averaged = periods_of(problem, count, 4 * room if may_average else np.inf)
        check_memory(8 * len(steps) * first[-1], "these prices", "Use fewer, longer periods.")

        later, middles = np.append(0, np.cumsum(steps[::-1])), np.cumsum(steps) - (steps + 1) // 2
        period = np.searchsorted(np.cumsum(offers.steps), middles, "right")
        share = chance / np.where(problem.rates > 0, problem.rates, 1)
        prices = cls(later, first, piles, np.zeros((len(later), first[-1])), math.nan)
        _fill(prices, offers, period, share, Ladder.for_offers(offers))
        if averaged:
            return prices
        owner = np.repeat(np.arange(len(units)), np.diff(first))
        above = units[owner] - (np.arange(first[-1]) - first[owner]) * piles[owner]
        return prices._replace(floor=float(prices.table[-1] @ np.minimum(above, piles[owner])))

    @classmethod
    def of_shares(cls, problem: Problem) -> "UnitPrices":
        """Those of the bound on online policies."""

        def tabulate() -> UnitPrices:
            return cls.of(problem, Offers.of_shares(problem, coarse=False), problem.graph.capacity)

        return problem.graph.remember(("unit prices", problem.demand_key), tabulate)


def _most_levels(problem: Problem, units: np.ndarray) -> int:
    """All of them if they fit. Else a quarter as many as there are times, or fewer if that leaves
    room for each change of the chances."""
    if problem.n_arrivals * float(units.sum()) <= _CELLS:
        return problem.n_arrivals
    each = _CELLS // len(units)
    return max(1, min(math.isqrt(each // 4), max(2 * each // (len(changes_in(problem)) + 1), 8)))


@kernel
def tabled_price(prices: UnitPrices, u: int, units: int, later: int) -> float:
    """With `later` arrivals still to come. A vertex that cannot run out costs nothing."""
    if not 0 < units <= later:
        return 0.0
    column = prices.first[u] + (units - 1) // prices.piles[u]
    if len(prices.later) > prices.later[-1]:  # there is a row for each step
        return prices.table[later, column]
    k = np.searchsorted(prices.later, later)
    short = (prices.later[k] - later) / (prices.later[k] - prices.later[k - 1])
    return (1 - short) * prices.table[k, column] + short * prices.table[k - 1, column]


class Ladder(NamedTuple):
    """Working memory: one vertex's offers, the heaviest first, and its prices."""

    weight: np.ndarray
    chance: np.ndarray  # that a heavier offer is made at one step
    earning: np.ndarray  # likewise, Σ chance × weight
    prices: np.ndarray

    @classmethod
    def for_offers(cls, offers: Offers) -> "Ladder":
        most = np.diff(offers.start).max(initial=0)
        weight, chance, earning = np.zeros((3, most + 1))
        return cls(weight, chance, earning, np.zeros(_LEVELS))


@kernel
def unit_price(
    offers: Offers, u: int, units: int, to_come: np.ndarray, later: int, ladder: Ladder
) -> float:
    """`tabled_price`, worked out now, for the rows `to_come` drawn i.i.d."""
    if not 0 < units <= later:
        return 0.0
    piles = -(-units // _LEVELS)
    prices = ladder.prices[: -(-units // piles)]
    for level in range(len(prices)):
        prices[level] = 0
    left, stride = later, -(-later // _PIECES)
    for k in range(len(offers.steps) - 1, -1, -1):
        in_period = min(left, offers.steps[k])
        if in_period:
            count = _gather(offers, k, u, to_come, 1 / (later * piles), ladder)
            for done in range(0, in_period, stride):
                _step_back(ladder, count, min(stride, in_period - done), prices)
        left -= in_period
    return prices[-1]


@kernel
def _fill(
    prices: UnitPrices, offers: Offers, period: np.ndarray, share: np.ndarray, ladder: Ladder
) -> None:
    """`period` is that of the offers in each stretch, and `share` one step's part of each rate."""
    for row in range(1, len(prices.later)):
        k, steps = len(period) - row, prices.later[row] - prices.later[row - 1]
        for column in range(prices.table.shape[1]):
            prices.table[row, column] = prices.table[row - 1, column]
        for u, piles in enumerate(prices.piles):
            count = _gather(offers, period[k], u, share[min(k, len(share) - 1)], 1 / piles, ladder)
            _step_back(
                ladder, count, steps, prices.table[row, prices.first[u] : prices.first[u + 1]]
            )


@inlined
def _gather(offers: Offers, k: int, u: int, share: np.ndarray, scale: float, ladder: Ladder) -> int:
    """Put in u's offers of period k, each with the chance frequency × its row's share × scale."""
    count = 0
    for j in range(offers.start[k, u], offers.start[k, u + 1]):
        chance = offers.frequency[j] * share[offers.online[j]] * scale
        ladder.weight[count] = offers.weight[j]
        ladder.chance[count + 1] = ladder.chance[count] + chance
        ladder.earning[count + 1] = ladder.earning[count] + chance * offers.weight[j]
        count += chance > 0
    return count


@kernel
def _step_back(ladder: Ladder, count: int, steps: int, prices: np.ndarray) -> None:
    """Move a pile's prices back in time. One step is judged at the prices after it, which is
    exact, and several at the prices before them.

    Prices fall from level to level, so each takes the offers of the last, and perhaps lighter ones.
    """
    taken, gained = 0, 0.0
    for level in range(len(prices)):
        rest, most = prices[level] - gained, count
        while True:  # a binary search for the number of offers above the price
            j = (taken + most) // 2
            chance, earning = steps * ladder.chance[j], steps * ladder.earning[j]
            price = prices[level] if steps == 1 else (rest + earning) / (1 + chance)
            if taken == most:
                break
            taken, most = (j + 1, most) if ladder.weight[j] > price else (taken, j)
        gained = earning - chance * price
        prices[level] = max(rest + gained, 0.0)
