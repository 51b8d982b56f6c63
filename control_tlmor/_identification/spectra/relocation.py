"""Poles to start from, by the pole relocation of vector fitting.

For given poles, σ(s) H(s) ≈ N(s) is linear in the partial fractions of σ and N. The zeros of σ are
better poles. The mean of σ is held at one, which copes with noise better than fixing σ(∞). Discrete
data are mapped to the imaginary axis by the bilinear transform.

References
----------
B. Gustavsen and A. Semlyen, "Rational approximation of frequency domain responses by vector
fitting", IEEE Transactions on Power Delivery 14, 1999.
B. Gustavsen, "Improving the pole relocating properties of vector fitting", ibid. 21, 2006.
"""

from __future__ import annotations

from collections.abc import Iterator
from itertools import islice

import numpy as np

from ..._input.spectrum import Spectrum
from ..._linalg.conjugate_pairs import to_real
from ..._linalg.floats import Array, column_norms
from ..._linalg.qr import triangle
from ..._varpro.modes import Modes
from .target import shapes

# The first poles have this damping.
DAMPING = 0.01
# Poles are at rest when a round moves each by less than this share of its rate of decay.
AT_REST = 1e-3
# Only this many channels are looked at: the strongest.
MOST_CHANNELS = 9
# The bilinear transform takes no frequency nearer than this to the Nyquist frequency.
NYQUIST_GAP = 1e-3


def relocations(spectrum: Spectrum, delays: Array, order: int, stable: bool) -> Iterator[Array]:
    """The (k,) poles of an order after each round, once (m,) dead times are taken out.

    They hold one of each pair. The rounds end when the poles have come to rest.
    """
    omega, count = spectrum.omega, len(spectrum.omega)
    if spectrum.dt:
        limit = np.pi - NYQUIST_GAP
        omega = 2 * np.tan(np.angle(spectrum.points).clip(-limit, limit) / 2)
    values, weights = (x.reshape(count, -1) for x in (spectrum.advanced(delays), spectrum.weights))
    strongest = np.argsort(-column_norms(abs(weights * values)))[:MOST_CHANNELS]
    places = np.quantile(abs(omega[omega != 0]), (np.arange(order // 2) + 0.5) / max(order // 2, 1))
    poles = np.r_[places * (1j - DAMPING), [-np.median(abs(omega[omega != 0]))] * (order % 2)]
    while True:
        old = poles
        poles = _zeros_of_sigma(1j * omega, values[:, strongest], weights[:, strongest], poles)
        poles = np.sort(-abs(poles.real) + 1j * poles.imag if stable else poles)
        yield (2 + poles) / (2 - poles) if spectrum.dt else poles
        if len(poles) == len(old) and (abs(poles - old) <= AT_REST * abs(poles.real)).all():
            return


def relocated(spectrum: Spectrum, delays: Array, order: int, stable: bool, rounds: int) -> Array:
    """The (k,) poles after at most this many rounds."""
    *_, poles = islice(relocations(spectrum, delays, order, stable), rounds)
    return poles


def _zeros_of_sigma(points: Array, values: Array, weights: Array, poles: Array) -> Array:
    """Better (any,) poles than these (k,), for values and weights (N, channels) at (N,) points."""
    pairs = poles.imag > 0
    real, imaginary = np.split(to_real(shapes(points, poles), pairs), 2)
    basis = np.c_[real + 1j * imaginary, np.ones(len(points))]
    sizes = column_norms(abs(basis))
    basis, k = basis / sizes, len(sizes)
    blocks = []
    for value, weight in zip(values.T, weights.T, strict=True):
        both = weight[:, None] * np.c_[basis, -value[:, None] * basis]
        # The trailing block of the triangle has the channel's own numerator eliminated.
        blocks.append(triangle(np.vstack([both.real, both.imag]))[k:, k:])
    heavy = np.linalg.norm(weights * values)
    rows = np.vstack([*blocks, heavy * basis.real.mean(axis=0)])
    sigma = np.linalg.lstsq(rows, heavy * np.eye(len(rows))[-1])[0] / sizes
    modes = Modes(poles, np.ones((len(poles), 1), complex))
    zeros = np.linalg.eigvals(modes.state_matrix() - modes.input_matrix() * sigma[:-1] / sigma[-1])
    return np.asarray(zeros[zeros.imag >= 0], complex)
