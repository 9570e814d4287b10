"""Tell from its first rows how a table is laid out: under a header, by position, or as a matrix."""

import re
from collections.abc import Iterable
from dataclasses import replace
from itertools import dropwhile, islice
from typing import Any

from stochmatch_env.errors import InputError
from stochmatch_env.files.messages import listed, shown
from stochmatch_env.files.options import Options
from stochmatch_env.files.schema import EDGES
from stochmatch_env.files.tables.column import is_blank, is_missing
from stochmatch_env.files.tables.headers import candidates
from stochmatch_env.files.tables.labels import tidy
from stochmatch_env.files.tables.numerals import number_in
from stochmatch_env.files.tables.table import Header, Row

SEARCH = 100  # rows
_NO_VALUE = re.compile(r"|-|nan|n/?a|null|none|-?inf|#.*[!?]")
_USUAL_HEADERS = ({"source", "target"}, {"from", "to"}, {"src", "dst"})


def first_rows(rows: Iterable[Row]) -> list[Row]:
    return [row for row in islice(rows, SEARCH) if not all(map(is_blank, row[1]))]


def find_header(top: list[Row], options: Options) -> Header:
    """The row of `top` that looks most like a header, if there is one."""
    if top and options.positions:
        return _by_position(top, options)
    header = max([Header(1, []), *(_named(row, options) for row in top)], key=lambda h: h.fit)
    if header.is_complete or options.columns or options.schema is not EDGES:
        return header
    untitled = list(dropwhile(lambda row: sum(not is_blank(cell) for cell in row[1]) < 2, top))
    return (_matrix(untitled) if untitled else None) or header


def refuse_headerless(top: list[Row], options: Options, unit: str) -> None:
    """If the first row looks like data, say which flags would read it."""
    if not top or options.columns or options.schema is not EDGES:
        return
    line, cells = top[0]
    if len(cells) < 2 or all(number_in(cell) is None for cell in cells) or _is_header(top, options):
        return
    third = [number_in(row[2]) if len(row) > 2 else None for _, row in top]
    flags = "--columns online=1,offline=2"
    more = " --probability 1"
    if (
        None not in third
        and all(0 <= x <= 1 for x in third if x)
        and any(x % 1 for x in third if x)
    ):
        more = ",probability=3"
    elif None not in third:
        more += ", with weight=3 among the columns if that is one"
    raise InputError(
        f"{unit} {line} looks like data, so there is no header. Say which column is which, by "
        f"position: {flags}{more} (columns={{'online': 1, 'offline': 2}} in Python)"
    )


def _named(row: Row, options: Options) -> Header:
    names = [tidy(str(cell)) for cell in row[1]]
    roles = frozenset(candidates(names, options))
    remark = ""
    if number := next((name for name in names if number_in(name) is not None), None):
        remark = f"took the line with {shown(number)} for the header, though that looks like data"
    return Header(row[0], names, roles, not options.schema.missing_keys(roles), remark=remark)


def _by_position(top: list[Row], options: Options) -> Header:
    last = max(options.positions)
    start = next((i for i, (_, cells) in enumerate(top) if len(cells) >= last), 0)
    line, cells = top[start]
    if min(options.positions) < 1 or last > len(cells):
        header = _named(top[start], options)  # headers can be numbers too
        if {name for name in options.headers.values() if name} <= set(header.names):
            return header._replace(remark=f"{header.remark} (positions count from 1)")
        raise InputError(f"positions count from 1, and the first row has {len(cells)} columns")
    if _is_header(top[start:], options):
        return _named(top[start], options)._replace(remark=f"skipped the header {listed(cells, 4)}")
    names = [str(position + 1) for position in range(len(cells))]
    remark = f"no header, so {', '.join(map(shown, cells[:2]))} is the first {options.schema.row}"
    return Header(line - 1, names, frozenset(options.headers), True, remark=remark)


def _is_header(top: list[Row], options: Options) -> bool:
    """Whether the first row has mostly words above columns of numbers, or names that we know."""
    names = [tidy(str(cell)).casefold() for cell in top[0][1]]
    votes = 0
    for i, name in enumerate(names):
        below = [number_in(cells[i]) for _, cells in top[1:] if i < len(cells)]
        if below and None not in below and not _NO_VALUE.fullmatch(name):
            votes += 1 if number_in(name) is None else -1
    known = candidates(names, replace(options, columns=None))
    return votes > 0 or known.keys() >= set(options.schema.keys) or set(names[:2]) in _USUAL_HEADERS


def _matrix(top: list[Row]) -> Header | None:
    """Labels along the top and down the side, and probabilities between them, but for any slips."""
    line, names = top[0]
    below = [cells for _, cells in top[1:]]
    filled = [cell for cells in below for cell in cells[1:] if not is_missing(cell)]
    filled = [cell for cell in filled if not isinstance(cell, Exception)]  # a formula that failed
    if (
        not filled
        or _share_of_chances(filled) < 0.7
        or len({str(cells[0]) for cells in below}) < len(below)
    ):
        return None
    header = [tidy(str(name)) for name in names]
    given = [name for name in header[1:] if name]
    if not given or candidates(given, Options()).keys() & {"probability", "weight", "offline"}:
        return None
    # With a corner, the top row could be a row of data, and a narrow table an edge list.
    whole = not any((number_in(cell) or 0) % 1 for cell in filled)
    if header[0] and (_share_of_chances(given) == 1 or len(given) < 2 + whole * (len(below) == 1)):
        return None
    remark = "its edges read as a matrix of probabilities, whose rows arrive"
    return Header(line, header, is_complete=True, is_matrix=True, remark=remark)


def _share_of_chances(cells: list[Any]) -> float:
    return sum((x := number_in(cell)) is not None and 0 <= x <= 1 for cell in cells) / len(cells)
