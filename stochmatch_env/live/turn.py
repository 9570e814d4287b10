"""One arrival's dealings with a matcher."""

from dataclasses import dataclass, field

import numpy as np

from stochmatch_env.errors import InputError
from stochmatch_env.live.session import Session
from stochmatch_env.live.state import MatcherState


@dataclass(frozen=True)
class Turn:
    """From `Matcher.open` until the arrival is matched, has no offer left, or leaves.

    Attributes:
        number: counts the matcher's turns from 0, and is its key in `Matcher.turns`.
        label: who arrived.
    """

    number: int
    label: str
    _day: Session = field(repr=False)

    @property
    def is_open(self) -> bool:
        """False once the turn is over, or its hold has expired."""
        return self.number in self._day.current().turns

    @property
    def offer(self) -> str | None:
        """The offline vertex of which a unit is held for this turn."""
        return self._offer_in(self._day.current())

    def propose(self) -> str | None:
        """The offline vertex to probe now, or None if the turn is over. Asking twice is safe.

        A unit is held for the offer until its outcome is reported, or the hold expires.
        """
        with self._day.call() as state:
            if self.number in state.turns and self._offer_in(state) is None:
                state.propose(self.number)
            return self._offer_in(state)

    def report(self, found: bool) -> None:
        """Say whether the proposed edge exists. If it does, it is matched for good.

        Raises:
            InputError: if there is no offer, or its hold has expired. Nothing is matched then.
        """
        with self._day.call() as state:
            if self.number in state.expired:
                raise InputError(
                    f"the hold for turn {self.number} has expired, and its unit may be sold: open "
                    "a new turn"
                )
            if self._offer_in(state) is None:
                raise InputError("no probe is waiting for its outcome: call propose first")
            if not isinstance(found, bool | np.bool_):
                raise InputError(f"the outcome must be True or False, not {found!r}")
            state.report(self.number, bool(found))

    def leave(self) -> None:
        """End the turn early, without making any probe that was proposed."""
        with self._day.call() as state:
            if self.number in state.turns:
                state.leave(self.number)

    def _offer_in(self, state: MatcherState) -> str | None:
        turn = state.turns.get(self.number)
        return None if turn is None or turn.held is None else state.offline[turn.held]
