"""A model as a sum of modes, with its output map eliminated by linear least squares.

The response of a model is Re Σ exp(sᵢt) bᵢ cᵢᵀ. For given poles and input directions bᵢ
the best cᵢ solve a linear problem (variable projection), which leaves r·m unknowns.
See Golub and Pereyra (1973).

Modes can also cancel one another with huge amplitudes for the sake of a negligible gain.
So what is minimised is the `merit`, error² (1 + amplitude² / κ²)^α, rather than the
error. It is handled as a ridge term whose weight is renewed at every step.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np
import scipy.linalg as la

from .._dense.realization import EPS, Array, Realization, generic, magnitude, triangle
from .embedding import merge, split
from .target import Target

# κ: amplitudes up to this many times the norm of the response are nearly free.
FREE_AMPLITUDE = 1000.0
# A descent pays nothing until it has once exceeded this, so ordinary minima are not biased.
UNPRICED_AMPLITUDE = 100.0
# α: beyond them, ten times the amplitude must take 11% off the error.
AMPLITUDE_PRICE = 0.05
# The rounding error of a mode of amplitude one, and so the least ridge.
ROUNDING = 2 * EPS
# Modes above this amplitude are returned in an orthonormal basis, where nothing cancels.
CANCELLING = 30.0
# Relative perturbations tried in turn to split a defective pole, until the
# eigenvectors are independent to this tolerance.
SPLITS, INDEPENDENT = (0.0, 1e-12, 1e-8, 1e-4), 1e-11
# The interpreter's overhead for one fit, in flops.
OVERHEAD = 4e6


class Modes(NamedTuple):
    """Poles, one of each conjugate pair, and their input directions as unit rows."""

    poles: Array
    directions: Array

    @property
    def pairs(self) -> Array:
        """Which poles stand for two."""
        return np.asarray(self.poles.imag > 0)

    @property
    def order(self) -> int:
        """The number of states."""
        return len(self.poles) + int(np.count_nonzero(self.pairs))

    def without(self, index: int) -> Modes:
        """All modes but one."""
        return Modes(np.delete(self.poles, index), np.delete(self.directions, index, axis=0))

    def plus(self, pole: complex, direction: Array) -> Modes:
        """These modes and one more."""
        return make_modes(np.append(self.poles, pole), np.vstack([self.directions, direction]))

    def state_matrix(self) -> Array:
        """The real A that acts on a state arranged by `split`."""
        A = np.diag(np.r_[self.poles.real, self.poles.real[self.pairs]])
        real, imaginary = np.flatnonzero(self.pairs), np.arange(len(self.poles), len(A))
        A[imaginary, real] = self.poles.imag[self.pairs]
        A[real, imaginary] = -self.poles.imag[self.pairs]
        return A


def make_modes(poles: Array, directions: Array) -> Modes:
    """Modes in standard form: fastest first, in the upper half plane, real where they can be."""
    poles, directions = poles.astype(complex), directions.astype(complex)
    lower, real = poles.imag < 0, poles.imag == 0
    directions[lower], directions[real] = directions[lower].conj(), directions[real].real
    directions[~directions.any(axis=1)] = 1
    # The phase is free. Fixing it lets the unknowns of one step be compared with the last's.
    directions /= directions[np.arange(len(poles)), abs(directions).argmax(axis=1), None]
    directions /= np.linalg.norm(directions, axis=1, keepdims=True)
    # The QR algorithm keeps small eigenvalues accurate in a matrix graded downward.
    order = np.argsort(-abs(poles), kind="stable")
    return Modes((poles.real + 1j * abs(poles.imag))[order], directions[order])


def diagonalize(A: Array, B: Array) -> Modes:
    """The modes of a real pair (A, B)."""
    poles, V = np.linalg.eig(A)
    upper = poles.imag >= 0
    return make_modes(poles[upper], np.linalg.solve(V, B)[upper])


def modes_of(model: Realization, target: Target) -> Modes:
    """Admissible modes near those of any model, a defective one included."""
    A, B, _ = model.transposed() if target.transposed else model
    if not len(A):
        return Modes(np.zeros(0, complex), np.zeros((0, target.inputs), complex))
    nudge = generic(A.shape) * max(magnitude(A), target.rate)
    for size in SPLITS:
        V = np.linalg.eig(A + size * nudge)[1]
        if la.svdvals(V / np.linalg.norm(V, axis=1)[:, None].clip(EPS))[-1] > INDEPENDENT:
            break
    poles, directions = diagonalize(A + size * nudge, B)
    return Modes(target.confine(poles, reflect=True), directions)


class Fit:
    """The best model with given modes, for a ridge and an expected relative `error`.

    Attributes
    ----------
    error : float
        The relative error.
    cost : float
        Its square plus the ridge term.
    amplitudes : (k, outputs) complex array
        The cᵢ, for modes of norm one and a response of norm one.
    Q, R : arrays
        The QR factors of the modes' samples stacked on the ridge.
    """

    def __init__(self, target: Target, modes: Modes, ridge: float, error: float) -> None:
        self.target, self.modes, self.ridge = target, modes, ridge
        self.exponents = target.horizon.exponents(modes.poles)
        self.design = design = target.design(self.exponents, error)
        self.noise = design.embedding.noise
        X = design.matrix(modes.directions, modes.pairs)
        (rows, columns), p = X.shape, design.H.shape[1]
        H = np.vstack([design.H, np.zeros((columns, p))])
        X = np.vstack([X, ridge * np.eye(columns)])
        self.Q, self.R, self.solution, self.residual = _least_squares(X, H)
        self.coefficients = self.solution.reshape(modes.order, target.outputs)
        self.amplitudes = merge(self.coefficients.T, modes.pairs).conj().T
        self.amplitude = magnitude(self.coefficients)
        self.cost = float(np.sum(self.residual**2)) + design.rest
        self.error = math.sqrt(np.sum(self.residual[:rows] ** 2) + design.rest)
        target.work += OVERHEAD + 8 * len(X) * columns * (columns + p)

    @classmethod
    def first(cls, target: Target, modes: Modes, error: float) -> Fit:
        """The fit with the ridge that suits it, given only a guess of its error."""
        rough = cls(target, modes, ROUNDING, error)
        if rough.next_ridge == ROUNDING and not rough.noise:
            return rough
        return cls(target, modes, rough.next_ridge, rough.error)

    @property
    def merit(self) -> float:
        """The error with rounding and cancellation priced in."""
        price = (1 + (self.amplitude / FREE_AMPLITUDE) ** 2) ** (AMPLITUDE_PRICE / 2)
        return float(math.hypot(self.error, ROUNDING * self.amplitude) * price)

    @property
    def next_ridge(self) -> float:
        """The ridge for which lowering the cost lowers the merit."""
        if self.ridge == ROUNDING and self.amplitude < UNPRICED_AMPLITUDE:
            return ROUNDING
        weight = AMPLITUDE_PRICE * self.error**2 / (FREE_AMPLITUDE**2 + self.amplitude**2)
        return math.sqrt(weight + ROUNDING**2)

    def realizations(self) -> list[tuple[Realization, Array | None]]:
        """The model and its change of D: in modal form, and first a better one if modes cancel."""
        target, modes, pairs = self.target, self.modes, self.modes.pairs
        rewind = self.design.rewind
        A = modes.state_matrix()
        B = split(modes.directions.T * rewind, pairs).T
        C = self.coefficients.T * target.size
        heights = np.linalg.norm(self.amplitudes, axis=1)
        mode = np.r_[np.arange(len(pairs)), np.flatnonzero(pairs)]
        states = np.argsort(mode, kind="stable")
        share = np.sqrt(abs(rewind)) / np.sqrt(heights.clip(EPS**2) * target.size)
        forms = [Realization(A, B, C).scaled(share[mode]).restricted(states)]

        block = states[heights[mode[states]] > CANCELLING]
        if len(block) > 1:
            R = self.R.reshape(len(self.R), len(A), -1).swapaxes(1, 2).reshape(-1, len(A))
            T = np.eye(len(A))
            T[np.ix_(block, block)] = triangle(R[:, block]).T
            model = Realization(A, B, C).restricted(states)
            T = T[np.ix_(states, states)]
            A, B = (
                la.solve_triangular(T, M, lower=True, check_finite=False)
                for M in (model.A @ T, model.B)
            )
            C, units = model.C @ T, share[mode]
            inside = np.isin(states, block)
            units[block] = math.sqrt(magnitude(B[inside])) / math.sqrt(magnitude(C[:, inside]))
            forms.insert(0, Realization(A, B, C).scaled(units[states]))
        terms = (modes.directions * rewind[:, None])[:, :, None] * self.amplitudes[:, None, :]
        change = self.design.feedthrough(terms)
        if change is not None:
            change = target.size * (change if target.transposed else change.T)
        forms = [form.transposed() if target.transposed else form for form in forms]
        return [target.whitened.outward(form, change) for form in forms]


def _least_squares(X: Array, H: Array) -> tuple[Array, Array, Array, Array]:
    """Q, R, solution and residual of X C ≈ H. At these sizes `la.qr` is mostly overhead."""
    r = X.shape[1]
    if not r:
        return X, X[:0], H[:0], H
    packed, reflectors, _, _ = la.lapack.dgeqrf(X, lwork=64 * r)
    R = np.triu(packed[:r])
    Q = la.lapack.dorgqr(packed, reflectors, lwork=64 * r, overwrite_a=True)[0]
    projection = Q.T @ H
    return Q, R, la.lapack.dtrtrs(R, projection)[0], H - Q @ projection
