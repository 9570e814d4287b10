"""The inputs from which the network prices an offline vertex when the graph is unknown.

A price should reflect what the vertex could still earn, and the only evidence for that is the
arrivals so far. `history` keeps sums over them, and defines a *sighting*, a *log-weight* and an
arrival's *level*. This module turns those sums into features and anchors.

Two more terms are used here:

- The *usual weight* is the geometric mean of the weights so far. Weights are shown as multiples of
  it. For example, after the weights 10 and 40 it is 20, and the feature `top` is made from 40 / 20.
- A *find* is a probe of the vertex that would succeed, as in `Forecast`.

`_FEATURES` says what each feature measures. The `_describe_*` functions compute it, and bring it to
within a few units of 0, mostly by `logged` (half the logarithm, clipped) or `within` (clipped). The
bare numbers on those lines are only such scales and limits. Stored agents were trained on these
names and values, so neither may change.
"""

from typing import NamedTuple

import numpy as np

from stochmatch_agents.pricing.inputs.history import (
    History,
    Trend,
    excess_log_weight,
    fit_trend,
    mean_log_weight,
    remember_arrivals,
)
from stochmatch_agents.pricing.inputs.shortlist import shortlist
from stochmatch_agents.pricing.inputs.source import (
    TINY,
    GraphSource,
    anchor_record,
    feature_record,
    free_totals,
    logged,
    starts_episode,
    within,
)
from stochmatch_baselines.prices.forecast import Demand
from stochmatch_env import Briefing, Observations
from stochmatch_env.compiling import inlined, kernel
from stochmatch_env.model.observation import units_left
from stochmatch_env.moved import retire_classes

SCALE_FEATURES = (
    "familiar",  # 1 if the usual weight is of an ordinary size, and 0 if it is huge or tiny
    "level",  # the logarithm of the usual weight, times `familiar`
    "recent_level",  # the same, for the recent arrivals
)
"""The only inputs of any source that change with the unit of weight."""

_FEATURES = feature_record(
    # The vertex.
    "sightings",  # how many it has had
    "popularity",  # its sightings, over the mean vertex's
    "to_come",  # its expected finds in the rest of the episode, for each unit left
    "own_chance",  # its mean probability, over that of all edges
    "own_weight",  # how far its mean log-weight is above that of all edges
    "own_top",  # its heaviest weight
    "company",  # the mean number of free neighbours of the arrivals that sighted it
    "one_unit",  # 1 / its units left
    "units",  # its units left
    # Its rivals, which are all the vertices that this arrival may probe, including itself.
    "against_rivals",  # its mean probability, over the mean of theirs
    "best_rival",  # the highest of their mean probabilities, over the mean of them
    # What `Forecast` expects.
    "forecast",  # the anchor `threshold`
    "finds",  # its finds at that price, for each unit left
    "finds_alone",  # the same, if it were the only free vertex
    "against_others",  # its price, over the mean price of the free vertices
    "others_finds",  # the mean finds of the free vertices
    # All the arrivals so far.
    "chance",  # the mean probability of an edge
    "degree",  # the mean number of edges of an arrival
    "patience",  # the mean patience
    "top",  # the heaviest weight
    "mean",  # the mean weight, where each edge counts by its probability
    "spread",  # the standard deviation of the log-weights
    "row_spread",  # that of the arrivals' levels about their trend
    "ties",  # the share of the edges that have the heaviest weight
    # How much the offline vertices differ.
    "column_spread",  # the correlation of the log-weights at two sightings of one vertex
    "popularity_spread",  # pairs of sightings of one vertex, over what equal popularity would give
    # The trend in the arrivals' levels.
    "slope",  # the change over a whole episode
    "sure_slope",  # its t-statistic
    "recent",  # how far the recent levels are above the mean log-weight
    "now",  # the same, for the latest level
    # Supply, and the time left.
    "share_free",  # the share of the vertices that are free
    "one_free",  # 1 / the number of free vertices
    "pressure",  # the arrivals to come, for each unit that could still be used
    "demand",  # a rough count of the matches that they could make, for each such unit
    "share_left",  # the share of the arrivals that are to come
    "last",  # 1 / the arrivals left with this one, which marks the very end
    "horizon",  # the number of arrivals to come
    "seen",  # the number of arrivals so far
    # The setting.
    "adversarial",  # whether the order of the arrivals matters
    "repeats",  # whether an online vertex can arrive again
    "length",  # the number of arrivals in an episode
    "width",  # the number of offline vertices
    *SCALE_FEATURES,
)

_PRIOR_SIGHTINGS = 0.5  # at the usual weight, which a vertex is credited with besides its own
_PRIOR_PAIRS = 2  # added to counts of pairs, so that the first few say little
_VARIANCE_FLOOR = 0.05  # added to the log-weights' variance as a divisor, since it may be 0
_HIGHEST_THRESHOLD = 20  # usual weights
_UNFAMILIAR = 6.0  # a usual weight whose logarithm is this far from 0 is in some other unit
_FADE = 1.5  # the distance before that, over which `familiar` falls from 1 to 0


class UnknownInputs(GraphSource):
    """Gives the features above, and three anchors.

    - `usual_weight` is the usual weight, scaled down if the vertex is unlikely to be found again.
    - `own_weight` is the vertex's own geometric mean weight, scaled down in the same way.
    - `threshold` is the price of `ThresholdGreedy`.

    All three are 0 for a vertex with more units than there are arrivals to come.
    """

    features = _FEATURES
    anchors = anchor_record("usual_weight", "own_weight", "threshold")

    def __init__(
        self, briefing: Briefing, keys: np.ndarray, spare: int | None = None, sparing: bool = False
    ) -> None:
        super().__init__(briefing, keys, spare, sparing)
        self._history = History.empty(briefing, len(keys))

    def observe(self, shown: Observations, arrived: np.ndarray) -> None:
        self._update_forecast(shown, arrived)
        remember_arrivals(shown, arrived, self._history)

    def probes(self, shown: Observations, arrived: np.ndarray, prices: np.ndarray) -> np.ndarray:
        return shortlist(shown, arrived, self._forecast.demand.price, self._spare, prices)

    def describe(
        self, shown: Observations, probes: np.ndarray, features: np.ndarray, anchors: np.ndarray
    ) -> None:
        _describe(shown, probes, self._forecast.demand, self._history, features, anchors)


class _Episode(NamedTuple):
    """What all the probes of one arrival share, so that it is worked out once."""

    n_offline: int
    later: int  # the arrivals after this one
    later_per_seen: float  # which scales a sum so far to an estimate for the rest of the episode
    edges: float  # so far, and at least 1
    mean_probability: float
    mean_log_weight: float
    log_weight_variance: float
    usual_weight: float
    trend: Trend
    free_vertices: int
    usable_units: int
    free_mean_price: float  # by `Forecast`
    free_mean_finds: float
    rivals_mean_probability: float
    rivals_best_probability: float


class _Vertex(NamedTuple):
    """Estimates for the offline vertex of one probe."""

    units: int  # that are left
    sightings: float  # at least 1
    mean_probability: float
    log_weight_lift: float  # its mean log-weight less that of all edges, shrunk towards 0
    finds_per_unit: float  # expected in the rest of the episode


@kernel
def _describe(
    shown: Observations,
    probes: np.ndarray,
    demand: Demand,
    history: History,
    features: np.ndarray,
    anchors: np.ndarray,
) -> None:
    """Fill in each probe's row. `past` has its episode's sums, and `own` has its vertex's."""
    for row, probe in enumerate(probes):
        i = probe.episode
        u = probe.vertex
        past = history.episodes[i]
        own = history.vertices[i, u]
        if starts_episode(probes, row):
            episode = _summarise_episode(shown, i, demand, history)
            _describe_episode(features[row], past, episode, history)
        else:
            features[row] = features[row - 1]  # for the features that the episode's probes share

        vertex = _summarise_vertex(own, past, episode, units_left(shown, i, u))
        probe.cap = past.top_weight
        probe.typical = episode.usual_weight * np.exp(vertex.log_weight_lift / 2)
        _set_anchors(anchors[row], vertex, episode, demand.price[i, u], probe.is_scarce)
        _describe_vertex(features[row], own, vertex, episode)
        _describe_forecast(features[row], demand, i, u, anchors[row].threshold, episode)


@inlined
def _summarise_episode(shown: Observations, i: int, demand: Demand, history: History) -> _Episode:
    past = history.episodes[i]
    later = shown.arrivals_left[i, 0] - 1
    edges = max(past.edges, 1)
    mean = mean_log_weight(past)
    free_vertices, usable_units, free_mean_price, free_mean_finds = free_totals(shown, i, demand)
    rivals_mean, rivals_best = _probabilities_of_rivals(shown, i, history)
    return _Episode(
        n_offline=shown.available.shape[1],
        later=later,
        later_per_seen=later / (history.n_arrivals - later),
        edges=edges,
        mean_probability=past.sum_probability / edges,
        mean_log_weight=mean,
        log_weight_variance=max(past.sum_log_weight_squared / edges - mean**2, 0),
        usual_weight=np.exp(past.log_first_weight + mean),
        trend=fit_trend(past),
        free_vertices=free_vertices,
        usable_units=usable_units,
        free_mean_price=free_mean_price,
        free_mean_finds=free_mean_finds,
        rivals_mean_probability=rivals_mean,
        rivals_best_probability=rivals_best,
    )


@inlined
def _probabilities_of_rivals(shown: Observations, i: int, history: History) -> tuple[float, float]:
    """Over the legal probes, the mean and the highest of their vertices' mean probabilities."""
    count = 0
    total = TINY
    best = 0.0
    for u in shown.neighbours[i, : shown.degree[i]]:
        if shown.action_mask[i, u]:
            rival = history.vertices[i, u]
            probability = rival.sum_probability / max(rival.sightings, 1)
            count += 1
            total += probability
            best = max(best, probability)
    return total / max(count, 1), best


@inlined
def _summarise_vertex(own: np.record, past: np.record, episode: _Episode, units: int) -> _Vertex:
    sightings = max(own.sightings, 1)
    excess = excess_log_weight(own, episode.mean_log_weight)
    # A vertex is priced only when it has just been sighted, so its own sum runs high. Half of a
    # mean edge is taken off, and half of the mean vertex's sum is added as a prior.
    mean_vertex_finds = past.sum_probability / episode.n_offline
    finds_so_far = own.sum_probability - episode.mean_probability / 2 + mean_vertex_finds / 2
    return _Vertex(
        units=units,
        sightings=sightings,
        mean_probability=own.sum_probability / sightings,
        log_weight_lift=excess / (own.sightings + _PRIOR_SIGHTINGS),
        finds_per_unit=episode.later_per_seen * finds_so_far / units,
    )


@inlined
def _set_anchors(
    anchor: np.record, vertex: _Vertex, episode: _Episode, forecast_price: float, is_scarce: bool
) -> None:
    usual = episode.usual_weight
    finds = max(vertex.finds_per_unit, 0)
    found_again = finds / (1 + finds) * is_scarce  # roughly, the chance of that
    anchor.usual_weight = usual * found_again
    anchor.own_weight = usual * np.exp(vertex.log_weight_lift) * found_again
    anchor.threshold = min(max(forecast_price, 0), _HIGHEST_THRESHOLD * usual) * is_scarce


@inlined
def _describe_vertex(x: np.record, own: np.record, vertex: _Vertex, episode: _Episode) -> None:
    x.sightings = logged(vertex.sightings, 2)
    x.popularity = 2 * logged(vertex.sightings * episode.n_offline / episode.edges, 1.5)
    x.to_come = logged(vertex.finds_per_unit, 2.5)
    x.own_chance = 2 * logged(vertex.mean_probability / episode.mean_probability, 1.5)
    x.own_weight = within(vertex.log_weight_lift, 3)
    x.own_top = logged(own.top_weight / episode.usual_weight, 3)
    x.company = logged(own.sum_free_neighbours / vertex.sightings, 2)
    x.one_unit = 1 / vertex.units
    x.units = logged(vertex.units, 2.5)
    x.against_rivals = 4 * logged(vertex.mean_probability / episode.rivals_mean_probability, 0.75)


@inlined
def _describe_forecast(
    x: np.record, demand: Demand, i: int, u: int, threshold: float, episode: _Episode
) -> None:
    x.forecast = logged(threshold / episode.usual_weight, 2)
    x.finds = logged(demand.finds[i, u], 2)
    x.finds_alone = logged(demand.finds_alone[i, u], 2)
    x.against_others = 2 * logged(demand.price[i, u] / (episode.free_mean_price + TINY), 1)


@inlined
def _describe_episode(x: np.record, past: np.record, episode: _Episode, history: History) -> None:
    """The features that are the same for every probe of an arrival."""
    _describe_other_vertices(x, episode)
    _describe_arrivals(x, past, episode)
    _describe_differences(x, past, episode)
    _describe_trend(x, past, episode)
    _describe_supply_and_time(x, past, episode, history.n_arrivals)
    _describe_setting(x, history, episode.n_offline)
    _describe_scale(x, past, episode)


@inlined
def _describe_other_vertices(x: np.record, episode: _Episode) -> None:
    best_over_mean = episode.rivals_best_probability / episode.rivals_mean_probability
    x.best_rival = 4 * logged(best_over_mean, 0.75)
    x.others_finds = logged(episode.free_mean_finds, 2)


@inlined
def _describe_arrivals(x: np.record, past: np.record, episode: _Episode) -> None:
    mean_weight = past.sum_expected_weight / (past.sum_probability + TINY)
    x.chance = 2 * logged(2 * episode.mean_probability, 2.5)
    x.degree = logged(episode.edges / past.arrivals / 5, 1.5)
    x.patience = past.sum_patience / past.arrivals / 2 - 1
    x.top = logged(past.top_weight / episode.usual_weight, 4)
    x["mean"] = 2 * logged(mean_weight / episode.usual_weight, 2)  # x.mean is also a method
    x.spread = min(np.sqrt(episode.log_weight_variance), 3)
    x.row_spread = min(np.sqrt(episode.trend.variance), 3)
    x.ties = 2 * past.edges_at_top_weight / episode.edges


@inlined
def _describe_differences(x: np.record, past: np.record, episode: _Episode) -> None:
    pairs = past.pairs + _PRIOR_PAIRS
    covariance = past.sum_pair_products / pairs
    correlation = covariance / (episode.log_weight_variance + _VARIANCE_FLOOR)
    x.column_spread = 2 * within(correlation, 1.5)
    # At equal popularity, two edges of different arrivals share a vertex once in n_offline times.
    pairs_if_equal = episode.edges**2 / episode.n_offline / 2 * (1 - 1 / past.arrivals)
    x.popularity_spread = 2 * logged(pairs / (pairs_if_equal + _PRIOR_PAIRS), 1.5)


@inlined
def _describe_trend(x: np.record, past: np.record, episode: _Episode) -> None:
    x.slope = within(episode.trend.slope / 2, 3)
    x.sure_slope = within(episode.trend.t_statistic / 3, 3)
    x.recent = within(2 * (past.recent_level - episode.mean_log_weight), 3)
    x.now = within(past.latest_level - episode.mean_log_weight, 3)


@inlined
def _describe_supply_and_time(
    x: np.record, past: np.record, episode: _Episode, n_arrivals: float
) -> None:
    # The arrivals so far could match no more than their probes, their edges or their number allow.
    by_probes = past.sum_patience * episode.mean_probability
    matches_so_far = min(by_probes, past.sum_probability, past.arrivals)
    x.share_free = episode.free_vertices / episode.n_offline
    x.one_free = 1 / episode.free_vertices
    x.pressure = logged(episode.later / episode.usable_units, 2.5)
    x.demand = logged(episode.later_per_seen * matches_so_far / episode.usable_units, 2.5)
    x.share_left = episode.later / n_arrivals
    x.last = 2 / (1 + episode.later)
    x.horizon = logged(episode.later / 30, 1.2)
    x.seen = logged(past.arrivals / 10, 2)


@inlined
def _describe_setting(x: np.record, history: History, n_offline: int) -> None:
    x.adversarial = history.order_matters
    x.repeats = history.repeats
    x.length = 4 * logged(history.n_arrivals / 45, 0.6)
    x.width = 4 * logged(n_offline / 10, 0.6)


@inlined
def _describe_scale(x: np.record, past: np.record, episode: _Episode) -> None:
    log_usual_weight = past.log_first_weight + episode.mean_log_weight
    # Rounded as a feature is, before it is multiplied.
    familiar = np.float32(min(max((_UNFAMILIAR - abs(log_usual_weight)) / _FADE, 0), 1))
    x.familiar = familiar
    x.level = familiar * within(log_usual_weight, 4)
    x.recent_level = familiar * within(past.log_first_weight + past.recent_level, 4)


__getattr__ = retire_classes("_Memory")
