"""A policy that is asked by a matcher, with a record of its answers."""

import copy
from collections.abc import Iterator

import numpy as np

from stochmatch_env import luck
from stochmatch_env.errors import InputError
from stochmatch_env.evaluation.policy import BatchPolicy, PolicyLike, as_policy
from stochmatch_env.evaluation.pricing import best_probes
from stochmatch_env.model.observation import Observations
from stochmatch_env.model.problem import Briefing
from stochmatch_env.rules.episodes import as_actions


class RecordedPolicy:
    """Shows the policy each observation, in the order in which it would meet them in an episode.

    Attributes:
        answers: every action so far.
        script: a saved day's answers, which stand while it is played again.
        departures: how often the policy then said something else.
    """

    def __init__(self, policy: PolicyLike, briefing: Briefing, key: np.uint64) -> None:
        self._policy = as_policy(policy)
        if isinstance(self._policy, BatchPolicy):  # so that the caller can go on using theirs
            self._policy = copy.copy(self._policy)
        self._policy.reset(briefing, luck.generator(key))
        self.name = type(self._policy).__name__
        self.answers: list[int] = []
        self.script: Iterator[int] = iter(())
        self.departures = 0

    def ask(self, shown: Observations) -> int:
        passing = shown.available.shape[1]
        if shown.arrivals_left[0, 0] > 0:
            action = int(as_actions(self._policy.act(shown.as_dict(0)), ())[0])
        else:  # past the forecast nobody more is expected, so no unit is worth keeping
            action = int(best_probes(shown, np.zeros((1, passing)))[0])
        answer = next(self.script, action)
        if not 0 <= answer <= passing:
            raise InputError(f"action {answer} is outside the action space, 0 to {passing}")
        self.departures += answer != action
        self.answers.append(answer)
        return answer
