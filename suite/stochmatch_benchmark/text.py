"""Figures and tables as plain text. No text is ever markup."""

import json
import math
import textwrap
from collections.abc import Iterable, Sequence

from rich.cells import cell_len, chop_cells, set_cell_size


def printable(text: str) -> str:
    """Control characters in a user's text would otherwise drive the terminal."""
    return "".join(c if c.isprintable() or c == "\n" else ascii(c)[1:-1] for c in text)


def json_text(document: object) -> str:
    """Strict JSON, where a figure that is not defined is null."""
    return json.dumps(json.loads(json.dumps(document), parse_constant=lambda _: None), indent=1)


def table_text(
    header: Sequence[str],
    rows: Iterable[Sequence[str]],
    optional: Sequence[str] = (),
    width: int = 80,
) -> str:
    """A table within `width`. No figure is ever cut, since half a number is a wrong number.

    Empty columns go, and so do as few of the `optional` ones as need to, the last first. If that is
    not enough, the first column wraps.
    """
    lines = [list(header), *([printable(cell).replace("\n", " ") for cell in row] for row in rows)]
    names, *others = zip(*lines, strict=True)
    filled = [column for column in others if any(column[1:])]
    kept = [column for column in filled if column[0] not in optional]
    for title in optional:
        wider = [column for column in filled if column in kept or column[0] == title]
        if _width(names) + sum(_width(column) + 2 for column in wider) - 1 <= width:
            kept = wider
    room = min(_width(names), max(16, width + 1 - sum(_width(column) + 2 for column in kept)))

    text = []
    for i, name in enumerate(names):
        figures = "  ".join(column[i].rjust(_width(column)) for column in kept)
        parts = [name] if cell_len(name) <= room else textwrap.wrap(name, room)
        *above, last = (piece for part in parts or [""] for piece in chop_cells(part, room) or [""])
        text += [*above, f"{set_cell_size(last, room)} {figures}".rstrip()]
        if i == 0:
            text.append("─" * (room + 1 + len(figures)))
    if dropped := [column[0] for column in filled if column not in kept]:
        text.append(f"(no room for: {', '.join(dropped)})")
    return "\n".join(text)


def _width(column: Sequence[str]) -> int:
    return max(map(cell_len, column))


def with_margin(value: float | None, margin: float | None, style: str = ".3f") -> str:
    if value is None:
        return ""
    known = margin is not None and math.isfinite(margin)
    return f"{value:{style}} ± " + (f"{margin:{style.lstrip('+')}}" if known else "?")


def percent(share: float | None) -> str:
    return "" if share is None else f"{share:.1%}"


def amount(weight: float) -> str:
    return f"{weight:.2f}" if 1e3 <= weight < 1e12 else f"{weight:.6g}"


def duration(seconds: float) -> str:
    return f"{seconds / 3600:.1f} hours" if seconds > 7200 else f"{seconds / 60:.0f} minutes"
