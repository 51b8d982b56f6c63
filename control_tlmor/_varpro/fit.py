"""Variable projection: the best model with given poles and input directions.

The model is linear in its amplitudes C. With the design matrix X of `design` and the data H,

    C = argmin ‖H - X C‖² + λ² ‖C‖²

is one QR factorisation. What remains is a function of the poles and directions alone, which are
r m real unknowns where (Ar, Br, Cr) has r (r + m + p).

Modes can cancel one another with huge amplitudes for a negligible gain, and rounding then spoils
the model. So the quantity that is really minimised is the *penalised error*

    error² (1 + ‖C‖² / κ²)^α.

It has the same gradient as the cost above if λ² = α error² / (κ² + ‖C‖²). The descent renews the
*ridge* λ by that formula as it goes.

References
----------
G. H. Golub and V. Pereyra, "The differentiation of pseudo-inverses and nonlinear least squares
problems whose variables separate", SIAM J. Numer. Anal. 10, 1973.
"""

from __future__ import annotations

import math
from functools import partial

import numpy as np
import scipy.linalg as la

from .._host.concurrency import cached_property
from .._linalg.conjugate_pairs import owners, to_complex, to_real
from .._linalg.floats import EPS, Array, magnitude
from .._linalg.qr import least_squares, triangle
from .._lti.realization import Realization
from .design import Design, Prospects
from .modes import Modes
from .region import Region
from .target import Target

# This is κ. Amplitudes up to this many times the norm of the response are nearly free.
FREE_AMPLITUDE = 1000.0
# This is α. Beyond κ, ten times the amplitude must take 11% off the error.
AMPLITUDE_PRICE = 0.05
# A descent has no ridge until its amplitude has once exceeded this, so most minima are unbiased.
UNPRICED_AMPLITUDE = 100.0
# This is the rounding error of a mode of amplitude one, and so the least ridge.
ROUNDING = 2 * EPS
# Modes above this amplitude are returned in an orthonormal basis, where nothing cancels.
CANCELLING = 30.0


class Fit:
    """The best model with given modes, for a ridge and an expected relative `error`.

    Attributes
    ----------
    error : float
        The relative error.
    cost : float
        Its square plus the ridge term.
    Q, R : (rows + columns, columns) and (columns, columns) arrays
        The QR factors of X stacked on λ I.
    solution : (columns, sides) array
        C, with a column for each column of H.
    residual : (rows + columns, sides) array
    coefficients : (r, p) array
        C again, with a row for each state.
    amplitude : float
        The norm of C, for shapes of norm one and data of norm one.
    """

    #: This says that a poor step is due to curvature, which a second solve can correct.
    smooth = True

    def __init__(self, target: Target, modes: Modes, ridge: float, error: float) -> None:
        self.target, self.modes, self.ridge = target, modes, ridge
        self.exponents = target.region.exponents(modes.poles)
        self.design = design = Design.of(target, self.exponents, error)
        self.noise = design.regressors.noise

        X = design.matrix(modes.directions, modes.pairs)
        columns = X.shape[1]
        X = np.concatenate([X, ridge * np.eye(columns)])
        H = np.concatenate([design.H, np.zeros((columns, design.H.shape[1]))])
        self.Q, self.R, solution, residual = least_squares(X, H)
        self._measure(solution, residual)

    def _measure(self, solution: Array, residual: Array) -> None:
        """Take a solution (columns, sides) and its residual (rows + columns, sides)."""
        self.solution, self.residual = solution, residual
        self.coefficients = solution.reshape(self.modes.order, self.target.outputs)
        self.amplitude = magnitude(self.coefficients)
        misfit, remainder = residual[: len(self.design.H)], self.design.remainder
        self.error = math.sqrt(np.vdot(misfit, misfit) + remainder)
        self.cost = float(np.vdot(residual, residual)) + remainder

    @classmethod
    def first(cls, target: Target, modes: Modes, error: float) -> Fit:
        """The fit with the ridge that suits it, given only a guess of its error."""
        rough = cls(target, modes, ROUNDING, error)
        if rough.next_ridge == ROUNDING and not rough.design.regressors.noise:
            return rough
        return cls(target, modes, rough.next_ridge, rough.error)

    def with_modes(self, modes: Modes) -> Fit:
        """The fit of other modes to the same target, with the same ridge."""
        return type(self)(self.target, modes, self.ridge, self.error)

    def with_ridge(self, ridge: float) -> Fit:
        """The fit of the same modes with another ridge."""
        return type(self)(self.target, self.modes, ridge, self.error)

    @cached_property
    def amplitudes(self) -> Array:
        """The complex amplitudes cᵢ, as (k, p)."""
        return to_complex(self.coefficients.T, self.modes.pairs).conj().T

    @property
    def region(self) -> Region:
        """Where the poles may lie."""
        return self.target.region

    @property
    def pull(self) -> Array:
        """The array (rows + columns, sides) whose products with the Jacobian are the gradient."""
        return self.residual

    @property
    def idle(self) -> list[int]:
        """The modes that a constraint leaves without an amplitude."""
        return []

    @property
    def penalized(self) -> float:
        """The penalised error, with the rounding errors of the modes included."""
        price = (1 + (self.amplitude / FREE_AMPLITUDE) ** 2) ** (AMPLITUDE_PRICE / 2)
        return float(math.hypot(self.error, ROUNDING * self.amplitude) * price)

    @property
    def next_ridge(self) -> float:
        """The ridge λ for which the cost has the gradient of the penalised error."""
        if self.ridge == ROUNDING and self.amplitude < UNPRICED_AMPLITUDE:
            return ROUNDING
        square = AMPLITUDE_PRICE * self.error**2 / (FREE_AMPLITUDE**2 + self.amplitude**2)
        return math.sqrt(square + ROUNDING**2)

    def fixed_coefficients(self) -> Array:
        """The coefficients (f, columns) of the fixed columns of the target's data."""
        residues = self.modes.directions[:, :, None] * self.amplitudes[:, None, :]
        return self.design.fixed_coefficients(residues)

    def prospects(self, candidates: Array) -> Prospects:
        """What a mode with each of (c,) exponents would add."""
        design = Design.of(self.target, self.exponents, self.error, candidates)
        Q = np.linalg.qr(design.matrix(self.modes.directions, self.modes.pairs))[0]
        return design.prospects(Q, len(self.exponents))

    def unexplained(self, changes: Array) -> Array:
        """What is left of changes (j, rows, sides) of the model when the linear unknowns follow."""
        data, rows = self.design.regressors.data, len(self.design.H)
        left = np.zeros_like(changes)
        for part, change in zip(left, changes, strict=True):
            part[:rows] = data.projected(change[:rows].reshape(data.rows.shape)).reshape(rows, -1)
            part -= self.Q @ (self.Q.T @ part)
        return left

    def realizations(self, size: float) -> list[Realization]:
        """The model for data of this norm in modal form, and first a better one if modes cancel."""
        modes, scales = self.modes, self.design.scales
        B = to_real(modes.directions.T * scales, modes.pairs).T
        modal = Realization(modes.state_matrix(), B, self.coefficients.T * size)

        # The two states of a pair become neighbours, and B and C share each mode's gain evenly.
        mode_of_state = owners(modes.pairs)
        states = np.argsort(mode_of_state, kind="stable")
        lengths = np.linalg.norm(self.amplitudes, axis=1)
        units = np.sqrt(scales) / np.sqrt(lengths.clip(EPS**2) * size)
        modal, mode_of_state = modal.restricted(states), mode_of_state[states]
        units = units[mode_of_state]

        cancelling = lengths[mode_of_state] > CANCELLING
        if np.count_nonzero(cancelling) < 2:
            return [modal.scaled(units)]
        orthonormal = self._orthonormalized(modal, states, cancelling)
        input_size = magnitude(orthonormal.B[cancelling])
        output_size = magnitude(orthonormal.C[:, cancelling])
        block_units = np.where(cancelling, math.sqrt(input_size) / math.sqrt(output_size), units)
        return [orthonormal.scaled(block_units), modal.scaled(units)]

    def _orthonormalized(self, modal: Realization, states: Array, cancelling: Array) -> Realization:
        """The model in a state whose `cancelling` (r,) entries have orthonormal shapes.

        `states` (r,) gives the column of X for each state of `modal`.
        """
        r = modal.order
        shapes = self.R.reshape(len(self.R), r, -1).swapaxes(1, 2).reshape(-1, r)
        T = np.eye(r)
        T[np.ix_(cancelling, cancelling)] = triangle(shapes[:, states[cancelling]]).T
        solve = partial(la.solve_triangular, T, lower=True, check_finite=False)
        return Realization(solve(modal.A @ T), solve(modal.B), modal.C @ T)
