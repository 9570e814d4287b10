"""Read a Matrix Market file: rows are online vertices, and each entry is an edge.

`scipy.io.mmread` is not used because it cannot say on which line a bad value or a repeated entry
is, and because it reads only the start of a value such as 0,5.
"""

import re
from array import array
from collections.abc import Iterator

import numpy as np

from stochmatch_env.errors import InputError
from stochmatch_env.files.messages import Notes, columns_option, option, shown
from stochmatch_env.files.options import Options
from stochmatch_env.files.raw_graph import RawGraph
from stochmatch_env.files.tables.column import Column, columns_of
from stochmatch_env.files.tables.numerals import Notation, read_numbers
from stochmatch_env.files.tables.quantities import read_amounts, read_counts, read_probabilities
from stochmatch_env.files.tables.vertices import refuse_repeats
from stochmatch_env.files.text import Text
from stochmatch_env.limits import check_graph_size

_KIND = "a Matrix Market file"
_BANNER = re.compile(
    r"%+ ?matrixmarket matrix (?:coordinate (?:pattern|real|double|integer)"
    r"|array (?:real|double|integer)) (?:general|symmetric)"
)
_SIZES_IN_COMMENT = re.compile(rb"^%+ *[0-9]+( +[0-9]+){1,2}\s*$", re.MULTILINE)
_VALUE_ROLES: tuple[dict[str, str], ...] = (
    {},
    {"weight": "value"},
    {"weight": ""},
    {"probability": "value"},
)
Lines = Iterator[tuple[int, list[str]]]


def is_matrix_market(text: Text) -> bool:
    # Some collections write the banner with one percent sign.
    return re.match(rb"\s*%+ ?matrixmarket", text.utf8, re.IGNORECASE) is not None


def read_matrix_market(text: Text, options: Options, notes: Notes) -> RawGraph:
    options.refuse(_KIND, "separator", "decimal", "sheet", "vertices")
    lines = text.words()
    number, banner = next(lines)
    if not _BANNER.fullmatch(" ".join(banner).lower()):
        raise InputError(
            f"line {number}: cannot read a {shown(' '.join(banner[1:]))}. The matrix must be "
            "pattern, integer or real, and general or symmetric"
        )
    layout, field, symmetry = map(str.lower, banner[-3:])
    dense = layout == "array"
    symmetric = symmetry == "symmetric"
    lines = (line for line in lines if not line[1][0].startswith("%"))
    names = ["row", "column"] * (not dense) + ["value"] * (field != "pattern")
    try:
        shape, n_entries = _sizes(lines, dense, symmetric)
        columns = _entries(lines, names, n_entries)
    except InputError as error:
        if not (sizes := _SIZES_IN_COMMENT.search(text.utf8[:10_000])):
            raise
        raise InputError(
            f"the sizes are in a comment, {shown(sizes[0].decode().strip())}, so this is not "
            f"{_KIND} ({error}). To read each line as one edge, give --columns online=1,offline=2 "
            "--probability 1 (columns={'online': 1, 'offline': 2} in Python)"
        ) from None
    probability, weight = _values(columns.get("value"), options, notes)
    text.note_if_cut(notes)

    if dense:
        # Values run down each column, from the diagonal if the matrix is symmetric.
        u, v = np.triu_indices(shape[0]) if symmetric else np.divmod(np.arange(n_entries), shape[0])
        entry = np.flatnonzero(read_numbers(columns["value"], Notation(), []))
    else:
        v = _indices(columns["row"], shape[0])
        u = _indices(columns["column"], shape[1])
        pair = (np.maximum(v, u), np.minimum(v, u)) if symmetric else (v, u)
        refuse_repeats(*pair, (columns["row"], columns["column"]))
        entry = np.arange(n_entries)
    online = v[entry]
    offline = u[entry]
    if symmetric:
        notes.append("symmetric, so each entry off the diagonal is two edges")
        mirrored = entry[online != offline]
        online = np.append(online, u[mirrored])
        offline = np.append(offline, v[mirrored])
        entry = np.append(entry, mirrored)
    p, w = (None if values is None else values[entry] for values in (probability, weight))
    return RawGraph(_KIND, shape, online, offline, p, w)


def _sizes(lines: Lines, dense: bool, symmetric: bool) -> tuple[tuple[int, int], int]:
    """The shape of the matrix, and the number of entries that the file should list."""
    number, words = next(lines, (0, []))
    if not words:
        raise InputError("the sizes of the matrix are missing. The file is truncated")
    if len(words) != 3 - dense or not all(re.fullmatch("[0-9]{1,30}", word) for word in words):
        expected = "rows columns" if dense else "rows columns entries"
        raise InputError(f"line {number}: {shown(' '.join(words))} is not {expected!r}")
    n, m, *declared = map(int, words)
    if symmetric and n != m:
        raise InputError(f"line {number}: a symmetric matrix cannot be {n} × {m}")
    n_entries = declared[0] if declared else n * (n + 1) // 2 if symmetric else n * m
    check_graph_size(n, m, n_entries)
    if not n or not m:
        raise InputError(f"line {number}: a {n} × {m} matrix has no vertex on one side")
    return (n, m), n_entries


def _entries(lines: Lines, names: list[str], n_entries: int) -> dict[str, Column]:
    cells: list[str] = []
    numbers = array("q")
    for number, words in lines:
        if len(words) != len(names):
            raise InputError(f"line {number}: {shown(' '.join(words))} is not {' '.join(names)!r}")
        cells += words
        numbers.append(number)
    if len(numbers) != n_entries:
        raise InputError(
            f"{n_entries:,} entries are declared, but {len(numbers):,} follow."
            + (" The file is truncated" if len(numbers) < n_entries else "")
        )
    return {column.header: column for column in columns_of(names, cells, numbers)}


def _indices(column: Column, count: int) -> np.ndarray:
    values = read_counts(column, Notation(), [])
    column.require((values >= 1) & (values <= count), f"is not between 1 and {count}")
    return values.astype(np.int64) - 1


def _values(
    column: Column | None, options: Options, notes: Notes
) -> tuple[np.ndarray | None, np.ndarray | None]:
    """The entries' probabilities and weights. The format does not say what its values mean."""
    as_probabilities = columns_option("probability", "value")
    as_nothing = columns_option("weight", "")
    if column is None:
        options.refuse("a pattern matrix", "columns")
    elif options.headers not in _VALUE_ROLES:
        raise InputError(f"a matrix takes only {as_probabilities} or {as_nothing}")
    elif "probability" in options.headers:
        notes.append("values read as probabilities")
        return read_probabilities(column, Notation(), notes), None
    if options.probability is None:
        raise InputError(
            f"{_KIND} does not give probabilities. Give every edge the same with "
            f"{option('probability')}"
            + (f", or read the values as probabilities with {as_probabilities}" if column else "")
        )
    if column is None:
        return None, None
    if options.headers.get("weight") == "":
        notes.append("values ignored")
        return None, None
    notes.append("values read as weights")
    try:
        return None, read_amounts(column, Notation(), notes, "weight")
    except InputError as error:
        raise InputError(f"{error}. To ignore the values, give {as_nothing}") from None
