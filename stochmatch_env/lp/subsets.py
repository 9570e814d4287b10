"""LP-DP and LP-rel, which have a constraint for each subset of a vertex's edges.

Under i.i.d. arrivals, each row's constraints are scaled by its rate, as in LP-new-iid.
"""

from collections.abc import Iterator, Sequence
from itertools import combinations
from math import comb

import numpy as np

from stochmatch_env.limits import check_limit
from stochmatch_env.lp import highs
from stochmatch_env.lp.oracle import Oracle, best_list
from stochmatch_env.lp.standard import solve_model, standard_model
from stochmatch_env.model.problem import Problem, as_problem
from stochmatch_env.model.rules import require_handled

MAX_CONSTRAINTS = 100_000


def lp_dp(problem: Problem) -> float:
    """Solve LP-DP (Brubach et al.), whose value lies between those of `lp_new` and `lp_std`.

    It is LP-std with a further constraint for every subset of a row's edges: together they may earn
    no more than the best probe list made from them. So its size is exponential in the degrees, and
    it suits only small graphs.

    Args:
        problem: the problem to bound. Any forecast is ignored.

    Returns:
        The optimal value, which is an upper bound on any policy's expected weight.

    Raises:
        InputError: if `problem` is not a `Problem`.
        TooLargeError: if the rows have more than 100,000 subsets of edges in all.
    """
    graph = as_problem(problem).graph
    require_handled(graph.rules, "lp_dp", "lp_new")
    edges = graph.edges
    rates = problem.rates
    size = np.exp2(np.minimum(edges.degrees, 60)).sum()
    check_limit(size, MAX_CONSTRAINTS, "constraints in LP-DP", "Use lp_new, which is tighter.")

    model = standard_model(problem)
    oracle = Oracle.for_edges(edges)
    earnings = edges.probability * edges.weight
    for v in range(graph.n_online):
        for subset in _subsets(range(edges.start[v], edges.start[v + 1])):
            prices = np.full(graph.n_offline, np.inf)
            prices[edges.offline[subset]] = 0
            if (best := best_list(edges, v, prices, oracle)[1]) > 0:
                model.addRow(-np.inf, rates[v], len(subset), subset, earnings[subset] / best)
    return solve_model(problem, model).value


def lp_rel(problem: Problem) -> float:
    """Solve LP-rel, the linear program of the paper's relaxed benchmark.

    Each arrival chooses a set of edges to probe, and then which of those that exist to match.
    Capacities need hold only in expectation. The value equals that of `lp_new`, so this serves as
    an independent check of it. Its size is exponential in the patience, and it suits only small
    graphs.

    Args:
        problem: the problem to bound. Any forecast is ignored.

    Returns:
        The optimal value, which is an upper bound on any policy's expected weight.

    Raises:
        InputError: if `problem` is not a `Problem`.
        TooLargeError: if the program would have more than 100,000 constraints on subsets of edges.
    """
    graph = as_problem(problem).graph
    require_handled(graph.rules, "lp_rel", "lp_new")
    edges = graph.edges
    rates = problem.rates
    size = sum(
        comb(min(d, 10**6), min(k, 60)) * 2 ** min(k, 60)
        for d, k in zip(edges.degrees.tolist(), edges.budgets.tolist(), strict=True)
    )
    check_limit(size, MAX_CONSTRAINTS, "constraints in LP-rel", "Use lp_new, which equals it.")
    if not edges.budgets.any():
        return 0.0

    model = highs.new_model(np.concatenate((graph.capacity, rates)))
    scale = highs.weight_scale(edges, rates, graph.capacity)
    for v in np.flatnonzero(edges.budgets * rates):
        # A set within a larger one allows no match that the larger does not, so the full ones do.
        for probed in combinations(range(edges.start[v], edges.start[v + 1]), edges.budgets[v]):
            # Columns: α, how often the set is probed, then z / p for each of its edges.
            alpha = model.getNumCol()
            p = edges.probability[list(probed)]
            model.addCol(0, 0, np.inf, 1, [graph.n_offline + v], [1.0])
            for e, chance in zip(probed, p, strict=True):
                earning = chance * edges.weight[e] / scale * (graph.capacity[edges.offline[e]] > 0)
                model.addCol(earning, 0, np.inf, 1, [edges.offline[e]], [chance])
            for subset in _subsets(range(len(probed))):
                any_exists = (p[subset] * np.cumprod([1, *(1 - p[subset[:-1]])])).sum()
                columns = [alpha, *(alpha + 1 + subset)]
                model.addRow(-np.inf, 0, len(columns), columns, [-1, *(p[subset] / any_exists)])
    if not model.getNumCol():
        return 0.0
    highs.optimum(model)
    return max(0.0, model.getObjectiveValue() * scale)


def _subsets(items: Sequence[int]) -> Iterator[np.ndarray]:
    """Every subset but the empty one."""
    for size in range(1, len(items) + 1):
        yield from map(np.array, combinations(items, size))
