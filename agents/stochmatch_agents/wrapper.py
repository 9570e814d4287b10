"""The features as an observation wrapper, for anyone's agent."""

from typing import Any, SupportsFloat

import gymnasium as gym
import numpy as np

from stochmatch_agents.features import CONTEXT_FEATURES, LIMIT, VERTEX_FEATURES, Features
from stochmatch_env import Observation, Observations


def feature_spaces(n_offline: int) -> dict[str, gym.Space[Any]]:
    sizes = {"vertex_features": n_offline * len(VERTEX_FEATURES), "context": len(CONTEXT_FEATURES)}
    return {key: gym.spaces.Box(-LIMIT, LIMIT, (size,), np.float32) for key, size in sizes.items()}


class FeatureObservations(
    gym.Wrapper[Observation, Any, Observation, Any], gym.utils.RecordConstructorArgs
):
    """Adds `vertex_features` (flat, vertex after vertex) and `context` to each observation.

    This is how an agent gets to use a known graph, which the plain observation does not hold.
    Put it outside `PriceActions` or `ProbeListActions`, or use it alone.
    """

    def __init__(self, env: gym.Env[Observation, Any]) -> None:
        gym.utils.RecordConstructorArgs.__init__(self)
        super().__init__(env)
        plain: Any = env.observation_space
        n_offline = plain["available"].shape[0]
        self.observation_space: Any = gym.spaces.Dict(plain.spaces | feature_spaces(n_offline))
        self._features = Features(1, n_offline)

    def reset(
        self, *, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[Observation, dict[str, Any]]:
        observation, info = self.env.reset(seed=seed, options=options)
        self._features.open(0, self.env.get_wrapper_attr("briefing"))
        return self._extended(observation), info

    def step(self, action: Any) -> tuple[Observation, SupportsFloat, bool, bool, dict[str, Any]]:
        observation, reward, terminated, truncated, info = self.env.step(action)
        return self._extended(observation), reward, terminated, truncated, info

    def _extended(self, observation: Observation) -> Observation:
        found = self._features.describe(Observations.of(observation))
        return observation | {
            "vertex_features": found.vertices.flatten(),
            "context": found.context.flatten(),
        }
