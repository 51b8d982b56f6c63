"""The states that a family has no use for.

A free model gains from every state until it is exact. A member does not: its surplus modes are
idle, or share one pole between them.
"""

from __future__ import annotations

from contextlib import suppress

from .constrained import ConstrainedFit
from .fit import Fit
from .levenberg_marquardt import Cutoff, descend
from .moves import removals
from .search import AHEAD, FLOOR
from .target import BREAKDOWNS

# A state is of no use if the error without it is within this ratio.
NO_USE = 1.0001


def fewest(fit: Fit, maxiter: int, rtol: float, least: int = 0) -> Fit:
    """A fit at a minimum without the states that are of no use, down to `least` modes."""
    limit = NO_USE * fit.penalized + FLOOR
    with suppress(*BREAKDOWNS):
        while isinstance(fit, ConstrainedFit) and len(fit.modes.poles) > least:
            smaller = _one_state_less(fit, maxiter, rtol, Cutoff(limit, back=1, ahead=AHEAD))
            if not smaller.penalized <= limit:
                break
            fit = smaller
    return fit


def _one_state_less(fit: Fit, maxiter: int, rtol: float, cutoff: Cutoff) -> Fit:
    if fit.idle:
        return fit.with_modes(fit.modes.without(fit.idle[0]))
    start = fit.with_modes(next(removals(fit, 1)))
    if not start.modes.order:
        return start
    return descend(start, maxiter, rtol, lambda _: False, cutoff).fit
