"""Where the shifts of the projection lie."""

from __future__ import annotations

import math
from collections.abc import Sequence

import numpy as np

# The first shifts run from 4 / τ to the fastest pole, at most this ratio apart.
LOWEST, FIRST_RATIO = 4.0, 350.0
# Later ones go between them, down to this ratio apart and up to this many in all.
LEAST_RATIO, MOST_SHIFTS = 3.0, 10


def first_shifts(rate: float, speed: float, discrete: bool) -> list[float]:
    """A few shifts that span the rates from 1 / τ to `speed`. They suffice for diffusion."""
    lowest = LOWEST * rate
    highest = max(lowest, 2.0 if discrete else speed)
    rates = np.geomspace(lowest, highest, math.ceil(math.log(highest / lowest, FIRST_RATIO)) + 1)
    # The negative shift serves the poles near -1 that the trapezoidal rule leaves.
    return [*(1 + rates), -1 - math.sqrt(lowest)] if discrete else list(rates)


def neighbours(shift: float, shifts: Sequence[float], discrete: bool) -> list[float]:
    """New shifts on either side of one, since an oscillation needs one near its frequency."""
    rate, rates = shift - discrete, [other - discrete for other in shifts]
    if rate < 0:
        return []
    above = min((other for other in rates if other > rate), default=rate)
    below = max((other for other in rates if 0 < other < rate), default=rate)
    far = [other for other in (above, below) if max(other / rate, rate / other) > LEAST_RATIO**2]
    return [discrete + math.sqrt(rate * other) for other in far][: MOST_SHIFTS - len(shifts)]
