"""Find the header among a file's rows, and gather the columns beneath it."""

from array import array
from collections.abc import Callable, Iterable, Mapping, Sequence
from itertools import islice
from operator import itemgetter
from typing import Any, NamedTuple, TypeVar

from stochmatch_env.errors import InputError
from stochmatch_env.files.messages import Notes, counted, listed, shown
from stochmatch_env.files.options import Options
from stochmatch_env.files.tables.column import Column, columns_of, is_blank
from stochmatch_env.files.tables.headers import assign_roles, candidates, format_column
from stochmatch_env.files.tables.labels import Spelling, tidy

Row = tuple[int, list[Any]]
"""A line number and the cells on that line."""

HEADER_SEARCH = 100  # rows


class Header(NamedTuple):
    line: int
    names: list[str]
    roles: frozenset[str]
    is_complete: bool  # whether the schema's keys are among them

    @property
    def fit(self) -> tuple[bool, int, int]:
        """Greater for a likelier header. Width only chooses the row to quote in an error."""
        width = 0 if self.is_complete else sum(map(bool, self.names))
        return self.is_complete, len(self.roles), width


class Table(NamedTuple):
    columns: dict[str, Column]  # by role
    spelling: Spelling
    expect_point: bool = False  # whether 1.234 is a decimal, if nothing else in it tells


T = TypeVar("T")
Build = Callable[[Table, Options, Notes], T]
"""Makes something of a table, whatever format it came in."""


def find_header(rows: Iterable[Row], options: Options) -> Header:
    """The row near the top that looks most like a header."""
    headers = [Header(1, [], frozenset(), False)]
    for line, cells in islice(rows, HEADER_SEARCH):
        names = [tidy(str(cell)) for cell in cells]
        roles = frozenset(candidates(names, options))
        headers.append(Header(line, names, roles, roles.issuperset(options.schema.keys)))
    return max(headers, key=lambda header: header.fit)


def read_table(
    rows: Iterable[Row], header: Header, options: Options, notes: Notes, unit: str
) -> Table:
    """The columns that have a role. `unit` is what the file's rows are called."""
    if not any(header.names):
        raise InputError(f"no header in the first {HEADER_SEARCH} {unit}s")
    marker = format_column(header.names)
    try:
        positions = assign_roles(header.names, options, notes)
    except InputError as error:
        raise InputError(f"{unit} {header.line}: {error}") from None
    rows = iter(rows)
    _skip_title(rows, header, positions, notes, unit)

    pick, width = itemgetter(*positions.values()), len(header.names)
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
    narrowest, widest = min(first_of_width), max(first_of_width)
    if widest > max(narrowest, width) and width - 1 not in positions.values():
        raise _too_many_cells(*first_of_width[widest], width)
    if any(name and i != marker for i, name in enumerate(header.names) if i >= narrowest):
        notes.append(f"line {first_of_width[narrowest][0]} has fewer cells than the header")

    columns = columns_of([header.names[i] for i in positions.values()], picked, lines, unit)
    return Table(dict(zip(positions, columns, strict=True)), "typed" if marker is None else "saved")


def _skip_title(
    rows: Iterable[Row], header: Header, positions: Mapping[str, int], notes: Notes, unit: str
) -> None:
    """Consume `rows` up to and including the header."""
    titles = 0
    for line, cells in rows:
        if line == header.line:
            break
        values = {role: str(cells[i]).strip() for role, i in positions.items() if i < len(cells)}
        if all(map(values.get, positions)) and values.get("probability", "")[:1].isdigit():
            raise InputError(
                f"{unit} {line} looks like an edge, but is above the header on {unit} {header.line}"
            )
        titles += not all(map(is_blank, cells))
    if titles:
        notes.append(f"skipped {counted(titles, unit)} above the header")


def _too_many_cells(line: int, cells: Sequence[Any], width: int) -> InputError:
    return InputError(
        f"line {line}, column {width + 1}: {shown(cells[width])} is beyond the header's "
        f"{width} columns, in {listed(cells)}. Put quotes around a value that holds the "
        "separator, such as a number with a comma"
    )
