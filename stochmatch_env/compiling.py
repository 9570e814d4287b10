"""The one way in which kernels are compiled."""

import functools
from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba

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


def _compile(function: F, **options: Any) -> Any:
    try:
        return numba.njit(function, cache=True, error_model="numpy", **options)
    except RuntimeError:  # a read-only install with no writable home has nowhere to cache
        return numba.njit(function, error_model="numpy", **options)
