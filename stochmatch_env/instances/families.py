"""Random graphs. A family is a function of a random generator; the rest is optional.

Ranges are (low, high) of a uniform draw. Patience is a whole number, or a range with both ends
included.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from stochmatch_env.checks import as_count
from stochmatch_env.errors import InputError
from stochmatch_env.limits import MAX_EDGES, check_graph_size, check_limit
from stochmatch_env.model.arrivals import TimeVarying
from stochmatch_env.model.graph import StochasticGraph

Family = Callable[[np.random.Generator], StochasticGraph]
Range = tuple[float, float]
Patience = int | tuple[int, int]


class Sigmas(NamedTuple):
    """The standard deviations of the parts that add up to a log-weight."""

    column: float
    row: float
    edge: float


TREND_SLOPES = (-2.5, 0.0, 2.5)
TREND_SIGMAS = Sigmas(column=0.0, row=0.5, edge=0.3)
POPULARITY_SIGMAS = Sigmas(column=0.7, row=0.5, edge=0.2)
POPULARITY_DENSITY = (0.06, 0.9)
POPULARITY_PROBABILITY = (0.3, 0.9)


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
    p = rng.uniform(*probability, len(online))
    w = rng.uniform(*weight, len(online))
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
    shape = dense_shape(n_online, n_offline)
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
    shape = dense_shape(n_online, n_offline)
    if not radius >= 0:
        raise InputError(f"radius must be 0 or more, not {radius!r}")
    tasks = rng.random((2, n_online, 1))
    workers = rng.random((2, 1, n_offline))
    near = np.hypot(*(tasks - workers)) <= radius
    return StochasticGraph(
        near * rng.uniform(*reliability, n_offline),
        np.broadcast_to(rng.uniform(*payoff, (n_online, 1)), shape),
        _patience(rng, n_online, patience),
    )


def trend(
    rng: np.random.Generator,
    n_online: int = 60,
    n_offline: int = 10,
    *,
    slopes: tuple[float, ...] = TREND_SLOPES,
    row_sigma: float = TREND_SIGMAS.row,
    edge_sigma: float = TREND_SIGMAS.edge,
    patience: Patience = (1, 3),
) -> StochasticGraph:
    """As `heavy_tail`, but log-weights move by one of `slopes` from the first row to the last.

    Their mean square is the same at every slope, which makes each worth about the same. But then
    the first weights give the slope away, which those of `hidden_trend` do not.
    """
    graph = heavy_tail(
        rng, n_online, n_offline, row_sigma=row_sigma, edge_sigma=edge_sigma, patience=patience
    )
    factors = np.exp(rng.choice(slopes) * np.arange(n_online) / n_online)
    return _with_rows_scaled(graph, factors / np.sqrt(np.mean(factors**2)))


def hidden_trend(
    rng: np.random.Generator,
    n_online: int = 60,
    n_offline: int = 10,
    *,
    patience: Patience = (1, 3),
) -> StochasticGraph:
    """As `trend`, but the weights start from a random level that is independent of the slope."""
    slope, level = draw_trend(rng)
    graph = trendless(rng, n_online, n_offline, patience=patience)
    return _with_rows_scaled(graph, level * np.exp(slope * np.arange(n_online) / n_online))


def draw_trend(rng: np.random.Generator) -> tuple[float, float]:
    """The slope and the starting level that `hidden_trend` would draw from this generator."""
    slope = TREND_SLOPES[int(rng.random() * len(TREND_SLOPES))]
    return slope, rng.lognormal(0, 1)


def trendless(
    rng: np.random.Generator,
    n_online: int = 60,
    n_offline: int = 10,
    *,
    patience: Patience = (1, 3),
) -> StochasticGraph:
    """A graph of `hidden_trend` at the slope 0 and the level 1."""
    sigmas = TREND_SIGMAS
    return heavy_tail(
        rng, n_online, n_offline, row_sigma=sigmas.row, edge_sigma=sigmas.edge, patience=patience
    )


def _with_rows_scaled(graph: StochasticGraph, factors: np.ndarray) -> StochasticGraph:
    edges = graph.edges
    weights = edges.weight * factors[edges.online]
    return StochasticGraph.from_edges(
        graph.shape, edges.online, edges.offline, edges.probability, weights, graph.patience
    )


def slope_of(graph: StochasticGraph) -> float:
    """Which of `TREND_SLOPES` a whole graph has. At the default size there is no doubt."""
    edges = graph.edges
    fitted = np.polyfit(edges.online / graph.n_online, np.log(edges.weight), 1)[0]
    return min(TREND_SLOPES, key=lambda slope: abs(slope - fitted))


def popularity(
    rng: np.random.Generator,
    n_online: int = 60,
    n_offline: int = 10,
    *,
    density: Range = POPULARITY_DENSITY,
    probability: Range = POPULARITY_PROBABILITY,
    patience: Patience = (1, 3),
) -> StochasticGraph:
    """Offline vertices differ in how often they are wanted, and in what they earn."""
    shape = dense_shape(n_online, n_offline)
    present, _, by_column = draw_columns(rng, shape, density)
    by_row = rng.normal(0, POPULARITY_SIGMAS.row, (n_online, 1))
    return StochasticGraph(
        present * rng.uniform(*probability, shape),
        np.exp(by_column + by_row + rng.normal(0, POPULARITY_SIGMAS.edge, shape)),
        _patience(rng, n_online, patience),
    )


def draw_columns(
    rng: np.random.Generator, shape: tuple[int, int], density: Range = POPULARITY_DENSITY
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """What `popularity` would draw first from this generator.

    Returns:
        Which edges are present, each column's chance of an edge, and its mean log-weight.
    """
    uniforms = rng.random(shape)
    chances = rng.permutation(np.geomspace(*density, shape[1]))
    return uniforms < chances, chances, rng.normal(0, POPULARITY_SIGMAS.column, shape[1])


def rare_prize(
    rng: np.random.Generator,
    n_online: int = 60,
    n_offline: int = 10,
    *,
    prize_share: float = 0.15,
    density: float = 0.4,
    patience: Patience = (1, 3),
) -> StochasticGraph:
    """Most rows have sure, light edges. A few have unlikely ones, worth as much on average."""
    shape = dense_shape(n_online, n_offline)
    prize = rng.permutation(n_online)[:, None] < prize_share * n_online
    p = np.where(prize, 10 ** rng.uniform(-2, -1, shape), rng.uniform(0.9, 1, shape))
    earning = np.where(prize, rng.uniform(0.1, 1, shape), rng.uniform(0.5, 1, shape))
    present = rng.random(shape) < density
    return StochasticGraph(present * p, earning / p, _patience(rng, n_online, patience))


def clustered(
    rng: np.random.Generator,
    n_online: int = 300,
    n_offline: int = 250,
    *,
    clusters: int = 6,
    spread: float = 0.07,
    radius: float = 0.04,
    reliability: Range = (0.3, 0.95),
    patience: Patience = (1, 3),
) -> StochasticGraph:
    """As `spatial`, with both sides gathered round a few centres, and log-normal payoffs.

    Each side has its own shares of the centres, so supply is short in some and idle in others.
    """
    shape = dense_shape(n_online, n_offline)
    centres = rng.random((2, as_count(clusters, "clusters")))
    tasks, workers = (
        centres[:, rng.choice(clusters, count, p=rng.dirichlet([5] * clusters))]
        + rng.normal(0, spread, (2, count))
        for count in shape
    )
    near = np.hypot(*(tasks[:, :, None] - workers[:, None])) <= radius
    return StochasticGraph(
        near * rng.uniform(*reliability, n_offline),
        np.broadcast_to(rng.lognormal(0, 0.6, (n_online, 1)), shape),
        _patience(rng, n_online, patience),
    )


def hotel(
    rng: np.random.Generator,
    n_online: int = 6,
    n_offline: int = 3,
    *,
    capacity: tuple[int, int] = (5, 20),
    probability: Range = (0.2, 0.8),
    patience: Patience = (1, 3),
) -> StochasticGraph:
    """Kinds of guest and types of room. The first half of the kinds pay little, and the rest much.

    `hotel_demand` says when they come.
    """
    shape = dense_shape(n_online, n_offline)
    dear = np.arange(n_online)[:, None] >= n_online // 2
    by_guest = np.where(dear, rng.uniform(1.1, 2, dear.shape), rng.uniform(0.5, 0.9, dear.shape))
    by_room = np.geomspace(100, 250, n_offline)
    return StochasticGraph(
        rng.uniform(*probability, shape),
        by_guest * by_room * rng.uniform(0.8, 1.2, shape),
        _patience(rng, n_online, patience),
        _counts(rng, n_offline, capacity, "capacity"),
    )


def hotel_demand(n_online: int = 6, n_periods: int = 200) -> TimeVarying:
    """The chance of a cheap guest falls from 0.7 to 0, and that of a dear one rises to 0.4."""
    cheap = as_count(n_online, "n_online", 2) // 2
    time = np.linspace(0, 1, as_count(n_periods, "n_periods"))
    early = 0.7 * (1 - time) / cheap
    late = 0.4 * time / (n_online - cheap)
    return TimeVarying(np.column_stack([early] * cheap + [late] * (n_online - cheap)))


def catalogue(
    rng: np.random.Generator,
    n_online: int = 8,
    n_offline: int = 12,
    *,
    capacity: tuple[int, int] = (8, 16),
    probability: Range = (0.12, 0.25),
    patience: Patience = 2,
) -> StochasticGraph:
    """Kinds of customer and products in stock. A product has one price, whoever buys it."""
    shape = dense_shape(n_online, n_offline)
    return StochasticGraph(
        rng.uniform(*probability, shape),
        rng.uniform(1, 2, n_offline),
        _patience(rng, n_online, patience),
        _counts(rng, n_offline, capacity, "capacity"),
    )


FAMILIES: dict[str, Callable[..., StochasticGraph]] = {
    "uniform": uniform,
    "heavy-tail": heavy_tail,
    "triangular": triangular,
    "spatial": spatial,
    "trend": trend,
    "popularity": popularity,
    "rare-prize": rare_prize,
    "clustered": clustered,
    "hotel": hotel,
}


def _shape(n_online: int, n_offline: int) -> tuple[int, int]:
    shape = as_count(n_online, "n_online"), as_count(n_offline, "n_offline")
    check_graph_size(*shape)
    return shape


def dense_shape(n_online: int, n_offline: int) -> tuple[int, int]:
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
    return _counts(rng, n_online, patience, "patience")


def _counts(rng: np.random.Generator, size: int, given: Patience, name: str) -> np.ndarray | int:
    if isinstance(given, tuple | list):
        low = as_count(given[0], f"the lowest {name}", 0)
        return rng.integers(low, as_count(given[1], f"the highest {name}", low) + 1, size)
    return given
