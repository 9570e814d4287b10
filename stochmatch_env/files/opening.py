"""Open a file, tell its format by its content, and hand it to that format's reader."""

import os
import re
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from stochmatch_env.errors import InputError
from stochmatch_env.files.formats.delimited import read_delimited
from stochmatch_env.files.formats.matrix_market import is_matrix_market, read_matrix_market
from stochmatch_env.files.formats.npz import read_archive
from stochmatch_env.files.formats.parquet import read_parquet
from stochmatch_env.files.formats.trace import is_trace, read_trace
from stochmatch_env.files.formats.xlsx import read_workbook
from stochmatch_env.files.messages import Notes, shown
from stochmatch_env.files.options import Options
from stochmatch_env.files.raw_graph import RawGraph
from stochmatch_env.files.tables.table import Build, T
from stochmatch_env.files.text import decode
from stochmatch_env.files.unpacking import as_zip, contents, is_saved_graph, is_workbook
from stochmatch_env.limits import MAX_FILE_BYTES, check_limit, check_memory

_FOREIGN = {
    b"\xd0\xcf\x11\xe0": "an .xls or password-protected workbook. Save it as plain .xlsx or CSV",
    b"\x1f\x8b": "an archive inside an archive. Unpack it first",
    rb".{257}ustar[ \0]": "a tar archive. Unpack it first, and give the file with the edges",
    b"\x93NUMPY": "a single NumPy array. Load it, and pass it to StochasticGraph",
}


@contextmanager
def blaming(path: str | os.PathLike[str]) -> Iterator[None]:
    """Put the file's name before any complaint."""
    if not isinstance(path, str | os.PathLike):
        raise InputError(f"path must be the name of a file, not {shown(path)}")
    try:
        yield
    except InputError as error:
        raise type(error)(f"{os.fspath(path)}: {error}") from None


def read_file(path: Path, options: Options, notes: Notes, build: Build[T]) -> T | RawGraph:
    """What `build` makes of a table, or else the graph of a format that holds nothing else."""
    data = contents(path, notes)
    if archive := as_zip(data):
        if is_saved_graph(archive):
            return read_archive(archive, options, notes)
        if not is_workbook(archive):
            raise InputError("the file is an archive inside an archive. Unpack it first")
        unpacked = sum(member.file_size for member in archive.infolist())
        check_limit(unpacked, MAX_FILE_BYTES, "unpacked bytes", "Save the sheet as CSV.")
        return read_workbook(data, options, notes, build)
    if data.startswith(b"PAR1\x15"):
        return read_parquet(data, options, notes, build)
    for signature, description in _FOREIGN.items():
        if re.match(signature, data, re.DOTALL):
            raise InputError(f"the file is {description}")
    check_memory(
        6 * len(data), "so long a text", "Build the graph with StochasticGraph.from_edges."
    )
    text = decode(data, options.encoding, notes)
    if is_matrix_market(text) and not options.positions:
        return read_matrix_market(text, options, notes)
    if is_trace(text) and not options.positions:
        return read_trace(text, options, notes)
    return read_delimited(text, options, notes, build)
