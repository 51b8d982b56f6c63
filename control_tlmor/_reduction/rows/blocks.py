"""The rows of an objective, block by block: each span of time, the DC gain, and the step zero.

The squared error is a sum over the spans, so their rows are stacked, each times its factor. A
matched DC gain is one more row, of a heavy weight. In discrete time a change of D is one more row.
"""

from __future__ import annotations

import math
from collections.abc import Hashable
from typing import NamedTuple

import numpy as np

from ..._host.concurrency import cached_property
from ..._linalg.floats import Array
from ..._linalg.qr import triangle
from ..._lti.horizon import log_peaks
from ..._lti.response import Response
from ..._varpro.target import NONE, UnresolvedError
from .convolution import Convolution, Convolved, Kernel
from .embedding import Embedding
from .quadrature import Quadrature
from .spectral import Spectrum, best_spectrum

# Up to this many nodes plus one per state, sampling is no dearer than the closed forms.
CHEAP_NODES = 500
# The closed forms are good enough if the squared error is this many times their noise.
FAIR_DIGITS = 1e8
# If they are not, sampling on up to this many nodes is worth its cost.
FAIR_NODES = 4000
# Below this ratio the closed forms are hardly of any use.
LEAST_DIGITS = 1e3
# Then sampling on up to this many nodes is worth its cost.
MOST_NODES = 2**17
# Even then, no array of samples may have more entries than this.
MOST_SAMPLES = 2**23
# A pole at the origin has no DC gain, and is taken to be this far from it.
LEAST_RATE = 1e-13


class Unmixed(NamedTuple):
    """Modes that are seen alike in each entry of their residues.

    Attributes
    ----------
    values, slopes : (samples, k) complex arrays
        The functions and their derivatives, with time counted from `start`.
    factors : (k,) complex array
        What each function is multiplied by.
    fixed : (rows, mixed) array
        The rows that a model's D multiplies.
    """

    values: Array
    slopes: Array
    factors: Array
    start: float
    fixed: Array

    def own(self) -> Array:
        """The rows (rows, mixed) that a model's D multiplies."""
        return self.fixed

    def combine(self, vectors: Array, slopes: bool = False) -> Array:
        """From (k, mixed, j) to (rows, k, j). See `Regressors`."""
        k, mixed, j = vectors.shape
        values = self.values[:, :k]
        if slopes:
            values = self.slopes + self.start * values if self.start else self.slopes
        scaled = vectors.swapaxes(0, 1) * self.factors[:k, None]
        products = values[:, None, :, None] * scaled
        return np.asarray(products.reshape(len(values) * mixed, k, j))

    def correlate(self, residual: Array) -> Array:
        """From (rows, j) to (k, mixed, j). See `Regressors`."""
        residual = residual.reshape(len(self.values), self.fixed.shape[1], residual.shape[1])
        return np.tensordot(self.values, residual, (0, 0)) * self.factors[:, None, None]


class Block(NamedTuple):
    """Some modes and the data (rows, columns) in one block of rows. See `Regressors`.

    A model's D counts `factor` times in it.
    """

    modes: Unmixed | Convolved
    data: Array
    resolved: Array | bool = True
    remainder: float = 0.0
    noise: float = 0.0
    grid: Hashable | None = ()
    factor: float = 1.0


class GainRows(NamedTuple):
    """The DC gain of a mode times `weight`, beside the `wanted` (mixed, columns) one."""

    wanted: Array
    weight: float
    dc_point: float

    def block(self, exponents: Array, candidates: Array, logs: Array, error: float) -> Block:
        """The block for (k,) exponents and (c,) candidates, each times exp(`logs`) (k + c,)."""
        s = np.concatenate([exponents, candidates])
        discrete = self.dc_point == 1
        distances = -np.expm1(s) if discrete else -s
        values = 1 / np.where(abs(distances) < LEAST_RATE, LEAST_RATE, distances)[None]
        slopes = values**2 * np.exp(s) if discrete else values**2
        fixed = self.weight * np.eye(len(self.wanted))
        modes = Unmixed(values, slopes, self.weight * np.exp(logs), 0.0, fixed)
        return Block(modes, self.weight * self.wanted)


class DirectRows(NamedTuple):
    """The step zero of discrete time, where a change of D acts through D (outputs, mixed)."""

    D: Array
    columns: int

    def block(self, exponents: Array, candidates: Array, logs: Array, error: float) -> Block:
        """The block for (k,) exponents and (c,) candidates, none of which it sees."""
        entries, nothing = self.D.shape[1], np.zeros((1, len(logs)), complex)
        fixed = triangle(np.vstack([self.D, np.zeros((entries, entries))]))
        return Block(Unmixed(nothing, nothing, logs, 0.0, fixed), np.zeros((entries, self.columns)))


class SpanEmbedder:
    """The embeddings of a weighted response on one span, in units of `size`.

    They do not depend on the span's factor, so the targets for all tails share them.
    """

    def __init__(self, response: Response, kernel: Kernel | None, size: float) -> None:
        self.horizon, self.size = response.horizon, size
        self.convolution = kernel and Convolution(kernel, response.horizon)
        self._response = response.shifted
        self._fixed = self.convolution.exponents if self.convolution else NONE
        self._quadrature = Quadrature(self._response, size, response.exponents, self._fixed)

    @cached_property
    def _spectrum(self) -> Spectrum | None:
        return best_spectrum(self._response, self.size)

    def embed(self, exponents: Array, candidates: Array, error: float) -> Embedding:
        """The cheapest embedding of (k,) exponents and (c,) candidates that resolves an error."""
        n = self._response.model.order
        embedding = self._quadrature.embed(exponents, candidates, CHEAP_NODES + n)
        if embedding is None and (limit := self._worthwhile_nodes(len(exponents), error)):
            embedding = self._quadrature.embed(exponents, candidates, limit)
        if embedding is not None:
            return embedding
        if self._spectrum is None:
            raise UnresolvedError
        return self._spectrum.embed(exponents, candidates, self._fixed)

    def _worthwhile_nodes(self, modes: int, error: float) -> int:
        """How many nodes are worth their cost, given the digits that the closed forms have."""
        digits = error * error / max(self._spectrum.noise, 1e-300) if self._spectrum else 0
        if digits >= FAIR_DIGITS:
            return 0
        if digits >= LEAST_DIGITS:
            return FAIR_NODES
        p, m = len(self._response.model.C), self._response.model.B.shape[1]
        within_memory = MOST_SAMPLES // (m * max(p, 2 * modes))
        return max(FAIR_NODES, min(MOST_NODES, within_memory))


class SpanRows(NamedTuple):
    """The rows of a span times its `factor`, for data of `columns` columns in units of `size`."""

    embedder: SpanEmbedder
    factor: float
    size: float
    columns: int

    def block(self, exponents: Array, candidates: Array, logs: Array, error: float) -> Block:
        """The block for (k,) exponents and (c,) candidates, each times exp(`logs`) (k + c,)."""
        embedder, horizon = self.embedder, self.embedder.horizon
        s = np.concatenate([exponents, candidates])
        share = self.factor * embedder.size / self.size
        logs = logs + math.log(self.factor)
        modes: Unmixed | Convolved
        if embedder.convolution:
            stencil = embedder.convolution.stencil(s)
            # Beside candidates, the circles too have no say in the grid.
            owed = len(exponents) if len(candidates) else len(stencil.exponents)
            rows = embedder.embed(stencil.exponents[:owed], stencil.exponents[owed:], error / share)
            modes = Convolved(embedder.convolution, stencil, rows, logs)
        else:
            rows = embedder.embed(exponents, candidates, error / share)
            factors = np.exp(s * horizon.start + log_peaks(s, horizon.length) + logs)
            no_feedthrough = np.zeros((len(rows.values), 1))
            modes = Unmixed(rows.values, rows.slopes, factors, horizon.start, no_feedthrough)
        return Block(
            modes,
            data=share * rows.response.reshape(-1, self.columns),
            resolved=rows.resolved[: len(s)],
            remainder=share**2 * rows.remainder,
            noise=share**2 * rows.noise,
            grid=rows.grid,
            factor=self.factor,
        )
