"""A trained network as a policy."""

import numpy as np
import torch

from stochmatch_agents.features.inputs import Features
from stochmatch_agents.features.network import SetNetwork
from stochmatch_agents.ppo.network import one_thread
from stochmatch_env import BatchPolicy, Briefing, Observations


class Agent(BatchPolicy):
    """Takes the legal action of the highest logit, in any setting and on any graph."""

    design = "features"

    def __init__(self, network: SetNetwork) -> None:
        self.network = network

    def reset_batch(self, briefing: Briefing, keys: np.ndarray) -> None:
        self._features = Features(len(keys), briefing.n_offline)
        self._features.open(slice(None), briefing)

    def act_batch(self, shown: Observations) -> np.ndarray:
        found = self._features.describe(shown)
        with torch.inference_mode(), one_thread():
            logits = self.network.logits(*map(torch.from_numpy, (found.vertices, found.context)))
        return np.where(shown.action_mask, logits.numpy(), -np.inf).argmax(axis=1)
