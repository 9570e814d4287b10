"""A digest of all the source that is compiled into a kernel, by which its cache is named.

numba watches only the kernel's own file, so it would miss an edit to a kernel that this one calls.
"""

import hashlib
import sys
from collections.abc import Iterator
from numbers import Number
from pathlib import Path
from types import ModuleType

import numpy as np

_packages = {__name__.partition(".")[0]}  # those that have kernels
_sources: dict[str, tuple[object, bytes]] = {}  # by module: its spec, and its file when imported


def source_digest(module_name: str) -> str | None:
    """The digest for a kernel of this module, or None if the source cannot be read."""
    _packages.add(module_name.partition(".")[0])
    try:
        ingredients = b"".join(_ingredients(module_name, seen=set()))
    except OSError:
        return None
    return hashlib.sha256(ingredients).hexdigest()[:12]


def _ingredients(name: str, seen: set[str]) -> Iterator[bytes]:
    """A module's source and constants, and those of every module that it takes a name from."""
    if name in seen or name.partition(".")[0] not in _packages or name not in sys.modules:
        return
    seen.add(name)
    module = sys.modules[name]
    yield _source_of(module)
    for key, value in list(vars(module).items()):
        if isinstance(value, Number | np.dtype):
            yield f"{key}={value!r}".encode()
        elif isinstance(value, ModuleType):
            yield from _ingredients(value.__name__, seen)
        elif callable(value):
            yield from _ingredients(str(getattr(value, "__module__", "")), seen)


def _source_of(module: ModuleType) -> bytes:
    """The file is read once, and again only if the module is reloaded."""
    name = module.__name__
    if name not in _sources or _sources[name][0] is not module.__spec__:
        file = getattr(module, "__file__", None)
        _sources[name] = module.__spec__, Path(file).read_bytes() if file else b""
    return _sources[name][1]
