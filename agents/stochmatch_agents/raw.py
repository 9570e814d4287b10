"""The raw track: a set network on the plain observation, with no prices and no forecast."""

from collections.abc import Mapping

import gymnasium as gym
import numpy as np
import torch
from stable_baselines3.common.torch_layers import BaseFeaturesExtractor
from torch import Tensor

from stochmatch_agents.network import SetNetwork, one_thread
from stochmatch_agents.set_policy import SetPolicy
from stochmatch_env import BatchPolicy, Briefing, Observations


class RawNetwork(SetNetwork):
    features = (
        ("free", "legal", "p", "log(1 + w)", "their product", "log(units)"),
        ("1 / budget", "share of arrivals left", "share of vertices free"),
    )

    def inputs(self, observation: Mapping[str, Tensor], n_arrivals: float) -> tuple[Tensor, Tensor]:
        """From a batch of observations, as floats."""
        free, legal = observation["available"], observation["action_mask"][:, :-1]
        p, w = 2 * observation["probability"] * legal, 2 * observation["weight"].log1p() * legal
        units = observation.get("stock", free).clamp(min=1).log()
        budget, left = observation["budget"].clamp(min=1), observation["arrivals_left"]
        context = 1 / budget, left / n_arrivals, free.mean(dim=1, keepdim=True)
        return torch.stack((free, legal, p, w, p * w, units), dim=2), 2 * torch.cat(context, 1) - 1


class _Outputs(BaseFeaturesExtractor):
    """Runs the whole network: its "features" are the logits, and then the value."""

    def __init__(self, observation_space: gym.spaces.Dict, hidden: int) -> None:
        super().__init__(observation_space, features_dim=1)
        self.network = RawNetwork(hidden)
        self._n_arrivals = float(observation_space["arrivals_left"].high[0])  # type: ignore[attr-defined]

    def forward(self, observation: dict[str, Tensor]) -> Tensor:
        inputs = self.network.inputs(observation, self._n_arrivals)
        return torch.cat((self.network.logits(*inputs), self.network.value(*inputs)), dim=1)


class RawSetPolicy(SetPolicy):
    """For `MaskablePPO(RawSetPolicy, env)`, on an environment as it is."""

    _outputs = _Outputs


class RawAgent(BatchPolicy):
    """Takes the legal action of the highest logit, on a graph of any size."""

    design = "raw"

    def __init__(self, network: RawNetwork) -> None:
        self.network = network

    def reset_batch(self, briefing: Briefing, keys: np.ndarray) -> None:
        self._n_arrivals = briefing.n_arrivals

    def act_batch(self, shown: Observations) -> np.ndarray:
        entries = {k: torch.from_numpy(x).float() for k, x in shown.as_dict(slice(None)).items()}
        with torch.inference_mode(), one_thread():
            logits = self.network.logits(*self.network.inputs(entries, self._n_arrivals))
        return np.where(shown.action_mask, logits.numpy(), -np.inf).argmax(axis=1)
