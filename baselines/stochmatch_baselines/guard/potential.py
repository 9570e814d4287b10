"""The potential φ(u): what a policy that follows the LP would still earn from a free vertex u.

With stock it is for each unit, as if the units were vertices with equal shares of the flow.
"""

import math
from typing import NamedTuple

import numpy as np

from stochmatch_baselines.paper import closed_form
from stochmatch_baselines.settings import HALF
from stochmatch_env import Guarantee, Problem
from stochmatch_env.toolkit import (
    Edges,
    Offers,
    Oracle,
    Stopping,
    UnitPrices,
    choose,
    future_value,
    inlined,
    kernel,
    offer,
    solution_to_follow,
    tabled_price,
)

IID, RANDOM_ORDER, ANY_ORDER, TIME_VARYING = range(4)

# The integrand is a product of factors 1 − z·y whose z sum to 1 at most: this errs by under 1e-12.
_NODES, _NODE_WEIGHTS = np.polynomial.legendre.leggauss(5)
_SWEEPS = 3
_LENT = 1 / 3  # of what better lists add. Good policies need no more, and poor ones would waste it


class Potential(NamedTuple):
    """The LP's solution, as φ needs it. z is the chance that a row's lists match an edge."""

    setting: int
    edges: Edges
    offers: Offers
    z: np.ndarray  # per edge, for one arrival of its row
    contribution: np.ndarray  # per offline vertex: c_u
    table: UnitPrices  # under time-varying arrivals


class Plan(NamedTuple):
    potential: Potential
    floor: float  # in raw weight
    opening_balance: float
    guarantee: Guarantee


def plan_for(problem: Problem) -> Plan:
    """For a known graph. Nothing in it depends on an adversary's order."""
    key = "guard", problem.arrivals.name, problem.demand_key
    return problem.graph.remember(key, lambda: _plan(problem))


def _plan(problem: Problem) -> Plan:
    solution, graph, n = (
        solution_to_follow(problem).for_one_unit(),
        problem.graph,
        problem.n_arrivals,
    )
    offers, table, each, lent = Offers.of_lp(solution, n), UnitPrices.empty(), None, 1.0
    edges, bound = graph.edges, solution.upper_bound
    z = solution.matches / np.where(problem.rates > 0, problem.rates, 1)[edges.online]
    if problem.arrivals.name == "iid":
        setting, each = IID, closed_form.under_iid(solution, n)
    elif problem.arrivals.name == "random":
        setting, each = RANDOM_ORDER, closed_form.in_random_order(solution, thresholds=True)
    elif problem.repeats:
        setting, one_each = TIME_VARYING, np.ones(graph.n_offline, np.int64)
        table = UnitPrices.of(problem, offers, one_each, may_average=False)
    else:
        setting = ANY_ORDER
        if graph.has_vertex_weights:
            each, lent = closed_form.in_fixed_order(solution, np.arange(n)), _LENT
            free, oracle = np.empty(graph.n_offline), Oracle.for_edges(edges)
            for _ in range(_SWEEPS):
                _improve(edges, graph.capacity, z, free, oracle)
            offers = Offers.of(edges, graph.n_offline, offers.steps, edges.weight[None], z)

    potential = Potential(setting, edges, offers, z, solution.contributions, table)
    everyone, stopping = np.ones(graph.n_online, bool), offers.stopping()
    prices = [price(potential, u, everyone, n, 1.0, stopping) for u in range(graph.n_offline)]
    floor, claim = bound / 2, HALF
    if each is not None:
        floor = float(graph.capacity @ each)
        where = "with each unit as a vertex" if graph.has_stock else "on this graph"
        claim = Guarantee(
            floor / bound if bound else 1.0, f"the paper's algorithm's own value {where}"
        )
    return Plan(potential, floor, lent * max(float(graph.capacity @ prices) - floor, 0.0), claim)


@kernel
def _improve(
    edges: Edges, capacity: np.ndarray, z: np.ndarray, free: np.ndarray, oracle: Oracle
) -> None:
    """Give each row in turn the list that makes Σ w × (1 − Π (1 − z)) highest."""
    free[:] = 1.0
    for e in range(len(z) - 1, -1, -1):  # until its row's turn, z holds the later rows' Π (1 − z)
        u = edges.offline[e]
        z[e], free[u] = free[u], free[u] * (1 - z[e])
    free[:] = 1.0
    for v in range(len(edges.patience)):
        count, reached = 0, 1.0
        for e in range(edges.start[v], edges.start[v + 1]):
            u = edges.offline[e]
            gain, z[e] = edges.weight[e] * free[u] * z[e] * (capacity[u] > 0), 0.0
            count = offer(oracle, count, e, edges.probability[e], gain)
        for e in oracle.item[: choose(oracle, count, edges.patience[v])[0]]:
            z[e] = reached * edges.probability[e] / capacity[edges.offline[e]]
            free[edges.offline[e]] *= 1 - z[e]
            reached *= 1 - edges.probability[e]


@kernel
def price(
    potential: Potential, u: int, to_come: np.ndarray, later: int, time: float, stopping: Stopping
) -> float:
    """φ(u), with `later` arrivals and the share `time` of the clock still to come."""
    offers = potential.offers
    if potential.setting == IID:
        return future_value(offers, u, to_come, offers.steps[0], later, stopping)
    if potential.setting == TIME_VARYING:
        return tabled_price(potential.table, u, 1, later)
    if potential.setting == RANDOM_ORDER:
        return _by_thresholds(offers, u, to_come, potential.contribution[u], time, stopping)

    value = 0.0  # of stopping optimally if the lightest come first, worked out from the heaviest
    for j in range(offers.start[0, u], offers.start[0, u + 1]):
        if to_come[offers.online[j]]:
            value += offers.frequency[j] * max(offers.weight[j] - value, 0.0)
    return value


@inlined
def opening_time(weight: float, contribution: float) -> float:
    """The share of the clock that is left when the threshold falls to this weight."""
    if weight >= (1 - 1 / math.e) * contribution:
        return 1.0
    return -np.log1p(-weight / contribution)


@inlined
def _by_thresholds(
    offers: Offers,
    u: int,
    to_come: np.ndarray,
    contribution: float,
    time: float,
    stopping: Stopping,
) -> float:
    """What `KnownGraphThreshold` earns from u, if each row to come does so at a uniform time."""
    z, weight, opens = stopping.offers.probability, stopping.offers.gain, stopping.exposure
    count = 0
    for j in range(offers.start[0, u], offers.start[0, u + 1]):
        if to_come[offers.online[j]]:
            z[count], weight[count] = offers.frequency[j], offers.weight[j]
            opens[count] = min(opening_time(offers.weight[j], contribution) / time, 1.0)
            count += 1
    opens[count] = 0.0

    # Integrate over s, the share of `time` that is left, between one opening and the next.
    value = 0.0
    for last in range(count):
        length = opens[last] - opens[last + 1]
        for node in range(len(_NODES) if length > 0 else 0):
            s = opens[last + 1] + length * (_NODES[node] + 1) / 2
            earned, free = 0.0, 1.0
            for j in range(last + 1):
                not_yet = 1 - z[j] * (opens[j] - s)
                earned, free = earned * not_yet + free * z[j] * weight[j], free * not_yet
            value += length / 2 * _NODE_WEIGHTS[node] * earned
    return value
