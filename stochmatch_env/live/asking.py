"""Ask a policy for its next action, and keep a record of what it says."""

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
        answers: its actions during the current call.
        script: a stored day's answers, which stand while it is played again.
        decisions: how many of those have been used.
        departures: how often the policy then said something else.
    """

    def __init__(self, policy: PolicyLike) -> None:
        self._policy = as_policy(policy)
        if isinstance(self._policy, BatchPolicy):  # so that the caller can go on using theirs
            self._policy = copy.copy(self._policy)
        self.name = type(self._policy).__name__
        self.answers: list[int] = []
        self.script: Iterator[int] = iter(())
        self.decisions = 0
        self.departures = 0

    def reset(self, briefing: Briefing, key: np.uint64) -> None:
        self._policy.reset(briefing, luck.generator(key))

    def ask(self, shown: Observations) -> int:
        """The recorded answer if there is one, and else the policy's."""
        action = self.show(shown)
        answer = next(self.script, None)
        if answer is None:
            answer = action
        else:
            self.decisions += 1
            self.departures += answer != action
        passing = shown.available.shape[1]
        if not 0 <= answer <= passing:
            raise InputError(f"action {answer} is outside the action space, 0 to {passing}")
        self.answers.append(answer)
        return answer

    def show(self, shown: Observations) -> int:
        """What the policy would do. Nothing is recorded."""
        if shown.arrivals_left[0, 0] > 0:
            return int(as_actions(self._policy.act(shown.as_dict(0)), ())[0])
        # Past the forecast nobody more is expected, so no unit is worth keeping.
        return int(best_probes(shown, np.zeros(shown.available.shape))[0])
