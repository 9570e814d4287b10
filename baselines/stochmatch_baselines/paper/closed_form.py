"""Expected values of the paper's known-graph algorithms.

They do not adapt, so arrival v commits to offline vertex u with the LP's chance z[v, u],
independently of the other arrivals, and u's units go to the first that do. Each function gives what
each offline vertex earns.
"""

import math
from collections.abc import Iterator
from functools import cache
from itertools import pairwise

import numpy as np

from stochmatch_env import Solution
from stochmatch_env.limits import check_limit

_MOST_TERMS = 2e9  # about ten seconds
_INSTEAD = "terms for the closed form with this much stock", "Use evaluate."


def in_fixed_order(solution: Solution, order: np.ndarray) -> np.ndarray:
    position = np.argsort(order)[solution.edges.online]
    earned = np.zeros(len(solution.prices))
    for u, units, edges in _matched_edges(solution):
        edges = edges[np.argsort(position[edges])]
        z = solution.matches[edges]
        w = solution.edges.weight[edges]
        if units == 1:
            earned[u] = (w * z * np.cumprod(np.append(1, 1 - z[:-1]))).sum()
            continue
        check_limit(len(edges) * units, _MOST_TERMS, *_INSTEAD)
        sold = np.eye(1, units)[0]  # the chance of each count that leaves a unit
        for chance, weight in zip(z, w, strict=True):
            earned[u] += weight * chance * sold.sum()
            sold = one_more(sold, chance)
    return earned


def in_random_order(solution: Solution, thresholds: bool) -> np.ndarray:
    """Integrate over the time y at which an arrival comes."""
    earned = np.zeros(len(solution.prices))
    capacity = solution.units
    for u, units, edges in _matched_edges(solution):
        z = solution.matches[edges, None]
        w = solution.edges.weight[edges, None]
        opens = np.zeros_like(w)  # the time from which each edge is heavy enough
        if thresholds and (contribution := (z * w).sum() / capacity[u]) > 0:
            opens = 1 + np.log(np.maximum(1 - w / contribution, 1 / math.e))
        times = np.unique(np.append(opens, 1))
        nodes, node_weights = _quadrature(units)
        check_limit(len(times) * len(nodes) * len(z) * (units - 1), _MOST_TERMS, *_INSTEAD)
        for start, end in pairwise(times):
            y = start + (end - start) * (nodes + 1) / 2
            rate = _while_unsold(z * w * (y > opens), z * np.maximum(y - opens, 0), units)
            earned[u] += (end - start) / 2 * rate @ node_weights
    return earned


def under_iid(solution: Solution, n_arrivals: int) -> np.ndarray:
    from scipy.special import bdtr, bdtrc

    load = np.bincount(solution.edges.offline, solution.matches, len(solution.prices))
    units = np.clip(solution.units, 1, n_arrivals)
    chance = np.minimum(load / n_arrivals, 1)
    # The mean of min(commitments, units), where the commitments are binomial.
    sold = load * bdtr(units - 1, n_arrivals - 1, chance) + units * bdtrc(units, n_arrivals, chance)
    return solution.contributions * sold / np.where(load > 0, load, 1)


def _while_unsold(earning: np.ndarray, come: np.ndarray, units: int) -> np.ndarray:
    """At each time: Σ over requests of its `earning`, if fewer than `units` others have `come`."""
    if units == 1:
        return (earning * (1 - come).prod(axis=0) / np.maximum(1 - come, 1e-300)).sum(axis=0)
    sold, earned = np.zeros((2, units, come.shape[1]))
    sold[0] = 1
    for own, chance in zip(earning, come, strict=True):
        earned = one_more(earned, chance) + own * sold
        sold = one_more(sold, chance)
    return earned.sum(axis=0)


def one_more(by_count: np.ndarray, chance: np.ndarray | float) -> np.ndarray:
    """After one more request that may be made. What passes the last count is dropped."""
    after = by_count * (1 - chance)
    after[1:] += by_count[:-1] * chance
    return after


@cache
def _quadrature(units: int) -> tuple[np.ndarray, np.ndarray]:
    """The integrands are polynomials that fall over a width of 1/√units. With this many nodes the
    error is far below rounding."""
    return np.polynomial.legendre.leggauss(16 + 8 * math.isqrt(units))


def _matched_edges(solution: Solution) -> Iterator[tuple[int, int, np.ndarray]]:
    """For each offline vertex that the LP uses: it, the units that can matter, and those edges."""
    edges = np.flatnonzero(solution.matches)
    capacity = solution.units
    edges = edges[np.argsort(solution.edges.offline[edges], kind="stable")]
    vertices, first = np.unique(solution.edges.offline[edges], return_index=True)
    for u, own in zip(vertices.tolist(), np.split(edges, first)[1:], strict=True):
        yield u, int(min(capacity[u], len(own))), own
