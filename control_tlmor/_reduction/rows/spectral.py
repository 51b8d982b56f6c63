"""Embedding from closed-form inner products, for horizons of very many cycles.

The response is expanded in its modes, the inner product of two exponentials is
elementary, and a Cholesky factor of the Gram matrix supplies coordinates. The cost
does not depend on the horizon. The price is half the digits: `noise` says how many.
"""

from __future__ import annotations

import math

import numpy as np
import scipy.linalg as la

from ..._linalg.conjugate_pairs import to_complex, to_real
from ..._linalg.floats import EPS, Array
from ..._lti.expansion import Expansion, expansions
from ..._lti.horizon import Horizon, log_peaks
from ..._lti.response import Response
from .embedding import Embedding

# These are added in turn to the unit diagonal of the Gram matrix, until it is definite.
JITTERS = (1e-14, 1e-12, 1e-10, 1e-8)
# Within this modulus the closed forms cancel, and their series converge in 16 terms.
SERIES_RADIUS = 0.5
_SERIES = np.array([[1 / math.factorial(k) / (k + j + 1) for j in range(3)] for k in range(16)])
# With less noise than this no further expansion is tried.
GOOD_ENOUGH = 1e-11


class Spectrum:
    """The modal expansion of a response that starts at time zero, in units of `size`."""

    def __init__(self, response: Response, size: float, expansion: Expansion) -> None:
        self._horizon = horizon = response.horizon
        self._exponents = s = horizon.exponents(expansion.poles)
        _, p, m = expansion.residues.shape
        self._shape = m, p
        residues = expansion.residues.swapaxes(1, 2).reshape(len(s), m * p)
        peaks = np.exp(log_peaks(s, horizon.length))
        self._residues = residues * (peaks / size)[:, None]

        gram = moments(s, s.conj(), horizon)[0] * (self._residues @ self._residues.conj().T)
        self._energy = gram.sum().real
        true_energy = (response.norm / size) ** 2
        noise = 4 * EPS * np.sqrt(abs(gram.diagonal())).sum() ** 2
        # A relative error d of the expansion shows as 2d in its norm, and as d² in an error.
        noise += (self._energy - true_energy) ** 2 / max(true_energy, EPS)
        #: This is the uncertainty of a squared error. It is large if the terms cancel.
        self.noise = float(noise) if np.isfinite(noise) else math.inf

    def embed(self, exponents: Array, candidates: Array, fixed: Array) -> Embedding:
        """The embedding of (k,) exponents with their slopes, or else with (c,) candidates.

        The (j,) `fixed` exponents are those of the weights.
        """
        s, horizon = np.concatenate([exponents, candidates, fixed]), self._horizon
        own = len(s) - len(fixed)
        if not len(s):
            empty, nothing = s.reshape(0, 0), np.zeros((0, *self._shape))
            return Embedding(empty, empty, s == 0, empty, nothing, self._energy)
        plain, crossed = moments(s, s, horizon), moments(s, s.conj(), horizon)
        mixed = moments(s, self._exponents, horizon)
        pairs = horizon.poles(s).imag != 0
        degrees = range(1 if len(candidates) else 2)
        gram = np.block(
            [[_real_gram(plain[i + j], crossed[i + j], pairs) for j in degrees] for i in degrees]
        )
        overlap = np.vstack([to_real((mixed[j] @ self._residues).T, pairs).T for j in degrees])
        sizes = [np.sqrt(abs(crossed[2 * j].diagonal())) for j in degrees]
        size = np.concatenate([np.r_[part, part[pairs]] for part in sizes])
        R = _cholesky(gram / size / size[:, None]) * size
        target = la.solve_triangular(R, overlap, trans="T", check_finite=False)
        columns = [to_complex(part, pairs) for part in np.hsplit(R, len(degrees))]
        return Embedding(
            values=columns[0][:, :own],
            slopes=columns[-1][:, : len(exponents)],
            resolved=np.ones(own, bool),
            fixed=columns[0][:, own:],
            response=target.reshape(len(R), *self._shape),
            remainder=max(self._energy - np.sum(target**2), self.noise),
            noise=self.noise,
        )


def best_spectrum(response: Response, size: float) -> Spectrum | None:
    """The spectrum from the most accurate expansion, if any is of use."""
    best = None
    for expansion in expansions(response):
        spectrum = Spectrum(response, size, expansion)
        if spectrum.noise < (best.noise if best else 1):
            best = spectrum
        if best and best.noise < GOOD_ENOUGH:
            break
    return best


def moments(a: Array, b: Array, horizon: Horizon) -> list[Array]:
    """The integrals or sums of t^j exp(at) exp(bt) for j = 0, 1, 2, each over its two peaks.

    For (k,) exponents a and (l,) exponents b, each of the three has the shape (k, l).
    """
    s, length = a[:, None] + b, horizon.length
    peak = log_peaks(a, length)[:, None] + log_peaks(b, length)
    if horizon.discrete:
        s = s.real + 1j * (s.imag - 2 * np.pi * np.round(s.imag / (2 * np.pi)))
    if horizon.infinite:
        integrals = [-1 / s, 1 / s**2, -2 / s**3]
    else:
        integrals = [length ** (j + 1) * M for j, M in enumerate(_unit_moments(s * length, peak))]
    if not horizon.discrete:
        return integrals
    # The integral is the sum times the integral over one step; Leibniz's rule gives the rest.
    step = _unit_moments(s, np.zeros(s.shape))
    S0 = integrals[0] / step[0]
    S1 = (integrals[1] - S0 * step[1]) / step[0]
    S2 = (integrals[2] - 2 * S1 * step[1] - S0 * step[2]) / step[0]
    # That cancels for a short-lived product, whose sum is as good as infinite.
    q, brief = np.exp(s), (s.real < -1) & (s.real * length < -60)
    geometric = [1 / (1 - q), q / (1 - q) ** 2, q * (1 + q) / (1 - q) ** 3]
    sums = zip(geometric, (S0, S1, S2), strict=True)
    return [np.where(brief, G * np.exp(-peak), S) for G, S in sums]


def _unit_moments(s: Array, peak: Array) -> list[Array]:
    """The integrals of t^j exp(st - peak) over [0, 1] for j = 0, 1, 2, all of s's shape."""
    first, last = np.exp(-peak), np.exp(s - peak)
    M0 = (last - first) / s
    M1 = (last - M0) / s
    result = [M0, M1, (last - 2 * M1) / s]
    small = abs(s) < SERIES_RADIUS
    if small.any():
        series = np.vander(s[small], len(_SERIES), increasing=True) @ _SERIES
        for M, values in zip(result, series.T, strict=True):
            M[small] = values * first[small]
    return result


def _real_gram(plain: Array, crossed: Array, pairs: Array) -> Array:
    """The inner products (r, r) of the real and imaginary parts of k complex functions.

    `plain` (k, k) holds the integrals of f g, and `crossed` those of f times the conjugate of g.
    """
    with_real, with_imaginary = (plain + crossed) / 2, (plain - crossed)[:, pairs] / 2j
    return to_real(np.hstack([with_real, with_imaginary]).T, pairs)


def _cholesky(gram: Array) -> Array:
    """The upper factor (r, r) of a Gram matrix with a unit diagonal."""
    for jitter in JITTERS:
        R, failed = la.lapack.dpotrf(gram + jitter * np.eye(len(gram)))
        if not failed:
            return np.asarray(R)
    raise np.linalg.LinAlgError("the Gram matrix is indefinite")
