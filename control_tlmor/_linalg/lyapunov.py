"""Lyapunov equations A X + X Aᵀ + W = 0 for a small, stable, upper quasi-triangular A."""

from __future__ import annotations

import numpy as np
import slycot
from scipy.linalg import lapack

from .floats import EPS, Array
from .qr import triangle


def lyapunov_solutions(A: Array, W: Array, dual: bool = False) -> Array:
    """The solutions (j, n, n) for the terms W (j, n, n), and A (n, n) or, if `dual`, Aᵀ."""
    X, sides = np.empty(W.shape), ("T", "N") if dual else ("N", "T")
    for solution, term in zip(X, W, strict=True) if len(A) else ():
        scaled, scale, _ = lapack.dtrsyl(A, A, term, *sides)
        solution[:] = scaled / -scale
    return X


def lyapunov_factor(A: Array, B: Array) -> Array:
    """The upper triangular U (n, n) with X = U Uᵀ, for W = B Bᵀ and B (n, any), by Hammarling.

    A must be in standard Schur form, with the real parts of its eigenvalues on the diagonal.
    """
    n = len(A)
    if not n:
        return A
    # SLICOT would move a pole that rounding does not tell from the axis, and go on.
    if not np.isfinite(B).all() or not -A.diagonal().max() > EPS * abs(A).max():
        raise np.linalg.LinAlgError("the Lyapunov equation is singular")
    square = np.zeros((n, n))
    square[: B.shape[1]] = triangle(B.T)
    try:
        U, scale, _ = slycot.sb03od(n, n, A.copy(), 0 * A, square.T, "C", trans="T")
    except slycot.exceptions.SlycotArithmeticError:
        raise np.linalg.LinAlgError("the Lyapunov equation is singular") from None
    return np.asarray(U / scale)
