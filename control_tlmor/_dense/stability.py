"""The margin by which a model counts as stable, and a way to give it that margin."""

from __future__ import annotations

import math

import numpy as np

from .realization import Realization
from .response import Response

# A stable model decays at least at the rate 0.001 / τ, or half as fast as the system.
MARGIN = 1e-3


def stability_bound(full: Response) -> float:
    """The largest growth rate, a negative one, that a stable model of `full` may have."""
    return -min(MARGIN * min(full.rate, 1), -full.growth / 2 if full.stable else math.inf)


def mirrored(model: Realization, bound: float, discrete: bool) -> Realization:
    """The model with each growth rate above `bound` reflected in it."""
    if not model.order:
        return model
    rotated = model.in_schur_form()[0]
    T = rotated.A
    firsts = np.flatnonzero(np.r_[True, T.diagonal(-1) == 0])
    moved = False
    for first, last in zip(firsts, [*firsts[1:], len(T)], strict=True):
        block = T[first:last, first:last]
        pole = np.linalg.eigvals(block)[0]
        excess = (np.log(abs(pole)) if discrete else pole.real) - bound
        if excess > 0:
            moved = True
            block[:] = (
                block * np.exp(-2 * excess) if discrete else block - 2 * excess * np.eye(len(block))
            )
    return rotated if moved else model
