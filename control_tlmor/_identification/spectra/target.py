"""A frequency response as a `Target`.

The mode Re(exp(st) R) with the pole λ has the response ½ [R / (x - λ) + R̄ / (x - λ̄)] at the point
x = iω or exp(iωT). Its real and imaginary parts are Re(Φ R), for

    Φ = ½ [1 / (x - λ) + 1 / (x̄ - λ)]    and    Φ = [1 / (x - λ) - 1 / (x̄ - λ)] / 2i,

which are analytic in λ. Each frequency gives these two rows. A dead time is taken out of the data,
which changes no error, since it only turns the phase.
"""

from __future__ import annotations

import math
from collections.abc import Hashable

import numpy as np

from ..._host.concurrency import cached_property
from ..._input.spectrum import Spectrum
from ..._linalg.floats import Array, magnitude
from ..._lti.horizon import DEADBEAT
from ..._lti.realization import Realization
from ..._varpro.fit import Fit
from ..._varpro.region import DiscreteRegion, Region
from ..._varpro.target import NONE, Data, Ports
from ..form import LEAST_DECAY, Form
from ..model import Modal
from ..zeros import markov_rows

# A pole may be this many times faster than the highest frequency.
REACH = 1e4
# The candidates for a new mode are spaced as if there were at most this many frequencies.
MOST_RESOLVED = 300


def region_of(spectrum: Spectrum, stable: bool, hints: Array) -> Region:
    """The exponents that the frequencies can show, with (any,) hints."""
    omega = np.unique(np.r_[0, spectrum.omega])
    top, bottom = omega[-1], omega[1]
    rate = max(float(np.median(np.diff(omega))), top / MOST_RESOLVED)
    highest = -LEAST_DECAY * bottom if stable else REACH * top
    hints = np.r_[hints, -bottom, -top]
    if spectrum.dt:
        return DiscreteRegion(rate, bottom, DEADBEAT, min(highest, -DEADBEAT), math.pi, hints)
    return Region(rate, bottom, -REACH * top, highest, REACH * top, hints)


def shapes(points: Array, poles: Array, power: int = 1) -> Array:
    """Φ (2 N, k) for (N,) points and (k,) poles or, with the power two, its derivative."""
    # The frequencies stay the last axis in memory, or every later sum over them is slow.
    halves = 0.5 / (np.concatenate([points, points.conj()]) - poles[:, None])
    if power == 2:
        halves = 2 * halves * halves
    here, mirrored = np.hsplit(halves, 2)
    return np.hstack([here + mirrored, 1j * (mirrored - here)]).T


class SpectrumTarget:
    """The target for one form. With fewer outputs than inputs it is that of the transpose.

    Attributes
    ----------
    weights : (2 N, mixed) array
        The factor of each row: one for all channels if they are weighted alike.
    """

    def __init__(self, spectrum: Spectrum, form: Form, region: Region) -> None:
        self.spectrum, self.form, self.region = spectrum, form, region
        self.parameters = form.delays if form.free_delays else np.zeros(0)
        _, m, p = spectrum.values.shape
        self._transposed = p < m
        self.inputs: int = min(m, p)
        self.outputs: int = max(m, p)
        weights = self._by_channel(spectrum.weights) / magnitude(spectrum.weights * spectrum.values)
        weights = weights[:, :1] if (weights == weights[:, :1]).all() else weights
        self.weights, self.mixed = np.vstack([weights, weights]), weights.shape[1]
        self.points, self._data = spectrum.points, dict[int, Data]()
        direct = np.arange(m * p).reshape(m, p) if form.feedthrough else None
        self.ports = Ports(form.family, np.zeros((m, p)), direct) if form.family else None

    def regressors(
        self, exponents: Array, error: float, candidates: Array = NONE
    ) -> SpectrumRegressors:
        """Those of (k,) exponents and (c,) candidates, which are exact whatever the error."""
        return SpectrumRegressors(self, exponents, candidates)

    def parameter_bounds(self) -> tuple[Array, Array]:
        """The (q,) bounds of the dead times."""
        return np.zeros(len(self.parameters)), np.full(len(self.parameters), np.inf)

    def with_parameters(self, values: Array) -> SpectrumTarget:
        """The target at other dead times (q,)."""
        return SpectrumTarget(self.spectrum, self.form._replace(delays=values), self.region)

    def parameter_slopes(self, fit: Fit) -> Array:
        """The derivatives (q, rows, columns) by the dead times, of the model less the data."""
        turning = (
            -1j * self.spectrum.omega[:, None, None] * self.spectrum.advanced(self.form.delays)
        )
        constraints = fit.design.regressors.constraints
        inputs = np.eye(len(self.parameters))[:, :, None]
        return np.array([self._rows(turning * one, constraints) for one in inputs])

    def data(self, constraints: int) -> Data:
        """The response, under rows of zeros for some constraints."""
        if constraints not in self._data:
            fixed = None
            if self.form.feedthrough:
                real = self.weights * (np.arange(len(self.weights)) < len(self.points))[:, None]
                fixed = (real[:, :, None] * np.eye(self.mixed)).reshape(-1, self.mixed)
            rows = self._rows(self.spectrum.advanced(self.form.delays), constraints)
            self._data[constraints] = Data.of(rows, fixed)
        return self._data[constraints]

    def modal(self, fit: Fit) -> Modal:
        """A fit's model."""
        amplitudes = fit.amplitudes * fit.design.scales[:, None]
        residues = fit.modes.directions[:, :, None] * amplitudes[:, None]
        D = np.zeros(residues.shape[1:])
        if self.form.feedthrough:
            D = fit.fixed_coefficients().reshape(D.shape)
        if self._transposed:
            residues, D = residues.swapaxes(1, 2), D.T
        return Modal(fit.modes.poles, residues, D)

    def realizations(self, fit: Fit) -> list[Realization]:
        """A fit's model without D, the best conditioned form first."""
        return [form.transposed() if self._transposed else form for form in fit.realizations(1.0)]

    def residual(self, modal: Modal) -> Array:
        """The data without their dead times, less a model's values, as (N, m, p)."""
        real, imaginary = np.split(
            np.tensordot(shapes(self.points, modal.poles), modal.residues, 1).real, 2
        )
        return np.asarray(
            self.spectrum.advanced(self.form.delays) - real - 1j * imaginary - modal.D
        )

    def _by_channel(self, values: Array) -> Array:
        """From (N, m, p) to (N, channels), in the order of the entries of a residue."""
        return (values.swapaxes(1, 2) if self._transposed else values).reshape(len(values), -1)

    def _rows(self, values: Array, constraints: int) -> Array:
        """From complex (N, m, p) to (rows, columns), under rows of zeros for some constraints."""
        values = self._by_channel(values)
        rows = np.vstack([values.real, values.imag]) * self.weights
        rows = rows if self.mixed == 1 else rows.reshape(-1, 1)
        return np.vstack([np.zeros((constraints, rows.shape[1])), rows])


class SpectrumRegressors:
    """The `Regressors` of a frequency response. A row is one part of one frequency and channel."""

    remainder = noise = 0.0

    def __init__(self, target: SpectrumTarget, exponents: Array, candidates: Array) -> None:
        self._target, s = target, np.concatenate([exponents, candidates])
        self._poles, self._weights = target.region.poles(s), target.weights
        self._shapes = shapes(target.points, self._poles)
        self.scales: Array = np.ones(len(s))
        self.resolved: Array = np.asarray(np.isfinite(self._shapes).all(axis=0))
        self._shapes[:, ~self.resolved] = 0
        self._markov = np.zeros((2, 0, len(s)))
        # Candidates are ranked without the constraints, which hold only for a whole model.
        if (zeros := target.form.zeros) is not None and not len(candidates):
            sizes = np.linalg.norm(self._weights[:, :1] * self._shapes, axis=0)
            self._markov = markov_rows(s, sizes, zeros)
            self._shapes = np.vstack([self._markov[0], self._shapes])
            self._weights = np.vstack(
                [np.ones((self._markov.shape[1], target.mixed)), self._weights]
            )
        self.constraints = self._markov.shape[1] * target.mixed
        self.data = target.data(self.constraints)
        self.grid: Hashable = id(target.spectrum)
        self.shared = len(self.data.rows)

    def combine(self, vectors: Array, slopes: bool = False) -> Array:
        """From (k, mixed, j) to (rows, k, j). See `Regressors`."""
        k, mixed, j = vectors.shape
        columns = (self._slopes if slopes else self._shapes)[:, :k]
        weighted = columns.T[:, :, None] * self._weights
        products = weighted[:, None] * vectors.swapaxes(1, 2)[:, :, None]
        return np.asarray(products.reshape(k, j, len(columns) * mixed).transpose(2, 0, 1))

    def correlate(self, residual: Array) -> Array:
        """From (rows, j) to (k, mixed, j). See `Regressors`."""
        weighted = residual.reshape(*self._weights.shape, -1) * self._weights[:, :, None]
        return np.tensordot(self._shapes.T, weighted, 1)

    @cached_property
    def _slopes(self) -> Array:
        """The derivatives (rows, k) of the shapes by the exponents."""
        target = self._target
        by_poles = shapes(target.points, self._poles, power=2)
        return np.vstack([self._markov[1], target.region.pole_changes(self._poles, by_poles)])
