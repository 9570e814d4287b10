"""The offline side of the `decomposition` under offline patience, where vertices can close.

Each vertex may probe whoever comes, for its share, and follows its value function of `refusals`.
"""

from typing import NamedTuple

import numpy as np

from stochmatch_env.compiling import inlined, kernel
from stochmatch_env.lp.oracle import price_with_fee
from stochmatch_env.model.edges import Edges
from stochmatch_env.values.offline_side import NEGLIGIBLE, Outcomes
from stochmatch_env.values.refusals import States, probe_gain, quote_all


class ClosingVertices(NamedTuple):
    """All of the offline vertices, the edges by interval, and working memory."""

    states: States
    edges: np.ndarray  # those that can be probed, interval after interval
    start: np.ndarray  # (intervals + 1,) in `edges`
    interval: np.ndarray  # of each period
    prices: np.ndarray  # (periods, states)
    fees: np.ndarray
    values: np.ndarray  # (states,)
    chance: np.ndarray  # (states,) of being in each
    moved: np.ndarray  # (2, states) the chance of leaving it by a sale, and by a refusal

    @classmethod
    def of(
        cls, states: States, usable: np.ndarray, interval: np.ndarray, steps: np.ndarray
    ) -> "ClosingVertices":
        """`usable` and `interval` are per edge."""
        edges = np.flatnonzero(usable)
        edges = edges[np.argsort(interval[edges], kind="stable")]
        start = np.searchsorted(interval[edges], np.arange(len(steps) + 1))
        count = states.first[-1]
        prices, fees = np.zeros((2, steps.sum(), count))
        values, chance = np.zeros((2, count))
        of_period = np.repeat(np.arange(len(steps)), steps)
        return cls(
            states, edges, start, of_period, prices, fees, values, chance, np.zeros((2, count))
        )


@kernel
def solve_closing_vertices(
    vertices: ClosingVertices, edges: Edges, chance: np.ndarray, share: np.ndarray, out: Outcomes
) -> float:
    """The sum of the vertices' values. `chance` is that of each edge's request, in one period.

    Both prices in `out` are the mean over the interval of the edge's `price_with_fee`.
    """
    first = vertices.states.first
    values = vertices.values
    for s in range(len(values)):
        values[s] = vertices.chance[s] = 0
    for t in range(len(vertices.interval) - 1, -1, -1):
        quote_all(vertices.states, values, vertices.prices[t], vertices.fees[t])
        interval = vertices.interval[t]
        for e in vertices.edges[vertices.start[interval] : vertices.start[interval + 1]]:
            p = edges.probability[e]
            out.accepted[e] = out.closing_price[e] = out.survival[e] = 0
            for s in range(first[edges.offline[e]], first[edges.offline[e] + 1]):
                gain = probe_gain(p, share[e], vertices.prices[t, s], vertices.fees[t, s])
                values[s] += chance[e] / p * max(gain, 0.0)

    total = 0.0
    for u in range(len(first) - 1):
        if first[u + 1] > first[u]:
            total += values[first[u + 1] - 1]
            vertices.chance[first[u + 1] - 1] = 1
    periods = 0
    for t, interval in enumerate(vertices.interval):
        offered = vertices.edges[vertices.start[interval] : vertices.start[interval + 1]]
        _play_period(vertices, t, offered, edges, chance, share, out)
        periods += 1
        if t + 1 == len(vertices.interval) or vertices.interval[t + 1] != interval:
            for e in offered:
                out.closing_price[e] /= max(out.survival[e], 1e-12)
                out.opening_price[e] = out.closing_price[e]
                out.accepted[e] /= periods
                out.survival[e] = 1
            periods = 0
    return total


@inlined
def _play_period(
    vertices: ClosingVertices,
    t: int,
    offered: np.ndarray,
    edges: Edges,
    chance: np.ndarray,
    share: np.ndarray,
    out: Outcomes,
) -> None:
    """Move the states' chances on. `out` gets sums, with the chance of being open in `survival`."""
    states = vertices.states
    sold, refused = vertices.moved[0], vertices.moved[1]
    for e in offered:
        p = edges.probability[e]
        for s in range(states.first[edges.offline[e]], states.first[edges.offline[e] + 1]):
            there = vertices.chance[s] * (vertices.chance[s] > NEGLIGIBLE)
            price = price_with_fee(vertices.prices[t, s], vertices.fees[t, s], p)
            out.closing_price[e] += there * price
            out.survival[e] += there
            if share[e] > price:
                out.accepted[e] += there
                sold[s] += there * chance[e]
                refused[s] += there * chance[e] * (1 - p) / p

    s = 0
    for u in range(len(states.blocks)):
        width = states.blocks[u, 1]
        for k in range(states.blocks[u, 0]):
            for r in range(width):
                sold[s] /= states.size[u, 0]
                refused[s] /= states.size[u, 1]
                vertices.chance[s] -= sold[s] + refused[s]
                if k:
                    vertices.chance[s - width] += sold[s]
                if r:
                    vertices.chance[s - 1] += refused[s]
                sold[s] = refused[s] = 0
                s += 1
