"""Inputs on an unknown graph: a memory of each vertex, of the arrivals as a whole, and of a trend.

Weights are remembered by their logarithms, so that one outlier moves nothing far.
"""

from typing import NamedTuple

import numpy as np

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
from stochmatch_env.toolkit import inlined, kernel, record, units_left

SCALE_FEATURES = ("familiar", "level", "recent_level")
"""The only inputs of any source that change with the unit of weight."""

_FEATURES = feature_record(
    *("sightings", "popularity", "to_come", "own_chance", "own_weight", "own_top"),  # the vertex
    *("company", "one_unit", "units"),  # the free rivals at its sightings, and its stock
    *("against_rivals", "best_rival"),  # mean chances, against those of the legal probes
    *("forecast", "finds", "finds_alone", "against_others", "others_finds"),  # from `Forecast`
    *("chance", "degree", "patience", "top", "mean", "spread", "row_spread", "ties"),  # of all rows
    *("column_spread", "popularity_spread"),  # how far the vertices differ
    *("slope", "sure_slope", "recent", "now"),  # the trend
    *("share_free", "one_free", "pressure", "demand", "share_left", "last", "horizon", "seen"),
    *("adversarial", "repeats", "length", "width"),
    *SCALE_FEATURES,
)
_SUMS = "edges", "chance", "log", "top", "company"
_VERTEX = record([(name, "f8") for name in _SUMS])
_EPISODE = record(
    [(name, "f8") for name in (*_SUMS, "rows", "patience", "earning", "squares", "recent", "now")]
    + [(name, "f8") for name in ("n", "t", "y", "tt", "ty", "yy")]  # the rows' means against time
    + [(name, "f8") for name in ("pairs", "between", "origin", "ties")]
)
_FOREIGN = 6.0  # a mean log-weight this far from 0 is in some other unit, and says nothing
_MEMORY = 0.15  # of an episode, for the recent level


class _Memory(NamedTuple):
    episodes: np.ndarray  # (batch,) of _EPISODE. Logarithms are less that of the first weight
    vertices: np.ndarray  # (batch, n_offline) of _VERTEX
    order_matters: bool  # which the feature "adversarial" shows
    repeats: bool
    n_arrivals: float


class UnknownInputs(GraphSource):
    """Its anchors are a usual weight, the vertex's own, and the price of `ThresholdGreedy`.

    The first two are scaled down if the vertex is unlikely to be found again.
    """

    features = _FEATURES
    anchors = anchor_record("usual_weight", "own_weight", "threshold")

    def __init__(
        self, briefing: Briefing, keys: np.ndarray, spare: int | None = None, sparing: bool = False
    ) -> None:
        super().__init__(briefing, keys, spare, sparing)
        process = briefing.process_type
        self._memory = _Memory(
            episodes=np.zeros(len(keys), _EPISODE),
            vertices=np.zeros((len(keys), briefing.n_offline), _VERTEX),
            order_matters=not process.is_exchangeable,
            repeats=process.repeats,
            n_arrivals=float(briefing.n_arrivals),
        )

    def observe(self, shown: Observations, arrived: np.ndarray) -> None:
        self._update_forecast(shown, arrived)
        _remember_arrivals(shown, arrived, self._memory)

    def probes(self, shown: Observations, arrived: np.ndarray, prices: np.ndarray) -> np.ndarray:
        return shortlist(shown, arrived, self._forecast.demand.price, self._spare, prices)

    def describe(
        self, shown: Observations, probes: np.ndarray, features: np.ndarray, anchors: np.ndarray
    ) -> None:
        _describe(shown, probes, self._forecast.demand, self._memory, features, anchors)


@kernel
def _describe(
    shown: Observations,
    probes: np.ndarray,
    demand: Demand,
    memory: _Memory,
    features: np.ndarray,
    anchors: np.ndarray,
) -> None:
    n = memory.n_arrivals
    m = shown.available.shape[1]
    for row, probe in enumerate(probes):
        i = probe.episode
        u = probe.vertex
        past = memory.episodes[i]
        if starts_episode(probes, row):
            later = shown.arrivals_left[i, 0] - 1
            edges = max(past.edges, 1)
            ahead = later / (n - later)
            centre = past.log / edges
            chance = past.chance / edges
            unit = np.exp(past.origin + centre)
            spread = max(past.squares / edges - centre**2, 0)
            free, units, price, finds = free_totals(shown, i, demand)
            slope, sure_slope, row_spread = _trend(past)
            rivals, best_rival = _chances_of_rivals(shown, i, memory)

        own = memory.vertices[i, u]
        left = units_left(shown, i, u)
        sightings = max(own.edges, 1)
        lift = (own.log - own.edges * centre) / (own.edges + 0.5)
        expected = ahead * (own.chance - chance / 2 + past.chance / m / 2) / left
        scarce = max(expected, 0) / (1 + max(expected, 0)) * probe.is_scarce

        probe.cap = past.top
        probe.typical = unit * np.exp(lift / 2)
        anchor = anchors[row]
        anchor.usual_weight = unit * scarce
        anchor.own_weight = unit * np.exp(lift) * scarce
        anchor.threshold = min(max(demand.price[i, u], 0), 20 * unit) * probe.is_scarce

        x = features[row]
        x.sightings = logged(sightings, 2)
        x.popularity = 2 * logged(sightings * m / edges, 1.5)
        x.to_come = logged(expected, 2.5)
        x.own_chance = 2 * logged(own.chance / sightings / chance, 1.5)
        x.own_weight = within(lift, 3)
        x.own_top = logged(own.top / unit, 3)
        x.company = logged(own.company / sightings, 2)
        x.against_rivals = 4 * logged(own.chance / sightings / rivals, 0.75)
        x.best_rival = 4 * logged(best_rival / rivals, 0.75)
        x.one_unit = 1 / left
        x.units = logged(left, 2.5)
        x.forecast = logged(anchor.threshold / unit, 2)
        x.finds = logged(demand.finds[i, u], 2)
        x.finds_alone = logged(demand.finds_alone[i, u], 2)
        x.against_others = 2 * logged(demand.price[i, u] / (price + TINY), 1)
        x.others_finds = logged(finds, 2)
        x.chance = logged(2 * chance, 2.5) * 2
        x.degree = logged(edges / past.rows / 5, 1.5)
        x.patience = past.patience / past.rows / 2 - 1
        x.top = logged(past.top / unit, 4)
        x.mean = 2 * logged(past.earning / (past.chance + TINY) / unit, 2)
        x.spread = min(np.sqrt(spread), 3)
        x.row_spread = min(np.sqrt(row_spread), 3)
        x.column_spread = within(past.between / (past.pairs + 2) / (spread + 0.05), 1.5) * 2
        x.popularity_spread = 2 * logged(
            (past.pairs + 2) / (edges**2 / m / 2 * (1 - 1 / past.rows) + 2), 1.5
        )
        x.ties = 2 * past.ties / edges
        x.slope = within(slope / 2, 3)
        x.sure_slope = within(sure_slope / 3, 3)
        x.recent = within(2 * (past.recent - centre), 3)
        x.now = within(past.now - centre, 3)
        x.share_free = free / m
        x.one_free = 1 / free
        x.pressure = logged(later / units, 2.5)
        x.demand = logged(ahead * min(past.patience * chance, past.chance, past.rows) / units, 2.5)
        x.share_left = later / n
        x.last = 2 / (1 + later)
        x.horizon = logged(later / 30, 1.2)
        x.seen = logged(past.rows / 10, 2)
        x.adversarial = memory.order_matters
        x.repeats = memory.repeats
        x.length = 4 * logged(n / 45, 0.6)
        x.width = 4 * logged(m / 10, 0.6)
        x.familiar = min(max((_FOREIGN - abs(past.origin + centre)) / 1.5, 0), 1)
        x.level = x.familiar * within(past.origin + centre, 4)
        x.recent_level = x.familiar * within(past.origin + past.recent, 4)


@kernel
def _remember_arrivals(shown: Observations, arrived: np.ndarray, memory: _Memory) -> None:
    for i in arrived:
        if shown.budget[i, 0] > 0:
            _remember(shown, i, memory)


@inlined
def _remember(shown: Observations, i: int, memory: _Memory) -> None:
    past = memory.episodes[i]
    n = memory.n_arrivals
    past.rows = past.rows + 1
    past.patience = past.patience + min(shown.budget[i, 0], 6)
    company = 0
    count = 0
    total = 0.0
    centre = past.log / max(past.edges, 1)
    for u in shown.neighbours[i, : shown.degree[i]]:
        company += shown.available[i, u]
    for u in shown.neighbours[i, : shown.degree[i]]:
        p = np.float64(shown.probability[i, u])
        w = np.float64(shown.weight[i, u])
        own = memory.vertices[i, u]
        if w == 0:
            continue
        past.origin = past.origin if past.edges else np.log(w)
        y = np.log(w) - past.origin
        past.ties = 1 if w > past.top else past.ties + (w == past.top)
        # Over the pairs of one vertex's sightings: their number, and their covariance.
        past.pairs += own.edges
        past.between += (y - centre) * (own.log - own.edges * centre)
        own.edges = own.edges + 1
        own.chance = own.chance + p
        own.log = own.log + y
        own.top = max(own.top, w)
        past.edges = past.edges + 1
        past.chance = past.chance + p
        past.log = past.log + y
        past.top = max(past.top, w)
        own.company += company
        past.earning = past.earning + p * w
        past.squares = past.squares + y * y
        count = count + 1
        total = total + y
    if count:
        t = 1 - shown.arrivals_left[i, 0] / n
        y = total / count
        past.n = past.n + 1
        past.t = past.t + t
        past.y = past.y + y
        past.now = y
        past.tt = past.tt + t * t
        past.ty = past.ty + t * y
        past.yy = past.yy + y * y
        past.recent += (y - past.recent) / min(past.n, max(_MEMORY * n, 2))


@inlined
def _chances_of_rivals(shown: Observations, i: int, memory: _Memory) -> tuple[float, float]:
    """Over the legal probes, the mean and the highest of their vertices' mean chances so far."""
    count = 0
    total = TINY
    best = 0.0
    for u in shown.neighbours[i, : shown.degree[i]]:
        if shown.action_mask[i, u]:
            chance = memory.vertices[i, u].chance / max(memory.vertices[i, u].edges, 1)
            count = count + 1
            total = total + chance
            best = max(best, chance)
    return total / max(count, 1), best


@inlined
def _trend(past: np.record) -> tuple[float, float, float]:
    """The slope of the rows' log-weights, shrunk; its t-statistic; and their variance about it."""
    if past.n < 2:
        return 0.0, 0.0, 0.0
    tt = past.tt - past.t**2 / past.n
    ty = past.ty - past.t * past.y / past.n
    yy = max(past.yy - past.y**2 / past.n, 0.0)
    noise = (max(yy - ty**2 / tt, 0.0) + 0.25) / (past.n - 1)
    return (
        ty / (tt + noise / 4),
        ty / np.sqrt(tt * noise),
        max(yy - ty**2 / (tt + noise / 4), 0.0) / past.n,
    )
