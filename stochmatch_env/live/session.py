"""What surrounds each call of a matcher: old holds expire before it, and it is stored after it."""

import time
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace

from stochmatch_env.errors import InputError
from stochmatch_env.live.history import History
from stochmatch_env.live.journal import Journal
from stochmatch_env.live.state import MatcherState


class Session:
    """A matcher and its turns share one of these. A revision replaces its `state`."""

    def __init__(
        self,
        state: MatcherState,
        history: History,
        journal: Journal | None,
        hold_seconds: float | None,
    ) -> None:
        self.state = state
        self.hold_seconds = hold_seconds
        self._journal = journal
        self._history = history
        self._store()

    @property
    def history(self) -> History:
        """Up to now."""
        return replace(self._history, entries=self.state.entries)

    @contextmanager
    def call(self) -> Iterator[MatcherState]:
        """Change the state in this block. All that changed is stored, even if it then raises."""
        if self._journal and not self._journal.is_open:
            raise InputError(
                f"the journal {self._journal.path} is closed. Take it up with a new Matcher"
            )
        self.state.now = time.time()
        try:
            self._expire_holds()
            yield self.state
        finally:
            self._store()

    def current(self) -> MatcherState:
        """The state, to look at. Once a journal is closed, that is as it was left."""
        if self.hold_seconds is not None and (not self._journal or self._journal.is_open):
            with self.call():
                pass
        return self.state

    def _expire_holds(self) -> None:
        state = self.state
        while self.hold_seconds is not None and state.held_since:
            number, since = next(iter(state.held_since.items()))
            if state.now - since < self.hold_seconds:
                break
            state.expire(number)

    def _store(self) -> None:
        if self._journal:
            self._journal.write(self.history)
