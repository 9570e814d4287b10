"""The matcher, which checks what it is told and hands it to its session."""

import os
import secrets
import weakref
from collections.abc import Mapping
from numbers import Real
from typing import Any, Self

from stochmatch_env import checks
from stochmatch_env.errors import InputError
from stochmatch_env.evaluation.policy import PolicyLike
from stochmatch_env.live.history import History, fingerprints
from stochmatch_env.live.journal import Journal
from stochmatch_env.live.resuming import resume
from stochmatch_env.live.saved_state import SavedStates
from stochmatch_env.live.session import Session
from stochmatch_env.live.state import MatcherState, Stranger
from stochmatch_env.live.turn import Turn
from stochmatch_env.model.precision import check_observable
from stochmatch_env.model.problem import Problem, as_problem
from stochmatch_env.version import __version__


class Matcher:
    """Tell it who arrived, make the probes that it proposes, and tell it what happened.

        turn = matcher.open("ann")
        while (offer := turn.propose()) is not None:
            turn.report(accepts("ann", offer))

    Any number of turns may be open. Commitment and patience are kept by the environment's own
    rules. A call out of turn raises and changes nothing. Use it from one thread at a time.

    Args:
        policy: any policy, or a function of the observation.
        problem: the graph, the stock and the expected arrivals. If it has a `forecast`, the matcher
            goes by that alone, and shows the policy the running counts.
        seed: of the policy's coins. By default it is fresh, as a guarantee needs it to be.
        journal: an SQLite file, in which each call is stored before it returns. If it exists, the
            day is taken up where it stopped, as by `load`. No other matcher can use it until this
            one is closed.
        hold_seconds: end a turn whose offer has had no answer for so long, and free its unit. By
            default a hold lasts until its turn is over.
        same_policy: as for `load`, when a journal is taken up.

    Attributes:
        matches: the (online, offline) labels matched so far.
        seed: the one in use.
    """

    def __init__(
        self,
        policy: PolicyLike,
        problem: Problem,
        seed: int | None = None,
        *,
        journal: str | os.PathLike[str] | None = None,
        hold_seconds: float | None = None,
        same_policy: bool = True,
    ) -> None:
        _check(problem, hold_seconds)
        self._policy = policy
        self._saved_states = SavedStates()
        store = None if journal is None else Journal(journal)
        self._close = weakref.finalize(self, store.close) if store else None
        try:
            if history := store and store.read():
                if seed not in (None, history.seed):
                    raise InputError(f"{journal} was begun with seed {history.seed}, not {seed}")
                state = resume(history, policy, problem, same_policy, journal)
            else:
                seed = secrets.randbits(64) if seed is None else seed
                state = MatcherState(policy, problem)
                state.reset_policy(seed)
                offline = list(state.offline)
                history = History(
                    state.policy.name, __version__, fingerprints(state.problem), seed, offline
                )
            self._begin(Session(state, history, store, hold_seconds))
        except BaseException:
            self.close()
            raise

    def _begin(self, session: Session) -> None:
        self._session = session
        self._columns = {label: u for u, label in enumerate(session.state.offline)}
        self.matches = session.state.matches
        self.seed = session.history.seed

    @property
    def value(self) -> float:
        """The weight matched so far."""
        return self._state.value

    @property
    def arrivals_left(self) -> int:
        """Of those that were forecast, counting the current one until its turn is over."""
        state = self._state
        under_way = state.latest in state.turns and state.turns[state.latest].plan is None
        return max(state.problem.n_arrivals - state.time + under_way, 0)

    @property
    def free(self) -> dict[str, int]:
        """Each offline vertex's units that are neither gone nor held for an offer."""
        state = self._state
        return dict(zip(state.offline, state.free.tolist(), strict=True))

    @property
    def turns(self) -> dict[int, Turn]:
        """The open turns, by their numbers."""
        return {n: Turn(n, each.label, self._session) for n, each in self._state.turns.items()}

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
        stranger = None
        if any(each is not None for each in (probabilities, weights, patience)):
            stranger = self._stranger(probabilities, weights, patience)
        with self._session.call() as state:
            if stranger is None and label not in state.rows:
                raise InputError(
                    f"{label!r} is not the label of an online vertex. For a stranger, call "
                    "open(label, probabilities, weights, patience)"
                )
            state.arrival_of(label, stranger, 0)  # which may refuse it, before anything changes
            state.move_on()
            state.open(label, stranger)
            return Turn(state.latest, label, self._session)

    def wait_until(self, period: object, through: float = 0.0) -> None:
        """Say that nobody else came before this time. If it has passed already, nothing changes.

        Args:
            period: a label of the demand, such as a day, or a `datetime` that falls in one. Without
                labels, a number from 0.
            through: the share of that day that is over.
        """
        with self._session.call() as state:
            until = state.problem.arrivals.period_at(period, through)
            while state.time < min(until, state.problem.n_arrivals):
                state.move_on()
                state.skip()

    def remove(self, offline: str, units: int = 1) -> None:
        """Take away free units that were sold elsewhere, or lost."""
        u = self._column(offline)
        count = checks.as_count(units, "units")
        with self._session.call() as state:
            if count > state.free[u]:
                message = f"cannot remove {count} of {offline!r}, which has {state.free[u]} free"
                if holders := _holders(state, u):
                    message += f". More are held for the turns {holders}: end one with leave"
                raise InputError(message)
            state.restock(u, -count)

    def restock(self, offline: str, units: int = 1) -> None:
        """Put back units that were matched or removed. `matches` and `value` stay as they are."""
        u = self._column(offline)
        count = checks.as_count(units, "units")
        with self._session.call() as state:
            capacity = int(state.problem.graph.capacity[u])
            gone = capacity - int(state.free[u]) - len(_holders(state, u))
            if count > gone:
                raise InputError(
                    f"cannot restock {count} of {offline!r}, which lacks {gone} of its {capacity}"
                )
            state.restock(u, count)

    def revise(self, problem: Problem) -> None:
        """Go on under other prices, probabilities, capacities or demand, keeping what was sold.

        An offer that is held stands, at its old price. The time stays at the same point of the
        same day if both forecasts have that label, and else at the same number of periods. This
        takes time in proportion to the day so far.

        Args:
            problem: with the same offline vertices. Its capacities count the units that are gone.
        """
        _check(problem, None)
        with self._session.call():
            history = self._session.history
            state = resume(history, self._policy, problem, same_policy=False, path=None)
            state.matches = self.matches  # the same pairs, in the list that callers may hold
            self._session.state = state

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the whole day as JSON, with its open turns. A failed save leaves the old file.

        Raises:
            InputError: if another matcher has saved there since this one loaded or saved it.
        """
        self._session.current()
        self._saved_states.write(path, self._session.history)

    @classmethod
    def load(
        cls,
        path: str | os.PathLike[str],
        policy: PolicyLike,
        problem: Problem,
        *,
        same_policy: bool = True,
        hold_seconds: float | None = None,
    ) -> "Matcher":
        """Go on from a saved state. The policy is shown the whole day again, to regain its own.

        Args:
            path: a file that `save` wrote.
            policy: the recorded decisions stand, and it makes the rest.
            problem: if it is not the saved one, the day goes on as after `revise`.
            same_policy: refuse a policy of another name, or one that would have decided otherwise.
                A state from an earlier release opens even so, since policies improve.
            hold_seconds: as for a new matcher. A hold's age counts from before the save.
        """
        _check(problem, hold_seconds)
        saved_states = SavedStates()
        history = saved_states.read(path)
        matcher = cls(policy, problem, history.seed)
        state = resume(history, policy, problem, same_policy, path)
        history.offline = list(state.offline)
        matcher._begin(Session(state, history, None, hold_seconds))
        matcher._saved_states = saved_states
        return matcher

    def close(self) -> None:
        """Release any journal. So does the end of a `with` block, or of the process."""
        if self._close:
            self._close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *error: object) -> None:
        self.close()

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
        if label in state.rows and label in state.arrived and not state.problem.repeats:
            raise InputError(f"{label!r} has arrived already: to let it come again, call open")
        if label in state.rows and not self.arrivals_left:
            count = state.problem.n_arrivals
            raise InputError(f"all {count} arrivals of the problem are over: for more, call open")
        self.open(label)

    def propose(self) -> str | None:
        """`Turn.propose`, for the latest turn."""
        return self._latest.propose()

    def report(self, found: bool) -> None:
        """`Turn.report`, for the latest turn."""
        self._latest.report(found)

    def leave(self) -> None:
        """`Turn.leave`, for the latest turn."""
        self._latest.leave()

    @property
    def _state(self) -> MatcherState:
        return self._session.current()

    @property
    def _latest(self) -> Turn:
        return Turn(self._session.state.latest, "", self._session)

    def _column(self, label: str) -> int:
        if not isinstance(label, str) or label not in self._columns:
            raise checks.unknown_name(label, "offline vertex", self._columns)
        return self._columns[label]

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


def _check(problem: Problem, hold_seconds: float | None) -> None:
    check_observable(as_problem(problem))
    if hold_seconds is not None and not (isinstance(hold_seconds, Real) and hold_seconds > 0):
        raise InputError(f"hold_seconds must be a number above 0, not {hold_seconds!r}")


def _holders(state: MatcherState, u: int) -> list[int]:
    return [number for number, turn in state.turns.items() if turn.held == u]
