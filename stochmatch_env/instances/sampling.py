"""Small graphs cut from a large one."""

import numpy as np

from stochmatch_env.checks import as_count
from stochmatch_env.errors import InputError
from stochmatch_env.model.graph import StochasticGraph

_ATTEMPTS = 200


def sample_subgraph(
    graph: StochasticGraph, n_online: int, n_offline: int, rng: np.random.Generator
) -> StochasticGraph:
    """Draw a small random subgraph of a large graph, such as one to train a policy on.

    The offline vertices are drawn uniformly. The online vertices are then drawn uniformly from
    their neighbours, so each has at least one edge. If there are too few neighbours, the offline
    vertices are drawn again.

    Args:
        graph: the graph to draw from.
        n_online: how many online vertices to draw.
        n_offline: how many offline vertices to draw.
        rng: the source of random numbers.

    Returns:
        The subgraph. Its vertices keep their order, patience, capacities, rates and labels.

    Raises:
        InputError: if a size is not a whole number from 1 to the graph's own, or if 200 draws of
            offline vertices all had too few neighbours.

    Example:
        >>> import numpy as np
        >>> import stochmatch_env as sm
        >>> large = sm.examples.complete(30)
        >>> sm.sample_subgraph(large, 6, 2, np.random.default_rng(0))
        StochasticGraph(6 × 2, 12 edges)
    """
    size = f"{as_count(n_online, 'n_online')} × {as_count(n_offline, 'n_offline')}"
    if n_online > graph.n_online or n_offline > graph.n_offline:
        raise InputError(f"cannot sample {size} from {graph.n_online} × {graph.n_offline}")
    edges = graph.edges
    most = 0
    for _ in range(_ATTEMPTS):
        offline = rng.choice(graph.n_offline, n_offline, replace=False)
        neighbours = np.unique(edges.online[np.isin(edges.offline, offline)])
        if len(neighbours) >= n_online:
            online = rng.choice(neighbours, n_online, replace=False)
            return graph.subgraph(np.sort(online), np.sort(offline))
        most = max(most, len(neighbours))
    raise InputError(
        f"cannot sample {size}: in {_ATTEMPTS} draws, {n_offline} offline vertices had at most "
        f"{most} neighbours. Ask for fewer online or more offline vertices"
    )
