"""Read numbers as people write them: 0.35, 0,35, 35%, 1,250.50, 1 250,50 €."""

import re
import unicodedata
from collections.abc import Iterable
from contextlib import suppress
from decimal import Decimal
from numbers import Real
from typing import NamedTuple

import numpy as np

from stochmatch_env.files.messages import Notes, option, shown
from stochmatch_env.files.tables.column import Column

_MARKS = {".": "a decimal point", ",": "a decimal comma"}
_CURRENCY = "[$€£¥₹₩₽]"
_NOT_PLAIN = {mark: re.compile(rf"[^0-9{mark}eE+\- ]") for mark in _MARKS}
_NUMERAL = {
    mark: re.compile(
        rf"""(?:(?P<before>{_CURRENCY})\ ?)?
        (?P<sign>[+-]?)
        (?=[{mark}]?[0-9])
        (?P<whole>[0-9]*|[1-9][0-9]{{0,2}}(?P<gap>[{other}\ '’])[0-9]{{3}}(?:(?P=gap)[0-9]{{3}})*)
        (?:[{mark}](?P<fraction>[0-9]*))?
        (?:[eE](?P<exponent>[+-]?[0-9]{{1,4}}))?
        (?(before)|(?:\ ?(?P<after>%|{_CURRENCY}))?)""",
        re.VERBOSE,
    )
    for mark, other in (".,", ",.")
}


class ShownAsPercent(float):
    """A workbook's number that is shown with a percent sign, as 0.35 is in 35%."""


class Notation(NamedTuple):
    mark: str = "."
    reason: str = ""  # why this mark, for the error about a number that has the other


class _Numeral(NamedTuple):
    value: float
    unit: str = ""  # a percent or currency sign
    grouped: bool = False


def find_notation(
    columns: Iterable[Column], decimal: str | None, notes: Notes, *, expect_point: bool = False
) -> Notation:
    """The decimal mark: as given, or that of the first number that can be read in only one way.

    `expect_point` settles 1.234 where no other number does. Nothing settles 1,234 but evidence.
    """
    if decimal:
        return Notation(decimal, f"with {_MARKS[decimal]}, as asked")
    doubt = None
    for column in columns:
        if isinstance(column.cells, np.ndarray):
            continue
        for index, cell in enumerate(column.cells):
            if not isinstance(cell, str) or ("." not in cell and "," not in cell):
                continue
            point = _numeral(cell, ".")
            comma = _numeral(cell, ",")
            if point and comma:
                if doubt is None and ("," in cell or not expect_point):
                    doubt = column.error(
                        index,
                        f"could be {point.value:g} or {comma.value:g}. Give the decimal mark: "
                        f"{option('decimal', '.')} or {option('decimal', ',')}",
                    )
            elif point or comma:
                mark = "." if point else ","
                if comma:
                    notes.append("decimal commas")
                witness = f"{shown(cell)} ({column.place(index)})"
                return Notation(mark, f"with {_MARKS[mark]}, like {witness}")
    if doubt:
        raise doubt
    return Notation()


def number_in(cell: object) -> float | None:
    """With either decimal mark. It is for telling a table's layout, not for reading its values."""
    numeral = (
        _numeral(cell, ".") or _numeral(cell, ",") if isinstance(cell, str) else _typed_number(cell)
    )
    return numeral and numeral.value


def read_numbers(column: Column, notation: Notation, notes: Notes) -> np.ndarray:
    if isinstance(column.cells, np.ndarray):
        return column.cells.copy()
    with suppress(TypeError, ValueError):
        return _plain_numbers(column, notation.mark)
    values = np.empty(len(column.cells))
    known: dict[str, _Numeral | None] = {}
    currency = ""
    grouped = False
    for index, cell in enumerate(column.cells):
        if not isinstance(cell, str):
            numeral = _typed_number(cell)
        elif (numeral := known.get(cell)) is None:
            numeral = known[cell] = _numeral(cell, notation.mark)
        if numeral is None:
            other_mark = isinstance(cell, str) and any(_numeral(cell, mark) for mark in _MARKS)
            reason = f" {notation.reason}" if other_mark else ""
            raise column.error(index, f"is not a number{reason}")
        if numeral.unit not in ("", "%", currency):
            if currency:
                raise column.error(index, f"is in another currency than the {currency} above it")
            currency = numeral.unit
        grouped |= numeral.grouped
        values[index] = numeral.value
    if grouped:
        notes.append(f"thousands separators in {shown(column.header)}")
    return values


def _plain_numbers(column: Column, mark: str) -> np.ndarray:
    """The fast path, for a column of bare numerals."""
    if _NOT_PLAIN[mark].search("".join(column.cells)):  # `float` also takes 1_0, nan and inf
        raise ValueError
    cells = column.cells if mark == "." else (cell.replace(",", ".") for cell in column.cells)
    return np.fromiter(map(float, cells), float, len(column.cells))


def _typed_number(cell: object) -> _Numeral | None:
    if isinstance(cell, bool) or not isinstance(cell, float | Real | Decimal):
        return None
    try:
        return _Numeral(float(cell))
    except (OverflowError, ValueError):
        return None


def _numeral(text: str, mark: str) -> _Numeral | None:
    if not text.isascii():
        text = "".join(map(_narrow, text))
    match = _NUMERAL[mark].fullmatch(text.strip())
    if match is None:
        return None
    whole = match["whole"].replace(match["gap"], "") if match["gap"] else match["whole"]
    unit = match["before"] or match["after"] or ""
    # Shifting the exponent makes 12.3% the very float that 0.123 is. Dividing would not.
    exponent = int(match["exponent"] or 0) - (2 if unit == "%" else 0)
    value = float(f"{match['sign']}{whole}.{match['fraction'] or ''}e{exponent}")
    return _Numeral(value, unit, bool(match["gap"]))


def _narrow(character: str) -> str:
    """Full-width forms and no-break spaces as ASCII. Plain NFKC would also turn 10² into 102."""
    if unicodedata.decomposition(character).startswith(("<wide>", "<noBreak>", "<compat> 0020")):
        return unicodedata.normalize("NFKC", character)
    return character
