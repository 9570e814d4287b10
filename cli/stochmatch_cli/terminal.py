"""Results go to standard output, and all else to standard error. No text is ever markup."""

import shutil
import statistics
import sys
import textwrap
import time
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from typing import Any

from numba.core import event
from rich.console import Console
from rich.progress import BarColumn, Progress, TaskProgressColumn, TextColumn, TimeRemainingColumn

from stochmatch_benchmark.costs import LONG_SECONDS
from stochmatch_benchmark.text import duration, printable, table_text

_PLAIN = str.maketrans(
    {"±": "+-", "×": "x", "−": "-", "≥": ">=", "→": "->", "ε": "eps", "≤": "<=", "─": "-"}
)


def _for(file: Any, text: str) -> str:
    text = printable(text)
    encoding = file.encoding or "utf-8"
    if not encoding.lower().startswith("utf"):  # as in a pipe on Windows
        text = text.translate(_PLAIN).encode(encoding, "backslashreplace").decode(encoding)
    return text


def say(text: str = "") -> None:
    print(_for(sys.stdout, text), flush=True)


def note(text: str) -> None:
    print(_for(sys.stderr, text), file=sys.stderr, flush=True)


def say_wrapped(text: str) -> None:
    say(textwrap.fill(text, width(), break_on_hyphens=False))


def say_table(
    header: Sequence[str], rows: Iterable[Sequence[str]], optional: Sequence[str] = ()
) -> None:
    # Symbols are spelled out first, since that can widen them.
    header, *lines = ([_for(sys.stdout, cell) for cell in row] for row in (header, *rows))
    say(table_text(header, lines, optional, width()))


def width() -> int:
    """80 columns, or more where the terminal or `COLUMNS` has them."""
    return max(80, shutil.get_terminal_size().columns)


class CompilingNotice(event.Listener):
    """Says once, on a terminal, why the first run is slow."""

    _said = False

    def on_start(self, _: event.Event) -> None:
        if not self._said and sys.stderr.isatty():
            note("Compiling kernels, which are kept for later runs. This can take half a minute.")
        self._said = True

    def on_end(self, _: event.Event) -> None:
        pass


class Bar:
    """A progress bar that also says, once and in plain text, when the work will be long."""

    def __init__(self, progress: Progress, label: str, total: float | None, warn: bool) -> None:
        self._progress = progress
        self._total = total
        self._warn = warn
        self._task = progress.add_task(printable(label), total=total)
        self._done = 0.0
        self._started = self._since = time.monotonic()
        self._paces: list[float] = []  # seconds for each unit of work, in each stretch so far

    def describe(self, label: str) -> None:
        self._progress.update(self._task, description=printable(label))

    def restart(self) -> None:
        """Begin other work, whose pace may be quite different."""
        self._progress.reset(self._task)
        self._done = 0.0
        self._started = self._since = time.monotonic()
        self._paces = []

    def advance(self, count: float = 1) -> None:
        self.move_to(self._done + count)

    def move_to(self, done: float) -> None:
        now = time.monotonic()
        gained = done - self._done
        self._progress.update(self._task, completed=done)
        if self._warn and self._total and gained > 0:
            # The median, since some stretches are spent on compiling or on preparing a policy.
            self._paces = [*self._paces[-200:], (now - self._since) / gained]
            left = statistics.median_low(self._paces) * (self._total - done)
            if left > LONG_SECONDS and len(self._paces) >= 9 and now - self._started > 15:
                note(f"At this pace, about {duration(left)} are left.")
                self._warn = False
        self._done = done
        self._since = now if gained else self._since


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
