"""Read edges out of dense and scipy-sparse matrices."""

import sys
from collections.abc import Callable
from typing import Any

import numpy as np

from stochmatch_env import checks
from stochmatch_env.errors import InputError


def _is_sparse(matrix: Any) -> bool:
    # A sparse matrix can only exist once its module is loaded, and loading it is slow.
    sparse = sys.modules.get("scipy.sparse")
    return sparse is not None and sparse.issparse(matrix)


def entries_of(
    matrix: Any, name: str
) -> tuple[tuple[int, int], np.ndarray, np.ndarray, np.ndarray]:
    """The shape of a matrix, and the rows, columns and values of its entries other than 0."""
    if not _is_sparse(matrix):
        matrix = checks.numbers(matrix, name)
    if matrix.ndim != 2:
        raise InputError(
            f"{name} has shape {matrix.shape}: give a matrix, online vertices by offline vertices"
        )
    if _is_sparse(matrix):
        entries = matrix.tocoo()
        return matrix.shape, entries.row, entries.col, checks.numbers(entries.data, name)
    rows, columns = np.nonzero(matrix)
    return matrix.shape, rows, columns, matrix[rows, columns]


def per_edge(
    given: Any,
    name: str,
    shape: tuple[int, int],
    ends: tuple[np.ndarray, np.ndarray],
    check: Callable[[np.ndarray, checks.Where], None] = lambda values, where: None,
) -> np.ndarray:
    """Each edge's value, from one number, one for each offline vertex, or a matrix.

    Args:
        ends: the row and the column of each edge.
        check: is applied to all that was given, also where there is no edge.
    """
    if not _is_sparse(given):
        given = checks.numbers(given, name)
    if given.shape not in ((), shape[1:], shape):
        raise InputError(
            f"{name} has shape {given.shape}: give one number, one per offline vertex "
            f"({shape[1]}), or a matrix of the shape of probabilities, {shape}"
        )
    if _is_sparse(given):
        _, rows, columns, values = entries_of(given, name)
        check(values, lambda i: f"at row {rows[i]}, column {columns[i]}")
        return np.asarray(given.tocsr()[ends], float).ravel() if len(ends[0]) else values[:0]
    check(given, checks.place_in(given.shape, "column"))
    return np.broadcast_to(given, shape)[ends]
