"""Families of random graphs, on which the built-in tasks are based.

A family is a function that draws a `StochasticGraph` from a NumPy generator. Its other arguments
are optional. So `sm.families.uniform(np.random.default_rng(0))` is one graph, and
`functools.partial(sm.families.uniform, n_online=100)` is a new family that a `Task` can use.

A *range* is a pair (low, high), from which values are drawn uniformly. A range of patience or of
capacity gives whole numbers, and includes both ends. Every capacity is 1, except in `hotel` and
`catalogue`.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from stochmatch_env.checks import as_count
from stochmatch_env.errors import InputError
from stochmatch_env.instances.family_arguments import checked
from stochmatch_env.limits import MAX_EDGES, check_graph_size, check_limit
from stochmatch_env.model.arrivals import TimeVarying
from stochmatch_env.model.graph import StochasticGraph

Family = Callable[[np.random.Generator], StochasticGraph]
Range = tuple[float, float]
Patience = int | tuple[int, int]


class Sigmas(NamedTuple):
    """The standard deviations of the normal terms that add up to the logarithm of a weight.

    :meta private:

    Attributes:
        column: that of the term which all edges of an offline vertex share.
        row: that of the term which all edges of an online vertex share.
        edge: that of the term which each edge has to itself.
    """

    column: float
    row: float
    edge: float


TREND_SLOPES = (-2.5, 0.0, 2.5)
TREND_SIGMAS = Sigmas(column=0.0, row=0.5, edge=0.3)
POPULARITY_SIGMAS = Sigmas(column=0.7, row=0.5, edge=0.2)
POPULARITY_DENSITY = (0.06, 0.9)
POPULARITY_PROBABILITY = (0.3, 0.9)


@checked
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
    """Random edges with uniform probabilities and weights.

    Each pair of vertices is joined independently, and each edge draws its own probability and
    weight.

    Args:
        rng: the source of random numbers.
        n_online: the number of online vertices (rows).
        n_offline: the number of offline vertices (columns).
        density: the probability that a pair of vertices is joined by an edge.
        probability: the range of an edge's probability.
        weight: the range of an edge's weight.
        patience: the patience of every row, or the range from which each row draws its own.

    Returns:
        A new graph.

    Raises:
        InputError: if an argument is not valid.
        TooLargeError: if the graph is past the size limits.
    """
    shape = _shape(n_online, n_offline)
    online, offline = _random_edges(rng, shape, density)
    p = rng.uniform(*probability, len(online))
    w = rng.uniform(*weight, len(online))
    return StochasticGraph.from_edges(
        shape, online, offline, p, w, _counts(rng, n_online, patience)
    )


@checked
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
    """Log-normal weights, so a few arrivals hold most of the value.

    It pays to keep offline vertices free for those arrivals. The edges and their probabilities are
    drawn as in `uniform`. The logarithm of a weight is the sum of two normal terms of mean 0, one
    for the row and one for the edge.

    Args:
        rng: the source of random numbers.
        n_online: the number of online vertices (rows).
        n_offline: the number of offline vertices (columns).
        density: the probability that a pair of vertices is joined by an edge.
        probability: the range of an edge's probability.
        row_sigma: the standard deviation of the term of a log-weight that a row's edges share.
        edge_sigma: the standard deviation of the term that each edge has to itself.
        patience: the patience of every row, or the range from which each row draws its own.

    Returns:
        A new graph.

    Raises:
        InputError: if an argument is not valid.
        TooLargeError: if the graph is past the size limits.
    """
    shape = _shape(n_online, n_offline)
    online, offline = _random_edges(rng, shape, density)
    p = rng.uniform(*probability, len(online))
    w = np.exp(rng.normal(0, row_sigma, n_online)[online] + rng.normal(0, edge_sigma, len(online)))
    return StochasticGraph.from_edges(
        shape, online, offline, p, w, _counts(rng, n_online, patience)
    )


@checked
def triangular(
    rng: np.random.Generator,
    n_online: int = 20,
    n_offline: int = 10,
    *,
    probability: Range = (0.3, 0.9),
    weight: Range = (1.0, 2.0),
    patience: Patience = (1, 3),
) -> StochasticGraph:
    """Later rows reach ever fewer of the offline vertices.

    In row order, a careless early match therefore takes an offline vertex that a later arrival
    needs. The first row reaches every column, and the number falls evenly from there. The columns
    are shuffled, so that their positions give nothing away.

    Args:
        rng: the source of random numbers.
        n_online: the number of online vertices (rows).
        n_offline: the number of offline vertices (columns).
        probability: the range of a row's probability. Each of its edges multiplies that by a factor
            of its own, from 0.8 to 1.
        weight: the range of an offline vertex's weight, which all of its edges share.
        patience: the patience of every row, or the range from which each row draws its own.

    Returns:
        A new graph.

    Raises:
        InputError: if an argument is not valid.
        TooLargeError: if the graph is past the size limits.
    """
    shape = dense_shape(n_online, n_offline)
    reaches = np.arange(n_offline) >= (np.arange(n_online) * n_offline // n_online)[:, None]
    p = reaches * rng.uniform(*probability, (n_online, 1)) * rng.uniform(0.8, 1.0, shape)
    return StochasticGraph(
        p[:, rng.permutation(n_offline)],
        rng.uniform(*weight, n_offline),
        _counts(rng, n_online, patience),
    )


@checked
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
    """Jobs and workers in a square, joined if they are close.

    The jobs are the online vertices, and the workers the offline ones. Each is a uniformly random
    point in the unit square.

    Args:
        rng: the source of random numbers.
        n_online: the number of online vertices (rows).
        n_offline: the number of offline vertices (columns).
        radius: the greatest distance at which a job and a worker are joined.
        reliability: the range of a worker's probability, which all of that worker's edges share.
        payoff: the range of a job's weight, which all of that job's edges share.
        patience: the patience of every row, or the range from which each row draws its own.

    Returns:
        A new graph.

    Raises:
        InputError: if an argument is not valid.
        TooLargeError: if the graph is past the size limits.
    """
    shape = dense_shape(n_online, n_offline)
    tasks = rng.random((2, n_online, 1))
    workers = rng.random((2, 1, n_offline))
    near = np.hypot(*(tasks - workers)) <= radius
    return StochasticGraph(
        near * rng.uniform(*reliability, n_offline),
        np.broadcast_to(rng.uniform(*payoff, (n_online, 1)), shape),
        _counts(rng, n_online, patience),
    )


@checked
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
    """Weights fall, stay level or rise from the first row on.

    The graph is drawn as in `heavy_tail`. It then draws a slope s, and multiplies the weights of
    row v by exp(s × v / n_online). These factors are scaled to a mean square of 1, so that graphs
    are worth about the same at every slope. As a result, the first weights give the slope away,
    which those of `hidden_trend` do not.

    Args:
        rng: the source of random numbers.
        n_online: the number of online vertices (rows).
        n_offline: the number of offline vertices (columns).
        slopes: the slopes to choose from, each as likely as the others.
        row_sigma: the standard deviation of the term of a log-weight that a row's edges share.
        edge_sigma: the standard deviation of the term that each edge has to itself.
        patience: the patience of every row, or the range from which each row draws its own.

    Returns:
        A new graph.

    Raises:
        InputError: if an argument is not valid.
        TooLargeError: if the graph is past the size limits.
    """
    graph = heavy_tail(
        rng, n_online, n_offline, row_sigma=row_sigma, edge_sigma=edge_sigma, patience=patience
    )
    factors = np.exp(rng.choice(slopes) * np.arange(n_online) / n_online)
    return _with_rows_scaled(graph, factors / np.sqrt(np.mean(factors**2)))


@checked
def hidden_trend(
    rng: np.random.Generator,
    n_online: int = 60,
    n_offline: int = 10,
    *,
    patience: Patience = (1, 3),
) -> StochasticGraph:
    """A trend in the weights that the first rows do not reveal.

    As in `trend`, the weights of row v are multiplied by exp(s × v / n_online), where the slope s
    is −2.5, 0 or 2.5. They are also multiplied by one log-normal level for the whole graph, which
    is independent of the slope. So a policy must watch several arrivals to infer the slope, and a
    rising graph is worth far more on average than a falling one.

    Args:
        rng: the source of random numbers.
        n_online: the number of online vertices (rows).
        n_offline: the number of offline vertices (columns).
        patience: the patience of every row, or the range from which each row draws its own.

    Returns:
        A new graph.

    Raises:
        InputError: if an argument is not valid.
        TooLargeError: if the graph is past the size limits.
    """
    slope, level = draw_trend(rng)
    graph = trendless(rng, n_online, n_offline, patience=patience)
    return _with_rows_scaled(graph, level * np.exp(slope * np.arange(n_online) / n_online))


def draw_trend(rng: np.random.Generator) -> tuple[float, float]:
    """Draw the hidden parameters of `hidden_trend`, just as it would from this generator.

    :meta private:

    Args:
        rng: the source of random numbers.

    Returns:
        The slope, and the level from which the weights start.
    """
    slope = TREND_SLOPES[int(rng.random() * len(TREND_SLOPES))]
    return slope, rng.lognormal(0, 1)


@checked
def trendless(
    rng: np.random.Generator,
    n_online: int = 60,
    n_offline: int = 10,
    *,
    patience: Patience = (1, 3),
) -> StochasticGraph:
    """Log-normal weights as in the trend families, with no trend.

    This is a graph of `hidden_trend` at the slope 0 and the level 1.

    Args:
        rng: the source of random numbers.
        n_online: the number of online vertices (rows).
        n_offline: the number of offline vertices (columns).
        patience: the patience of every row, or the range from which each row draws its own.

    Returns:
        A new graph.

    Raises:
        InputError: if an argument is not valid.
        TooLargeError: if the graph is past the size limits.
    """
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
    """Estimate the slope of the trend in a graph's weights.

    This is for graphs of `trend` and `hidden_trend`. It fits a line to the log-weights of all
    edges, against each row's number over `n_online`. At the families' default size, that leaves no
    doubt.

    Args:
        graph: the whole graph, with its rows in their original order.

    Returns:
        Whichever of −2.5, 0 and 2.5 is nearest to the fitted slope.
    """
    edges = graph.edges
    fitted = np.polyfit(edges.online / graph.n_online, np.log(edges.weight), 1)[0]
    return min(TREND_SLOPES, key=lambda slope: abs(slope - fitted))


@checked
def popularity(
    rng: np.random.Generator,
    n_online: int = 60,
    n_offline: int = 10,
    *,
    density: Range = POPULARITY_DENSITY,
    probability: Range = POPULARITY_PROBABILITY,
    patience: Patience = (1, 3),
) -> StochasticGraph:
    """Offline vertices differ in demand and in what they earn.

    Each column has its own probability of being joined to a row. The logarithm of a weight is the
    sum of three normal terms of mean 0. Their standard deviations are 0.7 for the column, 0.5 for
    the row and 0.2 for the edge.

    Args:
        rng: the source of random numbers.
        n_online: the number of online vertices (rows).
        n_offline: the number of offline vertices (columns).
        density: the probabilities of being joined to a row, for the least and for the most popular
            column. Both must be above 0. Those of the other columns are spaced geometrically
            between them, and the columns are shuffled.
        probability: the range of an edge's probability.
        patience: the patience of every row, or the range from which each row draws its own.

    Returns:
        A new graph.

    Raises:
        InputError: if an argument is not valid.
        TooLargeError: if the graph is past the size limits.
    """
    shape = dense_shape(n_online, n_offline)
    present, _, by_column = draw_columns(rng, shape, density)
    by_row = rng.normal(0, POPULARITY_SIGMAS.row, (n_online, 1))
    return StochasticGraph(
        present * rng.uniform(*probability, shape),
        np.exp(by_column + by_row + rng.normal(0, POPULARITY_SIGMAS.edge, shape)),
        _counts(rng, n_online, patience),
    )


def draw_columns(
    rng: np.random.Generator, shape: tuple[int, int], density: Range = POPULARITY_DENSITY
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Draw the hidden parameters of `popularity`, just as it would from this generator.

    :meta private:

    Args:
        rng: the source of random numbers.
        shape: the numbers of online and of offline vertices.
        density: as for `popularity`.

    Returns:
        Three arrays. The first says which edges are present, with shape (n_online, n_offline). The
        others are each column's probability of an edge and its mean log-weight, with shape
        (n_offline,).

    Raises:
        InputError: if `density` starts at 0.
    """
    if not density[0] > 0:
        raise InputError(f"density must be a range (low, high) above 0, not {density!r}")
    uniforms = rng.random(shape)
    chances = rng.permutation(np.geomspace(*density, shape[1]))
    return uniforms < chances, chances, rng.normal(0, POPULARITY_SIGMAS.column, shape[1])


@checked
def rare_prize(
    rng: np.random.Generator,
    n_online: int = 60,
    n_offline: int = 10,
    *,
    prize_share: float = 0.15,
    density: float = 0.4,
    patience: Patience = (1, 3),
) -> StochasticGraph:
    """Many likely small rewards, and a few unlikely large ones.

    In most rows, an edge has a probability of 0.9 to 1, and a probe of it earns 0.5 to 1 in
    expectation. In the *prize* rows, the probability is 0.01 to 0.1, and the weight is so large
    that a probe still earns 0.1 to 1 in expectation.

    Args:
        rng: the source of random numbers.
        n_online: the number of online vertices (rows).
        n_offline: the number of offline vertices (columns).
        prize_share: the share of the rows that are prize rows. Their number is rounded up.
        density: the probability that a pair of vertices is joined by an edge.
        patience: the patience of every row, or the range from which each row draws its own.

    Returns:
        A new graph.

    Raises:
        InputError: if an argument is not valid.
        TooLargeError: if the graph is past the size limits.
    """
    shape = dense_shape(n_online, n_offline)
    prize = rng.permutation(n_online)[:, None] < prize_share * n_online
    p = np.where(prize, 10 ** rng.uniform(-2, -1, shape), rng.uniform(0.9, 1, shape))
    earning = np.where(prize, rng.uniform(0.1, 1, shape), rng.uniform(0.5, 1, shape))
    present = rng.random(shape) < density
    return StochasticGraph(present * p, earning / p, _counts(rng, n_online, patience))


@checked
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
    """Jobs and workers in clusters, with uneven supply and demand.

    As in `spatial`, jobs (online) and workers (offline) are joined if they are close. But they
    gather round a few random centres in the unit square. Each side has its own shares of the
    centres, so workers are scarce in some clusters and idle in others. All edges of a job share one
    log-normal weight.

    Args:
        rng: the source of random numbers.
        n_online: the number of online vertices (rows).
        n_offline: the number of offline vertices (columns).
        clusters: the number of centres.
        spread: the standard deviation of each coordinate of a point about its centre.
        radius: the greatest distance at which a job and a worker are joined.
        reliability: the range of a worker's probability, which all of that worker's edges share.
        patience: the patience of every row, or the range from which each row draws its own.

    Returns:
        A new graph.

    Raises:
        InputError: if an argument is not valid.
        TooLargeError: if the graph is past the size limits.
    """
    shape = dense_shape(n_online, n_offline)
    centres = rng.random((2, clusters))
    tasks, workers = (
        centres[:, rng.choice(clusters, count, p=rng.dirichlet([5] * clusters))]
        + rng.normal(0, spread, (2, count))
        for count in shape
    )
    near = np.hypot(*(tasks[:, :, None] - workers[:, None])) <= radius
    return StochasticGraph(
        near * rng.uniform(*reliability, n_offline),
        np.broadcast_to(rng.lognormal(0, 0.6, (n_online, 1)), shape),
        _counts(rng, n_online, patience),
    )


@checked
def hotel(
    rng: np.random.Generator,
    n_online: int = 6,
    n_offline: int = 3,
    *,
    capacity: tuple[int, int] = (5, 20),
    probability: Range = (0.2, 0.8),
    patience: Patience = (1, 3),
) -> StochasticGraph:
    """Low- and high-paying guests, and room types with stock.

    The rows are types of guest, the columns are types of room, and every pair is joined. The rooms'
    base prices rise geometrically from 100 to 250. Each type in the first half of the rows pays 0.5
    to 0.9 times the base price, and each of the rest pays 1.1 to 2 times. Every edge then varies
    that by up to 20%. `hotel_demand` says when the guests come.

    Args:
        rng: the source of random numbers.
        n_online: the number of online vertices (rows).
        n_offline: the number of offline vertices (columns).
        capacity: the range of the number of rooms of each type.
        probability: the range of an edge's probability.
        patience: the patience of every row, or the range from which each row draws its own.

    Returns:
        A new graph.

    Raises:
        InputError: if an argument is not valid.
        TooLargeError: if the graph is past the size limits.
    """
    shape = dense_shape(n_online, n_offline)
    dear = np.arange(n_online)[:, None] >= n_online // 2
    by_guest = np.where(dear, rng.uniform(1.1, 2, dear.shape), rng.uniform(0.5, 0.9, dear.shape))
    by_room = np.geomspace(100, 250, n_offline)
    return StochasticGraph(
        rng.uniform(*probability, shape),
        by_guest * by_room * rng.uniform(0.8, 1.2, shape),
        _counts(rng, n_online, patience),
        _counts(rng, n_offline, capacity),
    )


def hotel_demand(n_online: int = 6, n_periods: int = 200) -> TimeVarying:
    """Arrivals for a hotel, in which high-paying guests come late.

    Over the episode, the probability that a period brings a low-paying guest falls linearly from
    0.7 to 0. That of a high-paying guest rises from 0 to 0.4. The types within each group are
    equally likely.

    Args:
        n_online: the number of types of guest, as in the graph of `hotel`. It must be at least 2.
        n_periods: the length of an episode.

    Returns:
        The arrival model, to go with that graph in a `Problem`.

    Raises:
        InputError: if `n_online` or `n_periods` is too small, or is not a whole number.
        TooLargeError: if they are past `limits.MAX_ARRIVALS` or `limits.MAX_CHANCES`.
    """
    cheap = as_count(n_online, "n_online", 2) // 2
    time = np.linspace(0, 1, as_count(n_periods, "n_periods"))
    early = 0.7 * (1 - time) / cheap
    late = 0.4 * time / (n_online - cheap)
    return TimeVarying(np.column_stack([early] * cheap + [late] * (n_online - cheap)))


@checked
def catalogue(
    rng: np.random.Generator,
    n_online: int = 8,
    n_offline: int = 12,
    *,
    capacity: tuple[int, int] = (8, 16),
    probability: Range = (0.12, 0.25),
    patience: Patience = 2,
) -> StochasticGraph:
    """Types of customer, and products with stock and one price each.

    The rows are types of customer, the columns are products, and every pair is joined. A product's
    weight is between 1 and 2, and is the same whoever buys it.

    Args:
        rng: the source of random numbers.
        n_online: the number of online vertices (rows).
        n_offline: the number of offline vertices (columns).
        capacity: the range of the number of units of each product.
        probability: the range of an edge's probability.
        patience: the patience of every row, or the range from which each row draws its own.

    Returns:
        A new graph.

    Raises:
        InputError: if an argument is not valid.
        TooLargeError: if the graph is past the size limits.
    """
    shape = dense_shape(n_online, n_offline)
    return StochasticGraph(
        rng.uniform(*probability, shape),
        rng.uniform(1, 2, n_offline),
        _counts(rng, n_online, patience),
        _counts(rng, n_offline, capacity),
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
    """Check the sizes of a family that draws a full matrix.

    :meta private:

    Args:
        n_online: the number of online vertices (rows).
        n_offline: the number of offline vertices (columns).

    Returns:
        The two sizes.

    Raises:
        InputError: if a size is not a whole number above 0.
        TooLargeError: if a side has too many vertices, or there are more pairs than `MAX_EDGES`.
    """
    shape = _shape(n_online, n_offline)
    check_limit(n_online * n_offline, MAX_EDGES, "pairs of vertices", "Use a sparse family.")
    return shape


def _random_edges(
    rng: np.random.Generator, shape: tuple[int, int], density: float
) -> tuple[np.ndarray, np.ndarray]:
    """Rows and columns of independently present edges, in time proportional to their number."""
    pairs = shape[0] * shape[1]
    n_edges = rng.binomial(pairs, density)
    check_graph_size(*shape, n_edges)
    return np.divmod(np.sort(rng.choice(pairs, n_edges, replace=False, shuffle=False)), shape[1])


def _counts(rng: np.random.Generator, size: int, given: Patience) -> np.ndarray | int:
    if isinstance(given, tuple | list):
        return rng.integers(given[0], given[1] + 1, size)
    return given
