"""A file's bytes, out of gzip, bzip2, xz or a zip of one file, and never past the size limit."""

import bz2
import gzip
import io
import lzma
import os
import re
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path, PurePosixPath
from typing import Any
from zipfile import BadZipFile, ZipFile

from stochmatch_env.errors import InputError, TooLargeError
from stochmatch_env.files.messages import Notes, listed, shown
from stochmatch_env.limits import MAX_ARCHIVE_BYTES, MAX_FILE_BYTES, check_limit, check_memory

_ZIP = b"PK\x03\x04", b"PK\x05\x06"
_CODECS: dict[str, tuple[bytes, Callable[[bytes], Iterator[bytes]]]] = {
    "gzip": (rb"\x1f\x8b", lambda data: _blocks(gzip.GzipFile(fileobj=io.BytesIO(data)))),
    "bzip2": (rb"BZh[1-9](1AY&SY|\x17rE8P)", lambda data: _streams(data, bz2.BZ2Decompressor)),
    "xz": (rb"\xfd7zXZ\0", lambda data: _streams(data, lzma.LZMADecompressor)),
}
_PADDING = re.compile(rb"\0*")
_ASIDE = re.compile(r"__MACOSX/.*|(.*/)?(\.DS_Store|(readme|licen[cs]e)[^/]*)", re.IGNORECASE)
_BLOCK = 1 << 22
_PACKED_BLOCK = 1 << 16
_KEPT_UNCOUNTED = 1 << 26
_ADVICE = "Build so large a graph with StochasticGraph.from_edges."


def contents(path: Path, notes: Notes) -> bytes:
    data = _read(path)
    for name, (signature, unpack) in _CODECS.items():
        if re.match(signature, data):
            notes.append(f"unpacked from {name}")
            return _unpacked(partial(unpack, data))
    if (archive := as_zip(data)) and not is_workbook(archive) and not is_saved_graph(archive):
        members = [each for each in archive.infolist() if not each.is_dir()]
        wanted = [each for each in members if not _ASIDE.fullmatch(each.filename)]
        if len(wanted) != 1:
            names = listed([PurePosixPath(each.filename).name for each in wanted]) or "no data"
            raise InputError(f"a zip archive must hold one file, and this has {names}. Unpack it")
        notes.append(f"unpacked {shown(wanted[0].filename)} from the zip")
        check_limit(wanted[0].file_size, MAX_FILE_BYTES, "unpacked bytes", _ADVICE)
        return _unpacked(lambda: _blocks(archive.open(wanted[0])))
    return data


def as_zip(data: bytes) -> ZipFile | None:
    try:
        return ZipFile(io.BytesIO(data)) if data.startswith(_ZIP) else None
    except (BadZipFile, NotImplementedError, ValueError) as error:
        raise InputError(f"the file is damaged or truncated ({error})") from None


def is_workbook(archive: ZipFile) -> bool:
    return "[Content_Types].xml" in archive.namelist()


def is_saved_graph(archive: ZipFile) -> bool:
    return any(name.endswith(".npy") for name in archive.namelist())


def _read(path: Path) -> bytes:
    limit = MAX_ARCHIVE_BYTES if path.suffix.lower() == ".npz" else MAX_FILE_BYTES
    data = io.BytesIO()
    try:
        with path.expanduser().open("rb") as file:
            check_limit(os.fstat(file.fileno()).st_size, limit, "bytes", _ADVICE)
            while block := file.read(_BLOCK):  # a pipe does not tell its size
                data.write(block)
                check_limit(data.tell(), limit, "bytes", _ADVICE)
    except InputError:
        raise
    except FileNotFoundError:
        raise InputError("no such file") from None
    except (OSError, ValueError, RuntimeError) as error:
        raise InputError(f"cannot be read: {getattr(error, 'strerror', error)}") from None
    return data.getvalue()


def _blocks(file: Any) -> Iterator[bytes]:
    with file:
        while block := file.read(_BLOCK):
            yield block


def _streams(data: bytes, new_decompressor: Callable[[], Any]) -> Iterator[bytes]:
    """Every stream of a bzip2 or xz file. Python's own readers stop in silence at any padding or
    damage after the first."""
    position = 0
    while position < len(data):
        decompressor = new_decompressor()
        while not decompressor.eof:
            packed = b""
            if decompressor.needs_input:
                packed = data[position : position + _PACKED_BLOCK]
                if not packed:
                    raise EOFError("it ends within a stream")
                position += len(packed)
            yield decompressor.decompress(packed, _BLOCK)
        padding = _PADDING.match(data, position - len(decompressor.unused_data))
        position = padding.end() if padding else len(data)


def _unpacked(blocks: Callable[[], Iterator[bytes]]) -> bytes:
    """What is large is counted first and kept only then, so that a bomb takes no memory."""
    try:
        kept = []
        size = 0
        for block in blocks():
            size += len(block)
            if size > MAX_FILE_BYTES:
                limit = f"{MAX_FILE_BYTES:,} bytes"
                raise TooLargeError(f"it unpacks past the limit of {limit}. {_ADVICE}")
            if size <= _KEPT_UNCOUNTED:
                kept.append(block)
        if size <= _KEPT_UNCOUNTED:
            return b"".join(kept)
        check_memory(4 * size, "its unpacked contents", _ADVICE)
        return b"".join(blocks())
    except InputError:
        raise
    except Exception as error:  # each codec has its own
        raise InputError(f"the archive is damaged, truncated or locked ({shown(error)})") from None
