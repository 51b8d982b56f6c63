"""What the weights make of each exponential, with D eliminated and the DC gain imposed.

With the weight expanded as W(s) = D + Σ ρ / (s - μ), the mode exp(λt) becomes

    W(λ) exp(λt) - Σ ρ exp(μt) / (λ - μ),

a combination of exponentials that any embedding can supply. It is an entire function of λ,
so where it cancels, near a μ, it is replaced by its mean on a small circle.

A model's D multiplies the weight's own response, whatever the poles. If D is free, that
function is projected out of everything else. The DC gain is one more sample, a heavy one.
"""

from __future__ import annotations

from collections.abc import Hashable
from typing import NamedTuple

import numpy as np

from .._dense.objective import Objective
from .._dense.realization import EPS, Array
from .._dense.response import Response
from .embedding import Embedding, log_peaks
from .expansion import residues

# A circle has this radius, in units of the rate at which the weight's mode changes, and this
# many points: the mean is then exact to 0.05¹², and its terms cancel by a factor of 40.
RADIUS, CIRCLE_POINTS = 0.05, 12
_CIRCLE = np.exp(2j * np.pi * (np.arange(CIRCLE_POINTS) + 0.5) / CIRCLE_POINTS)
# The weight of the DC gain's sample. The gain is missed by its inverse square.
PENALTY = 1e5
# A pole at the origin has no DC gain, and is taken to be this far from it.
LEAST_RATE = 1e-13


class Stencil(NamedTuple):
    """The points at which modes are evaluated: their poles, then the circles of those `near`."""

    exponents: Array
    near: Array
    radii: Array

    @property
    def modes(self) -> int:
        """How many modes it serves."""
        return len(self.exponents) - CIRCLE_POINTS * len(self.near)

    @property
    def owners(self) -> Array:
        """The mode that each point serves."""
        return np.r_[np.arange(self.modes), np.repeat(self.near, CIRCLE_POINTS)]


class _Frame(NamedTuple):
    """All that does not depend on the model. Q R is the response to a change of D."""

    standing: Array
    Q: Array
    R: Array
    target: Array
    explained: Array


class Convolution:
    """The weights and constraints of an objective, for G or else for its transpose.

    Attributes
    ----------
    coupled : bool
        Whether the weights mix the channels. They then act on the columns of G stacked.
    standing : array
        The exponents of the weights, which every embedding has to include.
    tied : int
        How many of the leading rows are the DC gain's.
    """

    def __init__(self, objective: Objective, transposed: bool) -> None:
        self.horizon = horizon = objective.horizon
        weighting = objective.weighting.transposed() if transposed else objective.weighting
        shape = objective.D.T.shape if transposed else objective.D.shape
        self.coupled = bool(weighting.before or weighting.after)
        if objective.transient:
            kernel = weighting.kernel(*shape)
            model, self._final = kernel.transient(horizon.discrete)
            self._D = kernel.D if horizon.discrete else 0 * kernel.D
        else:
            model, self._D = weighting.integrating(horizon.discrete).kernel(*shape)
            self._final = 0 * self._D
        whole = horizon._replace(start=0.0, length=horizon.end)
        self._poles, self._residues = residues(Response(model, whole))
        upper = self._poles.real + 1j * abs(self._poles.imag)
        upper, self._columns = np.unique(upper, return_inverse=True)
        self.standing = horizon.exponents(upper)
        margins = 1 - abs(self._poles) if horizon.discrete else -self._poles.real
        self._radii = RADIUS * np.maximum(margins, 1 / horizon.end)

        self._fit = objective.fit_feedthrough
        self._direct = self._fit and horizon.discrete and horizon.direct
        self.tied = self._D.shape[1] if objective.match_dc else 0
        self._gain: Array = np.zeros(0)
        self._heavy = 0.0
        if objective.match_dc:
            gain = objective.gain if transposed else objective.gain.T
            self._gain = PENALTY * gain.reshape(self.tied, -1) / objective.gain_scale
            self._heavy = PENALTY * objective.size / objective.gain_scale
        self._frames: dict[Hashable, _Frame] = {}

    def stencil(self, exponents: Array) -> Stencil:
        """The points that these modes need."""
        poles = self.horizon.poles(exponents)
        close = abs(poles[:, None] - self._poles) < self._radii / 2
        near = np.flatnonzero(close.any(axis=1))
        if not len(near):
            return Stencil(exponents, near, np.zeros(0))
        radii = self._radii[close[near].argmax(axis=1)]
        points = (poles[near, None] + radii[:, None] * _CIRCLE).ravel()
        return Stencil(np.r_[exponents, self.horizon.exponents(points)], near, radii)

    def frame(self, embedding: Embedding) -> _Frame:
        """The parts of an embedding's problem that no mode has a say in."""
        if embedding.frame is not None and embedding.frame in self._frames:
            return self._frames[embedding.frame]
        s, (start, length, *_) = self.standing, self.horizon
        S = (embedding.standing * np.exp(s * start + log_peaks(s, length)))[:, self._columns]
        S = np.where(self._poles.imag < 0, S.conj(), S)
        outputs, inputs = self._D.shape
        rows = len(embedding.target) * outputs
        width = 1 if self.coupled else int(np.prod(embedding.target.shape[1:]))
        target = self._stacked(self._gain.reshape(-1, width), embedding.target.reshape(rows, width))
        Q: Array = np.zeros((len(target), 0))
        R: Array = np.zeros((0, inputs))
        if self._fit:
            own = np.tensordot(S, self._residues, 1).real.reshape(rows, inputs)
            F = self._stacked(self._heavy * np.eye(self.tied, inputs), own, self._D)
            Q, R = np.linalg.qr(F) if F.any() else (Q, R)
        explained = Q.T @ target
        frame = _Frame(S, Q, R, target - Q @ explained, explained)
        self._frames = {embedding.frame: frame, **dict(list(self._frames.items())[:3])}
        return frame

    def shapes(
        self, embedding: Embedding, stencil: Stencil, vectors: Array, slopes: bool = False
    ) -> Array:
        """The weighted modes or their slopes, as (row, mode, column), D not yet projected out.

        `vectors` is (mode, input of the weights, column). Each mode is scaled by `scales`.
        """
        horizon, (s, near, radii), k = self.horizon, stencil, stencil.modes
        z, scales = horizon.poles(s), self.scales(s[:k])
        chain = z if horizon.discrete else np.ones(len(z))  # dz / ds
        V = (vectors * scales[:, None, None])[stencil.owners]
        to_rest = z - horizon.rest
        to_rest = 1 / np.where(abs(to_rest) < LEAST_RATE, -LEAST_RATE, to_rest)[:, None, None]
        cauchy = (1 / (z[:, None] - self._poles))[:, :, None, None]
        terms, final = cauchy * (self._residues @ V[:, None]), to_rest * (self._final @ V)
        entry = np.exp(s * horizon.start + log_peaks(s, horizon.length))[:, None, None]
        gain = (self._D @ V + terms.sum(axis=1) + final) * entry
        S, E = self.frame(embedding).standing, embedding.values[:, :, None, None]
        if len(near) or not slopes:
            result = values = E * gain - np.tensordot(S, terms, (1, 1))
        if slopes:
            terms = terms * cauchy * chain[:, None, None, None]
            change = (terms.sum(axis=1) + final * to_rest * chain[:, None, None]) * entry
            result = embedding.slopes[:, :, None, None] * gain + E * (horizon.start * gain - change)
            result += np.tensordot(S, terms, (1, 1))
        if len(near):
            circles = values[:, k:].reshape(len(E), len(near), CIRCLE_POINTS, *gain.shape[1:])
            rule = (chain[near] / radii)[:, None] / _CIRCLE if slopes else np.ones((len(near), 1))
            result[:, near] = np.mean(circles * rule[:, :, None, None], axis=2)
        tied = -self._heavy * to_rest[:k] * V[:k, : self.tied]
        tied = -tied * to_rest[:k] * chain[:k, None, None] if slopes else tied
        rows = result[:, :k].swapaxes(1, 2).reshape(len(E) * len(self._D), k, V.shape[2])
        return self._stacked(tied.swapaxes(0, 1), rows)

    def scales(self, exponents: Array) -> Array:
        """The factor that keeps each mode from overflowing."""
        return np.exp(-log_peaks(exponents, self.horizon.end))

    def projected(self, embedding: Embedding, shapes: Array) -> Array:
        """The shapes less what a change of D can make up for."""
        Q = self.frame(embedding).Q
        return shapes - np.tensordot(Q, np.tensordot(Q.T, shapes, 1), 1) if Q.size else shapes

    def feedthrough(self, embedding: Embedding, stencil: Stencil, residues: Array) -> Array | None:
        """The best change of D, transposed, beside modes with these (mode, input, output) terms."""
        frame, (k, m, p) = self.frame(embedding), residues.shape
        if not frame.Q.size:
            return None
        vectors = residues.reshape(k, self._D.shape[1], m * p // self._D.shape[1])
        fitted = self.shapes(embedding, stencil, vectors).sum(axis=1).real
        return np.asarray(
            np.linalg.solve(frame.R, frame.explained - frame.Q.T @ fitted).reshape(m, p)
        )

    def blur(self, shapes: Array) -> float:
        """The squared error that rounding in the heavy rows can hide, for shapes of norm one."""
        return float(EPS * abs(shapes[: self.tied]).max(initial=0)) ** 2

    def _stacked(self, tied: Array, rows: Array, direct: Array | None = None) -> Array:
        """The rows of the DC gain, then of the step zero if D acts there, then of the horizon."""
        if not (self.tied or self._direct):
            return rows
        direct = np.zeros((len(self._D), *rows.shape[1:])) if direct is None else direct
        return np.concatenate([tied, direct if self._direct else direct[:0], rows])
