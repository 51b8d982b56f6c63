"""Least squares over the semidefinite matrices, by a primal-dual interior-point method.

For symmetric matrices Aᵢ, the problem is

    minimise ‖z‖²    subject to    ⟨Aᵢ, X⟩ + zᵢ = bᵢ    and    X ⪰ 0,

where the last few equations have no z, and so hold exactly. Its dual matrix is Z = -Σ wᵢ Aᵢ ⪰ 0,
with z = w, and the cost is within 2 ⟨X, Z⟩ of the least. Each iteration is Mehrotra's predictor and
corrector, in the coordinates of Nesterov and Todd, where X and Z are one diagonal matrix:

    X = G Λ Gᵀ    and    Z = G⁻ᵀ Λ G⁻¹.

Only the factor G is kept, and each step is solved by QR. So X is semidefinite whatever the rounding
does, and residuals far below the root of the machine precision are resolved.

References
----------
M. J. Todd, K. C. Toh and R. H. Tütüncü, "On the Nesterov-Todd direction in semidefinite
programming", SIAM J. Optim. 8, 1998.
"""

from __future__ import annotations

import math
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from scipy.linalg import lapack

from .floats import EPS, Array
from .qr import least_squares

# The method ends when the cost is known to this share.
ACCURACY = 1e-6
# The resistance is taken where the cost is known to this share.
FORESIGHT = 0.03
# The whole takes 10 to 30 iterations, so this many mean that rounding has stalled it.
MOST_ITERATIONS = 60
# A step goes this share of the way to the boundary.
SAFETY = 0.99
# The residual is guessed to be the root of the rest, but a guess far too small would jam the steps.
LEAST_GUESS = 1e-3


class SemidefiniteSolution(NamedTuple):
    """The solution X = K Kᵀ, for X of shape (n, n) and a residual z of shape (rows,).

    Attributes
    ----------
    K : (n, n) array
    gap : float
        How far the cost may be above the least.
    resistance : (rows, rows) array
        If b changes a little, z changes by the square of this symmetric matrix times as much. It
        is near zero in the directions that X can follow, and near one in those that leave the
        cone. It is taken early on the path, where a boundary that is only nearby is felt too.
    pull : (rows,) array
        What the resistance turns into z.
    """

    K: Array
    gap: float
    resistance: Array
    pull: Array


class _Step(NamedTuple):
    """The changes of X (n, n), of Z (n, n) and of z (rows,)."""

    X: Array
    Z: Array
    z: Array


def semidefinite_least_squares(
    A: Array, b: Array, exact: int, sizes: Array, rest: float
) -> SemidefiniteSolution:
    """Solve the problem for A (equations, n, n) and b (equations,), with some `exact` at the end.

    The `sizes` (n,) are a guess of X's diagonal that is not far too small. The accuracy refers to
    the cost plus the `rest`.
    """
    rows = len(b) - exact
    if not rows or not len(sizes):
        # Nothing is to be fitted, and the guess is taken to meet the exact equations.
        return SemidefiniteSolution(np.diag(np.sqrt(sizes)), 0.0, np.eye(rows), b[:rows])
    path = _Path(A, b, rows, sizes, max(math.sqrt(rest), LEAST_GUESS))
    path.follow(FORESIGHT, rest)
    U, values, _ = np.linalg.svd(path.Qz, full_matrices=False)
    path.follow(ACCURACY, rest)
    # This takes from z what the rest of the path would have.
    z = path.Qz @ (path.z @ path.Qz)
    pull = U @ (z @ U / values.clip(EPS))
    return SemidefiniteSolution(path.G * np.sqrt(path.values), path.gap, U * values @ U.T, pull)


class _Path:
    """The iterate. All matrices but G are in the coordinates where X = Z = diag(`values`).

    `Qz` (rows, equations) is the part that belongs to z of an orthonormal basis of the steps.
    """

    def __init__(self, A: Array, b: Array, rows: int, sizes: Array, guess: float) -> None:
        """Set out from X = diag(`sizes`) and Z = `guess` X⁻¹, for A (equations, n, n) and (n,)."""
        self.values, self.z = np.full(len(sizes), math.sqrt(guess)), np.zeros(rows)
        units = np.sqrt(sizes / self.values)
        self.G, self._A = np.diag(units), A * np.outer(units, units)
        # These are what the primal and the dual equations still lack.
        self._primal = b - np.diagonal(A, axis1=1, axis2=2) @ sizes
        self._dual = -np.diag(self.values)
        self._soft = np.eye(rows, len(b))
        self._factorize()

    @property
    def gap(self) -> float:
        """How far the cost may be above the least."""
        lacking = self._primal[: len(self.z)]
        return float(2 * self.values @ self.values + lacking @ lacking + 2 * abs(lacking @ self.z))

    def follow(self, accuracy: float, rest: float) -> None:
        """Go on until the cost plus the rest is known to this share."""
        for _ in range(MOST_ITERATIONS):
            if self.gap <= accuracy * (self.z @ self.z + rest) + EPS**2 or not self.advance():
                return

    def advance(self) -> bool:
        """Take one step, or say that rounding forbids it."""
        values, diagonal = self.values, np.diag(self.values)
        predictor = self._step(-diagonal)
        length = min(self._longest(predictor), 1)
        reached = np.vdot(diagonal + length * predictor.X, diagonal + length * predictor.Z)
        gap = values @ values
        centre = (reached / gap) ** 3 * gap / len(values)

        product = predictor.X @ predictor.Z
        second_order = (product + product.T) / (values[:, None] + values)
        step = self._step(np.diag(centre / values - values) - second_order)
        length = min(SAFETY * self._longest(step), 1)
        if not self._rescale(diagonal + length * step.X, diagonal + length * step.Z, 1 - length):
            return False
        self.z = self.z + length * step.z
        self._factorize()
        return True

    def _factorize(self) -> None:
        """Factorise the equations of a step, whose unknowns are the changes of X and of z."""
        upper, factors, _ = _packing(len(self.values))
        packed = self._A.reshape(len(self._A), -1)[:, upper] * factors
        equations = np.concatenate([packed, self._soft.T], axis=1).T
        Q, R, *_ = least_squares(equations, equations[:, :0])
        self._Qx, self.Qz = Q[: len(upper)], Q[len(upper) :]
        self._toward_primal = lapack.dtrtrs(R, self._primal, trans=1)[0]

    def _step(self, total: Array) -> _Step:
        """The Newton step for which the changes of X and of Z have this (n, n) sum."""
        upper, factors, places = _packing(len(total))
        free = total - self._dual
        coordinates = self._toward_primal - (free.ravel()[upper] * factors) @ self._Qx
        X = free + (self._Qx @ coordinates / factors)[places]
        return _Step(X, total - X, self.Qz @ coordinates)

    def _longest(self, step: _Step) -> float:
        """The multiple of a step at which X or Z becomes singular."""
        roots = np.sqrt(self.values)
        units = roots[:, None] * roots
        least = min(lapack.dsyev(change / units, compute_v=0)[0][0] for change in step[:2])
        return -1 / least if least < 0 else math.inf

    def _rescale(self, X: Array, Z: Array, left: float) -> bool:
        """Go to the coordinates of new X and Z (n, n), with this share of the lack `left`."""
        L, failed = lapack.dpotrf(X, lower=1)
        squares, V, _ = lapack.dsyev(L.T @ Z @ L)
        if failed or not squares[0] > 0:
            return False
        self.values = np.sqrt(squares)
        G = L @ V / np.sqrt(self.values)
        self.G = self.G @ G
        self._A = G.T @ self._A @ G
        self._dual = left * G.T @ self._dual @ G
        self._primal = left * self._primal
        return True


@lru_cache(32)
def _packing(n: int) -> tuple[Array, Array, Array]:
    """How a symmetric matrix becomes a vector of j = n (n + 1) / 2 entries with the same norm.

    These are the flat places (j,) of one triangle, their factors (j,), and the way back (n, n).
    """
    rows, columns = np.triu_indices(n)
    places = np.zeros((n, n), int)
    places[rows, columns] = places[columns, rows] = np.arange(len(rows))
    return rows * n + columns, np.where(rows == columns, 1, math.sqrt(2)), places
