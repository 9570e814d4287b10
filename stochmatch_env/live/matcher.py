"""The matcher, which checks what it is told and keeps it in a `Day`."""

import os
import secrets
from collections.abc import Mapping
from typing import Any

from stochmatch_env import checks
from stochmatch_env.errors import InputError
from stochmatch_env.evaluation.policy import PolicyLike
from stochmatch_env.live.day import CALLS, Day, Stranger
from stochmatch_env.live.journal import read_journal, write_journal
from stochmatch_env.live.turn import Turn
from stochmatch_env.model.arrivals import TimeVarying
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
        self._day = Day(policy, problem, self.seed)
        self._columns = {label: u for u, label in enumerate(self._day.offline)}
        self.matches = self._day.matches

    @property
    def value(self) -> float:
        """The weight matched so far."""
        return self._day.value

    @property
    def arrivals_left(self) -> int:
        """Of those that were forecast, counting the current one until its turn is over."""
        day = self._day
        under_way = day.latest in day.turns and day.turns[day.latest].plan is None
        return max(self._problem.n_arrivals - day.time + under_way, 0)

    @property
    def free(self) -> dict[str, int]:
        """Each offline vertex's units that are neither gone nor held for an offer."""
        return dict(zip(self._day.offline, self._day.free.tolist(), strict=True))

    @property
    def turns(self) -> dict[int, Turn]:
        """The open turns, by their numbers."""
        return {n: Turn(n, each.label, self._day) for n, each in self._day.turns.items()}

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
        day, stranger = self._day, None
        if any(each is not None for each in (probabilities, weights, patience)):
            stranger = self._stranger(probabilities, weights, patience)
        elif label not in day.rows:
            raise InputError(
                f"{label!r} is not the label of an online vertex. For a stranger, call "
                "open(label, probabilities, weights, patience)"
            )
        day.arrival_of(label, stranger)  # which may refuse it, and must before anything changes
        day.move_on()
        day.open(label, stranger)
        return Turn(day.latest, label, day)

    def wait_until(self, period: object, through: float = 0.0) -> None:
        """Say that nobody else came before this time. If it has passed already, nothing changes.

        Args:
            period: a label of the demand, such as a day. Without labels, a number from 0.
            through: the share of that day that is over.
        """
        arrivals = self._problem.arrivals
        if isinstance(arrivals, TimeVarying) and arrivals.labels:
            period = arrivals.period_of(period, through)
        while self._day.time < min(checks.as_count(period, "period", 0), self._problem.n_arrivals):
            self._day.move_on()
            self._day.skip()

    def remove(self, offline: str, units: int = 1) -> None:
        """Take away free units that were sold elsewhere, or lost."""
        u, count = self._column(offline), checks.as_count(units, "units")
        if count > (free := self._day.free[u]):
            holders = self._holders(u)
            advice = f". More are held for the turns {holders}: end one with leave" * bool(holders)
            raise InputError(f"cannot remove {count} of {offline!r}, which has {free} free{advice}")
        self._day.restock(u, -count)

    def restock(self, offline: str, units: int = 1) -> None:
        """Put back units that were matched or removed. `matches` and `value` stay as they are."""
        u, count = self._column(offline), checks.as_count(units, "units")
        capacity = int(self._problem.graph.capacity[u])
        if count > (gone := capacity - int(self._day.free[u]) - len(self._holders(u))):
            raise InputError(
                f"cannot restock {count} of {offline!r}, which lacks {gone} of its {capacity}"
            )
        self._day.restock(u, count)

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the state as JSON, open turns included. A failed save leaves the old file whole."""
        adviser, seed = self._day.adviser, str(self.seed)  # some JSON tools round long numbers
        state = {
            "policy": adviser.name,
            "seed": seed,
            "calls": self._day.calls,
            "answers": adviser.answers,
        }
        write_journal(path, self._problem, state)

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
        state = read_journal(path, as_problem(problem))
        matcher = cls(policy, problem, int(state["seed"]))
        adviser, advice = matcher._day.adviser, "To go on with this one, give same_policy=False"
        if same_policy and state["policy"] != adviser.name:
            raise InputError(
                f"{path} was saved with {state['policy']}, not {adviser.name}. {advice}"
            )
        adviser.script = iter(state["answers"])
        for name, *arguments in state["calls"]:
            if name not in CALLS:
                raise InputError(f"{path} is damaged: it has the unknown call {name!r}")
            getattr(matcher._day, name)(*arguments)
        if same_policy and adviser.departures:
            raise InputError(
                f"{path} was saved with another {adviser.name}: this one differs in "
                f"{adviser.departures} of {len(adviser.answers)} decisions. {advice}"
            )
        return matcher

    def arrive(self, label: str) -> None:
        """`open`, for a day that goes as forecast, one turn at a time. Any surprise is refused.

        The matcher's own `propose`, `report` and `leave` are those of the latest turn.
        """
        day = self._day
        if day.turns:
            raise InputError(
                f"the turn of {day.turns[min(day.turns)].label!r} is not over: propose until None, "
                "or call leave. For several turns at once, call open"
            )
        if label in day.rows and label in day.arrived and not self._problem.repeats:
            raise InputError(f"{label!r} has arrived already: to let it come again, call open")
        if label in day.rows and not self.arrivals_left:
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
        return Turn(self._day.latest, "", self._day)

    def _column(self, label: str) -> int:
        if not isinstance(label, str) or label not in self._columns:
            raise checks.unknown_name(label, "offline vertex", self._day.offline)
        return self._columns[label]

    def _holders(self, u: int) -> list[int]:
        return [number for number, turn in self._day.turns.items() if turn.held == u]

    def _stranger(self, probabilities: Any, weights: Any, patience: int | None) -> Stranger:
        if not hasattr(probabilities, "keys") or weights is None:
            raise InputError(
                "a stranger needs probabilities and weights, each as a dict by offline label, "
                "such as {'suite': 0.3} and {'suite': 400}"
            )
        chances = dict(probabilities)
        worth = dict(weights) if hasattr(weights, "keys") else dict.fromkeys(chances, weights)
        labels, columns = list(chances), list(map(self._column, [*chances, *worth]))
        if missing := [label for label in labels if label not in worth]:
            raise InputError(f"there is a probability for {missing[0]!r}, but no weight")
        p = checks.numbers(list(chances.values()), "probabilities")
        w = checks.numbers([worth[label] for label in labels], "weights")
        checks.check_probabilities(p, lambda i: f"for {labels[i]!r}")
        checks.check_weights(w, lambda i: f"for {labels[i]!r}")
        limit = checks.as_count(1 if patience is None else patience, "patience", 0)
        return columns[: len(labels)], p.tolist(), w.tolist(), limit
