"""Open a file, tell its format by its content, and hand it to that format's reader."""

import io
import logging
import os
from pathlib import Path
from typing import NamedTuple
from zipfile import BadZipFile, ZipFile

from numpy.typing import ArrayLike

from stochmatch_env.errors import InputError
from stochmatch_env.files.formats.delimited import read_delimited
from stochmatch_env.files.formats.matrix_market import is_matrix_market, read_matrix_market
from stochmatch_env.files.formats.npz import read_archive
from stochmatch_env.files.formats.trace import is_trace, read_trace
from stochmatch_env.files.formats.xlsx import read_workbook
from stochmatch_env.files.messages import Notes, counted, shown
from stochmatch_env.files.options import Columns, Options
from stochmatch_env.files.raw_graph import RawGraph
from stochmatch_env.files.text import decode
from stochmatch_env.limits import MAX_ARCHIVE_BYTES, MAX_FILE_BYTES, check_limit
from stochmatch_env.model.graph import StochasticGraph

_FOREIGN = {
    b"\xd0\xcf\x11\xe0": "an .xls or password-protected workbook. Save it as plain .xlsx or CSV",
    b"\x1f\x8b": "compressed with gzip. Unpack it first",
    b"\x93NUMPY": "a single NumPy array. Load it, and pass it to StochasticGraph",
}


class Reading(NamedTuple):
    graph: StochasticGraph
    summary: str  # one line: what was read, and everything that was skipped, inferred or defaulted


def load_graph(
    path: str | os.PathLike[str],
    patience: ArrayLike | None = None,
    *,
    columns: Columns | None = None,
    transpose: bool = False,
    probability: float | None = None,
    encoding: str | None = None,
    separator: str | None = None,
    decimal: str | None = None,
    sheet: str | None = None,
) -> StochasticGraph:
    """Read an edge list (CSV, TSV, xlsx), a gMission trace, a Matrix Market file or a `.npz`.

    Args:
        patience: replaces the file's. Without either, patience is 1.
        columns: the file's header for a role, as in `{"online": "customer"}`. The roles are
            online, offline, probability, weight, patience and rate. `""` leaves a role unfilled.
        transpose: let the file's offline side arrive.
        probability: the probability of every edge, in place of any in the file.
        encoding, separator, decimal, sheet: needed only where the file leaves them in doubt.

    Raises:
        InputError: naming the file, line, column and value, and any option that would settle it.
    """
    reading = read_graph(**locals())
    logging.getLogger(__package__).info(reading.summary)
    return reading.graph


def read_graph(
    path: str | os.PathLike[str],
    patience: ArrayLike | None = None,
    *,
    columns: Columns | None = None,
    transpose: bool = False,
    probability: float | None = None,
    encoding: str | None = None,
    separator: str | None = None,
    decimal: str | None = None,
    sheet: str | None = None,
) -> Reading:
    """`load_graph`, together with a line that says how the file was understood."""
    if not isinstance(path, str | os.PathLike):
        raise InputError(f"path must be the name of a file, not {shown(path)}")
    options = Options(
        patience, columns, transpose, probability, encoding, separator, decimal, sheet
    )
    notes: Notes = []
    try:
        raw = _read(_contents(Path(path)), options, notes)
        graph = raw.finish(options, notes)
    except InputError as error:
        raise type(error)(f"{os.fspath(path)}: {error}") from None
    sizes = (
        f"{graph.n_online:,} online × {graph.n_offline:,} offline vertices, "
        f"{counted(graph.n_edges, 'edge')}"
    )
    return Reading(graph, "; ".join([f"Read {os.fspath(path)} as {raw.kind}: {sizes}", *notes]))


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


def _read(data: bytes, options: Options, notes: Notes) -> RawGraph:
    if data.startswith((b"PK\x03\x04", b"PK\x05\x06")):
        return _read_zip(data, options, notes)
    for signature, description in _FOREIGN.items():
        if data.startswith(signature):
            raise InputError(f"the file is {description}")
    text = decode(data, options.encoding, notes)
    if is_matrix_market(text):
        return read_matrix_market(text, options, notes)
    if is_trace(text):
        return read_trace(text, options, notes)
    return read_delimited(text, options, notes)


def _read_zip(data: bytes, options: Options, notes: Notes) -> RawGraph:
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
    return read_workbook(data, options, notes)
