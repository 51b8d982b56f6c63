"""One model of a frequency response.

The residual along the frequency axis takes the place of that in time. So a smooth one counts as
coloured noise, and all channels share one model of it, as they share one sum of squares.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import cast

import numpy as np

from ..._input.spectrum import Spectrum
from ..._linalg.floats import Array, magnitude
from ..._varpro.constrained import kind_of_fit
from ..._varpro.fit import ROUNDING, Fit
from ..._varpro.levenberg_marquardt import Descent, descend
from ..._varpro.modes import Modes
from ..._varpro.region import Region
from ..estimate import FLOOR, SETTLED, Effort, Estimate
from ..form import Form
from ..noise import Noise
from ..robust import bisquare_weights
from .target import SpectrumTarget


@dataclass(frozen=True, eq=False)
class SpectrumEstimate(Estimate):
    """A fitted model, with a residual (N, m, p). Its `target` has the weights that were found."""

    target: SpectrumTarget


class SpectrumEstimator:
    """Descents on all frequencies. `observe` sees each step."""

    def __init__(self, spectrum: Spectrum, robust: bool, observe: Callable[[Fit], bool]) -> None:
        self.spectrum, self.robust, self._observe = spectrum, robust, observe
        weights = spectrum.weights
        self._size = magnitude(weights * spectrum.values) / math.sqrt(np.count_nonzero(weights))

    def estimate(
        self, form: Form, region: Region, modes: Modes, effort: Effort
    ) -> SpectrumEstimate:
        """The minimum near some modes. For a robust one, the descent and the weights take turns."""
        estimate = self._descended(SpectrumTarget(self.spectrum, form, region), modes, effort)
        for _ in range(effort.turns if self.robust else 0):
            before = estimate.criterion
            target = SpectrumTarget(self._reweighted(estimate), estimate.form, region)
            estimate = self._descended(target, estimate.modes, effort)
            if abs(estimate.criterion - before) < SETTLED:
                break
        return estimate

    def summary(self, descent: Descent) -> SpectrumEstimate:
        """The estimate at the end of a descent."""
        fit, target = descent.fit, cast(SpectrumTarget, descent.fit.target)
        modal, kept = target.modal(fit), target.spectrum.weights > 0
        residual = target.residual(modal)
        misses = self.spectrum.weights * residual / self._size
        pieces = []
        for j, i in np.ndindex(modal.D.shape):
            channel = misses[kept[:, j, i], j, i]
            pieces += [channel.real, channel.imag]
        noise = Noise.of([pieces], FLOOR**2 + (ROUNDING * fit.amplitude) ** 2)
        points = int(np.count_nonzero(self.spectrum.weights))
        criterion = noise.criterion + target.form.price(fit.modes.order, kept.shape[2], 2 * points)
        # An outlier costs an unknown for each of its parts, so no pair of poles gains by it.
        outliers = points - np.count_nonzero(kept)
        criterion += outliers * 2 * math.log(noise.pooled.variance * 2 * points)
        return SpectrumEstimate(
            form=target.form,
            modes=fit.modes,
            modal=modal,
            realizations=target.realizations(fit),
            residual=residual,
            error=fit.error,
            deviation=math.sqrt(noise.pooled.power),
            misfits=_misfits(target.spectrum, residual),
            noises=[noise],
            criterion=criterion,
            converged=descent.converged,
            target=target,
        )

    def _descended(self, target: SpectrumTarget, modes: Modes, effort: Effort) -> SpectrumEstimate:
        start = kind_of_fit(target).first(target, modes, 1.0)
        return self.summary(descend(start, effort.steps, effort.rtol, self._observe))

    def _reweighted(self, estimate: SpectrumEstimate) -> Spectrum:
        """The response with its outliers discounted."""
        given = self.spectrum.weights
        misses = np.where(given > 0, given * abs(estimate.residual), np.nan)
        factors = bisquare_weights(misses.ravel(), FLOOR * self._size)
        return self.spectrum._replace(weights=given * factors.reshape(given.shape))


def _misfits(spectrum: Spectrum, residual: Array) -> Array:
    """The weighted norm (p,) of a residual (N, m, p), over that of the data about their mean."""
    squares = spectrum.weights**2
    mean = np.sum(squares * spectrum.values, axis=0) / squares.sum(axis=0).clip(1e-300)
    variation = np.sum(squares * abs(spectrum.values - mean) ** 2, axis=(0, 1))
    # An output that is constant can still be missed, by more than the data's own accuracy.
    least = FLOOR**2 * np.sum(squares * abs(spectrum.values) ** 2)
    return np.asarray(
        np.sqrt(np.sum(squares * abs(residual) ** 2, axis=(0, 1)) / (variation + least))
    )
