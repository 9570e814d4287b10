"""Tell from its first rows how a table is laid out, so that its user seldom has to say.

There are three layouts. Each example holds the same two edges.

*Named columns.* A header gives the role of each column. Titles may come before it::

    Offers in May
    online,offline,probability
    ann,room,0.5
    bob,suite,0.9

*Columns by position.* The caller numbers the columns, here with
``columns={"online": 1, "offline": 2, "probability": 3}``, so no header is needed::

    ann,room,0.5
    bob,suite,0.9

*A matrix* of probabilities, with a row for each online vertex and a column for each offline one::

       ,room,suite
    ann,0.5 ,
    bob,    ,0.9

For any of them, `find_header` returns a `Header`, which tells `read_table` how to read the rest.
"""

from collections.abc import Iterable
from itertools import islice

from stochmatch_env.errors import InputError
from stochmatch_env.files.messages import listed, shown
from stochmatch_env.files.options import Options
from stochmatch_env.files.schema import EDGES
from stochmatch_env.files.tables.column import is_blank
from stochmatch_env.files.tables.headerless import starts_with_header
from stochmatch_env.files.tables.headers import candidates
from stochmatch_env.files.tables.labels import tidy
from stochmatch_env.files.tables.matrix import matrix_header
from stochmatch_env.files.tables.numerals import number_in
from stochmatch_env.files.tables.table import Header, Row

TOP_ROWS = 100
"""How many rows at the top of a file are used to tell its layout."""


def first_rows(rows: Iterable[Row]) -> list[Row]:
    """The rows to give `find_header`: those of the first `TOP_ROWS` that are not blank."""
    return [
        (line, cells) for line, cells in islice(rows, TOP_ROWS) if not all(map(is_blank, cells))
    ]


def find_header(top: list[Row], options: Options) -> Header:
    """Choose the layout of a table whose first rows are `top`.

    The caller's positions come first, then named columns, and last a matrix.

    Returns:
        The header. If no layout fits, it is the nearest miss, for an error message to quote, and
        its `is_complete` is false.

    Raises:
        InputError: if the caller's positions are outside the table.
    """
    if top and options.positions:
        return _header_for_positions(top, options)
    header = _likeliest_header(top, options)
    may_be_matrix = options.schema is EDGES and not options.columns
    if may_be_matrix and not header.is_complete:
        return matrix_header(top) or header
    return header


def _likeliest_header(top: list[Row], options: Options) -> Header:
    """The row that does best as a header, by `Header.fit`. Of equal rows, it is the first."""
    no_header = Header(line=1, names=[])
    headers = [_as_header(row, options) for row in top]
    return max([no_header, *headers], key=lambda header: header.fit)


def _as_header(row: Row, options: Options) -> Header:
    """Read a row as the names of the columns, and see which roles they give."""
    line, cells = row
    names = [tidy(str(cell)) for cell in cells]
    roles = frozenset(candidates(names, options))
    is_complete = not options.schema.missing_keys(roles)
    return Header(line, names, roles, is_complete, remark=_remark_on_numbers(names))


def _remark_on_numbers(names: list[str]) -> str:
    """A warning if a header has a number in it, since it may really be a row of data."""
    for name in names:
        if number_in(name) is not None:
            return f"took the line with {shown(name)} for the header, though that looks like data"
    return ""


def _header_for_positions(top: list[Row], options: Options) -> Header:
    """The header of a table whose columns the caller has numbered. It may have one all the same."""
    rows = _from_first_wide_row(top, width=max(options.positions))
    first = rows[0]
    _, cells = first
    if not all(1 <= position <= len(cells) for position in options.positions):
        return _header_with_numbers_as_names(first, options)
    if starts_with_header(rows, options):
        return _as_header(first, options)._replace(remark=f"skipped the header {listed(cells, 4)}")
    return _numbered_header(first, options)


def _from_first_wide_row(top: list[Row], width: int) -> list[Row]:
    """Skip titles, which have fewer than `width` cells. If every row has, skip none."""
    for index, (_, cells) in enumerate(top):
        if len(cells) >= width:
            return top[index:]
    return top


def _header_with_numbers_as_names(row: Row, options: Options) -> Header:
    """Numbers that cannot be positions may be names, as pandas writes in the header ``0,1,2``."""
    header = _as_header(row, options)
    wanted = {name for name in options.headers.values() if name}
    if not wanted <= set(header.names):
        width = len(header.names)
        raise InputError(f"positions count from 1, and the first row has {width} columns")
    return header._replace(remark=f"{header.remark} (positions count from 1)")


def _numbered_header(first: Row, options: Options) -> Header:
    """Make up the header "1", "2" and so on, on the line before the `first` row of data."""
    line, cells = first
    names = [str(position) for position in range(1, len(cells) + 1)]
    quoted = ", ".join(map(shown, cells[:2]))
    remark = f"no header, so {quoted} is the first {options.schema.row}"
    return Header(line - 1, names, frozenset(options.headers), is_complete=True, remark=remark)
