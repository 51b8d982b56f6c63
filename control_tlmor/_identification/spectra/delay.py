"""A scan of the dead times of a frequency response, from which a descent takes over."""

from __future__ import annotations

import math
from contextlib import suppress
from functools import partial

import numpy as np

from ..._input.spectrum import Spectrum
from ..._linalg.floats import Array
from ..._varpro.fit import Fit
from ..._varpro.target import BREAKDOWNS, NONE
from ..form import Form
from ..seeds import directed
from .relocation import relocated
from .target import SpectrumTarget, region_of

# A scan sees at most this many frequencies.
SCANNED = 500
# It takes this many even steps up to the slope of the phase, and as many fine ones around it.
SCAN_STEPS = 9
# The poles are relocated this many times at each.
SCAN_ROUNDS = 3


def scanned(whole: Spectrum, form: Form, order: int) -> Form:
    """The form with the dead times at which relocated poles do best, input by input."""
    spectrum = whole.thinned(SCANNED)
    region, delays = region_of(spectrum, form.stable, NONE), _phase_slopes(whole)

    def error(j: int, delay: float) -> float:
        moved = np.where(np.arange(len(delays)) == j, delay, delays)
        target = SpectrumTarget(spectrum, form._replace(delays=moved), region)
        with suppress(*BREAKDOWNS):
            poles = relocated(spectrum, moved, order, form.stable, SCAN_ROUNDS)
            return float(
                np.nan_to_num(Fit.first(target, directed(target, poles), 1.0).error, nan=1)
            )
        return math.inf

    # Several inputs get a second pass, since each was scanned with the others still wrong.
    for j, slope in list(enumerate(delays)) * min(len(delays), 2):
        near = slope + np.linspace(-math.pi, math.pi, SCAN_STEPS) / spectrum.omega[-1]
        grid = np.unique(np.r_[np.linspace(0, slope, SCAN_STEPS), near].clip(0))
        delays[j] = min(grid, key=partial(error, j))
    return form._replace(delays=delays)


def _phase_slopes(spectrum: Spectrum) -> Array:
    """For each input, the typical fall (m,) of the phase by frequency, in the upper half."""
    omega, firsts = np.unique(spectrum.omega, return_index=True)
    upper = slice(max(len(omega) // 2 - 1, 0), None)
    values, gaps = spectrum.values[firsts][upper], np.diff(omega[upper])
    turns = np.sum(values[:-1] * values[1:].conj(), axis=2)
    slopes = [np.angle(turn[turn != 0]) / gaps[turn != 0] for turn in turns.T]
    return np.array([max(np.median(each), 0.0) if len(each) else 0.0 for each in slopes])
