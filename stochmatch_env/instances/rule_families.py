"""The graphs of the tasks that have further rules."""

import numpy as np

from stochmatch_env.instances.families import dense_shape
from stochmatch_env.instances.family_arguments import checked
from stochmatch_env.model.graph import StochasticGraph


@checked
def costly_probes(
    rng: np.random.Generator, n_online: int = 40, n_offline: int = 20
) -> StochasticGraph:
    """Heavier edges cost more to probe, so one such probe competes with several cheap ones."""
    shape = dense_shape(n_online, n_offline)
    costs = rng.integers(1, 5, shape)
    return StochasticGraph(
        rng.uniform(0.05, 0.5, shape) * (rng.random(shape) < 0.7),
        rng.lognormal(0, 0.5, (n_online, 1)) * costs**0.25 * rng.uniform(0.8, 1.2, shape),
        patience=rng.integers(3, 7, n_online),
        costs=costs,
        leaving=rng.uniform(0, 0.4, n_online),
    )


@checked
def offline_patience(
    rng: np.random.Generator, n_online: int = 60, n_offline: int = 10
) -> StochasticGraph:
    """Heavier edges are less likely, and each attempt at one risks closing its vertex."""
    shape = dense_shape(n_online, n_offline)
    probability = rng.uniform(0.1, 0.9, shape)
    return StochasticGraph(
        probability * (rng.random(shape) < 0.5),
        rng.lognormal(0, 0.4, shape) / probability**0.5,
        patience=rng.integers(1, 4, n_online),
        capacity=rng.integers(1, 4, n_offline),
        offline_patience=rng.integers(1, 4, n_offline),
    )
