"""Unknown graphs as met in practice: sure edges, bounded weights, few edges, or much stock."""

from dataclasses import dataclass

import numpy as np

from stochmatch_agents.pricing.mixes.broad import Mix
from stochmatch_agents.pricing.mixes.graphs import (
    Shape,
    any_chances,
    any_patience,
    any_structure,
    any_weights,
    between,
)
from stochmatch_env import IID, Adversarial, Problem, RandomOrder, StochasticGraph, published
from stochmatch_env.model.arrivals import ArrivalModel


@dataclass(frozen=True)
class SmallHidden(Mix):
    """Up to 100 offline vertices, with one to twelve arrivals for each and usually one unit."""

    def alike(self, rng: np.random.Generator, most: int) -> list[Problem]:
        m = round(between(rng, 2, 100)) if rng.random() < 0.6 else int(rng.integers(6, 17))
        capacity = rng.integers(1, 5, m) if rng.random() < 0.1 else np.ones(m, int)
        n = int(np.clip(capacity.sum() * between(rng, 1, 12), 4, 300))
        arrivals = _any_order(rng)
        count = min(max(30_000 // (n * min(m, 20)), 8), most)
        graphs = (_small_graph(rng, (n, m), capacity, arrivals) for _ in range(count))
        return [Problem(graph, arrivals, known=False) for graph in graphs]


@dataclass(frozen=True)
class WideHidden(Mix):
    """Hundreds of offline vertices, and about as many arrivals. Many have no weights at all."""

    def alike(self, rng: np.random.Generator, most: int) -> list[Problem]:
        m = round(between(rng, 100, 800))
        n = round(min(m * between(rng, 0.7, 2.5), 900))
        arrivals = _any_order(rng)
        count = min(max(3_000 // n, 6), most)
        graphs = (_wide_graph(rng, (n, m), arrivals) for _ in range(count))
        return [Problem(graph, arrivals, known=False) for graph in graphs]


@dataclass(frozen=True)
class StockedHidden(Mix):
    """Hundreds or thousands of arrivals for a few offline vertices, as in display advertising."""

    def alike(self, rng: np.random.Generator, most: int) -> list[Problem]:
        m = round(between(rng, 1, 30))
        n = round(between(rng, 150, 3_000))
        shares = rng.dirichlet(np.full(m, between(rng, 0.7, 30)))
        capacity = np.ceil(n * between(rng, 0.04, 1.1) * shares).astype(int)
        arrivals = _any_order(rng)
        count = min(max(16_000 // n, 10), most)
        graphs = (_stocked_graph(rng, (n, m), capacity, arrivals) for _ in range(count))
        return [Problem(graph, arrivals, known=False) for graph in graphs]


@dataclass(frozen=True)
class PublishedHidden(Mix):
    """The families of `published`, at many sizes and densities."""

    def alike(self, rng: np.random.Generator, most: int) -> list[Problem]:
        m = round(between(rng, 5, 40)) if rng.random() < 0.6 else 10
        n = round(m * between(rng, 1, 10))
        arrivals = _any_order(rng)
        graphs = (_published_graph(rng, n, m) for _ in range(min(most, 60_000 // (n * m) + 4)))
        return [Problem(graph, arrivals, known=False) for graph in graphs]


def _any_order(rng: np.random.Generator) -> ArrivalModel:
    models: list[ArrivalModel] = [RandomOrder(), Adversarial(), IID()]
    return models[rng.choice(3, p=[0.45, 0.43, 0.12])]


def _published_graph(rng: np.random.Generator, n: int, m: int) -> StochasticGraph:
    kind = rng.random()
    if kind < 0.7:
        return published.erdos_renyi(rng, n, m, density=between(rng, 0.04, 1))
    if kind < 0.85:
        return published.barabasi_albert(rng, n, m, degree=int(rng.integers(1, 7)))
    return published.geometric(rng, n, m, density=between(rng, 0.08, 0.8))


def _small_graph(
    rng: np.random.Generator, shape: Shape, capacity: np.ndarray, arrivals: ArrivalModel
) -> StochasticGraph:
    present = any_structure(rng, shape)
    if rng.random() < 0.45:  # thinned, so that many rows have one edge or none
        degree = present.sum() / shape[0]
        present = present & (rng.random(shape) < between(rng, 0.4, 3) / degree)
    p = present * (1.0 if rng.random() < 0.5 else any_chances(rng, shape))
    w = _product_of_factors(rng, shape) if rng.random() < 0.75 else any_weights(rng, shape)
    if rng.random() < 0.08:  # popular vertices are also worth more
        w = w * (1 + present.sum(axis=0)) ** rng.uniform(0.3, 1)
    return _in_order(rng, p, w, capacity, arrivals)


def _wide_graph(rng: np.random.Generator, shape: Shape, arrivals: ArrivalModel) -> StochasticGraph:
    present = any_structure(rng, shape)
    if rng.random() < 0.4:  # the classical problem
        return _in_order(rng, present * 1.0, np.ones(shape), 1, arrivals, may_drift=False)
    p = present * (1.0 if rng.random() < 0.3 else any_chances(rng, shape))
    return _in_order(rng, p, _product_of_factors(rng, shape), 1, arrivals)


def _stocked_graph(
    rng: np.random.Generator, shape: Shape, capacity: np.ndarray, arrivals: ArrivalModel
) -> StochasticGraph:
    """Each row is of a type, which decides its edges and, in part, their weights."""
    n, m = shape
    n_types = round(between(rng, 1, 60))
    types = rng.choice(n_types, n, p=rng.dirichlet(np.full(n_types, between(rng, 0.5, 10))))
    reach = rng.uniform(between(rng, 0.1, 1), 1, m) * between(rng, min(2 / m, 1), 1.5)
    by_type = n_types > 3 and rng.random() < 0.5
    present = (rng.random((n_types, m))[types] if by_type else rng.random(shape)) < reach

    w = _product_of_factors(rng, (n_types, m))[types]
    if rng.random() < 0.8:
        w = w ** rng.uniform(0, 1) * _product_of_factors(rng, shape)
    p = present * (1.0 if rng.random() < 0.65 else any_chances(rng, shape))
    return _in_order(rng, p, w, capacity, arrivals)


def _in_order(
    rng: np.random.Generator,
    p: np.ndarray,
    w: np.ndarray,
    capacity: np.ndarray | int,
    arrivals: ArrivalModel,
    may_drift: bool = True,
) -> StochasticGraph:
    """Where the rows come in their own order, as in a log, the weights may wander over time."""
    n = len(p)
    if isinstance(arrivals, Adversarial):
        shuffled = rng.permutation(n) if rng.random() < 0.8 else np.arange(n)
        p = p[shuffled]
        w = w[shuffled]
        if may_drift and rng.random() < 0.25:
            turns = rng.normal(0, between(rng, 0.05, 0.7), rng.integers(2, 7))
            drift = np.interp(np.linspace(0, len(turns) - 1, n), range(len(turns)), turns)
            w = w * np.exp(drift)[:, None]
    patience = 1 if rng.random() < 0.4 else any_patience(rng, n)
    return StochasticGraph(p, w, patience, capacity)


def _product_of_factors(rng: np.random.Generator, shape: Shape) -> np.ndarray:
    """One to three of: a factor for each row, one for each column, and one for each edge."""
    sizes = (shape[0], 1), (1, shape[1]), shape
    choices = [(0,), (2,), (0, 1), (0, 2), (1, 2), (0, 1, 2), (1,)]
    chosen = choices[rng.choice(7, p=[0.14, 0.26, 0.2, 0.1, 0.13, 0.14, 0.03])]
    weights = np.ones(shape)
    for k in chosen:
        weights *= _any_factor(rng, sizes[k]) ** (1 if k == chosen[0] else rng.uniform(0.2, 1))
    return weights


def _any_factor(rng: np.random.Generator, size: Shape) -> np.ndarray:
    match rng.integers(12):
        case 0 | 1:
            return rng.uniform(0.001, 1, size)
        case 2:  # narrow
            return rng.uniform(1 - between(rng, 0.05, 0.8), 1, size)
        case 3:
            return 0.001 + rng.beta(between(rng, 0.6, 8), between(rng, 0.6, 8), size)
        case 4 | 5:  # a bell, cut off at both ends
            deviation = between(rng, 0.08, 0.6)
            reach = rng.uniform(1.5, 4) * deviation
            return rng.normal(1, deviation, size).clip(max(1 - reach, 0.03), 1 + reach)
        case 6:  # ratings
            levels = rng.integers(2, 11)
            return 1.0 + rng.binomial(levels - 1, rng.uniform(0.2, 0.8), size)
        case 7:
            return 0.001 + rng.gamma(between(rng, 0.6, 6), 1, size)
        case 8:
            return 1 + rng.pareto(between(rng, 1.3, 6), size)
        case _:
            return rng.lognormal(0, between(rng, 0.08, 1.4), size)
