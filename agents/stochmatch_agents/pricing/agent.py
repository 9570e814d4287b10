"""A trained network as a policy that sets prices."""

from typing import Any

import numpy as np

from stochmatch_agents.pricing.inputs.known import KnownInputs
from stochmatch_agents.pricing.inputs.layouts import (
    COMPLETE,
    FORMAT_2,
    UNIT_FREE,
    WITH_SCALE,
    Layouts,
    part_for,
)
from stochmatch_agents.pricing.inputs.reader import Inputs, Reader
from stochmatch_agents.pricing.network import OPTIMISM, Weights, prices_of, shapes
from stochmatch_env import BatchPolicy, Briefing, InputError, Observations
from stochmatch_env.toolkit import Oracle, add_candidate, choose, kernel, oracle_for, record

_MARGIN = 1 - 1e-6  # so that rounding never prices a vertex above an edge as heavy as any to come
_LEAST_BONUS = -0.8
_FACTORS = record([("probability", "f4"), ("gain", "f4")])  # on each of a vertex's edges


class PriceAgent(BatchPolicy):
    """Prices the vertices once for each arrival, and probes the best list, on any problem.

    On a known graph it also revises the probabilities by the answers so far, and favours the
    vertices about which it is unsure. Use `load` or `train` to get one.

    Args:
        weights: the networks' arrays, by name.
        layouts: the inputs of each network. By default, those of ours that fit the weights.

    Attributes:
        prices: (batch, n_offline), right for each arrival's legal probes.
        optimism: each episode's weights for exploring, which training varies.
    """

    design = "prices"
    layouts = FORMAT_2  # for an agent that was pickled before agents named their inputs

    def __init__(self, weights: Weights, layouts: Layouts | None = None) -> None:
        self.weights = weights
        self.layouts = layouts or _layouts_that_fit(weights)

    @property
    def hidden(self) -> int:
        """The width of the networks' layers."""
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
        self.begin(briefing, keys, may_sweep=True)

    def begin(self, briefing: Briefing, keys: np.ndarray, may_sweep: bool) -> None:
        """`reset_batch`. Training forbids sweeps, since it needs a new price at every sighting."""
        self.part = part_for(briefing, self.layouts)
        self._reader = Reader(self.part, self.layouts[self.part], briefing, keys, may_sweep)
        wide = len(keys), briefing.n_offline
        self.prices = np.zeros(wide)
        self._factors = np.ones(wide, _FACTORS)
        if self._reader.surprises:
            self.optimism = np.tile(self.weights[OPTIMISM], (len(keys), 1))

    def act_batch(self, shown: Observations) -> np.ndarray:
        self.reprice(shown)
        return self.probe(shown)

    def reprice(self, shown: Observations) -> Inputs | None:
        """Work out the prices that any new arrivals need, and return their inputs, if any."""
        reader = self._reader
        inputs = reader.read(shown, self.prices)
        if inputs is None:
            return None
        prices = prices_of(self.weights, self.part, inputs.features, inputs.anchors)
        self.prices[inputs.episode, inputs.vertex] = _MARGIN * prices
        if reader.surprises:
            means, reasons = reader.surprises.beliefs(shown, inputs.probes)
            _set_factors(inputs.probes, means, reasons, self.optimism, self._factors)
        return inputs

    def probe(self, shown: Observations) -> np.ndarray:
        """The first probe of each episode's best list, or a pass, after `reprice`."""
        actions = np.empty(len(self.prices), np.int64)
        _probe(shown, self.prices, self._factors, oracle_for(shown), actions)
        if self._reader.surprises:
            self._reader.surprises.answers.note_probes(shown, actions)
        return actions

    def as_believed(self, shown: Observations) -> Observations:
        """The observations with the agent's revised probabilities, after `reprice`."""
        if not self._reader.surprises:
            return shown
        probability = np.minimum(shown.probability * self._factors["probability"], 1)
        return shown._replace(probability=probability).view()


def _layouts_that_fit(weights: Weights) -> Layouts:
    found = {name: array.shape for name, array in weights.items()}
    hidden = len(weights.get("known_bias_0", ()))
    for layouts in (UNIT_FREE, WITH_SCALE, COMPLETE, FORMAT_2):
        if shapes(hidden, layouts) == found:
            return layouts
    raise InputError("these weights fit none of our price agents: give their layouts too")


@kernel
def _set_factors(
    probes: np.ndarray,
    means: np.ndarray,
    reasons: np.ndarray,
    optimism: np.ndarray,
    factors: np.ndarray,
) -> None:
    for row, probe in enumerate(probes):
        bonus = 0.0
        for k in range(reasons.shape[1]):
            bonus += reasons[row, k] * optimism[probe.episode, k]
        own = factors[probe.episode, probe.vertex]
        own.probability = means[row]
        own.gain = 1 + max(bonus, _LEAST_BONUS)


@kernel
def _probe(
    shown: Observations,
    prices: np.ndarray,
    factors: np.ndarray,
    oracle: Oracle,
    actions: np.ndarray,
) -> None:
    """`best_probes`, with the factors on each edge's probability and gain."""
    for i in range(len(actions)):
        count = 0
        for u in shown.neighbours[i, : shown.degree[i]]:
            own = factors[i, u]
            gain = (shown.weight[i, u] - prices[i, u]) * shown.action_mask[i, u] * own.gain
            probability = min(shown.probability[i, u] * own.probability, 1)
            count = add_candidate(oracle, count, u, probability, gain)
        length, _ = choose(oracle, count, shown.budget[i, 0])
        actions[i] = oracle.item[0] if length else prices.shape[1]
