"""Modes to which a family gives no weight.

No derivative moves such a mode, so a descent cannot find a use for it. It is put where the error
falls fastest, as in the conditional gradient method. If there is no such place, more states cannot
help.
"""

from __future__ import annotations

from contextlib import suppress
from itertools import islice

from .fit import Fit
from .moves import additions
from .target import BREAKDOWNS

# This many of the best places are tried.
PLACES = 3


def revived(fit: Fit, least_gain: float) -> Fit | None:
    """The fit with one idle mode moved, if there is one and that lowers the cost by so much."""
    if not fit.idle:
        return None
    with suppress(*BREAKDOWNS):
        fewer = fit.with_modes(fit.modes.without(fit.idle[0]))
        for modes in islice(additions(fewer, pairs=False), PLACES):
            if (trial := fit.with_modes(modes)).cost < fit.cost - least_gain:
                return trial
    return None
