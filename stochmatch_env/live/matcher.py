"""The matcher, which checks what it is told and keeps it in a `MatcherState`."""

import os
import secrets
from collections.abc import Mapping
from typing import Any

from stochmatch_env import checks
from stochmatch_env.errors import InputError
from stochmatch_env.evaluation.policy import PolicyLike
from stochmatch_env.live.saved_state import read_state, write_state
from stochmatch_env.live.state import CALLS, MatcherState, Stranger
from stochmatch_env.live.turn import Turn
from stochmatch_env.model.precision import check_observable
from stochmatch_env.model.problem import Problem, as_problem


class Matcher:
    """Tell it who arrived, make the probes that it proposes, and tell it what happened.

        turn = matcher.open("ann")
        while (offer := turn.propose()) is not None:
            turn.report(accepts("ann", offer))

    Any number of turns may be open. Commitment and patience are kept by the environment's own
    rules. A call out of turn raises and changes nothing. Use it from one thread at a time.

    Attributes:
        matches: the (online, offline) labels matched so far.
        seed: of the policy's coins. By default it is fresh, as a guarantee needs it to be.
    """

    def __init__(self, policy: PolicyLike, problem: Problem, seed: int | None = None) -> None:
        self._problem = as_problem(problem)
        check_observable(problem)
        self.seed = secrets.randbits(64) if seed is None else seed
        self._state = MatcherState(policy, problem, self.seed)
        self._columns = {label: u for u, label in enumerate(self._state.offline)}
        self.matches = self._state.matches

    @property
    def value(self) -> float:
        """The weight matched so far."""
        return self._state.value

    @property
    def arrivals_left(self) -> int:
        """Of those that were forecast, counting the current one until its turn is over."""
        state = self._state
        under_way = state.latest in state.turns and state.turns[state.latest].plan is None
        return max(self._problem.n_arrivals - state.time + under_way, 0)

    @property
    def free(self) -> dict[str, int]:
        """Each offline vertex's units that are neither gone nor held for an offer."""
        return dict(zip(self._state.offline, self._state.free.tolist(), strict=True))

    @property
    def turns(self) -> dict[int, Turn]:
        """The open turns, by their numbers."""
        return {n: Turn(n, each.label, self._state) for n, each in self._state.turns.items()}

    def open(
        self,
        label: str,
        probabilities: Mapping[str, float] | None = None,
        weights: Mapping[str, float] | float | None = None,
        patience: int | None = None,
    ) -> Turn:
        """Start the turn of one of the graph's online vertices, or of a stranger.

        A stranger brings `probabilities` and `weights` by offline label, and `patience`, by default
        1. Each turn uses up one of the forecast's arrivals. After the last, offers are greedy.
        """
        if not isinstance(label, str):
            raise InputError(f"{label!r} is not the label of an online vertex (labels are text)")
        state = self._state
        stranger = None
        if any(each is not None for each in (probabilities, weights, patience)):
            stranger = self._stranger(probabilities, weights, patience)
        elif label not in state.rows:
            raise InputError(
                f"{label!r} is not the label of an online vertex. For a stranger, call "
                "open(label, probabilities, weights, patience)"
            )
        state.arrival_of(label, stranger)  # which may refuse it, and must before anything changes
        state.move_on()
        state.open(label, stranger)
        return Turn(state.latest, label, state)

    def wait_until(self, period: object, through: float = 0.0) -> None:
        """Say that nobody else came before this time. If it has passed already, nothing changes.

        Args:
            period: a label of the demand, such as a day. Without labels, a number from 0.
            through: the share of that day that is over.
        """
        until = min(self._problem.arrivals.period_at(period, through), self._problem.n_arrivals)
        while self._state.time < until:
            self._state.move_on()
            self._state.skip()

    def remove(self, offline: str, units: int = 1) -> None:
        """Take away free units that were sold elsewhere, or lost."""
        u = self._column(offline)
        count = checks.as_count(units, "units")
        if count > (free := self._state.free[u]):
            holders = self._holders(u)
            advice = f". More are held for the turns {holders}: end one with leave" * bool(holders)
            raise InputError(f"cannot remove {count} of {offline!r}, which has {free} free{advice}")
        self._state.restock(u, -count)

    def restock(self, offline: str, units: int = 1) -> None:
        """Put back units that were matched or removed. `matches` and `value` stay as they are."""
        u = self._column(offline)
        count = checks.as_count(units, "units")
        capacity = int(self._problem.graph.capacity[u])
        if count > (gone := capacity - int(self._state.free[u]) - len(self._holders(u))):
            raise InputError(
                f"cannot restock {count} of {offline!r}, which lacks {gone} of its {capacity}"
            )
        self._state.restock(u, count)

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the state as JSON, open turns included. A failed save leaves the old file whole."""
        policy_record = self._state.policy_record
        seed = str(self.seed)  # some JSON tools round long numbers
        saved = {
            "policy": policy_record.name,
            "seed": seed,
            "calls": self._state.calls,
            "answers": policy_record.answers,
        }
        write_state(path, self._problem, saved)

    @classmethod
    def load(
        cls,
        path: str | os.PathLike[str],
        policy: PolicyLike,
        problem: Problem,
        *,
        same_policy: bool = True,
    ) -> "Matcher":
        """Go on from a saved state. The policy is shown the whole day again, to regain its own.

        Args:
            same_policy: refuse a policy that would have decided otherwise. If False, the decisions
                so far stand, and this policy makes the rest.
        """
        saved = read_state(path, as_problem(problem))
        matcher = cls(policy, problem, int(saved["seed"]))
        policy_record = matcher._state.policy_record
        advice = "To go on with this one, give same_policy=False"
        if same_policy and saved["policy"] != policy_record.name:
            raise InputError(
                f"{path} was saved with {saved['policy']}, not {policy_record.name}. {advice}"
            )
        policy_record.script = iter(saved["answers"])
        for name, *arguments in saved["calls"]:
            if name not in CALLS:
                raise InputError(f"{path} is damaged: it has the unknown call {name!r}")
            getattr(matcher._state, name)(*arguments)
        if same_policy and policy_record.departures:
            raise InputError(
                f"{path} was saved with another {policy_record.name}: this one differs in "
                f"{policy_record.departures} of {len(policy_record.answers)} decisions. {advice}"
            )
        return matcher

    def arrive(self, label: str) -> None:
        """`open`, for a day that goes as forecast, one turn at a time. Any surprise is refused.

        The matcher's own `propose`, `report` and `leave` are those of the latest turn.
        """
        state = self._state
        if state.turns:
            raise InputError(
                f"the turn of {state.turns[min(state.turns)].label!r} is not over: propose until "
                "None, or call leave. For several turns at once, call open"
            )
        if label in state.rows and label in state.arrived and not self._problem.repeats:
            raise InputError(f"{label!r} has arrived already: to let it come again, call open")
        if label in state.rows and not self.arrivals_left:
            count = self._problem.n_arrivals
            raise InputError(f"all {count} arrivals of the problem are over: for more, call open")
        self.open(label)

    def propose(self) -> str | None:
        return self._latest.propose()

    def report(self, found: bool) -> None:
        self._latest.report(found)

    def leave(self) -> None:
        self._latest.leave()

    @property
    def _latest(self) -> Turn:
        return Turn(self._state.latest, "", self._state)

    def _column(self, label: str) -> int:
        if not isinstance(label, str) or label not in self._columns:
            raise checks.unknown_name(label, "offline vertex", self._state.offline)
        return self._columns[label]

    def _holders(self, u: int) -> list[int]:
        return [number for number, turn in self._state.turns.items() if turn.held == u]

    def _stranger(self, probabilities: Any, weights: Any, patience: int | None) -> Stranger:
        if not hasattr(probabilities, "keys") or weights is None:
            raise InputError(
                "a stranger needs probabilities and weights, each as a dict by offline label, "
                "such as {'suite': 0.3} and {'suite': 400}"
            )
        chances = dict(probabilities)
        worth = dict(weights) if hasattr(weights, "keys") else dict.fromkeys(chances, weights)
        labels = list(chances)
        columns = list(map(self._column, [*chances, *worth]))
        if missing := [label for label in labels if label not in worth]:
            raise InputError(f"there is a probability for {missing[0]!r}, but no weight")
        p = checks.numbers(list(chances.values()), "probabilities")
        w = checks.numbers([worth[label] for label in labels], "weights")
        checks.check_probabilities(p, lambda i: f"for {labels[i]!r}")
        checks.check_weights(w, lambda i: f"for {labels[i]!r}")
        limit = checks.as_count(1 if patience is None else patience, "patience", 0)
        return columns[: len(labels)], p.tolist(), w.tolist(), limit
