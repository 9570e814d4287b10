"""Edge lists as CSV or TSV."""

import csv
import re
from collections.abc import Iterator
from contextlib import suppress
from itertools import islice
from typing import BinaryIO

import numpy as np

from stochmatch_env.errors import InputError
from stochmatch_env.files.formats.listing import as_listing
from stochmatch_env.files.messages import Notes, option, shown
from stochmatch_env.files.options import Options
from stochmatch_env.files.tables.headerless import refuse_headerless
from stochmatch_env.files.tables.headers import FORMAT_HEADER
from stochmatch_env.files.tables.labels import ESCAPE, spreadsheet_text, tidy
from stochmatch_env.files.tables.layouts import TOP_ROWS, find_header, first_rows
from stochmatch_env.files.tables.numerals import number_in
from stochmatch_env.files.tables.plain import read_plain_table
from stochmatch_env.files.tables.table import (
    COMMENT,
    Build,
    Header,
    ParsedTable,
    Row,
    T,
    read_table,
)
from stochmatch_env.files.text import Text
from stochmatch_env.files.versions import format_for
from stochmatch_env.limits import MAX_CSV_LABEL
from stochmatch_env.model.graph import StochasticGraph
from stochmatch_env.model.rules import RULES

_SEPARATORS = ",;\t|"
_SEPARATOR_LINE = re.compile(r'"?sep=([^"\r\n])"?[,;\s]*', re.IGNORECASE)
_NEEDS_QUOTES = re.compile(r'[,;|"\t\r\n]')
_SURROGATE = re.compile("[\ud800-\udfff]")


def read_delimited(text: Text, options: Options, notes: Notes, build: Build[T]) -> T:
    options.refuse("a text file", "sheet")
    separator = options.separator
    declared = None
    if line := _SEPARATOR_LINE.fullmatch(next(text.lines())):
        separator = separator or line[1]
        text = Text(text.utf8.removeprefix(line[0].rstrip("\r\n").encode()))
    if options.positions:
        text, separator, declared = as_listing(text, separator, max(options.positions), notes)
        text.note_if_cut(notes)
    separator, header = _layout(text, separator, options)
    if separator != ",":
        notes.append(f"separator {separator!r}")

    def built(table: ParsedTable, notes: Notes) -> T:
        expect_point = table.spelling == "saved" or separator in ", "
        return build(table._replace(expect_point=expect_point, declared=declared), options, notes)

    if options.decimal != ",":
        with suppress(ValueError):
            tentative: Notes = []
            result = built(read_plain_table(text, separator, header, options, tentative), tentative)
            notes += tentative
            return result
    rows = _rows(text, separator)
    if options.positions and separator == " ":  # no cell can hold a space, so none can have shifted
        rows = ((line, cells[: len(header.names)]) for line, cells in rows)
    return built(read_table(rows, header, options, notes, "line"), notes)


def _layout(text: Text, given: str | None, options: Options) -> tuple[str, Header]:
    """The right separator is the one that splits some line into the headers that we need."""
    headers = {s: _header(text, s, options) for s in given or _SEPARATORS}
    separator = max(headers, key=lambda s: headers[s].fit)
    if (header := headers[separator]).is_complete:
        return separator, header
    if not given and (spaced := _header(text, " ", options)).is_complete:
        return " ", spaced

    listing = as_listing(text, given, 2, [])
    refuse_headerless(_top(listing.text, listing.separator), options, "line")
    if not header.names:  # a fault of syntax may have hidden it
        first_rows(_rows(text, separator))
    if len(header.names) == 1:
        raise InputError(
            f"line {header.line}: {shown(header.names[0])} is not a header such as "
            f"{options.schema.example}. If it is one, give its {option('separator')}"
        )
    return separator, header  # wrong names are `read_table`'s to tell


def _header(text: Text, separator: str, options: Options) -> Header:
    top = _top(text, separator)
    if top and separator == " " and top[0][1][0] in COMMENT:  # as NumPy's savetxt writes a header
        del top[0][1][0]
    if len(top) > 1 and _has_row_names(text, separator, top):
        top[0][1].insert(0, "")
        header = find_header(top, options)
        return header._replace(remark=header.remark or "the first column holds R's row names")
    return find_header(top, options)


def _has_row_names(text: Text, separator: str, top: list[Row]) -> bool:
    """R leaves their column out of the header. Decimal commas can look the same, but for quotes."""
    (_, names), *below = top
    firsts = {cells[0] for _, cells in below}
    if len(firsts) < len(below) or any(len(x) != len(names) + 1 or not x[-1] for _, x in below):
        return False
    numbered = separator != "," and firsts == {str(i + 1) for i in range(len(below))}
    return text.utf8.startswith(b'"') or (numbered and number_in(names[-1]) is None)


def _rows(text: Text, separator: str) -> Iterator[Row]:
    """Each record, with the line on which it starts."""
    # Unless it is strict, the parser lets an unclosed quote swallow the rest of the file.
    reader = csv.reader(text.lines(), delimiter=separator, skipinitialspace=True, strict=True)
    line = 1
    try:
        for cells in reader:
            yield line, cells
            line = 1 + reader.line_num
    except csv.Error as error:
        start = next(islice(text.lines(), line - 1, None), "").rstrip()
        raise InputError(
            f"line {line}: {shown(start)} has a quote that is misplaced or never closed, or an "
            f"overlong cell ({error})"
        ) from None


def _top(text: Text, separator: str) -> list[Row]:
    """The first records before any fault, which a wrong separator is bound to meet."""
    rows: list[Row] = []
    with suppress(InputError):
        rows.extend(islice(filter(lambda row: row[1], _rows(text, separator)), TOP_ROWS))
    return first_rows(rows)


def write_delimited(graph: StochasticGraph, file: BinaryIO, separator: str) -> None:
    file.writelines(map(str.encode, _lines(graph, separator)))


def _lines(graph: StochasticGraph, separator: str) -> Iterator[str]:
    online = [_label_cell(label) for label in graph.online_labels]
    offline = [_label_cell(label) for label in graph.offline_labels]
    edges = graph.edges
    by_role = {  # each with what has a value of its own, and the value where there is no edge
        "probability": (edges.probability, "edge", 0.0),
        "weight": (edges.weight, "edge", 0.0),
        "patience": (graph.patience, "online", None),
        "rate": (graph.rates, "online", None),
        "capacity": (graph.capacity if graph.has_stock else None, "offline", None),
        **{r.column: (graph.rule_values.get(name), r.per, r.neutral) for name, r in RULES.items()},
    }
    columns = {
        role: (_cells(values, otherwise), per)
        for role, (values, per, otherwise) in by_role.items()
        if values is not None
    }
    yield separator.join(["online", "offline", *columns, f"{FORMAT_HEADER}{format_for(graph)}\n"])
    for v, row in enumerate(_listed_edges(graph)):
        for u, e in sorted(row.items()):
            place = {"edge": e, "online": v, "offline": u}
            cells = [texts[place[per]] for texts, per in columns.values()]
            yield separator.join((online[v], offline[u], *cells, "\n"))


def _cells(values: np.ndarray, last: object) -> list[str]:
    if values.dtype.kind == "m":
        return [f"{seconds} s" for seconds in (*values.view(np.int64).tolist(), last)]
    return list(map(repr, (*values.tolist(), last)))


def _listed_edges(graph: StochasticGraph) -> Iterator[dict[int, int]]:
    """For each online vertex, the offline vertices to list, each with its edge or else -1.

    Readers number vertices by first appearance. A vertex that would appear too late, or never,
    is brought in by a line of probability 0, which is no edge.
    """
    edges = graph.edges
    listed = 0
    for v in range(graph.n_online):
        own = edges.row(v)
        row = {u: e for e, u in enumerate(edges.offline[own].tolist(), own.start)} or {0: -1}
        reach = graph.n_offline if v == graph.n_online - 1 else max(row) + 1
        yield dict.fromkeys(range(listed, reach), -1) | row
        listed = max(listed, reach)


def _label_cell(label: str) -> str:
    if len(label) > MAX_CSV_LABEL or _SURROGATE.search(label):
        raise InputError(
            f"the label {label[:40]!r} is over {MAX_CSV_LABEL:,} characters or is not valid "
            "Unicode, so an edge list cannot hold it. Save the graph as .npz"
        )
    # Readers tidy a label unless it is escaped.
    cell = spreadsheet_text(label) if label and label == tidy(label) else ESCAPE + label
    return '"' + cell.replace('"', '""') + '"' if _NEEDS_QUOTES.search(cell) else cell
