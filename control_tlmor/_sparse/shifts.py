"""Where the shifts of the projection lie."""

from __future__ import annotations

import math

import numpy as np

# The shifts run from 4 / τ to the fastest pole, at most this ratio apart.
LOWEST, FIRST_RATIO = 4.0, 350.0


def first_shifts(rate: float, speed: float, discrete: bool) -> list[float]:
    """A few shifts that span the rates from 1 / τ to `speed`."""
    lowest = LOWEST * rate
    highest = max(lowest, 2.0 if discrete else speed)
    rates = np.geomspace(lowest, highest, math.ceil(math.log(highest / lowest, FIRST_RATIO)) + 1)
    # The negative shift serves the poles near -1 that the trapezoidal rule leaves.
    return [*(1 + rates), -1 - math.sqrt(lowest)] if discrete else list(rates)
