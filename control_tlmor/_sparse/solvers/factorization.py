"""The choice of a factorisation, and the test for a singular matrix."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import contextmanager, suppress
from typing import Any, Protocol

import numpy as np
import scipy.sparse as sp
from scipy.linalg import lapack
from scipy.sparse.linalg import splu

from ..._host.categories import InputWarning
from ..._host.guard import warn
from ..._linalg.floats import EPS, Array
from ..._linalg.probes import generic
from . import cholesky
from .fill import CHOLESKY_BYTES, LU_BYTES, SMALL, Mesh, require_memory

# Finite-element matrices keep their fill-reducing order if a pivot may be this much smaller
# than the largest in its column.
PIVOT_THRESHOLD = 0.01
# SuperLU's default pads small supernodes with zeros. On an unstructured mesh that can multiply the
# fill by ten and the time by forty, and on grids it gains little.
SUPERNODES = {"relax": 1, "panel_size": 4}
# Assembly leaves a symmetric matrix unsymmetric by about this much.
SYMMETRIC = 1e-12
# A matrix whose equilibrated condition number exceeds this is singular as far as can be told.
SINGULAR = 0.01 / EPS
# From this many rows on, SuperLU costs a solid enough seconds to be worth a word of advice.
LARGE_SOLID = 20_000


class Factors(Protocol):
    """A factorised matrix."""

    def __call__(self, right: Array, transposed: bool = False) -> Array:
        """Solve for right-hand sides (n, j) with the matrix, or with its transpose."""


def factorize(matrix: Any) -> Factors:
    """The solver of a sparse or dense matrix. Raises LinAlgError at a zero pivot."""
    if not sp.issparse(matrix):
        lu, pivots, zero_pivot = lapack.dgetrf(matrix)
        if zero_pivot:
            raise np.linalg.LinAlgError("singular matrix")
        return lambda right, transposed=False: lapack.dgetrs(lu, pivots, right, transposed)[0]
    matrix = sp.csc_matrix(matrix)
    diagonal = matrix.diagonal()
    bands = [matrix.diagonal(-1), diagonal, matrix.diagonal(1)]
    if matrix.shape[0] > 2 and sum(map(np.count_nonzero, bands)) == matrix.count_nonzero():
        *parts, zero_pivot = lapack.dgttrf(*bands)
        if zero_pivot:
            raise np.linalg.LinAlgError("singular matrix")
        return lambda right, transposed=False: lapack.dgttrs(
            *parts, right, "T" if transposed else "N"
        )[0]
    solid = matrix.shape[0] >= SMALL and Mesh.of(matrix).solid
    order = cholesky.dissection(matrix) if solid else None
    sign = np.sign(diagonal[0])
    if solid and (sign * diagonal > 0).all() and is_symmetric(matrix):
        if cholesky.is_available():
            require_memory(matrix, order, CHOLESKY_BYTES)
            with suppress(np.linalg.LinAlgError):
                solve = cholesky.cholesky(sign * matrix, order)
                return lambda right, transposed=False: sign * solve(right)
        elif matrix.shape[0] >= LARGE_SOLID:
            warn(
                "a solid of this size is factorised several times faster, and in less memory, "
                "with two optional libraries. Run pip install cvxopt pymetis or, where that "
                "finds no wheels, conda install -c conda-forge cvxopt pymetis",
                InputWarning,
            )
    pattern = matrix != 0
    # Ordering on A + Aᵀ halves the fill of a grid, provided that the pivots stay on the diagonal.
    on_diagonal = abs(diagonal) >= PIVOT_THRESHOLD * largest(matrix, 0)
    if not (on_diagonal.all() and pattern.multiply(pattern.T).nnz >= pattern.nnz / 2):
        require_memory(matrix, None, LU_BYTES)
        return _lu(matrix)
    require_memory(matrix, order, LU_BYTES)
    options = {"diag_pivot_thresh": PIVOT_THRESHOLD, "options": {"SymmetricMode": True}}
    if order is None:
        return _lu(matrix, permc_spec="MMD_AT_PLUS_A", **options)
    ordered, back = _lu(matrix[order][:, order], permc_spec="NATURAL", **options), order.argsort()
    return lambda right, transposed=False: ordered(right[order], transposed)[back]


def is_definite(matrix: Any) -> bool:
    """Whether a symmetric sparse matrix is positive definite by more than rounding."""
    diagonal = matrix.diagonal()
    if not (diagonal > 0).all():
        return False
    if (2 * diagonal > (1 + SYMMETRIC) * row_sums(matrix)).all():
        return True
    # It is definite if and only if elimination along the diagonal meets only positive pivots.
    lowered = sp.csc_matrix(matrix - SYMMETRIC * sp.diags(diagonal))
    require_memory(lowered, None, LU_BYTES)
    options = {"diag_pivot_thresh": 0.0, "options": {"SymmetricMode": True}, **SUPERNODES}
    try:
        with _superlu_errors():
            factors = splu(lowered, permc_spec="MMD_AT_PLUS_A", **options)
    except np.linalg.LinAlgError:
        return False
    return np.array_equal(factors.perm_r, factors.perm_c) and (factors.U.diagonal() > 0).all()


def _lu(matrix: Any, **options: Any) -> Factors:
    with _superlu_errors():
        factors = splu(matrix, **options, **SUPERNODES)

    def solve(right: Array, transposed: bool = False) -> Array:
        with _superlu_errors():
            return np.asarray(factors.solve(right, "T" if transposed else "N"))

    return solve


@contextmanager
def _superlu_errors() -> Iterator[None]:
    """Translate the errors of SuperLU."""
    try:
        yield
    except (RuntimeError, MemoryError, SystemError) as error:
        if "singular" in str(error) or "failed to factorize" in str(error):
            raise np.linalg.LinAlgError("singular matrix") from None
        raise MemoryError("the sparse LU factorisation does not fit in memory") from error


def regular_factors(matrix: Any) -> Factors:
    """Like `factorize` for rows and columns of any scale, and raises if it is nearly singular."""
    if not (largest(matrix, 0).all() and largest(matrix, 1).all()):
        raise np.linalg.LinAlgError("singular matrix")
    scaled, rows, columns = equilibrate(matrix)
    solve = factorize(scaled)
    once = solve(generic((matrix.shape[0], 1)))
    twice = solve(once / abs(once).max())
    if not max(abs(once).max(), abs(twice).max()) < SINGULAR:
        raise np.linalg.LinAlgError("singular matrix")

    def unscaled(right: Array, transposed: bool = False) -> Array:
        first, last = (columns, rows) if transposed else (rows, columns)
        return np.asarray(solve(right / first[:, None], transposed) / last[:, None])

    return unscaled


def equilibrate(matrix: Any) -> tuple[Any, Array, Array]:
    """The scaling of Ruiz (2001) to largest entries near one, and its (n,) rows and columns."""
    rows, columns = np.ones((2, matrix.shape[0]))
    for _ in range(10):
        row, column = (
            np.sqrt(np.where(x > 0, x, 1)) for x in (largest(matrix, 1), largest(matrix, 0))
        )
        matrix = sp.diags(1 / row) @ matrix @ sp.diags(1 / column)
        rows, columns = rows * row, columns * column
        if abs(np.log2(np.r_[row, column])).max() < 0.5:
            break
    return matrix, rows, columns


def largest(matrix: Any, axis: int) -> Array:
    """The largest modulus (n,) in each column, or with `axis` 1 in each row."""
    values = abs(matrix).max(axis=axis)
    return np.ravel(values.toarray() if sp.issparse(values) else values)


def row_sums(matrix: Any) -> Array:
    """The sum (n,) of the moduli in each row."""
    return np.asarray(abs(matrix) @ np.ones(matrix.shape[1]))


def is_symmetric(matrix: Any, tolerance: float = SYMMETRIC) -> bool:
    """Whether it is so but for this share of the largest entry in each row."""
    return bool((largest(matrix - matrix.T, 1) <= tolerance * largest(matrix, 1)).all())
