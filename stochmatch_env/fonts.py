"""Let a Matplotlib figure show text in any script, such as a policy's name in Chinese."""

import logging
from contextlib import suppress
from functools import cache
from typing import Any, TypeVar

Figure = TypeVar("Figure", bound=Any)


def with_fonts(figure: Figure) -> Figure:
    """The figure, with an installed font added wherever its own lacks a character.

    A character that no font has is shown by its code, so that two names never look the same.
    """
    from matplotlib.font_manager import findfont
    from matplotlib.text import Text
    from matplotlib.ticker import FuncFormatter

    codes: dict[int, str] = {}
    for text in figure.findobj(lambda each: isinstance(each, Text)):
        if text.get_text().isascii():
            continue
        own = _characters_of(findfont(text.get_fontproperties()))
        lacking = sorted({ord(each) for each in text.get_text() if not each.isspace()} - own)
        families = {code: _family_with(code) for code in lacking}
        text.set_fontfamily(
            [*text.get_fontfamily(), *filter(None, dict.fromkeys(families.values()))]
        )
        codes |= {code: ascii(chr(code))[1:-1] for code in lacking if not families[code]}
        text.set_text(text.get_text().translate(codes))
    if codes:
        _warn_once()
        # The labels of ticks are written afresh whenever the figure is drawn.
        for axis in (axis for axes in figure.axes for axis in (axes.xaxis, axes.yaxis)):
            if isinstance(formatter := axis.get_major_formatter(), FuncFormatter):
                axis.set_major_formatter(lambda x, i, label=formatter: label(x, i).translate(codes))
    return figure


@cache
def _family_with(code: int) -> str | None:
    from matplotlib.font_manager import fontManager, get_font

    for path in _installed_fonts():
        if code in _characters_of(path):
            fontManager.addfont(path)  # its own list may be older than the font
            return get_font(path).family_name
    return None


@cache
def _installed_fonts() -> list[str]:
    """Regular ones first. "Last Resort" has a box for every character."""
    from matplotlib.font_manager import findSystemFonts

    paths = [path for path in findSystemFonts() if "lastresort" not in path.lower()]
    return sorted(paths, key=lambda path: ("regular" not in path.lower(), len(path), path))


@cache
def _characters_of(path: str) -> frozenset[int]:
    from matplotlib.font_manager import get_font

    with suppress(OSError, RuntimeError):  # it is damaged, or has only bitmaps
        if (font := get_font(path)).scalable:
            return frozenset(font.get_charmap())
    return frozenset()


@cache
def _warn_once() -> None:
    logging.getLogger(__package__).warning(
        "No installed font has all the characters of a name, so figures show their codes. Install "
        "one for that script, such as Noto Sans CJK for Chinese, Japanese and Korean"
    )
