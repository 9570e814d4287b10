"""A trained network as a policy."""

import numpy as np
import torch

from stochmatch_agents.legacy.features.inputs import Features
from stochmatch_agents.legacy.features.network import SetNetwork
from stochmatch_agents.ppo.network import one_thread
from stochmatch_env import BatchPolicy, Briefing, Observations


class Agent(BatchPolicy):
    """Plays a network that was trained to choose probes from features.

    At each step, it computes the features that `FeatureObservations` gives, and takes the legal
    action to which the network gives the highest logit. It runs in every setting and on a graph of
    any size, and uses the graph if it is known. It has no guarantee, though `Guarded` can give it
    one. It needs the ``agents`` extra.

    One such agent is shipped. It is ``load("learned-1")``, or ``learned-1`` on the command line. To
    play your own there, `save` it and give its folder as the policy's name.

    Args:
        network: the trained network, such as ``model.policy.network`` of a model with a
            `SetPolicy`.
    """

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
