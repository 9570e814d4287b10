"""The decorators that make kernels, and how a kernel recovers when it cannot be compiled.

Kernels are *tuned* with three things that numba does not promise to keep: the options in
`_TUNED_OPTIONS`, the hook in `_ignore_literals`, and the code that `prefetch` emits. They only save
time. If a kernel fails with them and works without, all kernels fall back to plain `numba.njit`.
"""

import functools
import logging
import textwrap
import threading
from collections.abc import Callable
from contextlib import AbstractContextManager, nullcontext, suppress
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
import numpy as np
from numba.core import event
from numba.extending import intrinsic, typeof_impl

from stochmatch_env.compiling.digest import source_digest
from stochmatch_env.compiling.precautions import (
    collector_paused,
    interrupts_deferred,
    taking_turns,
)

F = TypeVar("F", bound=Callable[..., Any])

_INTERPRETED = bool(numba.config.DISABLE_JIT)  # type: ignore[attr-defined]
# Reference counting (_nrt) would dominate small loops over named tuples of arrays.
_TUNED_OPTIONS = {"_nrt": False, "no_cfunc_wrapper": True}

_tuned = True
_first_calls = threading.RLock()


def kernel(function: F) -> F:
    """Compile a function that allocates no array, when it is first called."""
    return _decorated(function, inline=False)


def inlined(function: F) -> F:
    """A small `kernel` that is merged into its callers, so that passing tuples costs nothing."""
    return _decorated(function, inline=True)


def concurrent(function: F) -> F:
    """A long `kernel` that lets other threads run. None of them may use the arrays it writes."""
    return _decorated(function, inline=False, releases_gil=True)


def entry(function: F) -> F:
    """A `kernel` that Python calls very often, and always with arguments of the same types.

    Only the first call looks up those types, which takes longer than a step of an environment.
    The last argument alone may have a second type, which is None.
    """
    checked = _decorated(function, inline=False)
    if _INTERPRETED:
        return checked
    unchecked: list[Any] = [None, None]

    @functools.wraps(function)
    def call(*arguments: Any) -> Any:
        if (code := unchecked[arguments[-1] is None]) is not None:
            return code(*arguments)
        result = checked(*arguments)
        unchecked[arguments[-1] is None] = checked.compiled_for(arguments)
        return result

    return cast(F, call)


def record_type(fields: list[tuple[str, str]]) -> np.dtype:
    """A structured type whose fields are attributes, in a kernel that is compiled or not."""
    return np.dtype((np.record, np.dtype(fields, align=True)))


def _prefetch(typing: Any, array: Any, index: Any) -> Any:
    """In a kernel, start loading `array[index]` into the processor's cache. Any index is safe."""

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        if not _tuned:
            return
        from llvmlite import ir
        from numba.core import cgutils

        data = context.make_array(array)(context, builder, arguments[0]).data
        address = builder.bitcast(builder.gep(data, [arguments[1]]), cgutils.voidptr_t)
        flags = [cgutils.int32_t(flag) for flag in (0, 3, 1)]  # to read, into all levels, data
        kind = ir.FunctionType(ir.VoidType(), [each.type for each in (address, *flags)])
        function = cgutils.get_or_insert_function(builder.module, kind, "llvm.prefetch.p0")
        builder.call(function, [address, *flags])

    return numba.void(array, numba.int64), emit


prefetch: Any = (lambda array, index: None) if _INTERPRETED else intrinsic(_prefetch)


def _decorated(function: Callable[..., Any], inline: bool, releases_gil: bool = False) -> Any:
    if _INTERPRETED:
        return np.errstate(all="ignore")(function)  # as when compiled, where keys wrap around
    return _Kernel(function, inline, releases_gil)


class _Kernel:
    """A function with two compiled forms: an outer one for Python, and an inner one for kernels.

    The code that unpacks Python's arguments takes longer to compile than most kernels do, and the
    inner form has none.

    Attributes:
        dispatcher: the outer form, once it has been called.
    """

    def __init__(self, function: Any, inline: bool, releases_gil: bool) -> None:
        functools.update_wrapper(self, function)
        self.dispatcher: Any = None
        self._function = function
        self._inline = inline
        self._releases_gil = releases_gil
        self._digest = source_digest(function.__module__)

    def __call__(self, *arguments: Any, **keywords: Any) -> Any:
        if self.dispatcher is not None:
            try:
                return self.dispatcher(*arguments, **keywords)
            except Exception:
                pass  # kernels raise nothing, so these are new types, and it has not run yet
        with _first_calls:
            return self._call_with_recovery(lambda form: form(*arguments, **keywords))

    def compiled_for(self, arguments: tuple[Any, ...]) -> Callable[..., Any]:
        """The code for these arguments' types, which skips numba's check of them if it can."""
        with suppress(Exception):
            return self.dispatcher.get_overload(tuple(map(numba.typeof, arguments)))
        return self

    def _call_with_recovery(self, call: Callable[[Any], Any]) -> Any:
        """Try the kernel as it is, then with its cache emptied, and then as plain `njit`."""
        global _tuned
        with suppress(Exception):
            return self._load_or_compile(call)
        try:
            self._empty_cache("outer")
            for callee in _callees:
                callee._empty_cache("inner")
            return self._load_or_compile(call)
        except Exception as error:
            if not _tuned:
                raise
            reason = textwrap.shorten(repr(error), 200)
        _tuned = False
        try:
            result = self._load_or_compile(call)
        except BaseException:
            _tuned = True  # the tuning was not at fault
            raise
        message = "Kernels will be slower: numba %s refused their tuning, with %s"
        logging.getLogger(__name__).warning(message, numba.__version__, reason)
        return result

    def _load_or_compile(self, call: Callable[[Any], Any]) -> Any:
        """Only a kernel that is not in the cache waits for its turn to compile."""
        self.dispatcher = dispatcher = _form_of(self, "outer", _tuned)
        _gate.closed.add(dispatcher)
        with interrupts_deferred(), suppress(_NotInCacheError):
            return call(dispatcher)
        with self._turn_to_compile(), interrupts_deferred(), collector_paused():
            _gate.closed.remove(dispatcher)
            try:
                return call(dispatcher)
            finally:
                _gate.closed.add(dispatcher)

    def _turn_to_compile(self) -> AbstractContextManager[None]:
        folder = self.dispatcher.stats.cache_path
        if folder is None:
            return nullcontext()
        function = self._function
        return taking_turns(Path(folder, f"{function.__module__}.{function.__name__}.lock"))

    def _empty_cache(self, form: str) -> None:
        """A new dispatcher has nothing to compile again, so `recompile` only empties its cache."""
        self.new_dispatcher(form, _tuned).recompile()

    def new_dispatcher(self, form: str, tuned: bool) -> Any:
        """A numba dispatcher for the "outer" or the "inner" form, with a cache if it can have."""
        options: dict[str, Any] = {"error_model": "numpy", "nogil": self._releases_gil}
        if tuned:
            options |= _TUNED_OPTIONS | {"no_cpython_wrapper": form == "inner"}
            if self._inline:  # left unset, it is inherited from the caller
                options["forceinline"] = True

        # numba names a cache after its function, so for a moment the name carries the digest.
        function = self._function
        name = function.__qualname__
        function.__qualname__ = f"{name}.{form}.{'tuned' if tuned else 'plain'}.{self._digest}"
        try:
            dispatcher = numba.njit(cache=self._digest is not None, **options)(function)
        except (RuntimeError, OSError):  # there is nowhere to write
            dispatcher = numba.njit(**options)(function)
        finally:
            function.__qualname__ = name
        if tuned:
            _ignore_literals(dispatcher)
        return dispatcher


_form_of = functools.cache(_Kernel.new_dispatcher)
_callees: set[_Kernel] = set()  # the kernels that others have called in this process


@typeof_impl.register(_Kernel)
def _type_of_kernel(callee: _Kernel, context: Any) -> Any:
    """To numba, a kernel that another one calls is its inner form."""
    _callees.add(callee)
    return numba.typeof(_form_of(callee, "inner", _tuned))


def _ignore_literals(dispatcher: Any) -> None:
    """Without this, numba compiles a kernel once more for each constant that a caller passes."""
    template_for = dispatcher.get_call_template

    def template_for_plain_types(types: Any, keywords: Any) -> Any:
        return template_for(tuple(map(numba.types.unliteral, types)), keywords)

    dispatcher.get_call_template = template_for_plain_types


class _NotInCacheError(Exception):
    """A kernel was about to be compiled before it had its turn."""


class _Gate(event.Listener):
    """numba announces a compilation once it has missed the cache. This stops it there."""

    def __init__(self) -> None:
        self.closed: set[Any] = set()  # dispatchers

    def on_start(self, started: event.Event) -> None:
        if started.data["dispatcher"] in self.closed:
            raise _NotInCacheError

    def on_end(self, ended: event.Event) -> None:
        pass


_gate = _Gate()
event.register("numba:compile", _gate)
