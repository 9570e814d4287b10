"""A matcher's history in SQLite, a row for each call, with one writer at a time."""

import json
import os
import sqlite3
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from stochmatch_env.checks import check_format
from stochmatch_env.errors import InputError
from stochmatch_env.live.history import Effect, Entry, History

FORMAT = 1
_KIND = "stochmatch journal"
# Row 0 is the header. SQLite does not notice damage within a row, hence the checksum.
_SCHEMA = "CREATE TABLE journal (number INTEGER PRIMARY KEY, json TEXT NOT NULL, crc32 INTEGER)"


class Journal:
    """The file is locked from now until `close`, or the end of the process."""

    def __init__(self, path: str | os.PathLike[str]) -> None:
        import filelock

        if not isinstance(path, str | os.PathLike):
            raise InputError(f"journal must be the name of a file, not {path!r}")
        self.path = path
        self._n_rows = 0
        self._connection: sqlite3.Connection | None = None
        file = Path(path).expanduser().resolve()
        if not file.parent.is_dir() or file.is_dir():
            raise InputError(f"the journal {path} must be a file, in a folder that exists")
        # SQLite's own locks are dropped when anything else in this process closes the file.
        self._lock = filelock.FileLock(f"{file}.lock", timeout=0, thread_local=False)
        with self._failures("be opened"):
            try:
                self._lock.acquire()
            except filelock.Timeout:
                raise InputError(
                    f"the journal {path} is in use by another matcher. Close that one first: two "
                    "could sell the same unit"
                ) from None
            self._connection = sqlite3.connect(file, isolation_level=None, check_same_thread=False)
            # With no write-ahead log, the one file holds every call that has returned.
            self._connection.execute("PRAGMA journal_mode = TRUNCATE")
            self._connection.execute("PRAGMA synchronous = FULL")

    def read(self) -> History | None:
        """None if the journal is new."""
        with self._failures("be read") as connection:
            tables = connection.execute("SELECT sql FROM sqlite_master").fetchall()
            if not tables:
                return None
            if (_SCHEMA,) not in tables:
                raise InputError(f"{self.path} is a database, but not the journal of a matcher")
            rows: list[Any] = []
            for number, text, checksum in connection.execute("SELECT * FROM journal ORDER BY 1"):
                if number != len(rows) or _checksum(text) != checksum:
                    raise InputError(f"{self.path} is damaged, at row {len(rows)}")
                rows.append(json.loads(text))
            check_format(rows[0] if rows else None, self.path, FORMAT)
        self._n_rows = len(rows)
        entries = [Entry(call, answers, Effect(*effect)) for call, answers, effect in rows[1:]]
        return History.of(rows[0], entries)

    def write(self, history: History) -> None:
        """Store the entries that are new, all or none. They are on the disk when this returns."""
        new: list[object] = list(history.entries[max(self._n_rows - 1, 0) :])
        if not self._n_rows:
            new.insert(0, {"format": FORMAT, "kind": _KIND, **history.header()})
        if not new:
            return
        texts = enumerate(map(json.dumps, new), self._n_rows)
        with self._failures("be written") as connection:
            connection.execute("BEGIN IMMEDIATE")
            if not self._n_rows:
                connection.execute(_SCHEMA)
            rows = [(number, text, _checksum(text)) for number, text in texts]
            connection.executemany("INSERT INTO journal VALUES (?, ?, ?)", rows)
            connection.execute("COMMIT")
            self._n_rows += len(new)

    @property
    def is_open(self) -> bool:
        return self._connection is not None

    def close(self) -> None:
        if self._connection is not None:
            self._connection.close()
            self._connection = None
        self._lock.release(force=True)

    @contextmanager
    def _failures(self, doing: str) -> Iterator[sqlite3.Connection]:
        """After any failure the matcher may know more than the file does, so the file is closed."""
        try:
            yield self._connection  # type: ignore[misc]  # which is None only while opening
        except (sqlite3.Error, OSError) as error:
            self.close()
            raise InputError(f"the journal {self.path} cannot {doing}: {error}") from None
        except BaseException:
            self.close()
            raise


def _checksum(text: object) -> int:
    return zlib.crc32(str(text).encode())
