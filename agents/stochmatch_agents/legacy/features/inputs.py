"""Features for learning, from the observations and the briefing alone. No LP is solved.

Weights are measured in the graph's typical weight (of the arrivals so far, if it is unknown), so
no feature changes with their scale. Each lies in [-LIMIT, LIMIT].
"""

from typing import NamedTuple

import numpy as np

from stochmatch_baselines.prices.forecast import Demand, Forecast
from stochmatch_env import Briefing, Observation, Observations
from stochmatch_env.compiling import inlined, kernel, record_type
from stochmatch_env.evaluation.pricing import oracle_for
from stochmatch_env.lp.oracle import Oracle, add_candidate, choose
from stochmatch_env.model.observation import units_left
from stochmatch_env.model.rules import require_handled

# Each feature's field in the kernels, and its name in a stored agent.
_VERTEX = {
    "free": "free",
    "price": "price",  # from `Forecast`, as are the four kinds of demand that follow
    "finds": "finds",
    "surplus": "surplus",
    "finds_alone": "finds alone",
    "surplus_alone": "surplus alone",
    "legal": "legal",  # this and the rest are 0 unless the vertex can be probed now
    "probability": "probability",
    "weight": "weight",
    "expected_gain": "expected gain",  # p·(w − price)
    "margin": "margin",  # w − price, magnified near 0
    "regret": "regret",  # what probing this vertex first loses against the best list at the prices
    "no_regret": "no regret",  # 1 for the first probe of that list, and falling fast
}
_CONTEXT = {
    "known": "known",
    "iid": "iid",
    "adversarial": "adversarial",
    "share_left": "share of arrivals left",
    "inverse_left": "1 / arrivals left",
    "share_free": "share of vertices free",
    "inverse_free": "1 / vertices free",
    "arrivals_per_free": "arrivals per free vertex",
    "inverse_budget": "1 / budget",
    "budget_per_legal": "budget per legal probe",
    "mean_price": "mean price",
    "mean_finds": "mean finds",
    "best_gain": "best gain",  # of the best list at the prices, which is the regret of passing
    "no_gain": "no gain",
}
VERTEX_FEATURES = tuple(_VERTEX.values())
CONTEXT_FEATURES = tuple(_CONTEXT.values())
LIMIT = 8.0


class Description(NamedTuple):
    """The features, and three by-products that training uses, in raw weight."""

    vertex_fields: np.ndarray  # (batch, n_offline) a record of features
    context_fields: np.ndarray  # (batch,) likewise
    unit: np.ndarray  # (batch,) the typical weight
    potential: np.ndarray  # (batch,) the free units' prices plus the best list's gain
    success_gain: np.ndarray  # (batch, n_offline) of a legal probe that succeeds, over failing

    @property
    def vertices(self) -> np.ndarray:
        """(batch, n_offline, VERTEX_FEATURES), in the records' own memory."""
        return self.vertex_fields[..., None].view(np.float32)

    @property
    def context(self) -> np.ndarray:
        """(batch, CONTEXT_FEATURES), likewise."""
        return self.context_fields[:, None].view(np.float32)

    def as_entries(self) -> Observation:
        """A copy of the features, as entries of a batch of observations."""
        flat = self.vertices.reshape(len(self.unit), -1)
        return {"vertex_features": flat.copy(), "context": self.context.copy()}


class Features:
    """Describes a batch of episodes, which may be of different problems. It must see every step."""

    def __init__(self, batch: int, n_offline: int) -> None:
        self.forecast = Forecast(batch, n_offline)
        self._description = Description(
            vertex_fields=np.zeros(
                (batch, n_offline), record_type([(name, "f4") for name in _VERTEX])
            ),
            context_fields=np.zeros(batch, record_type([(name, "f4") for name in _CONTEXT])),
            unit=np.zeros(batch),
            potential=np.zeros(batch),
            success_gain=np.zeros((batch, n_offline)),
        )

    def open(self, which: int | slice, briefing: Briefing) -> None:
        """Start new episodes."""
        require_handled(briefing.rules, "FeatureObservations", "the plain observations")
        self.forecast.open(which, briefing)
        context = self._description.context_fields
        context["known"][which] = briefing.known
        context["iid"][which] = briefing.process_type.repeats
        context["adversarial"][which] = briefing.process_type.is_certain

    def describe(self, shown: Observations) -> Description:
        """The arrays are overwritten by the next call."""
        self.forecast.update(shown)
        episodes = self.forecast.known_rows.arrays.episodes
        demand = self.forecast.demand
        self._description.vertices.fill(0)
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
        count = add_candidate(oracle, count, u, shown.probability[i, u], gain)
    return choose(oracle, count, budget)[1]


@kernel
def _describe(
    shown: Observations, episodes: np.ndarray, demand: Demand, oracle: Oracle, out: Description
) -> None:
    for i, episode in enumerate(episodes):
        out.unit[i] = unit = episode.earning / episode.chance if episode.earning else 1.0
        best = _best_gain(shown, i, demand.price[i], -1, shown.budget[i, 0], oracle)
        free, prices, finds = _describe_demand(shown.available[i], i, demand, out)
        units, worth = _stock_and_worth(shown, i, demand.price[i])
        legal = _describe_edges(shown, i, demand.price[i], best, oracle, out)
        out.potential[i] = worth + best

        left = shown.arrivals_left[i, 0]
        budget = shown.budget[i, 0]
        context = out.context_fields[i]
        context.share_left = left / episode.n_arrivals
        context.inverse_left = 1 / max(left, 1)
        context.share_free = free / episode.n_offline
        context.inverse_free = 1 / max(free, 1)
        context.arrivals_per_free = np.log1p(min(left / max(units, 1), 50)) / 2
        context.inverse_budget = 1 / max(budget, 1)
        context.budget_per_legal = min(budget / max(legal, 1), 1)
        context.mean_price = _squash(prices / max(free, 1) / unit)
        context.mean_finds = _squash(finds / max(free, 1))
        context.best_gain = _squash(5 * best / unit)
        context.no_gain = 1 / (1 + 100 * best / unit)


@inlined
def _stock_and_worth(shown: Observations, i: int, price: np.ndarray) -> tuple[int, float]:
    """The units that could still be matched, and the total of their prices."""
    units = 0
    worth = 0.0
    for u in range(len(price)):
        own = min(units_left(shown, i, u), shown.arrivals_left[i, 0])
        units = units + own
        worth = worth + own * price[u]
    return units, worth


@inlined
def _describe_demand(
    available: np.ndarray, i: int, demand: Demand, out: Description
) -> tuple[int, float, float]:
    """Returns the number of free vertices, and the totals of their prices and finds."""
    unit = out.unit[i]
    free = 0
    prices = 0.0
    finds = 0.0
    for u in range(len(available)):
        if available[u]:
            vertex = out.vertex_fields[i, u]
            vertex.free = 1
            vertex.price = _squash(demand.price[i, u] / unit)
            vertex.finds = _squash(demand.finds[i, u])
            vertex.surplus = _squash(2 * demand.surplus[i, u] / unit)
            vertex.finds_alone = _squash(demand.finds_alone[i, u] / 2)
            vertex.surplus_alone = _squash(demand.surplus_alone[i, u] / unit)
            free = free + 1
            prices = prices + demand.price[i, u]
            finds = finds + demand.finds[i, u]
    return free, prices, finds


@inlined
def _describe_edges(
    shown: Observations, i: int, price: np.ndarray, best: float, oracle: Oracle, out: Description
) -> int:
    """Returns the number of legal probes."""
    unit = out.unit[i]
    legal = 0
    spare = max(shown.budget[i, 0] - 1, 0)
    rest_of_all = _best_gain(shown, i, price, -1, spare, oracle)
    for u in shown.neighbours[i, : shown.degree[i]]:
        if not shown.action_mask[i, u]:
            continue
        p = np.float64(shown.probability[i, u])
        gain = shown.weight[i, u] - price[u]
        rest = _best_gain(shown, i, price, u, spare, oracle) if gain > 0 else rest_of_all
        regret = max(best - (p * gain + (1 - p) * rest), 0) / unit
        out.success_gain[i, u] = gain - rest
        vertex = out.vertex_fields[i, u]
        vertex.legal = 1
        vertex.probability = 2 * p
        vertex.weight = _squash(shown.weight[i, u] / unit)
        vertex.expected_gain = _squash(5 * p * gain / unit)
        vertex.margin = 2 * gain / (abs(gain) + 0.1 * unit)
        vertex.regret = _squash(20 * regret)
        vertex.no_regret = 1 / (1 + 100 * regret)
        legal += 1
    return legal
