"""The guard as a wrapper of the vector environment."""

from typing import Any

import numpy as np
from gymnasium.vector import VectorEnv

from stochmatch_baselines.guard.bank import Bank
from stochmatch_baselines.guard.floors import as_floor
from stochmatch_baselines.guard.policy import guard_for
from stochmatch_baselines.guard.unknown.reserve import Reserve
from stochmatch_env import NoEpisodeError, Observation, Observations, luck
from stochmatch_env.envs.vector import WAIT
from stochmatch_env.envs.wrapping import MaskedVectorWrapper, our_vector_env, probing_width
from stochmatch_env.rules.episodes import as_actions

Info = dict[str, Any]


class VectorGuardedActions(MaskedVectorWrapper):
    """`GuardedActions` for the vector environment, in any autoreset mode.

    Each environment may be on another graph, so each has a guard of its own.
    """

    def __init__(self, env: VectorEnv, floor: float | None = None) -> None:
        super().__init__(env)
        self._floor = as_floor(floor)
        self._masks = np.zeros((self.num_envs, probing_width(env, self) + 1), np.int8)
        self._base = our_vector_env(env, self)
        self._guards: dict[int, Bank | Reserve] = {}
        self._resets = np.zeros(self.num_envs, np.int64)  # as of each guard's start

    def reset(self, *, seed: Any = None, options: Info | None = None) -> tuple[Observation, Info]:
        observations, info = self.env.reset(seed=seed, options=options)
        nobody = np.zeros(self.num_envs, bool)
        return self._narrowed(observations, ~nobody), _with_overrides(info, nobody)

    def step(self, actions: Any) -> tuple[Observation, Any, Any, Any, Info]:
        if not self._guards:
            raise NoEpisodeError("no episode has begun: reset every environment first")
        wanted = as_actions(actions, (self.num_envs,))
        moving = wanted != WAIT
        taken = wanted.copy()
        for i in np.flatnonzero(moving & self._base.episodes.status["playing"]).tolist():
            taken[i] = self._guards[i].settle(self._shown(i), wanted[i : i + 1])[0]
        observations, rewards, terminated, truncated, info = self.env.step(taken)
        info = _with_overrides(info, taken != wanted)
        return self._narrowed(observations, moving), rewards, terminated, truncated, info

    def action_masks(self) -> np.ndarray:
        """The allowed actions, (num_envs, actions)."""
        return self._masks.astype(bool)

    def _shown(self, i: int) -> Observations:
        return self._base.episodes.shown_one_by_one[i]

    def _narrowed(self, observations: Observation, changed: np.ndarray) -> Observation:
        episodes = self._base.episodes
        if len(begun := np.flatnonzero(self._base.resets != self._resets)):
            keys = episodes.keys(luck.POLICY)
            for i in begun.tolist():
                briefing = episodes.problem(i).briefing
                self._guards[i] = guard_for(briefing)(briefing, keys[i : i + 1], self._floor)
            self._resets = self._base.resets.copy()
        for i in np.flatnonzero(changed).tolist():
            self._masks[i] = self._guards[i].allowed(self._shown(i))[0]
        return observations | {"action_mask": self._masks.copy()}


def _with_overrides(info: Info, overridden: np.ndarray) -> Info:
    """The last step of an episode that has already been reset belongs under "final_info"."""
    info = info.copy()
    if "final_info" in info:
        ended = info["_final_info"]
        own = {"overridden": overridden & ended, "_overridden": ended.copy()}
        info["final_info"] = info["final_info"] | own
        overridden = overridden & ~ended
    present = info.get("_value", np.zeros_like(overridden))
    return info | {"overridden": overridden, "_overridden": present.copy()}
