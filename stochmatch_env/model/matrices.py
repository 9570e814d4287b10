"""Read edges out of dense and scipy-sparse matrices."""

import sys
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


def edge_weights(
    weights: Any, shape: tuple[int, int], online: np.ndarray, offline: np.ndarray
) -> np.ndarray:
    if not _is_sparse(weights):
        weights = checks.numbers(weights, "weights")
    if weights.shape not in ((), shape[1:], shape):
        raise InputError(
            f"weights has shape {weights.shape}: give one number, one per offline vertex "
            f"({shape[1]}), or a matrix of the shape of probabilities, {shape}"
        )
    if _is_sparse(weights):
        _, rows, columns, values = entries_of(weights, "weights")
        checks.check_weights(values, lambda i: f"at row {rows[i]}, column {columns[i]}")
        return (
            np.asarray(weights.tocsr()[online, offline], float).ravel()
            if len(online)
            else values[:0]
        )
    checks.check_weights(weights, checks.place_in(weights.shape, "column"))
    return np.broadcast_to(weights, shape)[online, offline]
