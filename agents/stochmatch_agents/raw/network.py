"""The set network on the plain observation, and the policy through which it is trained."""

from collections.abc import Callable, Collection, Mapping
from typing import NamedTuple

import gymnasium as gym
import torch
from stable_baselines3.common.torch_layers import BaseFeaturesExtractor
from torch import Tensor

from stochmatch_agents.ppo.network import ActorCritic
from stochmatch_agents.ppo.policy import ActorCriticPolicy
from stochmatch_env.model.rules import COSTS, DURATIONS, LEAVING, OFFLINE_PATIENCE, rules_shown


class _RuleFeature(NamedTuple):
    """`of` reads it from observations, which may be of a graph that lacks the rule."""

    name: str
    per_vertex: bool
    of: Callable[[Mapping[str, Tensor]], Tensor]


def _share_of_budget(shown: Mapping[str, Tensor]) -> Tensor:
    return 2 * (shown.get("cost", 1) / shown["budget"].clamp(min=1)).clamp(max=1)


def _nearness_to_closing(shown: Mapping[str, Tensor]) -> Tensor:
    return 2 / shown.get("refusals_left", torch.tensor(torch.inf)).clamp(min=1)


def _time_away(shown: Mapping[str, Tensor]) -> Tensor:
    return shown.get("duration", shown["arrivals_left"]).minimum(shown["arrivals_left"]).log1p() / 2


def _nearness_of_returns(shown: Mapping[str, Tensor]) -> Tensor:
    """Over all vertices, since the network looks only at those that are free."""
    waits = shown.get("back_in", torch.zeros(1, 1))
    return ((waits > 0) / waits.clamp(min=1).sqrt()).sum(1, keepdim=True) / shown["weight"].shape[1]


_RULE_FEATURES = {
    COSTS: [_RuleFeature("cost / budget", True, _share_of_budget)],
    LEAVING: [_RuleFeature("leaving", False, lambda shown: shown.get("leaving", torch.zeros(1)))],
    OFFLINE_PATIENCE: [_RuleFeature("1 / refusals left", True, _nearness_to_closing)],
    DURATIONS: [
        _RuleFeature("log(1 + duration)", True, _time_away),
        _RuleFeature("nearness of returns", False, _nearness_of_returns),
    ],
}


class RawNetwork(ActorCritic):
    """Its inputs are the entries of the observation, brought to about the same range.

    Args:
        rules: the further rules that it has inputs for.
    """

    features: tuple[tuple[str, ...], tuple[str, ...]] = (
        ("free", "legal", "p", "log(1 + w)", "their product", "log(units)"),
        ("1 / budget", "share of arrivals left", "share of vertices free"),
    )

    rules: tuple[str, ...] = ()

    def __init__(self, hidden: int = 32, rules: Collection[str] = ()) -> None:
        self.rules = tuple(name for name in _RULE_FEATURES if name in rules)
        added = self._added
        vertex, context = self.features
        self.features = (
            (*vertex, *(each.name for each in added if each.per_vertex)),
            (*context, *(each.name for each in added if not each.per_vertex)),
        )
        super().__init__(hidden)

    @property
    def _added(self) -> list[_RuleFeature]:
        return [each for name in self.rules for each in _RULE_FEATURES[name]]

    def inputs(self, observation: Mapping[str, Tensor], n_arrivals: float) -> tuple[Tensor, Tensor]:
        """From a batch of observations, as floats."""
        free = observation["available"]
        legal = observation["action_mask"][:, :-1]
        p = 2 * observation["probability"] * legal
        w = 2 * observation["weight"].log1p() * legal
        units = observation.get("stock", free).clamp(min=1).log()
        budget = observation["budget"].clamp(min=1)
        left = observation["arrivals_left"]
        vertex = [free, legal, p, w, p * w, units]
        context = [1 / budget, left / n_arrivals, free.mean(dim=1, keepdim=True)]
        for feature in self._added:
            inputs = vertex if feature.per_vertex else context
            inputs.append(feature.of(observation).expand_as(inputs[0]))
        return torch.stack(vertex, dim=2), 2 * torch.cat(context, 1) - 1


class _Outputs(BaseFeaturesExtractor):
    def __init__(self, observation_space: gym.spaces.Dict, hidden: int) -> None:
        super().__init__(observation_space, features_dim=1)
        self.network = RawNetwork(hidden, rules_shown(observation_space.spaces))
        self._n_arrivals = float(observation_space["arrivals_left"].high[0])  # type: ignore[attr-defined]

    def forward(self, observation: dict[str, Tensor]) -> Tensor:
        inputs = self.network.inputs(observation, self._n_arrivals)
        return torch.cat((self.network.logits(*inputs), self.network.value(*inputs)), dim=1)


class RawSetPolicy(ActorCriticPolicy):
    """A MaskablePPO policy that learns from the plain observation, with no added features.

    Use it as in ``MaskablePPO(RawSetPolicy, env)``, with no wrapper. As in `SetPolicy`, the same
    layers are applied to every offline vertex, so one set of weights plays a graph of any size. The
    network sees the current arrival's probabilities and weights, the units left, the patience left,
    the shares of the arrivals and of the offline vertices that are left, and the entry of each
    further rule that its environment has. Rescaling the edges' weights changes its behaviour. It
    does not read the running counts of a problem with a forecast, so it cannot notice that a
    forecast is wrong. To evaluate the trained model, use `from_sb3`.

    Args:
        *spaces_and_schedule: as for `SetPolicy`.
        hidden: the width of the hidden layers. Set it through MaskablePPO's ``policy_kwargs``.
        **options: as for `SetPolicy`.

    Attributes:
        network: the PyTorch module that holds the actor and the critic.
    """

    _outputs = _Outputs
