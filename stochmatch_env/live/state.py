"""A matcher's state: the open turns, the free units and the time. Its callers check their input.

A policy deals with one arrival at a time. So if a turn is still open as the next begins, the policy
is first asked what it would probe after each failure, and the turn goes on by that plan.
"""

import functools
from collections import Counter
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from typing import Any, TypeVar, cast

import numpy as np

from stochmatch_env import luck
from stochmatch_env.evaluation.policy import PolicyLike
from stochmatch_env.live.asking import RecordedPolicy
from stochmatch_env.live.history import Effect, Entry
from stochmatch_env.live.turn_rules import WASTED, Arrival, TurnRules
from stochmatch_env.model.graph import StochasticGraph
from stochmatch_env.model.problem import Problem
from stochmatch_env.model.rules import DURATIONS, OFFLINE_PATIENCE

F = TypeVar("F", bound=Callable[..., Any])
Stranger = Sequence[Any]
"""The offline vertices, probabilities and weights of its edges, and its patience. On a graph with
costs, leaving or durations, a dict of its own values of those follows."""

CALLS_ON_A_TURN = ("propose", "report", "leave", "expire", "plan")  # their first argument
CALLS = ("open", "skip", "restock", "reschedule", "adopt", "revise", *CALLS_ON_A_TURN)


@dataclass
class OpenTurn:
    """The first three fields are for the current problem. The rest are what an `Effect` stores."""

    label: str
    arrival: Arrival
    units: np.ndarray | None = None  # as the policy last saw them, if it has
    failed: list[int] = field(default_factory=list)
    held: int | None = None  # the offline vertex of the offer that waits for its answer
    price: float = 0.0  # what that offer pays
    plan: list[int] | None = None
    duration: int | None = None  # of that offer, under durations

    def as_json(self) -> dict[str, Any]:
        plan = None if self.plan is None else list(self.plan)
        stored = {"failed": self.failed, "held": self.held, "price": self.price, "plan": plan}
        return stored if self.duration is None else stored | {"duration": self.duration}


def _recorded(method: F) -> F:
    """For each of `CALLS`. It takes plain JSON, and changes nothing if the policy raises."""

    @functools.wraps(method)
    def call(state: "MatcherState", *arguments: Any) -> None:
        state.policy.answers = []
        method(state, *arguments)
        state.release()
        name = method.__name__
        number = arguments[0] if name in CALLS_ON_A_TURN else None
        turn = None if number is None else state.turns.get(number)
        position = list(state.problem.arrivals.position_of(state.time))
        effect = Effect(state.now, state.time, position, turn.as_json() if turn else None)
        state.entries.append(Entry([name, *arguments], state.policy.answers, effect))

    return cast(F, call)


class MatcherState:
    """Turns are numbered from 0. Making the same calls again leads to the same state.

    Attributes:
        now: the time on the clock, which whoever makes a call sets first.
        time: the periods of the forecast that are over, counting the latest turn's.
        held_since: for each turn that holds a unit, when it began to. The oldest comes first.
        expired: the turns that ended because their hold was too old.
        outcomes: whether each offer was accepted, by its turn and the offline vertex's label.
    """

    def __init__(self, policy: PolicyLike, problem: Problem) -> None:
        self.problem = problem = problem.as_forecast()  # the truth is whatever is reported
        self.policy = RecordedPolicy(policy)
        self.rules = TurnRules(problem)
        self.offline = problem.graph.offline_labels
        self.rows = {label: v for v, label in enumerate(problem.graph.online_labels)}
        self.free = problem.graph.capacity.copy()
        self.entries: list[Entry] = []
        self.turns: dict[int, OpenTurn] = {}
        self.held_since: dict[int, float] = {}
        self.expired: set[int] = set()
        self.outcomes: dict[tuple[int, str], bool] = {}
        self.matches: list[tuple[str, str]] = []
        self.arrived: set[str] = set()
        self.value = 0.0
        self.now = 0.0
        self.time = 0
        self.latest = -1

    def reset_policy(self, seed: int) -> None:
        """With the coins that it has in the first episode of `evaluate`."""
        episodes = self.rules.episodes
        episodes.seed(0, luck.stream(seed))
        episodes.begin()
        self.policy.reset(self.problem.briefing, episodes.keys(luck.POLICY)[0])

    def move_on(self) -> None:
        """Free the policy for the next arrival."""
        if self.latest in self.turns and self.turns[self.latest].plan is None:
            self.plan(self.latest)

    def arrival_of(self, label: str, stranger: Stranger | None, time: int) -> Arrival:
        """A label that a revised problem no longer has is nobody, and has no edges."""
        n_online, n_offline = self.problem.graph.shape
        if stranger is None:
            return Arrival(time, self.rows.get(label, n_online))
        own = stranger[4] if stranger[4:] else {}
        rules = {name: own[name] for name in self.problem.graph.rules if name in own}
        rows = [0] * len(stranger[0])
        alone = StochasticGraph.from_edges((1, n_offline), rows, *stranger[:4], **rules)
        return Arrival.of_stranger(time, n_online, alone)

    def units_for(self, turn: OpenTurn) -> np.ndarray:
        """Policies price a vertex as a turn begins, so none may come back within it."""
        units = self.free.copy()
        if turn.held is not None:
            units[turn.held] += 1
        if OFFLINE_PATIENCE in self.problem.graph.rules:  # every waiting offer may be refused
            held = Counter(each.held for each in self.turns.values() if each is not turn)
            for u, offers in held.items():
                if u is not None and offers >= self.rules.refusals_left[u]:
                    units[u] = 0
        return units if turn.units is None else np.minimum(units, turn.units)

    def sell(self, number: int, period: int) -> None:
        """Book the turn's offer as accepted. Its unit was held, and so is not free already."""
        turn = self.turns[number]
        u = cast(int, turn.held)
        self.matches.append((turn.label, self.offline[u]))
        self.value += turn.price
        if turn.duration is not None:
            self.rules.returns.add(number, u, period + turn.duration)

    @property
    def period(self) -> int:
        """That of the arrival who is with the policy, or else of the next."""
        return self.time - (self.latest in self.turns and self.turns[self.latest].plan is None)

    def release(self) -> None:
        """Free the units whose time has come."""
        if self.rules.returns.due:
            self.rules.returns.release(self.period, self.free)

    @_recorded
    def open(self, label: str, stranger: Stranger | None) -> None:
        arrival = self.arrival_of(label, stranger, self.time)
        self.turns[self.latest + 1] = OpenTurn(label, arrival)
        self.rules.count_arrival(arrival)
        self.arrived.add(label)
        self.time += 1
        self.latest += 1

    @_recorded
    def propose(self, number: int) -> None:
        turn = self.turns[number]
        if turn.plan is None:
            units = self.units_for(turn)
            offer, turn.failed = self._ask(turn.arrival, units, turn.failed)
            turn.units = units
            self._hold(number, offer)
        else:
            self._follow_plan(number, turn.plan)

    @_recorded
    def report(self, number: int, found: bool) -> None:
        turn = self.turns[number]
        u = cast(int, turn.held)
        self.rules.count_probe(turn.arrival, u, found)
        self.outcomes[number, self.offline[u]] = found
        if found:
            self.sell(number, turn.arrival.time)
        else:
            self.free[u] += 1
        turn.held = None
        turn.failed = [*turn.failed, u]
        del self.held_since[number]
        if found or turn.plan == [] or not self.rules.show(turn.arrival, self.free, turn.failed):
            del self.turns[number]

    @_recorded
    def leave(self, number: int) -> None:
        self._end(number)

    @_recorded
    def expire(self, number: int) -> None:
        self._end(number)
        self.expired.add(number)

    @_recorded
    def plan(self, number: int) -> None:
        turn = self.turns[number]
        plan = list[int]()
        units = self.units_for(turn)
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
    def skip(self, periods: int = 1) -> None:
        """A period in which nobody comes, or several that are all past the forecast."""
        self._ask(Arrival(self.time, self.problem.graph.n_online), self.free, [])
        self.time += periods

    @_recorded
    def restock(self, u: int, change: int) -> None:
        self.free[u] += change

    @_recorded
    def reschedule(self, number: int, due: int) -> None:
        self.rules.returns.move(number, due, self.free)

    @_recorded
    def adopt(self, policy: str, version: str) -> None:
        """From here on, the decisions are those of another policy or release."""
        self.policy.decisions = 0
        self.policy.departures = 0

    @_recorded
    def revise(self, fingerprints: dict[str, str]) -> None:
        """From here on, the calls are for another problem. `resuming` makes the change."""

    def _end(self, number: int) -> None:
        turn = self.turns[number]
        if turn.units is None:  # policies keep count of who has come
            self._ask(turn.arrival, self.free, [])
        if turn.held is not None:
            self.free[turn.held] += 1
            del self.held_since[number]
        del self.turns[number]

    def _ask(
        self, arrival: Arrival, units: np.ndarray, failed: list[int]
    ) -> tuple[int | None, list[int]]:
        """The policy's next legal probe, if any, and `failed` with the probes that it wasted."""
        while shown := self.rules.show(arrival, units, failed):
            if (action := self.policy.ask(shown)) == len(units):
                break
            if shown.action_mask[0, action]:
                return action, failed
            failed = [*failed, WASTED if self.problem.graph.rules else action]
        return None, failed

    def _follow_plan(self, number: int, plan: list[int]) -> None:
        is_possible = self.free > 0
        if self.problem.graph.rules:
            turn = self.turns[number]
            shown = self.rules.show(turn.arrival, self.units_for(turn), turn.failed)
            is_possible &= shown is not None and shown.action_mask[0, :-1] > 0
        while plan and not is_possible[plan[0]]:
            del plan[0]
        self._hold(number, plan.pop(0) if plan else None)

    def _hold(self, number: int, offer: int | None) -> None:
        """With no offer, the turn is over."""
        if offer is None:
            del self.turns[number]
        else:
            turn = self.turns[number]
            turn.held = offer
            turn.price = self.rules.weight(turn.arrival, offer)
            if DURATIONS in self.problem.graph.rules:
                turn.duration = self.rules.duration(turn.arrival, offer)
            self.free[offer] -= 1
            self.held_since[number] = self.now
