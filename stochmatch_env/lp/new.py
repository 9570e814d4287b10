"""LP-new and LP-new-iid, the bounds of Borodin, MacRury and Rakheja.

Each online vertex mixes probe lists within its patience, and each offline vertex may be found up to
its capacity, in expectation. The two programs differ only in how often a row arrives.
"""

import warnings
from collections.abc import Callable, Iterator
from dataclasses import replace
from numbers import Real

import numpy as np

from stochmatch_env.checks import frozen
from stochmatch_env.errors import InputError
from stochmatch_env.lp.columns import concentrated, generate_columns
from stochmatch_env.lp.first_order import descend
from stochmatch_env.lp.lists import Lists
from stochmatch_env.lp.solution import Solution
from stochmatch_env.lp.timed import EXACT_TOL, timed_solution
from stochmatch_env.lp.timed_lists import stretch_lengths
from stochmatch_env.model.edges import Edges
from stochmatch_env.model.graph import StochasticGraph
from stochmatch_env.model.problem import Problem, as_problem
from stochmatch_env.model.rules import DURATIONS, RuleArrays

SMALL_GRAPH_EDGES = 5_000
SMALL_GRAPH_EDGES_AT_UNIT_PATIENCE = 50_000
MAX_CONCENTRATED_EDGES = 50_000
_FIRST_ORDER_TOL = 1e-4  # past this, the simplex method is the quicker way down
_ROUNDING = 1e-9


def default_tol(graph: StochasticGraph) -> float:
    """1e-7 on small graphs, and 1e-4 on large ones."""
    unit_patience = graph.edges.budgets.max() <= 1
    small = SMALL_GRAPH_EDGES_AT_UNIT_PATIENCE if unit_patience else SMALL_GRAPH_EDGES
    return 1e-7 if graph.n_edges <= small else 1e-4


def lp_new(
    problem: Problem, tol: float | None = None, *, progress: Callable[[float], None] | None = None
) -> Solution:
    """Solve LP-new, the linear program that bounds what any policy can earn in expectation.

    Policies are scored by their ratio to this bound. The program, of Borodin, MacRury and Rakheja,
    gives each row a probability distribution over probe lists. A probe list is a sequence of
    offline vertices, no longer than the row's patience, which are probed until an edge is found.
    The program maximises the expected weight, and asks only that each offline vertex be matched
    within its capacity *in expectation*.

    It depends on the arrivals only through `problem.rates`. Where rows can repeat, it is the
    paper's LP-new-iid. It is solved on the true graph and arrivals, whatever the forecast.

    It takes any further rules into account. Costs and leaving change which lists are allowed, and
    how far they get. Offline patience also limits each vertex's expected refusals and probes.

    The same input always gives the same solution. That is cached on the graph, so a second call
    with the same rates and `tol` returns at once.

    Args:
        problem: the problem to bound.
        tol: the relative gap to reach between the solution's value and its upper bound, at least 0
            and below 1. If None, it is 1e-7 on graphs of up to 5,000 edges, or of up to 50,000 if
            no row can make more than one probe, and 1e-4 on larger ones. Under durations it is
            1e-7 on a small problem, and else whatever gap prices for stretches of time reach.
        progress: a function that is called now and then with the gap so far, or None for no
            reports. It is not called if the solution is cached.

    Returns:
        A `Solution`, whose `upper_bound` is the bound. If the solver stalls short of `tol`, it
        gives a `RuntimeWarning`, and that bound still holds.

    Raises:
        InputError: if `problem` is not a `Problem`, or `tol` is out of range.

    Example:
        One arrival may probe two offline vertices, of weights 1 and 2. It is best to try the
        heavier first, which earns 0.5 × 2 + 0.25 × 1.

        >>> import stochmatch_env as sm
        >>> graph = sm.StochasticGraph([[0.5, 0.5]], weights=[1, 2], patience=2)
        >>> solution = sm.lp_new(sm.Problem(graph))
        >>> round(solution.upper_bound, 4)
        1.25
        >>> [(vertices, round(chance, 4)) for vertices, chance in solution.probe_lists(0)]
        [((1, 0), 1.0)]
    """
    graph = as_problem(problem).graph
    if not (tol is None or (isinstance(tol, Real) and 0 <= tol < 1)):
        raise InputError(f"tol must be at least 0 and below 1, not {tol!r}")
    if DURATIONS in graph.rules:
        return problem.remember(("LP-new", tol), lambda: _with_durations(problem, tol))
    if tol is None:
        tol = graph.remember("default tol", lambda: default_tol(graph))
    return graph.remember(
        ("LP-new", problem.rates.tobytes(), tol),
        lambda: solve_edges(
            graph.edges, problem.rates, graph.capacity, float(tol), progress, graph.rule_arrays
        ),
    )


def _with_durations(problem: Problem, tol: float | None) -> Solution:
    """Summed over time. If no unit can return within the episode, it is the usual program."""
    graph, edges = problem.graph, problem.graph.edges
    if graph.rule_values[DURATIONS].min() >= problem.n_arrivals:
        return lp_new(Problem(graph.with_rules(durations=None), problem.arrivals), tol)
    timeline, probes, prices, value, bound = timed_solution(problem, tol)
    matches = np.bincount(timeline.edge_of_entry(edges), probes, graph.n_edges) * edges.probability
    gap = 1 - value / bound if bound else 0.0
    if tol is not None and gap > max(tol, EXACT_TOL):
        message = f"LP-new is too large for a gap of {tol:.1e}, and has {gap:.1e}. Its bound holds."
        warnings.warn(message, RuntimeWarning, stacklevel=2)
    periods = stretch_lengths(problem.n_arrivals, prices.stretch)
    return Solution(
        value,
        bound,
        max(gap, EXACT_TOL) if tol is None else tol,
        frozen(prices.rate[:, :-1] @ periods),
        frozen(matches),
        Lists.of(*[np.zeros(0)] * 4),
        edges,
        problem.rates,
        capacity=graph.capacity,
        fees=frozen(prices.fee[: 0 if graph.offline_patience is None else None]),
        rules=graph.rule_arrays,
    )


def reward_scale(problem: Problem) -> float:
    """What an environment divides its rewards by, which must not give away an adversary's order."""
    graph = problem.graph
    if DURATIONS in graph.rules and not problem.repeats:
        problem = graph.remember("in random order", lambda: Problem(graph))
    return lp_new(problem).upper_bound


def solution_to_follow(problem: Problem) -> Solution:
    """`lp_new(problem)`, moved to a vertex where that is affordable.

    Among tied optima, the first-order method spreads each row over many lists. Arrivals that
    follow those collide more often, which would understate what the paper's algorithms can do.
    """
    solution = lp_new(problem)
    graph = problem.graph
    if solution.is_vertex or DURATIONS in graph.rules or graph.n_edges > MAX_CONCENTRATED_EDGES:
        return solution
    return graph.remember(("vertex", problem.rates.tobytes()), lambda: concentrated(solution))


def solve_edges(
    edges: Edges,
    rates: np.ndarray,
    capacity: np.ndarray,
    tol: float,
    progress: Callable[[float], None] | None = None,
    rules: RuleArrays | None = None,
) -> Solution:
    """`lp_new` on bare arrays, for policies that solve it at every arrival."""
    if not capacity.all():
        return _without_sold_out(edges, rates, capacity, tol, progress, rules)
    for solution in _improving_solutions(edges, frozen(rates, np.float64), capacity, tol, rules):
        if progress:
            progress(solution.gap)
        if solution.gap <= tol:
            return solution
    if solution.gap > _ROUNDING:
        warnings.warn(
            f"LP-new stalled at a gap of {solution.gap:.1e}, short of {tol:.1e}. "
            "Its upper bound still holds.",
            RuntimeWarning,
            stacklevel=2,
        )
    return solution


def _without_sold_out(
    edges: Edges,
    rates: np.ndarray,
    capacity: np.ndarray,
    tol: float,
    progress: Callable[[float], None] | None,
    rules: RuleArrays | None,
) -> Solution:
    """No list holds an edge of weight 0. And a price on no units adds nothing to the bound."""
    gone = capacity[edges.offline] == 0
    rest = edges._replace(weight=frozen(edges.weight * ~gone))
    solution = solve_edges(rest, rates, np.maximum(capacity, 1), tol, progress, rules)
    prices = solution.prices.copy()
    np.maximum.at(prices, edges.offline[gone], edges.weight[gone])
    return replace(solution, edges=edges, prices=frozen(prices), capacity=capacity)


def _improving_solutions(
    edges: Edges, rates: np.ndarray, capacity: np.ndarray, tol: float, rules: RuleArrays | None
) -> Iterator[Solution]:
    for solution in descend(edges, rates, capacity, max(tol, _FIRST_ORDER_TOL), rules):
        solution = replace(solution, tol=tol)
        yield solution
        if solution.gap <= _FIRST_ORDER_TOL:
            break
    yield from generate_columns(solution)
