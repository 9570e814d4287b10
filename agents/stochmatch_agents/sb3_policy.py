"""A Stable-Baselines3 model as a policy."""

import math
from collections.abc import Callable, Iterator
from functools import partial
from itertools import combinations, product
from typing import Any

import gymnasium as gym
import numpy as np
from gymnasium import spaces
from sb3_contrib.common.maskable.policies import MaskableActorCriticPolicy
from stable_baselines3.common.base_class import BaseAlgorithm
from stable_baselines3.common.vec_env import VecEnvWrapper, VecFrameStack, VecNormalize

from stochmatch_agents.legacy.features.agent import Agent
from stochmatch_agents.legacy.features.inputs import Features
from stochmatch_agents.legacy.features.network import SetNetwork
from stochmatch_agents.legacy.features.wrapper import feature_spaces
from stochmatch_agents.ppo.network import one_thread
from stochmatch_agents.ppo.policy import ActorCriticPolicy
from stochmatch_agents.raw import RawAgent, RawNetwork
from stochmatch_agents.vec_env import MatchingVecEnv
from stochmatch_env import (
    BatchPolicy,
    Briefing,
    InputError,
    Observation,
    Observations,
    SettingError,
)
from stochmatch_env.envs.floats import FloatForm
from stochmatch_env.envs.functions import ModelPolicy
from stochmatch_env.limits import MAX_COUNT, MAX_WEIGHT
from stochmatch_env.model.observation import RUNNING_COUNTS, observation_space
from stochmatch_env.model.rules import RULES, rules_shown

_ADVICE = "Write the policy as a function of the observations instead, for from_function"
_FOLLOWED = ("FloatObservations", "FlattenObservation", "FilterObservation")
_ANY = 2  # stands for any count in a space, and differs from the bound on a flag or a probability


def from_sb3(model: BaseAlgorithm, vec_normalize: VecNormalize | None = None) -> BatchPolicy:
    """Turn a Stable-Baselines3 model into a policy that `evaluate` and `compare` can play.

    The policy always takes the model's most likely action. The model's spaces show which of our
    wrappers it was trained through, so it is given the same inputs as in training, and its actions
    mean the same. A maskable model is given the action masks, and a recurrent one its state.

    Args:
        model: a model that was trained on one of our environments, either live or loaded.
        vec_normalize: the ``VecNormalize`` that it was trained under, if it was loaded without
            that. None means the model's own, if it has one.

    Returns:
        A policy for graphs with as many offline vertices as the model was trained on. A model with
        a `SetPolicy` or a `RawSetPolicy` plays any number, provided that it is on the CPU and its
        observations were not normalised.

    Raises:
        InputError: if `model` is not a Stable-Baselines3 model, if it was trained under
            ``VecNormalize`` and the statistics are missing, or if it was trained through a wrapper
            whose effect cannot be repeated. In that last case, use `from_function`.
        SettingError: when the policy is played on a problem that does not fit the model. The
            problem may have another number of vertices, have stock that the model would not see, or
            lack a forecast whose running counts the model needs.

    Example:
        >>> import gymnasium as gym
        >>> from sb3_contrib import MaskablePPO
        >>> import stochmatch_env as sm
        >>> from stochmatch_agents import from_sb3
        >>> graph = sm.StochasticGraph([[0.5, 0.5], [0.5, 0.0]])
        >>> env = gym.make("StochMatch/RandomOrder-v0", graph=graph)
        >>> model = MaskablePPO("MultiInputPolicy", env, n_steps=64, gamma=1.0).learn(64)
        >>> sm.evaluate(from_sb3(model), sm.Problem(graph), episodes=100).episodes
        100
    """
    if not isinstance(model, BaseAlgorithm):
        raise InputError(f"expected a Stable-Baselines3 model, not {model!r}: load it first")
    _refuse_other_wrappers(model.get_env())
    normalizer = model.get_vec_normalize_env() if vec_normalize is None else vec_normalize
    if normalizer is None and model._last_original_obs is not None:
        raise InputError(
            "this model was trained under VecNormalize, whose statistics are not in its file: give "
            "from_sb3(model, VecNormalize.load(path, envs))"
        )
    if normalizer is not None and not normalizer.norm_obs:
        normalizer = None
    is_ours = isinstance(model.policy, ActorCriticPolicy)
    if is_ours and normalizer is None and model.device.type == "cpu":
        network = model.policy.network
        if isinstance(network, RawNetwork):
            return RawAgent(network)
        if isinstance(network, SetNetwork):
            return Agent(network)
    return _ModelPolicy(model, normalizer)


class _ModelPolicy(ModelPolicy):
    """As `from_function`'s, with the model's own checks, features and recurrent state."""

    def __init__(self, model: BaseAlgorithm, normalizer: VecNormalize | None) -> None:
        self._policy: Any = model.policy
        self._actions: Any = (model.get_env() or model).action_space
        self._normalizer = normalizer
        self._n_offline = _width(self._actions)
        keys, self._convert = _input_form(model.observation_space, self._n_offline)
        self._uses_counts = not set(keys).isdisjoint(RUNNING_COUNTS)
        self._space = model.observation_space
        self._uses_features = "context" in keys or "vertex_features" in keys
        self._uses_stock = "stock" in keys
        self.handled_rules = rules_shown(keys)
        super().__init__(self._actions)

    def reset_batch(self, briefing: Briefing, keys: np.ndarray) -> None:
        if briefing.n_offline != self._n_offline:
            raise SettingError(
                f"this model plays graphs of {self._n_offline} offline vertices, and this one has "
                f"{briefing.n_offline}"
            )
        if briefing.has_stock and not (self._uses_stock or self._uses_features):
            raise SettingError("this model was trained without stock, and would not see it here")
        if lacking := [rule for rule in self.handled_rules if rule not in briefing.rules]:
            raise SettingError(f"this model was trained with {lacking[0]}, which this graph lacks")
        if self._uses_features:
            self._features = Features(len(keys), briefing.n_offline)
            self._features.open(slice(None), briefing)
        self._state: tuple[np.ndarray, ...] | None = None
        super().reset_batch(briefing, keys)

    def answers(self, shown: Observations, which: np.ndarray) -> np.ndarray:
        entries = shown.as_dict(slice(None)) | {"stock": shown.units.astype(np.int64)}
        if self._uses_features:
            entries |= self._features.describe(shown).as_entries()
        if self._uses_counts and not shown.matches.size:
            raise SettingError(
                "this model was trained on a problem with a forecast, and needs its running counts"
            )
        inputs = self._convert({key: batch[which] for key, batch in entries.items()})
        if self._uses_counts and not _has_shapes_of(inputs, self._space):
            raise SettingError(
                "this model counts the arrivals of another number of online vertices"
            )
        if self._normalizer is not None:
            inputs = self._normalizer.normalize_obs(inputs)
        options: dict[str, Any] = {"deterministic": True}
        if isinstance(self._policy, MaskableActorCriticPolicy):
            masks = shown.action_mask[which].astype(bool)
            options["action_masks"] = np.tile(masks, math.prod(self._actions.shape))
        if self._state is not None:
            options["state"] = tuple(part[:, which] for part in self._state)
        with one_thread():
            actions, state = self._policy.predict(inputs, **options)
        if self._state is None:
            self._state = state  # every episode chooses at the first step
        else:
            for part, new in zip(self._state, state, strict=True):
                part[:, which] = new
        return actions


def _has_shapes_of(batch: Any, space: Any) -> bool:
    if isinstance(batch, dict):
        return all(_has_shapes_of(batch[key], space[key]) for key in batch)
    return batch.shape[1:] == space.shape


def _width(actions: spaces.Space[Any]) -> int:
    """The number of offline vertices, from the space of probes, of lists or of prices."""
    if isinstance(actions, spaces.Discrete):
        return int(actions.n) - 1
    if isinstance(actions, spaces.MultiDiscrete):
        return int(actions.nvec[0]) - 1
    if hasattr(actions, "max_price"):
        return spaces.flatdim(actions)
    raise InputError(
        f"nothing says what the model's actions, {actions}, mean. If it was trained through "
        "PriceActions, load it with that environment: Model.load(path, env)"
    )


def _input_form(space: Any, n_offline: int) -> tuple[tuple[str, ...], Callable[[Observation], Any]]:
    """The entries that the model takes, and what turns a batch of observations into its input."""
    if hasattr(space, "float_form"):
        form = FloatForm(**space.float_form)
        return form.keys, form.convert
    features = feature_spaces(n_offline)
    if isinstance(space, spaces.Dict):
        n_online = spaces.flatdim(space["arrived"]) if "arrived" in space.spaces else _ANY
        rules = rules_shown(space.spaces)
        ours = observation_space(n_online, n_offline, _ANY, _ANY, True, rules).spaces | features
        if all(key in ours and _alike(each, ours[key]) for key, each in space.items()):
            return tuple(space), partial(_only, tuple(space))
    for entries in _flattened_candidates(space, n_offline):
        joined = spaces.Dict(entries)  # as `FlattenObservation` joins them
        if _alike(space, spaces.flatten_space(joined)):
            return tuple(joined), FloatForm(tuple(joined), True, None, None).convert
    raise InputError(
        f"the model's observations are not those of our environments or wrappers. {_ADVICE}"
    )


def _flattened_candidates(space: Any, n_offline: int) -> Iterator[dict[str, Any]]:
    """The sets of entries that a flat space may have been joined from."""
    either = False, True
    rule_sets = [each for k in range(len(RULES) + 1) for each in combinations(RULES, k)]
    for rules, counts, features, most_stock in product(rule_sets, either, either, (0, _ANY)):
        rest = n_offline, _ANY, most_stock, counts, rules
        added = feature_spaces(n_offline) if features else {}
        entries = observation_space(_ANY, *rest).spaces | added
        n_online = _ANY + spaces.flatdim(space) - spaces.flatdim(spaces.Dict(entries))
        if not counts:
            yield entries
        elif n_online > 0:
            yield observation_space(n_online, *rest).spaces | added


def _alike(one: Any, other: Any) -> bool:
    """Equal, but for the upper bounds that count arrivals or units."""
    if (type(one), one.shape, one.dtype) != (type(other), other.shape, other.dtype):
        return False
    return not isinstance(one, spaces.Box) or (
        np.array_equal(one.low, other.low)
        and np.array_equal(one.high > MAX_WEIGHT / 2, other.high > MAX_WEIGHT / 2)
        and np.array_equal(one.high == MAX_COUNT, other.high == MAX_COUNT)  # as rules have
        and bool((one.high[other.high == 1] == 1).all())
    )


def _only(keys: tuple[str, ...], entries: Observation) -> Observation:
    return {key: entries[key] for key in keys}


def _refuse_other_wrappers(envs: Any) -> None:
    """Some wrappers change what the model sees or does, and leave the spaces as they were."""
    layers = []
    while envs is not None:
        layers.append(envs)
        if isinstance(envs, VecEnvWrapper):
            envs = envs.venv
        elif isinstance(envs, MatchingVecEnv):
            envs = envs.wrapped
        elif isinstance(envs, gym.Wrapper | gym.vector.VectorWrapper):
            envs = envs.env
        else:
            envs = getattr(envs, "envs", [None])[0]
    changing = (
        *(gym.ObservationWrapper, gym.vector.VectorObservationWrapper, VecFrameStack),
        *(gym.ActionWrapper, gym.vector.VectorActionWrapper),
    )
    for layer in layers:
        if isinstance(layer, changing) and (name := type(layer).__name__) not in _FOLLOWED:
            raise InputError(f"from_sb3 cannot repeat what {name} did in training. {_ADVICE}")
