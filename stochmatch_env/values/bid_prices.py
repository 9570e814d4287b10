"""One bid price, worked out when it is needed, from the rows that are still to come."""

from typing import NamedTuple

import numpy as np

from stochmatch_env.compiling import inlined, kernel
from stochmatch_env.values.recursion import RankedRequests, prices_back, single_unit_back, surplus
from stochmatch_env.values.requests import Requests, rank

# So that the cost does not grow with the stock or the horizon.
_MOST_BLOCKS = 16
_MOST_TIME_STEPS = 32


class PricingMemory(NamedTuple):
    """Working memory for `bid_price`."""

    ranked: RankedRequests
    prices: np.ndarray  # one for each block of units

    @classmethod
    def for_requests(cls, requests: Requests) -> "PricingMemory":
        return cls(requests.ranking_memory(), np.zeros(_MOST_BLOCKS))


@inlined
def bid_price(
    requests: Requests,
    u: int,
    units: int,
    to_come: np.ndarray,
    draws: int,
    later: int,
    memory: PricingMemory,
) -> float:
    """V(units) − V(units − 1) for the offline vertex u, if each period's row is drawn i.i.d.

    With several units it is approximate, as in a `PriceTable`.

    Args:
        to_come: whether each row can still come, (n_online,).
        draws: a request's chance in one period is its frequency over this number. That is the
            length of the episode if rows repeat, and `later` if each comes once.
        later: the periods that are left.
    """
    if units == 1:
        return single_unit_price(requests, u, to_come, draws, later, memory.ranked)
    return _price_in_blocks(requests, u, units, to_come, draws, later, memory)


@inlined
def single_unit_price(
    requests: Requests, u: int, to_come: np.ndarray, draws: int, later: int, ranked: RankedRequests
) -> float:
    """`bid_price` for a vertex with one unit left, which is V(1)."""
    value = 0.0
    for interval in range(len(requests.steps) - 1, -1, -1):
        if later <= 0:
            break
        periods = min(later, requests.steps[interval])
        count = rank(requests, interval, u, to_come, 1.0, value, ranked)
        value = single_unit_back(ranked, count, draws, periods, value)
        later -= periods
    return value


@kernel
def _price_in_blocks(
    requests: Requests,
    u: int,
    units: int,
    to_come: np.ndarray,
    draws: int,
    later: int,
    memory: PricingMemory,
) -> float:
    """A large stock is grouped into blocks, and a long time into steps, as in a `PriceTable`."""
    if not 0 < units <= later:
        return 0.0
    block_size = ceiling_of_ratio(units, _MOST_BLOCKS)
    prices = memory.prices[: ceiling_of_ratio(units, block_size)]
    for block in range(len(prices)):
        prices[block] = 0

    stride = ceiling_of_ratio(later, _MOST_TIME_STEPS)
    scale = 1 / (draws * block_size)
    for interval in range(len(requests.steps) - 1, -1, -1):
        periods = min(later, requests.steps[interval])
        if periods == 0:
            continue
        count = rank(requests, interval, u, to_come, scale, 0.0, memory.ranked)
        for done in range(0, periods, stride):
            prices_back(memory.ranked, count, min(stride, periods - done), prices)
        later -= periods
    return prices[-1]


@inlined
def price_if_lightest_first(requests: Requests, u: int, to_come: np.ndarray) -> float:
    """V(1), if each row to come has a period of its own, and the lightest request comes first.

    No order gives less. A request's frequency is its chance, and there is only one interval.
    """
    value = 0.0
    for j in range(requests.start[0, u], requests.start[0, u + 1]):  # back in time
        if to_come[requests.online[j]]:
            value += surplus(requests.frequency[j], requests.weight[j], value)
    return value


@inlined
def ceiling_of_ratio(dividend: int, divisor: int) -> int:
    return -(-dividend // divisor)
