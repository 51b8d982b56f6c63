"""The response to be fitted, and where the poles of a model may lie."""

from __future__ import annotations

import math
from functools import cached_property

import numpy as np

from .._dense.objective import Objective
from .._dense.realization import Array
from .._dense.stability import stability_bound
from .convolution import Convolution, Stencil
from .design import Coupled, Design, Separable
from .embedding import Embedding, UnresolvedError
from .quadrature import Quadrature
from .spectral import Spectrum, best_spectrum
from .whitening import whitened

# A mode may grow by exp(100) more than the system does. Beyond that it only fits the endpoint.
EXTRA_GROWTH = 100.0
# A mode that decays before a window opens makes the model that much larger there. It may
# decay by exp(10) more than the system's slowest, or like any that survives exp(30) more.
EXTRA_DECAY, SURVIVING = 10.0, 30.0
# No pole is faster than 4 times the system's fastest, or than 200 / τ if that is more.
SPEED_RATIO, LEAST_SPEED = 4.0, 200.0
# In discrete time, poles of modulus exp(-25) serve as delays.
DEADBEAT_RATE = 25.0

# Up to this many nodes plus one per state, sampling is no dearer than the closed forms.
CHEAP_NODES = 500
# Sampling on up to this many is worth it for a squared error with fewer than 8 digits,
FAIR_NODES, FAIR_DIGITS = 4000, 1e8
# and on up to this many, within this many entries of an array, for one with fewer than 3.
MOST_NODES, MOST_SAMPLES, LEAST_DIGITS = 2**17, 2**23, 1e3

NONE = np.zeros(0, complex)


class Target:
    """A response, turned so that it starts at time zero and has no more inputs than outputs.

    Attributes
    ----------
    lowest, highest : float
        The bounds on the real part of an exponent.
    speed : float
        The bound on its imaginary part.
    rate : float
        The slowest rate of change that the horizon can show.
    whitened : Whitened
        The objective in the coordinates of the signals that fits use.
    work : float
        The flops spent on this target so far. Budgets count these, never seconds.
    """

    def __init__(self, objective: Objective, stable: bool) -> None:
        self.whitened = whitened(objective)
        objective = self.whitened.objective
        full, weighted = objective.full, objective.response
        self.horizon = horizon = full.horizon
        self.transposed = len(full.model.C) < full.model.B.shape[1]
        self.response = (weighted.dual if self.transposed else weighted).shifted
        self.exponents = weighted.exponents
        self.inputs, self.outputs = sorted(objective.D.shape)
        self.size = objective.size
        self._convolution = None if objective.plain else Convolution(objective, self.transposed)
        self._standing = self._convolution.standing if self._convolution else NONE
        self.coupled = bool(self._convolution and self._convolution.coupled)
        self.rate = full.rate
        self.work = 0.0

        fastest = max(SPEED_RATIO * abs(self.exponents).max(), LEAST_SPEED * self.rate)
        self.speed = math.inf if horizon.discrete else fastest
        self.highest = max(full.growth, 0) + EXTRA_GROWTH / horizon.end
        if stable or horizon.infinite:
            self.highest = stability_bound(full)
        self.lowest = -DEADBEAT_RATE if horizon.discrete else -fastest
        # Behind a weight that is still alive, even a mode long gone has its share in the window.
        if horizon.start and not (self._standing.real * horizon.start > -EXTRA_DECAY).any():
            slowest, rates = min(full.growth, self.highest, 0), self.exponents.real
            survivors = rates[rates > slowest - SURVIVING / horizon.start]
            decay = min(slowest - EXTRA_DECAY / horizon.start, 1.1 * survivors.min(initial=0))
            self.lowest = max(self.lowest, decay)
        self._quadrature = Quadrature(self.response, self.exponents, self._standing)

    @cached_property
    def _spectrum(self) -> Spectrum | None:
        return best_spectrum(self.response)

    def design(self, exponents: Array, error: float, candidates: Array = NONE) -> Design:
        """The linear problem for these exponents, and for candidates after them."""
        convolution, k = self._convolution, len(exponents)
        s = np.concatenate([exponents, candidates])
        stencil = convolution.stencil(s) if convolution else Stencil(s, NONE, NONE)
        points = stencil.exponents
        owed = k if len(candidates) else len(points)
        embedding = self._embed(points[:owed], points[owed:], error)
        if convolution and self.coupled:
            self.work += 8 * embedding.target.size * len(points) * self.outputs**2
            return Coupled(embedding, convolution, stencil, self.inputs, self.outputs)
        return Separable(embedding, convolution, stencil, self.horizon.start)

    def _embed(self, exponents: Array, candidates: Array, error: float) -> Embedding:
        """The cheapest embedding that can tell relative errors of the size `error` apart."""
        (n, m), p = self.response.model.B.shape, len(self.response.model.C)
        embedding = self._quadrature.embed(exponents, candidates, CHEAP_NODES + n)
        if embedding is None:
            digits = error**2 / self._spectrum.noise if self._spectrum else 0
            if digits < FAIR_DIGITS:
                most = min(MOST_NODES, MOST_SAMPLES // (m * max(p, 2 * len(exponents))))
                limit = max(FAIR_NODES, most if digits < LEAST_DIGITS else 0)
                embedding = self._quadrature.embed(exponents, candidates, limit)
        if embedding is None:
            if self._spectrum is None:
                raise UnresolvedError
            embedding = self._spectrum.embed(exponents, candidates, self._standing)
        self.work += embedding.work
        return embedding

    def confine(self, poles: Array, reflect: bool = False) -> Array:
        """The poles moved to the bounds that they exceed, or mirrored in the upper one."""
        s = self.horizon.exponents(poles)
        rates = np.minimum(s.real, 2 * self.highest - s.real) if reflect else s.real
        inside = np.clip(rates, self.lowest, self.highest) + 1j * np.minimum(s.imag, self.speed)
        return np.where(inside == s, poles, self.horizon.poles(inside))
