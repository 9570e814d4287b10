"""The guard as a Gymnasium wrapper."""

from typing import Any, SupportsFloat, cast

import gymnasium as gym
import numpy as np

from stochmatch_baselines.guard.floors import as_floor
from stochmatch_baselines.guard.policy import guard_for
from stochmatch_baselines.guard.vector import VectorGuardedActions
from stochmatch_env import MatchingEnv, NoEpisodeError, Observation, Observations
from stochmatch_env.toolkit import HasVectorForm, as_actions, probing_width


class GuardedActions(
    HasVectorForm, gym.Wrapper[Observation, int, Observation, int], gym.utils.RecordConstructorArgs
):
    """Narrows `action_mask` to what the guard allows, so that any agent keeps `Guarded`'s floor.

    A probe or a pass outside the mask is replaced by the guard's own, and sets
    `info["overridden"]`. Put this inside any wrapper that changes actions or observations. It
    wraps the vector environment too.

    Args:
        floor: as for `Guarded`.
    """

    vector_form = VectorGuardedActions
    _floor: float | None = None

    def __init__(self, env: gym.Env[Observation, int], floor: float | None = None) -> None:
        gym.utils.RecordConstructorArgs.__init__(self, floor=floor)
        self._floor = as_floor(floor)
        super().__init__(env)
        probing_width(env, self)  # which refuses an environment whose spaces were changed
        self._episode = 0

    def reset(
        self, *, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[Observation, dict[str, Any]]:
        observation, info = self.env.reset(seed=seed, options=options)
        return self._narrowed(observation), info | {"overridden": False}

    def step(self, action: int) -> tuple[Observation, SupportsFloat, bool, bool, dict[str, Any]]:
        self._require_begun()
        wanted = as_actions(action, ())
        taken = int(self._bank.settle(self._shown, wanted)[0])
        observation, reward, terminated, truncated, info = self.env.step(taken)
        info = info | {"overridden": taken != int(wanted[0])}
        return self._narrowed(observation), reward, terminated, truncated, info

    def action_masks(self) -> np.ndarray:
        """The allowed actions, as sb3-contrib asks for them."""
        self._require_begun()
        return self._mask.astype(bool)

    def _narrowed(self, observation: Observation) -> Observation:
        base = cast(MatchingEnv, self.unwrapped)
        if base.resets != self._episode:  # also when an inner wrapper has reset by itself
            guard = guard_for(base.briefing)
            self._bank = guard(base.briefing, np.array([base.policy_key]), self._floor)
            self._episode = base.resets
        self._shown = Observations.of({key: array.copy() for key, array in observation.items()})
        self._mask = self._bank.allowed(self._shown)[0]
        return observation | {"action_mask": self._mask.copy()}

    def _require_begun(self) -> None:
        if not self._episode:
            raise NoEpisodeError("the episode has not begun: call reset first")
