"""What one free unit is worth when units return, by the period and its vertex's refusals left.

In period t the unit is *offered* some probes, each with a chance y, and may take them or not. A
probe has the probability p, the weight w and the duration d. Then

    V(t, r) = V(t + 1, r) + Σ y · max(p · (w − price) − (1 − p) · fee, 0),

where price = V(t + 1, r) − V(t + d, r) and fee = V(t + 1, r) − V(t + 1, r − 1).
"""

from typing import NamedTuple

import numpy as np

from stochmatch_env.compiling import concurrent, inlined
from stochmatch_env.limits import check_memory
from stochmatch_env.lp.timed import timed_solution
from stochmatch_env.lp.timeline import Timeline
from stochmatch_env.model.edges import Edges
from stochmatch_env.model.problem import Problem
from stochmatch_env.model.rules import DURATIONS, refusals_allowed
from stochmatch_env.values.refusals import probe_gain

_CELLS = 8_000_000
_MOST_LEVELS = 64


class UnitValues(NamedTuple):
    """A vertex has a *level* for each number of refusals from 1 up, or one if it cannot close.

    Its units share its refusals equally. Refusals beyond its top level count for nothing.
    """

    values: np.ndarray  # (periods + 1, all levels)
    first: np.ndarray  # (n_offline + 1,) of each vertex's levels
    can_close: np.ndarray  # (n_offline,)
    capacity: np.ndarray

    @classmethod
    def zeros(cls, problem: Problem) -> "UnitValues":
        graph, n = problem.graph, problem.n_arrivals
        patience = refusals_allowed(graph.rule_values, graph.n_offline)
        can_close = patience < problem.most_visits
        most = np.clip(_CELLS // (n * graph.n_offline), 1, _MOST_LEVELS)
        levels = np.minimum(np.ceil(patience / np.maximum(graph.capacity, 1)), most)
        first = np.append(0, np.where(can_close, levels, 1).cumsum()).astype(np.int64)
        check_memory(8 * n * first[-1], "these prices", "Use fewer, longer periods.")
        return cls(np.zeros((n + 1, first[-1])), first, can_close, graph.capacity.copy())

    @classmethod
    def of_lp(cls, problem: Problem) -> "UnitValues":
        """Each unit is offered an equal share of LP-new's probes. No order of rows is assumed."""

        def tabulate() -> UnitValues:
            graph = problem.graph
            timeline, probes, *_ = timed_solution(problem if problem.repeats else Problem(graph))
            edge = timeline.edge_of_entry(graph.edges)
            offers = probes / np.maximum(graph.capacity, 1)[graph.edges.offline[edge]]
            table = cls.zeros(problem)
            durations = graph.rule_values[DURATIONS]
            fill(graph.edges, durations, timeline, offers, graph.edges.weight[edge], table)
            return table

        return problem.remember("unit values", tabulate)

    @property
    def total(self) -> float:
        """Of all units at the start."""
        return float(self.capacity @ self.values[0, self.first[1:] - 1])

    def of_edges(self, problem: Problem, periods: np.ndarray) -> np.ndarray:
        """Each edge's price in each of these periods, with all refusals left."""
        top = self.first[1:][problem.graph.edges.offline] - 1
        end = np.minimum(
            periods[:, None] + problem.graph.rule_values[DURATIONS], problem.n_arrivals
        )
        return self.values[periods[:, None] + 1, top] - self.values[end, top]


@inlined
def quote_at_level(table: UnitValues, u: int, level: int, t: int, end: int) -> tuple[float, float]:
    """The price and the fee in period t. The level is a column, and the unit is back at `end`."""
    kept = table.values[t + 1, level]
    below = table.values[t + 1, level - 1] if level > table.first[u] else 0.0
    return kept - table.values[end, level], (kept - below) * table.can_close[u]


@inlined
def unit_quote(
    table: UnitValues, u: int, refusals: int, t: int, duration: int
) -> tuple[float, float]:
    """`quote_at_level` for so many refusals left at the whole vertex."""
    levels = table.first[u + 1] - table.first[u]
    own = (refusals - 1) // max(table.capacity[u], 1)
    end = min(t + duration, len(table.values) - 1)
    price, fee = quote_at_level(table, u, table.first[u] + min(own, levels - 1), t, end)
    return price, fee * (own < levels)


@concurrent
def fill(
    edges: Edges,
    durations: np.ndarray,
    timeline: Timeline,
    offers: np.ndarray,
    weights: np.ndarray,
    table: UnitValues,
) -> None:
    """Work out V, from the chance and the weight of each entry's offer."""
    values = table.values
    event = len(timeline.row) - 1
    for t in range(timeline.n_periods - 1, -1, -1):
        for level in range(values.shape[1]):
            values[t, level] = values[t + 1, level]
        while event >= 0 and timeline.period[event] == t:
            first_edge = edges.start[timeline.row[event]] - timeline.start[event]
            for entry in range(timeline.start[event], timeline.start[event + 1]):
                e = first_edge + entry
                u, p = edges.offline[e], edges.probability[e]
                end = min(t + durations[e], timeline.n_periods)
                for level in range(table.first[u], table.first[u + 1] if offers[entry] else 0):
                    price, fee = quote_at_level(table, u, level, t, end)
                    gain = probe_gain(p, weights[entry], price, fee)
                    values[t, level] += offers[entry] * max(gain, 0.0)
            event -= 1
