"""A ceiling on every online policy, for problems too large for the online optimum."""

import math
from itertools import permutations

import numpy as np

from stochmatch_env.checks import as_count
from stochmatch_env.evaluation.results import Estimate, Result
from stochmatch_env.lp.new import lp_new
from stochmatch_env.model.problem import Problem, as_problem
from stochmatch_env.model.rules import DURATIONS, PROBE_RULES, require_handled
from stochmatch_env.values.decomposition import decompose, decompose_order
from stochmatch_env.values.returns_bound import bound_with_returns

_ALL_ORDERS_UP_TO = 5  # rows
_WORK = 20_000_000  # edges × iterations, over all the orders
_FEWEST_ORDERS = 8
_ITERATIONS = 150


def online_bound(problem: Problem, orders: int = 256) -> Estimate:
    """Compute an upper bound on the expected weight of every online policy.

    Use it to judge a policy on a problem that is too large for `online_optimum`. It is never above
    LP-new, and is often lower. It also holds where the graph or the order is hidden, or the
    forecast is wrong, because knowing less cannot help a policy.

    For a fixed order, and for i.i.d. and time-varying arrivals, the bound is certified and involves
    no sampling. In random order, it is the mean over orders of the bound for a policy that is told
    the order. With up to five rows, every order is used, so that bound is certified too. With more
    rows, orders are sampled, and the result is an estimate.

    Args:
        problem: the problem to bound.
        orders: the most orders to sample, which must be at least 2. Large graphs get fewer. It
            matters only in random order.

    Returns:
        The bound in raw weight, with a 95% confidence interval over the sampled orders. If the
        bound is certified, `low` and `high` equal `value`.

    Raises:
        InputError: if `problem` is not a `Problem`, or in random order if `orders` is less than 2.
        TooLargeError: if there is not enough memory to solve LP-new.
    """
    rules = as_problem(problem).graph.rules
    require_handled(rules, "online_bound", "lp_new", (*PROBE_RULES, DURATIONS))
    if DURATIONS in rules:
        return Estimate(
            *[problem.remember("online bound", lambda: bound_with_returns(problem))] * 3
        )
    if problem.process.is_recorded and problem.is_deterministic:
        # A policy that is told the sequence finds the best matching, and so does LP-new.
        return Estimate(*[lp_new(problem).upper_bound] * 3)
    if problem.process.is_independent:
        return Estimate(*[decompose(problem).bound] * 3)
    count = as_count(orders, "orders", 2)
    return problem.remember(("online bound", count), lambda: _over_orders(problem, count))


def _over_orders(problem: Problem, most: int) -> Estimate:
    n = problem.n_arrivals
    edges = problem.graph.n_edges + 1
    rng = np.random.default_rng(0)
    if n <= _ALL_ORDERS_UP_TO:
        count = math.factorial(n)
        orders = map(np.array, permutations(range(n)))
    else:
        count = min(most, max(_FEWEST_ORDERS, _WORK // (_ITERATIONS * edges)))
        orders = map(rng.permutation, [n] * count)
    work = min(_ITERATIONS * edges, _WORK // count)
    bounds = np.array([[decompose_order(problem, order, work).bound for order in orders]])
    mean = Result(bounds, np.ones(1)).interval
    top = lp_new(problem).upper_bound
    if n <= _ALL_ORDERS_UP_TO:
        return Estimate(*[min(mean.value, top)] * 3)
    return Estimate(*(min(each, top) for each in mean))
