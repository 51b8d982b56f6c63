"""Poles to start from: those of a subspace method, and real ones spread over the record.

A window of consecutive outputs is the observability matrix times a state, plus a linear function of
the inputs in that window. With the inputs projected out, the windows span the range of that matrix,
and its shift invariance gives the poles. Each output supplies windows of its own, so only the
poles are found here, and the descent finds the rest.

References
----------
M. Verhaegen and P. Dewilde, "Subspace model identification, part 1", International Journal of
Control 56, 1992.
"""

from __future__ import annotations

import math
from collections.abc import Iterator
from contextlib import suppress
from functools import partial

import numpy as np
import scipy.linalg as la
from numpy.lib.stride_tricks import sliding_window_view

from ..._input.record import Record, Trace
from ..._linalg.floats import Array
from ..._linalg.qr import triangle
from ..._varpro.fit import ROUNDING, Fit
from ..._varpro.search import Seed
from ..._varpro.target import BREAKDOWNS
from ..form import Form
from ..seeds import directed, with_poles
from .target import SampleTarget

# The windows come from this many even samples.
POINTS = 600
# A window has this many samples for each state.
LAGS_EACH = 12


class Subspace:
    """Poles by MOESP for orders up to about `highest`, from a whole record and from its start."""

    def __init__(self, record: Record, form: Form, highest: int) -> None:
        # Each trace is used from the first move of an input on.
        moving = []
        for trace in record.traces:
            onset = trace.onsets(form.starts[trace.experiment].u0).min()
            moving.append((trace, max(onset if onset < trace.t[-1] else 0, trace.t[0])))
        longest = max(trace.t[-1] - start for trace, start in moving)
        _, usual = record.spacings
        spacings = sorted({usual, max(usual, longest / POINTS)})
        self._spaces = []
        for h in spacings:
            lags = min(LAGS_EACH * highest, min(POINTS, math.floor(longest / h) + 1) // 4)
            self._spaces.append((h, _window_space(moving, h, lags)))

    def poles(self, order: int) -> Iterator[Array]:
        """For each spacing that has the lags for them, (k,) poles with one of each pair."""
        for h, U in self._spaces:
            if order < U.shape[1]:
                z = np.linalg.eigvals(la.lstsq(U[:-1, :order], U[1:, :order])[0]).astype(complex)
                z = z[z.imag >= 0]
                yield np.log(np.where(z.imag > 0, z, abs(z).clip(1e-9))) / h


def _window_space(moving: list[tuple[Trace, float]], h: float, lags: int) -> Array:
    """The directions (lags, lags) of the free response in windows, the strongest first."""
    if lags < 2:
        return np.zeros((0, 0))
    windows = [np.zeros((1, lags))]
    for trace, start in moving:
        grid = start + h * np.arange(min(POINTS, math.floor((trace.t[-1] - start) / h) + 1))
        if len(grid) < 2 * lags:
            continue
        # Each input is read half a step later, where rounding cannot put it before its change.
        inputs = [signal.seen(grid, grid, h * 1e-9 - h / 2).values for signal in trace.signals]
        blocks = [np.ones((len(grid) - lags + 1, 1))]
        blocks += [sliding_window_view(u, lags) for u in inputs if np.ptp(u)]
        forced = la.orth(np.hstack(blocks))
        for y in trace.y.T:
            if (known := ~np.isnan(y)).any():
                H = sliding_window_view(np.interp(grid, trace.t[known], y[known]), lags)
                windows.append(H - forced @ (forced.T @ H))
    return np.asarray(np.linalg.svd(triangle(np.vstack(windows)))[2].T)


def spread(target: SampleTarget, order: int) -> Array:
    """Real poles (order,), evenly over the decades between the record's length and its spacing."""
    fastest = max(-target.region.lowest / 30, 10)
    return np.asarray(-np.geomspace(1, fastest, 2 * order + 1)[1::2] + 0j)


def seeds(target: SampleTarget, subspace: Subspace, order: int, number: int) -> list[Seed]:
    """The seeds for an order. Round zero has only the best, and all later rounds are alike."""
    pools = [*subspace.poles(order), spread(target, order)]
    if number == 0:
        pools = [min(pools, key=partial(_error, target))]
    return [partial(with_poles, target, poles) for poles in pools]


def _error(target: SampleTarget, poles: Array) -> float:
    """The penalised error with (k,) poles."""
    with suppress(*BREAKDOWNS):
        error = Fit(target, directed(target, poles), ROUNDING, 1.0).penalized
        return error if math.isfinite(error) else math.inf
    return math.inf
