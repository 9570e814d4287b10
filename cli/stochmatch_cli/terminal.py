"""Results go to standard output, and all else to standard error. No text is ever markup."""

import shutil
import sys
import textwrap
import time
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from typing import Any

from rich.console import Console
from rich.progress import BarColumn, Progress, TaskProgressColumn, TextColumn, TimeRemainingColumn

from stochmatch_benchmark.costs import LONG_SECONDS
from stochmatch_benchmark.text import duration, printable, table_text

_PLAIN = str.maketrans(
    {"±": "+-", "×": "x", "−": "-", "≥": ">=", "→": "->", "ε": "eps", "≤": "<=", "─": "-"}
)


def _for(file: Any, text: str) -> str:
    text, encoding = printable(text), file.encoding or "utf-8"
    if not encoding.lower().startswith("utf"):  # as in a pipe on Windows
        text = text.translate(_PLAIN).encode(encoding, "backslashreplace").decode(encoding)
    return text


def say(text: str = "") -> None:
    print(_for(sys.stdout, text), flush=True)


def note(text: str) -> None:
    print(_for(sys.stderr, text), file=sys.stderr, flush=True)


def say_wrapped(text: str) -> None:
    say(textwrap.fill(text, width()))


def say_table(
    header: Sequence[str], rows: Iterable[Sequence[str]], optional: Sequence[str] = ()
) -> None:
    # Symbols are spelled out first, since that can widen them.
    header, *lines = ([_for(sys.stdout, cell) for cell in row] for row in (header, *rows))
    say(table_text(header, lines, optional, width()))


def width() -> int:
    """80 columns, or more where the terminal or `COLUMNS` has them."""
    return max(80, shutil.get_terminal_size().columns)


class Bar:
    """A progress bar that also says, once and in plain text, when the work will be long."""

    def __init__(self, progress: Progress, label: str, total: float | None, warn: bool) -> None:
        self._progress, self._total, self._warn = progress, total, warn
        self._task = progress.add_task(printable(label), total=total)
        self._done = 0.0
        self._first: tuple[float, float] | None = None  # the pace leaves out the time to start up

    def describe(self, label: str) -> None:
        self._progress.update(self._task, description=printable(label))

    def advance(self, count: float = 1) -> None:
        self.move_to(self._done + count)

    def move_to(self, done: float) -> None:
        self._done, self._first = done, self._first or (time.monotonic(), done)
        self._progress.update(self._task, completed=done)
        elapsed, gained = time.monotonic() - self._first[0], done - self._first[1]
        if self._warn and self._total and gained and elapsed > 15:
            left = elapsed * (self._total - done) / gained
            if left > LONG_SECONDS:
                note(f"At this pace, about {duration(left)} are left.")
                self._warn = False


@contextmanager
def progress_bar(label: str, total: float | None = None, warn: bool = True) -> Iterator[Bar]:
    columns = TextColumn("{task.description}", markup=False), BarColumn(), TaskProgressColumn()
    console = Console(stderr=True)
    with Progress(
        *columns,
        TimeRemainingColumn(),
        console=console,
        transient=True,
        redirect_stdout=False,
        disable=not console.is_terminal,
    ) as progress:
        yield Bar(progress, label, total, warn)
