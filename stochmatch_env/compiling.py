"""The one way in which kernels are compiled."""

import functools
import hashlib
import sys
from collections.abc import Callable, Iterator
from contextlib import suppress
from numbers import Number
from pathlib import Path
from types import ModuleType
from typing import Any, TypeVar, cast

import numba
import numpy as np
from llvmlite import ir
from numba.core import cgutils
from numba.extending import intrinsic

F = TypeVar("F", bound=Callable[..., Any])

_INTERPRETED = bool(numba.config.DISABLE_JIT)  # type: ignore[attr-defined]
_packages = {__package__}  # those that have kernels
_sources: dict[str, tuple[object, bytes]] = {}  # by module: its spec, and its file when imported


def kernel(function: F) -> F:
    """Compile a function that works in the arrays it is given, and allocates none.

    That lets numba drop its reference counting, which otherwise dominates small loops over
    named tuples of arrays.
    """
    return _compile(function, _nrt=False)


def inlined(function: F) -> F:
    """A small `kernel` that is merged into its callers, so that passing tuples costs nothing."""
    return _compile(function, _nrt=False, forceinline=True)


def entry(function: F) -> F:
    """A `kernel` that Python calls very often, and always with arguments of the same types.

    Only the first call looks up those types, which takes longer than a step of an environment.
    """
    dispatcher, compiled = _compile(function, _nrt=False), None
    if _INTERPRETED:
        return dispatcher

    @functools.wraps(function)
    def call(*arguments: Any) -> Any:
        nonlocal compiled
        if compiled is None:
            compiled = dispatcher.compile(tuple(map(numba.typeof, arguments)))
        return compiled(*arguments)

    return cast(F, call)


def record(fields: list[tuple[str, str]]) -> np.dtype:
    """A structured type whose fields are attributes, in a kernel that is compiled or not."""
    return np.dtype((np.record, np.dtype(fields, align=True)))


def _prefetch(typing: Any, array: Any, index: Any) -> Any:
    """In a kernel, start loading `array[index]` into the cache. Any index is safe."""

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        data = context.make_array(array)(context, builder, arguments[0]).data
        address = builder.bitcast(builder.gep(data, [arguments[1]]), cgutils.voidptr_t)
        flags = [cgutils.int32_t(flag) for flag in (0, 3, 1)]  # to read, into all levels, data
        kind = ir.FunctionType(ir.VoidType(), [each.type for each in (address, *flags)])
        function = cgutils.get_or_insert_function(builder.module, kind, "llvm.prefetch.p0")
        builder.call(function, [address, *flags])

    return numba.void(array, numba.int64), emit


prefetch: Any = (lambda array, index: None) if _INTERPRETED else intrinsic(_prefetch)


def _compile(function: F, **options: Any) -> Any:
    if _INTERPRETED:
        return np.errstate(all="ignore")(function)  # as when compiled, where keys wrap around
    dispatcher, name = numba.njit(function, error_model="numpy", **options), function.__qualname__
    # numba watches only a kernel's own file, but names its cache after the function. So the name
    # carries a digest of all else that is compiled in.
    with suppress(RuntimeError, OSError):  # nowhere to write, or no source to read: no cache
        _packages.add(function.__module__.partition(".")[0])
        digest = hashlib.sha256(b"".join(_ingredients(function.__module__, set())))
        function.__qualname__ = f"{name}.{digest.hexdigest()[:12]}"
        dispatcher.enable_caching()
    function.__qualname__ = name
    return dispatcher


def _ingredients(name: str, seen: set[str]) -> Iterator[bytes]:
    """A module's source and constants, and those of every module that it takes a name from."""
    if name in seen or name.partition(".")[0] not in _packages or name not in sys.modules:
        return
    seen.add(name)
    module = sys.modules[name]
    if name not in _sources or _sources[name][0] is not module.__spec__:  # new, or reloaded
        file = getattr(module, "__file__", None)
        _sources[name] = module.__spec__, Path(file).read_bytes() if file else b""
    yield _sources[name][1]
    for key, value in list(vars(module).items()):
        if isinstance(value, Number | np.dtype):
            yield f"{key}={value!r}".encode()
        elif isinstance(value, ModuleType):
            yield from _ingredients(value.__name__, seen)
        elif callable(value):
            yield from _ingredients(str(getattr(value, "__module__", "")), seen)
