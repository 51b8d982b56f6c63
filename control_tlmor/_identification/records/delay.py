"""Scans of the dead time, in which the error has a local minimum at nearly every sample.

The poles are held still, so each trial is one linear solve. The descent takes over from the best.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from contextlib import suppress
from functools import cache, partial

import numpy as np
import scipy.fft

from ..._input.record import Record, Trace
from ..._linalg.floats import Array
from ..._varpro.fit import ROUNDING, Fit
from ..._varpro.modes import Modes
from ..._varpro.target import BREAKDOWNS
from ..form import Form
from .target import SampleTarget

# A scan takes this many even steps, and as many geometric ones.
COARSE = 16
# It goes up to this share of the time that follows an input's first move.
LONGEST = 0.8
# It then closes in with this many points at a time.
FINE_POINTS = 6
# The cross-correlation with an input is taken on a grid of at most this many points.
MOST_POINTS = 2**15
# The stairs of a feedthrough are those of this many changes of an input at most.
MOST_CHANGES = 500
# A dead time is tried this share of a stair's width from its edge, which rounding blurs.
STAIR_MARGIN = 0.01


def scanned(target: SampleTarget, modes: Modes, ridge: float = ROUNDING) -> Form:
    """The form with the dead times that suit these modes best, one input after another."""
    record, form = target.record, target.form
    for j in range(record.inputs):
        cost = cache(partial(_cost, target, form, modes, ridge, j))
        grid = _coarse_grid(record, form, modes, j)
        form = form.with_delay(j, _closed_in(grid, cost, record.spacings[1]))
    return form


def elsewhere(target: SampleTarget, modes: Modes, ridge: float, j: int, near: float) -> float:
    """The best dead time of input j among those that are not this `near` to the present one."""

    def cost(delay: float) -> float:
        if abs(delay - target.form.delays[j]) <= near:
            return math.inf
        return _cost(target, target.form, modes, ridge, j, delay)

    grid = _coarse_grid(target.record, target.form, modes, j)
    return _closed_in(grid, cache(cost), target.record.spacings[1])


def aligned(target: SampleTarget, modes: Modes) -> Form:
    """The form with each dead time on the best stair within a sample or two.

    A feedthrough makes the error a staircase in the dead time, which no descent goes down. A stair
    ends where a change of the input falls on a sample, so uneven samples make many.
    """
    form = target.form
    for j, delay in enumerate(target.form.delays):
        ends = np.unique(
            np.concatenate([_stair_ends(trace, j, delay) for trace in target.record.traces])
        )
        # The modes suit the present dead time, so each stair is tried at the point nearest to it.
        margins = np.diff(ends) * STAIR_MARGIN
        nearest = np.clip(delay, ends[:-1] + margins, ends[1:] - margins)
        stairs = np.unique(np.r_[delay, ends[ends == 0], nearest])
        cost = cache(partial(_cost, target, form, modes, ROUNDING, j))
        while len(stairs) > FINE_POINTS + 2:
            some = np.linspace(0, len(stairs) - 1, FINE_POINTS + 2).round().astype(int)
            low, _, high = _bracket(stairs[some], cost)
            stairs = stairs[(low <= stairs) & (stairs <= high)]
        form = form.with_delay(j, min(stairs, key=cost))
    return form


def _stair_ends(trace: Trace, j: int, delay: float) -> Array:
    """The (any,) dead times near this one at which a change of input j falls on a sample."""
    knots = trace.signals[j].knots[:MOST_CHANGES]
    samples = np.searchsorted(trace.t, knots + delay) + np.arange(-2, 2)[:, None]
    return np.ravel((trace.t[samples.clip(0, len(trace.t) - 1)] - knots).clip(0).round(12))


def _closed_in(grid: Array, cost: Callable[[float], float], width: float) -> float:
    """A minimum to within this width, near the best point of a sorted (any,) grid."""
    low, best, high = _bracket(grid, cost)
    while high - low > width:
        grid = np.unique(np.r_[best, np.linspace(low, high, FINE_POINTS + 2)])
        low, best, high = _bracket(grid, cost)
    return float(best)


def _bracket(grid: Array, cost: Callable[[float], float]) -> tuple[float, float, float]:
    """The best point of a sorted (any,) grid, between its two neighbours."""
    best = int(np.argmin([cost(delay) for delay in grid]))
    return grid[max(best - 1, 0)], grid[best], grid[min(best + 1, len(grid) - 1)]


def _cost(
    target: SampleTarget, form: Form, modes: Modes, ridge: float, j: int, delay: float
) -> float:
    moved = SampleTarget(target.record, form.with_delay(j, delay), target.weighting, target.region)
    with suppress(*BREAKDOWNS):
        cost = Fit(moved, modes, ridge, 1.0).cost
        return cost if math.isfinite(cost) else math.inf
    return math.inf


def _coarse_grid(record: Record, form: Form, modes: Modes, j: int) -> Array:
    """The (any,) dead times of input j that are tried first, in order."""

    def time_left(trace: Trace) -> float:
        u0 = form.starts[trace.experiment].u0[j]
        return float(trace.t[-1] - trace.signals[j].less(u0).onset())

    trace = max(record.traces, key=time_left)
    _, spacing = record.spacings
    longest = max(LONGEST * time_left(trace), spacing)
    geometric = np.r_[0, np.geomspace(spacing, longest, COARSE)]
    before_peak = np.clip(_correlation_peak(trace, j, spacing) - geometric[:-1:2], 0, longest)
    # Zeros can make up for a dead time that is a little too short.
    now = form.delays[j]
    later = now + np.linspace(0, 2 / abs(modes.poles).max(initial=1), COARSE)
    even = np.linspace(0, longest, COARSE)
    return np.unique(np.r_[geometric, even, before_peak, now, later[later < longest]])


def _correlation_peak(trace: Trace, j: int, spacing: float) -> float:
    """The lag at which the outputs change most like input j. A busy input has a narrow one."""
    count = min(math.ceil(trace.t[-1] / spacing), MOST_POINTS) + 2
    grid = np.linspace(0, trace.t[-1], count)
    u = trace.signals[j].seen(grid, grid, 1e-9 / count).values
    length = scipy.fft.next_fast_len(2 * count, real=True)
    spectrum, strength = scipy.fft.rfft(np.diff(u[1:]), length).conj(), np.zeros(count)
    for y in trace.y.T:
        if (known := ~np.isnan(y)).any():
            changes = np.diff(np.interp(grid[1:], trace.t[known], y[known]))
            correlation = scipy.fft.irfft(spectrum * scipy.fft.rfft(changes, length), length)
            strength += correlation[:count] ** 2
    return float(grid[strength.argmax()])
