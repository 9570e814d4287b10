"""Prices for a problem in which probes are scarcer than units, at revised probabilities.

Relax each arrival's patience to one budget of probes for the whole episode, at a *cost* for each
probe. A unit of a vertex with the weight w and the probability p takes 1/p probes to match, so it
is worth w − cost/p. The cost is that at which the vertices worth probing just use up the budget.
"""

from typing import NamedTuple

import numpy as np

from stochmatch_agents.pricing.inputs.source import (
    TINY,
    Source,
    anchor_record,
    feature_record,
    logged,
)
from stochmatch_baselines.settings import known_problem
from stochmatch_baselines.updating.policy import PROBABILITY_SPREAD
from stochmatch_baselines.updating.probabilities import Answers, Posterior, prior_variances
from stochmatch_env import Briefing, Observations
from stochmatch_env.compiling import inlined, kernel
from stochmatch_env.model.observation import units_left

# These were chosen on generated validation problems.
_LATER_PROBE = 0.65  # how much each probe of a list after the first counts, as it may not be made
_SOFTNESS = 0.1  # of the choice of the vertices worth probing, and of a price near 0
_SOFTNESS_PER_DEVIATION = 0.55


class _Demand(NamedTuple):
    """Means and totals over a whole episode. The first three are (n_offline,)."""

    edges: np.ndarray
    probability: np.ndarray
    weight: np.ndarray
    probes: float
    share_to_come: np.ndarray  # of the arrivals, by the number of periods to come


class ProbeCost(Source):
    features = feature_record("probe_cost", "worth_probing", "sells_out")
    anchors = anchor_record("probe_cost")

    def __init__(self, briefing: Briefing, keys: np.ndarray) -> None:
        problem = known_problem(self, briefing)
        graph = problem.graph
        edges = problem.rates @ (graph.probabilities > 0)
        finds = problem.rates @ graph.probabilities
        earnings = problem.rates @ graph.probabilities.multiply(graph.weights)
        budgets = graph.edges.budgets
        probes = problem.rates @ np.minimum(budgets, 1 + _LATER_PROBE * (budgets - 1))
        by_period = np.broadcast_to(problem.process.chances.sum(axis=1), problem.n_arrivals)
        to_come = np.append(0, by_period[::-1].cumsum()) / (by_period.sum() + TINY)
        means = finds / (edges + TINY), earnings / (finds + TINY)
        self._demand = _Demand(edges, *means, float(probes), to_come)
        self._answers = Answers(prior_variances(briefing, problem, PROBABILITY_SPREAD), len(keys))
        self._costs = np.full(len(keys), earnings.sum() / (edges.sum() + TINY))

    def observe(self, shown: Observations, arrived: np.ndarray) -> None:
        self._posterior = self._answers.posterior(shown)
        _move_costs(shown, arrived, self._demand, self._posterior, self._costs)

    def describe(
        self, shown: Observations, probes: np.ndarray, features: np.ndarray, anchors: np.ndarray
    ) -> None:
        _describe(shown, probes, self._demand, self._posterior, self._costs, features, anchors)


@inlined
def _probability(demand: _Demand, posterior: Posterior, i: int, u: int) -> float:
    return min(demand.probability[u] * posterior.mean[i, u], 1) + TINY


@inlined
def _share_to_come(shown: Observations, i: int, demand: _Demand) -> float:
    return demand.share_to_come[shown.arrivals_left[i, 0] - 1]


@kernel
def _move_costs(
    shown: Observations,
    arrived: np.ndarray,
    demand: _Demand,
    posterior: Posterior,
    costs: np.ndarray,
) -> None:
    for i in arrived:
        share = _share_to_come(shown, i, demand)
        wanted = 0.0
        for u in range(len(demand.edges)):
            probability = _probability(demand, posterior, i, u)
            excess = (probability * demand.weight[u] / (costs[i] + TINY) - 1) / _SOFTNESS
            is_worth_it = (1 + np.tanh(excess / 2)) / 2
            probes = min(units_left(shown, i, u) / probability, share * demand.edges[u])
            wanted += is_worth_it * probes
        costs[i] *= 1 + min(wanted / (share * demand.probes + 0.5) - 1, 1) / 5


@kernel
def _describe(
    shown: Observations,
    probes: np.ndarray,
    demand: _Demand,
    posterior: Posterior,
    costs: np.ndarray,
    features: np.ndarray,
    anchors: np.ndarray,
) -> None:
    for row, probe in enumerate(probes):
        i = probe.episode
        u = probe.vertex
        probability = _probability(demand, posterior, i, u)
        worth = max(1 - costs[i] / (probability * demand.weight[u] + TINY), -10)
        vagueness = posterior.deviation[i, u] / posterior.mean[i, u]
        softness = _SOFTNESS + _SOFTNESS_PER_DEVIATION * vagueness
        finds = _share_to_come(shown, i, demand) * demand.edges[u] * probability
        ratio = (finds / units_left(shown, i, u)) ** 3
        sells_out = ratio / (1 + ratio)
        share_of_weight = sells_out * (worth + np.hypot(worth, softness)) / 2

        anchors[row].probe_cost = min(share_of_weight * demand.weight[u], probe.cap)
        x = features[row]
        x.probe_cost = logged(share_of_weight, 3)
        x.worth_probing = 2 * max(worth, -2)
        x.sells_out = 2 * sells_out - 1
