"""The set network on the features, and the policy through which MaskablePPO trains it."""

import gymnasium as gym
import torch
from stable_baselines3.common.torch_layers import BaseFeaturesExtractor
from torch import Tensor

from stochmatch_agents.features.inputs import CONTEXT_FEATURES, VERTEX_FEATURES
from stochmatch_agents.ppo.network import ActorCritic, _SetEncoder  # noqa: F401  # pickles name it
from stochmatch_agents.ppo.policy import ActorCriticPolicy, _Split  # noqa: F401  # likewise


class SetNetwork(ActorCritic):
    """It takes the `vertices` and `context` arrays of a `Description`."""

    features = VERTEX_FEATURES, CONTEXT_FEATURES


class _Outputs(BaseFeaturesExtractor):
    def __init__(self, observation_space: gym.spaces.Dict, hidden: int) -> None:
        super().__init__(observation_space, features_dim=1)
        self.network = SetNetwork(hidden)

    def forward(self, observation: dict[str, Tensor]) -> Tensor:
        vertices = observation["vertex_features"].unflatten(1, (-1, len(VERTEX_FEATURES)))
        context = observation["context"]
        value = self.network.value(vertices, context) * observation.get("value_scale", 1)
        return torch.cat((self.network.logits(vertices, context), value), dim=1)


class SetPolicy(ActorCriticPolicy):
    """For `MaskablePPO(SetPolicy, FeatureObservations(env))`. `Agent(policy.network)` plays it."""

    _outputs = _Outputs
