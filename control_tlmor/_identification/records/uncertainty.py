"""How far an estimate can be trusted: its standard errors, and its error on samples left out.

Near the minimum the rows are linear in the parameters, with the Jacobian J = Q R. A quantity with
the gradient g is then a weighted sum wᵀ v of the noise, where w = Q R⁻ᵀ g. Its variance is wᵀ Σ w,
and the covariance Σ of the noise is that of an autoregression of the residual.

The residual is (I - Q Qᵀ) v. It lacks what the fit has absorbed, which is much of a slow noise. So
the autoregression is corrected until the residual that it predicts has the observed covariances.

Without the rows b, the model would miss them by (I - Q_b Q_bᵀ)⁻¹ times their residual. That gives
the error of cross-validation with no further descent.
"""

from __future__ import annotations

import math
from functools import partial
from itertools import accumulate, pairwise

import numpy as np
import scipy.fft
import scipy.linalg as la

from ..._host.concurrency import cached_property
from ..._linalg.conjugate_pairs import to_complex, to_real
from ..._linalg.floats import Array, column_norms, magnitude
from ..._linalg.qr import triangle
from ..._varpro.target import NONE
from ..estimate import FLOOR
from ..form import Form
from ..noise import NoiseModel
from ..uncertainty import RIDGE, StandardErrors, tangents
from .estimate import RecordEstimate
from .options import FitOptions
from .target import SampleRegressors, SampleTarget

# The correction of the noise model takes this many fixed-point steps at most.
CORRECTIONS = 6
# It ends when a step changes the noise by less than this share.
CORRECTED = 0.01
# Cross-validation leaves out each of this many stretches of the record in turn.
FOLDS = 10
# What one stretch alone shows cannot be checked on the others, so its leverage is capped at this.
MOST_LEVERAGE = 0.99


class Linearization:
    """The derivatives of an estimate's rows by all its parameters.

    The columns belong to the residues, the poles, the offsets and D, and the target's parameters.
    Any (j,) `spare` poles join the model without a residue.
    """

    def __init__(
        self, estimate: RecordEstimate, form: Form | None = None, spare: Array = NONE
    ) -> None:
        target, modal = estimate.target, estimate.modal
        record, weighting = target.record, target.weighting
        self._estimate, self._record, self._weighting = estimate, record, weighting
        self._target = target = SampleTarget(record, form or target.form, weighting, target.region)
        self._modal, self._spare = modal, spare
        self._pairs = estimate.modes.pairs
        self._turns = tangents(modal.residues * weighting.scales)

        regressors = target.regressors(modal.poles, 0.0)
        slopes = target.output_slopes(modal, regressors.states) * weighting.scales
        by_spare = (
            target.regressors(NONE, 0.0, spare).states.real
            if len(spare)
            else regressors.states[:0].real
        )
        blocks = []
        for i in range(record.outputs):
            own = self._own_columns(regressors, i)
            linear = np.vstack([target.fixed, by_spare.reshape(-1, len(record.y))])
            # Each output has its own coefficient of a linear column.
            spread = np.zeros((record.outputs, *linear.shape))
            spread[i] = linear
            others = np.vstack([spread.reshape(-1, len(record.y)), slopes[:, :, i]])
            blocks.append(np.vstack([own, regressors.rows(others, i)]).T)
        self._linear, self._own = len(linear), len(own)
        heavy = self._constraint_rows(regressors, blocks[0].shape[1])
        J = np.vstack(blocks)
        self._norms = column_norms(J).clip(1e-150)
        self._J = J / self._norms
        edges = accumulate(map(len, blocks), initial=0)
        self._outputs = [slice(first, last) for first, last in pairwise(edges)]
        residual = estimate.residual * weighting.scales
        self._residuals = [weighting.rows(residual[:, i], i) for i in range(record.outputs)]
        self._R = triangle(
            np.vstack([heavy / self._norms, triangle(self._J), np.diag(self._ridge())])
        )

    def standard_errors(self) -> StandardErrors:
        """The standard errors, in the record's units."""
        m, p, k = self._record.inputs, self._record.outputs, len(self._pairs)
        identity = np.eye(len(self._norms))
        poles = identity[self._own - self._estimate.order : self._own]
        delays = np.zeros((m, len(identity)))
        if self._target.form.free_delays:
            delays = identity[len(identity) - len(self._target.parameters) :][:m]
        deviations = self._deviations(np.vstack([self._gain_gradients(), delays, poles]))
        gains, delays, poles = np.split(deviations, [m * p, m * p + m])
        return StandardErrors(
            gains.reshape(m, p) / self._weighting.scales, delays, to_complex(poles, self._pairs)[:k]
        )

    def left_out_error(self) -> float:
        """The error on stretches that are left out in turn: a geometric mean over the outputs."""
        Q, missed = self._orthonormal, np.concatenate(self._residuals)
        samples = np.concatenate([self._weighting.samples(i) for i in range(len(self._outputs))])
        folds = self._folds()[samples]
        # Only the first stretch shows the initial state and, after a single step, the fast modes.
        for fold in range(1, FOLDS):
            rows = folds == fold
            leverages, V = np.linalg.eigh(Q[rows].T @ Q[rows])
            capped = leverages.clip(0, MOST_LEVERAGE)
            # The residual along each direction grows by the factor 1 / (1 - capped).
            growth = capped / (1 - capped) / leverages.clip(1e-300)
            basis = Q[rows] @ V
            missed[rows] += basis @ (growth * (basis.T @ missed[rows]))
        squares = np.array([np.mean(missed[rows] ** 2) for rows in self._outputs])
        return math.exp(np.log(squares / self._weighting.scales**2 + FLOOR**2).mean() / 2)

    def _folds(self) -> Array:
        """The stretch (N,) of each sample. The first begins with the response of its trace."""
        form, folds = self._estimate.form, []
        for trace in self._record.traces:
            onset = np.min(trace.onsets(form.starts[trace.experiment].u0) + form.delays)
            answering = np.cumsum(trace.t >= onset)
            folds.append((answering - 1).clip(0) * FOLDS // max(answering[-1], 1))
        return np.concatenate(folds)

    @cached_property
    def _orthonormal(self) -> Array:
        """Q (rows, parameters)."""
        return np.asarray(la.solve_triangular(self._R, self._J.T, trans="T", check_finite=False).T)

    def _own_columns(self, regressors: SampleRegressors, output: int) -> Array:
        """The columns (parameters, rows) of the residues and the poles, for one output."""
        residues = self._modal.residues[:, :, output] * self._weighting.scales[output]
        rows = partial(regressors.rows, output=output)
        by_residues = np.einsum("kdj,kdn->nkj", self._turns[:, :, output], rows(regressors.states))
        by_poles = np.einsum("kd,kdn->nk", residues, rows(regressors.slopes))
        if regressors.own:
            free = regressors.free_slopes(self._modal)[:, :, output]
            by_poles = by_poles + rows(free).T * self._weighting.scales[output]
        return self._real(by_residues, by_poles).T

    def _constraint_rows(self, regressors: SampleRegressors, columns: int) -> Array:
        """The heavy rows (constraints, columns) of a limit on the zeros, which has one output."""
        heavy = np.zeros((regressors.constraints, columns))
        if len(heavy):
            residues = self._modal.residues * self._weighting.scales
            by_residues = regressors.combine(self._turns[:, :, 0])[: len(heavy)]
            by_poles = regressors.combine(residues, slopes=True)[: len(heavy), :, 0]
            heavy[:, : self._own] = self._real(by_residues, by_poles)
        return heavy

    def _real(self, by_residues: Array, by_poles: Array) -> Array:
        """Real derivatives (rows, parameters), from complex ones (rows, k, j) and (rows, k)."""
        rows, _, j = by_residues.shape
        turns = to_real(by_residues.reshape(rows, -1), np.repeat(self._pairs, j))
        return np.hstack([turns, to_real(by_poles, self._pairs)])

    def _ridge(self) -> Array:
        """What is known of each parameter beside the rows, as (parameters,)."""
        ridge, form = np.full(len(self._norms), RIDGE), self._target.form
        has_impulse = any(signal.kick for trace in self._record.traces for signal in trace.signals)
        if form.free_delays and (form.feedthrough or has_impulse):
            # A jump has no slope, yet fixes its dead time to anywhere between two samples.
            first = len(ridge) - len(self._target.parameters)
            delays = slice(first, first + self._record.inputs)
            deviation = math.sqrt(np.mean(np.concatenate(self._residuals) ** 2))
            ridge[delays] += (
                deviation * math.sqrt(12) / self._record.spacings[1] / self._norms[delays]
            )
        return ridge

    def step_uncertainty(self) -> float:
        """The relative standard error of the step response, one length of the record on."""
        m, modal = self._record.inputs, self._modal
        steps = np.expm1(modal.poles) / modal.poles
        final = modal.D[:m] + np.tensordot(steps, modal.residues[:, :m], 1).real
        # A response that returns to zero is compared with the outputs, which have the size one.
        size = max(magnitude(final), 1)
        deviations = self._deviations(self._gain_gradients(time=1.0) / size).reshape(m, -1)
        return magnitude(deviations / self._weighting.scales)

    def _gain_gradients(self, time: float | None = None) -> Array:
        """The derivatives (m p, parameters) of the scaled step responses at a time or at rest."""
        m, p = self._record.inputs, self._record.outputs
        s, residues = self._modal.poles, self._modal.residues * self._weighting.scales
        steps, slopes = -1 / s, 1 / s**2
        if time is not None:
            steps = np.expm1(s * time) / s
            slopes = (time * np.exp(s * time) - steps) / s
        by_residues = self._turns[:, :m] * steps[:, None, None, None]
        by_poles = residues[:, :m] * slopes[:, None, None]
        own = self._real(
            by_residues.reshape(len(s), m * p, -1).swapaxes(0, 1), by_poles.reshape(len(s), -1).T
        )
        linear = np.zeros((m, p, p, self._linear))
        fixed, d = len(self._target.fixed), residues.shape[1]
        for j, i in np.ndindex(m, p):
            if self._target.form.feedthrough:
                linear[j, i, i, fixed - m + j] = 1
            linear[j, i, i, fixed + j :: d] = -1 / self._spare.real
        return np.hstack(
            [own, linear.reshape(m * p, -1), np.zeros((m * p, len(self._target.parameters)))]
        )

    def _deviations(self, gradients: Array) -> Array:
        """The standard errors (j,) of quantities with these (j, parameters) gradients."""
        coordinates = la.solve_triangular(
            self._R, (gradients / self._norms).T, trans="T", check_finite=False
        )
        influences = self._orthonormal @ coordinates
        variances = np.zeros(len(gradients))
        for i, rows in enumerate(self._outputs):
            for traces in self._noise_groups(i):
                own = np.concatenate(traces)
                part = influences[rows][own]
                noise = self._corrected_noise(i, traces)
                variances += np.sum(part * _covariance_times(noise, part, traces), axis=0)
            variances += self._rounding_variances(influences[rows], i)
        # What only the ridge fixes has no rows, and counts as if its row had the usual noise.
        unfixed = np.maximum(np.sum(coordinates**2, axis=0) - np.sum(influences**2, axis=0), 0)
        variances += unfixed * np.mean(np.concatenate(self._residuals) ** 2)
        return np.asarray(np.nan_to_num(np.sqrt(variances), nan=np.inf, posinf=np.inf))

    def _noise_groups(self, output: int) -> list[list[Array]]:
        """For each noise model of an output, the numbers (n,) of the rows in each of its traces."""
        numbers = np.arange(len(self._residuals[output]))
        experiments = self._weighting.pieces(numbers, output)
        if self._estimate.noises[output].alike:
            experiments = [[trace for traces in experiments for trace in traces]]
        return [[trace for trace in traces if len(trace)] for traces in experiments]

    def _corrected_noise(self, output: int, traces: list[Array]) -> NoiseModel:
        """The noise in the (n,) rows of some traces, before the fit absorbed some of it."""
        Q = self._orthonormal[self._outputs[output]][np.concatenate(traces)]
        noise = NoiseModel.of([self._residuals[output][rows] for rows in traces], 1e-300)
        lags, count = noise.order + 1, len(Q)
        observed = noise.covariances(lags)
        for _ in range(CORRECTIONS):
            # The residual's covariance is Σ - (Q Xᵀ + X Qᵀ), with this X.
            X = _covariance_times(noise, Q, traces)
            X -= Q @ (Q.T @ X) / 2
            absorbed = [
                np.vdot(Q[lag:], X[: count - lag]) + np.vdot(X[lag:], Q[: count - lag])
                for lag in range(lags)
            ]
            before = noise.power
            noise = NoiseModel.with_covariances(observed + np.array(absorbed) / count)
            if abs(noise.power - before) < CORRECTED * before:
                break
        return noise

    def _rounding_variances(self, influences: Array, output: int) -> Array:
        """What the rounding of an output adds to the variances (j,), for influences (rows, j).

        All samples on one level share an error, which no averaging removes. Noise before the
        rounding smooths that away (Widrow and Kollár, "Quantization Noise", 2008).
        """
        quantum, samples = self._record.quanta[output], self._weighting.samples(output)
        if not quantum or self._weighting.noises:
            return np.zeros(influences.shape[1])
        dither = max(
            np.mean(self._estimate.residual[samples, output] ** 2) / quantum**2 - 1 / 12, 0
        )
        _, levels = np.unique(self._record.y[samples, output], return_inverse=True)
        weights = self._weighting.weights[samples, output]
        sums = np.array([np.bincount(levels, weights * column) for column in influences.T])
        variance = (
            (quantum * self._weighting.scales[output]) ** 2
            / 12
            * math.exp(-4 * math.pi**2 * dither)
        )
        return np.asarray(variance * np.sum(sums**2, axis=1))


def standard_errors(
    estimate: RecordEstimate, options: FitOptions, spare: Array = NONE
) -> StandardErrors:
    """The standard errors, with any (j,) spare poles. A guessed operating point is free in them."""
    form = estimate.form
    for e, (start, given) in enumerate(zip(form.starts, options.starts, strict=True)):
        freed = start._replace(free_u0=start.free_u0 or start.switched)
        if given.y0 is None:
            freed = freed._replace(y0=None)
        if not form.with_starts({e: freed}).is_confounded(estimate.target.record):
            form = form.with_starts({e: freed})
    return Linearization(estimate, form, spare).standard_errors()


def _covariance_times(noise: NoiseModel, columns: Array, traces: list[Array]) -> Array:
    """Σ times columns (rows, j). Σ is a Toeplitz matrix on the (n,) rows of each trace."""
    if not noise.order:
        return noise.variance * columns
    parts = []
    for piece in np.split(columns.T, np.cumsum([len(rows) for rows in traces[:-1]], dtype=int), 1):
        n = piece.shape[1]
        length = scipy.fft.next_fast_len(2 * n, real=True)
        covariances = noise.covariances(n)
        spectrum = 2 * scipy.fft.rfft(covariances, length).real - covariances[0]
        parts.append(scipy.fft.irfft(spectrum * scipy.fft.rfft(piece, length), length)[:, :n])
    return np.asarray(np.hstack(parts).T)
