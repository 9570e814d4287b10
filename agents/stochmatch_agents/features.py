"""Features for learning, from the observations and the briefing alone. No LP is solved.

Weights are measured in the graph's typical weight (of the arrivals so far, if it is unknown), so
no feature changes with their scale. Each lies in [-LIMIT, LIMIT].
"""

from typing import NamedTuple

import numpy as np

from stochmatch_baselines.prices.forecast import Demand, Forecast
from stochmatch_env import Briefing, Observations
from stochmatch_env.toolkit import Oracle, choose, inlined, kernel, offer, oracle_for

VERTEX_FEATURES = (
    "free",
    "price",  # from `Forecast`, as are the four kinds of demand that follow
    "finds",
    "surplus",
    "finds alone",
    "surplus alone",
    "legal",  # this and the rest are 0 unless the vertex can be probed now
    "probability",
    "weight",
    "expected gain",  # p·(w − price)
    "margin",  # w − price, magnified near 0
    "regret",  # what probing this vertex first loses against the best list at the prices
    "no regret",  # 1 for the first probe of that list, and falling fast
)
CONTEXT_FEATURES = (
    "known",
    "iid",
    "adversarial",
    "share of arrivals left",
    "1 / arrivals left",
    "share of vertices free",
    "1 / vertices free",
    "arrivals per free vertex",
    "1 / budget",
    "budget per legal probe",
    "mean price",
    "mean finds",
    "best gain",  # of the best list at the prices, which is the regret of passing
    "no gain",
)
FREE, LEGAL = VERTEX_FEATURES.index("free"), VERTEX_FEATURES.index("legal")
LIMIT = 8.0


class Description(NamedTuple):
    """The features, and three by-products that training uses, in raw weight."""

    vertices: np.ndarray  # (batch, n_offline, VERTEX_FEATURES)
    context: np.ndarray  # (batch, CONTEXT_FEATURES)
    unit: np.ndarray  # (batch,) the typical weight
    potential: np.ndarray  # (batch,) the free vertices' prices plus the best list's gain
    success_gain: (
        np.ndarray
    )  # (batch, n_offline) what a legal probe gains if it succeeds, over failing


class Features:
    """Describes a batch of episodes, which may be of different problems. It must see every step."""

    def __init__(self, batch: int, n_offline: int) -> None:
        self.forecast = Forecast(batch, n_offline)
        self._description = Description(
            np.zeros((batch, n_offline, len(VERTEX_FEATURES)), np.float32),
            np.zeros((batch, len(CONTEXT_FEATURES)), np.float32),
            np.zeros(batch),
            np.zeros(batch),
            np.zeros((batch, n_offline)),
        )

    def open(self, which: int | slice, briefing: Briefing) -> None:
        """Start new episodes."""
        self.forecast.open(which, briefing)
        setting = briefing.known, briefing.arrivals == "iid", briefing.arrivals == "adversarial"
        self._description.context[which, :3] = setting

    def describe(self, shown: Observations) -> Description:
        """The arrays are overwritten by the next call."""
        self.forecast.update(shown)
        episodes, demand = self.forecast.known_rows.arrays.episodes, self.forecast.demand
        _describe(shown, episodes, demand, oracle_for(shown), self._description)
        return self._description


@inlined
def _squash(x: float) -> float:
    """Linear near 0 and like a square root beyond, so that heavy tails stay in range."""
    return max(-LIMIT, min(LIMIT, x / np.sqrt(1 + abs(x))))


@inlined
def _best_gain(
    shown: Observations, i: int, price: np.ndarray, without: int, budget: int, oracle: Oracle
) -> float:
    count = 0
    for u in shown.neighbours[i, : shown.degree[i] * (budget > 0)]:
        gain = (shown.weight[i, u] - price[u]) * shown.action_mask[i, u] * (u != without)
        count = offer(oracle, count, u, shown.probability[i, u], gain)
    return choose(oracle, count, budget)[1]


@kernel
def _describe(
    shown: Observations, episodes: np.ndarray, demand: Demand, oracle: Oracle, out: Description
) -> None:
    for i, episode in enumerate(episodes):
        out.unit[i] = unit = episode.earning / episode.chance if episode.earning else 1.0
        best = _best_gain(shown, i, demand.price[i], -1, shown.budget[i, 0], oracle)
        free, prices, finds = _describe_demand(shown.available[i], i, demand, out)
        legal = _describe_edges(shown, i, demand.price[i], best, oracle, out)
        out.potential[i] = prices + best

        left, budget, context = shown.arrivals_left[i, 0], shown.budget[i, 0], out.context[i]
        context[3], context[4] = left / episode.n_arrivals, 1 / max(left, 1)
        context[5], context[6] = free / episode.n_offline, 1 / max(free, 1)
        context[7] = np.log1p(min(left / max(free, 1), 50)) / 2
        context[8], context[9] = 1 / max(budget, 1), min(budget / max(legal, 1), 1)
        context[10], context[11] = (
            _squash(prices / max(free, 1) / unit),
            _squash(finds / max(free, 1)),
        )
        context[12], context[13] = _squash(5 * best / unit), 1 / (1 + 100 * best / unit)


@inlined
def _describe_demand(
    available: np.ndarray, i: int, demand: Demand, out: Description
) -> tuple[int, float, float]:
    """Returns the number of free vertices, and the totals of their prices and finds."""
    unit, free, prices, finds = out.unit[i], 0, 0.0, 0.0
    for u in range(len(available)):
        row = out.vertices[i, u]
        for k in range(len(row)):
            row[k] = 0
        if available[u]:
            row[0], row[1] = 1, _squash(demand.price[i, u] / unit)
            row[2], row[3] = _squash(demand.finds[i, u]), _squash(2 * demand.surplus[i, u] / unit)
            row[4] = _squash(demand.finds_alone[i, u] / 2)
            row[5] = _squash(demand.surplus_alone[i, u] / unit)
            free, prices, finds = free + 1, prices + demand.price[i, u], finds + demand.finds[i, u]
    return free, prices, finds


@inlined
def _describe_edges(
    shown: Observations, i: int, price: np.ndarray, best: float, oracle: Oracle, out: Description
) -> int:
    """Returns the number of legal probes."""
    unit, legal, spare = out.unit[i], 0, max(shown.budget[i, 0] - 1, 0)
    rest_of_all = _best_gain(shown, i, price, -1, spare, oracle)
    for u in shown.neighbours[i, : shown.degree[i]]:
        if not shown.action_mask[i, u]:
            continue
        p, gain = shown.probability[i, u], shown.weight[i, u] - price[u]
        rest = _best_gain(shown, i, price, u, spare, oracle) if gain > 0 else rest_of_all
        regret = max(best - (p * gain + (1 - p) * rest), 0) / unit
        out.success_gain[i, u], row = gain - rest, out.vertices[i, u]
        row[6], row[7], row[8] = 1, 2 * p, _squash(shown.weight[i, u] / unit)
        row[9], row[10] = _squash(5 * p * gain / unit), 2 * gain / (abs(gain) + 0.1 * unit)
        row[11], row[12] = _squash(20 * regret), 1 / (1 + 100 * regret)
        legal += 1
    return legal
