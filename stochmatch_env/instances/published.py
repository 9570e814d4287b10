"""The random graphs on which other learned policies for online matching have been published.

They follow MAGNOLIA (Hayderi, Saberi, Vitercik and Wikum, 2024). The first is also used by
Alomrani, Moravej and Khalil (2022). Every edge is sure, and the patience is 1.
"""

import numpy as np

from stochmatch_env.checks import as_count
from stochmatch_env.errors import InputError
from stochmatch_env.instances.families import dense_shape, uniform
from stochmatch_env.model.graph import StochasticGraph


def erdos_renyi(
    rng: np.random.Generator, n_online: int = 30, n_offline: int = 10, *, density: float = 0.5
) -> StochasticGraph:
    """Each edge is present with chance `density`, and its weight is uniform between 0 and 1."""
    return uniform(
        rng, n_online, n_offline, density=density, probability=(1, 1), weight=(0, 1), patience=1
    )


def barabasi_albert(
    rng: np.random.Generator, n_online: int = 30, n_offline: int = 10, *, degree: int = 4
) -> StochasticGraph:
    """Each row picks `degree` columns, with chances in proportion to 1 + their degrees so far.

    Weights are uniform between 0 and 1.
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
    """Vertices are points in the unit square, and the nearest share `density` of pairs are edges.

    A weight is 1 less the distance over the largest distance.
    """
    dense_shape(n_online, n_offline)
    if not 0 <= density <= 1:
        raise InputError(f"density must be between 0 and 1, not {density!r}")
    online = rng.random((2, n_online, 1))
    offline = rng.random((2, 1, n_offline))
    distances = np.hypot(*(online - offline))
    present = distances <= np.quantile(distances, density)
    return StochasticGraph(present * 1.0, 1 - distances / distances.max(), 1)
