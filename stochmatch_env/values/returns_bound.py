"""The bound on online policies under durations, where each offline vertex has one unit.

As in `decomposition`, each weight is split between the edge's two ends, here anew in every period.
An arrival earns at most its best list of its own shares, and a vertex at most its value function if
it is offered every probe. Any split gives a bound, and a subgradient method lowers it.
"""

from typing import cast

import numpy as np

from stochmatch_env.compiling import concurrent
from stochmatch_env.lp.new import lp_new
from stochmatch_env.lp.oracle import Oracle, add_probe, choose_affordable, still_there
from stochmatch_env.lp.timeline import Timeline
from stochmatch_env.model.edges import Edges
from stochmatch_env.model.problem import Problem
from stochmatch_env.model.rules import RuleArrays, refusals_allowed
from stochmatch_env.values.refusals import probe_gain
from stochmatch_env.values.returns import UnitValues, fill, quote_at_level

_ITERATIONS = 300
_MOST_ENTRIES = 200_000


def bound_with_returns(problem: Problem) -> float:
    """It is LP-new where the argument does not apply, or would take too long."""
    graph, edges = problem.graph, problem.graph.edges
    lowest = lp_new(problem).upper_bound
    if not problem.process.is_independent or graph.capacity.max() > 1:
        return lowest
    timeline = Timeline.of(problem)
    table = UnitValues.zeros(problem)
    patience = refusals_allowed(graph.rule_values, graph.n_offline)
    has_all_levels = (np.diff(table.first) >= patience)[table.can_close].all()
    if timeline.n_entries > _MOST_ENTRIES or not has_all_levels:
        return lowest

    rules = cast(RuleArrays, graph.rule_arrays)
    oracle = Oracle.for_edges(edges, rules)
    edge = timeline.edge_of_entry(edges)
    weight = edges.weight[edge] * graph.capacity[edges.offline[edge]]
    offers = timeline.per_entry(timeline.chance)
    share = weight / 2  # the offline vertex's
    wanted, taken, mean = np.zeros((3, len(edge)))
    for step in range(_ITERATIONS):
        fill(edges, rules.durations, timeline, offers, share, table)
        of_arrivals = _value_arrivals(edges, rules, timeline, weight - share, oracle, wanted)
        lowest = min(lowest, table.total + of_arrivals)
        is_free = np.zeros(table.values.shape)
        is_free[0, table.first[1:] - 1] = graph.capacity
        _follow_vertices(edges, rules.durations, timeline, share, table, is_free, taken)
        mean += 0.3 * (wanted - taken - mean)
        share = np.clip(share + 0.3 * (1 - step / _ITERATIONS) ** 2 * weight * mean, 0, weight)
    return lowest


@concurrent
def _value_arrivals(
    edges: Edges,
    rules: RuleArrays,
    timeline: Timeline,
    share: np.ndarray,
    oracle: Oracle,
    reach: np.ndarray,
) -> float:
    """The expected gain of all the best lists. `reach` gets each entry's chance of a probe."""
    total = 0.0
    for event, v in enumerate(timeline.row):
        to_entry = timeline.start[event] - edges.start[v]
        count = 0
        for e in range(edges.start[v], edges.start[v + 1]):
            reach[to_entry + e] = 0.0
            p = edges.probability[e]
            count = add_probe(oracle, count, e, p, share[to_entry + e], rules.leaving[v])
        length, gain = choose_affordable(oracle, count, edges.patience[v], rules.costs)
        total += timeline.chance[event] * gain
        so_far = 1.0
        for e in oracle.item[:length]:
            reach[to_entry + e] = so_far
            so_far *= still_there(edges.probability[e], rules.leaving[v])
    return total


@concurrent
def _follow_vertices(
    edges: Edges,
    durations: np.ndarray,
    timeline: Timeline,
    share: np.ndarray,
    table: UnitValues,
    is_free: np.ndarray,
    taken: np.ndarray,
) -> None:
    """Go forward by the value functions, and find each entry's chance that its vertex takes it.

    `is_free` is shaped like the values, and has the chances of the first period.
    """
    event = 0
    for t in range(timeline.n_periods):
        for level in range(is_free.shape[1]):
            is_free[t + 1, level] += is_free[t, level]
        while event < len(timeline.row) and timeline.period[event] == t:
            first_edge = edges.start[timeline.row[event]] - timeline.start[event]
            for entry in range(timeline.start[event], timeline.start[event + 1]):
                e = first_edge + entry
                u, p = edges.offline[e], edges.probability[e]
                end = min(t + durations[e], timeline.n_periods)
                taken[entry] = 0.0
                for level in range(table.first[u], table.first[u + 1]):
                    price, fee = quote_at_level(table, u, level, t, end)
                    if probe_gain(p, share[entry], price, fee) <= 0:
                        continue
                    taken[entry] += is_free[t, level]
                    probed = timeline.chance[event] * is_free[t, level]
                    refused = probed * (1 - p) * table.can_close[u]
                    is_free[t + 1, level] -= probed * p + refused
                    is_free[end, level] += probed * p
                    if level > table.first[u]:
                        is_free[t + 1, level - 1] += refused
            event += 1
