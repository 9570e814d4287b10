"""The set network in the form that MaskablePPO takes."""

from typing import Any

import gymnasium as gym
import torch
from sb3_contrib.common.maskable.policies import MaskableActorCriticPolicy
from stable_baselines3.common.torch_layers import BaseFeaturesExtractor
from stable_baselines3.common.type_aliases import Schedule
from torch import Tensor, nn

from stochmatch_agents.features import VERTEX_FEATURES
from stochmatch_agents.network import SetNetwork


class _Outputs(BaseFeaturesExtractor):
    """Runs the whole network: its "features" are the logits, and then the value."""

    def __init__(self, observation_space: gym.spaces.Dict, hidden: int) -> None:
        super().__init__(observation_space, features_dim=1)
        self.network = SetNetwork(hidden)

    def forward(self, observation: dict[str, Tensor]) -> Tensor:
        vertices = observation["vertex_features"].unflatten(1, (-1, len(VERTEX_FEATURES)))
        logits = self.network.logits(vertices, observation["context"])
        value = self.network.value(vertices, observation["context"]) * observation.get(
            "value_scale", 1
        )
        return torch.cat((logits, value), dim=1)


class _Split(nn.Module):
    def forward(self, outputs: Tensor) -> tuple[Tensor, Tensor]:
        return self.forward_actor(outputs), self.forward_critic(outputs)

    def forward_actor(self, outputs: Tensor) -> Tensor:
        return outputs[:, :-1]

    def forward_critic(self, outputs: Tensor) -> Tensor:
        return outputs[:, -1:]


class SetPolicy(MaskableActorCriticPolicy):
    """For `MaskablePPO(SetPolicy, FeatureObservations(env))`. `Agent(policy.network)` plays it."""

    _outputs: type[BaseFeaturesExtractor] = _Outputs

    def __init__(self, *spaces_and_schedule: Any, hidden: int = 32, **options: Any) -> None:
        saved = options.get("features_extractor_kwargs") or {}  # which is where `save` puts it
        options |= {
            "features_extractor_class": self._outputs,
            "features_extractor_kwargs": {"hidden": saved.get("hidden", hidden)},
        }
        super().__init__(*spaces_and_schedule, **options)

    @property
    def network(self) -> SetNetwork:
        return self.features_extractor.network  # type: ignore[return-value]

    def _build(self, lr_schedule: Schedule) -> None:
        self.mlp_extractor = _Split()  # type: ignore[assignment]
        self.action_net = self.value_net = nn.Identity()  # type: ignore[assignment]
        options = {"lr": lr_schedule(1), **self.optimizer_kwargs}
        self.optimizer = self.optimizer_class(self.parameters(), **options)
