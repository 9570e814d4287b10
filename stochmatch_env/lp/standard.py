"""LP-std and LP-std-iid (Bansal et al.): one variable per edge, the chance that it is probed."""

from typing import Any, NamedTuple

import numpy as np

from stochmatch_env.lp import highs
from stochmatch_env.model.problem import Problem, as_problem
from stochmatch_env.model.rules import require_handled


class EdgeSolution(NamedTuple):
    value: float
    probes: np.ndarray  # (n_edges,) the chance that an arrival of the edge's row probes it


def lp_std(problem: Problem) -> float:
    """Solve LP-std, the standard linear program of stochastic matching (Bansal et al.).

    It has a variable for each edge, the probability that the edge is probed. In expectation, each
    offline vertex is matched within its capacity, and each arrival is matched at most once and
    probes within its patience. Where rows can repeat, each row's constraints are scaled by its
    rate, which gives LP-std-iid.

    Its value is at least that of `lp_new`, and equal to it if every patience is 1. Unlike LP-new,
    it always bounds `noncommittal_optimum` too, the benchmark that may choose its matching after
    probing.

    Args:
        problem: the problem to bound. Any forecast is ignored.

    Returns:
        The optimal value, which is an upper bound on any policy's expected weight.

    Raises:
        InputError: if `problem` is not a `Problem`.
    """
    return solve_standard(problem).value


def solve_standard(problem: Problem) -> EdgeSolution:
    return as_problem(problem).graph.remember(
        ("LP-std", problem.rates.tobytes()), lambda: solve_model(problem, standard_model(problem))
    )


def standard_model(problem: Problem) -> Any:
    """Rows: each offline vertex's matches, each online vertex's matches, and its probes."""
    require_handled(problem.graph.rules, "lp_std", "lp_new")
    edges = problem.graph.edges
    rates = problem.rates
    n, m = problem.graph.shape
    count = problem.graph.n_edges
    online = edges.online
    p = edges.probability
    capacity = problem.graph.capacity
    usable = edges.usable(rates) & (capacity > 0)[edges.offline]
    model = highs.new_model(np.concatenate((capacity, rates, rates * edges.budgets)))
    model.addCols(
        count,
        p * edges.weight * usable / highs.weight_scale(edges, rates, capacity),
        np.zeros(count),
        rates[online] * usable,
        3 * count,
        3 * np.arange(count),
        np.column_stack((edges.offline, m + online, m + n + online)).ravel(),
        np.column_stack((p, p, np.ones(count))).ravel(),
    )
    return model


def solve_model(problem: Problem, model: Any) -> EdgeSolution:
    edges = problem.graph.edges
    if not problem.graph.n_edges:
        return EdgeSolution(0.0, np.zeros(0))
    probes = highs.optimum(model)[0]
    rates = problem.rates[edges.online]
    value = float((probes * edges.probability * edges.weight).sum())
    return EdgeSolution(value, np.minimum(probes / np.where(rates > 0, rates, 1), 1))
