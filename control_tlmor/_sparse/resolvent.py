"""The transfer function C (sE - A)⁻¹ B from the user's own matrices, by plain sparse solves.

Nothing here relies on the conversions or on the projection, so it can check them.

For many points, one factorisation at σ serves all those nearby. With T = (σE - A)⁻¹ E,

    (sE - A)⁻¹ b = (I + (s - σ) T)⁻¹ (σE - A)⁻¹ b,

and Arnoldi's method for T solves all these shifted systems at once. A point is done when a few more
steps no longer change its value. The next σ is the median of those that remain.
"""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import numpy as np
import scipy.sparse as sp
from scipy.sparse.linalg import splu

from .._linalg.floats import EPS, Array, magnitude
from .._linalg.probes import generic
from .structures.motion import is_second_order, second_order_parts

# Arnoldi's method takes this many steps at each shift.
STEPS = 30
# Its result is compared with that of this many steps fewer.
LAST_STEPS = 4
# The two must agree to this share.
AGREED = 1e-9
# Up to this many points are factorised one by one.
FEW_POINTS = 2

Solve = Callable[[Array], Array]


class Resolvent:
    """That of sparse A and E (n, n), with B (n, m) and C (p, n). E may be None."""

    def __init__(self, A: Any, B: Array, C: Array, E: Any) -> None:
        self._A, self._B, self._C = A, B, C
        self._E = sp.identity(len(B), format="csc") if E is None else E
        self._parts = second_order_parts(A, self._E) if is_second_order(A, self._E) else None

    def at(self, s: complex) -> Array:
        """The value (p, m) at one point."""
        return np.asarray(self._C @ self._solver(s)(self._B), complex)

    def sweep(self, points: Array) -> Array:
        """The values (p, m, k) at (k,) points."""
        values = np.zeros((len(self._C), self._B.shape[1], len(points)), complex)
        left = np.lexsort((np.angle(points), abs(points).round(12)))
        while len(left) > FEW_POINTS:
            shift = complex(points[left[len(left) // 2]])
            solve, done = self._solver(shift), np.ones(len(left), bool)
            for j, start in enumerate(solve(self._B).T):
                values[:, j, left], agreed = self._near(solve, start, points[left] - shift)
                done &= agreed
            left = left[~done & (points[left] != shift)]
        for k in left:
            values[..., k] = self.at(complex(points[k]))
        return values

    def _near(self, solve: Solve, start: Array, offsets: Array) -> tuple[Array, Array]:
        """The values (p, k) at (k,) offsets from a shift, and the (k,) mask of the sure ones."""
        V = np.zeros((STEPS + 1, len(start)), start.dtype)
        H = np.zeros((STEPS + 1, STEPS), start.dtype)
        size, is_exact = magnitude(start), False
        V[0] = start / (size or 1)
        for steps in range(1, STEPS + 1):
            w = solve(self._E @ V[steps - 1, :, None])[:, 0]
            before = magnitude(w)
            for _ in range(2):
                overlaps = (V[:steps] @ w.conj()).conj()
                w -= overlaps @ V[:steps]
                H[:steps, steps - 1] += overlaps
            if is_exact := magnitude(w) <= EPS * before:
                break
            H[steps, steps - 1] = magnitude(w)
            V[steps] = w / H[steps, steps - 1]
        seen = size * self._C @ V[:steps].T

        def values(k: int) -> Array:
            """The values (p, points) after k steps."""
            shifted = np.eye(k) + offsets[:, None, None] * H[:k, :k]
            try:
                return np.asarray(
                    seen[:, :k] @ np.linalg.solve(shifted, np.eye(k, 1)[None])[..., 0].T
                )
            except np.linalg.LinAlgError:
                return np.where(offsets == 0, seen[:, :1], np.nan)

        last = values(steps)
        earlier = last if is_exact else values(steps - LAST_STEPS)
        return last, np.asarray((abs(last - earlier) <= AGREED * abs(last)).all(axis=0))

    def _solver(self, s: complex) -> Solve:
        """The solver of (sE - A) X = right, for (n, j). A structure's is half the size."""
        shift = s if s.imag else s.real
        if self._parts is None:
            return _factorized(shift * self._E - self._A, abs(self._E) + abs(self._A), s)
        M, D, K = self._parts
        drag = shift * M + D
        solve = _factorized(shift * drag + K, abs(M) + abs(D) + abs(K), s)

        def solve_both(right: Array) -> Array:
            """From right-hand sides (n, j) to the positions stacked on the velocities."""
            f, g = np.split(right, 2)
            position = solve(g + drag @ f)
            return np.vstack([position, shift * position - f])

        return solve_both


def _factorized(matrix: Any, pattern: Any, s: complex) -> Solve:
    """The solver of the pencil at s. A variable that is absent from its `pattern` stays zero."""
    absent = (pattern.sum(axis=0).A1 == 0) & (pattern.sum(axis=1).A1 == 0)
    matrix = matrix + sp.diags(1.0 * absent)
    diagonal = abs(matrix.diagonal())
    units = np.where(diagonal > 0, diagonal, 1)[:, None] ** -0.5
    scale = sp.diags(units[:, 0])
    options: dict[str, Any] = {}
    if diagonal.all():
        options = {"permc_spec": "MMD_AT_PLUS_A", "diag_pivot_thresh": 0.01}
    try:
        factors = splu(sp.csc_matrix(scale @ matrix @ scale), **options)
    except RuntimeError:
        factors = None
    # Rounding hides a pole at rest, but leaves a motion that costs no force.
    if factors and not s:
        x = units * factors.solve(factors.solve(generic((len(units), 1))))
        if not magnitude(units * (matrix @ x)) > EPS * magnitude(units * (abs(matrix) @ abs(x))):
            factors = None
    if factors is None:
        raise ValueError(f"sys has a pole at {s if s.imag else s.real:g}, where it is infinite")
    return lambda right: units * factors.solve(units * right.astype(matrix.dtype))
