"""The one way in which kernels are compiled."""

from collections.abc import Callable
from typing import Any, TypeVar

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


def _compile(function: F, **options: Any) -> Any:
    try:
        return numba.njit(function, cache=True, error_model="numpy", **options)
    except RuntimeError:  # a read-only install with no writable home has nowhere to cache
        return numba.njit(function, error_model="numpy", **options)
