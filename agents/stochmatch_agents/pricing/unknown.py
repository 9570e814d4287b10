"""Inputs on an unknown graph: a memory of each vertex, of the arrivals as a whole, and of a trend.

Weights are remembered by their logarithms, so that one outlier moves nothing far.
"""

from typing import NamedTuple

import numpy as np

from stochmatch_agents.pricing.inputs import Inputs, free_totals, logged
from stochmatch_baselines.prices.forecast import Demand, Forecast
from stochmatch_env import Briefing, Observations
from stochmatch_env.toolkit import inlined, kernel, record, units_left

NAMES = (
    *("sightings", "popularity", "to_come", "own_chance", "own_weight", "own_top"),  # the vertex
    *("company", "one_unit", "units"),  # the free rivals at its sightings, and its stock
    *("against_rivals", "best_rival"),  # mean chances, against those of the legal probes
    *("forecast", "finds", "finds_alone", "against_others", "others_finds"),  # from `Forecast`
    *("chance", "degree", "patience", "top", "mean", "spread", "row_spread", "ties"),  # of all rows
    *("column_spread", "popularity_spread"),  # how far the vertices differ
    *("slope", "sure_slope", "recent", "now"),  # the trend
    *("share_free", "one_free", "pressure", "demand", "share_left", "last", "horizon", "seen"),
    *("adversarial", "repeats", "length", "width"),
    *("familiar", "level", "recent_level"),  # the only ones that change with the weights' scale
)
FEATURES = record([(name, "f4") for name in NAMES])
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
    setting: np.ndarray  # adversarial, repeats, n_arrivals


class UnknownInputs:
    """It must see every step of a batch of episodes."""

    def __init__(self, briefing: Briefing, keys: np.ndarray) -> None:
        wide, name = (len(keys), briefing.n_offline), briefing.arrivals
        self._forecast = Forecast(*wide)
        self._forecast.open(slice(None), briefing)
        ordered = name in ("adversarial", "time-varying")
        setting = np.array([ordered, name in ("iid", "time-varying"), briefing.n_arrivals], float)
        self._memory = _Memory(np.zeros(len(keys), _EPISODE), np.zeros(wide, _VERTEX), setting)

    def describe(self, shown: Observations) -> Inputs:
        arrived = self._forecast.update(shown)
        out = Inputs.empty(int(shown.degree[arrived].sum()), FEATURES)
        return out.first(_describe(shown, arrived, self._forecast.demand, self._memory, out))


@kernel
def _describe(
    shown: Observations, arrived: np.ndarray, demand: Demand, memory: _Memory, out: Inputs
) -> int:
    count, n, m = 0, memory.setting[2], shown.available.shape[1]
    for i in arrived:
        if shown.budget[i, 0] == 0:
            continue
        _remember(shown, i, memory)
        past, later = memory.episodes[i], shown.arrivals_left[i, 0] - 1
        edges, ahead = max(past.edges, 1), later / (n - later)
        centre, chance = past.log / edges, past.chance / edges
        unit, spread = np.exp(past.origin + centre), max(past.squares / edges - centre**2, 0)
        free, units, price, finds = free_totals(shown, i, demand)
        slope, sure_slope, row_spread = _trend(past)
        rivals, best_rival = _chances_of_rivals(shown, i, memory)
        for u in shown.neighbours[i, : shown.degree[i]]:
            if not shown.action_mask[i, u]:
                continue
            x, anchors, own = out.features[count], out.anchors[count], memory.vertices[i, u]
            out.episode[count], out.vertex[count] = i, u
            count += 1
            left, sightings = units_left(shown, i, u), max(own.edges, 1)
            lift = (own.log - own.edges * centre) / (own.edges + 0.5)
            expected = ahead * (own.chance - chance / 2 + past.chance / m / 2) / left
            scarce = max(expected, 0) / (1 + max(expected, 0)) * (left <= later)
            anchors.first, anchors.second = unit * scarce, unit * np.exp(lift) * scarce
            anchors.third = min(max(demand.price[i, u], 0), 20 * unit) * (left <= later)
            anchors.cap, anchors.typical = past.top, unit * np.exp(lift / 2)

            x.sightings, x.popularity = logged(sightings, 2), 2 * logged(sightings * m / edges, 1.5)
            x.to_come, x.own_chance = (
                logged(expected, 2.5),
                2 * logged(own.chance / sightings / chance, 1.5),
            )
            x.own_weight, x.own_top = _within(lift, 3), logged(own.top / unit, 3)
            x.company = logged(own.company / sightings, 2)
            x.against_rivals = 4 * logged(own.chance / sightings / rivals, 0.75)
            x.best_rival = 4 * logged(best_rival / rivals, 0.75)
            x.one_unit, x.units = 1 / left, logged(left, 2.5)
            x.forecast = logged(anchors.third / unit, 2)
            x.finds, x.finds_alone = (
                logged(demand.finds[i, u], 2),
                logged(demand.finds_alone[i, u], 2),
            )
            x.against_others = 2 * logged(demand.price[i, u] / (price + 1e-300), 1)
            x.others_finds = logged(finds, 2)
            x.chance, x.degree = logged(2 * chance, 2.5) * 2, logged(edges / past.rows / 5, 1.5)
            x.patience, x.top = past.patience / past.rows / 2 - 1, logged(past.top / unit, 4)
            x.mean = 2 * logged(past.earning / (past.chance + 1e-300) / unit, 2)
            x.spread, x.row_spread = min(np.sqrt(spread), 3), min(np.sqrt(row_spread), 3)
            x.column_spread = _within(past.between / (past.pairs + 2) / (spread + 0.05), 1.5) * 2
            x.popularity_spread = 2 * logged(
                (past.pairs + 2) / (edges**2 / m / 2 * (1 - 1 / past.rows) + 2), 1.5
            )
            x.ties = 2 * past.ties / edges
            x.slope, x.sure_slope = _within(slope / 2, 3), _within(sure_slope / 3, 3)
            x.recent, x.now = _within(2 * (past.recent - centre), 3), _within(past.now - centre, 3)
            x.share_free, x.one_free = free / m, 1 / free
            x.pressure = logged(later / units, 2.5)
            x.demand = logged(
                ahead * min(past.patience * chance, past.chance, past.rows) / units, 2.5
            )
            x.share_left, x.last, x.horizon = later / n, 2 / (1 + later), logged(later / 30, 1.2)
            x.seen = logged(past.rows / 10, 2)
            x.adversarial, x.repeats = memory.setting[0], memory.setting[1]
            x.length, x.width = 4 * logged(n / 45, 0.6), 4 * logged(m / 10, 0.6)
            x.familiar = min(max((_FOREIGN - abs(past.origin + centre)) / 1.5, 0), 1)
            x.level = x.familiar * _within(past.origin + centre, 4)
            x.recent_level = x.familiar * _within(past.origin + past.recent, 4)
    return count


@inlined
def _remember(shown: Observations, i: int, memory: _Memory) -> None:
    past, n = memory.episodes[i], memory.setting[2]
    past.rows, past.patience = past.rows + 1, past.patience + min(shown.budget[i, 0], 6)
    company, count, total, centre = 0, 0, 0.0, past.log / max(past.edges, 1)
    for u in shown.neighbours[i, : shown.degree[i]]:
        company += shown.available[i, u]
    for u in shown.neighbours[i, : shown.degree[i]]:
        p, w, own = (
            np.float64(shown.probability[i, u]),
            np.float64(shown.weight[i, u]),
            memory.vertices[i, u],
        )
        if w == 0:
            continue
        past.origin = past.origin if past.edges else np.log(w)
        y = np.log(w) - past.origin
        past.ties = 1 if w > past.top else past.ties + (w == past.top)
        # Over the pairs of one vertex's sightings: their number, and their covariance.
        past.pairs += own.edges
        past.between += (y - centre) * (own.log - own.edges * centre)
        own.edges, own.chance, own.log, own.top = (
            own.edges + 1,
            own.chance + p,
            own.log + y,
            max(own.top, w),
        )
        past.edges, past.chance, past.log, past.top = (
            past.edges + 1,
            past.chance + p,
            past.log + y,
            max(past.top, w),
        )
        own.company += company
        past.earning, past.squares = past.earning + p * w, past.squares + y * y
        count, total = count + 1, total + y
    if count:
        t, y = 1 - shown.arrivals_left[i, 0] / n, total / count
        past.n, past.t, past.y, past.now = past.n + 1, past.t + t, past.y + y, y
        past.tt, past.ty, past.yy = past.tt + t * t, past.ty + t * y, past.yy + y * y
        past.recent += (y - past.recent) / min(past.n, max(_MEMORY * n, 2))


@inlined
def _chances_of_rivals(shown: Observations, i: int, memory: _Memory) -> tuple[float, float]:
    """Over the legal probes, the mean and the highest of their vertices' mean chances so far."""
    count, total, best = 0, 1e-300, 0.0
    for u in shown.neighbours[i, : shown.degree[i]]:
        if shown.action_mask[i, u]:
            chance = memory.vertices[i, u].chance / max(memory.vertices[i, u].edges, 1)
            count, total, best = count + 1, total + chance, max(best, chance)
    return total / max(count, 1), best


@inlined
def _trend(past: np.record) -> tuple[float, float, float]:
    """The slope of the rows' log-weights, shrunk; its t-statistic; and their variance about it."""
    if past.n < 2:
        return 0.0, 0.0, 0.0
    tt, ty = past.tt - past.t**2 / past.n, past.ty - past.t * past.y / past.n
    yy = max(past.yy - past.y**2 / past.n, 0.0)
    noise = (max(yy - ty**2 / tt, 0.0) + 0.25) / (past.n - 1)
    return (
        ty / (tt + noise / 4),
        ty / np.sqrt(tt * noise),
        max(yy - ty**2 / (tt + noise / 4), 0.0) / past.n,
    )


@inlined
def _within(x: float, limit: float) -> float:
    return min(max(x, -limit), limit)
