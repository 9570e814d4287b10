"""A trained raw network as a policy."""

import numpy as np
import torch

from stochmatch_agents.ppo.network import one_thread
from stochmatch_agents.raw.network import RawNetwork
from stochmatch_env import BatchPolicy, Briefing, Observations


class RawAgent(BatchPolicy):
    """Takes the legal action of the highest logit, on a graph of any size."""

    design = "raw"

    def __init__(self, network: RawNetwork) -> None:
        self.network = network
        self.handled_rules = network.rules

    def reset_batch(self, briefing: Briefing, keys: np.ndarray) -> None:
        self._n_arrivals = briefing.n_arrivals

    def act_batch(self, shown: Observations) -> np.ndarray:
        entries = {k: torch.from_numpy(x).float() for k, x in shown.as_dict(slice(None)).items()}
        with torch.inference_mode(), one_thread():
            logits = self.network.logits(*self.network.inputs(entries, self._n_arrivals))
        return np.where(shown.action_mask, logits.numpy(), -np.inf).argmax(axis=1)
