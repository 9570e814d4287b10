"""Open a file, tell its format by its content, and hand it to that format's reader."""

import io
import os
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from zipfile import BadZipFile, ZipFile

from stochmatch_env.errors import InputError
from stochmatch_env.files.formats.delimited import read_delimited
from stochmatch_env.files.formats.matrix_market import is_matrix_market, read_matrix_market
from stochmatch_env.files.formats.npz import read_archive
from stochmatch_env.files.formats.trace import is_trace, read_trace
from stochmatch_env.files.formats.xlsx import read_workbook
from stochmatch_env.files.messages import Notes, shown
from stochmatch_env.files.options import Options
from stochmatch_env.files.raw_graph import RawGraph
from stochmatch_env.files.tables.table import Build, T
from stochmatch_env.files.text import decode
from stochmatch_env.limits import MAX_ARCHIVE_BYTES, MAX_FILE_BYTES, check_limit

_FOREIGN = {
    b"\xd0\xcf\x11\xe0": "an .xls or password-protected workbook. Save it as plain .xlsx or CSV",
    b"\x1f\x8b": "compressed with gzip. Unpack it first",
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
    data = _contents(path)
    if data.startswith((b"PK\x03\x04", b"PK\x05\x06")):
        return _read_zip(data, options, notes, build)
    for signature, description in _FOREIGN.items():
        if data.startswith(signature):
            raise InputError(f"the file is {description}")
    text = decode(data, options.encoding, notes)
    if is_matrix_market(text):
        return read_matrix_market(text, options, notes)
    if is_trace(text):
        return read_trace(text, options, notes)
    return read_delimited(text, options, notes, build)


def _contents(path: Path) -> bytes:
    limit = MAX_ARCHIVE_BYTES if path.suffix.lower() == ".npz" else MAX_FILE_BYTES
    advice = "Build so large a graph with StochasticGraph.from_edges."
    contents = io.BytesIO()
    try:
        with path.expanduser().open("rb") as file:
            check_limit(os.fstat(file.fileno()).st_size, limit, "bytes", advice)
            while block := file.read(1 << 20):  # a pipe does not tell its size
                contents.write(block)
                check_limit(contents.tell(), limit, "bytes", advice)
    except InputError:
        raise
    except FileNotFoundError:
        raise InputError("no such file") from None
    except (OSError, ValueError, RuntimeError) as error:
        raise InputError(f"cannot be read: {getattr(error, 'strerror', error)}") from None
    return contents.getvalue()


def _read_zip(data: bytes, options: Options, notes: Notes, build: Build[T]) -> T | RawGraph:
    try:
        archive = ZipFile(io.BytesIO(data))
    except (BadZipFile, NotImplementedError, ValueError) as error:
        raise InputError(f"the file is damaged or truncated ({error})") from None
    with archive:
        names = archive.namelist()
        if any(name.endswith(".npy") for name in names):
            return read_archive(archive, options, notes)
        if "[Content_Types].xml" not in names:
            raise InputError("a zip archive, but neither an xlsx workbook nor a saved graph")
        unpacked = sum(member.file_size for member in archive.infolist())
    check_limit(unpacked, MAX_FILE_BYTES, "unpacked bytes", "Save the sheet as CSV.")
    return read_workbook(data, options, notes, build)
