"""Random graphs. A family is a function of a random generator; the rest is optional.

Ranges are (low, high) of a uniform draw. Patience is a whole number, or a range with both ends
included.
"""

from collections.abc import Callable

import numpy as np

from stochmatch_env.checks import as_count
from stochmatch_env.errors import InputError
from stochmatch_env.limits import MAX_EDGES, check_graph_size, check_limit
from stochmatch_env.model.graph import StochasticGraph

Family = Callable[[np.random.Generator], StochasticGraph]
Range = tuple[float, float]
Patience = int | tuple[int, int]


def uniform(
    rng: np.random.Generator,
    n_online: int = 60,
    n_offline: int = 10,
    *,
    density: float = 0.5,
    probability: Range = (0.05, 0.6),
    weight: Range = (0.1, 1.0),
    patience: Patience = (1, 3),
) -> StochasticGraph:
    """Each edge is present with chance `density`, and has its own probability and weight."""
    shape = _shape(n_online, n_offline)
    online, offline = _random_edges(rng, shape, density)
    p, w = rng.uniform(*probability, len(online)), rng.uniform(*weight, len(online))
    return StochasticGraph.from_edges(
        shape, online, offline, p, w, _patience(rng, n_online, patience)
    )


def heavy_tail(
    rng: np.random.Generator,
    n_online: int = 30,
    n_offline: int = 10,
    *,
    density: float = 0.5,
    probability: Range = (0.05, 0.6),
    row_sigma: float = 1.0,
    edge_sigma: float = 0.5,
    patience: Patience = (1, 3),
) -> StochasticGraph:
    """Log-normal weights, so that a few arrivals carry most of the value and waiting pays."""
    shape = _shape(n_online, n_offline)
    online, offline = _random_edges(rng, shape, density)
    p = rng.uniform(*probability, len(online))
    w = np.exp(rng.normal(0, row_sigma, n_online)[online] + rng.normal(0, edge_sigma, len(online)))
    return StochasticGraph.from_edges(
        shape, online, offline, p, w, _patience(rng, n_online, patience)
    )


def triangular(
    rng: np.random.Generator,
    n_online: int = 20,
    n_offline: int = 10,
    *,
    probability: Range = (0.3, 0.9),
    weight: Range = (1.0, 2.0),
    patience: Patience = (1, 3),
) -> StochasticGraph:
    """Later rows reach ever fewer columns, so row order punishes a careless early match.

    Weights belong to the offline vertices, and the columns are shuffled.
    """
    shape = _dense_shape(n_online, n_offline)
    reaches = np.arange(n_offline) >= (np.arange(n_online) * n_offline // n_online)[:, None]
    p = reaches * rng.uniform(*probability, (n_online, 1)) * rng.uniform(0.8, 1.0, shape)
    return StochasticGraph(
        p[:, rng.permutation(n_offline)],
        rng.uniform(*weight, n_offline),
        _patience(rng, n_online, patience),
    )


def spatial(
    rng: np.random.Generator,
    n_online: int = 60,
    n_offline: int = 10,
    *,
    radius: float = 0.4,
    reliability: Range = (0.3, 0.95),
    payoff: Range = (1.0, 20.0),
    patience: Patience = (1, 3),
) -> StochasticGraph:
    """Tasks (online) and workers (offline) in the unit square, joined within `radius`."""
    shape = _dense_shape(n_online, n_offline)
    if not radius >= 0:
        raise InputError(f"radius must be 0 or more, not {radius!r}")
    tasks, workers = rng.random((2, n_online, 1)), rng.random((2, 1, n_offline))
    near = np.hypot(*(tasks - workers)) <= radius
    return StochasticGraph(
        near * rng.uniform(*reliability, n_offline),
        np.broadcast_to(rng.uniform(*payoff, (n_online, 1)), shape),
        _patience(rng, n_online, patience),
    )


FAMILIES: dict[str, Callable[..., StochasticGraph]] = {
    "uniform": uniform,
    "heavy-tail": heavy_tail,
    "triangular": triangular,
    "spatial": spatial,
}


def _shape(n_online: int, n_offline: int) -> tuple[int, int]:
    shape = as_count(n_online, "n_online"), as_count(n_offline, "n_offline")
    check_graph_size(*shape)
    return shape


def _dense_shape(n_online: int, n_offline: int) -> tuple[int, int]:
    shape = _shape(n_online, n_offline)
    check_limit(n_online * n_offline, MAX_EDGES, "pairs of vertices", "Use a sparse family.")
    return shape


def _random_edges(
    rng: np.random.Generator, shape: tuple[int, int], density: float
) -> tuple[np.ndarray, np.ndarray]:
    """Rows and columns of independently present edges, in time proportional to their number."""
    if not 0 <= density <= 1:
        raise InputError(f"density must be between 0 and 1, not {density!r}")
    pairs = shape[0] * shape[1]
    n_edges = rng.binomial(pairs, density)
    check_graph_size(*shape, n_edges)
    return np.divmod(np.sort(rng.choice(pairs, n_edges, replace=False, shuffle=False)), shape[1])


def _patience(rng: np.random.Generator, n_online: int, patience: Patience) -> np.ndarray | int:
    if isinstance(patience, tuple | list):
        low = as_count(patience[0], "the lowest patience", 0)
        return rng.integers(low, as_count(patience[1], "the highest patience", low) + 1, n_online)
    return patience
