"""Write a file so that a failure leaves the old one whole, and nothing else behind."""

import glob
import logging
import os
import secrets
import shutil
import sys
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import BinaryIO

_TOKEN = "[0-9a-f]" * 8


@contextmanager
def replacing(path: str | os.PathLike[str]) -> Iterator[BinaryIO]:
    """A new binary file that takes the place of `path` only if the block finishes.

    Where the system allows it, the file has no name until it is whole, so a killed process leaves
    nothing. Elsewhere it leaves a temporary file, which the next write to that path removes.
    """
    target = Path(path).resolve()
    prefix = f".{target.name[:100]}"
    temporary = target.with_name(f"{prefix}.{secrets.token_hex(4)}.tmp")
    for leftover in target.parent.glob(f"{glob.escape(prefix)}.{_TOKEN}.tmp"):
        _remove_if_abandoned(leftover)
    try:
        unnamed = _unnamed_file(target.parent)
        with unnamed or temporary.open("xb") as file:
            _try_lock(file)
            yield file
            file.flush()
            os.fsync(file.fileno())
            if unnamed:
                _give_name(unnamed, temporary)
            if target.exists():
                shutil.copymode(target, temporary)
            if sys.platform == "win32":  # which renames no open file
                file.close()
            temporary.replace(target)
        _sync_folder(target.parent)
    except OSError as error:
        if error.filename == str(temporary):  # name the user's file, not the temporary one
            raise OSError(error.errno, error.strerror, os.fspath(path)) from None
        raise
    finally:
        if temporary.exists():
            temporary.unlink()


def leftovers_in(folder: Path) -> list[Path]:
    """What `replacing` left behind when its process was killed."""
    return list(folder.glob(f".*.{_TOKEN}.tmp"))


def write_text(path: str | os.PathLike[str], text: str) -> None:
    """Replace the file by this text, in UTF-8."""
    with replacing(path) as file:
        file.write(text.encode())


def export(path: Path, content: str | bytes) -> None:
    """Replace a table or a figure that someone may have open, which on Windows locks it.

    If it is locked, write beside it, as results.new.csv for results.csv, and log a warning. Use it
    only for what can be made again from other files.
    """
    data = content.encode() if isinstance(content, str) else content
    spare = path.with_suffix(f".new{path.suffix}")
    try:
        with replacing(path) as file:
            file.write(data)
    except PermissionError:
        if not spare.exists():
            message = "%s cannot be replaced, perhaps since it is open. The new one is %s"
            logging.getLogger(__package__).warning(message, path, spare.name)
        with suppress(PermissionError), replacing(spare) as file:
            file.write(data)
    else:
        with suppress(OSError):
            spare.unlink()


def _unnamed_file(folder: Path) -> BinaryIO | None:
    if sys.platform == "linux" and Path("/proc/self/fd").is_dir():
        with suppress(OSError):  # not every disk can
            return os.fdopen(os.open(folder, os.O_TMPFILE | os.O_RDWR, 0o666), "w+b")
    return None


def _give_name(file: BinaryIO, path: Path) -> None:
    try:  # the last argument is unused, but makes Python follow the link
        os.link(f"/proc/self/fd/{file.fileno()}", path, src_dir_fd=file.fileno())
    except OSError:  # a disk with no hard links
        file.seek(0)
        with path.open("xb") as named:
            shutil.copyfileobj(file, named)
            named.flush()
            os.fsync(named.fileno())


def _try_lock(file: BinaryIO) -> bool:
    """A lock marks a temporary file as in use. Windows needs none, as it removes no open file."""
    if sys.platform == "win32":
        return True
    import fcntl

    try:
        fcntl.flock(file, fcntl.LOCK_EX | fcntl.LOCK_NB)
    except OSError:
        return False
    return True


def _remove_if_abandoned(path: Path) -> None:
    with suppress(OSError):
        with path.open("rb") as file:
            is_abandoned = _try_lock(file)
        if is_abandoned:
            path.unlink()


def _sync_folder(folder: Path) -> None:
    """A rename survives a power cut only once its folder is synced. Windows cannot open one."""
    with suppress(OSError):
        descriptor = os.open(folder, os.O_RDONLY)
        try:
            os.fsync(descriptor)
        finally:
            os.close(descriptor)
