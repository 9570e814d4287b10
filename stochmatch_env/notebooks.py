"""Tables, figures and progress in a notebook. Whatever text they are given stays text."""

import html
import io
import sys
import time
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from contextvars import ContextVar
from functools import partial
from typing import Any, TypeVar

from stochmatch_env.fonts import with_fonts

Figure = TypeVar("Figure")

_QUIET_SECONDS = 1.0  # work that ends sooner shows no bar
_REFRESH_SECONDS = 0.2
_is_showing = ContextVar("is_showing", default=False)


def html_table(header: Sequence[str], rows: Iterable[Sequence[str]], caption: str = "") -> str:
    """The first column is for names, and the others for figures. Empty columns are left out."""
    lines = [header, *rows]
    shown = filled_columns(lines)

    def line_of(cells: Sequence[str], tag: str) -> str:
        parts = (
            f'<{tag} style="text-align:{"right" if j else "left"}">{_text(cells[j])}</{tag}>'
            for j in shown
        )
        return f"<tr>{''.join(parts)}</tr>"

    head = line_of(header, "th")
    body = "".join(line_of(line, "td") for line in lines[1:])
    note = f"<p>{_text(caption)}</p>" if caption else ""
    return (
        '<div class="tex2jax_ignore mathjax_ignore" style="overflow-x:auto">'
        f"<table><thead>{head}</thead><tbody>{body}</tbody></table>{note}</div>"
    )


def plain_table(header: Sequence[str], rows: Iterable[Sequence[str]]) -> str:
    """The same table as `html_table`, for `print`."""
    lines = [[x if x.isprintable() else repr(x) for x in line] for line in (header, *rows)]
    widths = [max(map(len, column)) for column in zip(*lines, strict=True)]
    figures = filled_columns(lines)[1:]
    return "\n".join(
        line[0].ljust(widths[0]) + "".join(line[j].rjust(widths[j] + 2) for j in figures)
        for line in lines
    )


def filled_columns(lines: Sequence[Sequence[str]]) -> list[int]:
    """The first column, and each other that has a cell under its header."""
    return [j for j in range(len(lines[0])) if j == 0 or any(line[j] for line in lines[1:])]


def _text(text: str) -> str:
    """A dollar sign gets an element of its own, so that no pair of them is typeset."""
    return html.escape(text).replace("$", "<span>$</span>").replace("\\", "<span>\\</span>")


def showable(figure: Figure) -> Figure:
    """The Matplotlib figure, which a notebook now shows even if pyplot was never imported."""
    vars(figure)["_repr_png_"] = partial(_as_png, figure)
    return with_fonts(figure)


def _as_png(figure: Any) -> bytes:
    file = io.BytesIO()
    figure.savefig(file, format="png")
    return file.getvalue()


@contextmanager
def shown_progress(label: str, total: float) -> Iterator[Callable[[float], None]]:
    """Yields a function to call with each amount of work that is done.

    In a notebook that moves a bar, which goes when the work ends. Elsewhere, and within other work
    that has a bar, it does nothing.
    """
    if not _in_notebook() or _is_showing.get():
        yield lambda amount: None
        return
    bar = _Bar(label, total)
    token = _is_showing.set(True)
    try:
        yield bar.advance
    finally:
        _is_showing.reset(token)
        bar.close()


def _in_notebook() -> bool:
    ipython = sys.modules.get("IPython")
    return ipython is not None and hasattr(ipython.get_ipython(), "kernel")


class _Bar:
    def __init__(self, label: str, total: float) -> None:
        self._label = label
        self._total = total
        self._done = 0.0
        self._due = time.monotonic() + _QUIET_SECONDS
        self._handle: Any = None

    def advance(self, amount: float) -> None:
        self._done += amount
        if time.monotonic() < self._due:
            return
        self._due = time.monotonic() + _REFRESH_SECONDS
        share = min(self._done / self._total, 1)
        words = f"{self._label} {share:.0%}"
        bar = f'<progress value="{share:.3f}"></progress> {_text(words)}'
        self._show({"text/html": bar, "text/plain": words})

    def close(self) -> None:
        if self._handle is not None:
            self._show({"text/html": "", "text/plain": ""})

    def _show(self, forms: dict[str, str]) -> None:
        from IPython.display import display

        if self._handle is None:
            self._handle = display(forms, raw=True, display_id=True)
        else:
            self._handle.update(forms, raw=True)
