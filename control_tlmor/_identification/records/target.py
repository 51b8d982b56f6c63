"""A record as the `Target` of the optimiser.

A mode with the exponent s is seen as each input filtered by 1 / (d/dt - s). The initial state of an
experiment is one more input, an impulse at its start, so there are d ≥ m inputs in all. The offsets
and D are fixed columns, and the dead times and u0 are the target's parameters. Where there are many
experiments, their offsets and initial states are `own_unknowns` instead.

With one output the optimiser is shown the transposed system. It has one input direction, so all
residues are linear unknowns, and a limit on the zeros is a constraint on them.
"""

from __future__ import annotations

import math
from collections.abc import Hashable
from itertools import accumulate, pairwise
from typing import cast

import numpy as np
import scipy.linalg as la

from ..._host.concurrency import cached_property
from ..._input.record import Record, Trace
from ..._linalg.floats import Array
from ..._lti.families.family import Family
from ..._lti.realization import Realization
from ..._varpro.drift import Drifting
from ..._varpro.fit import Fit
from ..._varpro.region import Region
from ..._varpro.target import NONE, Data, Ports
from ..filtering import Filtered
from ..form import LEAST_DECAY, Form
from ..model import FORWARD_GROWTH, Modal
from ..zeros import markov_rows
from .own_unknowns import OwnUnknowns
from .weighting import Weighting

# An initial state is an impulse of this area, which makes it of like size with the other inputs.
RELEASE = 0.1
# Up to this many experiments, their offsets and initial states are part of the one problem.
FEW = 12
# A mode decays by at most this many e-folds before a sample sees it.
MOST_DECAY = 12.0
# Without feedback, a mode grows by at most this many e-folds on the record.
MOST_GROWTH = 40.0
# A dead time keeps this far from the edges of its stair, which rounding blurs.
EDGE = 1e-9


def region_of(record: Record, form: Form, in_loop: bool) -> Region:
    """The exponents that the samples can show, in a closed loop or not."""
    least, usual = record.spacings
    lowest = -MOST_DECAY / max(least, min(trace.t[0] for trace in record.traces))
    highest = -LEAST_DECAY if form.stable else MOST_GROWTH
    if in_loop and not form.stable and len(form.running) == record.experiments:
        # Feedback can hold a mode that grows by any amount, and then it is simulated backward.
        highest = max(MOST_GROWTH, 1 / usual)
    # New modes are tried from the length of the record down to its spacing.
    hints = np.array([-0.4, max(-0.5 / least, lowest)], complex)
    return Region(1.0, 0.1, lowest, highest, math.pi / usual, hints)


class SampleTarget:
    """The target for one form and one weighting.

    Attributes
    ----------
    drives : list
        For each trace, those of its m inputs.
    fixed : (f, N) array
        The columns of the offsets, and then those of D.
    level : (N, p) array
        What is taken from the outputs before the fit.
    eliminates : bool
        Whether the offsets and initial states are eliminated, and so are no columns or inputs.
    released : list of int
        The experiments whose initial state is an input.
    """

    def __init__(self, record: Record, form: Form, weighting: Weighting, region: Region) -> None:
        self.record, self.form, self.weighting, self.region = record, form, weighting, region
        self.parameters = form.parameters
        starts = [form.starts[trace.experiment] for trace in record.traces]
        self.drives = [
            trace.drives(start.u0, form.delays)
            for trace, start in zip(record.traces, starts, strict=True)
        ]
        self.level = record.by_sample(
            [record.mean if start.y0 is None else start.y0 for start in starts]
        )
        self.eliminates = record.experiments > FEW
        self.released = [] if self.eliminates else form.running
        offsets = [e for e, start in enumerate(form.starts) if start.y0 is None]
        self._offsets = [] if self.eliminates else offsets
        self.fixed = self._fixed_columns()

        d, p = record.inputs + len(self.released), record.outputs
        # With one output, the transposed problem has one input, and so no directions to find.
        self.inputs: int = d if p > 1 else 1
        self.outputs: int = p if p > 1 else d
        self.mixed = d * len(weighting.groups)
        self.ports = self._ports(form.family) if form.family else None
        #: This holds the data under each number of constraints, if they suit any poles.
        self.data: dict[int, Data] = {}

    def regressors(
        self, exponents: Array, error: float, candidates: Array = NONE
    ) -> SampleRegressors:
        """Those of (k,) exponents and (c,) candidates, which are exact whatever the error."""
        return SampleRegressors(self, exponents, candidates)

    def parameter_bounds(self) -> tuple[Array, Array]:
        """The (q,) bounds: a dead time lies within the record, and u0 anywhere.

        With D, the error jumps whenever a change of an input passes a sample. A descent would stall
        at such an edge, so the dead time stays on its stair.
        """
        lower, upper = np.full(len(self.parameters), -np.inf), np.full(len(self.parameters), np.inf)
        for j in range(self.record.inputs) if self.form.free_delays else ():
            lower[j], upper[j] = self._stair(j) if self.form.feedthrough else (0.0, 1.0)
        return lower, upper

    def with_parameters(self, values: Array) -> SampleTarget:
        """The target at other dead times and operating points (q,)."""
        return SampleTarget(
            self.record, self.form.with_parameters(values), self.weighting, self.region
        )

    def parameter_slopes(self, fit: Fit) -> Array:
        """The derivatives (q, rows, columns) of a fit's model by the parameters."""
        regressors = cast(SampleRegressors, fit.design.regressors)
        slopes = self.output_slopes(self.modal(fit)[0], regressors.states)
        return np.array([regressors.output_rows(slope) for slope in slopes])

    def output_slopes(self, modal: Modal, states: Array) -> Array:
        """The derivatives (q, N, p) of the outputs by the parameters, from the states (k, d, N)."""
        record, form = self.record, self.form
        slopes = []
        for j in range(record.inputs) if form.free_delays else ():
            # A later input moves the output back along its own rate of change.
            u = np.concatenate([drives[j].values for drives in self.drives])
            rates = modal.poles[:, None] * states[:, j] + u
            slopes.append(-(rates.T @ modal.residues[:, j]).real)
        for trace, rows in zip(record.traces, record.rows, strict=True):
            start = form.starts[trace.experiment]
            for j in range(record.inputs) if start.free_u0 else ():
                slopes.append(np.zeros(record.y.shape))
                step, backward = trace.step(form.delays[j]), self.backward(modal.poles, trace)
                slopes[-1][rows] = -modal.response_to(j, step, backward)
        return np.reshape(slopes, (len(slopes), *record.y.shape))

    def backward(self, exponents: Array, trace: Trace) -> Array | None:
        """The (k,) mask of the modes that are simulated backward on a trace, if any may be."""
        if self.form.stable or not self.form.starts[trace.experiment].running:
            return None
        # An impulse has no course backward in time.
        return None if any(s.kick for s in trace.signals) else exponents.real > FORWARD_GROWTH

    def elapsed(self, exponents: Array, trace: Trace) -> Array:
        """The times (k, n) or (n,) for which the modes of a trace's initial state have decayed."""
        return self.form.starts[trace.experiment].ages(trace.t, self.backward(exponents, trace))

    def modal(self, fit: Fit) -> tuple[Modal, Array]:
        """A fit's model, with all d inputs; and the coefficients (f, p) of the fixed columns."""
        m, p, scales = self.record.inputs, self.record.outputs, self.weighting.scales
        amplitudes = fit.amplitudes * fit.design.scales[:, None]
        residues = fit.modes.directions[:, :, None] * amplitudes[:, None]
        residues = residues.reshape(len(residues), -1, p) / scales
        coefficients = np.zeros((0, p))
        if len(self.fixed):
            found = fit.fixed_coefficients()
            coefficients = (found if found.shape[1] == p else found.reshape(p, -1).T) / scales
        D = np.zeros(residues.shape[1:])
        if self.form.feedthrough:
            D[:m] = coefficients[-m:]
        return Modal(fit.modes.poles, residues, D), coefficients

    def left_by(self, modal: Modal, states: Array) -> Array:
        """What a model with the states (k, d, N) leaves of the outputs (N, p), less their level."""
        m, p = self.record.inputs, self.record.outputs
        dynamic = states.reshape(-1, states.shape[2]).T @ modal.residues.reshape(-1, p)
        direct = self.fixed[-m:].T @ modal.D[:m] if self.form.feedthrough else 0.0
        return np.asarray(self.record.y - self.level - dynamic.real - direct)

    def outcome(self, fit: Fit) -> tuple[Modal, Array, Array]:
        """A fit's model, its y0 (experiments, p), and the residual (N, p)."""
        regressors = cast(SampleRegressors, fit.design.regressors)
        modal, coefficients = self.modal(fit)
        left, count = self.left_by(modal, regressors.states), len(self._offsets)
        y0 = np.array(
            [self.record.mean if each.y0 is None else each.y0 for each in self.form.starts]
        )
        if regressors.own:
            explained, offsets = regressors.own.explained(left, modal.output_directions)
            return modal, y0 + offsets, left - explained
        y0[self._offsets] += coefficients[:count]
        return modal, y0, left - self.fixed[:count].T @ coefficients[:count]

    def realizations(self, fit: Fit) -> list[Realization]:
        """A fit's model with all d inputs and without D, the best conditioned form first."""
        forms = fit.realizations(1.0)
        if self.record.outputs == 1:
            forms = [form.transposed() for form in forms]
        return [form._replace(C=form.C / self.weighting.scales[:, None]) for form in forms]

    def _ports(self, family: Family) -> Ports:
        """The ports, behind the scales of the outputs."""
        m, f = self.record.inputs, len(self.fixed)
        family = family.behind(np.diag(self.weighting.scales), np.eye(m))
        # Outputs that are weighted differently each have their own block of fixed columns.
        places = np.arange(f * m).reshape((f, m), order="F" if self.weighting.groups[-1] else "C")
        direct = places[f - m :] if self.form.feedthrough else None
        return Ports(family if m > 1 else family.transposed(), np.zeros((m, m)), direct)

    def _fixed_columns(self) -> Array:
        """The (f, N) columns."""
        experiments = self.record.by_sample([trace.experiment for trace in self.record.traces])
        columns = [(experiments == e).astype(float) for e in self._offsets]
        for j in range(self.record.inputs) if self.form.feedthrough else ():
            columns.append(np.concatenate([drives[j].values for drives in self.drives]))
        return np.reshape(columns, (len(columns), len(experiments)))

    def _stair(self, j: int) -> tuple[float, float]:
        """The dead times of input j between which each sample sees the same level as now."""
        delay, lower, upper = self.form.delays[j], 0.0, 1.0
        for trace in self.record.traces:
            knots = trace.signals[j].knots
            first = np.searchsorted(trace.t, knots + delay - EDGE / 2)
            times = np.r_[-np.inf, trace.t, np.inf]
            lower = max(lower, (times[first] - knots).max() + EDGE)
            upper = min(upper, (times[first + 1] - knots).min() - EDGE)
        return min(lower, delay), max(upper, delay)


class SampleRegressors(Drifting):
    """The `Regressors` of a record. `states` (k, d, N) holds each input filtered by each mode."""

    remainder = noise = 0.0
    own: OwnUnknowns | None

    def __init__(self, target: SampleTarget, exponents: Array, candidates: Array) -> None:
        self._target, self._s = target, np.concatenate([exponents, candidates])
        k, self._m = len(self._s), target.record.inputs
        self._filtered = [
            [Filtered(self._s, drive, target.backward(self._s, trace)) for drive in drives]
            for trace, drives in zip(target.record.traces, target.drives, strict=True)
        ]
        self.states = self._stacked(slopes=False)
        self.own = None
        if target.eliminates:
            self._ages = self._ages_of(exponents)
            running = [start.running for start in target.form.starts]
            is_running = target.record.by_sample(
                [running[t.experiment] for t in target.record.traces]
            )
            self._decays = np.where(is_running, np.exp(exponents[:, None] * self._ages), 0)
            self.own = OwnUnknowns(
                target.record, target.form, target.weighting, self._decays, exponents.imag > 0
            )
        self._rows = [self.rows(self.states, i) for i in target.weighting.groups]
        self.scales, self.resolved = np.ones(k), np.ones(k, bool)

        self._markov = np.zeros((2, 0, k))
        # Candidates are ranked without the constraints, which hold only for a whole model.
        if (zeros := target.form.zeros) is not None and not len(candidates):
            self._markov = markov_rows(
                self._s, np.linalg.norm(self._rows[0].sum(axis=1), axis=1), zeros
            )
        self.constraints = self._markov.shape[1] * self._m
        self.data = self._data()
        self.grid: Hashable = target.weighting
        self.shared = len(self.data.rows)

    def rows(self, values: Array, output: int) -> Array:
        """From (..., N) values to the (..., rows) of one output, without its scale."""
        rows = self._target.weighting.rows(values, output)
        return self.own.projected(rows, output) if self.own else rows

    def output_rows(self, values: Array) -> Array:
        """From outputs (N, p) to (rows, columns), under rows of zeros for the constraints."""
        weighting = self._target.weighting
        scaled = values.T * weighting.scales[:, None]
        if len(weighting.groups) == 1:
            rows = self.rows(scaled, 0).T
        else:
            rows = np.concatenate([self.rows(scaled[i], i) for i in weighting.groups])[:, None]
        return np.pad(rows, ((self.constraints, 0), (0, 0))) if self.constraints else rows

    def free_slopes(self, modal: Modal) -> Array:
        """The derivatives (k, N, p) by the exponents of a model's eliminated free responses."""
        assert self.own
        amplitudes = self.own.amplitudes(self._target.left_by(modal, self.states))
        return np.asarray((self._decays * self._ages)[..., None] * amplitudes)

    def drifts(self, fit: Fit) -> Array | None:
        """The same (k, rows, columns) for a fit, if there are any. See `Drifting`."""
        if not (self.own and self._target.form.running):
            return None
        return np.array([self.output_rows(x) for x in self.free_slopes(self._target.modal(fit)[0])])

    def combine(self, vectors: Array, slopes: bool = False) -> Array:
        """From (k, mixed, j) to (rows, k, j). See `Regressors`."""
        k, mixed, j = vectors.shape
        blocks = self._slope_rows if slopes else self._rows
        by_group = vectors.reshape(k, mixed // len(blocks), len(blocks), j)
        # The samples stay the last axis in memory, or every later sum over them is slow.
        parts = [by_group[:, :, g].swapaxes(1, 2) @ block[:k] for g, block in enumerate(blocks)]
        if self.constraints:
            markov = self._markov[1 if slopes else 0, :, :k].T
            heavy = markov[:, None, :, None] * by_group[:, : self._m, 0].swapaxes(1, 2)[:, :, None]
            parts.insert(0, heavy.reshape(k, j, self.constraints))
        rows = parts[0] if len(parts) == 1 else np.concatenate(parts, axis=2)
        return np.asarray(rows.transpose(2, 0, 1))

    def correlate(self, residual: Array) -> Array:
        """From (rows, j) to (k, mixed, j). See `Regressors`."""
        edges = accumulate((block.shape[2] for block in self._rows), initial=self.constraints)
        parts = [
            block @ residual[first:last]
            for block, (first, last) in zip(self._rows, pairwise(edges), strict=True)
        ]
        products = np.stack(parts, axis=2).astype(complex)
        if self.constraints:
            heavy = residual[: self.constraints].reshape(-1, self._m, residual.shape[1])
            products[:, : self._m, 0] += np.tensordot(self._markov[0].T, heavy, 1)
        return np.asarray(products.reshape(len(products), self._target.mixed, residual.shape[1]))

    @cached_property
    def _slope_rows(self) -> list[Array]:
        """For each group of outputs, the derivatives (k, d, rows) by the exponents."""
        return [self.rows(self.slopes, i) for i in self._target.weighting.groups]

    @cached_property
    def slopes(self) -> Array:
        """The derivatives (k, d, N) of the states by the exponents."""
        return self._stacked(slopes=True)

    def _data(self) -> Data:
        """The outputs and the fixed columns in these rows."""
        target = self._target
        if self.constraints not in target.data or self.own:
            fixed = None
            if len(target.fixed):
                blocks = [self.rows(target.fixed, i).T for i in target.weighting.groups]
                fixed = la.block_diag(*blocks) if len(blocks) > 1 else blocks[0]
                fixed = np.vstack([np.zeros((self.constraints, fixed.shape[1])), fixed])
            outputs = self.output_rows(target.record.y - target.level)
            target.data[self.constraints] = Data.of(outputs, fixed)
        return target.data[self.constraints]

    def _ages_of(self, exponents: Array) -> Array:
        """The times (k, N) for which the modes of each experiment's initial state have decayed."""
        traces, k = self._target.record.traces, len(exponents)
        ages = [np.broadcast_to(self._target.elapsed(exponents, t), (k, len(t.t))) for t in traces]
        return np.hstack(ages)

    def _stacked(self, slopes: bool) -> Array:
        """The states or their derivatives on all traces, as (k, d, N)."""
        record, released = self._target.record, self._target.released
        s = self._s if self._s.imag.any() else self._s.real
        result = np.zeros((len(s), self._m + len(released), len(record.y)), s.dtype)
        for trace, rows, filtered in zip(record.traces, record.rows, self._filtered, strict=True):
            for j, each in enumerate(filtered):
                result[:, j, rows] = each.slopes() if slopes else each.values()
            if trace.experiment in released:
                elapsed = self._target.elapsed(s, trace)
                decay = RELEASE * np.exp(s[:, None] * elapsed)
                column = self._m + released.index(trace.experiment)
                result[:, column, rows] = decay * elapsed if slopes else decay
        return result
