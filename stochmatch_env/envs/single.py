"""The Gymnasium environment."""

import copy
from contextlib import suppress
from typing import Any

import gymnasium as gym
import numpy as np
from numpy.typing import ArrayLike

from stochmatch_env import luck
from stochmatch_env.checks import as_count, unknown_name
from stochmatch_env.envs.drawing.scene import Scene
from stochmatch_env.envs.drawing.text import draw_text
from stochmatch_env.envs.source import (
    GraphSpec,
    episode_source,
    problems_named,
    shown_in_any_split,
)
from stochmatch_env.errors import NoEpisodeError
from stochmatch_env.limits import MAX_CAPACITY
from stochmatch_env.lp.new import reward_scale
from stochmatch_env.model.arrivals import ArrivalModel, TimeVarying
from stochmatch_env.model.graph import StochasticGraph
from stochmatch_env.model.observation import Observation, observation_space
from stochmatch_env.model.problem import Briefing, Problem
from stochmatch_env.rules.choosing import Choices, check_options, chosen_problem
from stochmatch_env.rules.episodes import Episodes, as_actions
from stochmatch_env.rules.forking import redraw_future

_FORKS = 2**36  # far from the index of any stream that `evaluate` plays
# A fork shares these, or sets its own.
_NOT_COPIED = {"source", "spec", "observation_space", "action_space", "_scene", "_episodes"}
_NOT_COPIED |= {"_choices", "_times_forked", "_np_random", "_np_random_seed"}


class MatchingEnv(gym.Env[Observation, int]):
    """The Gymnasium environment for online stochastic bipartite matching.

    Online vertices, the rows of a graph, arrive one at a time. The agent tries to match each one to
    an offline vertex, a column, by *probing* edges. A probe succeeds with the edge's probability,
    and the edge must then be matched for good. An arrival allows only so many probes, its
    *patience*. The aim is to match as much weight as possible. One step is one probe or one pass.

    **Observation.** A dict of arrays, each of shape (n_offline,) unless another is given:

    - `probability` and `weight` describe the arrival's edges, and are 0 where it has none.
    - `available` is 1 for each offline vertex that can still be matched.
    - `action_mask`, of shape (n_offline + 1,), is 1 for each legal action.
    - `budget`, of shape (1,), is the number of probes that the arrival still allows.
    - `arrivals_left`, of shape (1,), counts the current arrival and those still to come.
    - `vertex`, of shape (1,), is the arrival's row. If the graph is unknown, it is the number of
      earlier arrivals instead. In a period in which nobody comes, there are no edges, and on a
      known graph `vertex` is `n_online`.
    - `stock` is the number of units left. It is present only if some capacity is not 1.

    If the problem has a forecast, `probability` is the forecast's, and there are three more
    entries. `arrived`, of shape (n_online,), counts the arrivals of each row. `matches` counts the
    successful probes of each offline vertex, and `expected_matches` is how many the forecast would
    expect.

    Each further rule of the graph adds one entry. With costs, `cost` is what each probe would use
    up, and `budget` is what the arrival can still spend. With leaving, `leaving`, of shape (1,), is
    the chance that it leaves after a refusal. With offline patience, `refusals_left` counts down to
    0, at which the vertex is no longer available. Durations add two entries: `duration`, and
    `back_in`, which says when units return. `Observations` describes them.

    **Action.** The index of the offline vertex to probe, or `n_offline` to pass. The next vertex
    arrives after a match or a pass, or when no budget or no legal probe is left, or when the
    arrival leaves. An action that the mask forbids uses up 1 of the budget and sets
    `info["invalid"]`.

    **Reward.** The weight matched in the step, divided by the upper bound from `lp_new`. So the
    expected return is the policy's ratio to that bound, and a lucky episode can exceed 1.

    **End.** An episode terminates after the last arrival. The environment never truncates it.

    Args:
        graph: what to play. Give a `StochasticGraph`, a list of them, the path of a graph file, the
            name of a family or a task, or a function that draws a graph from a NumPy generator. You
            can also give a `Task`, a `Problem` or a list of problems, which bring their own arrival
            model and forecast. All graphs must have the same shape and number of arrivals.
        arrivals: "adversarial", "random", "iid" or "time-varying", or an arrival model such as
            `IID()`. None means that of the task or the problem, and otherwise random order. If
            you name a task, any `order`, `rates` or `n_arrivals` of its own replace the defaults.
        order: for adversarial arrivals, a permutation of the rows. None means row order.
        rates: for i.i.d. arrivals, the relative frequency of each row, of shape (n_online,). None
            means the graph's own rates, or else 1 for every row.
        n_arrivals: for i.i.d. arrivals, the number in an episode. None means the rounded sum of the
            rates.
        known: whether the policy is told the graph, through `briefing`. None means as the task or
            the problem says, and otherwise True.
        normalize: whether to divide rewards by the upper bound. If False, rewards are raw weights
            and no linear program is solved.
        strict: whether an action that the mask forbids raises an error instead of wasting a probe.
        pool: for a family, a task or a function, how many graphs to generate. Each episode plays
            one of them at random, so each bound is computed only once. None generates a new graph
            at every reset.
        pool_seed: the seed that decides which graphs are generated. It is separate from the seed of
            `reset`. None means the task's seed, and otherwise 0.
        render_mode: "ansi" for text, "rgb_array" for an image, or None for no rendering.
        chances: for time-varying arrivals, the probability that each row arrives in each period, of
            shape (periods, n_online), or a `TimeVarying`. It may be None only for a task or a
            family that has its own, such as "hotel".
        split: which of a task's or a family's graphs to play, "train", "validation" or "test". The
            spaces are then the same for all three, so a model that was trained on one loads on the
            others. None plays the training graphs, and fits the bounds of the spaces to them.

    Attributes:
        resets: the number of episodes begun so far. A wrapper can watch it to notice a reset that
            an inner wrapper made.

    Raises:
        InputError: if a name is unknown, a file cannot be read, the graphs differ in size, or an
            option is invalid or does not fit the arrival model or the task.
        TooLargeError: if a graph or an episode is past the limits in `stochmatch_env.limits`.

    Example:
        One arrival has two certain edges, of weights 1 and 4, so the upper bound is 4.

        >>> import gymnasium as gym
        >>> import stochmatch_env as sm
        >>> graph = sm.StochasticGraph([[1.0, 1.0]], weights=[1, 4])
        >>> env = gym.make("StochMatch/RandomOrder-v0", graph=graph)
        >>> observation, info = env.reset(seed=0)
        >>> observation["weight"].tolist()
        [1.0, 4.0]
        >>> observation, reward, terminated, truncated, info = env.step(0)
        >>> round(reward, 2), info["value"], terminated
        (0.25, 1.0, True)
    """

    metadata = {"render_modes": ["ansi", "rgb_array"], "render_fps": 3}  # noqa: RUF012
    split: str | None = None
    _choices: Choices | None = None
    _times_forked = 0

    def __init__(
        self,
        graph: GraphSpec = "heavy-tail",
        *,
        arrivals: str | ArrivalModel | None = None,
        order: ArrayLike | None = None,
        rates: ArrayLike | None = None,
        n_arrivals: int | None = None,
        known: bool | None = None,
        normalize: bool = True,
        strict: bool = False,
        pool: int | None = 256,
        pool_seed: int | None = None,
        render_mode: str | None = None,
        chances: ArrayLike | TimeVarying | None = None,
        split: str | None = None,
    ) -> None:
        if render_mode not in (None, *self.metadata["render_modes"]):
            raise unknown_name(render_mode, "render_mode", self.metadata["render_modes"])
        options = {"order": order, "rates": rates, "n_arrivals": n_arrivals, "chances": chances}
        problems = problems_named(graph, arrivals, known, options)
        self.source = episode_source(problems, "train" if split is None else split, pool, pool_seed)
        self.split = split
        self.normalize = normalize
        self.strict = strict
        self.render_mode = render_mode
        also_shown = (False, ()) if split is None else shown_in_any_split(problems)
        self._episodes = Episodes(self.source, 1, strict, *also_shown)
        told = self._episodes.problem(0).briefing
        self.observation_space: Any = observation_space(
            told.n_online,
            told.n_offline,
            told.n_arrivals,
            self._most_stock(),
            self._episodes.pool.has_forecast,
            self._episodes.rules,
        )
        self.action_space = gym.spaces.Discrete(told.n_offline + 1)  # type: ignore[assignment]
        self._action = np.zeros(1, np.int64)
        self._scene: Scene | None = None
        self.resets = 0
        self._playing = False

    def _most_stock(self) -> int:
        """A bound on `stock`, or 0 if it is not shown."""
        if "stock" not in self._episodes.entries:
            return 0
        pooled = self.source is self._episodes.pool and self.split is None
        return max(int(self._episodes.pool.capacity.max()), 1) if pooled else MAX_CAPACITY

    @property
    def problem(self) -> Problem:
        """The current episode's `Problem`, including the parts that are hidden from the policy.

        Use it to analyse an experiment. A policy should be given `briefing` instead.

        Raises:
            NoEpisodeError: if `reset` has not been called yet.
        """
        if not self.resets:
            raise NoEpisodeError("there is no episode yet: call reset first")
        return self._episodes.problem(0)

    @property
    def briefing(self) -> Briefing:
        """What a policy may know about the current problem, to pass to `Policy.reset`.

        Raises:
            NoEpisodeError: if `reset` has not been called yet.
        """
        return self.problem.briefing

    @property
    def policy_key(self) -> np.uint64:
        """The key of the random numbers that `evaluate` would give a policy in this episode.

        To make a randomised policy repeat the choices that it makes under `evaluate`, pass
        `sm.luck.generator(env.policy_key)` to `Policy.reset`.
        """
        return self._episodes.keys(luck.POLICY)[0]

    def reset(
        self, *, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[Observation, dict[str, Any]]:
        """Begin an episode, on a random problem of the pool or on one that you choose.

        Chosen problems let you replay the episodes of `evaluate`. After a reset with a seed, the
        k-th episode in which you choose problem i has the same arrivals and edge outcomes as the
        k-th that `evaluate` plays on that problem, given the pool's problems and the same seed.

        Args:
            seed: fixes the random numbers of this episode and of all later ones. None continues the
                current sequence of episodes, or starts a random one at the first reset.
            options: `{"problem": i}` plays the problem with index i in the pool. There are no other
                options.

        Returns:
            The first observation, and an info dict in which `value` is 0 and `invalid` is False.

        Raises:
            InputError: if an option is unknown, the index is out of range, or there is no pool to
                choose from. With `pool=None`, also if the new graph does not fit the spaces.
            TooLargeError: if there is not enough memory to compute the upper bound.
        """
        check_options(options := options or {}, ("problem",))
        chosen = chosen_problem(options["problem"], self.source) if options else None
        super().reset(seed=seed)
        if seed is not None or not self.resets:
            stream = luck.draw_key(self.np_random) if seed is None else luck.stream(seed)
            self._episodes.seed(0, stream)
            self._choices = Choices(int(stream) if seed is None else seed)
        if chosen is not None:
            self._choices = self._choices or Choices(int(luck.draw_key(self.np_random)))
            self._choices.assign(self._episodes, 0, chosen)
        self._episodes.begin()
        self.resets = self.resets + 1
        self._playing = True
        self._bound = reward_scale(self.problem) if self.normalize else 1.0
        observation = self._episodes.first_observation()
        if self.render_mode:
            self._scene = Scene.opening(self.problem.graph.offline_labels, observation)
        return observation, {"value": 0.0, "invalid": False}

    def step(self, action: int) -> tuple[Observation, float, bool, bool, dict[str, Any]]:
        """Probe one edge of the current arrival, or pass.

        Args:
            action: the index of the offline vertex to probe, or `n_offline` to pass.

        Returns:
            The tuple `(observation, reward, terminated, truncated, info)`, in which `truncated` is
            always False. `info["value"]` is the raw weight matched so far in the episode, and
            `info["invalid"]` says whether the mask forbade the action. If rewards are normalised,
            the last step adds `info["bound"]`, the upper bound that they were divided by. If that
            bound is 0, so is every reward.

        Raises:
            NoEpisodeError: if the episode has not begun, or has ended.
            InputError: if the action is outside the action space, or if the mask forbids it and
                `strict` is set. The episode is then unchanged.
        """
        if not self._playing:
            state = "has ended" if self.resets else "has not begun"
            raise NoEpisodeError(f"the episode {state}: call reset before step")
        if type(action) is np.int64 or (type(action) is int and abs(action) < 2**62):
            self._action[0] = action
        else:
            self._action[:] = as_actions(action, ())
        self._episodes.step(self._action)

        value, gained, invalid, self._playing = self._episodes.first_outcome()
        observation = self._episodes.first_observation()
        info = {"value": value, "invalid": invalid}
        if self.normalize and not self._playing:
            info["bound"] = self._bound
        if self._scene:
            self._scene = self._scene.after(
                int(action), self._episodes.last_step, observation, value
            )
        reward = gained / self._bound if self._bound else 0.0
        return observation, reward, not self._playing, False, info

    def fork(self, seed: int | None = None) -> "MatchingEnv":
        """Copy the environment at this step and give the copy a new random future, for planning.

        A tree search must not use `copy.deepcopy`, because such a copy keeps the true future and
        so reveals it. A fork draws its future from what the policy may know. Every edge that has
        not been probed is drawn again, and so are the later arrivals. If each row comes once, the
        remaining rows come in a uniformly random order, even where an adversary chose the true
        one. If there is a forecast, the fork treats it as the truth, and divides rewards by the
        forecast's upper bound.

        Args:
            seed: forks of one state with the same seed have the same future. None gives a different
                future each time.

        Returns:
            A new environment, without wrappers. Stepping it does not affect this one, since a
            subclass's own attributes are deep copies too, unless they cannot be copied.

        Raises:
            SettingError: if the graph is unknown, so that the policy could not simulate the future.
            NoEpisodeError: if no episode is under way.
            InputError: if the seed is not a whole number of 0 or more.
        """
        if not self._playing:
            raise NoEpisodeError("there is no episode to fork: call reset first")
        entropy = None if seed is None else as_count(seed, "seed", 0)
        # The count keeps a fork's own fork from repeating its future when given the same seed.
        seeds = np.random.SeedSequence(entropy, spawn_key=(_FORKS, self._times_forked))
        twin = copy.copy(self)
        twin._times_forked += 1
        twin._choices = None
        twin.np_random = np.random.default_rng(seeds)
        twin.action_space = copy.copy(self.action_space)
        twin.action_space.seed(int(twin.np_random.integers(2**32)))
        copies = {id(self): twin}
        twin._episodes = copy.deepcopy(self._episodes, copies)
        for name, value in vars(self).items():
            if name not in _NOT_COPIED and not isinstance(value, Problem | StochasticGraph):
                with suppress(TypeError):  # such as a lock or an open file
                    vars(twin)[name] = copy.deepcopy(value, copies)
        redraw_future(twin._episodes, twin.np_random)
        if self.problem.has_forecast:
            twin.source = twin._episodes.pool
            twin._bound = reward_scale(twin.problem) if self.normalize else 1.0
        return twin

    def action_masks(self) -> np.ndarray:
        """Say which actions are legal now, in the form that sb3-contrib's MaskablePPO asks for.

        Returns:
            Booleans of shape (n_offline + 1,), equal to the observation's `action_mask`.
        """
        return self._episodes.shown.action_mask[0].astype(bool)

    def render(self) -> Any:
        """Draw the current state of the episode, in the `render_mode` given to the constructor.

        Returns:
            A string in the mode "ansi", a uint8 image of shape (height, width, 3) in the mode
            "rgb_array", or None if there is no render mode.

        Raises:
            NoEpisodeError: if there is a render mode, and `reset` has not been called yet.
        """
        if self.render_mode is None:
            return None
        if self._scene is None:
            raise NoEpisodeError("there is no episode to render: call reset first")
        if self.render_mode == "ansi":
            return draw_text(self._scene)
        from stochmatch_env.envs.drawing.picture import draw_picture  # matplotlib is slow to import

        return draw_picture(self._scene)
