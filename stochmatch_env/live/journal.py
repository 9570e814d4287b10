"""A matcher's history in SQLite, a row for each call, with one writer at a time.

It uses a write-ahead log, so that no reader can hold the writer up. After each call that log is
copied into the main file, as far as readers allow, so the one file nearly always has every call.
"""

import json
import logging
import os
import sqlite3
import threading
import zlib
from collections.abc import Iterator
from contextlib import contextmanager, suppress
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
        self._in_use = threading.RLock()  # closing a connection that is in use crashes Python
        self._log_id: int | None = None
        self._file = file = Path(path).expanduser().resolve()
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
            self._existed = file.exists()
            self._connect()

    def _connect(self) -> None:
        """This changes nothing in the file, which may be someone else's."""
        self._connection = sqlite3.connect(
            self._file, isolation_level=None, check_same_thread=False
        )
        self._connection.execute("PRAGMA synchronous = FULL")
        self._connection.execute("PRAGMA fullfsync = ON")  # without which macOS keeps it in a cache

    def read(self) -> History | None:
        """None if the journal is new."""
        with self._failures("be read") as connection:
            tables = connection.execute("SELECT sql FROM sqlite_master").fetchall()
            if not tables:
                if self._existed:
                    logging.getLogger(__package__).warning(
                        "the journal %s exists but is empty, so a new day starts with full stock. "
                        "If it had sales, restore it from a copy",
                        self.path,
                    )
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
        if not new and (self._log_id is not None or not self.is_open):
            return
        rows = [
            (n, text, _checksum(text)) for n, text in enumerate(map(json.dumps, new), self._n_rows)
        ]
        with self._failures("be written"):
            connection = self._with_log()
            connection.execute("BEGIN IMMEDIATE")
            if not self._n_rows:
                connection.execute(_SCHEMA)
            connection.executemany("INSERT INTO journal VALUES (?, ?, ?)", rows)
            connection.execute("COMMIT")
            self._n_rows += len(new)
            self._log_id = self._id_of_log()
            with suppress(sqlite3.Error):  # the call is safe already
                connection.execute("PRAGMA wal_checkpoint(PASSIVE)").fetchall()

    def _with_log(self) -> sqlite3.Connection:
        """A copy made by this process drops SQLite's locks, so a reader may remove the log."""
        if self._connection is None:
            raise sqlite3.ProgrammingError("it is closed")
        if self._log_id not in (None, self._id_of_log()):
            self._connection.close()
            self._connect()
        if self._log_id is None:
            self._connection.execute("PRAGMA journal_mode = WAL").fetchall()
        return self._connection

    def _id_of_log(self) -> int:
        with suppress(FileNotFoundError):
            return Path(f"{self._file}-wal").stat().st_ino
        return -1

    @property
    def is_open(self) -> bool:
        return self._connection is not None

    def close(self) -> None:
        with self._in_use:
            if self._connection is not None:
                self._connection.close()
                self._connection = None
            self._lock.release(force=True)

    @contextmanager
    def _failures(self, doing: str) -> Iterator[sqlite3.Connection]:
        """After any failure the matcher may know more than the file does, so the file is closed."""
        try:
            with self._in_use:
                yield self._connection  # type: ignore[misc]  # which is None only while opening
        except (sqlite3.Error, OSError) as error:
            self.close()
            raise InputError(f"the journal {self.path} cannot {doing}: {error}") from None
        except BaseException:
            self.close()
            raise


def _checksum(text: object) -> int:
    return zlib.crc32(str(text).encode())
