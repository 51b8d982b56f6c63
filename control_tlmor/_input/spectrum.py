"""From a `FrequencyResponseData` to checked arrays."""

from __future__ import annotations

from typing import Any, NamedTuple

import control as ct
import numpy as np

from .._linalg.floats import Array
from . import arguments, time_base


class Spectrum(NamedTuple):
    """A frequency response.

    Attributes
    ----------
    omega : (N,) array
        The frequencies, rising and not negative.
    values : (N, m, p) complex array
        By frequency, input and output. A lost point is zero.
    weights : (N, m, p) array
        The factor of each error. It is zero for a lost point.
    known : (N, m, p) bool array
    """

    omega: Array
    values: Array
    weights: Array
    known: Array
    dt: float | bool = 0

    @property
    def points(self) -> Array:
        """The (N,) values of s or z."""
        return np.exp(1j * self.omega * float(self.dt)) if self.dt else 1j * self.omega

    @property
    def numbers(self) -> int:
        """How many real numbers it holds at distinct frequencies."""
        omega, firsts = np.unique(self.omega, return_index=True)
        counted = np.logical_or.reduceat(self.weights > 0, firsts)
        return int(np.sum(counted.sum(axis=(1, 2)) * np.where(omega > 0, 2, 1)))

    def advanced(self, delays: Array) -> Array:
        """The values (N, m, p) with these (m,) dead times taken out."""
        return np.asarray(self.values * np.exp(1j * np.outer(self.omega, delays))[:, :, None])

    def thinned(self, size: int) -> Spectrum:
        """The response at no more than this many of its frequencies."""
        if len(self.omega) <= size:
            return self
        kept = np.linspace(0, len(self.omega) - 1, size).round().astype(int)
        omega, values, weights, known = (array[kept] for array in self[:4])
        return Spectrum(omega, values, weights, known, self.dt)


def as_spectrum(data: ct.FrequencyResponseData, weight: Any = None) -> Spectrum:
    """The checked response, with its weights."""
    omega = np.array(data.omega, float)
    values = np.array(data.frdata if hasattr(data, "frdata") else data.fresp, complex).T
    if not np.isfinite(omega).all() or np.isinf(values).any():
        raise ValueError("the frequencies and the response must be finite: NaN marks a lost point")
    known = ~np.isnan(values)
    values = np.where(known, values, 0)
    if not (omega.any() and values.any()):
        raise ValueError(
            "the response is zero or has no frequency above zero: nothing can be fitted"
        )
    if not values.imag.any() and (values.real >= 0).all():
        raise ValueError(
            "the response is real and positive throughout, like magnitudes without their phase: "
            "pass magnitude * np.exp(1j * phase), with the phase in radians"
        )
    weights = _weights(weight, values, known)
    # A real system has the conjugate response at the opposite frequency.
    values[omega < 0] = values[omega < 0].conj()
    order = np.argsort(abs(omega), kind="stable")
    dt = time_base.checked(data.dt, "data.dt") or 0
    return Spectrum(abs(omega)[order], values[order], weights[order], known[order], dt)


def _weights(weight: Any, values: Array, known: Array) -> Array:
    """The weights (N, m, p), for values and a mask of that shape."""
    if weight is None:
        return known.astype(float)
    if isinstance(weight, str):
        arguments.choice(weight, "weight", ("relative",))
        return np.asarray(np.divide(1, abs(values), np.zeros(values.shape), where=values != 0))
    array, shape = np.asarray(weight), values.shape[::-1]
    if array.dtype.kind not in "biuf" or array.shape not in (shape, shape[2:]):
        raise ValueError(
            f"weight must be 'relative', or real numbers of the shape {shape[2:]} or {shape}: one "
            "for each frequency, or for each output, input and frequency"
        )
    weights = np.where(known, np.broadcast_to(array, shape).T, 0.0)
    if not (np.isfinite(weights).all() and (weights >= 0).all() and (weights * values).any()):
        raise ValueError("weight must be finite and not negative, and not zero throughout")
    return weights
