"""What an episode on an unknown graph has shown so far, as running sums for `unknown` to read.

A *sighting* of an offline vertex is an edge to it, whether or not the vertex was free. Edges of
weight 0 are left out, and so are arrivals that may not probe.

Weights are summed by their logarithms, so that one outlier moves nothing far. A *log-weight* is
measured from the episode's first weight, so it is the same in any unit. For example, the weights
10, 20 and 5 have the log-weights 0, log 2 and −log 2. An arrival's *level* is the mean log-weight
of its edges, and its *time* is the share of the episode that came before it.
"""

from typing import NamedTuple

import numpy as np

from stochmatch_env import Briefing, Observations
from stochmatch_env.compiling import inlined, kernel, record_type

_VERTEX_SUMS = (
    "sightings",
    "sum_probability",
    "sum_log_weight",
    "top_weight",
    "sum_free_neighbours",  # of the arrivals that sighted it, counting itself
)
_EPISODE_SUMS = (
    # Over the arrivals.
    "arrivals",
    "sum_patience",  # counting at most _MOST_PATIENCE for each
    # Over the edges.
    "edges",
    "log_first_weight",  # from which log-weights are measured
    "sum_probability",
    "sum_expected_weight",  # probability × weight
    "sum_log_weight",
    "sum_log_weight_squared",
    "top_weight",
    "edges_at_top_weight",
    # Over the pairs of sightings of the same vertex.
    "pairs",
    "sum_pair_products",  # of the two log-weights, each less the mean before the later arrival
    # Over the arrivals that have a level, for a regression of level on time.
    "levels",  # their number
    "sum_time",
    "sum_level",
    "sum_time_squared",
    "sum_time_by_level",
    "sum_level_squared",
    "latest_level",
    "recent_level",  # a moving average
)
_VERTEX_RECORD = record_type([(name, "f8") for name in _VERTEX_SUMS])
_EPISODE_RECORD = record_type([(name, "f8") for name in _EPISODE_SUMS])

_MOST_PATIENCE = 6
_RECENT_SHARE = 0.15  # of an episode, which the moving average spans
_LEAST_RECENT = 2  # arrivals, which it spans even in a short episode
_PRIOR_RESIDUAL = 0.25  # added to the squared residuals, so that a perfect fit is not certain
_PRIOR_SLOPE_VARIANCE = 4


class History(NamedTuple):
    """The sums of a batch of episodes, and what the briefing says about the arrivals."""

    episodes: np.ndarray  # (batch,) records of _EPISODE_SUMS
    vertices: np.ndarray  # (batch, n_offline) records of _VERTEX_SUMS
    order_matters: bool  # whether the arrivals are not exchangeable
    repeats: bool  # whether an online vertex can arrive again
    n_arrivals: float

    @classmethod
    def empty(cls, briefing: Briefing, batch: int) -> "History":
        process = briefing.process_type
        return cls(
            episodes=np.zeros(batch, _EPISODE_RECORD),
            vertices=np.zeros((batch, briefing.n_offline), _VERTEX_RECORD),
            order_matters=not process.is_exchangeable,
            repeats=process.repeats,
            n_arrivals=float(briefing.n_arrivals),
        )


class Trend(NamedTuple):
    """A straight line through the arrivals' levels, which tells whether weights rise or fall."""

    slope: float  # the change over a whole episode, shrunk towards 0
    t_statistic: float  # of the slope before it is shrunk
    variance: float  # of the levels, less what the line explains


@kernel
def remember_arrivals(shown: Observations, arrived: np.ndarray, history: History) -> None:
    """Add the current arrival of each episode in `arrived` to its sums."""
    for i in arrived:
        if shown.budget[i, 0] > 0:
            _add_arrival(shown, i, history)


@inlined
def mean_log_weight(past: np.record) -> float:
    """Over all the edges in an episode's sums, or 0 if there are none."""
    return past.sum_log_weight / max(past.edges, 1)


@inlined
def excess_log_weight(own: np.record, mean: float) -> float:
    """The sum, over a vertex's sightings, of how far the log-weight is above `mean`."""
    return own.sum_log_weight - own.sightings * mean


@inlined
def fit_trend(past: np.record) -> Trend:
    """Regress level on time, with a normal prior on the slope (ridge regression)."""
    n = past.levels
    if n < 2:
        return Trend(0.0, 0.0, 0.0)
    # Sums of squares and products about the means, where x is the time and y is the level.
    sxx = past.sum_time_squared - past.sum_time**2 / n
    sxy = past.sum_time_by_level - past.sum_time * past.sum_level / n
    syy = max(past.sum_level_squared - past.sum_level**2 / n, 0.0)
    residual = max(syy - sxy**2 / sxx, 0.0)
    noise = (residual + _PRIOR_RESIDUAL) / (n - 1)
    ridge_sxx = sxx + noise / _PRIOR_SLOPE_VARIANCE
    return Trend(
        slope=sxy / ridge_sxx,
        t_statistic=sxy / np.sqrt(sxx * noise),
        variance=max(syy - sxy**2 / ridge_sxx, 0.0) / n,
    )


@inlined
def _add_arrival(shown: Observations, i: int, history: History) -> None:
    past = history.episodes[i]
    past.arrivals += 1
    past.sum_patience += min(shown.budget[i, 0], _MOST_PATIENCE)

    free_neighbours = _count_free_neighbours(shown, i)
    earlier_mean = mean_log_weight(past)
    edges = 0
    sum_log_weight = 0.0
    for u in shown.neighbours[i, : shown.degree[i]]:
        probability = np.float64(shown.probability[i, u])
        weight = np.float64(shown.weight[i, u])
        if weight == 0:
            continue
        if past.edges == 0:
            past.log_first_weight = np.log(weight)
        log_weight = np.log(weight) - past.log_first_weight
        own = history.vertices[i, u]
        _add_pairs(past, own, log_weight, earlier_mean)  # before `own` includes this sighting
        _add_sighting(own, probability, weight, log_weight, free_neighbours)
        _add_edge(past, probability, weight, log_weight)
        edges += 1
        sum_log_weight += log_weight
    if edges:
        time = 1 - shown.arrivals_left[i, 0] / history.n_arrivals
        _add_level(past, time, sum_log_weight / edges, history.n_arrivals)


@inlined
def _count_free_neighbours(shown: Observations, i: int) -> int:
    count = 0
    for u in shown.neighbours[i, : shown.degree[i]]:
        count += shown.available[i, u]
    return count


@inlined
def _add_pairs(past: np.record, own: np.record, log_weight: float, mean: float) -> None:
    """Pair a new sighting with each earlier one of the same vertex."""
    past.pairs += own.sightings
    past.sum_pair_products += (log_weight - mean) * excess_log_weight(own, mean)


@inlined
def _add_sighting(
    own: np.record, probability: float, weight: float, log_weight: float, free_neighbours: int
) -> None:
    own.sightings += 1
    own.sum_probability += probability
    own.sum_log_weight += log_weight
    own.top_weight = max(own.top_weight, weight)
    own.sum_free_neighbours += free_neighbours


@inlined
def _add_edge(past: np.record, probability: float, weight: float, log_weight: float) -> None:
    past.edges += 1
    past.sum_probability += probability
    past.sum_expected_weight += probability * weight
    past.sum_log_weight += log_weight
    past.sum_log_weight_squared += log_weight * log_weight
    if weight > past.top_weight:
        past.top_weight = weight
        past.edges_at_top_weight = 1
    elif weight == past.top_weight:
        past.edges_at_top_weight += 1


@inlined
def _add_level(past: np.record, time: float, level: float, n_arrivals: float) -> None:
    levels = past.levels + 1
    past.levels = levels
    past.sum_time += time
    past.sum_level += level
    past.sum_time_squared += time * time
    past.sum_time_by_level += time * level
    past.sum_level_squared += level * level
    past.latest_level = level
    # A plain mean until there are `span` levels, and then an exponential one.
    span = max(_RECENT_SHARE * n_arrivals, _LEAST_RECENT)
    past.recent_level += (level - past.recent_level) / min(levels, span)
