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
from stochmatch_env.envs.wrapping import WRAP_EACH, action_masks_of


class KernelVecEnv(VecEnv):
    """What a `VecEnv` needs when there are no environment objects behind it."""

    render_mode = None

    @abstractmethod
    def action_masks(self) -> np.ndarray:
        """Give each environment's legal actions, in the form that sb3-contrib asks for.

        Returns:
            A boolean array with a row for each environment, which is True where an action is legal.
        """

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
    """A fast Stable-Baselines3 ``VecEnv`` of our environments.

    It behaves as `n_envs` copies of ``gym.make(env_id, **options)`` would, but one call of compiled
    code steps them all. As Stable-Baselines3 expects, an environment is reset in the same step in
    which its episode ends. There is no separate object for each environment, so ``set_attr`` is
    refused, and so is ``env_method`` for any method but `action_masks`.

    Args:
        env_id: the id of one of our environments, such as "StochMatch/IID-v0".
        n_envs: the number of environments.
        wrapper: a function or class that wraps the Gymnasium vector environment, such as
            `FloatObservations`, which ``VecNormalize`` needs. None means no wrapper.
        **options: the environment's own options, such as ``graph`` and ``split``.

    Raises:
        InputError: if the options ask for a ``render_mode`` or for ``copy=False``, or if the
            environment refuses them. Also for a subclass of `MatchingEnv`, or a wrapper of single
            environments, which need Stable-Baselines3's own ``make_vec_env``.

    Example:
        >>> from stochmatch_agents import MatchingVecEnv
        >>> import stochmatch_env as sm
        >>> graph = sm.StochasticGraph([[0.5, 0.5], [0.5, 0.0]])
        >>> envs = MatchingVecEnv("StochMatch/IID-v0", 8, graph=graph)
        >>> envs.reset()["weight"].shape
        (8, 2)
        >>> envs.action_masks().shape
        (8, 3)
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
        _check_has_vector_form(env_id, options)
        self._base: Any = gym.make_vec(env_id, n_envs, autoreset_mode="SameStep", **options)
        try:
            self.wrapped: Any = self._base if wrapper is None else wrapper(self._base)
            if not isinstance(self.wrapped, VectorEnv):
                raise TypeError(f"it gave a {type(self.wrapped).__name__}")
        except (TypeError, AssertionError) as error:  # as Gymnasium's wrappers of one raise
            raise InputError(
                f"the wrapper must take and give a vector environment ({error}). {WRAP_EACH}"
            ) from error
        super().__init__(
            n_envs, self.wrapped.single_observation_space, self.wrapped.single_action_space
        )

    @property
    def briefings(self) -> list[Briefing]:
        """What a policy may know of each environment's current problem, as one `Briefing` for each.

        Raises:
            NoEpisodeError: if ``reset`` has not been called.
        """
        return self._base.briefings

    def action_masks(self) -> np.ndarray:
        """Give each environment's legal actions, in the form that sb3-contrib asks for.

        Returns:
            A boolean array that is True where an action is legal. Its shape is
            (n_envs, n_offline + 1), unless a wrapper has changed the actions.
        """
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
            recorded = {"episode": infos[i]["episode"]} if "episode" in infos[i] else {}
            infos[i] = finals[i] | recorded | {"terminal_observation": info["final_obs"][i]}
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


def _check_has_vector_form(env_id: Any, options: dict[str, Any]) -> None:
    """One kernel plays all the copies, so a subclass's own methods would never be called."""
    if options.keys() & {"wrappers", "wrapper_class", "vectorization_mode"}:
        raise InputError(f"MatchingVecEnv has no single environments to wrap. {WRAP_EACH}")
    spec = gym.registry.get(env_id) if isinstance(env_id, str) else env_id
    if spec is None:  # Gymnasium may yet find it, and else names the nearest
        return
    ours = gym.spec("StochMatch/IID-v0")
    vector_form = getattr(spec, "vector_entry_point", None)
    is_passed_over = vector_form == ours.vector_entry_point and spec.entry_point != ours.entry_point
    if vector_form is None or is_passed_over:
        raise InputError(
            f"MatchingVecEnv needs one of our ids, such as 'StochMatch/IID-v0', not {env_id!r}. "
            "For a subclass, use Stable-Baselines3's make_vec_env"
        )
