"""One arrival's dealings with a matcher."""

from dataclasses import dataclass, field

import numpy as np

from stochmatch_env.checks import as_label
from stochmatch_env.errors import InputError
from stochmatch_env.live.session import Session
from stochmatch_env.live.state import MatcherState


@dataclass(frozen=True)
class Turn:
    """The offers to one arrival, and its answers. `Matcher.open` creates a turn.

    Call `propose` and `report` alternately. The turn is over when the arrival accepts an offer,
    when there is no further offer for it, when it leaves, or when its hold expires. Once the
    matcher's journal is closed, `propose`, `report` and `leave` raise `InputError`. They may be
    called from any thread.

    Attributes:
        number: the turn's number, counted from 0, which is its key in `Matcher.turns`.
        label: the label of the arrival.
    """

    number: int
    label: str
    _day: Session = field(repr=False)

    @property
    def is_open(self) -> bool:
        """Whether the turn is still going on. It is False once it has ended or its hold expired."""
        with self._day.look() as state:
            return self.number in state.turns

    @property
    def offer(self) -> str | None:
        """The label of the offline vertex whose offer awaits an answer, or None if none does."""
        with self._day.look() as state:
            return self._offer_in(state)

    def propose(self) -> str | None:
        """Ask which offline vertex to offer to this arrival next.

        One unit of that vertex is held for the offer, so that no other turn is promised it. The
        hold lasts until you call `report` or `leave`, or until it expires. Asking again before then
        returns the same offer.

        Returns:
            The label of the offline vertex, or None if the turn is over.

        Raises:
            InputError: if the policy returns an action outside the action space, or the journal is
                closed or cannot be written.
        """
        with self._day.call() as state:
            if self.number in state.turns and self._offer_in(state) is None:
                state.propose(self.number)
            return self._offer_in(state)

    def report(self, found: bool, offer: str | int | None = None) -> None:
        """Record the answer to the offer that `propose` returned.

        Args:
            found: True if the offer was accepted, which makes the match for good and ends the turn.
                False if it was declined, which frees the held unit and uses up one probe.
            offer: the label of the offline vertex that this answers. Give it if a message can come
                twice: an answer that was recorded already then changes nothing.

        Raises:
            InputError: if no offer awaits an answer or another one does, if its hold has expired or
                it had the other answer, or if `found` is not a boolean. Nothing is matched then.
                Also if the journal is closed or cannot be written.
        """
        if not isinstance(found, bool | np.bool_):
            raise InputError(f"the outcome must be True or False, not {found!r}")
        named = None if offer is None else as_label(offer, "an offline vertex")
        with self._day.call() as state:
            if (
                named is not None
                and (earlier := state.outcomes.get((self.number, named))) is not None
            ):
                if earlier != found:
                    raise InputError(f"the offer of {named!r} was answered with {earlier} already")
                return
            if self.number in state.expired:
                raise InputError(
                    f"the hold for turn {self.number} has expired, and its unit may be sold: open "
                    "a new turn"
                )
            if self._offer_in(state) is None:
                raise InputError("no probe is waiting for its outcome: call propose first")
            if named not in (None, waiting := self._offer_in(state)):
                raise InputError(f"the offer that awaits an answer is {waiting!r}, not {named!r}")
            state.report(self.number, bool(found))

    def leave(self) -> None:
        """End the turn early, because the arrival has gone without answering.

        Any unit that was held for it is freed, and that offer does not count as a probe. If the
        turn is already over, nothing happens.

        Raises:
            InputError: if the journal is closed or cannot be written.
        """
        with self._day.call() as state:
            if self.number in state.turns:
                state.leave(self.number)

    def _offer_in(self, state: MatcherState) -> str | None:
        turn = state.turns.get(self.number)
        return None if turn is None or turn.held is None else state.offline[turn.held]
