"""The Jacobian of variable projection, in the form of Kaufman (1975).

The residual is (I - Q Qᵀ) H, where Q spans the design matrix X. Kaufman drops the term of its
derivative that is orthogonal to the residual, which leaves the gradient exact. For an unknown θ,

    -∂ residual / ∂θ ≈ (I - Q Qᵀ) (∂X / ∂θ) C.

Each unknown belongs to one mode, so this is a matrix of rank one, Re(w cᵀ), where w is the
projected derivative of the mode's shape and c its amplitude. J has one such matrix as each column,
and is never formed: its products need only the vectors w and c.

A mode has `width` complex unknowns: its exponent, and the turns of its input direction along
orthonormal axes. A *step* (u,) holds the u real coordinates of them all, each times its entry of
`units`, so that the columns of J have norms of about one.

References
----------
L. Kaufman, "A variable projection method for solving separable nonlinear least squares problems",
BIT 15, 1975.
"""

from __future__ import annotations

from functools import lru_cache

import numpy as np

from .._host.concurrency import cached_property
from .._linalg.conjugate_pairs import owners, to_complex, to_real
from .._linalg.floats import Array
from .._linalg.qr import triangle
from .fit import Fit
from .modes import Modes
from .step_path import StepPath
from .target import Target

# With more unknowns than this, each direction turns only along its own gradient.
MOST_FREE_TURNS = 400


class Jacobian:
    """The Jacobian J of a fit's model, whose residual has the shape (rows, sides).

    Attributes
    ----------
    normal : (u, u) array
        JᵀJ.
    gradient : (u,) array
        Jᵀ times the residual, which is the direction of steepest descent.
    units : (u,) array
    """

    def __init__(self, fit: Fit) -> None:
        self.fit = fit
        modes = fit.modes
        self._axes = turning_axes(fit)
        k, _, self.width = self._axes.shape
        derivatives = fit.design.derivatives(self._axes, fit.amplitudes, modes.pairs)
        self._rotation = derivatives.rotation

        # From here on there is one entry for each complex unknown, and not for each mode.
        self._pairs = np.repeat(modes.pairs, self.width)
        self._amplitudes = np.repeat(derivatives.amplitudes, self.width, axis=0)
        W = to_real(derivatives.W.reshape(-1, k * self.width), self._pairs)
        Q = self._compressed(fit.Q)
        self._W = Q @ -(Q[: len(W)].T @ W)
        self._W[: len(W)] += W

        gram = self._gram()
        # The second term keeps a mode that hardly matters from taking an enormous step.
        self._scales = np.sqrt(abs(gram.diagonal()) + fit.cost)
        self.normal = gram / self._scales / self._scales[:, None]
        spreads = np.ones(k * self.width)
        spreads[:: self.width] = derivatives.spreads
        self.units = self._scales * np.concatenate([spreads, spreads[self._pairs]])
        self.gradient = self.transposed_times(fit.residual)

    def transposed_times(self, residual: Array) -> Array:
        """Jᵀ times a residual (rows, sides), as (u,)."""
        products = to_complex(self._compressed(residual).T @ self._W, self._pairs)
        gradients = (products * self._amplitudes.T).sum(axis=0)
        return np.asarray(to_real(gradients.conj(), self._pairs) / self._scales)

    def times(self, step: Array) -> Array:
        """J times a step (u,), as (rows, sides)."""
        changes = to_complex(step / self._scales, self._pairs) * self._amplitudes.T
        return self._expanded(self._W @ to_real(changes.conj(), self._pairs).T)

    @cached_property
    def triangle(self) -> Array:
        """The R factor (u, u) of J, which has the digits that JᵀJ loses."""
        return self._factor()

    def _factor(self) -> Array:
        """The R factor (u, u) of the columns of rank one."""
        # Any orthonormal basis of the outputs will do, and this one has at most r columns.
        amplitudes = to_real(self._amplitudes[:: self.width].T, self.fit.modes.pairs)
        c = self._amplitudes @ np.linalg.qr(amplitudes)[0]
        return triangle(self._columns_of(triangle(self._W), c) / self._scales)

    def _columns_of(self, W: Array, c: Array) -> Array:
        """The columns Re(w cᵀ) as (rows sides, u), for W (rows, u) and c (any, sides)."""
        products = to_complex(W, self._pairs)[:, None, :] * c.T
        return to_real(products.reshape(-1, len(c)).conj(), self._pairs)

    @cached_property
    def bounds(self) -> tuple[Array, Array]:
        """The least and the greatest step (u,) that keep each exponent admissible."""
        fit, region = self.fit, self.fit.region
        lower = np.full(len(self.units), -np.inf)
        upper = np.full(len(self.units), np.inf)
        real_parts = slice(0, len(self._pairs), self.width)
        imaginary_parts = slice(len(self._pairs), None, self.width)
        lower[real_parts], upper[real_parts] = region.room(fit.exponents)
        upper[imaginary_parts] = region.speed - fit.exponents.imag[fit.modes.pairs]
        return lower * self.units, upper * self.units

    def move(self, step: Array) -> tuple[Target, Modes]:
        """The target and the admissible modes that a step (u,) leads to."""
        modes, region = self.fit.modes, self.fit.region
        changes = to_complex(step / self.units, self._pairs).reshape(-1, self.width)
        changes[:, 0] = region.pole_changes(modes.poles, changes[:, 0])
        return self.fit.target, self._path.modes_at(changes).confined(region)

    @cached_property
    def _path(self) -> StepPath:
        return StepPath(self.fit.modes, self._axes, self.fit.region)

    def _gram(self) -> Array:
        """JᵀJ (u, u) before scaling.

        With w = a + ib, the real part of an unknown has the column a Re cᵀ - b Im cᵀ, and its
        imaginary part has -b Re cᵀ - a Im cᵀ. So a column is its own vector of W times one part
        of c, plus its partner's times the other. The inner product of two has four such terms.
        """
        owner, partner, signs = _partners(self._pairs.tobytes())
        c = self._amplitudes[owner]
        own, other = signs * c.real, -c.imag
        G = self._W.T @ self._W
        crossed = G[:, partner] * (own @ other.T)
        partners = G[partner][:, partner] * (other @ other.T)
        return np.asarray(G * (own @ own.T) + crossed + crossed.T + partners)

    def _compressed(self, rows: Array) -> Array:
        """An array (rows, j) in the fewer coordinates that span the range of J."""
        if self._rotation is None:
            return rows
        count = len(self.fit.design.H)
        samples = self._rotation.T @ rows[:count].reshape(len(self._rotation), -1)
        return np.concatenate([samples.reshape(-1, rows.shape[1]), rows[count:]])

    def _expanded(self, rows: Array) -> Array:
        """The inverse of `_compressed`: from (fewer, j) to (rows, j)."""
        if self._rotation is None:
            return rows
        count = len(rows) - len(self.fit.R)
        samples = self._rotation @ rows[:count].reshape(self._rotation.shape[1], -1)
        return np.concatenate([samples.reshape(-1, rows.shape[1]), rows[count:]])


def turning_axes(fit: Fit) -> Array:
    """Orthonormal columns (k, m, width) for each mode: its direction, and those it may turn to."""
    modes = fit.modes
    directions = modes.directions[:, :, None]
    m = directions.shape[1]
    if m == 1:
        return directions
    if modes.order * m <= MOST_FREE_TURNS:
        axes = np.linalg.qr(directions, mode="complete")[0]
    else:
        correlations = fit.design.correlations(fit.residual[: len(fit.design.H)])
        gradients = correlations @ fit.amplitudes[:, :, None]
        gradients[~modes.pairs] = gradients[~modes.pairs].real
        axes = np.linalg.qr(np.concatenate([directions, gradients.conj()], axis=2))[0]
    axes[:, :, 0] = modes.directions
    return np.asarray(axes)


@lru_cache(64)
def _partners(pairs: bytes) -> tuple[Array, Array, Array]:
    """For each of the (u,) real unknowns: its complex one, the other part of that, and a sign."""
    mask = np.frombuffer(pairs, bool)
    owner = owners(mask)
    real_parts, imaginary_parts = np.flatnonzero(mask), np.arange(len(mask), len(owner))
    partner, signs = np.arange(len(owner)), np.ones((len(owner), 1))
    partner[real_parts], partner[imaginary_parts] = imaginary_parts, real_parts
    signs[imaginary_parts] = -1
    return owner, partner, signs
