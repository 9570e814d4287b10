"""Recognise a matrix of probabilities, without mistaking an edge list for one.

A matrix has the offline vertices' labels along the top, and the online vertices' down the side::

       ,room,suite
    ann,0.5 ,
    bob,    ,0.9

Its *corner* is the top left cell. That may be empty, as here, or hold a word such as "guest".
"""

from itertools import dropwhile
from typing import Any

from stochmatch_env.files.options import Options
from stochmatch_env.files.tables.column import is_blank, is_missing
from stochmatch_env.files.tables.headers import candidates
from stochmatch_env.files.tables.labels import tidy
from stochmatch_env.files.tables.numerals import number_in
from stochmatch_env.files.tables.table import Header, Row

# Below 1, so that a matrix with a few bad cells is recognised, and its error names one of them.
_LEAST_SHARE_OF_PROBABILITIES = 0.7
_EDGE_LIST_ROLES = {"probability", "weight", "offline"}


def matrix_header(top: list[Row]) -> Header | None:
    """The header of the matrix whose first rows are `top`, or None if they are not a matrix's."""
    rows = list(dropwhile(_is_title, top))
    if not rows:
        return None
    line, first = rows[0]
    body = [cells for _, cells in rows[1:]]
    entries = _entries(body)
    if not _are_mostly_probabilities(entries) or _repeats_a_row_label(body):
        return None

    names = [tidy(str(cell)) for cell in first]
    corner = names[0]
    labels = [name for name in names[1:] if name]
    if not labels or _names_an_edge_list_column(labels):
        return None
    if corner and _could_be_an_edge_list(labels, entries, n_rows=len(body)):
        return None
    remark = "its edges read as a matrix of probabilities, whose rows arrive"
    return Header(line, names, is_complete=True, is_matrix=True, remark=remark)


def _is_title(row: Row) -> bool:
    _, cells = row
    return sum(not is_blank(cell) for cell in cells) < 2


def _entries(body: list[list[Any]]) -> list[Any]:
    """The cells to the right of the row labels that hold a value.

    A workbook's formula that failed is given as an exception, and holds none.
    """
    cells = [cell for row in body for cell in row[1:]]
    return [cell for cell in cells if not is_missing(cell) and not isinstance(cell, Exception)]


def _is_probability(cell: object) -> bool:
    number = number_in(cell)
    return number is not None and 0 <= number <= 1


def _is_fraction(cell: object) -> bool:
    number = number_in(cell)
    return number is not None and number % 1 != 0


def _are_mostly_probabilities(entries: list[Any]) -> bool:
    if not entries:
        return False
    return sum(map(_is_probability, entries)) / len(entries) >= _LEAST_SHARE_OF_PROBABILITIES


def _repeats_a_row_label(body: list[list[Any]]) -> bool:
    """An edge list names an online vertex once for each edge, and a matrix only once."""
    return len({str(row[0]) for row in body}) < len(body)


def _names_an_edge_list_column(labels: list[str]) -> bool:
    """As in ``guest,probability,weight``, which is an edge list's header with a column missing."""
    return not _EDGE_LIST_ROLES.isdisjoint(candidates(labels, Options()))


def _could_be_an_edge_list(labels: list[str], entries: list[Any], n_rows: int) -> bool:
    """Whether a table with a filled corner is too like an edge list to be read as a matrix.

    Each of these is, where a slash ends a row::

        ann,1,0.5 / bob,0,0.9      the top row looks like data
        from,to / 2,1 / 3,0        there are only two columns
        from,to,sign / 2,1,1       there are three, and a single row of whole numbers
    """
    if all(map(_is_probability, labels)) or len(labels) == 1:
        return True
    return len(labels) == 2 and n_rows == 1 and not any(map(_is_fraction, entries))
