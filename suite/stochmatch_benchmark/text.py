"""Figures and tables as plain text. No text is ever markup."""

import json
import math
from collections.abc import Iterable, Sequence
from typing import Any

from rich import box
from rich.console import Console
from rich.table import Table
from rich.text import Text


def printable(text: str) -> str:
    """Control characters in a user's text would otherwise drive the terminal."""
    return "".join(c if c.isprintable() or c == "\n" else ascii(c)[1:-1] for c in text)


def json_text(document: Any) -> str:
    """Strict JSON, where a figure that is not defined is null."""
    return json.dumps(json.loads(json.dumps(document), parse_constant=lambda _: None), indent=1)


def table_text(header: Sequence[str], rows: Iterable[Sequence[str]]) -> str:
    """No cell is ever cut or wrapped, since half a number is a wrong number."""
    table = Table(box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False)
    for index, title in enumerate(header):
        table.add_column(Text(title), justify="right" if index else "left")
    for row in rows:
        table.add_row(*(Text(printable(cell)) for cell in row))
    console = Console(width=10_000, color_system=None, force_jupyter=False)
    with console.capture() as captured:
        console.print(table)
    return "\n".join(line.rstrip() for line in captured.get().splitlines())


def with_margin(value: float | None, margin: float | None, style: str = ".3f") -> str:
    if value is None:
        return ""
    known = margin is not None and math.isfinite(margin)
    return f"{value:{style}} ± " + (f"{margin:{style.lstrip('+')}}" if known else "?")


def amount(weight: float) -> str:
    return f"{weight:.2f}" if 1e3 <= weight < 1e12 else f"{weight:.6g}"


def duration(seconds: float) -> str:
    return f"{seconds / 3600:.1f} hours" if seconds > 7200 else f"{seconds / 60:.0f} minutes"
