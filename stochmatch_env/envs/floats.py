"""Observations and info in the form that general-purpose RL libraries expect."""

from collections.abc import Iterable, Mapping
from typing import Any, NamedTuple

import gymnasium as gym
import numpy as np
from gymnasium import spaces
from gymnasium.vector import VectorEnv
from gymnasium.vector.utils import batch_space

from stochmatch_env.envs.wrapping import HasVectorForm, MaskedVectorWrapper
from stochmatch_env.errors import InputError
from stochmatch_env.limits import MAX_COUNT, MAX_WEIGHT
from stochmatch_env.model.observation import Observation, plain_width
from stochmatch_env.rules.pool import Pool


class FloatForm(NamedTuple):
    """The options of `FloatObservations`, and the entries that it converts."""

    keys: tuple[str, ...]
    flat: bool
    mask: str | None
    max_weight: float | None
    obs_key: str = "obs"

    @classmethod
    def checked(
        cls,
        keys: Iterable[str],
        flat: bool,
        mask: str | None,
        max_weight: float | None,
        obs_key: str,
    ) -> "FloatForm":
        keys = tuple(sorted(keys))
        if max_weight is not None and not 0 < max_weight <= MAX_WEIGHT:
            raise InputError(f"max_weight must be above 0 and at most 1e30, not {max_weight!r}")
        if not isinstance(obs_key, str):
            raise InputError(f"obs_key must be a key such as 'observations', not {obs_key!r}")
        taken = {obs_key, *(key for key in keys if key != "action_mask")}
        if mask is not None and (not isinstance(mask, str) or mask in taken):
            raise InputError(
                f"mask must be 'action_mask' or a new key such as 'mask', not {mask!r}"
            )
        return cls(keys, bool(flat), mask, max_weight, obs_key)

    def convert(self, observation: Mapping[str, np.ndarray]) -> Any:
        """One observation, or a batch."""
        entries = {key: observation[key].astype(np.float32) for key in self.keys}
        if self.max_weight is not None:
            entries["weight"] = np.minimum(entries["weight"], np.float32(self.max_weight))
        if self.flat:
            entries = {self.obs_key: np.concatenate(list(entries.values()), axis=-1)}
        if self.mask is None:
            return entries[self.obs_key] if self.flat else entries
        return entries | {self.mask: observation["action_mask"].astype(bool)}


class FloatObservations(HasVectorForm, gym.ObservationWrapper, gym.utils.RecordConstructorArgs):
    """Convert observations to the float32 form that general-purpose RL libraries expect.

    Every entry of the observation becomes a float32 `Box`, with bounds that its values really keep
    to. `info` gets the same keys at every step, with `info["bound"]` equal to 0 until the last one.
    Put this wrapper outside the package's other wrappers, which need the original observations.
    Given a vector environment, it returns a `VectorFloatObservations`.

    Args:
        env: a `MatchingEnv`, which may be inside other wrappers.
        flat: whether to join the entries into one vector, in the alphabetical order of their keys.
        mask: a key under which to put the action mask as booleans. The observation is then always a
            dict, with a flat vector under `obs_key`. None adds no boolean mask.
        max_weight: clip the weights in the observation to this value. Rewards are not affected.
            With None, nothing is clipped, and the space is bounded by the largest weight in the
            pool. That bound is infinite if the environment has a `split`, an unknown graph or no
            pool.
        obs_key: the key of the flat vector, if both `flat` and `mask` are given. RLlib's masking
            module needs "observations", with `mask="action_mask"`.

    Raises:
        InputError: if an inner wrapper has changed the environment's own entries, if `max_weight`
            is not above 0 and at most 1e30, or if `mask` is the key of another entry.

    Example:
        >>> import stochmatch_env as sm
        >>> graph = sm.StochasticGraph([[0.5, 1.0]], weights=[1, 4])
        >>> env = sm.FloatObservations(sm.MatchingEnv(graph), flat=True, mask="mask")
        >>> observation, info = env.reset(seed=0)
        >>> observation["obs"].shape, observation["obs"].dtype.name
        ((12,), 'float32')
        >>> observation["mask"].tolist()
        [True, True, True]
    """

    def __init__(
        self,
        env: gym.Env[Observation, Any],
        flat: bool = False,
        mask: str | None = None,
        max_weight: float | None = None,
        obs_key: str = "obs",
    ) -> None:
        gym.utils.RecordConstructorArgs.__init__(
            self, flat=flat, mask=mask, max_weight=max_weight, obs_key=obs_key
        )
        super().__init__(env)
        plain: Any = env.observation_space
        plain_width(plain, self)
        self._form = FloatForm.checked(plain.keys(), flat, mask, max_weight, obs_key)
        source = env.get_wrapper_attr("source")
        self.observation_space = _float_space(
            self._form, plain, source, env.get_wrapper_attr("split")
        )

    def observation(self, observation: Observation) -> Any:
        return self._form.convert(observation)

    def reset(
        self, *, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[Any, dict[str, Any]]:
        observation, info = super().reset(seed=seed, options=options)
        return observation, {"bound": 0.0} | info

    def step(self, action: Any) -> tuple[Any, Any, bool, bool, dict[str, Any]]:
        observation, reward, terminated, truncated, info = super().step(action)
        return observation, reward, terminated, truncated, {"bound": 0.0} | info


class VectorFloatObservations(MaskedVectorWrapper):
    """Convert a vector environment's observations to float32, as `FloatObservations` does for one.

    It works in every autoreset mode, and converts the observations in `info["final_obs"]` too.
    Unlike Gymnasium's vector wrappers, it keeps the methods `action_masks`, `call` and `get_attr`.

    Args:
        env: a `MatchingVectorEnv`, or a Gymnasium vector environment of `MatchingEnv` copies. It
            may be inside other wrappers.
        flat, mask, max_weight, obs_key: as for `FloatObservations`.

    Raises:
        InputError: as for `FloatObservations`.
    """

    def __init__(
        self,
        env: VectorEnv,
        flat: bool = False,
        mask: str | None = None,
        max_weight: float | None = None,
        obs_key: str = "obs",
    ) -> None:
        super().__init__(env)
        plain: Any = env.single_observation_space
        plain_width(plain, self)
        self._form = FloatForm.checked(plain.keys(), flat, mask, max_weight, obs_key)
        source = self.get_attr("source")[0]
        split = self.get_attr("split")[0]
        self.single_observation_space = _float_space(self._form, plain, source, split)
        self.observation_space = batch_space(self.single_observation_space, self.num_envs)

    def reset(
        self, *, seed: Any = None, options: dict[str, Any] | None = None
    ) -> tuple[Any, dict[str, Any]]:
        observations, info = self.env.reset(seed=seed, options=options)
        return self._form.convert(observations), self._info(info)

    def step(self, actions: Any) -> tuple[Any, Any, Any, Any, dict[str, Any]]:
        observations, rewards, terminated, truncated, info = self.env.step(actions)
        return self._form.convert(observations), rewards, terminated, truncated, self._info(info)

    def _info(self, info: dict[str, Any]) -> dict[str, Any]:
        if "_value" not in info:  # no environment was reset
            return info
        info = {"bound": np.zeros(self.num_envs)} | info | {"_bound": info["_value"].copy()}
        if "final_obs" in info:
            finals = [each and self._form.convert(each) for each in info["final_obs"]]
            info["final_obs"] = np.fromiter(finals, object)
            info["final_info"] = self._info(info["final_info"])
        return info


FloatObservations.vector_form = VectorFloatObservations


def _float_space(
    form: FloatForm, plain: Any, source: object, split: str | None
) -> spaces.Space[Any]:
    boxes = {key: spaces.flatten_space(plain[key]) for key in form.keys}
    shape = plain["weight"].shape
    heaviest = _heaviest(source) if split is None else np.inf
    boxes["weight"] = spaces.Box(0, np.float32(form.max_weight or heaviest), shape)
    if split is not None and "stock" in boxes:  # a huge bound would be rescaled to nothing
        boxes["stock"] = spaces.Box(0, np.inf, shape)
    for key in ("cost", "budget", "refusals_left"):
        if key in boxes and plain[key].high.max() == MAX_COUNT:
            boxes[key] = spaces.Box(0, np.inf, plain[key].shape)
    low, high = (
        form.convert({key: getattr(box, end) for key, box in boxes.items()})
        for end in ("low", "high")
    )
    space: Any = (
        spaces.Dict({key: spaces.Box(low[key], high[key], dtype=low[key].dtype) for key in low})
        if isinstance(low, dict)
        else spaces.Box(low, high)
    )
    # A saved model keeps its spaces, and so the form of its input.
    space.float_form = form._asdict()
    return space


def _heaviest(source: object) -> float:
    """A bound on the weights that gives away nothing of an unknown graph."""
    if isinstance(source, Pool) and all(problem.known for problem in source.problems):
        return float(source.table.edges.weight.max(initial=0)) or 1.0
    return np.inf
