"""LP-new against SciPy. Only SciPy's solve is timed, and not the building of its matrix."""

from collections.abc import Callable, Iterator
from functools import partial
from itertools import permutations
from pathlib import Path

import numpy as np
from scipy import sparse
from scipy.optimize import linprog

import stochmatch_env as sm
from stochmatch_env.lp.new import solve_edges
from timing import Row, side_by_side


def rows(gmission: Path | None) -> Iterator[Row]:
    rng = np.random.default_rng(0)
    graph = sm.families.uniform(rng, 30, 10, density=1, patience=3)
    ours, peer = lp_new(graph, 1e-7), written_out(graph)
    assert abs(ours() / peer() - 1) < 1e-6
    times = side_by_side(ours, peer, rounds=5)
    what = "Solve LP-new to 10⁻⁷ on a dense 30 × 10 graph, with patience 3"
    speedup = times[1] / times[0]
    yield what, f"{1e3 * times[0]:.1f} ms, {speedup:.0f}× the speed of SciPy with every list"

    cases = [
        (
            "a 10,000 × 1,000 graph of 200,000 edges, with patience 5",
            sm.families.uniform(rng, 10_000, 1_000, density=0.02, patience=5),
        )
    ]
    if gmission:
        cases.insert(0, ("gMission, with patience 3", sm.load_graph(gmission, 3)))
    for name, graph in cases:
        rounds = 3 if graph.n_edges < 100_000 else 1
        times = side_by_side(lp_new(graph, 1e-4), lp_std(graph), rounds=rounds)
        what = f"Solve LP-new to 10⁻⁴ on {name}"
        yield what, f"{times[0]:.2f} s, {times[0] / times[1]:.2g}× SciPy's time for LP-std"


def lp_new(graph: sm.StochasticGraph, tol: float) -> Callable[[], float]:
    """Past the graph's memory of earlier solutions."""
    return lambda: solve_edges(graph.edges, np.ones(graph.n_online), graph.capacity, tol).value


def written_out(graph: sm.StochasticGraph) -> Callable[[], float]:
    p, w, (n, m) = graph.probabilities.toarray(), graph.weights.toarray(), graph.shape
    columns = []
    for v in range(n):
        for length in range(1, graph.patience[v] + 1):
            for probes in map(list, permutations(range(m), length)):
                column = np.zeros(m + n + 1)
                column[probes] = p[v, probes] * np.cumprod([1, *(1 - p[v, probes[:-1]])])
                column[m + v], column[-1] = 1, column[:m] @ w[v]
                columns.append(column)
    matrix = np.array(columns).T
    return partial(maximise, matrix[-1], sparse.csr_array(matrix[:-1]), np.ones(m + n), None)


def lp_std(graph: sm.StochasticGraph) -> Callable[[], float]:
    edges, each = graph.edges, np.arange(graph.n_edges)
    p = edges.probability
    blocks = (
        (p, edges.offline, graph.n_offline),
        (p, edges.online, graph.n_online),
        (np.ones_like(p), edges.online, graph.n_online),
    )
    matrix = sparse.vstack(
        [
            sparse.csr_array((values, (row, each)), (count, len(each)))
            for values, row, count in blocks
        ]
    )
    return partial(
        maximise, p * edges.weight, matrix, np.append(np.ones(sum(graph.shape)), graph.patience), 1
    )


def maximise(
    objective: np.ndarray, matrix: object, limits: np.ndarray, upper: float | None
) -> float:
    result = linprog(-objective, matrix, limits, bounds=(0, upper))
    assert result.success
    return -result.fun
