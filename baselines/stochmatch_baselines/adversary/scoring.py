"""A policy's value on one problem after another, as nearly as a search can afford."""

from collections.abc import Iterable

import numpy as np

from stochmatch_baselines.adversary.outcomes import exact_value, tosses_coins
from stochmatch_baselines.paper.known_graph import exact_value_of
from stochmatch_env import Problem
from stochmatch_env.evaluation.adjusting import adjusted
from stochmatch_env.evaluation.playing import play_measured
from stochmatch_env.evaluation.policy import PolicyLike, as_policy

SEARCH_STREAM = 2**32  # far from any that `evaluate` plays


class Scores:
    """In closed form; else, in a fixed order, over every outcome, if the policy tosses no coins and
    there are few; else with control variates, on the same episodes for every problem.

    Args:
        trials: problems of one setting, on which to see whether the policy tosses coins.
        outcomes: the most to list.
    """

    def __init__(
        self,
        policy: PolicyLike,
        trials: Iterable[Problem],
        stream: np.uint64,
        episodes: int,
        outcomes: int,
    ) -> None:
        self._policy = as_policy(policy)
        self._stream = stream
        self._episodes = episodes
        listable = all(
            each.process.is_certain and not tosses_coins(self._policy, each, episodes)
            for each in trials
        )
        self.outcomes = outcomes * listable

    def __call__(self, problem: Problem) -> float:
        value = self.exact(problem)
        return self.estimate(problem) if value is None else value

    def exact(self, problem: Problem) -> float | None:
        if (value := exact_value_of(self._policy, problem)) is not None:
            return value
        can_list = self.outcomes and not problem.graph.rules
        return exact_value(self._policy, problem, self.outcomes) if can_list else None

    def estimate(self, problem: Problem) -> float:
        played = play_measured(self._policy, problem, self._stream, range(self._episodes))
        return float(adjusted(*played).mean())
