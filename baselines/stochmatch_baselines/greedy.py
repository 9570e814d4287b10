"""Policies that need to know nothing."""

import numpy as np

from stochmatch_baselines.settings import HALF
from stochmatch_env import (
    BatchPolicy,
    Briefing,
    Guarantee,
    Observations,
    Problem,
    best_probes,
    luck,
)
from stochmatch_env.toolkit import kernel, proved


class Greedy(BatchPolicy):
    """Probe the list of the free vertices that has the highest expected weight."""

    def reset_batch(self, briefing: Briefing, keys: np.ndarray) -> None:
        self._no_prices = np.zeros((1, briefing.n_offline))
        self._rows = np.zeros(len(keys), np.int64)

    def act_batch(self, shown: Observations) -> np.ndarray:
        return best_probes(shown, self._no_prices, self._rows)

    @proved(for_any_demand=True)
    def guarantee(self, problem: Problem) -> Guarantee | None:
        """With vertex weights, each arrival earns at least the LP's share of the vertices that
        never run out. The rest of the LP is at most the weight that was matched."""
        return HALF if problem.graph.has_vertex_weights else None


class PerturbedGreedy(BatchPolicy):
    """Greedy on weights w·(1 − e^(y − 1)), with one uniform y per offline vertex and episode.

    This is the rule of Aggarwal, Goel, Karande and Mehta for vertex weights, and Ranking when the
    weights are equal. Their proof is for edges that surely exist, so nothing is claimed here.

    With stock, the units' y are evenly spaced and the lowest goes first. So y is about the share
    that is sold, as in the rule of Mehta, Saberi, Vazirani and Vazirani.
    """

    def reset_batch(self, briefing: Briefing, keys: np.ndarray) -> None:
        self._first = luck.uniforms(keys, briefing.n_offline)
        self._capacity = briefing.units

    def act_batch(self, shown: Observations) -> np.ndarray:
        sold = self._capacity - shown.units
        y = (self._first + sold) / np.maximum(self._capacity, 1)
        return best_probes(shown, shown.weight * np.exp(y - 1))


class RandomPolicy(BatchPolicy):
    """Any legal action, passing included, with equal chance."""

    def reset_batch(self, briefing: Briefing, keys: np.ndarray) -> None:
        self._keys = keys

    def act_batch(self, shown: Observations) -> np.ndarray:
        actions = np.empty(len(self._keys), np.int64)
        _draw_actions(shown, self._keys, actions)
        return actions


@kernel
def _draw_actions(shown: Observations, keys: np.ndarray, actions: np.ndarray) -> None:
    """Each legal action draws a number, and the highest wins."""
    for i in range(len(keys)):
        coins = luck.derive(luck.derive(keys[i], shown.arrivals_left[i, 0]), shown.budget[i, 0])
        actions[i] = shown.available.shape[1]
        highest = luck.uniform(coins, actions[i])
        for u in shown.neighbours[i, : shown.degree[i]]:
            draw = luck.uniform(coins, u)
            if shown.action_mask[i, u] and draw > highest:
                actions[i] = u
                highest = draw
