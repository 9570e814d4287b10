"""The random graphs on which other learned policies for online matching have been published.

They follow MAGNOLIA (Hayderi, Saberi, Vitercik and Wikum, 2024). `erdos_renyi` is also used by
Alomrani, Moravej and Khalil (2022). Every edge has probability 1, and every patience and capacity
is 1, so these are instances of ordinary edge-weighted online matching. Use them as you would the
`families`.
"""

import numpy as np

from stochmatch_env.checks import as_count
from stochmatch_env.errors import InputError
from stochmatch_env.instances.families import dense_shape, uniform
from stochmatch_env.model.graph import StochasticGraph


def erdos_renyi(
    rng: np.random.Generator, n_online: int = 30, n_offline: int = 10, *, density: float = 0.5
) -> StochasticGraph:
    """Draw a graph in which each pair of vertices is joined independently.

    Weights are uniform between 0 and 1.

    Args:
        rng: the source of random numbers.
        n_online: the number of online vertices (rows).
        n_offline: the number of offline vertices (columns).
        density: the probability that a pair of vertices is joined by an edge.

    Returns:
        A new graph.

    Raises:
        InputError: if a size or `density` is not valid.
        TooLargeError: if the graph is past the size limits.
    """
    return uniform(
        rng, n_online, n_offline, density=density, probability=(1, 1), weight=(0, 1), patience=1
    )


def barabasi_albert(
    rng: np.random.Generator, n_online: int = 30, n_offline: int = 10, *, degree: int = 4
) -> StochasticGraph:
    """Draw a graph by preferential attachment, so that popular columns become more popular.

    Each row in turn picks distinct columns, with probabilities in proportion to 1 plus their
    degrees so far. Weights are uniform between 0 and 1.

    Args:
        rng: the source of random numbers.
        n_online: the number of online vertices (rows).
        n_offline: the number of offline vertices (columns).
        degree: how many columns each row picks. If there are fewer, it picks them all.

    Returns:
        A new graph.

    Raises:
        InputError: if a size or `degree` is not a whole number above 0.
        TooLargeError: if the graph is past the size limits.
    """
    shape = dense_shape(n_online, n_offline)
    degree = min(as_count(degree, "degree"), n_offline)
    present = np.zeros(shape)
    appeal = np.ones(n_offline)
    for row in present:
        columns = rng.choice(n_offline, degree, replace=False, p=appeal / appeal.sum())
        row[columns] = 1
        appeal[columns] += 1
    return StochasticGraph(present, rng.random(shape), 1)


def geometric(
    rng: np.random.Generator, n_online: int = 30, n_offline: int = 10, *, density: float = 0.25
) -> StochasticGraph:
    """Draw random points in the unit square, and join the closest pairs.

    An edge of length d has the weight 1 − d / D, where D is the largest distance between any online
    vertex and any offline one.

    Args:
        rng: the source of random numbers.
        n_online: the number of online vertices (rows).
        n_offline: the number of offline vertices (columns).
        density: the share of all pairs that are joined, from 0 to 1. The closest pair always is.

    Returns:
        A new graph.

    Raises:
        InputError: if a size or `density` is not valid.
        TooLargeError: if the graph is past the size limits.
    """
    dense_shape(n_online, n_offline)
    if not 0 <= density <= 1:
        raise InputError(f"density must be between 0 and 1, not {density!r}")
    online = rng.random((2, n_online, 1))
    offline = rng.random((2, 1, n_offline))
    distances = np.hypot(*(online - offline))
    present = distances <= np.quantile(distances, density)
    return StochasticGraph(present * 1.0, 1 - distances / distances.max(), 1)
