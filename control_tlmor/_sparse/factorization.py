"""LU factorisations, and the test of a mass matrix."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import numpy as np
import scipy.sparse as sp
from scipy.linalg import lapack
from scipy.sparse.linalg import splu

from .._dense.realization import EPS, Array, generic

# Finite-element matrices keep their fill-reducing order if a pivot may be this much smaller
# than the largest in its column.
PIVOT_THRESHOLD = 0.01
# A matrix whose equilibrated condition number exceeds this is singular as far as can be told.
SINGULAR = 0.01 / EPS


def factorize(matrix: Any) -> Callable[[Array], Array]:
    """The solver of a sparse or dense matrix. Raises LinAlgError at a zero pivot."""
    if not sp.issparse(matrix):
        lu, pivots, zero_pivot = lapack.dgetrf(matrix)
        if zero_pivot:
            raise np.linalg.LinAlgError("singular matrix")
        return lambda right: lapack.dgetrs(lu, pivots, right)[0]
    matrix = sp.csc_matrix(matrix)
    pattern = matrix != 0
    # Ordering on A + Aᵀ halves the fill of a grid, provided that the pivots stay on the diagonal.
    on_diagonal = abs(matrix.diagonal()) >= PIVOT_THRESHOLD * _largest(matrix, 0)
    options: dict[str, Any] = {}
    if on_diagonal.all() and pattern.multiply(pattern.T).nnz >= pattern.nnz / 2:
        options = {"permc_spec": "MMD_AT_PLUS_A", "diag_pivot_thresh": PIVOT_THRESHOLD}
        options["options"] = {"SymmetricMode": True}
    try:
        solve: Callable[[Array], Array] = splu(matrix, **options).solve
    except RuntimeError as error:
        if "singular" in str(error):
            raise np.linalg.LinAlgError("singular matrix") from None
        raise MemoryError("the sparse LU factorisation does not fit in memory") from error
    return solve


def equilibrated_solver(matrix: Any) -> Callable[[Array], Array]:
    """Like `factorize`, for rows and columns of any scale."""
    scaled, rows, columns = _equilibrate(matrix)
    solve = factorize(scaled)
    return lambda right: solve(right / rows[:, None]) / columns[:, None]


def is_singular(matrix: Any) -> bool:
    """Whether a square matrix is singular to working precision, whatever its scaling."""
    if not matrix.shape[0]:
        return False
    if not (_largest(matrix, 0).all() and _largest(matrix, 1).all()):
        return True
    scaled = _equilibrate(matrix)[0]
    if (2 * abs(scaled.diagonal()) > (1 + 1e-8) * np.ravel(abs(scaled).sum(axis=1))).all():
        return False
    try:
        solve = factorize(scaled)
    except np.linalg.LinAlgError:
        return True
    once = solve(generic((matrix.shape[0], 1)))
    twice = solve(once / abs(once).max())
    return not max(abs(once).max(), abs(twice).max()) < SINGULAR


def _equilibrate(matrix: Any) -> tuple[Any, Array, Array]:
    """Ruiz's scaling to rows and columns whose largest entries are near one, and the scales."""
    rows, columns = np.ones((2, matrix.shape[0]))
    for _ in range(10):
        row, column = np.sqrt(_largest(matrix, 1)), np.sqrt(_largest(matrix, 0))
        matrix = sp.diags(1 / row) @ matrix @ sp.diags(1 / column)
        rows, columns = rows * row, columns * column
        if abs(np.log2(np.r_[row, column])).max() < 0.5:
            break
    return matrix, rows, columns


def _largest(matrix: Any, axis: int) -> Array:
    largest = abs(matrix).max(axis=axis)
    return np.ravel(largest.toarray() if sp.issparse(largest) else largest)
