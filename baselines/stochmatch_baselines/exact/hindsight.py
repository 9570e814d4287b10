"""The best matching in hindsight, which knows every arrival and the state of every edge."""

from collections.abc import Iterable, Iterator

import numpy as np

from stochmatch_env import Problem, Result, lp_new, luck
from stochmatch_env.checks import as_count
from stochmatch_env.evaluation.evaluating import as_problems, check_room
from stochmatch_env.evaluation.rare_events import unseen_in
from stochmatch_env.evaluation.scales import scales_of
from stochmatch_env.model.edges import ranges
from stochmatch_env.model.rules import require_handled
from stochmatch_env.rules.realising import realised

_MOST_COPIES = 50  # of an edge, on average, before an LP is the quicker way
_GRAIN = 2.0**36  # whole numbers keep the matcher's comparisons exact


def hindsight_optimum(
    problem: Problem | Iterable[Problem], episodes: int = 1_000, seed: int = 0
) -> Result:
    """Find the heaviest matching of each episode, knowing all arrivals and which edges exist.

    Most papers on online matching divide by this benchmark. The episodes are those that `evaluate`
    plays with the same seed, so if `result` is a policy's result on them,
    ``result.over(hindsight)`` is its ratio to this one.

    The matching respects the capacities. It needs no probes, and so ignores patience. If every edge
    surely exists, it is the usual offline optimum. With probabilities below 1, it can be far above
    LP-new, and none of the policies' guarantees is against it.

    Args:
        problem: one problem, or several.
        episodes: the number of episodes on each problem.
        seed: the seed of the episodes, as for `evaluate`.

    Returns:
        A `Result` whose values are the matchings' weights. Its ``bound`` is still LP-new, so its
        ``ratio`` can be above 1.

    Raises:
        InputError: if `problem` is not a `Problem` or a non-empty sequence of them, if `episodes`
            is not a whole number of 1 or more, or if `seed` is not one of 0 or more.
        TooLargeError: if the episodes' values would not fit in memory.

    Example:
        One arrival has four edges that each exist with the chance 1/2, and patience for one probe.
        A policy earns 1/2, but some edge exists with the chance 15/16.

        >>> import stochmatch_env as sm
        >>> from stochmatch_baselines import Greedy, hindsight_optimum
        >>> problem = sm.Problem(sm.StochasticGraph([[0.5] * 4]))
        >>> hindsight = hindsight_optimum(problem, episodes=2_000, seed=0)
        >>> result = sm.evaluate(Greedy(), problem, episodes=2_000, seed=0)
        >>> print(f"{hindsight.mean:.1f} {result.over(hindsight).value:.1f}")
        0.9 0.5
    """
    problems = as_problems(problem)
    numbers = range(as_count(episodes, "episodes"))
    check_room(len(problems) * episodes, False)
    values = [
        [
            each.graph.edges.weight[e].sum()
            for e in best_matchings(each, luck.stream(seed, i), numbers)
        ]
        for i, each in enumerate(problems)
    ]
    bounds = np.array([lp_new(each).upper_bound for each in problems])
    arrivals = tuple(each.arrivals.name for each in problems)
    unseen = unseen_in(problems, episodes)
    return Result(
        np.array(values), bounds, seed, arrivals, scales=scales_of(problems), unseen=unseen
    )


def best_matchings(problem: Problem, stream: np.uint64, numbers: range) -> Iterator[np.ndarray]:
    """The graph's edges in a heaviest matching, for each of the stream's episodes."""
    require_handled(problem.graph.rules, "the matching in hindsight", "lp_new or online_bound")
    edges = problem.graph.edges
    capacity = np.minimum(problem.graph.capacity, problem.n_arrivals)
    useful = (edges.weight > 0) & (capacity > 0)[edges.offline]
    unweighted = len(np.unique(edges.weight[useful])) == 1
    for arrival, edge in realised(problem, stream, numbers):
        arrival = arrival[useful[edge]]
        edge = edge[useful[edge]]
        if not len(edge):
            yield edge
        elif unweighted:
            yield edge[_largest(arrival, edges.offline[edge], capacity)]
        else:
            yield edge[_heaviest(arrival, edges.offline[edge], edges.weight[edge], capacity)]


def _largest(arrival: np.ndarray, offline: np.ndarray, capacity: np.ndarray) -> np.ndarray:
    """By a maximum flow. SciPy's Hopcroft–Karp has no capacities, and can take exponential time."""
    from scipy.sparse import csr_array
    from scipy.sparse.csgraph import maximum_flow

    n = arrival[-1] + 1
    m = len(capacity)
    source = n + m
    sink = n + m + 1
    degrees = np.concatenate(([0], np.bincount(arrival), np.ones(m, int), [n, 0]))
    heads = np.concatenate((n + offline, np.full(m, sink), np.arange(n)))
    room = np.concatenate((np.ones(len(offline)), capacity, np.ones(n)))
    parts = (each.astype(np.int32) for each in (room, heads, degrees.cumsum()))
    flow = maximum_flow(csr_array(tuple(parts), (sink + 1, sink + 1)), source, sink).flow.tocoo()
    used = (flow.data > 0) & (flow.row < n)
    return np.searchsorted(arrival * m + offline, flow.row[used] * np.int64(m) + flow.col[used] - n)


def _heaviest(
    arrival: np.ndarray, offline: np.ndarray, weight: np.ndarray, capacity: np.ndarray
) -> np.ndarray:
    """Each unit is a column. So is each arrival's fallback: its best edge to a vertex that cannot
    run out, or else nothing."""
    from scipy.sparse import csr_array
    from scipy.sparse.csgraph import min_weight_full_bipartite_matching

    n = arrival[-1] + 1
    m = len(capacity)
    units = capacity * (capacity < np.bincount(offline, minlength=m))
    if units[offline].mean() > _MOST_COPIES:
        return _by_lp(arrival, offline, weight, capacity)
    spare = np.flatnonzero(units[offline] == 0)
    fallback = np.full(n, -1)
    spare = spare[np.argsort(weight[spare], kind="stable")]
    fallback[arrival[spare]] = spare  # the last, and so the heaviest, stays

    entry = np.append(np.repeat(np.arange(len(offline)), units[offline]), fallback)
    rows = np.append(arrival[entry[:-n]], np.arange(n))
    columns = np.append(ranges((n + units.cumsum() - units)[offline], units[offline]), np.arange(n))
    cost = 1 + np.rint(_GRAIN * (1 - np.append(weight, 0)[entry] / weight.max()))
    ends = (rows.astype(np.int32), columns.astype(np.int32))
    shape = (n, n + units.sum())
    matched = min_weight_full_bipartite_matching(csr_array((cost, ends), shape))[1]
    chosen = entry[matched[rows] == columns]
    return chosen[chosen >= 0]


def _by_lp(
    arrival: np.ndarray, offline: np.ndarray, weight: np.ndarray, capacity: np.ndarray
) -> np.ndarray:
    """A vertex of the transportation LP is a matching."""
    from scipy.optimize import linprog
    from scipy.sparse import csc_array

    n = arrival[-1] + 1
    count = len(arrival)
    rows = np.column_stack((arrival, n + offline)).ravel()
    matrix = csc_array(
        (np.ones(2 * count), rows, 2 * np.arange(count + 1)), (n + len(capacity), count)
    )
    limits = np.append(np.ones(n), capacity)
    exact = {"dual_feasibility_tolerance": 1e-10}
    solved = linprog(-weight / weight.max(), matrix, limits, method="highs-ipm", options=exact)
    if not solved.success:
        raise RuntimeError(f"the matching in hindsight was not found: {solved.message}")
    return np.flatnonzero(solved.x > 0.5)
