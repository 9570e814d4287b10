"""The set network on the features, and the policy through which MaskablePPO trains it."""

import gymnasium as gym
import torch
from stable_baselines3.common.torch_layers import BaseFeaturesExtractor
from torch import Tensor

from stochmatch_agents.legacy.features.inputs import CONTEXT_FEATURES, VERTEX_FEATURES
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
    """A MaskablePPO policy that learns from the features of `FeatureObservations`.

    Use it as in ``MaskablePPO(SetPolicy, FeatureObservations(env))``. Its network applies the same
    layers to every offline vertex, and pools the results. So one set of weights plays a graph of
    any size, and does not depend on the order of the vertices. To evaluate the trained model, use
    `from_sb3`, or ``Agent(model.policy.network)``.

    Args:
        *spaces_and_schedule: the observation space, the action space and the schedule of the
            learning rate, all of which MaskablePPO supplies.
        hidden: the width of the hidden layers. Set it through MaskablePPO's ``policy_kwargs``.
        **options: passed on to sb3-contrib's ``MaskableActorCriticPolicy``. Those that choose the
            architecture, such as ``net_arch``, have no effect.

    Attributes:
        network: the PyTorch module that holds the actor and the critic.
    """

    _outputs = _Outputs
