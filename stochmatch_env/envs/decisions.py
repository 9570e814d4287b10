"""Actions that decide a whole turn: a list of probes, or a price for each offline vertex."""

from typing import Any, NamedTuple

import gymnasium as gym
import numpy as np

from stochmatch_env.checks import as_count, numbers
from stochmatch_env.errors import InputError
from stochmatch_env.evaluation.pricing import best_probes
from stochmatch_env.model.observation import Observations
from stochmatch_env.rules.episodes import as_actions


class ProbeLists(NamedTuple):
    """An ordered list of `length` offline vertices, which the entry `n_offline` ends."""

    length: int

    def space(self, n_offline: int) -> gym.Space[Any]:
        return gym.spaces.MultiDiscrete([n_offline + 1] * as_count(self.length, "length"))

    def checked(self, action: Any, batch: tuple[int, ...], n_offline: int) -> np.ndarray:
        """With a line for each episode. `batch` is () for a single action."""
        entries = as_actions(action, (*batch, self.length))
        if not ((entries >= 0) & (entries <= n_offline)).all():
            raise InputError(
                f"{action!r} is outside the action space: entries are 0 to {n_offline}"
            )
        return entries.reshape(-1, self.length)

    def probes(self, shown: Observations, lists: np.ndarray) -> np.ndarray:
        """For each episode, the first entry of its list that is legal now, or a pass."""
        lists = np.column_stack((lists, np.full(len(lists), shown.available.shape[1])))
        legal = np.take_along_axis(shown.action_mask, lists, axis=1)
        return lists[np.arange(len(lists)), legal.argmax(axis=1)]


class Prices(NamedTuple):
    """A level from −1 to 1 for each offline vertex, which stand for the prices 0 and `max_price`.

    Without a `max_price`, it is the arrival's own largest weight.
    """

    max_price: float | None

    def space(self, n_offline: int) -> gym.Space[Any]:
        if self.max_price is not None and not 0 < self.max_price < np.inf:
            raise InputError(f"max_price must be positive and finite, not {self.max_price!r}")
        space: Any = gym.spaces.Box(-1, 1, (n_offline,), np.float32)
        space.max_price = self.max_price  # a saved model keeps its spaces, and so their meaning
        return space

    def checked(self, action: Any, batch: tuple[int, ...], n_offline: int) -> np.ndarray:
        """With a line for each episode. `batch` is () for a single action."""
        levels = numbers(action, "prices")
        if levels.shape != (*batch, n_offline) or not (np.abs(levels) <= 1).all():
            raise InputError(
                f"{action!r} is outside the action space: expected {n_offline} numbers in [-1, 1]"
            )
        return levels.reshape(-1, n_offline)

    def probes(self, shown: Observations, levels: np.ndarray) -> np.ndarray:
        """For each episode, the next probe of the best list at those prices."""
        highest = self.max_price or shown.weight.max(axis=1, keepdims=True)
        return best_probes(shown, (levels.astype(float) + 1) / 2 * highest)


Decision = ProbeLists | Prices


def decision_of(space: gym.Space[Any]) -> Decision | None:
    """What the actions of one of our environments or wrappers mean, or None for single probes."""
    if isinstance(space, gym.spaces.Discrete):
        return None
    if isinstance(space, gym.spaces.MultiDiscrete):
        return ProbeLists(len(space.nvec))
    if hasattr(space, "max_price"):
        return Prices(space.max_price)
    raise InputError(f"nothing says what actions of the space {space} mean")
