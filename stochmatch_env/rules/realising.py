"""An episode's graph as it turns out: who comes, and which of their edges exist."""

from collections.abc import Iterator

import numpy as np

from stochmatch_env.compiling import kernel
from stochmatch_env.model.edges import Edges
from stochmatch_env.model.problem import Problem
from stochmatch_env.rules.episodes import Episodes
from stochmatch_env.rules.kernel import edge_draw
from stochmatch_env.rules.pool import Pool


def realised(
    problem: Problem, stream: np.uint64, numbers: range
) -> Iterator[tuple[np.ndarray, np.ndarray]]:
    """For each of the stream's episodes: the arrival, rising, and the edge, of each that exists."""
    episodes = Episodes(Pool([problem]), 1)
    edges = problem.graph.edges
    degrees = np.append(edges.degrees, 0)  # of nobody, too
    for number in numbers:
        episodes.seed(0, stream, number)
        episodes.begin()
        order = episodes.state.order[0]
        found = np.empty((2, degrees[order].sum()), np.int64)
        count = _existing(edges, order, episodes.status["states"][0], found)
        yield found[0, :count], found[1, :count]


@kernel
def _existing(edges: Edges, order: np.ndarray, key: np.uint64, found: np.ndarray) -> int:
    count = 0
    for t, v in enumerate(order):
        for e in range(edges.start[v], edges.start[min(v + 1, len(edges.patience))]):
            found[0, count] = t
            found[1, count] = e
            count += edge_draw(key, t, edges.offline[e]) < edges.probability[e]
    return count
