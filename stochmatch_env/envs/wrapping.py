"""What our wrappers share, so that each name takes a single or a vector environment."""

from collections.abc import Iterator
from typing import Any, ClassVar

import gymnasium as gym
import numpy as np
from gymnasium.vector import AutoresetMode, VectorEnv, VectorWrapper

from stochmatch_env.envs.vector import MatchingVectorEnv
from stochmatch_env.errors import InputError
from stochmatch_env.model.observation import plain_width

WRAP_EACH = (
    'Wrap each copy instead, with gym.make_vec(id, n, "sync", wrappers=[...]), or with '
    "Stable-Baselines3's make_vec_env(id, n, wrapper_class=...)"
)


class HasVectorForm:
    """Mixed into a wrapper. Given a vector environment, the class makes its `vector_form`."""

    vector_form: ClassVar[type[VectorWrapper]]
    """The wrapper that is made instead of this one for a vector environment.

    :meta private:
    """

    def __new__(cls, env: Any = None, *arguments: Any, **options: Any) -> Any:
        if isinstance(env, VectorEnv):
            if "vector_form" not in vars(cls):
                raise InputError(
                    f"{cls.__name__} wraps one environment, and has no form for a vector of them. "
                    f"{WRAP_EACH}"
                )
            return cls.vector_form(env, *arguments, **options)
        return super().__new__(cls)


class MaskedVectorWrapper(VectorWrapper):
    """Passes on what Gymnasium's vector wrappers hide, such as `action_masks` and `get_attr`."""

    def __init__(self, env: VectorEnv) -> None:
        super().__init__(env)
        self.autoreset_mode = env.metadata.get("autoreset_mode", AutoresetMode.NEXT_STEP)

    def action_masks(self) -> np.ndarray:
        """Say which actions are legal now in each environment.

        Returns:
            Booleans, with a row for each environment and a column for each action.
        """
        return action_masks_of(self.env)

    def call(self, name: str, *arguments: Any, **options: Any) -> tuple[Any, ...]:
        """Read an attribute of each environment, or call one of its methods.

        Args:
            name: the name of the attribute or the method.
            *arguments: passed on to the method. `MatchingVectorEnv` accepts none.
            **options: likewise.

        Returns:
            One value for each environment.

        Raises:
            AttributeError: if the wrapped environment does not offer that name.
        """
        if name == "action_masks":
            return tuple(self.action_masks())
        return _first_with(self.env, "call").call(name, *arguments, **options)

    def get_attr(self, name: str) -> tuple[Any, ...]:
        """Read an attribute of each environment.

        Args:
            name: the name of the attribute, such as "briefing".

        Returns:
            One value for each environment.

        Raises:
            AttributeError: if the wrapped environment does not offer that name.
        """
        return self.call(name)

    def set_attr(self, name: str, values: Any) -> None:
        """Set an attribute of each environment.

        Args:
            name: the name of the attribute.
            values: a list or tuple with a value for each environment, or one value for all.

        Raises:
            InputError: if the wrapped environment does not let that attribute be set.
        """
        _first_with(self.env, "set_attr").set_attr(name, values)


def action_masks_of(env: VectorEnv) -> np.ndarray:
    """Those of the outermost layer that has any, which may be a `SyncVectorEnv`."""
    layer = _first_with(env, "call")
    if hasattr(layer, "action_masks"):
        return layer.action_masks()
    return np.stack(layer.call("action_masks"))


def layers_of(env: Any) -> Iterator[Any]:
    """The wrappers from the outside in, and last the environment."""
    yield env
    if hasattr(env, "env"):
        yield from layers_of(env.env)


def _first_with(env: Any, name: str) -> Any:
    while not hasattr(env, name):
        env = env.env
    return env


def probing_width(env: gym.Env[Any, Any] | VectorEnv, wrapper: object) -> int:
    """The number of offline vertices, if the observations and actions are still the plain ones."""
    if isinstance(env, VectorEnv):
        observations, actions = env.single_observation_space, env.single_action_space
    else:
        observations, actions = env.observation_space, env.action_space
    width = plain_width(observations, wrapper)
    if not isinstance(actions, gym.spaces.Discrete):
        raise InputError(f"{type(wrapper).__name__} needs an environment with one step per probe")
    return width


def our_vector_env(env: VectorEnv, wrapper: object) -> MatchingVectorEnv:
    """The environment under all wrappers, if it is ours."""
    if not isinstance(base := env.unwrapped, MatchingVectorEnv):
        raise InputError(
            f"{type(wrapper).__name__} needs the vector environment that gym.make_vec makes by "
            f"default, not a {type(base).__name__}. For that, wrap each environment: "
            "make_vec(..., wrappers=[...])"
        )
    return base
