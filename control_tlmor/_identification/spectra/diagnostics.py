"""Checks of a frequency response, and of what its model does where there are no data."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from ..._input.spectrum import Spectrum
from .estimate import SpectrumEstimate
from .target import shapes

# A peak of this many times the largest value of the data would rule any simulation.
TOWERING = 5.0
# Above the band, the model is looked at on this many frequencies beside those of its poles.
LOOKS = 50
# The scattering matrix of a passive network has a gain of one at most, and noise may add this.
MOST_GAIN = 1.05
# Some of the power comes back at some frequency, so the gain is at least this.
LEAST_GAIN = 0.1
# An impedance never has a real part below this share of its largest gain, even with noise.
ACTIVE = -0.05


class Peak(NamedTuple):
    """A frequency, which may be infinite, and the gain there over the largest of the data."""

    omega: float
    ratio: float


def peak_outside(estimate: SpectrumEstimate) -> Peak | None:
    """The highest peak of the model outside the band, if it towers over the data.

    Below the band only a resonance counts, since many plants do have their largest gain at rest.
    """
    spectrum, modal = estimate.target.spectrum, estimate.modal
    exponents = estimate.target.region.exponents(modal.poles)
    bottom, top = spectrum.omega[[0, -1]]
    resonances = exponents.imag[exponents.imag > abs(exponents.real)]
    end = math.pi if spectrum.dt else -estimate.target.region.lowest * 100
    above = np.geomspace(top, max(end, top), LOOKS)
    omega = np.r_[resonances[(resonances < bottom) | (resonances > top)], above]
    values = np.tensordot(
        shapes(spectrum._replace(omega=omega).points, modal.poles), modal.residues, 1
    )
    real, imaginary = np.split(values.real, 2)
    gains = abs(real + 1j * imaginary + modal.D).max(axis=(1, 2))
    highest = int(np.argmax(gains))
    ratio = gains[highest] / abs(spectrum.values).max()
    is_at_infinity = not spectrum.dt and highest == len(omega) - 1
    return Peak(math.inf if is_at_infinity else omega[highest], ratio) if ratio > TOWERING else None


def looks_like_scattering(spectrum: Spectrum) -> bool:
    """Whether a square response, in the user's units, has a gain below one but is no impedance."""
    H = spectrum.values[spectrum.known.all(axis=(1, 2))]
    gain = np.linalg.norm(H, 2, axis=(1, 2)).max(initial=0)
    least_real_part = np.linalg.eigvalsh(H + H.conj().swapaxes(1, 2)).min(initial=0) / 2
    return bool(LEAST_GAIN < gain < MOST_GAIN and least_real_part < ACTIVE * gain)
