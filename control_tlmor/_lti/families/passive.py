"""Passive models: those that give out no more energy than they have taken in.

By the lemma of Kalman, Yakubovich and Popov, a stable model is passive if and only if

    ⎡ -AᵀP - PA    Cᵀ - PB ⎤
    ⎣   C - BᵀP    D + Dᵀ  ⎦  =  X  ⪰  0

for some P, which then gives the stored energy xᵀPx / 2. For a given pair (A, B), this is read from
right to left: any X ⪰ 0 gives P by a Lyapunov equation, and then C and D + Dᵀ. They are linear in
X, so the best passive model is a least-squares problem over the semidefinite matrices.

That is solved in an orthonormal state, where A + Aᵀ + BBᵀ = 0, since modes can be nearly dependent.
The result is given in the state where P = I, which is the port-Hamiltonian form.

References
----------
C. P. Coelho, J. Phillips and L. M. Silveira, "A convex programming approach for generating
guaranteed passive approximations to tabulated frequency-data", IEEE Transactions on
Computer-Aided Design 23, 2004.
C. Beattie, V. Mehrmann and P. Van Dooren, "Robust port-Hamiltonian representations of passive
systems", Automatica 100, 2019.
"""

from __future__ import annotations

import numpy as np
import scipy.linalg as la

from ..._linalg.elimination import best_values, complement
from ..._linalg.floats import EPS, Array, column_norms
from ..._linalg.lyapunov import lyapunov_factor, lyapunov_solutions
from ..._linalg.semidefinite import semidefinite_least_squares
from ..._linalg.symmetric import semidefinite_part, thin_factor, triangular_root
from ..realization import Realization
from ..weights import Filter
from .family import Family, Member, Misfit
from .lossless import lossless_form

# If a mode is this close to the span of the others, rounding decides what is passive.
DEPENDENT = 1e-10


class Passive(Family):
    """The positive-real models."""

    name = "passive"
    noun = "passive model"
    oscillates = True
    # The Lyapunov equations are singular for a pole on the axis.
    margin = 1e-15
    # One member costs about r⁴ m² operations, and a descent needs hundreds.
    highest_order = 100

    def best(self, A: Array, B: Array, misfit: Misfit) -> Member:
        """The best member with a modal A (r, r) and B (r, m). See `Family`."""
        return PassiveMember(A, B, misfit)

    def nearest_feedthrough(self, D: Array) -> Array:
        """D (m, m) less the negative part of its symmetric part."""
        return np.asarray(semidefinite_part(D + D.T) / 2 + (D - D.T) / 2)

    def passive_images(self, model: Realization, D: Array) -> list[Filter]:
        """The system itself, with its D (m, m)."""
        return [Filter(model, D)]

    def joined(self, lossless: Realization, rest: Realization) -> Realization | None:
        """The sum, if the first part has a form with a skew A and C = Bᵀ."""
        form = lossless_form(lossless)
        return form and form.plus(rest)

    def exact(self, model: Realization, D: Array) -> tuple[Realization, Array]:
        """The model, with C = Bᵀ to the last digit if D (m, m) takes no energy."""
        if _losses(D).any():
            return model, D
        return model._replace(C=model.B.T.copy()), (D - D.T) / 2


class PassiveMember(Member):
    """The best passive model for a block diagonal A (r, r) and B (r, m).

    The last block of X is D + Dᵀ if that is free. Otherwise it is the identity, in the coordinates
    of a factor W (m, q) of D + Dᵀ. So X has n = r + q rows.
    """

    def __init__(self, A: Array, B: Array, misfit: Misfit) -> None:
        r, m = B.shape
        self._T = T = lyapunov_factor(A, B)
        if not (T.diagonal() > DEPENDENT * abs(T).max(axis=1, initial=0)).all():
            raise np.linalg.LinAlgError("the modes are dependent")
        self._inverse = _solve_triangular(T, np.eye(r))
        self._A, self._B = _solve_triangular(T, A @ T), _solve_triangular(T, B)
        self._W = np.eye(m) if misfit.free else thin_factor(_losses(misfit.D))
        self._to_modal = np.eye(misfit.M.shape[1])
        self._to_modal[: r * m, : r * m] = np.kron(self._inverse.T, np.eye(m))
        self._maps = self._maps_of_unknowns(misfit.free)

        # The skew part of D takes no energy, and so is free of the constraint.
        skew = _skew_unknowns(r, m) if misfit.free else self._to_modal[:, :0]
        others = complement(misfit.M @ skew)
        equations = np.tensordot(others @ misfit.M @ self._to_modal, self._maps, 1)
        b = others @ misfit.b
        fixed, values = _identity_equations(r, 0 if misfit.free else self._W.shape[1])
        if len(fixed):
            equations, b = np.concatenate([equations, fixed]), np.concatenate([b, values])
        self._K, self.gap, resistance, self.pull = semidefinite_least_squares(
            equations, b, len(fixed), self._sizes(misfit), misfit.rest
        )
        self.resistance = resistance @ others

        self._orthonormal_y = np.tensordot(self._maps, self._K @ self._K.T)
        self.y = self._to_modal @ self._orthonormal_y
        self.y += skew @ best_values(misfit.M @ skew, misfit.b - misfit.M @ self.y)

    def drift(self, dA: Array, dB: Array) -> Array:
        """The changes (u, unknowns) of y with X held still, for dA (u, r, r) and dB (u, r, m).

        X refers to the orthonormal state, and that must turn as little as it can. It then changes
        by dB = Y and dA = -Y Bᵀ, which is what is left after a change E of the coordinates.
        """
        (r, m), A, B = self._B.shape, self._A, self._B
        dA, dB = self._inverse @ dA @ self._T, self._inverse @ dB
        E = lyapunov_solutions(A, dA + dB @ B.T)
        Y = dB - E @ B
        PY = self._energy() @ Y
        # P changes as it would if the first block of X changed by -(P Y Bᵀ + B Yᵀ P).
        changes = -2 * np.tensordot(PY @ B.T, self._maps[:, :r, :r], ([1, 2], [1, 2]))
        Ct = self._orthonormal_y[: r * m].reshape(r, m)
        changes[:, : r * m] += (PY - E.swapaxes(1, 2) @ Ct).reshape(len(E), -1)
        return np.asarray(changes @ self._to_modal.T)

    def form(self) -> tuple[Realization, Array]:
        """The port-Hamiltonian form, and T (r, r). See `Member`."""
        r, S = len(self._A), triangular_root(self._energy())
        A, L = (_solve_triangular(S, X.T, trans="T").T for X in (S @ self._A, self._K[:r].T))
        # Rounding must not spoil A + Aᵀ = -LᵀL, so the triangle is built from that.
        below, losses = np.tril(A, -1), L.T @ L
        A = below - below.T - np.triu(losses, 1) - np.diag(losses.diagonal()) / 2
        B = S @ self._B
        C = B.T + self._W @ self._K[r:] @ L
        return Realization(A, B, C), _solve_triangular(S, self._T.T, trans="T").T

    def _energy(self) -> Array:
        """P (r, r)."""
        K = self._K[: len(self._A)]
        return np.asarray(lyapunov_solutions(self._A, (K @ K.T)[None], dual=True)[0])

    def _maps_of_unknowns(self, free_D: bool) -> Array:
        """The matrices (unknowns, n, n) whose products with X are y, in the orthonormal state."""
        (r, m), n = self._B.shape, len(self._B) + self._W.shape[1]
        maps = np.zeros((r * m + free_D * m * m, n, n))
        # The entry (i, j) of P B is the product of P with this term, and so of X with its Gramian.
        terms = np.einsum("ia,bj->ijab", np.eye(r), self._B).reshape(r * m, r, r)
        maps[: r * m, :r, :r] = lyapunov_solutions(self._A, terms)
        maps[: r * m, :r, r:] = np.kron(np.eye(r), self._W).reshape(r * m, r, n - r)
        if free_D:
            maps[r * m :, r:, r:] = np.eye(m * m).reshape(-1, m, m) / 2
        return np.asarray((maps + maps.swapaxes(1, 2)) / 2)

    def _sizes(self, misfit: Misfit) -> Array:
        """The diagonal entries (n,) of X that are as large as the data."""
        responses = misfit.light @ self._to_modal @ np.diagonal(self._maps, axis1=1, axis2=2)
        sizes, r = 1 / column_norms(responses), len(self._A)
        sizes[r:] = sizes[r:] + 2 * abs(misfit.D.diagonal()) if misfit.free else 1
        return np.asarray(sizes)


def _solve_triangular(U: Array, right: Array, trans: str = "N") -> Array:
    """The solution (r, j) for an upper triangular U (r, r), which may be empty."""
    return la.solve_triangular(U, right, trans=trans, check_finite=False) if U.size else right


def _losses(D: Array) -> Array:
    """D + Dᵀ (m, m), without the rounding errors of a skew part."""
    return np.where(abs(D + D.T) > 16 * EPS * abs(D), D + D.T, 0)


def _skew_unknowns(r: int, m: int) -> Array:
    """A basis (unknowns, j) of the y that are a skew D alone."""
    i, j = np.triu_indices(m, 1)
    identity = np.eye(r * m + m * m)[:, r * m :]
    return np.asarray(identity[:, i * m + j] - identity[:, j * m + i])


def _identity_equations(r: int, q: int) -> tuple[Array, Array]:
    """The matrices (j, n, n) and the values (j,) which say that X ends in an identity (q, q)."""
    i, j = np.triu_indices(q)
    matrices = np.zeros((len(i), r + q, r + q))
    matrices[np.arange(len(i)), r + i, r + j] = 1
    return (matrices + matrices.swapaxes(1, 2)) / 2, 1.0 * (i == j)
