"""Linear unknowns that a target has eliminated, though their columns depend on the exponents.

Let those columns be F(s), with the best coefficients θ. The model then has the further term F θ,
whose derivative by an exponent is the *drift* (∂F / ∂sᵢ) θ. Kaufman's Jacobian gains that drift,
with the range of F and of the design matrix projected out. It has any rank, so J is formed here.
"""

from __future__ import annotations

from abc import ABC, abstractmethod

import numpy as np

from .._host.concurrency import cached_property
from .._linalg.conjugate_pairs import to_real
from .._linalg.floats import Array
from .._linalg.qr import triangle
from .fit import Fit
from .jacobian import Jacobian
from .modes import Modes
from .target import Target


class Drifting(ABC):
    """Regressors from which such columns may have been projected out."""

    @abstractmethod
    def drifts(self, fit: Fit) -> Array | None:
        """The complex drifts (k, rows, columns) in the rows of the data, if there are any."""


class DriftingJacobian(Jacobian):
    """The Jacobian for the u unknowns of the modes, with drifts (k, rows, columns)."""

    def __init__(self, of_modes: Jacobian, drifts: Array) -> None:
        fit = of_modes.fit
        self.fit, self._of_modes = fit, of_modes
        pairs, count = fit.modes.pairs, len(of_modes.units)
        columns = np.array([of_modes.times(step) for step in np.eye(count)])

        # The exponent is the first of each mode's unknowns.
        exponents = np.arange(0, count, count // fit.modes.order)
        changes = np.zeros((len(exponents), *fit.residual.shape))
        by_parts = to_real(drifts.reshape(len(drifts), -1).T.conj(), pairs).T
        changes[:, : len(fit.design.H)] = by_parts.reshape(-1, *fit.design.H.shape)
        changes = fit.unexplained(changes) / of_modes.units[exponents, None, None]
        columns[exponents] += changes
        gradient = of_modes.gradient.copy()
        gradient[exponents] += np.tensordot(changes, fit.pull)

        # A mode may show far more in the eliminated columns than in its own.
        self._growth = np.linalg.norm(columns, axis=(1, 2)).clip(1)
        self._columns = columns.reshape(count, -1) / self._growth[:, None]
        self.normal = self._columns @ self._columns.T
        self.units = of_modes.units * self._growth
        self.gradient = gradient / self._growth

    def transposed_times(self, residual: Array) -> Array:
        """Jᵀ times a residual (rows, sides), as (u,)."""
        return np.asarray(self._columns @ residual.ravel())

    def times(self, step: Array) -> Array:
        """J times a step (u,), as (rows, sides)."""
        return np.asarray(step @ self._columns).reshape(self.fit.residual.shape)

    @cached_property
    def triangle(self) -> Array:
        """The R factor (u, u) of J."""
        return triangle(self._columns.T)

    @cached_property
    def bounds(self) -> tuple[Array, Array]:
        """The least and the greatest admissible step (u,)."""
        lower, upper = self._of_modes.bounds
        return lower * self._growth, upper * self._growth

    def move(self, step: Array) -> tuple[Target, Modes]:
        """The target and the modes that a step (u,) leads to."""
        return self._of_modes.move(step / self._growth)
