"""Generated graphs of very many kinds: any structure, with any chances, weights and stock."""

import numpy as np

from stochmatch_env import StochasticGraph, TimeVarying

Shape = tuple[int, int]
_PATIENCE = [(1, 1)] * 4 + [(1, 3), (3, 3)] * 2 + [(2, 2), (2, 8), (0, 4)]  # ranges


def between(rng: np.random.Generator, low: float, high: float) -> float:
    """Uniform in the logarithm."""
    return float(np.exp(rng.uniform(np.log(low), np.log(high))))


def any_graph(
    rng: np.random.Generator, shape: Shape, capacity: np.ndarray | int = 1
) -> StochasticGraph:
    present = any_structure(rng, shape)
    p = any_chances(rng, shape)
    w = any_weights(rng, shape)
    if rng.random() < 0.06:  # the classical problem
        p = np.ones(shape)
        w = np.ones(shape)
    elif rng.random() < 0.12:  # rare prizes, worth about as much as the rest
        rare = (rng.random((shape[0], 1)) < between(rng, 0.03, 0.4)) * rng.uniform(0.5, 2.5, shape)
        p = p / 10**rare
        w = w * 10**rare * np.where(rare, between(rng, 0.3, 3), 1)
    patience = any_patience(rng, shape[0])
    return StochasticGraph(present * p, w * between(rng, 1e-4, 1e4), patience, capacity)


def any_patience(rng: np.random.Generator, n_online: int) -> np.ndarray:
    low, high = _PATIENCE[rng.integers(len(_PATIENCE))]
    return rng.integers(low, high + 1, n_online)


def few_kinds(rng: np.random.Generator, n: int) -> tuple[StochasticGraph, np.ndarray]:
    """A few rows and their rates in n arrivals. The rarer a row is found, the heavier it may be."""
    shape = rng.integers(2, 6), rng.integers(1, 5)
    rates = 10 ** -rng.uniform(0, rng.uniform(0, 3), shape[0])
    rates *= n / rates.sum()
    p = 10 ** -(rng.uniform(-1, 2.5, (shape[0], 1)).clip(0) + rng.uniform(-0.3, 0.3, shape)).clip(0)
    w = rng.lognormal(0, 0.7, shape) / (p * rates[:, None]).clip(max=1) ** rng.uniform(0.6, 1.1)
    present = (rng.random(shape) < 0.7) | (np.arange(shape[1]) == 0)
    return StochasticGraph(p * present, w, rng.integers(1, 4, shape[0])), rates


def any_demand(rng: np.random.Generator, n_online: int, n_periods: int) -> TimeVarying:
    """It moves from one mix of rows to the next, by steps or smoothly."""
    mixes = rng.dirichlet(np.full(n_online, between(rng, 0.2, 3)), rng.integers(2, 5))
    mixes *= rng.uniform(0.3, 1, (len(mixes), 1))
    time = np.linspace(0, len(mixes) - 1, n_periods)
    time = time.round() if rng.random() < 0.5 else time
    return TimeVarying(np.column_stack([np.interp(time, range(len(mixes)), x) for x in mixes.T]))


def any_structure(rng: np.random.Generator, shape: Shape) -> np.ndarray:
    n, m = shape
    density = min(between(rng, 2, max(min(m, 80), 2.1)) / m, 1)
    match rng.integers(7):
        case 0 | 1:
            distance = rng.random(shape)
        case 2 | 3:  # some vertices of each side have far more edges than others
            rows, columns = (rng.lognormal(0, rng.uniform(0, 1.4), size) for size in ((n, 1), m))
            distance = rng.random(shape) / rows / columns
        case 4 | 5:  # points in the plane, spread out or in clusters
            centres = rng.random((2, rng.integers(1, 9)))
            spread = between(rng, 0.04, 1)
            tasks, workers = (
                rng.choice(centres, count, p=rng.dirichlet([3] * centres.shape[1]), axis=1)
                + rng.normal(0, spread, (2, count))
                for count in shape
            )
            distance = np.hypot(*(tasks[:, :, None] - workers[:, None]))
        case _:  # later rows reach fewer columns
            nested = np.arange(n)[:, None] / n - rng.permutation(m) / m
            distance = np.where(nested <= 0, rng.random(shape), 2)
            density /= 2
    return distance <= np.quantile(distance, density)


def any_chances(rng: np.random.Generator, shape: Shape) -> np.ndarray:
    low = between(rng, 0.02, 0.8)
    drawn = rng.uniform(
        low, rng.uniform(low, 1), [shape, shape, (1, shape[1]), (shape[0], 1)][rng.integers(4)]
    )
    return np.broadcast_to(rng.choice([1, low, 0], p=[0.2, 0.1, 0.7]) or drawn, shape)


def any_weights(rng: np.random.Generator, shape: Shape) -> np.ndarray:
    """A product of factors by row, by column and by edge, any of which may be absent."""
    weights = np.ones(shape)
    for size, chance in (((shape[0], 1), 0.6), ((1, shape[1]), 0.35), (shape, 0.45)):
        if rng.random() > chance:
            continue
        match rng.integers(6):
            case 0 | 1:
                weights *= rng.uniform(rng.uniform(0, 0.6), 1, size)
            case 2:  # ties
                weights *= rng.integers(1, rng.integers(3, 12), size)
            case _:
                weights *= rng.lognormal(
                    0, between(rng, 0.15, 1.3) * (2 if rng.random() < 0.1 else 1), size
                )
    return weights
