"""Moves at a repeated pole, for which nearby modes stand with huge amplitudes that cancel."""

from __future__ import annotations

from itertools import pairwise

import numpy as np

from .._linalg.diagonalization import perturbed
from .._linalg.floats import Array
from .fit import Fit
from .modes import Modes, diagonalize

# A mode this many times the size of the response may be about to meet another.
MEETING = 5.0


def crossed(fit: Fit) -> Modes | None:
    """The fit's modes with its nearly double pole a ± δ turned into a ± iδ, or the reverse."""
    modes = fit.modes
    meeting = _nearest_to_meeting(fit)
    if not meeting:
        return None
    poles, b = modes.poles[meeting], modes.directions[meeting]
    b = b / b[:, abs(b[0]).argmax(), None]
    new = modes.without(*meeting).plus(_turned(poles), _turned(b)).confined(fit.region)
    if new.order != modes.order or not np.isfinite(new.directions).all():
        return None
    return new


def _nearest_to_meeting(fit: Fit) -> list[int]:
    """Among the large modes, the pair or the two real ones whose poles are closest."""
    poles, pairs = fit.modes.poles, fit.modes.pairs
    large = np.linalg.norm(fit.amplitudes, axis=1) > MEETING
    reals = sorted(np.flatnonzero(large & ~pairs), key=lambda i: poles[i].real)
    gaps = [(2 * poles[i].imag, [int(i)]) for i in np.flatnonzero(large & pairs)]
    gaps += [((poles[j] - poles[i]).real, [int(i), int(j)]) for i, j in pairwise(reals)]
    return min(gaps)[1] if gaps else []


def _turned(values: Array) -> Array:
    """From one row a + iδ to the two rows a ± δ, or the reverse: (1, ...) to (2, ...) and back."""
    if len(values) == 1:
        return np.concatenate([values.real + values.imag, values.real - values.imag])
    first, second = values
    return np.array([(first + second) / 2 + 1j * (first - second) / 2])


def parted(fit: Fit, size: float) -> Modes:
    """The modes of a model that differs from the fit's by about this relative size.

    A pole of multiplicity k moves by the k-th root of that, so its modes cancel far less.
    """
    A, B, _ = fit.realizations(1.0)[0]
    return diagonalize(perturbed(A, size), B).confined(fit.region)
