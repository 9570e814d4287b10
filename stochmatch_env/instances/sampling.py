"""Small graphs cut from a large one."""

import numpy as np

from stochmatch_env.checks import as_count
from stochmatch_env.errors import InputError
from stochmatch_env.model.graph import StochasticGraph

_ATTEMPTS = 200


def sample_subgraph(
    graph: StochasticGraph, n_online: int, n_offline: int, rng: np.random.Generator
) -> StochasticGraph:
    """Draw offline vertices, then online vertices among their neighbours, both in graph order.

    Offline vertices with too few neighbours between them are drawn again.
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
