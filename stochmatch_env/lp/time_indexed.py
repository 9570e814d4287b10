"""A bound on every online policy, from the dual of an LP that is indexed by time.

Split each weight, for each period of time, into the offline vertex's share and the arrival's. Let
each arrival probe its best list for its shares as if all were free, and each offline vertex stop
optimally on its own as if it could probe whoever comes. No online policy earns more than they do
between them. Any split gives a valid bound, so a subgradient method may lower it without care.

It needs each arrival's chances to be independent of the past, which in random order they are not.
"""

from typing import NamedTuple

import numpy as np

from stochmatch_env.compiling import inlined, kernel
from stochmatch_env.lp.new import lp_new
from stochmatch_env.lp.oracle import Oracle, choose, offer
from stochmatch_env.lp.selling import Groups, Iterate, Selling, sell
from stochmatch_env.lp.stopping import Stopping, wait
from stochmatch_env.model.arrivals import Adversarial
from stochmatch_env.model.edges import Edges
from stochmatch_env.model.periods import periods_of
from stochmatch_env.model.problem import Problem

_ITERATIONS, _FEWEST_ITERATIONS = 300, 10
_WORK = 10_000_000  # iterations × shares, which takes about a second
_PERIODS = 16
_MOST_SHARES = 4_000_000
_STOCK_WORK = 30  # steps of a vertex with stock that cost about as much as one share
_MOMENTUM, _FIRST_STEP = 0.8, 0.25  # the step is a fraction of the edge's weight, and falls


class Split(NamedTuple):
    """Weights split by period. In a fixed order each edge comes once, so it has one share.

    Attributes:
        steps: the arrivals in each period.
        share: the offline vertex's part of each weight, (periods, n_edges).
        price: what that vertex's next unit earns after the period, (periods, n_edges).
        opening: and from the start of the period on.
        survival: its chance of not running out in the period.
        fixed: the offline vertices whose stock is too large to follow unit by unit.
    """

    bound: float
    steps: np.ndarray
    share: np.ndarray
    price: np.ndarray
    opening: np.ndarray
    survival: np.ndarray
    fixed: np.ndarray


class _Program(NamedTuple):
    """A row for each period and each row of the graph that can come in it."""

    edges: Edges
    arrivals: np.ndarray  # per row: how often it comes in its period
    chance: np.ndarray  # per edge: that it comes, and exists, at one step
    freedom: np.ndarray  # per edge: its weight, or 0 if its share is fixed
    single: Groups  # of the offline vertices with one unit


def split_of(problem: Problem) -> Split:
    """For the problem's own order; or else for independent draws, which in random order give
    prices but no bound."""
    if isinstance(problem.arrivals, Adversarial):
        return problem.remember("split", lambda: split_in_order(problem, problem.order))
    return split_of_draws(problem)


def split_of_draws(problem: Problem) -> Split:
    """With each arrival drawn by the problem's chances, or else i.i.d. at its rates."""
    return problem.graph.remember(("split", problem.demand_key), lambda: _split_of_draws(problem))


def _split_of_draws(problem: Problem) -> Split:
    graph, rows = problem.graph, np.arange(problem.graph.n_online)
    count = int(np.clip(_WORK // (60 * graph.n_edges + 1), 2, _PERIODS))
    steps, chance, averaged = periods_of(problem, count, _MOST_SHARES / (graph.n_edges + 1))
    edges = graph.edges.select(np.tile(rows, len(steps)))
    period = np.repeat(np.arange(len(steps)), len(rows))
    chance = np.broadcast_to(chance, (len(steps), len(rows))).ravel()
    split = _split(problem, edges, period, chance, steps, _WORK)
    return split._replace(bound=lp_new(problem).upper_bound) if averaged else split


def split_in_order(problem: Problem, order: np.ndarray, work: int = _WORK) -> Split:
    """With each row arriving once, in the given order."""
    once = np.ones(len(order), np.int64)
    return _split(problem, problem.graph.edges, np.argsort(order), once.astype(float), once, work)


def _split(
    problem: Problem,
    edges: Edges,
    period: np.ndarray,
    chance: np.ndarray,
    steps: np.ndarray,
    work: int,
) -> Split:
    """`period` and `chance` are per row of `edges`."""
    online, solution, capacity = edges.online, lp_new(problem), problem.graph.capacity
    usable, when = edges.usable(chance), period[online]
    effort = capacity * np.bincount(edges.offline, usable * steps[when], len(capacity))
    stocked = _affordable((capacity > 1) & ~problem.plentiful, effort, work)
    single, several = (
        Groups.of(np.flatnonzero(usable & which[edges.offline]), edges.offline, when, steps)
        for which in (capacity == 1, stocked)
    )
    # The rest keep LP-new's price as their share, and so earn no more than that for each unit.
    fixed, prices = (capacity != 1) & ~stocked, solution.prices * ~problem.plentiful
    freedom = edges.weight * ~fixed[edges.offline]
    program = _Program(
        edges, chance * steps[period], chance[online] * edges.probability, freedom, single
    )
    now = Iterate(*np.zeros((len(Iterate._fields), len(online))))
    now.share[:] = np.minimum(prices[edges.offline], edges.weight)  # LP-new, or less
    now.price[:] = now.opening[:] = now.share * (freedom == 0)
    now.survival[:] = fixed[edges.offline]
    each = len(online) + 1 + int(effort @ stocked) // _STOCK_WORK
    iterations = int(np.clip(work // each, _FEWEST_ITERATIONS, _ITERATIONS))
    stopping = Stopping.sized(int(np.diff(single.start).max(initial=0)))
    selling = Selling.of(several, capacity) if len(several.offline) else None
    bound = _minimise(program, now, Oracle.for_edges(edges), stopping, selling, iterations)
    bound += float(capacity[fixed] @ prices[fixed])
    shape = len(period) // problem.graph.n_online, problem.graph.n_edges
    share, price, opening, survival = (
        each.reshape(shape).copy() for each in (now.share, now.price, now.opening, now.survival)
    )
    return Split(min(bound, solution.upper_bound), steps, share, price, opening, survival, fixed)


def _affordable(wanted: np.ndarray, effort: np.ndarray, work: int) -> np.ndarray:
    """As many of the wanted vertices as leave time for a useful number of iterations."""
    cheapest = np.argsort(effort * wanted, kind="stable")
    total = np.empty(len(effort))
    total[cheapest] = np.cumsum((effort * wanted)[cheapest])
    return wanted & (total <= _STOCK_WORK * work / (3 * _FEWEST_ITERATIONS))


@kernel
def _minimise(
    program: _Program,
    now: Iterate,
    oracle: Oracle,
    stopping: Stopping,
    selling: Selling | None,
    iterations: int,
) -> float:
    """The lowest bound met. It leaves the mean shares, and their prices, in `now`."""
    weight, lowest = program.edges.weight, np.inf
    for k in range(iterations + 1):
        bound = _offline_side(program, now, stopping)
        if selling is not None:
            bound += sell(selling, program.chance, now)
        bound += _online_side(program, now, oracle)
        lowest = min(lowest, bound)
        step, averaged = _FIRST_STEP * (1 - k / iterations) ** 2, max(1, k - iterations // 2)
        for e in range(len(weight)):
            now.velocity[e] = _MOMENTUM * now.velocity[e] + (1 - _MOMENTUM) * now.slope[e]
            move = step * program.freedom[e] * now.velocity[e]
            now.share[e] = min(max(now.share[e] - move, 0), weight[e])
            now.mean_share[e] += (now.share[e] - now.mean_share[e]) / averaged
            if k >= iterations - 1:
                now.share[e] = now.mean_share[e]
    return lowest


@inlined
def _offline_side(program: _Program, now: Iterate, stopping: Stopping) -> float:
    """What the vertices of one unit earn. Sets `slope` to their chances of probing each edge."""
    single, total, value, groups = program.single, 0.0, 0.0, len(program.single.offline)
    for g in range(groups):
        if g and single.offline[g] != single.offline[g - 1]:
            total, value = total + value, 0.0
        count, members = 0, single.grouped[single.start[g] : single.start[g + 1]]
        for e in members:
            count = offer(stopping.offers, count, e, program.chance[e], now.share[e] - value)
        gain, survival = wait(stopping, count, single.steps[g])
        for e in members:
            now.slope[e], now.price[e], now.opening[e] = 0, value, value + gain
            now.survival[e] = survival
        for j in range(count):
            now.slope[stopping.offers.item[j]] = stopping.exposure[j] / single.steps[g]
        value += gain

    free = 1.0
    for g in range(groups - 1, -1, -1):
        for e in single.grouped[single.start[g] : single.start[g + 1]]:
            now.slope[e] *= free
        free = free * now.survival[e] if single.offline[g] == single.offline[g - 1] else 1.0
    return total + value


@inlined
def _online_side(program: _Program, now: Iterate, oracle: Oracle) -> float:
    """What the arrivals earn. Takes their chances of probing each edge off `slope`."""
    edges, total = program.edges, 0.0
    for v in range(len(program.arrivals)):
        count, reach = 0, 1.0
        for e in range(edges.start[v], edges.start[v + 1]):
            count = offer(oracle, count, e, edges.probability[e], edges.weight[e] - now.share[e])
        length, gain = choose(oracle, count, edges.patience[v] * (program.arrivals[v] > 0))
        total += program.arrivals[v] * gain
        for e in oracle.item[:length]:
            now.slope[e] -= reach
            reach *= 1 - edges.probability[e]
    return total
