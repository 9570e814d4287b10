"""Many environments stepped by one call of the rules kernel."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from inspect import signature
from types import MappingProxyType
from typing import Any

import numpy as np
from gymnasium.vector import AutoresetMode, VectorEnv
from gymnasium.vector.utils import batch_space

from stochmatch_env import luck
from stochmatch_env.checks import as_count, unknown_name
from stochmatch_env.compiling import entry
from stochmatch_env.envs.single import MatchingEnv
from stochmatch_env.errors import InputError, NoEpisodeError
from stochmatch_env.model.observation import Observation
from stochmatch_env.model.problem import Briefing
from stochmatch_env.rules.choosing import Choices, check_options, chosen_problem
from stochmatch_env.rules.episodes import Episodes, as_actions

WAIT = -(2**62)
"""The action that leaves an environment as it is, while a wrapper finishes the others' turns."""
_SHARED = (
    "source",
    "split",
    "normalize",
    "strict",
    "render_mode",
    "observation_space",
    "action_space",
)

# The rows of a step's outcome. Two arrays reach a kernel sooner than a named tuple of seven.
_NUMBERS = _REWARD, _VALUE, _BOUND = range(3)
_FLAGS = _TERMINATED, _INVALID, _HAS_VALUE, _HAS_INVALID, _HAS_BOUND = range(5)


class MatchingVectorEnv(VectorEnv):
    """Many copies of `MatchingEnv` that are stepped by one compiled call, for fast training.

    `gym.make_vec` builds this class by default. It gives the same results, step for step, as
    Gymnasium's `SyncVectorEnv` over copies of `MatchingEnv(**options)`. Each entry of an
    observation gains a first axis of length `num_envs`. It cannot render.

    Args:
        num_envs: the number of environments.
        autoreset_mode: when an environment whose episode has ended is reset. "NextStep" does so on
            the following step, "SameStep" does so at once, and "Disabled" leaves it to you.
        max_episode_steps: truncate each episode after this many steps, as Gymnasium's `TimeLimit`
            does. None or -1 means no limit.
        copy: whether to return copies of the observations. If False, they are read-only arrays that
            the next step or reset overwrites, which is a little faster.
        **options: the arguments of `MatchingEnv`, such as `graph` and `arrivals`.

    Attributes:
        resets: how many episodes each environment has begun, of shape (num_envs,).

    Raises:
        InputError: if `num_envs` or `max_episode_steps` is not a positive whole number, if a
            `render_mode` is given, or if `MatchingEnv` refuses the options.
        TooLargeError: if the batch or a graph is past the limits in `stochmatch_env.limits`.
        ValueError: if `autoreset_mode` is not one of Gymnasium's modes.

    Example:
        Three environments probe the light edge, probe the heavy edge, and pass.

        >>> import gymnasium as gym
        >>> import stochmatch_env as sm
        >>> graph = sm.StochasticGraph([[1.0, 1.0]], weights=[1, 4])
        >>> envs = gym.make_vec("StochMatch/RandomOrder-v0", 3, graph=graph)
        >>> observations, info = envs.reset(seed=0)
        >>> observations["weight"].shape
        (3, 2)
        >>> observations, rewards, terminated, truncated, info = envs.step([0, 1, 2])
        >>> rewards.round(2).tolist()
        [0.25, 1.0, 0.0]
    """

    split: str | None = None
    _users_own: Mapping[str, tuple[Any, ...]] = MappingProxyType({})  # from `set_attr`
    takes_wait = False  # until a wrapper that sends `WAIT` sets it

    def __init__(
        self,
        num_envs: int = 1,
        autoreset_mode: AutoresetMode | str = AutoresetMode.NEXT_STEP,
        max_episode_steps: int | None = None,
        *,
        copy: bool = True,
        **options: Any,
    ) -> None:
        single = MatchingEnv(**options)
        if single.render_mode:
            raise InputError('to render many environments, use vectorization_mode="sync"')
        self.num_envs = as_count(num_envs, "num_envs")
        self.source = single.source
        self.split = single.split
        self.copy = copy
        show_stock = "stock" in single.observation_space.spaces
        rules = single._episodes.rules
        self.episodes = Episodes(single.source, self.num_envs, single.strict, show_stock, rules)
        self.resets = np.zeros(self.num_envs, np.int64)
        self._shared = {name: getattr(single, name) for name in _SHARED}
        self._choices: dict[int, Choices] = {}
        self.autoreset_mode = AutoresetMode(autoreset_mode)
        self.metadata = {"render_modes": [], "autoreset_mode": self.autoreset_mode}
        self.single_observation_space = single.observation_space
        self.single_action_space = single.action_space
        self.observation_space = batch_space(single.observation_space, self.num_envs)
        self.action_space = batch_space(single.action_space, self.num_envs)
        self._normalize = single.normalize
        unlimited = max_episode_steps in (None, -1)  # as for `gym.make`
        self._limit = None if unlimited else as_count(max_episode_steps, "max_episode_steps")
        self._steps = np.zeros(self.num_envs, np.int64)
        self._last_seeds = [-1] * self.num_envs
        self._everyone = np.ones(self.num_envs, bool)
        self._begun = False

    @property
    def np_random_seed(self) -> tuple[int, ...]:  # type: ignore[override]
        """The last seed that `reset` gave each environment, or -1 if it was never given one."""
        return tuple(self._last_seeds)

    @property
    def briefings(self) -> list[Briefing]:
        """For each environment, what a policy may know about its current problem.

        Raises:
            NoEpisodeError: if `reset` has not been called yet.
        """
        self._require_begun()
        return [self.episodes.problem(i).briefing for i in range(self.num_envs)]

    def action_masks(self) -> np.ndarray:
        """Say which actions are legal now in each environment.

        Returns:
            Booleans of shape (num_envs, n_offline + 1).
        """
        return self.episodes.shown.action_mask.astype(bool)

    def get_attr(self, name: str) -> tuple[Any, ...]:
        """Read an attribute of each environment. This does the same as `call`.

        Args:
            name: one of the names that `call` accepts, such as "briefing".

        Returns:
            One value for each environment.

        Raises:
            AttributeError: if `call` does not accept the name.
            NoEpisodeError: if the value depends on the episode, and `reset` has not been called.
        """
        return self.call(name)

    def set_attr(self, name: str, values: Any) -> None:
        """Set an attribute of each environment, as `SyncVectorEnv.set_attr` does.

        Args:
            name: "strict" or "normalize", which must be the same for all the environments. Or a
                name of your own, which `get_attr` then reads and which changes nothing else.
            values: a list or tuple with a value for each environment, or one value for all.

        Raises:
            InputError: if the number of values is not `num_envs`, or if the name is that of another
                of the environment's attributes or options.
        """
        each = tuple(values) if isinstance(values, list | tuple) else (values,) * self.num_envs
        if len(each) != self.num_envs:
            raise InputError(f"{len(each)} values were given for {self.num_envs} environments")
        if name in ("strict", "normalize"):
            if len(set(map(bool, each))) > 1:
                raise InputError(f"{name} must be the same for all the environments")
            self._shared[name] = bool(each[0])
            self._normalize = self._shared["normalize"]
            self.episodes.set_strict(self._shared["strict"])
        elif name in (*_SHARED, "resets", *dir(MatchingEnv), *signature(MatchingEnv).parameters):
            raise InputError(f"{name} cannot be changed: make new environments with gym.make_vec")
        else:
            self._users_own = {**self._users_own, name: each}

    def call(self, name: str) -> tuple[Any, ...]:
        """Read an attribute or the action mask of each environment, as `SyncVectorEnv.call` does.

        The batch holds no separate `MatchingEnv` objects, so only certain names are available.

        Args:
            name: "action_masks", "briefing", "problem", "policy_key" or "resets", which depend on
                the episode. Or "source", "split", "normalize", "strict", "render_mode",
                "observation_space" or "action_space", which all the environments share. Or a name
                that was given to `set_attr`.

        Returns:
            One value for each environment.

        Raises:
            AttributeError: for any other name.
            NoEpisodeError: if the value depends on the episode, and `reset` has not been called.
        """
        if name in self._users_own:
            return self._users_own[name]
        if name in self._shared:
            return (self._shared[name],) * self.num_envs
        own: dict[str, Callable[[], Iterable[Any]]] = {
            "action_masks": self.action_masks,
            "briefing": lambda: self.briefings,
            "problem": lambda: map(self.episodes.problem, range(self.num_envs)),
            "policy_key": lambda: self.episodes.keys(luck.POLICY),
            "resets": self.resets.tolist,
        }
        if name not in own:
            raise AttributeError(str(unknown_name(name, "attribute", [*own, *self._shared])))
        self._require_begun()
        return tuple(own[name]())

    def reset(
        self,
        *,
        seed: int | Sequence[int | None] | None = None,
        options: dict[str, Any] | None = None,
    ) -> tuple[Observation, dict[str, Any]]:
        """Begin a new episode in every environment, or in some of them.

        Args:
            seed: one number, which gives environment i the seed `seed + i`, or a sequence with a
                seed or None for each environment. None has the meaning that it has in
                `MatchingEnv.reset`.
            options: a dict with either or both of two keys. "reset_mask" holds booleans of shape
                (num_envs,), and only the environments where it is True are reset. "problem" holds
                the index in the pool of the problem to play, either one for all or one for each.

        Returns:
            The observations of all the environments, and an info dict in the form that `step` has.

        Raises:
            InputError: if an option is unknown or invalid, or if the number of seeds or problems is
                not `num_envs`.
            NoEpisodeError: if the first reset leaves out some environment.
        """
        check_options(options := options or {}, ("reset_mask", "problem"))
        which = self._reset_mask(options)
        chosen = self._chosen(options)
        seeds = self._seeds(seed)
        for i in np.flatnonzero(which).tolist():
            if (own_seed := seeds[i]) is not None:
                self.episodes.seed(i, luck.stream(own_seed))
                self._last_seeds[i] = int(own_seed)
                self._choices.pop(i, None)
            elif not self._begun:
                self.episodes.seed(i, luck.draw_key(self.np_random))
            if chosen:
                self._choices_of(i).assign(self.episodes, i, chosen[i])
        self._begin(which)
        self._begun = True
        _, self._ended, info = self._outcome()
        return self._observations(), _only(which, info)

    def step(
        self, actions: Any
    ) -> tuple[Observation, np.ndarray, np.ndarray, np.ndarray, dict[str, Any]]:
        """Make one probe, or pass, in every environment.

        Args:
            actions: integers of shape (num_envs,), each as for `MatchingEnv.step`. In the mode
                "NextStep", an environment whose episode has just ended ignores its action, and is
                reset instead.

        Returns:
            The tuple `(observations, rewards, terminated, truncated, info)`. The middle three have
            shape (num_envs,). `info` holds an array for each key of `MatchingEnv.step`, and under
            the same key with a leading underscore, a mask of the environments that it applies to.
            In the mode "SameStep", the last observation and info of an episode that has just ended
            are under "final_obs" and "final_info".

        Raises:
            NoEpisodeError: if `reset` has not been called, or if the mode is "Disabled" and an
                episode has ended without being reset.
            InputError: if the actions are outside the action space, or if the mask forbids one and
                `strict` is set.
        """
        self._require_begun()
        actions = as_actions(actions, (self.num_envs,))
        playing = self.episodes.status["playing"]
        mode = self.autoreset_mode
        moving = actions != WAIT if self.takes_wait else self._everyone
        if mode is AutoresetMode.DISABLED and (moving & ~playing).any():
            raise NoEpisodeError(
                f"the episode of environment {(moving & ~playing).argmax()} has ended: reset it "
                'with options={"reset_mask": ...}'
            )
        self.episodes.step(actions, moving if self.takes_wait else None)
        if self._limit:
            self._steps += moving
        if mode is AutoresetMode.NEXT_STEP:
            self._begin(self._ended & moving)

        rewards, terminated, info = self._outcome()
        terminated &= moving
        truncated = np.zeros(self.num_envs, bool)
        if self._limit:
            truncated = moving & (self._steps >= self._limit)
            playing[truncated] = False
        ended = terminated | truncated
        self._ended = np.where(moving, ended, self._ended) if self.takes_wait else ended
        if mode is AutoresetMode.SAME_STEP and ended.any():
            final = self._final(ended, info)
            self._begin(ended)
            info = self._outcome()[2] | final
        return self._observations(), rewards, terminated, truncated, info

    def _observations(self) -> Observation:
        entries = self.episodes.entries
        return {key: batch.copy() for key, batch in entries.items()} if self.copy else {**entries}

    def _begin(self, which: np.ndarray) -> None:
        self.episodes.begin(which)
        self.resets += which
        if self._limit:
            self._steps[which] = 0

    def _outcome(self) -> tuple[np.ndarray, np.ndarray, dict[str, Any]]:
        """Rewards, terminations and info, each in an array of its own."""
        numbers = np.empty((len(_NUMBERS), self.num_envs))
        flags = np.empty((len(_FLAGS), self.num_envs), bool)
        bounds = self.episodes.pool.bounds if self._normalize else np.zeros(0)
        ended = _read_status(self.episodes.status, bounds, numbers, flags)
        info = {"value": numbers[_VALUE], "_value": flags[_HAS_VALUE]}
        info["invalid"] = flags[_INVALID]
        info["_invalid"] = flags[_HAS_INVALID]
        if ended and self._normalize:
            info["bound"] = numbers[_BOUND]
            info["_bound"] = flags[_HAS_BOUND]
        return numbers[_REWARD], flags[_TERMINATED], info

    def _final(self, ended: np.ndarray, info: dict[str, Any]) -> dict[str, Any]:
        observations = np.full(self.num_envs, None)
        for i in np.flatnonzero(ended).tolist():
            observations[i] = self.episodes.shown.as_dict(i)
        return {
            "final_obs": observations,
            "_final_obs": ended.copy(),
            "final_info": _only(ended, info),
            "_final_info": ended.copy(),
        }

    def _seeds(self, seed: int | Sequence[int | None] | None) -> Sequence[int | None]:
        if seed is None:
            return [None] * self.num_envs
        if isinstance(seed, int | np.integer):
            return range(seed, seed + self.num_envs)
        if len(seed) != self.num_envs:
            raise InputError(f"{len(seed)} seeds were given for {self.num_envs} environments")
        return seed

    def _reset_mask(self, options: dict[str, Any]) -> np.ndarray:
        which = np.array(options.get("reset_mask", np.ones(self.num_envs, bool)))
        if which.dtype != bool or which.shape != (self.num_envs,):
            raise InputError(f"reset_mask must be {self.num_envs} booleans, not {which!r}")
        if not which.all():
            self._require_begun()
        return which

    def _chosen(self, options: dict[str, Any]) -> list[int]:
        if "problem" not in options:
            return []
        given = options["problem"]
        indices = list(given) if np.ndim(given) else [given] * self.num_envs
        if len(indices) != self.num_envs:
            raise InputError(f"{len(indices)} problems were given for {self.num_envs} environments")
        return [chosen_problem(index, self.source) for index in indices]

    def _choices_of(self, i: int) -> Choices:
        if i not in self._choices:
            seed = self._last_seeds[i]
            self._choices[i] = Choices(seed if seed >= 0 else int(luck.draw_key(self.np_random)))
        return self._choices[i]

    def _require_begun(self) -> None:
        if not self._begun:
            raise NoEpisodeError("no episode has begun: reset every environment first")


def _only(which: np.ndarray, info: dict[str, Any]) -> dict[str, Any]:
    """The part of `info` about the environments in the mask, blank elsewhere."""
    kept = [key for key in info if (info["_" + key.lstrip("_")] & which).any()]
    return {key: info[key] * which for key in kept}


@entry
def _read_status(
    status: np.ndarray, bounds: np.ndarray, numbers: np.ndarray, flags: np.ndarray
) -> int:
    """Fill the outcome, and count the episodes that are over. Without `bounds`, rewards are raw."""
    ended = 0
    for i in range(len(status)):
        episode = status[i]
        flags[_TERMINATED, i] = flags[_HAS_BOUND, i] = over = not episode.playing
        flags[_HAS_VALUE, i] = flags[_HAS_INVALID, i] = True
        flags[_INVALID, i] = episode.invalid
        numbers[_REWARD, i] = episode.gained
        numbers[_VALUE, i] = episode.value
        numbers[_BOUND, i] = 0
        if len(bounds) and (over or episode.gained):
            bound = bounds[episode.problem]
            numbers[_REWARD, i] = episode.gained / bound if bound else 0
            numbers[_BOUND, i] = bound * over
        ended += over
    return ended
