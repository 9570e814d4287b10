"""A matcher's state: the open turns, the free units and the time. Its callers check their input.

A policy deals with one arrival at a time. So if a turn is still open as the next begins, the policy
is first asked what it would probe after each failure, and the turn goes on by that plan.
"""

import functools
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any, TypeVar, cast

import numpy as np

from stochmatch_env import luck
from stochmatch_env.evaluation.policy import PolicyLike
from stochmatch_env.live.recorded_policy import RecordedPolicy
from stochmatch_env.live.turn_rules import Arrival, TurnRules
from stochmatch_env.model.graph import StochasticGraph
from stochmatch_env.model.problem import Problem

F = TypeVar("F", bound=Callable[..., Any])
Stranger = tuple[list[int], list[float], list[float], int]
"""The offline vertices, probabilities and weights of its edges, and its patience."""

CALLS = ("open", "propose", "report", "leave", "plan", "skip", "restock")


@dataclass
class OpenTurn:
    label: str
    arrival: Arrival
    failed: list[int] = field(default_factory=list)
    held: int | None = None  # the offline vertex of the offer that waits for its answer
    units: np.ndarray | None = None  # as the policy last saw them, if it has
    plan: list[int] | None = None


def _recorded(method: F) -> F:
    """For each of `CALLS`. It takes plain JSON, and changes nothing if the policy raises."""

    @functools.wraps(method)
    def call(state: "MatcherState", *arguments: Any) -> None:
        earlier = len(state.policy_record.answers)
        try:
            method(state, *arguments)
        except BaseException:
            del state.policy_record.answers[earlier:]
            raise
        state.calls.append([method.__name__, *arguments])

    return cast(F, call)


class MatcherState:
    """Turns are numbered from 0. Making the same `calls` again leads to the same state."""

    def __init__(self, policy: PolicyLike, problem: Problem, seed: int) -> None:
        self._rules = TurnRules(problem)
        self._shape = problem.graph.shape
        episodes = self._rules.episodes
        episodes.seed(0, luck.stream(seed))
        episodes.begin()
        self.policy_record = RecordedPolicy(policy, problem.briefing, episodes.keys(luck.POLICY)[0])
        self.offline = problem.graph.offline_labels
        self.free = problem.graph.capacity.copy()
        self.rows = {label: v for v, label in enumerate(problem.graph.online_labels)}
        self.calls: list[list[Any]] = []
        self.turns: dict[int, OpenTurn] = {}
        self.matches: list[tuple[str, str]] = []
        self.arrived: set[str] = set()
        self.value = 0.0
        self.time = 0
        self.latest = -1

    def move_on(self) -> None:
        """Free the policy for the next arrival."""
        if self.latest in self.turns and self.turns[self.latest].plan is None:
            self.plan(self.latest)

    def arrival_of(self, label: str, stranger: Stranger | None) -> Arrival:
        if stranger is None:
            return Arrival(self.time, self.rows[label])
        n_online, n_offline = self._shape
        alone = StochasticGraph.from_edges((1, n_offline), [0] * len(stranger[0]), *stranger)
        return Arrival.of_stranger(self.time, n_online, alone)

    @_recorded
    def open(self, label: str, stranger: Stranger | None) -> None:
        self.turns[self.latest + 1] = OpenTurn(label, self.arrival_of(label, stranger))
        self.arrived.add(label)
        self.time = self.time + 1
        self.latest = self.latest + 1

    @_recorded
    def propose(self, number: int) -> None:
        turn = self.turns[number]
        if turn.plan is None:
            units = self._units_for(turn)
            offer, turn.failed = self._ask(turn.arrival, units, turn.failed)
            turn.units = units
            self._hold(number, offer)
        else:
            self._follow_plan(number, turn.plan)

    @_recorded
    def report(self, number: int, found: bool) -> None:
        turn = self.turns[number]
        u = cast(int, turn.held)
        turn.held = None
        turn.failed = [*turn.failed, u]
        if found:
            self.matches.append((turn.label, self.offline[u]))
            self.value += self._rules.weight(turn.arrival, u)
        else:
            self.free[u] += 1
        if found or turn.plan == [] or not self._rules.show(turn.arrival, self.free, turn.failed):
            del self.turns[number]

    @_recorded
    def leave(self, number: int) -> None:
        turn = self.turns[number]
        if turn.units is None:  # policies keep count of who has come
            self._ask(turn.arrival, self.free, [])
        if turn.held is not None:
            self.free[turn.held] += 1
        self._hold(number, None)

    @_recorded
    def plan(self, number: int) -> None:
        turn = self.turns[number]
        plan = list[int]()
        units = self._units_for(turn)
        failed = turn.failed
        offer = turn.held
        while True:
            failed = failed if offer is None else [*failed, offer]
            offer, failed = self._ask(turn.arrival, units, failed)
            if offer is None:
                break
            plan.append(offer)
        turn.units = units
        turn.plan = plan
        if turn.held is None:  # so that later arrivals are priced on what is really left
            self._follow_plan(number, plan)

    @_recorded
    def skip(self) -> None:
        """A period in which nobody comes."""
        self._ask(Arrival(self.time, self._shape[0]), self.free, [])
        self.time += 1

    @_recorded
    def restock(self, u: int, change: int) -> None:
        self.free[u] += change

    def _units_for(self, turn: OpenTurn) -> np.ndarray:
        """Policies price a vertex as a turn begins, so none may come back within it."""
        units = self.free.copy()
        if turn.held is not None:
            units[turn.held] += 1
        return units if turn.units is None else np.minimum(units, turn.units)

    def _ask(
        self, arrival: Arrival, units: np.ndarray, failed: list[int]
    ) -> tuple[int | None, list[int]]:
        """The policy's next legal probe, if any, and `failed` with the probes that it wasted."""
        while shown := self._rules.show(arrival, units, failed):
            if (action := self.policy_record.ask(shown)) == len(units):
                break
            if shown.action_mask[0, action]:
                return action, failed
            failed = [*failed, action]
        return None, failed

    def _follow_plan(self, number: int, plan: list[int]) -> None:
        while plan and not self.free[plan[0]]:
            del plan[0]
        self._hold(number, plan.pop(0) if plan else None)

    def _hold(self, number: int, offer: int | None) -> None:
        """With no offer, the turn is over."""
        if offer is None:
            del self.turns[number]
        else:
            self.turns[number].held = offer
            self.free[offer] -= 1
