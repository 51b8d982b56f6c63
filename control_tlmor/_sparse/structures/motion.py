"""What the matrices of M q'' + D q' + K q = B u are: symmetric, definite, proportional."""

from __future__ import annotations

import math
from contextlib import suppress
from typing import Any, NamedTuple

import numpy as np
import scipy.linalg as la
import scipy.sparse as sp
from scipy.sparse.linalg import ArpackError, eigsh

from ..._linalg.floats import EPS, Array
from ..._linalg.probes import generic
from ..solvers.choice import is_invertible
from ..solvers.factorization import is_definite, is_symmetric, largest, row_sums

# What a fit leaves of D is rounding below this share of the largest entry in its row.
PROPORTIONAL = 1e-10
# A term of the fit is real if it is this many times what the fit leaves.
SIGNIFICANT = 10.0
# Up to this many dashpots join the loads. More would cost more than second-order Arnoldi does.
MOST_DASHPOTS = 12
# The least eigenvalue of a scaled M is sought to this accuracy, since only its sign matters.
ROUGHLY = 0.5
# It is negative by more than rounding below this value.
NEGATIVE = -1e-8


class Damping(NamedTuple):
    """D = alpha M + beta K + rest. `sizes` holds the largest entry in each row of D."""

    alpha: float
    beta: float
    rest: Any
    sizes: Array

    def dashpots(self, transposed: bool) -> Array | None:
        """The forces that the rest can exert, if they are few."""
        rest = self.rest.T if transposed else self.rest
        rows, n = np.flatnonzero(largest(rest, 1)), rest.shape[0]
        sizes = np.maximum(self.sizes, largest(rest, 1))
        forces = (rest @ generic((n, MOST_DASHPOTS + 1)))[rows] / sizes[rows, None]
        U, values, _ = np.linalg.svd(forces, full_matrices=False)
        if (rank := np.count_nonzero(values > PROPORTIONAL)) > MOST_DASHPOTS:
            return None
        found = np.zeros((n, rank))
        found[rows] = U[:, :rank] * sizes[rows, None]
        return found


class Motion(NamedTuple):
    """The equation of motion: mass, damping and stiffness, of which M and K are symmetric."""

    M: Any
    D: Any
    K: Any

    @classmethod
    def of(cls, A: Any, E: Any, B: Array) -> Motion | None:
        """That of a descriptor system in the state (q, q') whose inputs are forces, if it is."""
        if not is_second_order(A, E) or B[: len(B) // 2].any():
            return None
        M, D, K = second_order_parts(A, E)
        return cls(M, D, K) if is_symmetric(M) and is_symmetric(K) else None

    @property
    def massless(self) -> Array:
        """Mask of the degrees of freedom without inertia."""
        return np.asarray(largest(self.M, 1) == 0)

    def damping(self) -> Damping:
        """Rayleigh's coefficients, fitted to the half of the rows that agrees best with them."""
        M, D, K = self
        fitted, rows = np.zeros(2), np.flatnonzero(drags := largest(D, 1))
        sizes = np.array([largest(M, 1), largest(K, 1)])
        if 2 * len(rows) > D.shape[0]:
            fitted = _rayleigh(M, D, K, rows)
            # A term of the size of rounding would damp a rigid-body mode that is not. But on a
            # fine mesh the term in M is tiny beside that in K, and still damps the lowest modes.
            misfit = np.median(largest(D - fitted[0] * M - fitted[1] * K, 1)[rows] / drags[rows])
            noise = min(SIGNIFICANT * max(misfit, EPS), PROPORTIONAL / 100)
            fitted[(abs(fitted[:, None]) * sizes <= noise * drags).all(axis=1) | (fitted < 0)] = 0
        rest = sp.csr_matrix(D - fitted[0] * M - fitted[1] * K)
        floors = np.repeat(PROPORTIONAL * fitted @ sizes, np.diff(rest.indptr))
        rest.data[abs(rest.data) <= floors] = 0
        rest.eliminate_zeros()
        return Damping(fitted[0], fitted[1], rest, drags)

    def runaway_rate(self) -> float | None:
        """How fast a motion of negative mass grows, or None if M has no negative eigenvalue."""
        moving = np.flatnonzero(~self.massless)
        motion = _negative_direction(self.M[moving][:, moving])
        if motion is None:
            return None
        q = np.zeros(self.M.shape[0])
        q[moving] = motion
        return float(np.roots([q @ (X @ q) for X in self]).real.max(initial=0))

    def follows_statically(self, B: Array) -> bool:
        """Whether the degrees of freedom without mass are fixed by the stiffness and the others.

        Every solution with K + σ²M then obeys that constraint by itself.
        """
        M, D, K = self
        idle, moving = np.flatnonzero(self.massless), np.flatnonzero(~self.massless)
        if not (len(idle) and len(moving)) or B[len(B) // 2 :][idle].any():
            return False
        rows = K[idle]
        beta = D[idle].multiply(rows).sum() / (rows.multiply(rows).sum() or 1)
        return (
            all(
                (largest(X[idle] - beta * rows, 1) <= PROPORTIONAL * beta * largest(rows, 1)).all()
                for X in (D, D.T.tocsr())
            )
            and is_invertible(M[moving][:, moving], "auto")
            and self.runaway_rate() is None
            and is_definite(rows[:, idle])
        )


def is_second_order(A: Any, E: Any) -> bool:
    """Whether the first half of the equations says that the second half of the state is q'."""
    n = A.shape[0]
    if n % 2 or not sp.issparse(A):
        return False
    h = n // 2
    return not ((A[:h] != sp.eye(h, n, h)).nnz or (E[:h] != sp.eye(h, n)).nnz or E[h:, :h].nnz)


def second_order_parts(A: Any, E: Any) -> tuple[Any, Any, Any]:
    """M, D and K of such a pencil."""
    h = A.shape[0] // 2
    return sp.csr_matrix(E[h:, h:]), -sp.csr_matrix(A[h:, h:]), -sp.csr_matrix(A[h:, :h])


def _rayleigh(M: Any, D: Any, K: Any, rows: Array) -> Array:
    """The (2,) factors of M and K that suit the better half of these (any,) rows of D."""

    def dots(X: Any, Y: Any) -> Array:
        """The inner products (rows,) of the rows of two matrices."""
        return np.asarray(X.multiply(Y).sum(axis=1)).ravel()[rows]

    def solved(right: Array) -> Array:
        """The factors (2,) for the chosen rows, from inner products (2, rows)."""
        G = gram[..., chosen].sum(axis=-1)
        unit = np.sqrt(np.where(G.diagonal() > 0, G.diagonal(), 1))
        return np.asarray(
            la.pinvh(G / unit / unit[:, None]) @ (right[:, chosen].sum(1) / unit) / unit
        )

    squares, mixed = dots(D, D), dots(M, K)
    gram = np.array([[dots(M, M), mixed], [mixed, dots(K, K)]]) / squares
    right, chosen = np.array([dots(M, D), dots(K, D)]) / squares, np.arange(len(rows))
    for _ in range(4):
        fitted = solved(right)
        misfits = np.einsum("i,ijk,j->k", fitted, gram, fitted) - 2 * fitted @ right
        chosen = misfits.argsort()[: len(rows) // 2 + 1]
    # The normal equations lose the smaller term, and one step of refinement finds it again.
    fitted = solved(right)
    rest = D - fitted[0] * M - fitted[1] * K
    return fitted + solved(np.array([dots(M, rest), dots(K, rest)]) / squares)


def _negative_direction(M: Any) -> Array | None:
    """A vector with xᵀ M x ≤ 0, for a symmetric matrix without a row of zeros."""
    diagonal, n = M.diagonal(), M.shape[0]
    if diagonal.min(initial=math.inf) <= 0:
        return np.eye(1, n, diagonal.argmin())[0]
    if (2 * diagonal >= row_sums(M)).all():
        return None
    scale = sp.diags(diagonal**-0.5)
    with suppress(ArpackError):
        value, x = eigsh(scale @ M @ scale, 1, which="SA", v0=generic((n,)), tol=ROUGHLY, maxiter=9)
        if value[0] < NEGATIVE:
            return np.asarray(scale @ x[:, 0])
    return None
