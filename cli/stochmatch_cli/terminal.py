"""Results go to standard output, and all else to standard error. No text is ever markup."""

import json
import math
import sys
import time
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from typing import Any

from rich import box
from rich.console import Console
from rich.progress import BarColumn, Progress, TaskProgressColumn, TextColumn, TimeRemainingColumn
from rich.table import Table
from rich.text import Text

LONG_SECONDS = 120
_PLAIN = str.maketrans({"±": "+-", "×": "x", "−": "-", "≥": ">=", "→": "->", "ε": "eps"})


def printable(text: str) -> str:
    """Control characters in a user's text would otherwise drive the terminal."""
    return "".join(c if c.isprintable() or c == "\n" else ascii(c)[1:-1] for c in text)


def _write(text: str, file: Any) -> None:
    text, encoding = printable(text), file.encoding or "utf-8"
    if not encoding.lower().startswith("utf"):  # as in a pipe on Windows
        text = text.translate(_PLAIN).encode(encoding, "backslashreplace").decode(encoding)
    print(text, file=file, flush=True)


def say(text: str = "") -> None:
    _write(text, sys.stdout)


def note(text: str) -> None:
    _write(text, sys.stderr)


def json_text(document: Any) -> str:
    """Strict JSON, where a figure that is not defined is null."""
    return json.dumps(json.loads(json.dumps(document), parse_constant=lambda _: None), indent=1)


def say_table(header: Sequence[str], rows: Iterable[Sequence[str]], text_columns: int = 1) -> None:
    """No cell is ever cut or wrapped, since half a number is a wrong number."""
    table = Table(box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False)
    for index, title in enumerate(header):
        table.add_column(Text(title), justify="left" if index < text_columns else "right")
    for row in rows:
        table.add_row(*(Text(printable(cell)) for cell in row))
    console = Console(width=10_000, color_system=None)
    with console.capture() as captured:
        console.print(table)
    say("\n".join(line.rstrip() for line in captured.get().splitlines()))


def with_margin(value: float | None, margin: float | None, style: str = ".3f") -> str:
    if value is None:
        return ""
    known = margin is not None and math.isfinite(margin)
    return f"{value:{style}} ± " + (f"{margin:{style.lstrip('+')}}" if known else "?")


def amount(weight: float) -> str:
    return f"{weight:.2f}" if 1e3 <= weight < 1e12 else f"{weight:.6g}"


def duration(seconds: float) -> str:
    return f"{seconds / 3600:.1f} hours" if seconds > 7200 else f"{seconds / 60:.0f} minutes"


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
