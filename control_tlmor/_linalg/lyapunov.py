"""Lyapunov equations A X + X Aᵀ + W = 0 for a small, stable, upper quasi-triangular A."""

from __future__ import annotations

import numpy as np
import slycot
from scipy.linalg import lapack

from .floats import EPS, Array
from .qr import triangle


def lyapunov_solutions(A: Array, W: Array) -> Array:
    """The solutions (j, n, n) for A (n, n) and each of the terms W (j, n, n)."""
    X = np.empty(W.shape)
    for solution, term in zip(X, W, strict=True):
        scaled, scale, _ = lapack.dtrsyl(A, A, term, tranb="T")
        solution[:] = scaled / -scale
    return X


def lyapunov_factor(A: Array, B: Array, dual: bool = False) -> Array:
    """The upper triangular U (n, n) with X = U Uᵀ, for W = B Bᵀ and B (n, any), by Hammarling.

    For the `dual` equation, Aᵀ takes the place of A, and X = Uᵀ U.
    """
    n = len(A)
    if not n:
        return A
    # SLICOT would move a pole that rounding does not tell from the axis, and go on.
    if not np.isfinite(B).all() or not -np.linalg.eigvals(A).real.max() > EPS * abs(A).max():
        raise np.linalg.LinAlgError("the Lyapunov equation is singular")
    square = np.zeros((n, n))
    square[: B.shape[1]] = triangle(B.T)
    try:
        U, scale, _ = slycot.sb03od(
            n, n, A.copy(), 0 * A, square if dual else square.T, "C", trans="N" if dual else "T"
        )
    except slycot.exceptions.SlycotArithmeticError:
        raise np.linalg.LinAlgError("the Lyapunov equation is singular") from None
    return np.asarray(U / scale)
