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
from stochmatch_env.compiling import kernel, record_type
from stochmatch_env.evaluation.pricing import oracle_for
from stochmatch_env.lp.oracle import Oracle, add_candidate, choose

_MARGIN = 1 - 1e-6  # so that rounding never prices a vertex above an edge as heavy as any to come
_LEAST_BONUS = -0.8
_FACTORS = record_type([("probability", "f4"), ("gain", "f4")])  # on each of a vertex's edges


class PriceAgent(BatchPolicy):
    """Probes by bid prices that a trained network sets.

    At each arrival, a small network prices the offline vertices. It does so by mixing and adjusting
    the prices of hand-written policies, such as `DualPrices` and `ThresholdGreedy`. The agent then
    probes the list with the highest expected gain, where an edge gains its weight less its price.
    On a known graph, it also revises the probabilities by the outcomes of its probes so far, and
    favours the vertices about which it is unsure. Older agents, such as ``learned-2``, do not.

    It runs in every setting, on a known or an unknown graph, and plays without PyTorch. It has no
    guarantee, though `Guarded` can give it one.

    To get one, call `load`, either for the shipped agent or on a folder that `train` wrote. On the
    command line, the shipped agent is ``learned``, and your own is named by its folder.

    Args:
        weights: the arrays of the networks, by name. There is one network for each kind of problem,
            such as a known graph or an unknown one.
        layouts: the names of each network's inputs. None means whichever of this package's own
            layouts fits the shapes of the weights.

    Raises:
        InputError: if `layouts` is None, and the weights fit none of this package's layouts.

    Attributes:
        prices: during play, the bid prices, of shape (batch, n_offline). Only those of the current
            arrivals' legal probes are up to date.
        optimism: during play, each episode's coefficients in the bonus for exploring, which
            training varies. It is set only where the agent revises the probabilities.
    """

    design = "prices"
    layouts = FORMAT_2  # for an agent that was pickled before agents named their inputs

    def __init__(self, weights: Weights, layouts: Layouts | None = None) -> None:
        self.weights = weights
        self.layouts = layouts or _layouts_that_fit(weights)

    @property
    def hidden(self) -> int:
        """The width of the networks' hidden layers."""
        return len(self.weights["known_bias_0"])

    @property
    def network(self) -> Any:
        """The weights as a PyTorch ``ParameterDict``, which shares their memory.

        It needs PyTorch to be installed.
        """
        import torch

        return torch.nn.ParameterDict({k: torch.from_numpy(x) for k, x in self.weights.items()})

    def precompute_for(self, briefing: Briefing) -> None:
        if briefing.known:
            KnownInputs.precompute_for(briefing)

    def reset_batch(self, briefing: Briefing, keys: np.ndarray) -> None:
        self.begin(briefing, keys, may_sweep=True)

    def begin(self, briefing: Briefing, keys: np.ndarray, may_sweep: bool) -> None:
        """Start a batch of episodes, as `reset_batch` does, with one more option for training.

        :meta private:

        Args:
            briefing, keys: as for `reset_batch`.
            may_sweep: whether a large graph may be priced all at once, a few times an episode.
                Training forbids that, since it needs a fresh price for each edge that arrives.
        """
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
        """Compute the prices that any new arrivals need, and store them in `prices`.

        :meta private:

        Args:
            shown: the current observations of the batch.

        Returns:
            The network's inputs for those prices, or None if the network was not needed.
        """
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
        """Choose each episode's action at the current prices. Call `reprice` first.

        :meta private:

        Args:
            shown: the current observations of the batch.

        Returns:
            For each episode, the first probe of its best list, or a pass. The shape is (batch,).
        """
        actions = np.empty(len(self.prices), np.int64)
        _probe(shown, self.prices, self._factors, oracle_for(shown), actions)
        if self._reader.surprises:
            self._reader.surprises.answers.note_probes(shown, actions)
        return actions

    def as_believed(self, shown: Observations) -> Observations:
        """Put the agent's revised probabilities into the observations. Call `reprice` first.

        :meta private:

        Args:
            shown: the current observations of the batch.

        Returns:
            The revised observations, or `shown` itself if the agent revises nothing here.
        """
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
