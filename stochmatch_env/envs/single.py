"""The Gymnasium environment."""

import copy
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
    has_stock_in_any_split,
    problems_named,
)
from stochmatch_env.errors import NoEpisodeError
from stochmatch_env.limits import MAX_CAPACITY
from stochmatch_env.lp.new import lp_new
from stochmatch_env.model.arrivals import ArrivalModel, TimeVarying
from stochmatch_env.model.observation import Observation, observation_space
from stochmatch_env.model.problem import Briefing, Problem
from stochmatch_env.rules.choosing import Choices, check_options, chosen_problem
from stochmatch_env.rules.episodes import Episodes, as_actions
from stochmatch_env.rules.forking import redraw_future

_FORKS = 2**36  # far from the index of any stream that `evaluate` plays


class MatchingEnv(gym.Env[Observation, int]):
    """Online stochastic bipartite matching with commitment and patience.

    Observation: the arriving vertex's `probability` and `weight` for each offline vertex, which
        of those are `available`, the `action_mask`, the probes left in its `budget`, the
        `arrivals_left` (counting it), and its row, `vertex`. On an unknown graph, `vertex` counts
        the arrivals instead. With capacities, `stock` has the units left. A period in which nobody
        comes shows no edges, and the `vertex` after the last row. With a forecast, `probability` is
        the forecast's, and there are three running counts: how often each row has `arrived`, and
        each offline vertex's `matches` and `expected_matches`.
    Action: probe an offline vertex, or pass with the last action. An edge that is found is matched
        for good. The next vertex arrives after a match or a pass, or when no budget or no legal
        probe is left. A masked action wastes a probe and sets `info["invalid"]`.
    Reward: the weight matched, divided by LP-new's certified bound. `info["value"]` is the raw
        weight so far, and the last step adds `info["bound"]`.
    End: terminated after the last arrival, and never truncated.

    Args:
        graph: a graph, a list of graphs, a path, a function of a generator, or the name of a
            family or of a task. A `Task`, a `Problem` or a list of problems brings its own
            arrivals and forecast.
        arrivals: "adversarial" (with `order`), "random", "iid" (with `rates`, `n_arrivals`), or
            "time-varying" (with `chances`); or an arrival model itself. By default the task's,
            else random.
        known: whether the briefing holds the graph. By default the task's, else True.
        normalize: if False, rewards are raw weights and no LP is solved.
        strict: if True, a masked action raises.
        pool: how many graphs of a family to draw from, or None for a new one at each reset.
        pool_seed: which graphs those are: by default the task's seed, else 0. It is apart from the
            seed of `reset`.
        split: which of a task's or a family's graphs to play: "train", "validation" or "test".
            With any of them, the spaces do not depend on the graphs, so a saved model loads onto
            every split. By default the training graphs are played, and bound the spaces.

    Attributes:
        resets: the episodes begun so far. By it a wrapper sees a reset that an inner one made.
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
        show_stock = split is not None and has_stock_in_any_split(problems)
        self._episodes = Episodes(self.source, 1, strict, show_stock)
        told = self._episodes.problem(0).briefing
        self.observation_space: Any = observation_space(
            told.n_online,
            told.n_offline,
            told.n_arrivals,
            self._most_stock(),
            self._episodes.pool.has_forecast,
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
        """The current problem, hidden parts and all. It is for the experimenter, not the policy."""
        if not self.resets:
            raise NoEpisodeError("there is no episode yet: call reset first")
        return self._episodes.problem(0)

    @property
    def briefing(self) -> Briefing:
        """What the policy may know of the current problem."""
        return self.problem.briefing

    @property
    def policy_key(self) -> np.uint64:
        """What `evaluate` would give a policy to draw this episode's coins from."""
        return self._episodes.keys(luck.POLICY)[0]

    def reset(
        self, *, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[Observation, dict[str, Any]]:
        """Begin an episode, on a random problem of the pool or on `options["problem"]`.

        After a seed, the k-th episode for which problem i is chosen has the luck of the k-th that
        `evaluate` plays on it, given the pool's problems and that seed.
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
        self._bound = lp_new(self.problem).upper_bound if self.normalize else 1.0
        observation = self._episodes.first_observation()
        if self.render_mode:
            self._scene = Scene.opening(self.problem.graph.offline_labels, observation)
        return observation, {"value": 0.0, "invalid": False}

    def step(self, action: int) -> tuple[Observation, float, bool, bool, dict[str, Any]]:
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
        """A copy at the same step, whose future is drawn afresh from what the policy may know.

        Use it for planning, since `copy.deepcopy` keeps the true future. Every edge that has not
        been probed is drawn again, and so are the later arrivals. If each row comes once, the rows
        that are left come in a uniformly random order, even where an adversary chose the true one.
        If there is a forecast, the fork plays it as the truth, and its bound is the forecast's.

        Args:
            seed: forks of one state with the same seed have the same future.

        Raises:
            SettingError: if the graph is unknown.
            NoEpisodeError: if no episode is under way.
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
        twin._action = self._action.copy()
        twin._episodes = copy.deepcopy(self._episodes)
        redraw_future(twin._episodes, twin.np_random)
        if self.problem.has_forecast:
            twin.source = twin._episodes.pool
            twin._bound = lp_new(twin.problem).upper_bound if self.normalize else 1.0
        return twin

    def action_masks(self) -> np.ndarray:
        """The legal actions, as sb3-contrib asks for them."""
        return self._episodes.shown.action_mask[0].astype(bool)

    def render(self) -> Any:
        if self.render_mode is None:
            return None
        if self._scene is None:
            raise NoEpisodeError("there is no episode to render: call reset first")
        if self.render_mode == "ansi":
            return draw_text(self._scene)
        from stochmatch_env.envs.drawing.picture import draw_picture  # matplotlib is slow to import

        return draw_picture(self._scene)
