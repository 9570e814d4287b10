"""The set network in the form that MaskablePPO takes."""

from typing import Any

from sb3_contrib.common.maskable.policies import MaskableActorCriticPolicy
from stable_baselines3.common.torch_layers import BaseFeaturesExtractor
from stable_baselines3.common.type_aliases import Schedule
from torch import Tensor, nn

from stochmatch_agents.ppo.network import ActorCritic


class _Split(nn.Module):
    def forward(self, outputs: Tensor) -> tuple[Tensor, Tensor]:
        return self.forward_actor(outputs), self.forward_critic(outputs)

    def forward_actor(self, outputs: Tensor) -> Tensor:
        return outputs[:, :-1]

    def forward_critic(self, outputs: Tensor) -> Tensor:
        return outputs[:, -1:]


class ActorCriticPolicy(MaskableActorCriticPolicy):
    """A subclass names `_outputs`, an extractor that runs its whole `network`.

    What Stable-Baselines3 takes for features are then the logits, followed by the value.
    """

    _outputs: type[BaseFeaturesExtractor]

    def __init__(self, *spaces_and_schedule: Any, hidden: int = 32, **options: Any) -> None:
        saved = options.get("features_extractor_kwargs") or {}  # which is where `save` puts it
        options |= {
            "features_extractor_class": self._outputs,
            "features_extractor_kwargs": {"hidden": saved.get("hidden", hidden)},
        }
        super().__init__(*spaces_and_schedule, **options)

    @property
    def network(self) -> ActorCritic:
        """The PyTorch module that holds the actor and the critic."""
        return self.features_extractor.network  # type: ignore[return-value]

    def _build(self, lr_schedule: Schedule) -> None:
        self.mlp_extractor = _Split()  # type: ignore[assignment]
        self.action_net = self.value_net = nn.Identity()  # type: ignore[assignment]
        options = {"lr": lr_schedule(1), **self.optimizer_kwargs}
        self.optimizer = self.optimizer_class(self.parameters(), **options)
