"""What the weights make of each exponential.

With the weight expanded as W(s) = D + Σ ρ / (s - μ), the mode exp(λt) becomes

    W(λ) exp(λt) - Σ ρ exp(μt) / (λ - μ),

a combination of exponentials that any embedding can supply. It is an entire function of λ,
so where it cancels, near a μ, it is replaced by its mean on a small circle.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ..._linalg.floats import Array
from ..._lti.expansion import checked_expansion
from ..._lti.horizon import Horizon, log_peaks
from ..._lti.response import Response
from ..._lti.weights import Weights
from .embedding import Embedding

# A circle has this radius, in units of the rate at which the weight's mode changes. Its terms
# then cancel by a factor of 40 at most.
RADIUS = 0.05
# With this many points on it, the mean is exact to RADIUS¹².
CIRCLE_POINTS = 12
_CIRCLE = np.exp(2j * np.pi * (np.arange(CIRCLE_POINTS) + 0.5) / CIRCLE_POINTS)


class Kernel(NamedTuple):
    """The expansion of the weights, as `Weights.kernel` joins them.

    Attributes
    ----------
    poles : (j,) complex array
    residues : (j, outputs, mixed) complex array
    D : (outputs, mixed) array
    """

    poles: Array
    residues: Array
    D: Array

    @classmethod
    def of(cls, weights: Weights, shape: tuple[int, ...], time: Horizon) -> Kernel:
        """The expansion that holds from zero to the end of time, for a system of some shape."""
        if not (weights.integrating and time.infinite):
            model, D = weights.with_integrator(time.discrete).kernel(*shape)
            return cls(*checked_expansion(Response(model, time)), D)
        kernel = weights.kernel(*shape)
        model, final = kernel.transient(time.discrete)
        poles, residues = checked_expansion(Response(model, time))
        D = kernel.D if time.discrete else 0 * kernel.D
        return cls(np.r_[poles, time.dc_point], np.concatenate([residues, [final]]), D)


class Stencil(NamedTuple):
    """The points at which k modes are evaluated.

    Attributes
    ----------
    exponents : (k + near · CIRCLE_POINTS,) complex array
        Those of the modes, and then those of the circles.
    near, radii : (near,) arrays
        Which modes have a circle, and how large.
    """

    exponents: Array
    near: Array
    radii: Array


class Convolution:
    """A kernel on one span. On one without an end, the constant term of a step is left out.

    Attributes
    ----------
    exponents : array
        Those of the kernel, which every embedding has to include.
    """

    def __init__(self, kernel: Kernel, horizon: Horizon) -> None:
        self.kernel, self.horizon, poles = kernel, horizon, kernel.poles
        self._shown = ~(horizon.infinite & (poles == horizon.dc_point))
        upper = poles.real + 1j * abs(poles.imag)
        upper, self._columns = np.unique(upper[self._shown], return_inverse=True)
        self.exponents = horizon.exponents(upper)
        margins = 1 - abs(poles) if horizon.discrete else -poles.real
        self._radii = RADIUS * np.maximum(margins, 1 / horizon.end)

    def stencil(self, exponents: Array) -> Stencil:
        """The points that modes with (k,) exponents need."""
        poles = self.horizon.poles(exponents)
        close = abs(poles[:, None] - self.kernel.poles) < self._radii / 2
        near = np.flatnonzero(close.any(axis=1))
        if not len(near):
            return Stencil(exponents, near, np.zeros(0))
        radii = self._radii[close[near].argmax(axis=1)]
        points = (poles[near, None] + radii[:, None] * _CIRCLE).ravel()
        return Stencil(np.r_[exponents, self.horizon.exponents(points)], near, radii)

    def own_modes(self, embedding: Embedding) -> Array:
        """The embedded functions exp(μt) (rows, j), one for each pole of the kernel."""
        s, horizon = self.exponents, self.horizon
        at_start = np.exp(s * horizon.start + log_peaks(s, horizon.length))
        S = np.zeros((len(embedding.fixed), len(self._shown)), complex)
        S[:, self._shown] = (embedding.fixed * at_start)[:, self._columns]
        return np.where(self.kernel.poles.imag < 0, S.conj(), S)


class Convolved:
    """Modes behind a kernel, each times exp(`logs`) (k,). A row is a sample of one output."""

    def __init__(
        self, convolution: Convolution, stencil: Stencil, embedding: Embedding, logs: Array
    ) -> None:
        horizon, s = convolution.horizon, stencil.exponents
        self._kernel, self._stencil, self._embedding = convolution.kernel, stencil, embedding
        self._start, self._modes = horizon.start, len(logs)
        self._S = convolution.own_modes(embedding)
        logs = np.concatenate([logs, np.repeat(logs[stencil.near], CIRCLE_POINTS)])
        self._scales = np.exp(logs)[:, None]
        self._entry = np.exp(s * horizon.start + log_peaks(s, horizon.length) + logs)[:, None, None]
        poles = horizon.poles(s)
        self._cauchy = 1 / (poles[:, None] - self._kernel.poles)
        # This is the derivative of each pole by its exponent.
        self._chain = poles if horizon.discrete else np.ones(len(poles))

    def own(self) -> Array:
        """The kernel's own response (rows, mixed), which a model's D multiplies."""
        rows = np.tensordot(self._S, self._kernel.residues, 1).real
        return rows.reshape(-1, self._kernel.D.shape[1])

    def combine(self, vectors: Array, slopes: bool = False) -> Array:
        """From (k, mixed, j) to (rows, k, j). See `Regressors`."""
        k, _, j = vectors.shape
        result = self._at(slice(k), vectors, slopes)
        if count := np.count_nonzero(self._stencil.near < k):
            near, radii = self._stencil.near[:count], self._stencil.radii[:count]
            points = slice(self._modes, self._modes + count * CIRCLE_POINTS)
            values = self._at(points, np.repeat(vectors[near], CIRCLE_POINTS, axis=0), False)
            values = values.reshape(len(values), count, CIRCLE_POINTS, *values.shape[2:])
            if slopes:
                # Cauchy's formula gives the derivative from the same values.
                values *= ((self._chain[near] / radii)[:, None] / _CIRCLE)[:, :, None, None]
            result[:, near] = values.mean(axis=2)
        rows = len(result) * len(self._kernel.D)
        return result.swapaxes(1, 2).reshape(rows, k, j)

    def correlate(self, residual: Array) -> Array:
        """From (rows, j) to (k, mixed, j). See `Regressors`."""
        residues, D = self._kernel.residues, self._kernel.D
        k, near = self._modes, self._stencil.near
        residual = residual.reshape(len(self._S), len(D), residual.shape[1])
        with_modes = np.tensordot(self._embedding.values, residual, (0, 0)) * self._entry
        with_kernel = residues.swapaxes(1, 2) @ np.tensordot(self._S, residual, (0, 0))
        gains = D + np.tensordot(self._cauchy, residues, 1)
        result = gains.swapaxes(1, 2) @ with_modes
        result -= np.tensordot(self._cauchy * self._scales, with_kernel, 1)
        circles = result[k:].reshape(len(near), CIRCLE_POINTS, *result.shape[1:])
        result[near] = circles.mean(axis=1)
        return np.asarray(result[:k])

    def _at(self, points: slice, V: Array, slopes: bool) -> Array:
        """The formula (samples, points, outputs, j) for vectors V (points, mixed, j)."""
        cauchy, entry = self._cauchy[points, :, None, None], self._entry[points]
        E = self._embedding.values[:, points, None, None]
        terms = cauchy * (self._kernel.residues @ V[:, None])
        gain = (self._kernel.D @ V + terms.sum(axis=1)) * entry
        if slopes:
            terms *= -cauchy * self._chain[points, None, None, None]
            result = self._embedding.slopes[:, points, None, None] * gain
            result += E * (self._start * gain + terms.sum(axis=1) * entry)
        else:
            result = E * gain
        terms *= self._scales[points, :, None, None]
        return np.asarray(result - np.tensordot(self._S, terms, (1, 1)))
