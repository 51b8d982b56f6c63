"""Nonlinear unknowns that belong to the target, such as a dead time.

They join the descent as q more columns of the Jacobian. Each is the derivative of the model by
one parameter, with the amplitudes held still and the range of the design matrix projected out.
"""

from __future__ import annotations

from typing import Protocol, cast

import numpy as np

from .._host.concurrency import cached_property
from .._linalg.floats import Array
from .._linalg.qr import triangle
from .constrained import ConstrainedFit
from .constrained_jacobian import ConstrainedJacobian
from .drift import Drifting, DriftingJacobian
from .fit import Fit
from .jacobian import Jacobian
from .modes import Modes
from .target import Target


class ParametricTarget(Target, Protocol):
    """A target with q parameters."""

    def parameter_bounds(self) -> tuple[Array, Array]:
        """The least and the greatest value (q,) of each parameter."""

    def with_parameters(self, values: Array) -> ParametricTarget:
        """The target at other values (q,)."""

    def parameter_slopes(self, fit: Fit) -> Array:
        """The derivatives (q, rows, columns) of a fit's model, in the rows of the data."""


class ParametricJacobian(Jacobian):
    """The Jacobian for the u unknowns of the modes, followed by the q parameters."""

    def __init__(self, of_modes: Jacobian) -> None:
        fit = of_modes.fit
        self.fit, self._of_modes = fit, of_modes
        self._target = cast(ParametricTarget, fit.target)
        self._u = len(self._of_modes.units)

        slopes = self._target.parameter_slopes(fit)
        columns = np.zeros((len(slopes), *fit.residual.shape))
        columns[:, : len(fit.design.H)] = slopes.reshape(len(slopes), *fit.design.H.shape)
        columns = fit.unexplained(columns)
        scales = np.sqrt(np.sum(columns**2, axis=(1, 2)) + fit.cost + np.finfo(float).tiny)
        columns /= scales[:, None, None]
        self._columns = columns.reshape(len(columns), -1)

        crossed = np.array([self._of_modes.transposed_times(column) for column in columns])
        own = self._columns @ self._columns.T
        self.normal = np.block([[self._of_modes.normal, crossed.T], [crossed, own]])
        self.units = np.concatenate([self._of_modes.units, scales])
        self.gradient = np.append(self._of_modes.gradient, self._columns @ fit.pull.ravel())

    def transposed_times(self, residual: Array) -> Array:
        """Jᵀ times a residual (rows, sides), as (u + q,)."""
        return np.append(
            self._of_modes.transposed_times(residual), self._columns @ residual.ravel()
        )

    def times(self, step: Array) -> Array:
        """J times a step (u + q,), as (rows, sides)."""
        change = self._of_modes.times(step[: self._u])
        return np.asarray(change + (step[self._u :] @ self._columns).reshape(change.shape))

    @cached_property
    def triangle(self) -> Array:
        """The R factor (u + q, u + q) of J."""
        columns = [self.times(step).ravel() for step in np.eye(len(self.units))]
        return triangle(np.transpose(columns))

    @cached_property
    def bounds(self) -> tuple[Array, Array]:
        """The least and the greatest admissible step (u + q,)."""
        lower, upper = (
            np.append(of_modes, (bound - self._target.parameters) * self.units[self._u :])
            for of_modes, bound in zip(
                self._of_modes.bounds, self._target.parameter_bounds(), strict=True
            )
        )
        return lower, upper

    def move(self, step: Array) -> tuple[Target, Modes]:
        """The target and the modes that a step (u + q,) leads to."""
        values = self._target.parameters + step[self._u :] / self.units[self._u :]
        target = self._target.with_parameters(np.clip(values, *self._target.parameter_bounds()))
        return target, self._of_modes.move(step[: self._u])[1]


def jacobian_of(fit: Fit) -> Jacobian:
    """The Jacobian for all unknowns of a fit."""
    of_modes: Jacobian = (
        ConstrainedJacobian(fit) if isinstance(fit, ConstrainedFit) else Jacobian(fit)
    )
    regressors = fit.design.regressors
    if isinstance(regressors, Drifting) and (drifts := regressors.drifts(fit)) is not None:
        of_modes = DriftingJacobian(of_modes, drifts)
    return ParametricJacobian(of_modes) if len(fit.target.parameters) else of_modes
