"""Compile the package's inner loops with numba, and keep the result for later runs.

A *kernel* is a function that works in the arrays that it is given, and allocates none.
"""

from stochmatch_env.compiling.kernels import (
    concurrent,
    entry,
    inlined,
    kernel,
    prefetch,
    record_type,
)

__all__ = ["concurrent", "entry", "inlined", "kernel", "prefetch", "record_type"]
