"""The graphs of the tasks that have further rules."""

import numpy as np

from stochmatch_env.instances.families import dense_shape
from stochmatch_env.instances.family_arguments import checked
from stochmatch_env.model.arrivals import TimeVarying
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


@checked
def dispatch(rng: np.random.Generator, n_online: int = 12, n_offline: int = 8) -> StochasticGraph:
    """Kinds of trip, and drivers who come back from each and tire of refusals.

    Both lie in the unit square. A far driver takes longer, earns less and is refused more often.
    """
    shape = dense_shape(n_online, n_offline)
    pickups, drivers = rng.random((n_online, 1, 2)), rng.random((n_offline, 2))
    distance = np.linalg.norm(pickups - drivers, axis=2)
    ride = rng.integers(4, 30, (n_online, 1))
    fare = (3 + ride / 2) * rng.lognormal(0, 0.5, ride.shape)
    is_near = (distance < 0.6) | (distance == distance.min(axis=1, keepdims=True))
    return StochasticGraph(
        np.maximum(0.95 - distance, 0.2) * is_near,
        fare * (1 - distance / 2),
        patience=2,
        offline_patience=rng.integers(2, 5, n_offline),
        durations=np.broadcast_to(ride + np.rint(10 * distance), shape),
    )


def rush_hour(n_online: int = 12, n_periods: int = 150) -> TimeVarying:
    """The chance of a request rises from 0.3 to 0.9 and falls again. All trips are as likely."""
    time = np.linspace(0, 1, n_periods)
    chance = 0.3 + 0.6 * np.exp(-(((time - 0.55) / 0.15) ** 2))
    return TimeVarying(np.outer(chance, np.full(n_online, 1 / n_online)))
