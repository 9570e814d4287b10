"""The fast path for edge lists as programs write them: a header, then even lines without quotes.

NumPy's parser keeps neither line numbers nor the numerals as written, so it cannot explain a
fault. Whatever it or a later check rejects is read again by `read_table`, which can.
"""

from itertools import islice

import numpy as np

from stochmatch_env.files.messages import Notes
from stochmatch_env.files.options import Options
from stochmatch_env.files.tables.column import Column
from stochmatch_env.files.tables.headers import assign_roles, format_column
from stochmatch_env.files.tables.table import Header, Table
from stochmatch_env.files.text import Text


def read_plain_table(
    text: Text, separator: str, header: Header, options: Options, notes: Notes
) -> Table:
    """What `read_table` would give, with the numbers parsed. Raises ValueError if in any doubt."""
    irregular = ('"', f"{separator} ", "\n ", "\r ")
    if (
        header.line != 1
        or separator not in ",;\t|"
        or any(s.encode() in text.utf8 for s in irregular)
    ):
        raise ValueError("a title, quotes or padding")
    if not "".join(islice(text.lines(), 1, 2)).strip():
        raise ValueError("no edge on the second line")
    marker = format_column(header.names)
    positions = assign_roles(header.names, options, notes)
    keys = options.schema.keys
    types = {i: "O" if role in keys else "f8" for role, i in positions.items()}
    fields = [(str(i), types.get(i, "U1")) for i in range(len(header.names))]
    rows = np.loadtxt(text.lines(), fields, comments=None, delimiter=separator, skiprows=1, ndmin=1)

    unnamed = (i for i, name in enumerate(header.names) if not name or i == marker)
    if any((rows[str(i)] != "").any() for i in unnamed):
        raise ValueError("values without a header")
    values = {role: rows[str(i)] for role, i in positions.items()}
    p = values.get("probability", np.empty(0))
    if separator != "," and not ((p > 0) & (p < 1)).any():
        raise ValueError("nothing shows that the point in 1.234 is a decimal point")
    columns = {
        role: Column(header.names[i], values[role].tolist() if role in keys else values[role], str)
        for role, i in positions.items()
    }
    return Table(columns, "typed" if marker is None else "saved")
