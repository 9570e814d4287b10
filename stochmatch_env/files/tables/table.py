"""Gather the columns beneath a header."""

from array import array
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from itertools import chain
from operator import itemgetter
from typing import Any, NamedTuple, TypeVar

from stochmatch_env.errors import InputError
from stochmatch_env.files.messages import Notes, counted, listed, shown
from stochmatch_env.files.options import Options
from stochmatch_env.files.tables.column import Column, columns_of, is_blank, is_missing
from stochmatch_env.files.tables.headers import assign_roles, format_column, unused
from stochmatch_env.files.tables.labels import Spelling
from stochmatch_env.limits import MAX_SHEET_CELLS, check_limit

Row = tuple[int, list[Any]]
"""A line number and the cells on that line."""

COMMENT = ("#", "%")


class Header(NamedTuple):
    """A table with no header has the names "1", "2" and so on, on the line before its first."""

    line: int
    names: list[str]
    roles: frozenset[str] = frozenset()
    is_complete: bool = False  # whether its rows can be read
    is_matrix: bool = False
    remark: str = ""  # for the summary, on whatever was guessed

    @property
    def fit(self) -> tuple[bool, int, int]:
        """Greater for a likelier header. Width only chooses the row to quote in an error."""
        width = 0 if self.is_complete else sum(map(bool, self.names))
        return self.is_complete, len(self.roles), width


class ParsedTable(NamedTuple):
    """The columns of a file or a data frame that have a role, whatever its format and layout."""

    columns: dict[str, Column]  # by role
    spelling: Spelling
    expect_point: bool = False  # whether 1.234 is a decimal, if nothing else in it tells
    declared: tuple[int, int] | None = None  # the counts of vertices, if a comment gives them
    unused: tuple[str, ...] = ()  # the headers of the columns that have no role


T = TypeVar("T")
Build = Callable[[ParsedTable, Options, Notes], T]
"""Makes something of a table, whatever format it came in."""


def read_table(
    rows: Iterable[Row], header: Header, options: Options, notes: Notes, unit: str
) -> ParsedTable:
    """The columns that have a role. `unit` is what the file's rows are called."""
    if not any(header.names):
        raise InputError(f"no header in the first {unit}s")
    if header.is_matrix:
        return _read_matrix(_below(rows, header, {}, notes, unit), header, unit)
    marker = format_column(header.names)
    try:
        positions = assign_roles(header.names, options, notes)
    except InputError as error:
        raise InputError(f"{unit} {header.line}: {error}") from None
    rows = _below(rows, header, positions, notes, unit)
    if marker is None:
        rows = _uncommented(rows, max(positions.values()), notes, unit)

    wanted = list(positions.values())
    pick = itemgetter(*wanted) if wanted[1:] else itemgetter(slice(wanted[0], wanted[0] + 1))
    width = len(header.names)
    unnamed = [i for i, name in enumerate(header.names) if not name or i == marker]
    first_end = positions[options.schema.keys[0]]
    picked: list[Any] = []  # flat, since a million small lists would keep the collector busy
    lines = array("q")
    first_of_width: dict[int, Row] = {}
    for line, cells in rows:
        if (len(cells) <= first_end or is_blank(cells[first_end])) and all(map(is_blank, cells)):
            continue
        if len(cells) not in first_of_width:
            first_of_width[len(cells)] = line, cells
        if len(cells) < width:
            cells = cells + [""] * (width - len(cells))
        elif len(cells) > width and not all(map(is_blank, cells[width:])):
            raise _too_many_cells(line, cells, width)
        for i in unnamed:
            if cells[i] != "" and not is_blank(cells[i]):
                if i == marker:
                    raise _too_many_cells(line, cells[: i + 1], i)
                notes.append(f"ignored column {i + 1}, which has no header")
                unnamed = [other for other in unnamed if other != i]
        picked += pick(cells)
        lines.append(line)
    if not lines:
        raise InputError(f"no {options.schema.row}s below the header on {unit} {header.line}")

    # A separator too many or too few shifts a line's cells, and may leave them all valid.
    narrowest = min(first_of_width)
    widest = max(first_of_width)
    if widest > max(narrowest, width) and width - 1 not in positions.values():
        raise _too_many_cells(*first_of_width[widest], width)
    if any(name and i != marker for i, name in enumerate(header.names) if i >= narrowest):
        notes.append(f"line {first_of_width[narrowest][0]} has fewer cells than the header")

    columns = columns_of([header.names[i] for i in positions.values()], picked, lines, unit)
    return ParsedTable(
        dict(zip(positions, columns, strict=True)),
        "typed" if marker is None else "saved",
        unused=unused(header.names, positions),
    )


def typed_table(
    names: Iterable[object],
    cells: Callable[[int], list[Any]],
    place: Callable[[int], str],
    options: Options,
    notes: Notes,
) -> ParsedTable:
    """From a source that has columns already. Only those with a role are asked for."""
    header = [str(name).strip() for name in names]
    spelling: Spelling = "exact" if format_column(header) is None else "saved"
    positions = assign_roles(header, options, notes)
    columns = {role: Column(header[i], cells(i), place) for role, i in positions.items()}
    return ParsedTable(columns, spelling, expect_point=True, unused=unused(header, positions))


def _read_matrix(rows: Iterable[Row], header: Header, unit: str) -> ParsedTable:
    """Each cell becomes a line of an edge list. An empty one is no edge."""
    offline = header.names[1:]
    online = list[Any]()
    cells = list[Any]()
    lines = list[int]()
    while not offline[-1]:
        offline.pop()
    for line, row in rows:
        if not all(map(is_blank, row[len(offline) + 1 :])):
            raise _too_many_cells(line, row, len(offline) + 1)
        if not all(map(is_blank, row)):
            check_limit(len(cells) + len(offline), MAX_SHEET_CELLS, "cells", "Use an edge list.")
            if len(row) <= len(offline):
                raise InputError(f"{unit} {line} has fewer cells than the matrix has columns")
            online += row[:1] * len(offline)
            cells += ["0" if is_missing(cell) else cell for cell in row[1 : len(offline) + 1]]
            lines.append(line)

    def place(index: int) -> str:
        return f"{unit} {lines[index // len(offline)]} under {shown(offline[index % len(offline)])}"

    columns = {"online": online, "offline": offline * len(lines), "probability": cells}
    return ParsedTable({role: Column(role, each, place) for role, each in columns.items()}, "typed")


def _below(
    rows: Iterable[Row], header: Header, positions: Mapping[str, int], notes: Notes, unit: str
) -> Iterator[Row]:
    """The rows after the header."""
    rows = iter(rows)
    titles = 0
    for line, cells in rows:
        if line >= header.line:
            rows = chain([(line, cells)] * (line > header.line), rows)
            break
        values = {role: str(cells[i]).strip() for role, i in positions.items() if i < len(cells)}
        if all(map(values.get, positions)) and values.get("probability", "")[:1].isdigit():
            raise InputError(
                f"{unit} {line} looks like an edge, but is above the header on {unit} {header.line}"
            )
        titles += not all(map(is_blank, cells))
    if titles:
        notes.append(f"skipped {counted(titles, unit)} above the header")
    if header.remark:
        notes.append(header.remark)
    return rows


def _uncommented(rows: Iterable[Row], last: int, notes: Notes, unit: str) -> Iterator[Row]:
    """A label may start as a comment does, so a row is skipped only if it stops before `last`."""
    kept = list[int]()
    skipped = list[int]()
    for line, cells in rows:
        if cells and isinstance(cells[0], str) and cells[0].startswith(COMMENT):
            if all(map(is_blank, cells[last:])):
                skipped.append(line)
                continue
            kept.append(line)
        yield line, cells
    for lines, how in ((kept, "as data, not as a comment"), (skipped, "as a comment")):
        if lines:
            notes.append(
                f"read {unit}{'s' * (len(lines) > 1)} {listed(lines, 3)}, with # or % first, {how}"
            )


def _too_many_cells(line: int, cells: Sequence[Any], width: int) -> InputError:
    return InputError(
        f"line {line}, column {width + 1}: {shown(cells[width])} is beyond the header's "
        f"{width} columns, in {listed(cells)}. Put quotes around a value that holds the "
        "separator, such as a number with a comma"
    )
