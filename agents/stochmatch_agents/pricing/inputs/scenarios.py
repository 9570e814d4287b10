"""The prices of `UpdatingPrices`, and how much the forecast's scenarios differ."""

import numpy as np

from stochmatch_agents.pricing.inputs.source import (
    TINY,
    Source,
    anchor_record,
    feature_record,
    free_totals,
    logged,
    starts_episode,
)
from stochmatch_baselines import OptimalOnline
from stochmatch_baselines.prices.forecast import Demand
from stochmatch_baselines.settings import known_problem
from stochmatch_baselines.updating.demand import WeightedPrices, solved_scenarios
from stochmatch_baselines.updating.policy import DEMAND_SPREAD, PROBABILITY_SPREAD
from stochmatch_baselines.updating.probabilities import Answers, PriceShift, prior_variances
from stochmatch_env import Briefing, Observations
from stochmatch_env.compiling import kernel


class ScenarioInputs(Source):
    """Its anchors are the price of `UpdatingPrices`, and that of a revised `Forecast`."""

    features = feature_record(
        *("updating", "updating_height", "against_rough"),  # that price, against three others
        *("price_spread", "price_skew", "scenarios_left"),  # among the scenarios, as now weighted
        *("exact", "from_log", "n_scenarios"),
        *("has_revised", "revised", "revised_finds", "revised_finds_alone", "revised_surplus"),
        *("revised_others", "revised_others_finds"),  # of the free vertices
    )
    anchors = anchor_record("updating", "revised")

    def __init__(self, briefing: Briefing, keys: np.ndarray) -> None:
        forecast = known_problem(self, briefing)
        solved = solved_scenarios(briefing, DEMAND_SPREAD)
        self._prices = WeightedPrices(solved, keys)
        variances = prior_variances(briefing, forecast, PROBABILITY_SPREAD)
        self._answers = Answers(variances, len(keys))
        self._shift = PriceShift(briefing, forecast, len(keys)) if variances.any() else None
        self._constants = {
            "exact": isinstance(solved.pricers[0], OptimalOnline),
            "from_log": any(each.process.is_recorded for each in briefing.scenarios),
            "n_scenarios": min(np.log(len(briefing.scenarios) / 16), 2),
        }

    def observe(self, shown: Observations, arrived: np.ndarray) -> None:
        self._weights, self._by_scenario = self._prices.by_scenario(shown)
        self._shifts = np.zeros(shown.available.shape)
        if self._shift:
            self._shifts = self._shift.update(shown, self._answers.posterior(shown).mean)

    def describe(
        self, shown: Observations, probes: np.ndarray, features: np.ndarray, anchors: np.ndarray
    ) -> None:
        for name, value in self._constants.items():
            features[name] = value
        _describe_prices(probes, self._weights, self._by_scenario, self._shifts, features, anchors)
        if self._shift:
            _describe_revised(shown, probes, self._shift.revised.demand, features, anchors)
        else:
            anchors["revised"] = anchors["updating"]


@kernel
def _describe_prices(
    probes: np.ndarray,
    weights: np.ndarray,
    prices: np.ndarray,
    shifts: np.ndarray,
    features: np.ndarray,
    anchors: np.ndarray,
) -> None:
    for row, probe in enumerate(probes):
        i = probe.episode
        u = probe.vertex
        mean = 0.0
        for k in range(len(weights)):
            mean += weights[k, i] * prices[k, i, u]
        variance = 0.0
        third_moment = 0.0
        concentration = 0.0
        for k in range(len(weights)):
            gap = (prices[k, i, u] - mean) / (probe.typical + TINY)
            variance += weights[k, i] * gap**2
            third_moment += weights[k, i] * gap**3
            concentration += weights[k, i] ** 2

        price = min(max(mean + shifts[i, u], 0), probe.cap)
        anchors[row].updating = price
        x = features[row]
        x.updating = logged(price / (probe.typical + TINY), 3)
        x.updating_height = 4 * price / (probe.cap + TINY) - 2
        x.against_rough = 3 * np.tanh((price - probe.rough_price) / (probe.typical + TINY))
        x.price_spread = min(6 * np.sqrt(variance), 4)
        x.price_skew = np.tanh(third_moment / (variance + 1e-4) ** 1.5)
        x.scenarios_left = logged(1 / concentration, 2)


@kernel
def _describe_revised(
    shown: Observations,
    probes: np.ndarray,
    demand: Demand,
    features: np.ndarray,
    anchors: np.ndarray,
) -> None:
    for row, probe in enumerate(probes):
        i = probe.episode
        u = probe.vertex
        if starts_episode(probes, row):
            _, _, others_price, others_finds = free_totals(shown, i, demand)
        typical = probe.typical + TINY
        anchors[row].revised = min(max(demand.price[i, u], 0), probe.cap)
        x = features[row]
        x.has_revised = 1
        x.revised = logged(anchors[row].revised / typical, 3)
        x.revised_finds = 2 * logged(demand.finds[i, u], 2)
        x.revised_finds_alone = logged(demand.finds_alone[i, u], 2)
        x.revised_surplus = logged(demand.surplus[i, u] / typical, 3)
        x.revised_others = min(3 * max(others_price, 0) / typical, 4)
        x.revised_others_finds = logged(others_finds, 2)
