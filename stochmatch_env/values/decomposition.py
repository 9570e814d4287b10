"""An upper bound on every online policy, by Lagrangian decomposition.

Split each edge's weight w, for each interval of time, into a *share* s for its offline vertex and
w − s for the arrival. Then let the two sides play apart:

- each arrival probes its best list for the weights w − s, as if every vertex were free;
- each offline vertex earns its value function V for requests that pay s, as if it could probe
  whoever comes.

Either side could copy what it does under any online policy, so no such policy earns more than

    bound(s) = Σ over arrivals of E[best list for w − s] + Σ over offline vertices of V(capacity).

That holds for any shares, so a subgradient method may lower the bound without having to converge.
It needs each period's chances to be independent of the past, which in random order they are not.
Costs and leaving bind only the arrivals' side, and offline patience only the other.
"""

import math
from typing import NamedTuple

import numpy as np

from stochmatch_env.compiling import concurrent, inlined
from stochmatch_env.lp.new import lp_new
from stochmatch_env.lp.oracle import (
    Oracle,
    add_probe,
    choose_edges,
    leaving_in,
    still_there,
)
from stochmatch_env.model.edges import Edges
from stochmatch_env.model.problem import Problem
from stochmatch_env.model.rules import RuleArrays
from stochmatch_env.values.closing import ClosingVertices, solve_closing_vertices
from stochmatch_env.values.offline_side import (
    Groups,
    Outcomes,
    SeveralUnits,
    SingleUnits,
    solve_several_units,
    solve_single_units,
)
from stochmatch_env.values.refusals import States

_MOST_ITERATIONS = 300
_FEWEST_ITERATIONS = 10
_WANTED_ITERATIONS = 60  # a graph gets fewer intervals rather than fewer iterations than this
_WORK = 10_000_000  # iterations × shares, which takes about a second
_MOST_INTERVALS = 16  # but for those that end where the chances change
_MOST_SHARES = 4_000_000
_STOCK_STEPS_PER_SHARE = 30  # so many steps of a vertex with stock cost as much as one share
_STATES_PER_SHARE = 15  # likewise, under offline patience
_MOMENTUM = 0.8
_FIRST_STEP = 0.25  # as a fraction of the edge's weight. Later steps are shorter


class Decomposition(NamedTuple):
    """The shares that were found, and what the offline vertices do at them.

    The four matrices are (intervals, n_edges). In a fixed order they have one line, since each edge
    comes in only one period. For a `Replay` it has an entry for each edge of each arrival in turn.
    `Outcomes` describes the last three.

    Attributes:
        bound: the lowest that was met, in raw weight, and never above LP-new. For `decompose_draws`
            it is a bound only if rows really are drawn independently.
        steps: the periods in each interval.
        fixed: whether each offline vertex's shares were left at LP-new's price, because it has no
            units, or can never run out, or has too many to follow one by one.
    """

    bound: float
    steps: np.ndarray
    fixed: np.ndarray
    share: np.ndarray
    closing_price: np.ndarray
    opening_price: np.ndarray
    survival: np.ndarray


def decompose(problem: Problem) -> Decomposition:
    """In the problem's own order if it has one, and else `decompose_draws`."""
    if problem.process.is_recorded:
        return problem.remember("decomposition", lambda: _decompose_recorded(problem))
    if problem.process.is_certain:
        return problem.remember("decomposition", lambda: decompose_order(problem, problem.order))
    return decompose_draws(problem)


def decompose_draws(problem: Problem) -> Decomposition:
    """With each period's row drawn by `process.chances`.

    Where each row really comes once, this gives useful prices but no bound.
    """
    key = "decomposition", problem.demand_key
    return problem.graph.remember(key, lambda: _decompose_draws(problem))


def decompose_order(problem: Problem, order: np.ndarray, work: int = _WORK) -> Decomposition:
    """With each row arriving once, in this order. `work` limits iterations × shares."""
    n = len(order)
    period = np.argsort(order)
    return _decompose(problem, np.arange(n), period, np.ones(n), np.ones(n, np.int64), work)


def _decompose_recorded(problem: Problem) -> Decomposition:
    """Each arrival gets its own copy of its row, and an interval of one period."""
    rows = problem.order[problem.order < problem.graph.n_online]
    n = len(rows)
    return _decompose(problem, rows, np.arange(n), np.ones(n), np.ones(n, np.int64), _WORK)


def _decompose_draws(problem: Problem) -> Decomposition:
    graph = problem.graph
    wanted = int(np.clip(_WORK // (_WANTED_ITERATIONS * graph.n_edges + 1), 2, _MOST_INTERVALS))
    steps, chance, averaged = problem.process.intervals(wanted, _MOST_SHARES / (graph.n_edges + 1))

    # Each interval gets its own copy of the graph's rows.
    rows = np.tile(np.arange(graph.n_online), len(steps))
    interval = np.repeat(np.arange(len(steps)), graph.n_online)
    chance = np.broadcast_to(chance, (len(steps), graph.n_online)).ravel()
    found = _decompose(problem, rows, interval, chance, steps, _WORK, lines=len(steps))
    # With averaged chances, it is the bound of another problem.
    return found._replace(bound=lp_new(problem).upper_bound) if averaged else found


class _Program(NamedTuple):
    """What the subgradient method works on. Each row of `edges` belongs to one interval."""

    edges: Edges
    arrivals: np.ndarray  # per row: how often it comes in its interval
    chance: np.ndarray  # per edge: that its row comes in one period, and it exists
    step_size: np.ndarray  # per edge: its weight, or 0 if its share is fixed


class _Iterate(NamedTuple):
    """The state of the subgradient method. Each field has a number for each edge."""

    share: np.ndarray
    mean_share: np.ndarray  # over the later iterations, which is far smoother
    probed: np.ndarray  # the chance that an arrival of the edge's row probes it
    velocity: np.ndarray


def _decompose(
    problem: Problem,
    rows: np.ndarray,
    interval: np.ndarray,
    chance: np.ndarray,
    steps: np.ndarray,
    work: int,
    lines: int = 1,
) -> Decomposition:
    """The row `rows[r]` comes with `chance[r]` in each period of the interval `interval[r]`.

    The results for the edges are laid out in so many `lines`.
    """
    solution = lp_new(problem)
    graph = problem.graph
    capacity = graph.capacity
    edges = graph.edges.select(rows)
    rules = graph.rule_arrays and graph.rule_arrays.select(graph.edges, rows)
    usable = edges.usable(chance)
    interval_of_edge = interval[edges.online]

    def groups_of(vertices: np.ndarray) -> Groups:
        chosen = usable & vertices[edges.offline]
        return Groups.of(chosen, edges.offline, interval_of_edge, steps, capacity)

    # Vertices with stock are followed unit by unit as far as there is time. The rest keep LP-new's
    # price as their share, and so earn no more than that for each unit.
    effort = capacity * np.bincount(edges.offline, usable * steps[interval_of_edge], len(capacity))
    followed = _affordable((capacity > 1) & ~problem.plentiful, effort, work)
    fixed = (capacity != 1) & ~followed
    lp_prices = solution.prices * ~problem.plentiful  # a vertex that cannot run out is free
    first_share = lp_prices[edges.offline]
    fixed_value = float(capacity[fixed] @ lp_prices[fixed])
    cost = len(usable) + 1 + int(effort @ followed) // _STOCK_STEPS_PER_SHARE
    closing = None
    if graph.offline_patience is not None:  # then all vertices are followed together, or none is
        closing, cost = _closing_vertices(problem, edges, usable, interval_of_edge, steps, work)
        followed[:] = False
        fixed[:] = closing is None
        fees = solution.fees[edges.offline] * (1 - edges.probability) / edges.probability
        first_share = solution.prices[edges.offline] + fees
        fixed_value = 0.0 if closing else math.inf
    single = SingleUnits.of(groups_of((capacity == 1) & (graph.offline_patience is None)))
    groups = groups_of(followed)
    several = SeveralUnits.of(groups) if len(groups.units) else None  # None compiles sooner

    program = _Program(
        edges=edges,
        arrivals=chance * steps[interval],
        chance=chance[edges.online] * edges.probability,
        step_size=edges.weight * ~fixed[edges.offline],
    )
    n_shares = len(edges.offline)
    now = _Iterate(*np.zeros((len(_Iterate._fields), n_shares)))
    now.share[:] = np.minimum(first_share, edges.weight)  # so bound(s) ≤ LP-new
    outcomes = Outcomes(*np.zeros((len(Outcomes._fields), n_shares)))
    outcomes.closing_price[:] = outcomes.opening_price[:] = now.share * (program.step_size == 0)
    outcomes.survival[:] = fixed[edges.offline]

    iterations = int(np.clip(work // cost, _FEWEST_ITERATIONS, _MOST_ITERATIONS))
    oracle = Oracle.for_edges(edges, rules)
    bound = _minimise(program, now, single, several, closing, oracle, outcomes, iterations, rules)
    bound += fixed_value

    shape = lines, n_shares // lines
    return Decomposition(
        bound=min(bound, solution.upper_bound),
        steps=steps,
        fixed=fixed,
        share=now.share.reshape(shape).copy(),
        closing_price=outcomes.closing_price.reshape(shape).copy(),
        opening_price=outcomes.opening_price.reshape(shape).copy(),
        survival=outcomes.survival.reshape(shape).copy(),
    )


def _closing_vertices(
    problem: Problem,
    edges: Edges,
    usable: np.ndarray,
    interval: np.ndarray,
    steps: np.ndarray,
    work: int,
) -> tuple[ClosingVertices | None, int]:
    """None if they have too many states to follow. The number is what an iteration then costs."""
    states = States.of(problem)
    visits = np.diff(states.first)[edges.offline] @ (1.0 * usable * steps[interval])
    cost = int(visits + 4.0 * steps.sum() * states.first[-1]) // _STATES_PER_SHARE
    if cost * _FEWEST_ITERATIONS > 2 * work:
        return None, len(usable) + 1
    return ClosingVertices.of(states, usable, interval, steps), len(usable) + 1 + cost


def _affordable(wanted: np.ndarray, effort: np.ndarray, work: int) -> np.ndarray:
    """As many of the wanted vertices as leave time for a useful number of iterations."""
    cheapest_first = np.argsort(effort * wanted, kind="stable")
    running_total = np.empty(len(effort))
    running_total[cheapest_first] = np.cumsum((effort * wanted)[cheapest_first])
    return wanted & (running_total <= _STOCK_STEPS_PER_SHARE * work / (3 * _FEWEST_ITERATIONS))


@concurrent
def _minimise(
    program: _Program,
    now: _Iterate,
    single: SingleUnits,
    several: SeveralUnits | None,
    closing: ClosingVertices | None,
    oracle: Oracle,
    outcomes: Outcomes,
    iterations: int,
    rules: RuleArrays | None,
) -> float:
    """The lowest bound met. The mean shares are left in `now`, and their results in `outcomes`.

    A higher share raises the bound if the offline vertex accepts the edge more often than the
    arrival probes it. So each share moves against that difference, with momentum.
    """
    weight = program.edges.weight
    lowest = np.inf
    for k in range(iterations + 1):
        bound = solve_single_units(single, program.chance, now.share, outcomes)
        if several is not None:
            bound += solve_several_units(several, program.chance, now.share, outcomes)
        if closing is not None:
            bound += solve_closing_vertices(
                closing, program.edges, program.chance, now.share, outcomes
            )
        bound += _online_side(program, now, oracle, rules)
        lowest = min(lowest, bound)

        step = _FIRST_STEP * (1 - k / iterations) ** 2
        n_averaged = max(1, k - iterations // 2)
        for e in range(len(weight)):
            slope = outcomes.accepted[e] - now.probed[e]
            now.probed[e] = 0
            now.velocity[e] = _MOMENTUM * now.velocity[e] + (1 - _MOMENTUM) * slope
            move = step * program.step_size[e] * now.velocity[e]
            now.share[e] = min(max(now.share[e] - move, 0), weight[e])
            now.mean_share[e] += (now.share[e] - now.mean_share[e]) / n_averaged
            if k >= iterations - 1:
                now.share[e] = now.mean_share[e]
    return lowest


@inlined
def _online_side(
    program: _Program, now: _Iterate, oracle: Oracle, rules: RuleArrays | None
) -> float:
    """What the arrivals earn. This sets `probed` for the edges on their best lists."""
    edges = program.edges
    total = 0.0
    for v in range(len(program.arrivals)):
        leaving = leaving_in(rules, v)
        count = 0
        for e in range(edges.start[v], edges.start[v + 1]):
            gain = edges.weight[e] - now.share[e]
            count = add_probe(oracle, count, e, edges.probability[e], gain, leaving)
        length, best = choose_edges(
            oracle, count, edges.patience[v] * (program.arrivals[v] > 0), rules
        )
        total += program.arrivals[v] * best
        reached = 1.0
        for e in oracle.item[:length]:
            now.probed[e] = reached
            reached *= still_there(edges.probability[e], leaving)
    return total
