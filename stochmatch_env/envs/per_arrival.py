"""Wrappers with one step per arrival instead of one per probe."""

from typing import Any

import gymnasium as gym
import numpy as np

from stochmatch_env.envs.decisions import Decision, Prices, ProbeLists
from stochmatch_env.envs.per_arrival_vector import VectorPriceActions, VectorProbeListActions
from stochmatch_env.envs.wrapping import HasVectorForm, probing_width
from stochmatch_env.errors import NoEpisodeError
from stochmatch_env.model.observation import Observation, Observations
from stochmatch_env.model.tracking import ArrivalTracker

StepResult = tuple[Observation, float, bool, bool, dict[str, Any]]


class _PerArrival(HasVectorForm, gym.Wrapper[Observation, Any, Observation, Any]):
    def __init__(self, env: gym.Env[Observation, int]) -> None:
        super().__init__(env)
        self._pass = probing_width(env, self)
        self._last: Observations | None = None
        self._tracker = ArrivalTracker(1, 0)  # it needs no length, as it is shown every step

    def reset(
        self, *, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[Observation, dict[str, Any]]:
        observation, info = self.env.reset(seed=seed, options=options)
        self._keep(observation)
        return observation, info

    @property
    def _shown(self) -> Observations:
        if self._last is None:
            raise NoEpisodeError("the episode has not begun: call reset first")
        return self._last

    def _keep(self, observation: Observation) -> bool:
        """Remember the observation, and say whether it shows a new arrival."""
        self._last = Observations.of({key: array.copy() for key, array in observation.items()})
        return len(self._tracker.update(self._last)) > 0

    def _play_arrival(self, decision: Decision, action: np.ndarray) -> StepResult:
        """Step until the next vertex arrives. An inner wrapper may reward any of those steps."""
        decided = decision.checked(action, (), self._pass)
        total = 0.0
        while True:
            probe = int(decision.probes(self._shown, decided)[0])
            observation, reward, terminated, truncated, info = self.env.step(probe)
            total += float(reward)
            if self._keep(observation) or terminated or truncated:
                return observation, total, terminated, truncated, info


class ProbeListActions(_PerArrival, gym.utils.RecordConstructorArgs):
    """The action is an ordered list of `length` offline vertices, probed until one is found.

    An entry that is illegal when its turn comes (no edge, matched already, or a duplicate) is
    skipped and costs no patience. The entry `n_offline` ends the list, and entries past the
    arrival's patience are ignored. It wraps the vector environment too.
    """

    vector_form = VectorProbeListActions

    def __init__(self, env: gym.Env[Observation, int], length: int = 3) -> None:
        gym.utils.RecordConstructorArgs.__init__(self, length=length)
        super().__init__(env)
        self._length = length
        self.action_space = ProbeLists(length).space(self._pass)

    def step(self, action: np.ndarray) -> StepResult:
        return self._play_arrival(ProbeLists(self._length), action)

    def action_masks(self) -> np.ndarray:
        """The arrival's mask once for each entry, as MaskablePPO takes it."""
        return np.tile(self._shown.action_mask[0].astype(bool), self._length)


class PriceActions(_PerArrival, gym.utils.RecordConstructorArgs):
    """The action prices each offline vertex, and the best list at those prices is probed.

    An optimal policy has this form. An action of -1 is a price of 0, and +1 is `max_price`. By
    default that is the arrival's own largest weight, which suits any scale of weights and reveals
    nothing; a higher price would change no list. It wraps the vector environment too.
    """

    vector_form = VectorPriceActions

    def __init__(self, env: gym.Env[Observation, int], max_price: float | None = None) -> None:
        gym.utils.RecordConstructorArgs.__init__(self, max_price=max_price)
        super().__init__(env)
        self._max_price = max_price
        self.action_space = Prices(max_price).space(self._pass)

    def step(self, action: np.ndarray) -> StepResult:
        return self._play_arrival(Prices(self._max_price), action)
