"""The fast path for edge lists as programs write them: even lines without quotes.

NumPy's parser keeps neither line numbers nor the numerals as written, so it cannot explain a
fault. Whatever it or a later check rejects is read again by `read_table`, which can.
"""

from itertools import islice

import numpy as np

from stochmatch_env.files.messages import Notes
from stochmatch_env.files.options import Options
from stochmatch_env.files.tables.column import Column
from stochmatch_env.files.tables.headers import assign_roles, format_column, unused
from stochmatch_env.files.tables.table import Header, ParsedTable
from stochmatch_env.files.text import Text


def read_plain_table(
    text: Text, separator: str, header: Header, options: Options, notes: Notes
) -> ParsedTable:
    """What `read_table` would give, with the numbers parsed. Raises ValueError if in any doubt."""
    data = text.utf8
    lines = list(islice(text.lines(), header.line + 1))
    irregular = ['"', "\n#", "\n%", "\r#", "\r%"]
    irregular += (
        [*"\v\f\x1c\x1d\x1e\x1f\t"] if separator == " " else [f"{separator} ", "\n ", "\r "]
    )
    if any(s.encode() in data for s in irregular) or (separator == " " and not data.isascii()):
        raise ValueError("quotes, comments or padding")
    if header.is_matrix or separator not in ",;\t| " or "".join(lines[: header.line - 1]).strip():
        raise ValueError("a title, or no plain list")
    if len(lines) <= header.line or not lines[-1].strip():
        raise ValueError("no edge on the next line")
    marker = format_column(header.names)
    positions = assign_roles(header.names, options, notes)
    notes += [header.remark] * bool(header.remark)
    keys = (*options.schema.keys, *options.schema.texts)
    types = {i: "O" if role in keys else "f8" for role, i in positions.items()}
    fields = [(str(i), types.get(i, "U1")) for i in range(len(header.names))]
    between = None if separator == " " else separator
    rows = np.loadtxt(text.lines(), fields, None, between, skiprows=header.line, ndmin=1)

    unnamed = (i for i, name in enumerate(header.names) if not name or i == marker)
    if any((rows[str(i)] != "").any() for i in unnamed):
        raise ValueError("values without a header")
    values = {role: rows[str(i)] for role, i in positions.items()}
    p = values.get("probability", np.empty(0))
    if separator not in ", " and b"." in data and not ((p > 0) & (p < 1)).any():
        raise ValueError("nothing shows that the point in 1.234 is a decimal point")
    columns = {
        role: Column(header.names[i], values[role].tolist() if role in keys else values[role], str)
        for role, i in positions.items()
    }
    return ParsedTable(
        columns, "typed" if marker is None else "saved", unused=unused(header.names, positions)
    )
