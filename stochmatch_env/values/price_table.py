"""Every offline vertex's bid prices, by the units and the time that it has left.

The table is for independent draws, where the future does not depend on who has come. It follows
the equation in `recursion`. To keep it small, two approximations are made where they are needed:

- Units are grouped into *blocks*. With blocks of b units, the vertex is priced as if it were b
  separate vertices, each with one unit of every block and a b-th of every request's chance.
- Periods are grouped into *intervals*, and each is crossed in one implicit step.

Both can only lower the value function. So a policy earns at least the table's value at the start,
if in each period its expected gain over these prices is at least Σ q · max(w − price, 0), summed
over the requests to the vertices that have a unit left.
"""

import math
from typing import NamedTuple

import numpy as np

from stochmatch_env.compiling import kernel
from stochmatch_env.limits import check_memory
from stochmatch_env.model.arrivals.process import Intervals
from stochmatch_env.model.graph import StochasticGraph
from stochmatch_env.model.problem import Problem
from stochmatch_env.values.recursion import RankedRequests, prices_back
from stochmatch_env.values.requests import Requests, rank

_CELLS = 4_000_000  # in a table, unless the chances change more often than that allows
_WORK = 200_000_000  # intervals × requests
_FEWEST_INTERVALS = 16
_FEWEST_BLOCKS = 16
_WORK_PER_CELL = 20  # requests to rank


class PriceTable(NamedTuple):
    """A line for each end of an interval, and a column for each block of each vertex."""

    later: np.ndarray  # (lines,) the periods that are left at each line, rising from 0
    first: np.ndarray  # (n_offline + 1,) each vertex's first column, which is for its last units
    block_size: np.ndarray  # (n_offline,)
    table: np.ndarray  # (lines, columns) the price of each unit of the block
    floor: float  # Σ V at the start, or NaN if the chances had to be averaged over time

    @classmethod
    def empty(cls) -> "PriceTable":
        """For a kernel that takes a table, but will not look at it."""
        none = np.zeros(0, np.int64)
        return cls(none, none, none, np.zeros((0, 0)), 0.0)

    @classmethod
    def of(
        cls, problem: Problem, requests: Requests, capacity: np.ndarray, may_average: bool = True
    ) -> "PriceTable":
        """Work out the prices. Each request is spread over time as its row's arrivals are.

        Args:
            capacity: the units of each offline vertex.
            may_average: whether chances that change very often may be averaged over an interval.
                That keeps the table small, but loses its `floor`.
        """
        units = np.minimum(capacity, problem.n_arrivals)
        block_size, first = _blocks(units, _most_blocks(problem, units))
        steps, chance, averaged = _intervals(problem, requests, first[-1], may_average)
        share_of_rate = chance / np.where(problem.rates > 0, problem.rates, 1)
        prices = cls._filled(requests, steps, share_of_rate, block_size, first)
        return prices if averaged else prices._replace(floor=prices._value_at_start(units))

    @classmethod
    def of_requests(cls, requests: Requests, graph: StochasticGraph, cells: int) -> "PriceTable":
        """A table of about so many cells, for requests that are spread evenly over each interval.

        A request's frequency must be its chance in a period, times the length of the episode.
        """
        n_arrivals = int(requests.steps.sum())
        units = np.minimum(graph.capacity, n_arrivals)
        most_blocks = max(math.isqrt(cells // len(units)), _FEWEST_BLOCKS)
        block_size, first = _blocks(units, most_blocks)
        time_for = cells * _WORK_PER_CELL * len(requests.steps) // (len(requests.weight) + 1)
        lines = min(cells // (first[-1] + 1), time_for)
        cuts = np.linspace(0, n_arrivals, min(max(lines, _FEWEST_INTERVALS), n_arrivals) + 1)
        ends = np.union1d(cuts.round().astype(np.int64), np.cumsum(requests.steps))
        evenly = np.full((1, graph.n_online), 1 / n_arrivals)
        return cls._filled(requests, np.diff(ends), evenly, block_size, first)

    @classmethod
    def _filled(
        cls,
        requests: Requests,
        steps: np.ndarray,
        share_of_rate: np.ndarray,
        block_size: np.ndarray,
        first: np.ndarray,
    ) -> "PriceTable":
        check_memory(8 * len(steps) * first[-1], "these prices", "Use fewer, longer periods.")
        later = np.append(0, np.cumsum(steps[::-1]))
        prices = cls(later, first, block_size, np.zeros((len(later), first[-1])), math.nan)
        requests_interval = prices.intervals_of(requests)
        _fill(prices, requests, requests_interval, share_of_rate, requests.ranking_memory())
        return prices

    def intervals_of(self, requests: Requests) -> np.ndarray:
        """For each of the table's intervals, from the first, the one of `requests` that it uses."""
        steps = np.diff(self.later)[::-1]
        middles = np.cumsum(steps) - (steps + 1) // 2
        return np.searchsorted(np.cumsum(requests.steps), middles, "right")

    def _value_at_start(self, units: np.ndarray) -> float:
        """The sum of all units' prices. A vertex's last block may not be full."""
        vertex = np.repeat(np.arange(len(units)), np.diff(self.first))  # of each column
        block = np.arange(self.first[-1]) - self.first[vertex]
        size = self.block_size[vertex]
        return float(self.table[-1] @ np.minimum(units[vertex] - block * size, size))


@kernel
def tabled_price(prices: PriceTable, u: int, units: int, later: int) -> float:
    """The bid price of vertex u, with so many units and `later` periods left.

    A vertex that cannot run out costs nothing. Within an interval, prices are interpolated.
    """
    if not 0 < units <= later:
        return 0.0
    column = prices.first[u] + (units - 1) // prices.block_size[u]
    if len(prices.later) > prices.later[-1]:  # there is a line for each period
        return prices.table[later, column]
    line = np.searchsorted(prices.later, later)
    past = (prices.later[line] - later) / (prices.later[line] - prices.later[line - 1])
    return (1 - past) * prices.table[line, column] + past * prices.table[line - 1, column]


def _blocks(units: np.ndarray, most: int) -> tuple[np.ndarray, np.ndarray]:
    """A table's `block_size` and `first`, with at most so many blocks for each vertex."""
    block_size = np.maximum(np.ceil(units / most), 1).astype(np.int64)
    return block_size, np.append(0, np.cumsum(np.ceil(units / block_size).astype(np.int64)))


def _most_blocks(problem: Problem, units: np.ndarray) -> int:
    """How many blocks a vertex may have. If the whole table fits, each unit is its own."""
    if problem.n_arrivals * float(units.sum()) <= _CELLS:
        return problem.n_arrivals
    cells_per_vertex = _CELLS // len(units)
    with_four_lines_a_block = math.isqrt(cells_per_vertex // 4)
    with_a_line_a_change = 2 * cells_per_vertex // (len(problem.process.changes()) + 1)
    return max(1, min(with_four_lines_a_block, max(with_a_line_a_change, 8)))


def _intervals(problem: Problem, requests: Requests, columns: int, may_average: bool) -> Intervals:
    """As many as there is room and time for."""
    room_for = _CELLS // (columns + 1)
    time_for = _WORK * len(requests.steps) // (len(requests.weight) + 1)
    count = max(min(room_for, time_for), _FEWEST_INTERVALS)
    return problem.process.intervals(count, most=4 * room_for if may_average else np.inf)


@kernel
def _fill(
    prices: PriceTable,
    requests: Requests,
    requests_interval: np.ndarray,
    share_of_rate: np.ndarray,
    ranked: RankedRequests,
) -> None:
    """Work out each line from the one before, which is later in time.

    Args:
        requests_interval: for each of the table's intervals, the one of `requests` that it lies in.
        share_of_rate: the part of each row's rate that falls in one period, (intervals, n_online),
            or one line for all intervals.
    """
    for line in range(1, len(prices.later)):
        interval = len(requests_interval) - line
        periods = prices.later[line] - prices.later[line - 1]
        by_row = share_of_rate[min(interval, len(share_of_rate) - 1)]
        for column in range(prices.table.shape[1]):
            prices.table[line, column] = prices.table[line - 1, column]
        for u, block_size in enumerate(prices.block_size):
            count = rank(
                requests, requests_interval[interval], u, by_row, 1 / block_size, 0.0, ranked
            )
            own = prices.table[line, prices.first[u] : prices.first[u + 1]]
            prices_back(ranked, count, periods, own)
