"""Tell a header from a first row of data, so that no edge is lost by being taken for a header.

The table on the left has a header, since it has a word above a column of numbers. The one on the
right has none::

    guest,room,odds        ann,room,0.5
    ann,room,0.5           bob,suite,0.9
"""

import re
from dataclasses import replace

from stochmatch_env.errors import InputError
from stochmatch_env.files.options import Options
from stochmatch_env.files.schema import EDGES
from stochmatch_env.files.tables.headers import candidates
from stochmatch_env.files.tables.labels import tidy
from stochmatch_env.files.tables.numerals import number_in
from stochmatch_env.files.tables.table import Row

# What programs write in place of a number, including a spreadsheet's errors such as #DIV/0!.
_NO_VALUE = re.compile(r"|-|nan|n/?a|null|none|-?inf|#.*[!?]")
# What other graph tools call the ends of an edge. These do not say which end arrives.
_USUAL_ENDS = ({"source", "target"}, {"from", "to"}, {"src", "dst"})


def starts_with_header(top: list[Row], options: Options) -> bool:
    """Whether the first row of `top` is a header, and not data."""
    (_, cells), *below = top
    names = [tidy(str(cell)).casefold() for cell in cells]
    return _has_words_above_numbers(names, below) or _has_known_names(names, options)


def refuse_headerless(top: list[Row], options: Options, unit: str) -> None:
    """Tell the user which flags would read an edge list that starts with data.

    It is for a table in which no header was found. `unit` is what the file's rows are called.

    Raises:
        InputError: if the first row looks like an edge, and the caller has named no columns.
    """
    if not top or options.columns or options.schema is not EDGES:
        return
    line, cells = top[0]
    has_number = any(number_in(cell) is not None for cell in cells)
    if len(cells) < 2 or not has_number or starts_with_header(top, options):
        return
    flags = "--columns online=1,offline=2" + _advice_on_third_column(top)
    raise InputError(
        f"{unit} {line} looks like data, so there is no header. Say which column is which, by "
        f"position: {flags} (columns={{'online': 1, 'offline': 2}} in Python)"
    )


def _has_words_above_numbers(names: list[str], below: list[Row]) -> bool:
    """Whether more of the numeric columns are topped by a word than by another number."""
    tops = [
        name
        for index, name in enumerate(names)
        if _is_numeric_column(below, index) and not _NO_VALUE.fullmatch(name)
    ]
    words = sum(number_in(name) is None for name in tops)
    numbers = len(tops) - words
    return words > numbers


def _is_numeric_column(rows: list[Row], index: int) -> bool:
    column = [cells[index] for _, cells in rows if index < len(cells)]
    return bool(column) and all(number_in(cell) is not None for cell in column)


def _has_known_names(names: list[str], options: Options) -> bool:
    """Whether both key columns are named, as in ``online,offline`` or ``source,target``."""
    roles = candidates(names, replace(options, columns=None))
    return roles.keys() >= set(options.schema.keys) or set(names[:2]) in _USUAL_ENDS


def _advice_on_third_column(top: list[Row]) -> str:
    """How the suggested flags should end, which depends on what the third column seems to hold."""
    third = [number_in(cells[2]) if len(cells) > 2 else None for _, cells in top]
    numbers = [number for number in third if number is not None]
    if len(numbers) < len(third):
        return " --probability 1"
    if _look_like_probabilities(numbers):
        return ",probability=3"
    return " --probability 1, with weight=3 among the columns if that is one"


def _look_like_probabilities(numbers: list[float]) -> bool:
    """One must be a fraction, since a column of only 0 and 1 could as well hold weights."""
    return all(0 <= x <= 1 for x in numbers) and any(0 < x < 1 for x in numbers)
