"""What surrounds each call of a matcher: old holds expire before it, and it is stored after it."""

import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from typing import Any

from stochmatch_env.errors import InputError
from stochmatch_env.live.history import History
from stochmatch_env.live.journal import Journal
from stochmatch_env.live.state import MatcherState


class Session:
    """A matcher and its turns share one of these. A revision replaces its `state`.

    Attributes:
        lock: held by the one thread that is changing the state, or looking at it.
    """

    def __init__(
        self,
        state: MatcherState,
        history: History,
        journal: Journal | None,
        hold_seconds: float | None,
    ) -> None:
        self.lock = threading.RLock()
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
        with self.lock:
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

    @contextmanager
    def look(self) -> Iterator[MatcherState]:
        """Read the state in this block. Once a journal is closed, that is as it was left."""
        with self.lock:
            if self.hold_seconds is not None and (not self._journal or self._journal.is_open):
                with self.call():
                    pass
            yield self.state

    def __getstate__(self) -> dict[str, Any]:
        return {name: value for name, value in vars(self).items() if name != "lock"}

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state, lock=threading.RLock())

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
