"""Read an edge list from CSV or TSV."""

import csv
import re
from collections.abc import Iterator
from contextlib import suppress
from itertools import islice

from stochmatch_env.errors import InputError
from stochmatch_env.files.draft import Draft
from stochmatch_env.files.edge_list import read_edge_list
from stochmatch_env.files.options import Options
from stochmatch_env.files.plain import read_plain_table
from stochmatch_env.files.table import Header, Row, Table, find_header, read_table
from stochmatch_env.files.text import Text
from stochmatch_env.files.vertices import Spelling
from stochmatch_env.files.wording import Notes, option, shown

_SEPARATORS = ",;\t|"
_SEPARATOR_LINE = re.compile(r'"?sep=([^"\r\n])"?[,;\s]*', re.IGNORECASE)


def read_delimited(text: Text, options: Options, notes: Notes) -> Draft:
    options.refuse("a text file", "sheet")
    declared = _SEPARATOR_LINE.fullmatch(next(text.lines()))
    skip = 1 if declared else 0
    # The right separator is the one that splits some line into the headers we need.
    separators = options.separator or (declared[1] if declared else _SEPARATORS)
    headers = {s: find_header(_readable(text, s, skip), options.headers) for s in separators}
    separator = max(headers, key=lambda s: headers[s].fit)
    header = headers[separator]
    if not header.is_complete:
        _explain_missing_header(_rows(text, separator, skip), header)
    if separator != ",":
        notes.append(f"separator {separator!r}")

    def draft_of(table: Table, notes: Notes) -> Draft:
        spelling: Spelling = "saved" if table.is_saved else "typed"
        expect_point = table.is_saved or separator == ","
        return read_edge_list(table.columns, options, notes, spelling, expect_point=expect_point)

    if options.decimal != ",":
        with suppress(ValueError):
            tentative: Notes = []
            draft = draft_of(
                read_plain_table(text, separator, header, options.headers, tentative), tentative
            )
            notes += tentative
            return draft
    rows = _rows(text, separator, skip)
    return draft_of(read_table(rows, header, options.headers, notes, "line"), notes)


def _rows(text: Text, separator: str, skip: int) -> Iterator[Row]:
    """Each record, with the line on which it starts."""
    lines = islice(text.lines(), skip, None)
    # Unless it is strict, the parser lets an unclosed quote swallow the rest of the file.
    reader = csv.reader(lines, delimiter=separator, skipinitialspace=True, strict=True)
    line = first = skip + 1
    try:
        for cells in reader:
            yield line, cells
            line = first + reader.line_num
    except csv.Error as error:
        start = next(islice(text.lines(), line - 1, None), "").rstrip()
        raise InputError(
            f"line {line}: {shown(start)} has a quote that is misplaced or never closed, or an "
            f"overlong cell ({error})"
        ) from None


def _readable(text: Text, separator: str, skip: int) -> Iterator[Row]:
    """The records before the first fault, which a wrong separator is bound to meet."""
    with suppress(InputError):
        yield from _rows(text, separator, skip)


def _explain_missing_header(rows: Iterator[Row], header: Header) -> None:
    """Raise the faults of syntax that can hide a header. Wrong names are `read_table`'s to tell."""
    if not header.names:
        next(rows, None)
    if len(header.names) == 1:
        raise InputError(
            f"line {header.line}: {shown(header.names[0])} is not a header such as "
            f"online,offline,probability. If it is one, give its {option('separator')}"
        )
