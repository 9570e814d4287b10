"""The features as an observation wrapper, for anyone's agent."""

from typing import Any, SupportsFloat, cast

import gymnasium as gym
import numpy as np

from stochmatch_agents.legacy.features.inputs import (
    CONTEXT_FEATURES,
    LIMIT,
    VERTEX_FEATURES,
    Features,
)
from stochmatch_env import InputError, MatchingEnv, Observation, Observations
from stochmatch_env.model.observation import plain_width
from stochmatch_env.model.tracking import ArrivalTracker


def feature_spaces(n_offline: int) -> dict[str, gym.Space[Any]]:
    sizes = {"vertex_features": n_offline * len(VERTEX_FEATURES), "context": len(CONTEXT_FEATURES)}
    return {key: gym.spaces.Box(-LIMIT, LIMIT, (size,), np.float32) for key, size in sizes.items()}


class FeatureObservations(
    gym.Wrapper[Observation, Any, Observation, Any], gym.utils.RecordConstructorArgs
):
    """A Gymnasium wrapper that adds features for learning to each observation.

    The plain observation shows only the current arrival, so an agent cannot use a known graph from
    it. These features sum up the demand that is still to come, from the graph if it is known, and
    otherwise from the arrivals so far. They need no LP, and do not depend on the unit of weight.

    Each observation gains two float32 entries, with values from -8 to 8:

    - ``vertex_features`` has the `VERTEX_FEATURES` of the first offline vertex, then those of the
      second, and so on. Its shape is (n_offline × len(VERTEX_FEATURES),).
    - ``context`` has the `CONTEXT_FEATURES`, which describe the step as a whole. Its shape is
      (len(CONTEXT_FEATURES),).

    Args:
        env: one of our single environments. This wrapper must see every arrival, so apply it before
            any wrapper that skips steps, and before any that changes the observations.

    Raises:
        InputError: if another wrapper has already changed the observations. During an episode, if
            it has missed an arrival.
    """

    def __init__(self, env: gym.Env[Observation, Any]) -> None:
        gym.utils.RecordConstructorArgs.__init__(self)
        super().__init__(env)
        plain: Any = env.observation_space
        n_offline = plain_width(plain, self)
        self.observation_space: Any = gym.spaces.Dict(plain.spaces | feature_spaces(n_offline))
        self._features = Features(1, n_offline)
        self._tracker = ArrivalTracker(1, 0)
        self._episode = 0

    def reset(
        self, *, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[Observation, dict[str, Any]]:
        observation, info = self.env.reset(seed=seed, options=options)
        return self._extended(observation), info

    def step(self, action: Any) -> tuple[Observation, SupportsFloat, bool, bool, dict[str, Any]]:
        observation, reward, terminated, truncated, info = self.env.step(action)
        return self._extended(observation), reward, terminated, truncated, info

    def _extended(self, observation: Observation) -> Observation:
        base = cast(MatchingEnv, self.unwrapped)
        if base.resets != self._episode:  # also when an inner wrapper has reset by itself
            self._features.open(0, base.briefing)
            self._tracker.restart(0, base.briefing.n_arrivals)
            self._episode = base.resets
        shown = Observations.of(observation)
        if not self._tracker.follows_on(shown):
            raise InputError(
                "FeatureObservations has missed an arrival: put it inside any wrapper that skips "
                "steps"
            )
        self._tracker.update(shown)
        found = self._features.describe(shown).as_entries()
        return observation | {key: batch[0] for key, batch in found.items()}
