"""An offline vertex's value function under offline patience, over its units and refusals left.

In a period, the vertex is *offered* the probe j with the chance q_j, and may take it or not. The
probe succeeds with the chance p_j, and then pays w_j. With V′ the values one period later,

    V(k, r) = V′(k, r) + Σ over j of q_j · max(p_j · (w_j − price) − (1 − p_j) · fee, 0),

where price = V′(k, r) − V′(k − 1, r) and fee = V′(k, r) − V′(k, r − 1). V is 0 if k or r is.

Where that has too many states, units and refusals are counted in *blocks*, of which each sale or
refusal uses up a share. That is an approximation, on which no bound or guarantee rests.
"""

import math
from typing import NamedTuple

import numpy as np

from stochmatch_env.compiling import concurrent, inlined, kernel
from stochmatch_env.limits import check_memory
from stochmatch_env.lp.new import lp_new
from stochmatch_env.lp.oracle import price_with_fee
from stochmatch_env.model.edges import Edges
from stochmatch_env.model.observation import Observations, units_left
from stochmatch_env.model.problem import Problem

_CELLS = 8_000_000  # in a table
_WORK_PER_CELL = 200  # offers to look at
_MOST_OFFERS_IN_A_STEP = 0.25  # to one vertex, if a step is to cross several periods


class States(NamedTuple):
    """Every vertex's states, end to end. A vertex's run through its refusals for each of its units.

    The arrays of shape (n_offline, 2) have a column for units and one for refusals.
    """

    first: np.ndarray  # (n_offline + 1,)
    blocks: np.ndarray  # (n_offline, 2) how many there are
    size: np.ndarray  # (n_offline, 2) of a block. It is infinite for what cannot run out

    @classmethod
    def of(cls, problem: Problem, most_blocks: float = math.inf) -> "States":
        graph = problem.graph
        amounts = np.column_stack((graph.capacity, graph.rule_values["offline_patience"]))
        is_ample = amounts >= np.maximum(problem.most_visits, 2)[:, None]
        size = np.where(is_ample, np.inf, np.maximum(np.ceil(amounts / most_blocks), 1))
        blocks = np.where(is_ample, 1, np.ceil(amounts / size)).astype(np.int64)
        return cls(np.append(0, blocks.prod(axis=1).cumsum()), blocks, size)

    @property
    def are_exact(self) -> bool:
        return bool(np.isin(self.size, (1, np.inf)).all())

    @property
    def at_start(self) -> np.ndarray:
        """The first state of each vertex that has any units."""
        return self.first[1:][np.diff(self.first) > 0] - 1

    def work(self, offline: np.ndarray) -> float:
        """The work of looking at these vertices' states, once for each time they are named."""
        return float(np.diff(self.first)[offline].sum(dtype=float))


@inlined
def quote(states: States, values: np.ndarray, u: int, k: int, r: int) -> tuple[float, float]:
    """The price and fee of vertex u, with k and r blocks left, from the next period's values."""
    width = states.blocks[u, 1]
    s = states.first[u] + (k - 1) * width + r - 1
    price = values[s] - (values[s - width] if k > 1 else 0.0)
    fee = values[s] - (values[s - 1] if r > 1 else 0.0)
    return price / states.size[u, 0], fee / states.size[u, 1]


@kernel
def quote_all(states: States, values: np.ndarray, prices: np.ndarray, fees: np.ndarray) -> None:
    """`quote` in every state."""
    s = 0
    for u in range(len(states.blocks)):
        for k in range(1, states.blocks[u, 0] + 1):
            for r in range(1, states.blocks[u, 1] + 1):
                prices[s], fees[s] = quote(states, values, u, k, r)
                s += 1


@inlined
def probe_gain(probability: float, weight: float, price: float, fee: float) -> float:
    """What a probe gains on average."""
    return probability * (weight - price) - (1 - probability) * fee


class Offers(NamedTuple):
    """The probes that the vertices are offered. Each interval of time has its own."""

    steps: np.ndarray  # (intervals,) the periods in each
    reach: np.ndarray  # (intervals, n_edges) the chance that an arrival of its row offers the edge
    weight: np.ndarray  # (intervals, n_edges) what it pays if it succeeds

    @classmethod
    def of_lp(cls, problem: Problem) -> "Offers":
        """Each edge at its own weight, as often as LP-new probes it."""
        edges = problem.graph.edges
        rates = np.where(problem.rates > 0, problem.rates, 1)[edges.online]
        reach = lp_new(problem).matches / edges.probability / rates
        return cls(np.array([problem.n_arrivals]), reach[None], edges.weight[None].copy())


class RefusalTable(NamedTuple):
    """V in every state, with a line for every `stride` periods that are left."""

    states: States
    stride: int
    values: np.ndarray  # (lines, states)
    floor: float  # Σ V at the start, or NaN if the table is not exact

    @classmethod
    def of(
        cls, problem: Problem, offers: Offers, chances: np.ndarray, cells: int = _CELLS
    ) -> "RefusalTable":
        """Work out the values, in about so many cells.

        Args:
            chances: of each row. It has a line for each period, for each interval, or for all.
        """
        edges = problem.graph.edges
        n = problem.n_arrivals
        is_offered = offers.reach.any(axis=0)
        rates = np.bincount(
            edges.offline, offers.reach.max(axis=0) * chances.max(axis=0)[edges.online]
        )
        longest = max(int(_MOST_OFFERS_IN_A_STEP / max(rates.max(initial=0), 1 / n)), 1)
        for most_blocks in (math.inf, 256, 64, 32, 16, 8, 4):
            states = States.of(problem, most_blocks)
            work = states.work(edges.offline[is_offered])
            stride = math.ceil(n * max(work / _WORK_PER_CELL, states.first[-1]) / cells) or 1
            if stride <= longest:
                break
        stride = min(stride, longest)
        shape = math.ceil(n / stride) + 1, int(states.first[-1])
        check_memory(8 * math.prod(shape), "these prices", "Use fewer, longer periods.")

        ends = np.cumsum(offers.steps)
        middles = (n - 1 - stride * np.arange(shape[0] - 1) - stride // 2).clip(0)
        interval = np.searchsorted(ends, middles, "right")
        line = middles if len(chances) == n else interval * (len(chances) > 1)
        values = np.zeros(shape)
        memory = np.zeros((2, shape[1]))
        chances = np.array(chances, float, order="C")
        _fill(edges, states, offers, interval, chances, line, stride, memory, values)
        is_exact = stride == 1 and states.are_exact
        return cls(
            states, stride, values, values[-1, states.at_start].sum() if is_exact else math.nan
        )

    @classmethod
    def of_lp(cls, problem: Problem) -> "RefusalTable":
        """For the offers of LP-new. A policy that plays by it earns at least its `floor`."""
        return problem.graph.remember(
            ("refusals of the LP", problem.repeats, problem.demand_key),
            lambda: cls.of(problem, Offers.of_lp(problem), problem.process.chances),
        )


@concurrent
def _fill(
    edges: Edges,
    states: States,
    offers: Offers,
    interval: np.ndarray,
    chances: np.ndarray,
    line: np.ndarray,
    stride: int,
    memory: np.ndarray,
    values: np.ndarray,
) -> None:
    """Go back in time. Each step has its `interval` of offers and its `line` of chances."""
    prices, fees = memory[0], memory[1]
    for step in range(len(interval)):
        now = values[step + 1]
        quote_all(states, values[step], prices, fees)
        for s in range(len(now)):
            now[s] = values[step, s]
        for v, chance in enumerate(chances[line[step]]):
            for e in range(edges.start[v], edges.start[v + 1] if chance > 0 else 0):
                q = stride * chance * offers.reach[interval[step], e]
                u = edges.offline[e]
                for s in range(states.first[u], states.first[u + 1] if q > 0 else 0):
                    weight = offers.weight[interval[step], e]
                    now[s] += q * max(
                        probe_gain(edges.probability[e], weight, prices[s], fees[s]), 0.0
                    )


@inlined
def tabled_quote(
    table: RefusalTable, u: int, units: int, refusals: int, later: int
) -> tuple[float, float]:
    """The price and the fee of vertex u, with so many units, refusals and `later` periods left."""
    if units <= 0 or refusals <= 0 or table.states.blocks[u, 0] == 0:
        return 0.0, 0.0
    states = table.states
    k = min(max(math.ceil(units / states.size[u, 0]), 1), states.blocks[u, 0])
    r = min(max(math.ceil(refusals / states.size[u, 1]), 1), states.blocks[u, 1])
    return quote(states, table.values[(max(later, 0) + table.stride // 2) // table.stride], u, k, r)


@kernel
def add_prices_with_fees(
    shown: Observations,
    table: RefusalTable,
    weights: np.ndarray,
    of_all: bool,
    keep: bool,
    prices: np.ndarray,
) -> None:
    """Add each vertex's `price_with_fee`, times each episode's weight.

    Unless `keep`, that replaces the old prices. Unless `of_all`, only the neighbours' are set.
    """
    for i, weight in enumerate(weights):
        later = shown.arrivals_left[i, 0] - 1
        for j in range(prices.shape[1] if of_all else shown.degree[i]):
            u = j if of_all else shown.neighbours[i, j]
            price, fee = tabled_quote(
                table, u, units_left(shown, i, u), shown.refusals_left[i, u], later
            )
            if shown.probability[i, u] > 0:
                price = price_with_fee(price, fee, shown.probability[i, u])
            prices[i, u] = keep * prices[i, u] + weight * price
