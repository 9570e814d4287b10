"""A policy's value on one problem after another, as nearly as a search can afford."""

import numpy as np

from stochmatch_baselines.paper.known_graph import KnownGraph
from stochmatch_env import Adversarial, Problem, StochasticGraph
from stochmatch_env.toolkit import (
    PolicyLike,
    adjusted,
    as_policy,
    exact_value,
    play_measured,
    tosses_coins,
)

_OUTCOMES_PER_EPISODE = 4  # an exact score may take this much longer than an estimate


class OrderScores:
    """In closed form; else over every outcome, if the policy tosses no coins and there are few;
    else with control variates, on the same episodes for every order."""

    def __init__(
        self,
        policy: PolicyLike,
        graph: StochasticGraph,
        known: bool,
        stream: np.uint64,
        episodes: int,
    ) -> None:
        self._policy, self._stream, self._episodes = as_policy(policy), stream, episodes
        self._graph, self._known = graph, known
        rng = np.random.default_rng(stream)
        trials = (self._problem(rng.permutation(graph.n_online)) for _ in range(8))
        self._enumerable = not any(tosses_coins(self._policy, each, episodes) for each in trials)

    def __call__(self, order: np.ndarray) -> float:
        policy, problem = self._policy, self._problem(order)
        if type(policy) is KnownGraph:
            return policy.expected_value(problem)
        if self._enumerable:
            value = exact_value(policy, problem, _OUTCOMES_PER_EPISODE * self._episodes)
            if value is not None:
                return value
            self._enumerable = False
        played = play_measured(policy, problem, self._stream, range(self._episodes))
        return float(adjusted(*played).mean())

    def _problem(self, order: np.ndarray) -> Problem:
        return Problem(self._graph, Adversarial(order), self._known)
