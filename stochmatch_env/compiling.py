"""The one way in which kernels are compiled."""

import functools
from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba
from llvmlite import ir
from numba.core import cgutils
from numba.extending import intrinsic

F = TypeVar("F", bound=Callable[..., Any])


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

    @functools.wraps(function)
    def call(*arguments: Any) -> Any:
        nonlocal compiled
        if compiled is None:
            compiled = dispatcher.compile(tuple(map(numba.typeof, arguments)))
        return compiled(*arguments)

    return cast(F, call)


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


prefetch = cast(Callable[[Any, int], None], intrinsic(_prefetch))


def _compile(function: F, **options: Any) -> Any:
    try:
        return numba.njit(function, cache=True, error_model="numpy", **options)
    except RuntimeError:  # a read-only install with no writable home has nowhere to cache
        return numba.njit(function, error_model="numpy", **options)
