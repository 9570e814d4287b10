"""A batch of episodes: the Python face of the rules kernel."""

from collections.abc import Callable
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from stochmatch_env import luck
from stochmatch_env.errors import InputError
from stochmatch_env.limits import MAX_BATCH_CELLS, check_limit
from stochmatch_env.model.observation import Observation, Observations
from stochmatch_env.model.problem import Problem
from stochmatch_env.model.rules import DURATIONS, rules_in
from stochmatch_env.rules import kernel
from stochmatch_env.rules.pool import Pool
from stochmatch_env.rules.returning import new_away
from stochmatch_env.rules.table import RuleTable

Source = Pool | Callable[[int], Problem]
"""A pool to pick from, or a function that makes each episode's problem from a random number."""


class Step(NamedTuple):
    """What the last step did, as the rules recorded it. Each field has an entry per episode."""

    probed: np.ndarray  # the offline vertex, or `NO_PROBE` after a pass or a masked action
    found: np.ndarray  # whether the probed edge exists, and so was matched
    gained: np.ndarray  # the weight of that match
    invalid: np.ndarray  # whether the action was masked
    new_arrival: np.ndarray  # whether a turn has just begun. True at the start of an episode


class Episodes:
    """`count` streams of episodes, side by side. In a pool of mixed sizes, the widest sets the
    width of the observations.

    Args:
        show_stock: even if no graph of the pool has any.
        show_rules: likewise.

    Attributes:
        rules: the names of the further rules that the observations show.
        shown: what the policy may see now. It changes in place.
        status: a record per stream, with `value` and `playing` among its fields. It changes in
            place.
        assigned: for each stream, the index in the pool of the problem that its episodes play. By
            default each episode plays a random one.
    """

    rules: tuple[str, ...] = ()

    def __init__(
        self,
        source: Source,
        count: int,
        strict: bool = False,
        show_stock: bool = False,
        show_rules: tuple[str, ...] = (),
    ) -> None:
        self._draw = None if isinstance(source, Pool) else source
        self.pool = source if isinstance(source, Pool) else Pool([source(0)])
        sizes = self.pool.table.problems
        self.n_offline = int(sizes["n_offline"].max())
        n_arrivals = int(sizes["n_arrivals"].max())
        check_limit(
            count * (self.n_offline + n_arrivals),
            MAX_BATCH_CELLS,
            "cells (environments × (offline vertices + arrivals))",
            "Use fewer environments at once.",
        )
        self.status = np.zeros(count, kernel.EPISODE)
        self.rules = rules_in([self.pool.rules, show_rules])
        self.shown = Observations.zeros(count, self.n_offline, rules=self.rules)
        units = np.zeros((count, self.n_offline), np.int64)
        if self.pool.has_stock or show_stock:  # only here is it decided whether policies see units
            self.shown = self.shown._replace(stock=units)
        if self.pool.has_forecast:
            self.shown = self.shown.with_counts(int(sizes["n_online"].max()))
        self.assigned = np.arange(count) if self._draw else np.full(count, kernel.ANY_PROBLEM)
        self.state = kernel.State(
            episodes=self.status,
            order=np.zeros((count, n_arrivals), np.int32),
            units=units,
            true_probability=np.zeros((count, self.n_offline), np.float32),
            queue=np.zeros(count, np.uint32),
            shown=self.shown,
        )
        self._away = new_away(count * (DURATIONS in self.rules), self.n_offline, n_arrivals)
        self._strict = bool(strict)

    def set_strict(self, strict: bool) -> None:
        """Say whether a masked action is an error, from now on."""
        self._strict = strict

    @classmethod
    def begun(
        cls, pool: Pool, streams: Any, numbers: np.ndarray, problems: np.ndarray | int = 0
    ) -> "Episodes":
        """The episodes with these numbers, under way.

        `streams` are keys, and `problems` are indices in the pool. Each is one for all, or one for
        each episode.
        """
        episodes = cls(pool, len(numbers))
        episodes.assigned[:] = problems
        episodes.seed(slice(None), streams, numbers)
        episodes.begin()
        return episodes

    @cached_property
    def rule_table(self) -> RuleTable | None:
        """What the kernels take as their `rules`."""
        return self.pool.rule_table._replace(away=self._away) if self.rules else None

    @property
    def last_step(self) -> Step:
        """Views of `status`, which change with it."""
        return Step(*(self.status[field] for field in Step._fields))

    @cached_property
    def entries(self) -> Observation:
        """`shown` as a dict of read-only views."""
        return {key: getattr(self.shown.view(), key) for key in self.shown.as_dict(0)}

    @cached_property
    def shown_one_by_one(self) -> list[Observations]:
        """`shown` as read-only batches of one, which change with it."""
        whole = self.shown.view()
        batch = range(len(self.status))
        return [Observations._make([array[i : i + 1] for array in whole]) for i in batch]

    @cached_property
    def _first(self) -> list[tuple[str, Callable[[], np.ndarray]]]:
        return [(key, batch[0].copy) for key, batch in self.entries.items()]

    def first_observation(self) -> Observation:
        """`shown.as_dict(0)`, in half the time."""
        return {key: copy() for key, copy in self._first}

    @cached_property
    def _outcome(self) -> list[np.ndarray]:
        return [self.status[field] for field in ("value", "gained", "invalid", "playing")]

    def first_outcome(self) -> tuple[float, float, bool, bool]:
        """The first episode's `value`, `gained`, `invalid` and `playing`, as quickly as can be."""
        value, gained, invalid, playing = self._outcome
        return value.item(0), gained.item(0), invalid.item(0), playing.item(0)

    def __getstate__(self) -> dict[str, Any]:
        """Without the views, which in a copy would no longer follow `shown`."""
        views = "entries", "shown_one_by_one", "_first", "_outcome", "rule_table"
        return {key: x for key, x in vars(self).items() if key not in views}

    def seed(self, which: int | slice, stream: Any, first_episode: Any = 0) -> None:
        """Give these streams their keys, and the number of the episode that each plays next."""
        self.status["stream"][which] = stream
        self.status["begun"][which] = first_episode
        if isinstance(which, int):
            self._paused.pop(which, None)

    def choose(self, i: int, problem: int, stream: np.uint64, number: int) -> None:
        """Make stream i play that episode of another stream next, on that problem.

        After that it takes up its own episodes again, on random problems.
        """
        self._paused.setdefault(i, (self.status["stream"][i], self.status["begun"][i]))
        self.status["stream"][i] = stream
        self.status["begun"][i] = number
        self.assigned[i] = problem

    @cached_property
    def _paused(self) -> dict[int, tuple[np.uint64, int]]:
        """The own key and episode number of each stream that is on a chosen problem."""
        return {}

    def begin(self, which: np.ndarray | None = None) -> None:
        """Start the next episode of every stream, or of those in a boolean mask."""
        which = np.ones(len(self.status), bool) if which is None else which
        for i in list(self._paused):
            if which[i] and self.assigned[i] == kernel.ANY_PROBLEM:
                self.status["stream"][i], self.status["begun"][i] = self._paused.pop(i)
        if self._draw is not None and which.any():
            self._redraw(self._draw, which)
        kernel.begin(
            self.pool.table, self.state, self.pool.capacity, which, self.assigned, self.rule_table
        )
        for i in self._paused:
            self.assigned[i] = kernel.ANY_PROBLEM

    def step(self, actions: np.ndarray, which: np.ndarray | None = None) -> None:
        """Play one int64 action in every stream, or in those of a boolean mask.

        Streams whose episode is over ignore theirs.
        """
        rules = self.rule_table
        if which is None:
            refused = kernel.step(self.pool.table, self.state, actions, self._strict, rules)
        else:
            playing = self.status["playing"]
            waiting = playing & ~which
            playing[waiting] = False
            refused = kernel.step(self.pool.table, self.state, actions, self._strict, rules)
            playing[waiting] = True
        if refused >= 0:
            where = f" in episode {refused} of the batch" if len(actions) > 1 else ""
            raise InputError(f"action {actions[refused]}{where} {self._why_not(refused, actions)}")

    def continue_on(self, pool: Pool) -> None:
        """Go on with a batch of one on the pool's only problem, which has the same legal probes."""
        start = self.pool.first_edges[self.status["problem"]]
        for field in ("first_edge", "end_edge"):
            self.status[field] = self.status[field] - start
        self.status["problem"] = 0
        self._use(pool)
        self._draw = None
        self.assigned[:] = kernel.ANY_PROBLEM

    def problem(self, i: int) -> Problem:
        """The problem of stream i's current episode."""
        return self.pool.problems[self.status["problem"][i]]

    def keys(self, purpose: int, ahead: int = 0) -> np.ndarray:
        """Each stream's key for one purpose, in its current episode or the one `ahead` of it."""
        episode = luck.derive_each(self.status["stream"], self.status["begun"] - 1 + ahead)
        return luck.derive_each(episode, purpose)

    def _use(self, pool: Pool) -> None:
        self.pool = pool
        vars(self).pop("rule_table", None)

    def _redraw(self, draw: Callable[[int], Problem], which: np.ndarray) -> None:
        """Lay out a table with each stream's own problem, a new one for those in the mask."""
        problems = [self.problem(i) for i in range(len(which))]
        before = self.pool.first_edges[self.status["problem"]]
        keys = self.keys(luck.GRAPH, ahead=1)
        for i in np.flatnonzero(which):
            problems[i] = draw(int(keys[i]))
            graph = problems[i].graph
            unshown = ["stock"] * (graph.has_stock and "stock" not in self.entries)
            if unshown := unshown + [rule for rule in graph.rules if rule not in self.rules]:
                raise InputError(
                    f"the family's first graph has no {unshown[0]}, and so the observations have "
                    "none, but a later graph has: give a pool size"
                )
        self._use(Pool(problems))
        for field in ("first_edge", "end_edge"):  # episodes under way move with their edges
            self.status[field] = self.status[field] + self.pool.first_edges - before

    def _why_not(self, i: int, actions: np.ndarray) -> str:
        u = actions[i]
        if not 0 <= u <= self.n_offline:
            return f"is outside the action space, 0 to {self.n_offline}"
        if not self.shown.probability[i, u]:
            return "is masked: the arrival has no edge to that offline vertex"
        if self.shown.refusals_left.size and not self.shown.refusals_left[i, u]:
            return "is masked: that offline vertex is closed, after its last refusal"
        if self.shown.duration.size and not self.shown.available[i, u]:
            return "is masked: every unit of that offline vertex is away"
        if not self.shown.available[i, u]:
            return "is masked: that offline vertex is matched already, to its capacity"
        if not self.shown.budget[i, 0]:
            return "is masked: the arrival has no patience"
        if self.shown.cost.size and self.shown.cost[i, u] > self.shown.budget[i, 0]:
            return "is masked: that probe costs more than is left of the budget"
        return "is masked: that edge was probed already"


def as_actions(actions: Any, shape: tuple[int, ...]) -> np.ndarray:
    """Whole numbers of the given shape, as a flat int64 array."""
    array = np.asarray(actions)
    if array.dtype.kind not in "iu" or array.shape != shape:
        wanted = f"{' × '.join(map(str, shape))} integers" if shape else "an integer"
        raise InputError(f"{actions!r} is outside the action space: expected {wanted}")
    return np.ascontiguousarray(array, np.int64)
