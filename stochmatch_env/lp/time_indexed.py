"""A bound on every online policy, from the dual of an LP that is indexed by time.

Split each weight, for each period of time, into the offline vertex's share and the arrival's. Let
each arrival probe its best list for its shares as if all were free, and each offline vertex stop
optimally on its own as if it could probe whoever comes. No online policy earns more than they do
between them. Any split gives a valid bound, so a subgradient method may lower it without care.

It needs each arrival's chances to be independent of the past: i.i.d. arrivals or a fixed order.
"""

from typing import NamedTuple

import numpy as np

from stochmatch_env.compiling import inlined, kernel
from stochmatch_env.lp.new import lp_new
from stochmatch_env.lp.oracle import Oracle, choose, offer
from stochmatch_env.lp.stopping import Stopping, wait
from stochmatch_env.model.arrivals import Adversarial
from stochmatch_env.model.edges import Edges
from stochmatch_env.model.problem import Problem

_ITERATIONS, _FEWEST_ITERATIONS = 300, 10
_WORK = 10_000_000  # iterations × shares, which takes about a second
_PERIODS = 16
_MOMENTUM, _FIRST_STEP = 0.8, 0.25  # the step is a fraction of the edge's weight, and falls


class Split(NamedTuple):
    """Weights split by period. In a fixed order each edge comes once, so it has one share.

    Attributes:
        steps: the arrivals in each period.
        share: the offline vertex's part of each weight, (periods, n_edges).
        price: what that vertex earns after the period, (periods, n_edges).
        opening: and from the start of the period on.
        survival: its chance of staying free through the period.
    """

    bound: float
    steps: np.ndarray
    share: np.ndarray
    price: np.ndarray
    opening: np.ndarray
    survival: np.ndarray


class _Program(NamedTuple):
    """A row for each period and each row of the graph that can come in it. A group holds the
    edges of one offline vertex in one period, and a vertex's groups run back in time."""

    edges: Edges
    arrivals: np.ndarray  # per row: how often it comes in its period
    chance: np.ndarray  # per edge: that it comes, and exists, at one step
    grouped: np.ndarray  # the edges, group after group
    start: np.ndarray  # (groups + 1,)
    offline: np.ndarray  # per group
    steps: np.ndarray  # per group


class _Iterate(NamedTuple):
    """One number per edge of the program in each field."""

    share: np.ndarray
    mean_share: np.ndarray  # over the later iterations, which is far smoother
    velocity: np.ndarray
    slope: np.ndarray  # the offline vertex's chance of probing the edge, less the arrival's
    price: np.ndarray
    opening: np.ndarray
    survival: np.ndarray


def split_of(problem: Problem) -> Split:
    """For the problem's own order; or else for i.i.d. arrivals, which in random order give prices
    but no bound."""
    if isinstance(problem.arrivals, Adversarial):
        return problem.remember("split", lambda: split_in_order(problem, problem.order))
    return split_iid(problem)


def split_iid(problem: Problem) -> Split:
    """With arrivals drawn i.i.d. at the problem's rates.

    The later periods are the shorter, since prices move fastest near the end.
    """
    key = "split", problem.rates.tobytes()
    return problem.graph.remember(key, lambda: _split_iid(problem))


def _split_iid(problem: Problem) -> Split:
    n, rows = problem.n_arrivals, np.arange(problem.graph.n_online)
    count = int(np.clip(_WORK // (60 * problem.graph.n_edges + 1), 2, _PERIODS))
    steps: np.ndarray = np.ones(count, np.int64)[:n]
    if count < n:
        ends = np.linspace(0, 1, count + 1) ** 2 * (n - count)
        steps = 1 + np.diff(ends.round().astype(np.int64))[::-1]
    edges = problem.graph.edges.select(np.tile(rows, len(steps)))
    period = np.repeat(np.arange(len(steps)), len(rows))
    return _split(problem, edges, period, np.tile(problem.rates / n, len(steps)), steps, _WORK)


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
    online, solution = edges.online, lp_new(problem)
    usable = np.flatnonzero(edges.usable(chance))
    key = edges.offline[usable] * np.int64(len(steps)) - period[online[usable]]
    by_key = np.argsort(key, kind="stable")
    grouped, first = usable[by_key], np.unique(key[by_key], return_index=True)[1]
    program = _Program(
        edges,
        chance * steps[period],
        chance[online] * edges.probability,
        grouped,
        np.append(first, len(grouped)),
        edges.offline[grouped[first]],
        steps[period[online[grouped[first]]]],
    )
    now = _Iterate(*np.zeros((len(_Iterate._fields), len(online))))
    now.share[:] = np.minimum(solution.prices[edges.offline], edges.weight)  # LP-new, or less
    iterations = int(np.clip(work // (len(online) + 1), _FEWEST_ITERATIONS, _ITERATIONS))
    stopping = Stopping.sized(int(np.diff(program.start).max(initial=0)))
    bound = _minimise(program, now, Oracle.for_edges(edges), stopping, iterations)
    shape = len(period) // problem.graph.n_online, problem.graph.n_edges
    per_edge = (
        each.reshape(shape).copy() for each in (now.share, now.price, now.opening, now.survival)
    )
    return Split(min(bound, solution.upper_bound), steps, *per_edge)


@kernel
def _minimise(
    program: _Program, now: _Iterate, oracle: Oracle, stopping: Stopping, iterations: int
) -> float:
    """The lowest bound met. It leaves the mean shares, and their prices, in `now`."""
    weight, lowest = program.edges.weight, np.inf
    for k in range(iterations + 1):
        bound = _offline_side(program, now, stopping) + _online_side(program, now, oracle)
        lowest = min(lowest, bound)
        step, averaged = _FIRST_STEP * (1 - k / iterations) ** 2, max(1, k - iterations // 2)
        for e in range(len(weight)):
            now.velocity[e] = _MOMENTUM * now.velocity[e] + (1 - _MOMENTUM) * now.slope[e]
            now.share[e] = min(max(now.share[e] - step * weight[e] * now.velocity[e], 0), weight[e])
            now.mean_share[e] += (now.share[e] - now.mean_share[e]) / averaged
            if k >= iterations - 1:
                now.share[e] = now.mean_share[e]
    return lowest


@inlined
def _offline_side(program: _Program, now: _Iterate, stopping: Stopping) -> float:
    """What the offline vertices earn. Sets `slope` to their chances of probing each edge."""
    total, value, groups = 0.0, 0.0, len(program.offline)
    for g in range(groups):
        if g and program.offline[g] != program.offline[g - 1]:
            total, value = total + value, 0.0
        count, members = 0, program.grouped[program.start[g] : program.start[g + 1]]
        for e in members:
            count = offer(stopping.offers, count, e, program.chance[e], now.share[e] - value)
        gain, survival = wait(stopping, count, program.steps[g])
        for e in members:
            now.slope[e], now.price[e], now.opening[e] = 0, value, value + gain
            now.survival[e] = survival
        for j in range(count):
            now.slope[stopping.offers.item[j]] = stopping.exposure[j] / program.steps[g]
        value += gain

    free = 1.0
    for g in range(groups - 1, -1, -1):
        for e in program.grouped[program.start[g] : program.start[g + 1]]:
            now.slope[e] *= free
        free = free * now.survival[e] if program.offline[g] == program.offline[g - 1] else 1.0
    return total + value


@inlined
def _online_side(program: _Program, now: _Iterate, oracle: Oracle) -> float:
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
