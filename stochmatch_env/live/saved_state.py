"""A matcher's history as one JSON file, for `Matcher.save` and `Matcher.load`."""

import json
import os
from contextlib import suppress
from itertools import islice
from pathlib import Path
from typing import Any

from stochmatch_env.atomic import write_text
from stochmatch_env.checks import check_format
from stochmatch_env.errors import InputError
from stochmatch_env.live.history import Effect, Entry, History, digest

FORMAT = 1
_KIND = "stochmatch matcher"


class SavedStates:
    """Reads and writes files, and remembers what each held, so that no other's save is lost."""

    def __init__(self) -> None:
        self._checksums: dict[Path, str] = {}

    def write(self, path: str | os.PathLike[str], history: History) -> None:
        self._check_unchanged(path)
        document = {
            "format": FORMAT,
            "kind": _KIND,
            **history.header(),
            "calls": [entry.call for entry in history.entries],
            "answers": [answer for entry in history.entries for answer in entry.answers],
            "answers_per_call": [len(entry.answers) for entry in history.entries],
            "effects": [entry.effect for entry in history.entries],
        }
        checksum = digest(document)
        write_text(path, json.dumps(document | {"sha256": checksum}) + "\n")
        self._checksums[Path(path).resolve()] = checksum

    def read(self, path: str | os.PathLike[str]) -> History:
        """The first matchers' files do not divide their answers. They go with the first call."""
        document = _read_document(path)
        self._checksums[Path(path).resolve()] = document["sha256"]
        calls = document["calls"]
        effects = document.get("effects") or [None] * len(calls)
        counts = document.get("answers_per_call") or [None] * len(calls)
        answers = iter(document["answers"])
        entries = [
            Entry(call, list(islice(answers, count)), effect and Effect(*effect))
            for call, count, effect in zip(calls, counts, effects, strict=True)
        ]
        return History.of(document, entries)

    def _check_unchanged(self, path: str | os.PathLike[str]) -> None:
        expected = found = self._checksums.get(Path(path).resolve())
        if expected is None:
            return
        with suppress(OSError, ValueError, LookupError, TypeError):  # there is nothing to lose
            found = json.loads(Path(path).read_bytes())["sha256"]
        if found != expected:
            raise InputError(
                f"another matcher has saved {path} since this one used it, and its sales would be "
                "lost. Save this one under another name, and compare the two. With journal=, only "
                "one matcher can sell"
            )


def _read_document(path: str | os.PathLike[str]) -> dict[str, Any]:
    try:
        data = Path(path).read_bytes()
    except OSError as error:
        raise InputError(f"{path} cannot be read: {error.strerror}") from None
    if data.startswith(b"SQLite format"):
        raise InputError(f"{path} is a journal: take it up with Matcher(policy, problem, journal=)")
    try:
        document = json.loads(data)
    except (ValueError, RecursionError) as error:
        raise InputError(f"{path} is damaged: {error}") from None
    check_format(document, path, FORMAT)
    if document.get("kind") != _KIND:
        raise InputError(f"{path} is not the state of a matcher")
    contents = {key: value for key, value in document.items() if key != "sha256"}
    if document.get("sha256") != digest(contents):
        raise InputError(f"{path} is damaged: its contents do not match their checksum")
    return document
