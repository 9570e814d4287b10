"""The matcher, which checks what it is told and hands it to its session."""

import os
import secrets
import weakref
from collections.abc import Mapping
from numbers import Real
from typing import Self

from stochmatch_env import checks
from stochmatch_env.errors import InputError
from stochmatch_env.evaluation.policy import PolicyLike
from stochmatch_env.instances.clock import Period
from stochmatch_env.live.history import History, fingerprints
from stochmatch_env.live.journal import Journal
from stochmatch_env.live.resuming import resume
from stochmatch_env.live.saved_state import SavedStates
from stochmatch_env.live.session import Session
from stochmatch_env.live.state import MatcherState
from stochmatch_env.live.strangers import Described, as_stranger
from stochmatch_env.live.turn import Turn
from stochmatch_env.model.precision import check_observable
from stochmatch_env.model.problem import Problem, as_problem
from stochmatch_env.model.rules import DURATIONS
from stochmatch_env.version import __version__


class Matcher:
    """Run a policy on real arrivals, whose answers come from you instead of from a simulation.

    Call `open` when someone arrives, which starts a `Turn`. The turn proposes offers, which are the
    policy's probes, and you report whether each was accepted. The matcher keeps track of the stock,
    and enforces commitment, patience, costs and offline patience as the environment does. It tosses
    no coin for leaving: when an arrival has gone, call `Turn.leave`. Under durations, a unit is
    free again once the matcher's clock has reached its period, which `reschedule` can change.

    Any number of turns may be open at once. A call that is not allowed at that moment raises an
    error and changes nothing. Any thread may call a matcher and its turns, and the calls are made
    one after another. With a journal, every method that changes the state also raises `InputError`
    if the journal is closed or cannot be written. A label of digits may be given as an int.

    Args:
        policy: a `Policy`, a `BatchPolicy`, or a plain function from an observation to an action.
        problem: the graph, the stock and the expected arrivals. If it has a `forecast`, the matcher
            uses only that, and the policy's observations include the running counts of arrivals and
            matches.
        seed: the seed of the policy's own random numbers. None takes the seed of an existing
            journal, or else draws a new one. A randomised policy's guarantee needs a new seed for
            each run.
        journal: the path of an SQLite file in which each call is stored before it returns, so that
            a crash loses no finished call. If the file exists, the matcher resumes where it
            stopped, as `load` does. No other matcher can use the file until this one is closed.
            None keeps the state in memory only.
        hold_seconds: how long an offer may wait for its answer. After that, its turn ends and its
            unit is free again. None holds the unit until the offer is answered or the turn is left.
        same_policy: as for `load`. It matters only when a journal is resumed.

    Attributes:
        matches: the matches so far, as a list of pairs `(online label, offline label)`.
        seed: the seed in use, with which a run can be repeated.

    Raises:
        InputError: if an argument is invalid, or if the journal is in use, is damaged, was begun
            with another seed, or cannot be resumed with this policy and problem.
        SettingError: if the policy cannot run on the problem.
        TooLargeError: if the problem is too large for the policy.

    Example:
        Ann declines the suite, and accepts the single room.

        >>> import stochmatch_env as sm
        >>> from stochmatch_baselines import Greedy
        >>> graph = sm.StochasticGraph(
        ...     [[0.9, 0.5]],
        ...     weights=[70, 190],
        ...     patience=2,
        ...     online_labels=["Ann"],
        ...     offline_labels=["single", "suite"],
        ... )
        >>> matcher = sm.Matcher(Greedy(), sm.Problem(graph))
        >>> turn = matcher.open("Ann")
        >>> while (offer := turn.propose()) is not None:
        ...     print(offer)
        ...     turn.report(offer == "single")
        suite
        single
        >>> matcher.matches, matcher.value, matcher.free
        ([('Ann', 'single')], 70.0, {'single': 0, 'suite': 1})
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
            if self._close:
                self._close()
            raise

    def _begin(self, session: Session) -> None:
        self._session = session
        self._columns = {label: u for u, label in enumerate(session.state.offline)}
        self.matches = session.state.matches
        self.seed = session.history.seed

    @property
    def value(self) -> float:
        """The total weight matched so far, in the graph's own units."""
        with self._session.look() as state:
            return state.value

    @property
    def arrivals_left(self) -> int:
        """How many of the problem's arrivals, or periods, remain. It is never below 0.

        The current arrival is counted until its turn is over or the next one opens.
        """
        with self._session.look() as state:
            return max(state.problem.n_arrivals - state.period, 0)

    @property
    def free(self) -> dict[str, int]:
        """The units that can still be offered, by the label of each offline vertex.

        This leaves out the units that were matched or removed, and those held for an offer. A
        vertex that its refusals have closed has none.
        """
        with self._session.look() as state:
            units = state.free * (state.rules.refusals_left > 0)
            return dict(zip(state.offline, units.tolist(), strict=True))

    @property
    def away(self) -> dict[int, tuple[str, int]]:
        """Under durations, the units that are away, by the number of the turn that took each.

        Each is a pair of its offline vertex's label, and the period from which it will be free.
        That counts periods, also on a backtest's `next_day`. `reschedule` takes it as such, with
        any number of periods added.
        """
        with self._session.look() as state:
            returns = state.rules.returns
            return {
                n: (state.offline[returns.vertex[n]], Period(due)) for n, due in returns.due.items()
            }

    @property
    def turns(self) -> dict[int, Turn]:
        """The turns that are still open, by their numbers. Use it to find them after a restart."""
        with self._session.look() as state:
            return {n: Turn(n, each.label, self._session) for n, each in state.turns.items()}

    def open(
        self,
        label: str | int,
        probabilities: Mapping[str, float] | None = None,
        weights: Mapping[str, float] | float | None = None,
        patience: int | None = None,
        *,
        costs: Mapping[str, int] | int | None = None,
        leaving: float | None = None,
        durations: Mapping[str, int] | int | None = None,
    ) -> Turn:
        """Say that someone has arrived, and start their turn.

        The arrival is usually one of the graph's online vertices. For a *stranger*, an arrival that
        the graph does not describe, give its edges with `probabilities` and `weights`.

        Each turn uses up one of the problem's arrivals, or periods. After the last of those, nobody
        more is expected, so the matcher makes greedy offers and no longer asks the policy. If the
        previous turn is still open, the policy first decides the rest of that turn's probe list.

        Args:
            label: the label of the online vertex, or any name for a stranger.
            probabilities: the chance that a stranger accepts each offline vertex, by its label.
                Vertices that are left out have no edge. None for a vertex of the graph.
            weights: the weight of each of a stranger's edges, by offline label, or one number for
                all of them. None for a vertex of the graph.
            patience: the most offers that a stranger will listen to, where None means 1. Leave it
                as None for a vertex of the graph.
            costs: a stranger's costs, given like its weights. They are needed just if the graph has
                costs.
            leaving: a stranger's chance to leave after a refusal. It is needed just if the graph
                has that rule.
            durations: a stranger's durations in periods, given like its weights. They are needed
                just if the graph has durations.

        Returns:
            The new turn. Call its `Turn.propose` for the first offer.

        Raises:
            InputError: if the label is not in the graph and no edges are given, or if a stranger's
                edges are incomplete or invalid, or name an unknown offline vertex.
        """
        label = checks.as_label(label, "an online vertex")
        stranger = None
        with self._session.call() as state:
            described = Described(probabilities, weights, patience, costs, leaving, durations)
            if any(each is not None for each in described):
                stranger = as_stranger(described, state.problem.graph.rules, self._column)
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
        """Move the matcher's clock forward, by saying that nobody else came before a given time.

        With time-varying arrivals, call this before each `open`. Otherwise the policy overestimates
        the demand still to come, and keeps units for it. If the time has already passed, nothing
        changes.

        Args:
            period: one of the labels of the demand, such as a day, or a time that falls in one. On
                a backtest's `next_day`, a time as its log wrote them, or what its `period_at`
                returned. If the periods have no times, the number of one, counted from 0.
            through: the share of that label's time that is over, from 0 to 1, so that 0.5 is the
                middle of the day. It is ignored if the demand has no labels.

        Raises:
            InputError: if the time is of another kind than the periods', or `through` is not
                between 0 and 1.
        """
        with self._session.call() as state:
            until = state.problem.arrivals.period_at(period, through)
            while state.time < min(until, state.problem.n_arrivals):
                state.move_on()
                state.skip()
            if DURATIONS in state.problem.graph.rules and state.time < until:  # units still return
                state.move_on()
                state.skip(int(until) - state.time)

    def remove(self, offline: str | int, units: int = 1) -> None:
        """Take free units out of the stock, because they were sold elsewhere or lost.

        Args:
            offline: the label of the offline vertex.
            units: how many units to take.

        Raises:
            InputError: if the label is unknown, `units` is not a positive whole number, or fewer
                units are free. A unit that is held for an offer is not free.
        """
        u = self._column(offline)
        count = checks.as_count(units, "units")
        with self._session.call() as state:
            if count > state.free[u]:
                message = f"cannot remove {count} of {offline!r}, which has {state.free[u]} free"
                if holders := _holders(state, u):
                    message += f". More are held for the turns {holders}: end one with leave"
                raise InputError(message)
            state.restock(u, -count)

    def restock(self, offline: str | int, units: int = 1) -> None:
        """Put back units that were matched or removed, as after a cancellation.

        `matches` and `value` stay as they are. To add units beyond the capacity, use `revise`.

        Args:
            offline: the label of the offline vertex.
            units: how many units to put back.

        Raises:
            InputError: if the label is unknown, `units` is not a positive whole number, or the
                stock would exceed the vertex's capacity.
        """
        u = self._column(offline)
        count = checks.as_count(units, "units")
        with self._session.call() as state:
            capacity = int(state.problem.graph.capacity[u])
            gone = capacity - int(state.free[u]) - len(_holders(state, u))
            gone -= (away := state.rules.returns.count(u))
            if count > gone and away:
                raise InputError(
                    f"{offline!r} has units away. If one is back early, call reschedule"
                )
            if count > gone:
                raise InputError(
                    f"cannot restock {count} of {offline!r}, which lacks {gone} of its {capacity}"
                )
            state.restock(u, count)

    def reschedule(self, turn: Turn | int, period: object = None) -> None:
        """Under durations, say that the unit which a turn took comes back at another time.

        Args:
            turn: the turn, or its number, as in `away`.
            period: from when the unit is free, as for `wait_until`. None means that it is back now.
                If the matcher had freed it already, a later time takes it out of the stock again.

        Raises:
            InputError: if that turn took no unit for a time, if the time is of the wrong kind, or
                if the unit is late but its vertex has no free unit left to take back.
        """
        number = turn.number if isinstance(turn, Turn) else checks.as_count(turn, "turn", 0)
        with self._session.call() as state:
            returns = state.rules.returns
            if number not in returns.vertex:
                raise InputError(f"turn {number} took no unit that comes back")
            if not isinstance(period, Period | None):
                period = Period(state.problem.arrivals.period_at(period))
            due = state.period if period is None else int(period)
            if number not in returns.due and due <= state.period:
                return
            if number not in returns.due and not state.free[u := returns.vertex[number]]:
                raise InputError(
                    f"the unit of turn {number} was taken to be back, and {state.offline[u]!r} has "
                    "no free unit left. Reschedule the turn that has it now"
                )
            state.reschedule(number, due)

    def revise(self, problem: Problem) -> None:
        """Continue with new weights, probabilities, capacities or demand, keeping what was sold.

        An offer that awaits its answer still stands, at its old weight. It and the units that
        are away also keep their durations. If the old and the new
        demand both have the current label, such as today's date, the clock stays at the same point
        of that day. Otherwise it stays at the same number of periods. The policy is shown the past
        arrivals again, so the call takes time in proportion to the run so far.

        Args:
            problem: the new problem, which must have the same offline vertices. Its capacities are
                totals, which include the units that are already gone.

        Raises:
            InputError: if the problem has other offline vertices, or a capacity below the number of
                units that are gone or held, or if its periods have another length and units are
                away.
            SettingError: if the policy cannot run on the new problem.
        """
        _check(problem, None)
        with self._session.call():
            history = self._session.history
            state = resume(history, self._policy, problem, same_policy=False, path=None)
            state.matches = self.matches  # the same pairs, in the list that callers may hold
            self._session.state = state

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the whole run so far, including its open turns, to a JSON file for `load`.

        If the save fails, the old file is left as it was. Each save writes everything again, so to
        store every call, give the matcher a `journal` instead.

        Args:
            path: the file to write.

        Raises:
            InputError: if another matcher has saved to that file since this one loaded or saved it.
            OSError: if the file cannot be written.
        """
        with self._session.look():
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
        """Resume a run from a file that `save` wrote.

        The file does not hold the policy. Instead, the policy is shown the whole run again, which
        restores its internal state. The recorded decisions always stand.

        Args:
            path: the file to read.
            policy: the policy that makes the decisions from here on.
            problem: the problem to continue with. If it differs from the saved one, the run goes on
                as after `revise`, and a warning is logged.
            same_policy: whether to refuse a policy whose class has another name, or one that would
                have made other decisions. If the file is from another release of the package, other
                decisions only log a warning, since policies improve between releases.
            hold_seconds: as for a new `Matcher`. The age of a hold counts from when the offer was
                made, not from when the file is loaded.

        Returns:
            A matcher in the saved state, with no journal.

        Raises:
            InputError: if the file is unreadable, damaged or not from `save`, if `same_policy`
                refuses the policy, or if `revise` would refuse the problem.
            SettingError: if the policy cannot run on the problem.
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
        """Close the journal, if there is one, so that another matcher can resume it.

        A matcher whose journal is closed can still be inspected, but not changed. The journal is
        also closed at the end of a `with` block, and when the process ends.
        """
        if self._close:
            with self._session.lock:
                self._close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *error: object) -> None:
        self.close()

    def arrive(self, label: str | int) -> None:
        """Start a turn as `open` does, but refuse anything that departs from the problem.

        Use this when arrivals come one at a time, and an unexpected one should be an error. Then
        call the matcher's own `propose`, `report` and `leave`, which act on the latest turn.

        Args:
            label: the label of one of the graph's online vertices.

        Raises:
            InputError: if the label is unknown, a turn is still open, all of the problem's arrivals
                are over, or this vertex has already arrived in a setting where each comes once.
        """
        label = checks.as_label(label, "an online vertex")
        with self._session.look() as state:
            if state.turns:
                raise InputError(
                    f"the turn of {state.turns[min(state.turns)].label!r} is not over: propose "
                    "until None, or call leave. For several turns at once, call open"
                )
            if label in state.rows and label in state.arrived and not state.problem.repeats:
                raise InputError(f"{label!r} has arrived already: to let it come again, call open")
            if label in state.rows and not self.arrivals_left:
                count = state.problem.n_arrivals
                raise InputError(
                    f"all {count} arrivals of the problem are over: for more, call open"
                )
            self.open(label)

    def propose(self) -> str | None:
        """Ask for the next offer of the latest turn, as `Turn.propose` does.

        Returns:
            The label of the offline vertex to offer, or None if that turn is over or none has
            begun.

        Raises:
            InputError: as for `Turn.propose`.
        """
        return self._latest.propose()

    def report(self, found: bool, offer: str | int | None = None) -> None:
        """Record the answer to the offer of the latest turn, as `Turn.report` does.

        Args:
            found: whether the offer was accepted.
            offer: the label of the offline vertex that this answers, if you want that checked.

        Raises:
            InputError: as for `Turn.report`.
        """
        self._latest.report(found, offer)

    def leave(self) -> None:
        """End the latest turn early and free any unit held for it, as `Turn.leave` does."""
        self._latest.leave()

    @property
    def _state(self) -> MatcherState:
        return self._session.state

    @property
    def _latest(self) -> Turn:
        return Turn(self._state.latest, "", self._session)

    def _column(self, label: str | int) -> int:
        if (text := checks.as_label(label, "an offline vertex")) not in self._columns:
            raise checks.unknown_name(label, "offline vertex", self._columns)
        return self._columns[text]


def _check(problem: Problem, hold_seconds: float | None) -> None:
    check_observable(as_problem(problem))
    if hold_seconds is not None and not (isinstance(hold_seconds, Real) and hold_seconds > 0):
        raise InputError(f"hold_seconds must be a number above 0, not {hold_seconds!r}")


def _holders(state: MatcherState, u: int) -> list[int]:
    return [number for number, turn in state.turns.items() if turn.held == u]
