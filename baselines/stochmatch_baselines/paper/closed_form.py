"""Expected values of the paper's known-graph algorithms.

They do not adapt, so arrival v commits to offline vertex u with the LP's chance z[v, u],
independently of the other arrivals, and u goes to the first that does.
"""

import math
from collections.abc import Iterator
from itertools import pairwise

import numpy as np

from stochmatch_env import Solution

# The integrands are products of factors 1 − z·y whose z sum to 1 at most. This rule is exact up to
# 47 factors, and beyond that errs by far less than rounding.
_NODES, _NODE_WEIGHTS = np.polynomial.legendre.leggauss(24)


def in_fixed_order(solution: Solution, order: np.ndarray) -> float:
    position = np.argsort(order)[solution.edges.online]
    total = 0.0
    for edges in _offers(solution):
        edges = edges[np.argsort(position[edges])]
        z = solution.matches[edges]
        still_free = np.cumprod(np.append(1, 1 - z[:-1]))
        total += (solution.edges.weight[edges] * z * still_free).sum()
    return float(total)


def in_random_order(solution: Solution, thresholds: bool) -> float:
    """Integrate over the time y at which an arrival comes."""
    total = 0.0
    for edges in _offers(solution):
        z, w = solution.matches[edges, None], solution.edges.weight[edges, None]
        opens = np.zeros_like(w)  # the time from which each edge is heavy enough
        if thresholds and (contribution := (z * w).sum()) > 0:
            opens = 1 + np.log(np.maximum(1 - w / contribution, 1 / math.e))
        for start, end in pairwise(np.unique(np.append(opens, 1))):
            y = start + (end - start) * (_NODES + 1) / 2
            not_yet = 1 - z * np.maximum(y - opens, 0)
            earned = z * w * (y > opens) * not_yet.prod(axis=0) / np.maximum(not_yet, 1e-300)
            total += (end - start) / 2 * earned.sum(axis=0) @ _NODE_WEIGHTS
    return float(total)


def under_iid(solution: Solution, n_arrivals: int) -> float:
    load = np.bincount(solution.edges.offline, solution.matches, len(solution.prices))
    used = load > 0
    with np.errstate(divide="ignore"):
        ever_found = -np.expm1(n_arrivals * np.log1p(-np.minimum(load[used] / n_arrivals, 1)))
    return float((solution.contributions[used] / load[used] * ever_found).sum())


def _offers(solution: Solution) -> Iterator[np.ndarray]:
    """For each offline vertex that the LP uses, the edges by which it does."""
    edges = np.flatnonzero(solution.matches)
    edges = edges[np.argsort(solution.edges.offline[edges], kind="stable")]
    if len(edges):
        yield from np.split(edges, np.flatnonzero(np.diff(solution.edges.offline[edges])) + 1)
