"""The wrappers with one step per arrival, for the vector environment."""

from typing import Any

import numpy as np
from gymnasium.vector import VectorEnv
from gymnasium.vector.utils import batch_space
from gymnasium.wrappers.vector import RecordEpisodeStatistics

from stochmatch_env.envs.decisions import Decision, Prices, ProbeLists
from stochmatch_env.envs.vector import WAIT
from stochmatch_env.envs.wrapping import (
    MaskedVectorWrapper,
    layers_of,
    our_vector_env,
    probing_width,
)
from stochmatch_env.errors import NoEpisodeError
from stochmatch_env.model.observation import Observation, Observations

Info = dict[str, Any]


class _VectorPerArrival(MaskedVectorWrapper):
    """An environment whose turn is over waits, while the others make their later probes."""

    def __init__(self, env: VectorEnv, decision: Decision) -> None:
        super().__init__(env)
        self._n_offline = probing_width(env, self)
        self._base = our_vector_env(env, self)
        self._base.takes_wait = True
        self._recorders = [x for x in layers_of(env) if isinstance(x, RecordEpisodeStatistics)]
        self._decision = decision
        self._shown: Observations | None = None
        self.single_action_space = decision.space(self._n_offline)
        self.action_space = batch_space(self.single_action_space, self.num_envs)

    def reset(self, *, seed: Any = None, options: Info | None = None) -> tuple[Observation, Info]:
        observations, info = self.env.reset(seed=seed, options=options)
        self._shown = _own_copy(observations)
        return observations, info

    def step(self, actions: Any) -> tuple[Observation, np.ndarray, np.ndarray, np.ndarray, Info]:
        if self._shown is None:
            raise NoEpisodeError("no episode has begun: reset every environment first")
        decided = self._decision.checked(actions, (self.num_envs,), self._n_offline)
        rewards = np.zeros(self.num_envs)
        terminated = np.zeros(self.num_envs, bool)
        truncated = np.zeros(self.num_envs, bool)
        info: Info = {}
        in_turn = np.ones(self.num_envs, bool)
        while in_turn.any():
            probes = np.where(in_turn, self._decision.probes(self._shown, decided), WAIT)
            observations, earned, ended, cut_short, latest = self._step_some(probes, in_turn)
            self._shown = _own_copy(observations)
            rewards += earned * in_turn
            terminated |= ended
            truncated |= cut_short
            finished = in_turn & (self._base.episodes.last_step.new_arrival | ended | cut_short)
            _merge(info, latest, finished)
            in_turn &= ~finished
        return observations, rewards, terminated, truncated, info

    def _step_some(self, probes: np.ndarray, moving: np.ndarray) -> tuple[Any, ...]:
        """A recorder further in would count waiting as a step of the episode, so undo that."""
        before = [(each.episode_lengths.copy(), each.prev_dones) for each in self._recorders]
        outcome = self.env.step(probes)
        for each, (lengths, dones) in zip(self._recorders, before, strict=True):
            each.episode_lengths = np.where(moving, each.episode_lengths, lengths)
            each.prev_dones = np.where(moving, each.prev_dones, dones)
        return outcome


class VectorProbeListActions(_VectorPerArrival):
    """`ProbeListActions` for the vector environment, in any autoreset mode."""

    def __init__(self, env: VectorEnv, length: int = 3) -> None:
        super().__init__(env, ProbeLists(length))
        self._length = length

    def action_masks(self) -> np.ndarray:
        """Each arrival's mask once for each entry of a list, as MaskablePPO takes it."""
        return np.tile(super().action_masks(), self._length)


class VectorPriceActions(_VectorPerArrival):
    """`PriceActions` for the vector environment, in any autoreset mode."""

    def __init__(self, env: VectorEnv, max_price: float | None = None) -> None:
        super().__init__(env, Prices(max_price))


def _own_copy(observations: Observation) -> Observations:
    return Observations.of_batch({key: batch.copy() for key, batch in observations.items()})


def _merge(info: Info, latest: Info, which: np.ndarray) -> None:
    """Enter what `latest` says of the environments in the mask."""
    for key, values in latest.items():
        if key.startswith("_") or not (own := latest.get(f"_{key}", True) & which).any():
            continue
        if isinstance(values, dict):
            _merge(info.setdefault(key, {}), values, own)
        else:
            blank = np.full(len(own), None) if values.dtype == object else np.zeros_like(values)
            info.setdefault(key, blank)[own] = values[own]
        if f"_{key}" in latest:
            info[f"_{key}"] = info.get(f"_{key}", False) | own
