"""Time weights u and v that are constant on panels, and the peak of their convolution.

The convolution u ∗ v is linear between the sums of two edges, so its values at those sums give its
peak exactly. The bound is a sum of squares over that peak. At the best weights, each panel has the
same share in both, and a fixed-point iteration moves the weights toward that.
"""

from __future__ import annotations

import math
from functools import lru_cache

import numpy as np

from .._host.concurrency import cached_property
from .._linalg.floats import Array

# Panels halve this many times toward the end.
END_HALVINGS = 3
# Toward the start they halve down to the cell, but are merged so that there are at most this many.
MOST_AT_START = 14
# The longest panel is this many halvings shorter than the whole.
WIDEST = 3
# One improvement of the weights takes this many steps.
STEPS = 6
# Each step takes this power of the correction, since a whole one would overshoot.
STRIDE = 0.11
# The mean of this power of the convolution is a smooth stand-in for its peak.
POWER = 16
# No panel's share counts for less than this, so that no weight vanishes.
LEAST_SHARE = 1e-4


def kinks_of(edges: Array) -> Array:
    """The (k + 2,) sums of two of some (panels + 1,) edges, in order."""
    return np.unique(edges[:, None] + edges)


def overlaps(edges: Array) -> Array:
    """The convolution (k, panels, panels) of each panel with each other, at the inner kinks."""
    low, high, t = edges[:-1], edges[1:], kinks_of(edges)[1:-1, None, None]
    lengths = np.minimum(high[:, None], t - low) - np.maximum(low[:, None], t - high)
    return np.asarray(lengths.clip(0))


class Panels:
    """A partition of [0, length] into `count` panels, each of pieces of the length 2^level.

    Attributes
    ----------
    levels, owners : list of int
        For each piece in turn its level, and the panel that it belongs to.
    """

    def __init__(self, length: float, cell: int) -> None:
        widest = max(math.floor(math.log2(length)) - WIDEST, cell)
        finest = max(widest - END_HALVINGS, cell)
        # The pieces at the start add up to one widest panel, and so do those at the end.
        start = [cell, *range(cell, widest)]
        end = [*range(widest - 1, finest - 1, -1), finest] if length > 2.0**widest else []
        remaining = length - 2.0**widest * (2 if end else 1)
        middle = []
        for level in range(widest, cell - 1, -1):
            pieces, remaining = divmod(remaining, 2.0**level)
            middle += [level] * int(pieces)
        self.levels = [*start, *middle, *end]

        pieces_each = math.ceil(len(start) / MOST_AT_START)
        first_owners = [k // pieces_each for k in range(len(start))]
        # The short pieces that an odd length leaves in the middle join the last whole panel.
        opens_panel = [level == widest for level in middle] + [True] * len(end)
        later_owners = first_owners[-1] + np.cumsum(opens_panel, dtype=int)
        self.owners = [*first_owners, *later_owners]
        self.count = self.owners[-1] + 1

        widths = np.bincount(self.owners, 2.0 ** np.array(self.levels))
        self._edges = np.r_[0, np.cumsum(widths)]
        self._overlaps = overlaps(self._edges)

    def peak(self, weights: Array) -> float:
        """The maximum of u ∗ v, for weights (2, panels)."""
        return float((self._overlaps @ weights[1] @ weights[0]).max())

    @cached_property
    def first_weights(self) -> Array:
        """The weights (2, panels) that sample 1 / √t, whose convolution with itself is flat."""
        return np.tile(np.diff(np.sqrt(self._edges)) / np.diff(self._edges), (2, 1))

    def improved(self, weights: Array, shares: Array) -> Array:
        """Better weights, from the panels' shares in the sum of squares. All are (2, panels)."""
        shares = shares.clip(LEAST_SHARE)
        for _ in range(STEPS):
            u, v = weights
            slopes_by_u = self._overlaps @ v
            convolution = slopes_by_u @ u
            near_peak = (convolution / convolution.max()) ** (POWER - 1)
            by_u = near_peak @ slopes_by_u
            by_v = u @ np.tensordot(near_peak, self._overlaps, 1)
            peak_shares = weights * [by_u, by_v] / (near_peak @ convolution)
            weights = weights * (shares / peak_shares).clip(0.1, 10) ** STRIDE
        return weights


panels = lru_cache(32)(Panels)
