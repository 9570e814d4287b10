"""The rules kernel behind Stable-Baselines3's own vector interface."""

from abc import abstractmethod
from collections.abc import Callable
from typing import Any

import gymnasium as gym
import numpy as np
from gymnasium.vector import VectorEnv
from stable_baselines3.common.vec_env import VecEnv
from stable_baselines3.common.vec_env.base_vec_env import VecEnvIndices, VecEnvStepReturn

from stochmatch_env import Briefing, InputError, Observation
from stochmatch_env.toolkit import action_masks_of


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
    """`n_envs` copies of `gym.make(env_id, **options)`, stepped by one call of the kernel.

    Args:
        wrapper: a Gymnasium vector wrapper to put round them, such as `VectorFloatObservations`.
    """

    def __init__(
        self,
        env_id: str,
        n_envs: int,
        *,
        wrapper: Callable[[VectorEnv], VectorEnv] | None = None,
        **options: Any,
    ) -> None:
        if options.get("render_mode"):
            raise InputError("MatchingVecEnv does not render: use Stable-Baselines3's make_vec_env")
        if not options.get("copy", True):
            raise InputError(
                "Stable-Baselines3 keeps each observation past the next step: drop copy"
            )
        self._base: Any = gym.make_vec(env_id, n_envs, autoreset_mode="SameStep", **options)
        self.wrapped: Any = self._base if wrapper is None else wrapper(self._base)
        super().__init__(
            n_envs, self.wrapped.single_observation_space, self.wrapped.single_action_space
        )

    @property
    def briefings(self) -> list[Briefing]:
        return self._base.briefings

    def action_masks(self) -> np.ndarray:
        return action_masks_of(self.wrapped)

    def reset(self) -> Observation:
        keys = {key for each in self._options for key in each}
        options = {key: [each.get(key) for each in self._options] for key in keys}
        self._reset_options()
        observations, info = self.wrapped.reset(seed=self._seeds, options=options)
        self._reset_seeds()
        self.reset_infos = self._split(info)
        return observations

    def step_wait(self) -> VecEnvStepReturn:
        observations, rewards, terminated, truncated, info = self.wrapped.step(self._actions)
        dones = terminated | truncated
        infos = self._split(info)
        finals = self._split(info.get("final_info", {}))
        for i in np.flatnonzero(dones):
            self.reset_infos[i] = infos[i]
            infos[i] = finals[i] | {"terminal_observation": info["final_obs"][i]}
        for each, cut_short in zip(infos, (truncated & ~terminated).tolist(), strict=True):
            each["TimeLimit.truncated"] = cut_short
        return observations, rewards.astype(np.float32), dones, infos

    def _split(self, info: dict[str, Any]) -> list[dict[str, Any]]:
        """From arrays over the environments to a dict for each, without the final step's."""
        infos: list[dict[str, Any]] = [{} for _ in range(self.num_envs)]
        for key, values in info.items():
            if not key.startswith(("_", "final_")):
                each = self._split(values) if isinstance(values, dict) else values.tolist()
                for i in np.flatnonzero(info.get(f"_{key}", self.num_envs * [True])).tolist():
                    infos[i][key] = each[i]
        return infos
