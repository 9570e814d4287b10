"""Labels in cells: what reading tidies away, and how writing keeps text as text."""

import unicodedata
from typing import Literal

Spelling = Literal["typed", "saved", "exact"]
"""Labels that people typed are tidied. So are those that we saved, unless they are escaped."""

ESCAPE = "'"
_FORMULA_STARTS = ("=", "+", "-", "@", "＝", "＋", "－", "＠")
_PADDING = " \0\u200b\ufeff"


def spreadsheet_text(text: str) -> str:
    """`text`, behind an apostrophe if a spreadsheet would take it for a formula.

    A leading apostrophe is doubled, so that removing one always undoes this. Quoting is left to
    the CSV writer.
    """
    risky = text.startswith((ESCAPE, "\t", "\r", "\n")) or tidy(text).startswith(_FORMULA_STARTS)
    return ESCAPE + text if risky else text


def tidy(text: str) -> str:
    """`text` without the differences that nobody sees: padding, and how accents are stored."""
    return unicodedata.normalize("NFC", text.strip().strip(_PADDING).strip())
