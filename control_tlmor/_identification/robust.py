"""Weights that let a least-squares fit ignore outliers."""

from __future__ import annotations

import numpy as np

from .._linalg.floats import Array

# A residual of this many deviations has no weight in Tukey's bisquare, which then loses only 5% of
# the efficiency of least squares on Gaussian noise.
BISQUARE = 4.685
# The median of the absolute value of Gaussian noise is this share of its deviation.
MEDIAN_SHARE = 0.6745


def bisquare_weights(residual: Array, floor: float) -> Array:
    """The roots (n,) of Tukey's weights for a residual (n,) with NaN where it does not count.

    The deviation of the noise comes from the median, and is at least `floor`.
    """
    known = residual[~np.isnan(residual)]
    deviation = max(np.median(abs(known)) / MEDIAN_SHARE if len(known) else 0.0, floor)
    return np.asarray(np.nan_to_num(1 - (residual / (BISQUARE * deviation)) ** 2).clip(0))
