"""One arrival's dealings with a matcher."""

from dataclasses import dataclass, field

import numpy as np

from stochmatch_env.errors import InputError
from stochmatch_env.live.state import MatcherState


@dataclass(frozen=True)
class Turn:
    """From `Matcher.open` until the arrival is matched, has no offer left, or leaves.

    Attributes:
        number: counts the matcher's turns from 0, and is its key in `Matcher.turns`.
    """

    number: int
    label: str
    _state: MatcherState = field(repr=False)

    @property
    def is_open(self) -> bool:
        return self.number in self._state.turns

    @property
    def offer(self) -> str | None:
        """The offline vertex of which a unit is held for this turn."""
        held = self._state.turns[self.number].held if self.is_open else None
        return None if held is None else self._state.offline[held]

    def propose(self) -> str | None:
        """The offline vertex to probe now, or None if the turn is over. Asking twice is safe.

        A unit is held for the offer until its outcome is reported.
        """
        if self.is_open and self.offer is None:
            self._state.propose(self.number)
        return self.offer

    def report(self, found: bool) -> None:
        """Say whether the proposed edge exists. If it does, it is matched for good."""
        if self.offer is None:
            raise InputError("no probe is waiting for its outcome: call propose first")
        if not isinstance(found, bool | np.bool_):
            raise InputError(f"the outcome must be True or False, not {found!r}")
        self._state.report(self.number, bool(found))

    def leave(self) -> None:
        """End the turn early, without making any probe that was proposed."""
        if self.is_open:
            self._state.leave(self.number)
