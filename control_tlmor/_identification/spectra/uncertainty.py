"""The standard errors of a fit to a frequency response.

Near the minimum the rows are linear in the parameters, with the Jacobian J = Q R. Each estimate is
then a weighted sum wᵀ v of the noise. An analyser's noise is independent from one frequency to the
next, but seldom of one size. So the variance is taken as Σ wₙ² rₙ², from the residual r itself
(White, 1980).
"""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np
import scipy.linalg as la

from ..._linalg.conjugate_pairs import to_complex, to_real
from ..._linalg.floats import Array, column_norms
from ..._linalg.qr import triangle
from ..uncertainty import RIDGE, StandardErrors, tangents
from ..zeros import markov_rows
from .estimate import SpectrumEstimate
from .target import shapes

# J has a row for each frequency and channel, so only about this many are held at a time.
BLOCK_ROWS = 4000


class SpectrumLinearization:
    """The derivatives of an estimate's rows by its poles, residues, D and dead times."""

    def __init__(self, estimate: SpectrumEstimate) -> None:
        self._estimate, self._spectrum = estimate, estimate.target.spectrum
        self._turns = tangents(estimate.modal.residues)
        R = None
        for J, _ in self._blocks():
            R = triangle(J if R is None else np.vstack([R, J]))
        assert R is not None
        self._norms = column_norms(R).clip(1e-150)
        known = np.vstack([self._constraint_rows(), R]) / self._norms
        self._R = triangle(np.vstack([known, RIDGE * np.eye(len(self._norms))]))

    def standard_errors(self) -> StandardErrors:
        """The standard errors, in the units of the estimate."""
        form, modes = self._estimate.form, self._estimate.modes
        m, p = self._estimate.modal.D.shape
        identity = np.eye(len(self._norms))
        at_rest = np.array([1.0 if self._spectrum.dt else 0.0], complex)
        gradients = [
            self._rows_at(at_rest, np.zeros((1, m, p), complex))[: m * p],
            identity[-m:] if form.free_delays else np.zeros((m, len(identity))),
            identity[: modes.order],
        ]
        scaled = (np.vstack(gradients) / self._norms).T
        coordinates = la.solve_triangular(self._R, scaled, trans="T", check_finite=False)
        to_influences = la.solve_triangular(self._R, coordinates, check_finite=False)

        # What only the ridge fixes has no rows, and counts as if its row had the usual noise.
        variances, unfixed, squares = 0.0, np.sum(coordinates**2, axis=0), 0.0
        for J, residual in self._blocks():
            influences = (J / self._norms) @ to_influences
            variances += residual**2 @ influences**2
            unfixed -= np.sum(influences**2, axis=0)
            squares += residual @ residual
        used = 2 * np.count_nonzero(self._spectrum.weights)
        variances += unfixed.clip(0) * squares / used
        deviations = np.sqrt(variances * used / max(used - len(identity), 1))
        gains, delays, poles = np.split(np.nan_to_num(deviations, nan=np.inf), [m * p, m * p + m])
        return StandardErrors(gains.reshape(m, p), delays, to_complex(poles, modes.pairs))

    def _blocks(self) -> Iterator[tuple[Array, Array]]:
        """J (rows, parameters) and the weighted residual (rows,), some frequencies at a time."""
        estimate, spectrum = self._estimate, self._spectrum
        fitted = spectrum.advanced(estimate.form.delays) - estimate.residual
        turning = -1j * spectrum.omega[:, None, None] * fitted
        size = max(BLOCK_ROWS // (2 * estimate.modal.D.size), 1)
        for first in range(0, len(fitted), size):
            part = slice(first, first + size)
            weights = np.tile(spectrum.weights[part], (2, 1, 1)).ravel()
            J = self._rows_at(estimate.target.points[part], turning[part])
            yield weights[:, None] * J, weights * _parts(estimate.residual[part]).ravel()

    def _rows_at(self, points: Array, turning: Array) -> Array:
        """The derivatives (2 n m p, parameters) at (n,) points, given those by the dead times."""
        values, slopes = (shapes(points, self._estimate.modal.poles, power) for power in (1, 2))
        return self._rows(values, slopes, _parts(np.ones(len(points), complex)), _parts(turning))

    def _constraint_rows(self) -> Array:
        """The heavy rows (any, parameters) of a limit on the zeros."""
        modal, zeros = self._estimate.modal, self._estimate.form.zeros
        if zeros is None or self._estimate.order <= zeros + 1:
            return np.zeros((0, len(self._norms)))
        sizes = np.linalg.norm(shapes(self._estimate.target.points, modal.poles), axis=0)
        values, slopes = markov_rows(modal.poles, sizes * self._spectrum.weights.max(), zeros)
        return self._rows(values, slopes, values[:, 0], np.zeros((len(values), *modal.D.shape)))

    def _rows(self, values: Array, slopes: Array, constant: Array, turning: Array) -> Array:
        """The derivatives (rows m p, parameters), from Φ and Φ' (rows, k).

        `constant` (rows,) is how D shows in a row, and `turning` (rows, m, p) how a dead time does.
        """
        estimate, pairs = self._estimate, self._estimate.modes.pairs
        m, p = estimate.modal.D.shape
        count = len(values) * m * p
        by_poles = np.einsum("nk,kji->njik", slopes, estimate.modal.residues).reshape(count, -1)
        by_residues = np.einsum("nk,kjit->njikt", values, self._turns).reshape(count, -1)
        parts = [
            to_real(by_poles, pairs),
            to_real(by_residues, np.repeat(pairs, self._turns.shape[3])),
        ]
        if estimate.form.feedthrough:
            parts.append(np.kron(constant[:, None], np.eye(m * p)))
        if estimate.form.free_delays:
            parts.append((turning[..., None] * np.eye(m)[:, None]).reshape(-1, m))
        return np.hstack(parts)


def _parts(values: Array) -> Array:
    """The real parts of (n, ...) values stacked on the imaginary ones, as (2 n, ...)."""
    return np.concatenate([values.real, values.imag])
