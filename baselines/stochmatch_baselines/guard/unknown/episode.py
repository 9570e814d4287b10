"""The guard in one episode on an unknown graph."""

from collections.abc import Sequence

import numpy as np

from stochmatch_baselines.guard.unknown.schedule import Schedule
from stochmatch_baselines.paper.unknown_graph import solve_so_far
from stochmatch_env import Solution
from stochmatch_env.lp.oracle import still_there
from stochmatch_env.model.edges import Edges
from stochmatch_env.model.rules import RuleArrays


class Coins:
    """All of the guard's randomness. Each coin is tossed only when its outcome is needed."""

    def __init__(self, key: np.uint64) -> None:
        self._rng = np.random.default_rng(key)

    def toss(self, chance: float) -> bool:
        return bool(self._rng.random() < chance)

    def pick(self, chances: Sequence[float]) -> int:
        """An index. With the chance that is left over, it is their number."""
        return int(np.searchsorted(np.cumsum(chances), self._rng.random(), "right"))

    def order(self, count: int) -> np.ndarray:
        return self._rng.permutation(count)

    def round_each(self, amounts: np.ndarray) -> np.ndarray:
        """Whole numbers with these means, whose sum is as steady as can be."""
        whole, fraction = np.divmod(amounts, 1)
        extra = np.diff(np.floor(self._rng.random() + fraction.cumsum()), prepend=0)
        return (whole + extra).astype(np.int64)


class GuardedEpisode:
    """Call `begin_turn`, then `note_answer` for each probe that is made, and then `end_turn`.

    Attributes:
        reserved: the units of each offline vertex that are kept for the shadow.
        balance: the expected weight of the policy's own probes, less what was paid for the shadow.
        claims: the reserved vertices that the shadow would probe in this turn, in order.
        is_forced: whether the guard must really make those probes.
    """

    def __init__(self, schedule: Schedule, capacity: np.ndarray, coins: Coins) -> None:
        self._schedule = schedule
        self._capacity = capacity
        self._coins = coins
        self.reserved = coins.round_each(schedule.share * capacity)
        self.balance = 0.0
        self.claims: list[int] = []
        self.is_forced = False
        self._probability: dict[int, float] = {}  # of the claims
        self._leaving = 0.0
        self._answers: dict[int, bool] = {}
        self._spare_chance = np.zeros(len(capacity))

    def needs_shadow(self, t: int) -> bool:
        """Whether `begin_turn` is to be called for arrival t. After the last, release all."""
        if t > self._schedule.last:
            self.reserved[:] = 0
        return t >= self._schedule.first and bool(self.reserved.any())

    def begin_turn(self, rows: Edges, rules: RuleArrays | None = None) -> None:
        """Draw the shadow's list for the newest of the rows so far, and pay for it if possible."""
        t = len(rows.patience)
        solution, newest = solve_so_far(rows, self._coins.order(t), self._capacity, rules)
        self._leaving = 0.0 if rules is None else float(rules.leaving[-1])
        own = rows.row(t - 1)
        probability = dict(zip(rows.offline[own].tolist(), rows.probability[own], strict=True))
        weight = dict(zip(rows.offline[own].tolist(), rows.weight[own], strict=True))

        gain = 0.0
        reached = 1.0
        for u in self._draw_list(solution, newest):
            if self._coins.toss(self.reserved[u] / self._capacity[u]):  # it is for a random unit
                self.claims.append(u)
                gain += reached * probability[u] * weight[u]
                reached *= still_there(probability[u], self._leaving)
            elif self._coins.toss(probability[u]) or self._leaves():  # the shadow's turn is over
                break
        self._probability = probability
        self.is_forced = gain > self.balance
        if not self.is_forced:
            self.balance -= gain

        # The proof lets a unit go with the chance 1/t, and the shadow's commitments may use less.
        load = np.bincount(solution.edges.offline, solution.matches, len(self._capacity))
        self._spare_chance = np.maximum(1 - load / np.maximum(self._capacity, 1), 0) / t

    def held_back(self) -> np.ndarray:
        """The units that the policy may not use now.

        It may probe the shadow's first claim, since if that edge exists the unit is released.
        """
        held = self.reserved.copy()
        held[self.claims[:1]] -= 1
        return held

    def forced_probe(self, legal: np.ndarray) -> int | None:
        """The probe that the guard must make next, if any. `legal` is the action mask."""
        return next((u for u in self.claims if legal[u]), None) if self.is_forced else None

    def note_answer(self, u: int, found: bool) -> None:
        self._answers[u] = found

    def end_turn(self) -> None:
        """Release the unit that the shadow commits to. A coin stands in for a probe not made."""
        for place, u in enumerate(self.claims):
            # In a forced turn the arrival has really left, if this claim was not probed.
            if (
                place
                and self._leaving
                and (u not in self._answers if self.is_forced else self._leaves())
            ):
                break
            if self._answers[u] if u in self._answers else self._coins.toss(self._probability[u]):
                self.reserved[u] -= 1
                break
        if self._spare_chance.any():
            self.reserved -= self._coins.round_each(self._spare_chance * self.reserved)
        self.claims = []
        self.is_forced = False
        self._answers = {}
        self._spare_chance = np.zeros(len(self._capacity))

    def _leaves(self) -> bool:
        return self._leaving > 0 and self._coins.toss(self._leaving)

    def _draw_list(self, solution: Solution, row: int) -> tuple[int, ...]:
        lists = solution.probe_lists(row)
        index = self._coins.pick([chance for _, chance in lists])
        return lists[index][0] if index < len(lists) else ()
