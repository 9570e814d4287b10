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
    proved,
)
from stochmatch_env.compiling import kernel
from stochmatch_env.model.rules import EVERY_RULE, TURN_RULES


class Greedy(BatchPolicy):
    """Maximises each arrival's expected weight, ignoring the future.

    For each arrival, it probes the list of free offline vertices that has the highest expected
    weight. It needs no knowledge of the graph, and runs in every setting.

    With vertex weights, it earns at least half of the upper bound LP-new in expectation. With edge
    weights it has no guarantee, since it may use up a vertex just before a far heavier edge
    arrives. Its name on the command line is ``greedy``.

    Example:
        One offline vertex is wanted first for a weight of 1, and then for a weight of 9.

        >>> import stochmatch_env as sm
        >>> from stochmatch_baselines import Greedy
        >>> graph = sm.StochasticGraph([[1.0], [1.0]], weights=[[1], [9]])
        >>> result = sm.evaluate(Greedy(), sm.Problem(graph, sm.Adversarial()), episodes=10)
        >>> print(f"{result.mean:.1f} of {result.bound:.1f}")
        1.0 of 9.0
    """

    handled_rules = EVERY_RULE

    def reset_batch(self, briefing: Briefing, keys: np.ndarray) -> None:
        self._no_prices = np.zeros((1, briefing.n_offline))
        self._rows = np.zeros(len(keys), np.int64)

    def act_batch(self, shown: Observations) -> np.ndarray:
        return best_probes(shown, self._no_prices, self._rows)

    @proved(for_any_demand=True, under=TURN_RULES)
    def guarantee(self, problem: Problem) -> Guarantee | None:
        """Give the share of LP-new that the policy is proved to earn in expectation.

        For the proof, split the LP's value between the offline vertices that never run out and
        those that do. Each arrival earns at least its part of the first share. With vertex weights,
        the second share is at most the weight that was matched. So the LP's value is at most twice
        what the policy earns.

        Args:
            problem: the problem to be played. Its forecast of demand may be wrong.

        Returns:
            A guarantee of 1/2 if the graph has vertex weights and the policy is shown the true
            probabilities. Otherwise None.
        """
        return HALF if problem.graph.has_vertex_weights else None


class PerturbedGreedy(BatchPolicy):
    """Greedy on randomly discounted weights; Ranking if they are equal.

    At the start of an episode, it draws one uniform number y for each offline vertex. It then plays
    as `Greedy` does, on the weights w·(1 − e^(y − 1)). This is the rule of Aggarwal, Goel, Karande
    and Mehta for vertex weights, and it is the Ranking algorithm when all weights are equal. Their
    proof is for edges that surely exist, so no guarantee is claimed here.

    With stock, a vertex's units have evenly spaced values of y, and the lowest is used first. So y
    is about the share of the stock that is sold, as in the rule of Mehta, Saberi, Vazirani and
    Vazirani.

    It needs no knowledge of the graph, and runs in every setting. Its name on the command line is
    ``perturbed-greedy``.
    """

    handled_rules = TURN_RULES

    def reset_batch(self, briefing: Briefing, keys: np.ndarray) -> None:
        self._first = luck.uniforms(keys, briefing.n_offline)
        self._capacity = briefing.units

    def act_batch(self, shown: Observations) -> np.ndarray:
        sold = self._capacity - shown.units
        y = (self._first + sold) / np.maximum(self._capacity, 1)
        return best_probes(shown, shown.weight * np.exp(y - 1))


class RandomPolicy(BatchPolicy):
    """Takes a legal action uniformly at random, which may be to pass.

    It shows what a problem yields with no skill at all. It needs no knowledge of the graph, runs in
    every setting, and has no guarantee. Its name on the command line is ``random``.
    """

    handled_rules = EVERY_RULE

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
