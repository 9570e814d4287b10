"""Wrappers with one step per arrival instead of one per probe."""

from collections.abc import Callable
from typing import Any

import gymnasium as gym
import numpy as np

from stochmatch_env.checks import as_count, numbers
from stochmatch_env.errors import InputError
from stochmatch_env.evaluation.pricing import best_probes
from stochmatch_env.model.observation import Observation, Observations
from stochmatch_env.rules.episodes import as_actions

Step = tuple[Observation, float, bool, bool, dict[str, Any]]


class _PerArrival(gym.Wrapper[Observation, Any, Observation, Any]):
    def __init__(self, env: gym.Env[Observation, int]) -> None:
        super().__init__(env)
        self._pass = int(env.action_space.n) - 1  # type: ignore[attr-defined]

    def reset(
        self, *, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[Observation, dict[str, Any]]:
        observation, info = self.env.reset(seed=seed, options=options)
        self._shown = {key: array.copy() for key, array in observation.items()}
        return observation, info

    def _play_arrival(self, choose: Callable[[Observation], int]) -> Step:
        """Step until the next vertex arrives. Only the last of those steps can earn anything."""
        left = self._shown["arrivals_left"][0]
        while True:
            observation, reward, terminated, truncated, info = self.env.step(choose(self._shown))
            self._shown = {key: array.copy() for key, array in observation.items()}
            if observation["arrivals_left"][0] != left or truncated:
                return observation, float(reward), terminated, truncated, info


class ProbeListActions(_PerArrival, gym.utils.RecordConstructorArgs):
    """The action is an ordered list of `length` offline vertices, probed until one is found.

    An entry that is illegal when its turn comes (no edge, matched already, or a duplicate) is
    skipped and costs no patience. The entry `n_offline` ends the list, and entries past the
    arrival's patience are ignored.
    """

    def __init__(self, env: gym.Env[Observation, int], length: int = 3) -> None:
        gym.utils.RecordConstructorArgs.__init__(self, length=length)
        super().__init__(env)
        self._length = as_count(length, "length")
        self.action_space = gym.spaces.MultiDiscrete([self._pass + 1] * self._length)

    def step(self, action: np.ndarray) -> Step:
        entries = as_actions(action, (self._length,))
        if not ((entries >= 0) & (entries <= self._pass)).all():
            raise InputError(
                f"{action!r} is outside the action space: entries are 0 to {self._pass}"
            )
        return self._play_arrival(
            lambda shown: next((u for u in entries if shown["action_mask"][u]), self._pass)
        )

    def action_masks(self) -> np.ndarray:
        """The arrival's mask once for each entry, as MaskablePPO takes it."""
        return np.tile(self._shown["action_mask"].astype(bool), self._length)


class PriceActions(_PerArrival, gym.utils.RecordConstructorArgs):
    """The action prices each offline vertex, and the best list at those prices is probed.

    An optimal policy has this form. An action of -1 is a price of 0, and +1 is `max_price`. By
    default that is the arrival's own largest weight, which suits any scale of weights and reveals
    nothing; a higher price would change no list.
    """

    def __init__(self, env: gym.Env[Observation, int], max_price: float | None = None) -> None:
        gym.utils.RecordConstructorArgs.__init__(self, max_price=max_price)
        super().__init__(env)
        if max_price is not None and not 0 < max_price < np.inf:
            raise InputError(f"max_price must be positive and finite, not {max_price!r}")
        self._max_price = max_price
        self.action_space = gym.spaces.Box(-1, 1, (self._pass,), np.float32)

    def step(self, action: np.ndarray) -> Step:
        levels = numbers(action, "prices")
        if levels.shape != (self._pass,) or not (np.abs(levels) <= 1).all():
            raise InputError(
                f"{action!r} is outside the action space: expected {self._pass} numbers in [-1, 1]"
            )
        prices = (levels + 1) / 2 * (self._max_price or float(self._shown["weight"].max()))
        return self._play_arrival(
            lambda shown: int(best_probes(Observations.of(shown), prices[None])[0])
        )
