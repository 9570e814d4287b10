"""The one way in which kernels are compiled."""

import functools
import gc
import hashlib
import sys
from collections.abc import Callable, Iterator
from contextlib import ExitStack, suppress
from numbers import Number
from pathlib import Path
from types import ModuleType
from typing import Any, TypeVar, cast

import numba
import numpy as np
from llvmlite import ir
from numba.core import cgutils
from numba.core.compiler_lock import global_compiler_lock
from numba.core.registry import CPUDispatcher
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
    return _compile(function)


def inlined(function: F) -> F:
    """A small `kernel` that is merged into its callers, so that passing tuples costs nothing."""
    return _compile(function, forceinline=True)


def entry(function: F) -> F:
    """A `kernel` that Python calls very often, and always with arguments of the same types.

    Only the first call looks up those types, which takes longer than a step of an environment.
    """
    lazy, compiled = _compile(function), None
    if _INTERPRETED:
        return lazy

    @functools.wraps(function)
    def call(*arguments: Any) -> Any:
        nonlocal compiled
        if compiled is None:
            compiled = lazy.dispatcher.compile(tuple(map(numba.typeof, arguments)))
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
    return _Kernel(function, options)


class _Kernel:
    """One form for Python to call, and one for other kernels.

    The code that unpacks Python's arguments takes longer to compile than most kernels do, and the
    second form has none.
    """

    def __init__(self, function: Any, options: dict[str, bool]) -> None:
        functools.update_wrapper(self, function)
        self._function, self._options, self._digest = function, options, ""
        with suppress(OSError):  # no source to read, and so no cache
            _packages.add(function.__module__.partition(".")[0])
            ingredients = b"".join(_ingredients(function.__module__, set()))
            self._digest = hashlib.sha256(ingredients).hexdigest()[:12]

    def __call__(self, *arguments: Any, **keywords: Any) -> Any:
        return self.dispatcher(*arguments, **keywords)

    @functools.cached_property
    def dispatcher(self) -> Any:
        return self._form("outer")

    @functools.cached_property
    def _numba_type_(self) -> Any:
        self._inner = self._form("inner", no_cpython_wrapper=True)  # its type refers to it weakly
        return numba.typeof(self._inner)

    def _form(self, form: str, **options: bool) -> "_Dispatcher":
        usual = {"nopython": True, "_nrt": False, "error_model": "numpy", "no_cfunc_wrapper": True}
        function, name = self._function, self._function.__qualname__
        dispatcher = _Dispatcher(function, {}, usual | self._options | options)
        # numba watches only a kernel's own file, but names its cache after the function. So the
        # name carries a digest of all else that is compiled in.
        function.__qualname__ = f"{name}.{form}.{self._digest}"
        with suppress(RuntimeError, OSError):  # nowhere to write
            if self._digest:
                dispatcher.enable_caching()
        function.__qualname__ = name
        return dispatcher


class _Dispatcher(CPUDispatcher):
    def get_call_template(self, args: Any, kws: Any) -> Any:
        """Or numba would compile once more for each constant that a caller passes."""
        return super().get_call_template(tuple(map(numba.types.unliteral, args)), kws)

    def compile(self, sig: Any) -> Any:
        """One process at a time, so that the others find the result in the cache."""
        with global_compiler_lock, ExitStack() as stack:
            if folder := self.stats.cache_path:
                path = Path(folder, f"{self.py_func.__module__}.{self.py_func.__name__}.lock")
                with suppress(ImportError, OSError):  # on Windows, or a disk with no locks
                    import fcntl

                    fcntl.flock(stack.enter_context(path.open("w")), fcntl.LOCK_EX)
            if gc.isenabled():  # which would take a tenth of the time, and find little
                gc.disable()
                stack.callback(gc.enable)
            return super().compile(sig)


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
