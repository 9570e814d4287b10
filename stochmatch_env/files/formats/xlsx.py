"""Read a table from an xlsx workbook."""

import io
import re
import warnings
from collections.abc import Iterator
from contextlib import closing
from typing import Any

from stochmatch_env.checks import unknown_name
from stochmatch_env.errors import InputError
from stochmatch_env.files.messages import Notes, counted, listed, option, shown
from stochmatch_env.files.options import Options
from stochmatch_env.files.tables.column import is_blank
from stochmatch_env.files.tables.headerless import refuse_headerless
from stochmatch_env.files.tables.layouts import find_header, first_rows
from stochmatch_env.files.tables.numerals import ShownAsPercent
from stochmatch_env.files.tables.table import Build, Header, Row, T, read_table
from stochmatch_env.limits import MAX_SHEET_CELLS, MAX_SHEET_ROWS, check_limit

_MERGED = re.compile(rb"""mergeCell\s[^>]*?ref=["']([A-Z]+[0-9]+:[A-Z]+[0-9]+)""")

_LITERAL = re.compile(r'"[^"]*"|\\.')  # in a number's format, where a % then scales nothing
_FORMULA = re.compile(rb"<(\w+:)?f[ >/]")


class _CellError(Exception):
    """The value of a cell whose formula failed, which is neither a label nor a number."""

    def __repr__(self) -> str:
        return str(self)


def read_workbook(data: bytes, options: Options, notes: Notes, build: Build[T]) -> T:
    # openpyxl streams rows. Faster readers allocate a sheet's whole rectangle, which one stray
    # cell makes enormous.
    from openpyxl import load_workbook

    options.refuse("a workbook", "encoding", "separator")
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", module="openpyxl")  # about styles that it cannot keep
        try:
            book = load_workbook(io.BytesIO(data), read_only=True, data_only=True, keep_links=False)
        except Exception as error:
            raise _damaged(error) from None
        with closing(book):
            sheet, header = _choose_sheet(book.worksheets, options, notes)
            try:
                if not header.is_complete:
                    refuse_headerless(first_rows(_rows(sheet)), options, "row")
                source = _source(sheet)
                rows = _rectangle(
                    _rows(sheet, _unstored_formulas(source)), len(header.names), notes
                )
                rows = _filled(rows, _merged_below(source, header.line), notes)
                return build(read_table(rows, header, options, notes, "row"), options, notes)
            except InputError as error:
                raise type(error)(f"sheet {shown(sheet.title)}, {error}") from None


def _choose_sheet(sheets: list[Any], options: Options, notes: Notes) -> tuple[Any, Header]:
    named = {sheet.title: sheet for sheet in sheets}
    if not named:
        raise InputError("the workbook has no sheet of cells")
    if options.sheet is not None and str(options.sheet) not in named:
        raise unknown_name(options.sheet, "sheet", named)
    titles = list(named) if options.sheet is None else [str(options.sheet)]
    headers = {title: find_header(first_rows(_rows(named[title])), options) for title in titles}
    complete = [title for title in titles if headers[title].is_complete]
    if len(complete) > 1:
        raise InputError(
            f"the sheets {listed(complete)} each hold {options.schema.name}. "
            f"Choose with {option('sheet')}"
        )
    chosen = max(titles, key=lambda title: headers[title].fit)
    others = [title for title in named if title != chosen]
    notes.append(f"sheet {shown(chosen)}" + (f", not {listed(others)}" if others else ""))
    return named[chosen], headers[chosen]


def _rectangle(rows: Iterator[Row], width: int, notes: Notes) -> Iterator[Row]:
    """Rows of the header's width. A sheet's cells cannot shift, so uneven rows are no fault."""
    remarks = False
    for number, cells in rows:
        remarks = remarks or any(cell != "" for cell in cells[width:])
        yield number, cells[:width] + [""] * (width - len(cells))
    if remarks:
        notes.append("ignored cells to the right of the header")


def _source(sheet: Any) -> bytes:
    """The sheet's XML. A streamed sheet tells neither its merged cells nor its formulas."""
    try:
        with sheet._get_source() as file:
            return file.read()
    except Exception as error:
        raise _damaged(error) from None


def _unstored_formulas(source: bytes) -> dict[tuple[int, int], _CellError]:
    """A program that writes a formula often stores no result, and the cell then looks empty."""
    from defusedxml.ElementTree import iterparse
    from openpyxl.utils import coordinate_to_tuple

    faults = {}
    row = 0
    try:
        for _, element in iterparse(io.BytesIO(source)) if _FORMULA.search(source) else ():
            if not element.tag.endswith("}row"):
                continue
            row = int(element.get("r", row + 1))
            column = 0
            for cell in element:
                column = coordinate_to_tuple(cell.get("r"))[1] if cell.get("r") else column + 1
                has_result = cell.findtext("{*}v") or cell.get("t") in ("str", "inlineStr")
                if cell.find("{*}f") is not None and not has_result:
                    faults[row, column] = _CellError("a formula with no stored result")
            element.clear()
    except Exception as error:
        raise _damaged(error) from None
    return faults


def _merged_below(source: bytes, line: int) -> list[tuple[int, int, int, int]]:
    """The first row and column, and the last, of each merged range. The lowest comes first."""
    from openpyxl.utils import range_boundaries

    try:
        ranges = [range_boundaries(each.decode()) for each in _MERGED.findall(source)]
    except Exception as error:
        raise _damaged(error) from None
    return sorted(
        ((top, left, low, right) for left, top, right, low in ranges if top > line), reverse=True
    )


def _filled(
    rows: Iterator[Row], merged: list[tuple[int, int, int, int]], notes: Notes
) -> Iterator[Row]:
    """A merged cell fills its range, but for rows that hold nothing else."""
    if merged:
        notes.append(f"{counted(len(merged), 'merged cell')} read in each row of its range")
    spans: list[tuple[int, int, int, object]] = []
    for number, cells in rows:
        while merged and merged[-1][0] <= number:
            top, left, low, right = merged.pop()
            if top == number and left <= len(cells):
                spans.append((low, left - 1, min(right, len(cells)), cells[left - 1]))
        spans = [span for span in spans if span[0] >= number]
        if not all(map(is_blank, cells)):
            for _, start, end, value in spans:
                cells[start:end] = [value] * (end - start)
        yield number, cells


def _rows(sheet: Any, faults: dict[tuple[int, int], "_CellError"] | None = None) -> Iterator[Row]:
    """`faults` take the place of cells, by their row and column from 1."""
    sheet.reset_dimensions()  # a wrong declared size would cut rows off
    n_cells = 0
    try:
        for number, cells in enumerate(sheet.iter_rows(), 1):
            n_cells += len(cells)
            check_limit(number, MAX_SHEET_ROWS, "rows")
            check_limit(n_cells, MAX_SHEET_CELLS, "cells", "Save the sheet as CSV.")
            values = [_value(cell) for cell in cells]
            if faults:
                values = [faults.get((number, k), value) for k, value in enumerate(values, 1)]
            if values:
                yield number, values
    except InputError:
        raise
    except Exception as error:
        raise _damaged(error) from None


def _value(cell: Any) -> object:
    if cell.value is None:
        return ""
    if cell.data_type == "e":
        return _CellError(cell.value)
    if type(cell.value) is int and re.fullmatch("00+", cell.number_format):
        return str(cell.value).zfill(len(cell.number_format))  # 7, shown as 007
    if type(cell.value) in (int, float) and "%" in _LITERAL.sub("", cell.number_format):
        return ShownAsPercent(cell.value)
    return cell.value


def _damaged(error: Exception) -> InputError:
    """openpyxl has no error of its own: a damaged part raises whatever its parser met."""
    return InputError(f"the workbook is damaged ({shown(error)})")
