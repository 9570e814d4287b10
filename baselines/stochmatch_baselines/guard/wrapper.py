"""The guard as a Gymnasium wrapper."""

from typing import Any, SupportsFloat, cast

import gymnasium as gym
import numpy as np

from stochmatch_baselines.guard.floors import as_floor
from stochmatch_baselines.guard.policy import guard_for
from stochmatch_baselines.guard.vector import VectorGuardedActions
from stochmatch_env import MatchingEnv, NoEpisodeError, Observation, Observations
from stochmatch_env.envs.wrapping import HasVectorForm, probing_width
from stochmatch_env.rules.episodes import as_actions


class GuardedActions(
    HasVectorForm, gym.Wrapper[Observation, int, Observation, int], gym.utils.RecordConstructorArgs
):
    """A Gymnasium wrapper that gives any agent the guarantee of `Guarded`, even while it trains.

    It narrows each observation's ``action_mask`` to the actions that the guard allows, which may
    exclude passing. A probe or a pass outside the mask is replaced by the guard's own choice, and
    ``info["overridden"]`` says whether that happened. To evaluate an agent that was trained this
    way, use ``Guarded(policy, narrow=True)`` with the same floor.

    Args:
        env: one of our environments, either single or vector. Apply this wrapper before any that
            changes the actions or the observations.
        floor: the guaranteed share of LP-new, as for `Guarded`. None means its default.

    Raises:
        InputError: if `floor` is not a number from 0 to 1, or if another wrapper has already
            changed the environment's actions or observations.
        SettingError: at the start of an episode, if the floor cannot be proved, as for `Guarded`.
        NoEpisodeError: if ``step`` is called before ``reset``.

    Example:
        One offline vertex is wanted first for a weight of 1, and then for a weight of 9. At the
        first arrival the guard allows only action 1, which is to pass.

        >>> import gymnasium as gym
        >>> import stochmatch_env as sm
        >>> from stochmatch_baselines import GuardedActions
        >>> graph = sm.StochasticGraph([[1.0], [1.0]], weights=[[1], [9]])
        >>> env = GuardedActions(gym.make("StochMatch/Adversarial-v0", graph=graph))
        >>> observation, info = env.reset(seed=0)
        >>> observation["action_mask"].tolist()
        [0, 1]
        >>> observation, reward, terminated, truncated, info = env.step(0)
        >>> info["overridden"]
        True
    """

    vector_form = VectorGuardedActions
    """The wrapper that is made instead for a vector environment.

    :meta private:
    """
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
        """Give the actions that the guard allows now, in the form that sb3-contrib asks for.

        Returns:
            A boolean array of shape (n_offline + 1,), whose last entry is for passing.

        Raises:
            NoEpisodeError: if ``reset`` has not been called.
        """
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
