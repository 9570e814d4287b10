"""The set network on the plain observation, and the policy through which it is trained."""

from collections.abc import Mapping

import gymnasium as gym
import torch
from stable_baselines3.common.torch_layers import BaseFeaturesExtractor
from torch import Tensor

from stochmatch_agents.ppo.network import ActorCritic
from stochmatch_agents.ppo.policy import ActorCriticPolicy


class RawNetwork(ActorCritic):
    """Its inputs are the entries of the observation, brought to about the same range."""

    features = (
        ("free", "legal", "p", "log(1 + w)", "their product", "log(units)"),
        ("1 / budget", "share of arrivals left", "share of vertices free"),
    )

    def inputs(self, observation: Mapping[str, Tensor], n_arrivals: float) -> tuple[Tensor, Tensor]:
        """From a batch of observations, as floats."""
        free = observation["available"]
        legal = observation["action_mask"][:, :-1]
        p = 2 * observation["probability"] * legal
        w = 2 * observation["weight"].log1p() * legal
        units = observation.get("stock", free).clamp(min=1).log()
        budget = observation["budget"].clamp(min=1)
        left = observation["arrivals_left"]
        context = 1 / budget, left / n_arrivals, free.mean(dim=1, keepdim=True)
        return torch.stack((free, legal, p, w, p * w, units), dim=2), 2 * torch.cat(context, 1) - 1


class _Outputs(BaseFeaturesExtractor):
    def __init__(self, observation_space: gym.spaces.Dict, hidden: int) -> None:
        super().__init__(observation_space, features_dim=1)
        self.network = RawNetwork(hidden)
        self._n_arrivals = float(observation_space["arrivals_left"].high[0])  # type: ignore[attr-defined]

    def forward(self, observation: dict[str, Tensor]) -> Tensor:
        inputs = self.network.inputs(observation, self._n_arrivals)
        return torch.cat((self.network.logits(*inputs), self.network.value(*inputs)), dim=1)


class RawSetPolicy(ActorCriticPolicy):
    """A MaskablePPO policy that learns from the plain observation, with no added features.

    Use it as in ``MaskablePPO(RawSetPolicy, env)``, with no wrapper. As in `SetPolicy`, the same
    layers are applied to every offline vertex, so one set of weights plays a graph of any size. The
    network sees the current arrival's probabilities and weights, the units left, the patience left,
    and the shares of the arrivals and of the offline vertices that are left. Rescaling the edges'
    weights changes its behaviour. It does not read the running counts of a problem with a forecast,
    so it cannot notice that a forecast is wrong. To evaluate the trained model, use `from_sb3`.

    Args:
        *spaces_and_schedule: as for `SetPolicy`.
        hidden: the width of the hidden layers. Set it through MaskablePPO's ``policy_kwargs``.
        **options: as for `SetPolicy`.

    Attributes:
        network: the PyTorch module that holds the actor and the critic.
    """

    _outputs = _Outputs
