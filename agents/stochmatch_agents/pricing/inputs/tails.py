"""The shape of an unknown graph's weights so far: bounded or heavy-tailed, narrow or wide.

It is read from power means. The k-th of them, (mean of wᵏ)^(1/k), moves from the mean towards the
heaviest weight as k grows, and how fast it does so depends on the upper tail alone.
"""

from typing import NamedTuple

import numpy as np

from stochmatch_agents.pricing.inputs.source import TINY, Source, feature_record, logged, within
from stochmatch_env import Briefing, Observations
from stochmatch_env.compiling import inlined, kernel, record_type
from stochmatch_env.model.observation import units_left

_POWERS = ("first", "second", "third", "eighth")
_SUMS = record_type([(name, "f8") for name in ("edges", "top", *_POWERS)])  # of weights over `top`
_EPISODE = record_type(
    [(name, "f8") for name in ("rows", "empty_rows", "one_weight", "several", "sure")]
)


class _Memory(NamedTuple):
    episodes: np.ndarray  # (batch,) of _EPISODE
    pooled: np.ndarray  # (batch,) of _SUMS
    vertices: np.ndarray  # (batch, n_offline) of _SUMS
    capacity: np.ndarray
    n_arrivals: int


class TailInputs(Source):
    """Also some plain facts that `UnknownInputs` lacks, such as whether the edges are sure."""

    features = feature_record(
        *("variation", "log_variation", "skew", "top_distance", "tail", "headroom"),  # all edges
        *("own_variation", "own_mean", "own_tail", "own_top_distance"),  # those of the vertex
        "threshold_distance",  # of the rough price from the mean, in standard deviations
        *("sure_edges", "empty_rows", "row_weights", "density"),
        *("share_of_units", "pace", "many_units"),
    )

    def __init__(self, briefing: Briefing, keys: np.ndarray) -> None:
        self._memory = _Memory(
            episodes=np.zeros(len(keys), _EPISODE),
            pooled=np.zeros(len(keys), _SUMS),
            vertices=np.zeros((len(keys), briefing.n_offline), _SUMS),
            capacity=briefing.units.astype(float),
            n_arrivals=briefing.n_arrivals,
        )

    def observe(self, shown: Observations, arrived: np.ndarray) -> None:
        _remember(shown, arrived, self._memory)

    def describe(
        self, shown: Observations, probes: np.ndarray, features: np.ndarray, anchors: np.ndarray
    ) -> None:
        _describe(shown, probes, self._memory, features)


@kernel
def _remember(shown: Observations, arrived: np.ndarray, memory: _Memory) -> None:
    for i in arrived:
        if shown.budget[i, 0] == 0:
            continue
        past = memory.episodes[i]
        lightest = np.inf
        heaviest = 0.0
        for u in shown.neighbours[i, : shown.degree[i]]:
            weight = np.float64(shown.weight[i, u])
            if weight > 0:
                _add(memory.pooled[i], weight)
                _add(memory.vertices[i, u], weight)
                past.sure += shown.probability[i, u] == 1
            lightest = min(lightest, weight)
            heaviest = max(heaviest, weight)
        past.rows += 1
        past.empty_rows += shown.degree[i] == 0
        past.several += shown.degree[i] > 1
        past.one_weight += shown.degree[i] > 1 and lightest == heaviest


@inlined
def _add(sums: np.record, weight: float) -> None:
    if weight > sums.top:
        shrink = sums.top / weight
        sums.first *= shrink
        sums.second *= shrink**2
        sums.third *= shrink**3
        sums.eighth *= shrink**8
        sums.top = weight
    share = weight / sums.top
    sums.edges += 1
    sums.first += share
    sums.second += share**2
    sums.third += share**3
    sums.eighth += share**8


@inlined
def _moments(sums: np.record) -> tuple[float, float, float]:
    """The mean, the standard deviation and the eighth power mean, as shares of the top weight.

    A little is added to the deviation, so that equal weights give no 0 / 0.
    """
    edges = max(sums.edges, 1)
    mean = sums.first / edges
    variance = max(sums.second / edges - mean**2, 0)
    return mean, np.sqrt(variance + 1e-6 * mean**2) + TINY, (sums.eighth / edges) ** (1 / 8)


@kernel
def _describe(
    shown: Observations, probes: np.ndarray, memory: _Memory, features: np.ndarray
) -> None:
    for row, probe in enumerate(probes):
        i = probe.episode
        u = probe.vertex
        past = memory.episodes[i]
        pooled = memory.pooled[i]
        own = memory.vertices[i, u]
        if own.edges == 0:
            continue
        x = features[row]

        mean, deviation, high_mean = _moments(pooled)
        third_moment = pooled.third / pooled.edges - 3 * mean * pooled.second / pooled.edges
        x.variation = min(2 * deviation / mean, 4) - 1
        x.log_variation = logged(2 * deviation / mean, 3)
        x.skew = np.arcsinh(within((third_moment + 2 * mean**3) / deviation**3, 10))
        x.top_distance = 2 * logged((1 - mean) / deviation / 2, 1.5)
        x.tail = 2 * logged((high_mean - mean) / deviation + 0.1, 1.5)
        x.headroom = logged(1 - probe.rough_price / pooled.top, 3)
        x.threshold_distance = within((probe.rough_price / pooled.top - mean) / deviation, 4)

        scale = own.top / pooled.top
        own_mean, own_deviation, own_high_mean = _moments(own)
        x.own_variation = min(own_deviation * scale / deviation, 3) - 1
        x.own_mean = within((own_mean * scale - mean) / deviation, 3)
        x.own_tail = within((own_high_mean * scale - high_mean) / deviation, 3)
        x.own_top_distance = within((scale - mean) / deviation, 6) / 2

        x.sure_edges = past.sure / pooled.edges
        x.empty_rows = 2 * past.empty_rows / past.rows
        x.row_weights = past.one_weight / (past.several + 0.5)
        x.density = logged(4 * pooled.edges / past.rows / len(memory.capacity), 2) * 2

        left = units_left(shown, i, u)
        share_of_time = shown.arrivals_left[i, 0] / memory.n_arrivals
        x.share_of_units = min(left / memory.capacity[u], 2)
        x.pace = 2 * logged(x.share_of_units / share_of_time, 1.5)
        x.many_units = logged(1 + left / 20, 3)
