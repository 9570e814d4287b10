"""The rules kernel behind Stable-Baselines3's own vector interface."""

from abc import abstractmethod
from typing import Any

import gymnasium as gym
import numpy as np
from stable_baselines3.common.vec_env import VecEnv
from stable_baselines3.common.vec_env.base_vec_env import VecEnvIndices, VecEnvStepReturn

from stochmatch_env import Briefing, InputError, Observation


class KernelVecEnv(VecEnv):
    """What a `VecEnv` needs when there are no environment objects behind it."""

    render_mode = None

    @abstractmethod
    def action_masks(self) -> np.ndarray:
        """(num_envs, actions), True where legal."""

    def step_async(self, actions: np.ndarray) -> None:
        self._actions = actions

    def close(self) -> None:
        pass

    def get_attr(self, attr_name: str, indices: VecEnvIndices = None) -> list[Any]:
        return [getattr(self, attr_name)] * len(list(self._get_indices(indices)))

    def set_attr(self, attr_name: str, value: Any, indices: VecEnvIndices = None) -> None:
        raise InputError(f"cannot set {attr_name!r}: one kernel runs all of these environments")

    def env_method(
        self,
        method_name: str,
        *method_args: Any,
        indices: VecEnvIndices = None,
        **method_kwargs: Any,
    ) -> list[Any]:
        if method_name != "action_masks":
            raise InputError(f"cannot call {method_name!r}: the only method is 'action_masks'")
        return list(self.action_masks()[list(self._get_indices(indices))])

    def env_is_wrapped(
        self, wrapper_class: type[gym.Wrapper], indices: VecEnvIndices = None
    ) -> list[bool]:
        return [False for _ in self._get_indices(indices)]


class MatchingVecEnv(KernelVecEnv):
    """`n_envs` copies of `gym.make(env_id, **options)`, stepped by one call of the kernel."""

    def __init__(self, env_id: str, n_envs: int, **options: Any) -> None:
        self._envs: Any = gym.make_vec(env_id, n_envs, autoreset_mode="SameStep", **options)
        super().__init__(
            n_envs, self._envs.single_observation_space, self._envs.single_action_space
        )

    @property
    def briefings(self) -> list[Briefing]:
        return self._envs.briefings

    def action_masks(self) -> np.ndarray:
        return self._envs.action_masks()

    def reset(self) -> Observation:
        observations, _ = self._envs.reset(seed=self._seeds)
        self._reset_seeds()
        return observations

    def step_wait(self) -> VecEnvStepReturn:
        observations, rewards, dones, _, info = self._envs.step(self._actions)
        infos: list[dict[str, Any]] = [
            {"value": value, "invalid": invalid, "TimeLimit.truncated": False}
            for value, invalid in zip(info["value"].tolist(), info["invalid"].tolist(), strict=True)
        ]
        for i in np.flatnonzero(dones):
            final = info["final_info"].items()
            infos[i] |= {key: values[i].item() for key, values in final if not key.startswith("_")}
            infos[i]["terminal_observation"] = info["final_obs"][i]
        return observations, rewards.astype(np.float32), dones, infos
