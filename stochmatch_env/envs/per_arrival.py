"""Wrappers with one step per arrival instead of one per probe."""

from collections.abc import Callable
from typing import Any

import gymnasium as gym
import numpy as np

from stochmatch_env.checks import as_count, numbers
from stochmatch_env.errors import InputError, NoEpisodeError
from stochmatch_env.evaluation.pricing import best_probes
from stochmatch_env.model.observation import Observation, Observations, plain_width
from stochmatch_env.model.tracking import ArrivalTracker
from stochmatch_env.rules.episodes import as_actions

StepResult = tuple[Observation, float, bool, bool, dict[str, Any]]


def probing_width(env: gym.Env[Any, Any], wrapper: object) -> int:
    """The number of offline vertices, if the observations and actions are still the plain ones."""
    width = plain_width(env.observation_space, wrapper)
    if not isinstance(env.action_space, gym.spaces.Discrete):
        raise InputError(f"{type(wrapper).__name__} needs an environment with one step per probe")
    return width


class _PerArrival(gym.Wrapper[Observation, Any, Observation, Any]):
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

    def _play_arrival(self, choose: Callable[[Observations], np.ndarray]) -> StepResult:
        """Step until the next vertex arrives. An inner wrapper may reward any of those steps."""
        total = 0.0
        while True:
            action = int(choose(self._shown)[0])
            observation, reward, terminated, truncated, info = self.env.step(action)
            total += float(reward)
            if self._keep(observation) or terminated or truncated:
                return observation, total, terminated, truncated, info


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

    def step(self, action: np.ndarray) -> StepResult:
        entries = as_actions(action, (self._length,))
        if not ((entries >= 0) & (entries <= self._pass)).all():
            raise InputError(
                f"{action!r} is outside the action space: entries are 0 to {self._pass}"
            )
        return self._play_arrival(lambda shown: first_legal(shown, entries[None]))

    def action_masks(self) -> np.ndarray:
        """The arrival's mask once for each entry, as MaskablePPO takes it."""
        return np.tile(self._shown.action_mask[0].astype(bool), self._length)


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
        # A saved model keeps its spaces, and so the meaning of its actions.
        self.action_space.max_price = max_price  # type: ignore[attr-defined]

    def step(self, action: np.ndarray) -> StepResult:
        levels = numbers(action, "prices")
        if levels.shape != (self._pass,) or not (np.abs(levels) <= 1).all():
            raise InputError(
                f"{action!r} is outside the action space: expected {self._pass} numbers in [-1, 1]"
            )
        prices = prices_at(self._shown, levels[None], self._max_price)
        return self._play_arrival(lambda shown: best_probes(shown, prices))


def first_legal(shown: Observations, lists: np.ndarray) -> np.ndarray:
    """For each episode, the first entry of its list that is legal now, or a pass."""
    lists = np.column_stack((lists, np.full(len(lists), shown.available.shape[1])))
    legal = np.take_along_axis(shown.action_mask, lists, axis=1)
    return lists[np.arange(len(lists)), legal.argmax(axis=1)]


def prices_at(shown: Observations, levels: np.ndarray, max_price: float | None) -> np.ndarray:
    """The prices that `PriceActions` means by levels in [-1, 1], (batch, n_offline)."""
    return (levels.astype(float) + 1) / 2 * (max_price or shown.weight.max(axis=1, keepdims=True))
