"""A trained network as a policy that sets prices."""

from typing import Any

import numpy as np

from stochmatch_agents.pricing.inputs import Inputs
from stochmatch_agents.pricing.known_inputs import KnownInputs
from stochmatch_agents.pricing.network import Weights, prices_of
from stochmatch_agents.pricing.unknown_inputs import UnknownInputs
from stochmatch_env import BatchPolicy, Briefing, Observations, best_probes

_MARGIN = 1 - 1e-6  # so that rounding never prices a vertex above an edge as heavy as any to come


class PriceAgent(BatchPolicy):
    """Prices the vertices once for each arrival, and probes the best list, on any problem."""

    design = "prices"

    def __init__(self, weights: Weights) -> None:
        self.weights = weights

    @property
    def hidden(self) -> int:
        return len(self.weights["known_bias_0"])

    @property
    def network(self) -> Any:
        """The weights as a PyTorch module, which shares their memory."""
        import torch

        return torch.nn.ParameterDict({k: torch.from_numpy(x) for k, x in self.weights.items()})

    def precompute_for(self, briefing: Briefing) -> None:
        if briefing.known:
            KnownInputs.precompute_for(briefing)

    def reset_batch(self, briefing: Briefing, keys: np.ndarray) -> None:
        self.part = "known" if briefing.known else "unknown"
        self._inputs = (KnownInputs if briefing.known else UnknownInputs)(briefing, keys)
        self.prices = np.zeros((len(keys), briefing.n_offline))

    def act_batch(self, shown: Observations) -> np.ndarray:
        self.reprice(shown)
        return best_probes(shown, self.prices)

    def reprice(self, shown: Observations) -> Inputs:
        """Price the legal probes of any new arrivals."""
        inputs = self._inputs.describe(shown)
        if len(inputs.vertex):
            prices = prices_of(self.weights, self.part, *inputs.matrices)
            self.prices[inputs.episode, inputs.vertex] = _MARGIN * prices
        return inputs
