"""The Jacobian of a fit within a family.

Kaufman's Jacobian lets the amplitudes make up for all that they can. A member on the boundary of
its family is less free. So each derivative of the model is taken along a path that stays in the
family, and has two parts, which are orthogonal:

- What no linear unknown can explain is Kaufman's column, of rank one.
- The rest lies in the few coordinates of the `Equations`. The member follows some of it, and what
  it *resists* stays in the Jacobian, as a small dense matrix.

There are u unknowns, as in `jacobian`.
"""

from __future__ import annotations

import numpy as np

from .._host.concurrency import cached_property
from .._linalg.conjugate_pairs import owners, real_form, to_complex, to_real
from .._linalg.floats import Array
from .._linalg.qr import triangle
from .constrained import ConstrainedFit
from .jacobian import Jacobian, turning_axes


class ConstrainedJacobian(Jacobian):
    """The Jacobian J of a constrained fit's model. See `Jacobian`."""

    def __init__(self, fit: ConstrainedFit) -> None:
        self.fit, self._equations, self._rotation = fit, fit.equations, None
        self._axes = turning_axes(fit)
        self.width = self._axes.shape[2]
        self._pairs = np.repeat(fit.modes.pairs, self.width)
        W, amplitudes = self._derivatives()
        self._amplitudes = np.repeat(amplitudes, self.width, axis=0)
        inside, self._W = fit.equations.split(to_real(W.reshape(len(W), -1), self._pairs))

        columns = self._columns_of(inside, self._amplitudes)
        resisted = fit.resisted(columns, fit.member.drift(*fit.at_ports(*self._of_pair())))

        gram = self._gram() + resisted.T @ resisted
        spreads = np.ones(len(self._pairs))
        spreads[:: self.width] = fit.design.spreads()
        # The second term keeps a mode that hardly matters from taking an enormous step.
        least = fit.cost * spreads[owners(self._pairs)] ** 2
        self.units = self._scales = np.sqrt(abs(gram.diagonal()) + least)
        self._resisted = resisted / self.units
        self.normal = gram / self.units / self.units[:, None]
        self.gradient = self.transposed_times(fit.pull)

    def transposed_times(self, residual: Array) -> Array:
        """Jᵀ times a residual (rows, sides), as (u,)."""
        coordinates = self._equations.combinations(residual).ravel()
        return np.asarray(super().transposed_times(residual) + coordinates @ self._resisted)

    def times(self, step: Array) -> Array:
        """J times a step (u,), as (rows, sides)."""
        return np.asarray(super().times(step) + self._equations.in_rows(self._resisted @ step))

    @cached_property
    def triangle(self) -> Array:
        """The R factor (u, u) of J."""
        return triangle(np.vstack([self._factor(), self._resisted]))

    def _derivatives(self) -> tuple[Array, Array]:
        """W (rows, k, width) and the amplitudes (k, sides), as in `Derivatives` but unprojected."""
        design, amplitudes = self.fit.design, self.fit.amplitudes
        residues = self._axes.swapaxes(1, 2)[:, :, :, None]
        if design.width > 1:
            # The rows mix the outputs, so the amplitudes belong to the shapes.
            residues, amplitudes = residues * amplitudes[:, None, None], np.ones((len(residues), 1))
        W = design.responses(residues)
        W[:, :, :1] = design.responses(residues[:, :1], slopes=True)
        return W, amplitudes.astype(complex)

    def _of_pair(self) -> tuple[Array, Array]:
        """The derivatives of the modes' A, as (u, r, r), and of their B, as (u, r, inputs)."""
        pairs, u = self.fit.modes.pairs, len(owners(self._pairs))
        changes = to_complex(np.eye(u), self._pairs).reshape(u, len(pairs), self.width)
        turns = np.einsum("kiw,ukw->uik", self._axes[:, :, 1:], changes[:, :, 1:])
        dB = to_real(turns * self.fit.design.scales, pairs).swapaxes(1, 2)
        return real_form(changes[:, :, 0], pairs), dB
