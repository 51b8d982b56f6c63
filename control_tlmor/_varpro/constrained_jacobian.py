"""The Jacobian of a fit within a family.

Kaufman's Jacobian lets the amplitudes make up for all that they can. A member on the boundary of
its family is less free. So each derivative of the model is taken along a path that stays in the
family, and then only the part that the member can follow is removed. The rest stays in the column.

The columns are no longer of rank one, so J is formed. There are u unknowns, as in `jacobian`.
"""

from __future__ import annotations

import numpy as np

from .._host.concurrency import cached_property
from .._linalg.conjugate_pairs import owners, real_form, to_complex, to_real
from .._linalg.floats import Array, column_norms
from .._linalg.qr import triangle
from .constrained import ConstrainedFit
from .jacobian import Jacobian, turning_axes


class ConstrainedJacobian(Jacobian):
    """The Jacobian J of a constrained fit's model. See `Jacobian`."""

    def __init__(self, fit: ConstrainedFit) -> None:
        self.fit, self._axes = fit, turning_axes(fit)
        self.width = self._axes.shape[2]
        self._pairs = np.repeat(fit.modes.pairs, self.width)
        changes, spreads = self._changes()
        drifts = fit.member.drift(*fit.at_ports(*self._of_pair()))
        J = fit.unexplained(changes, drifts).reshape(len(changes), -1).T
        # The second term keeps a mode that hardly matters from taking an enormous step.
        self.units = np.sqrt(column_norms(J) ** 2 + fit.cost * spreads**2)
        self._J = J / self.units
        self.normal = self._J.T @ self._J
        self.gradient = self.transposed_times(fit.residual)

    def transposed_times(self, residual: Array) -> Array:
        """Jᵀ times a residual (rows, sides), as (u,)."""
        return np.asarray(residual.ravel() @ self._J)

    def times(self, step: Array) -> Array:
        """J times a step (u,), as (rows, sides)."""
        return np.reshape(self._J @ step, self.fit.residual.shape)

    @cached_property
    def triangle(self) -> Array:
        """The R factor (u, u) of J."""
        return triangle(self._J)

    def _changes(self) -> tuple[Array, Array]:
        """The derivatives (u, rows, sides) with the amplitudes held, and the shapes' sizes (u,)."""
        fit, design = self.fit, self.fit.design
        residues = self._axes.swapaxes(1, 2)[:, :, :, None] * fit.amplitudes[:, None, None]
        W = design.responses(residues)
        W[:, :, :1] = design.responses(residues[:, :1], slopes=True)
        columns = to_real(W.reshape(len(W), -1).conj(), self._pairs).T
        changes = np.zeros((len(columns), fit.residual.size))
        changes[:, : len(W)] = columns

        spreads = np.ones(len(self._pairs))
        spreads[:: self.width] = design.spreads()
        return changes.reshape(-1, *fit.residual.shape), np.append(spreads, spreads[self._pairs])

    def _of_pair(self) -> tuple[Array, Array]:
        """The derivatives of the modes' A, as (u, r, r), and of their B, as (u, r, inputs)."""
        pairs, u = self.fit.modes.pairs, len(owners(self._pairs))
        changes = to_complex(np.eye(u), self._pairs).reshape(u, len(pairs), self.width)
        turns = np.einsum("kiw,ukw->uik", self._axes[:, :, 1:], changes[:, :, 1:])
        dB = to_real(turns * self.fit.design.scales, pairs).swapaxes(1, 2)
        return np.array([real_form(poles, pairs) for poles in changes[:, :, 0]]), dB
