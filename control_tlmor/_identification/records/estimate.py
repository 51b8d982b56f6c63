"""One model of a record.

The statistical model of each experiment is

    y(t) = y0 + [G (u - u0)](t - dead time) + C exp(At) x0 + v(t),

where the noise v of each output is an autoregression with its own coefficients and variance. For a
given order and `Form`, the descent and the noise take turns. The descent minimises the weighted
error, and its residual gives the noise, and so the next `Weighting`.

In the criterion, a sample that is left out counts with the variance of the whole output. That is
one in the record's units, so the sample adds nothing to the sum.

References
----------
L. Ljung, "System Identification: Theory for the User", 2nd edition, 1999, chapters 7, 9 and 16.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import dataclass
from itertools import product
from typing import cast

import numpy as np

from ..._host.concurrency import cached_property
from ..._input.record import Record
from ..._linalg.floats import Array
from ..._varpro.constrained import kind_of_fit
from ..._varpro.fit import ROUNDING, Fit
from ..._varpro.levenberg_marquardt import Cutoff, Descent, descend
from ..._varpro.modes import Modes
from ..._varpro.saturation import fewest
from ..._varpro.target import BREAKDOWNS
from ..estimate import FLOOR, FULL, SETTLED, Effort, Estimate
from ..form import Form
from ..noise import Noise, NoiseModel
from ..robust import bisquare_weights
from ..seeds import directed
from .options import FitOptions
from .target import SampleTarget, region_of
from .weighting import Weighting, spikes

# On a long record a descent ends only at this share of one sample's squared error.
SAMPLE_SHARE = 0.1
# No output weighs more than this many times another, relative to their deviations.
MOST_WEIGHT = 1e3
# No descent is begun from this many times the error of the model that it has to beat.
HOPELESS = 5.0
# A descent gives up unless it is on course for this many times that error.
IN_REACH = 1.5


@dataclass(frozen=True, eq=False)
class RecordEstimate(Estimate):
    """A fitted model, with a residual (N, p) and a noise for each output.

    Attributes
    ----------
    target : SampleTarget
        It holds the weighting of the last descent.
    y0 : (experiments, p) array
    """

    target: SampleTarget
    y0: Array


class Estimator:
    """Descents on one whole record. `observe` sees each step."""

    def __init__(self, record: Record, options: FitOptions, observe: Callable[[Fit], bool]) -> None:
        self.record, self.options, self._observe = record, options, observe
        self._full = FULL._replace(rtol=min(FULL.rtol, SAMPLE_SHARE / record.y.size))
        #: The least variance (p,) of each output's noise is that of its rounding.
        self.floors = np.maximum(record.quanta**2 / 12, FLOOR**2)

    def first_target(self, record: Record, form: Form, like: RecordEstimate | None) -> SampleTarget:
        """The target on the whole or a thinned record, weighted like an estimate, if any."""
        weights, scales = self._first_weights, np.ones(record.outputs)
        noises: Sequence[Noise] = ()
        if like:
            weights, scales = self._weights(like), like.target.weighting.scales
        if like and record is self.record:
            noises = like.target.weighting.noises
        if record is not self.record:
            parts = zip(self.record.rows, record.traces, strict=True)
            weights = np.vstack(
                [weights[rows][trace.samples] * trace.weights[:, None] for rows, trace in parts]
            )
        if self.options.scales is not None:
            scales = self.options.scales
        weighting = Weighting(record, weights * _seeing(record, form), scales, noises)
        region = region_of(self.record, form, self.options.prediction)
        return SampleTarget(record, form, weighting, region)

    def estimate(
        self,
        form: Form,
        modes: Modes,
        like: RecordEstimate | None = None,
        to_beat: bool = False,
        effort: Effort | None = None,
    ) -> RecordEstimate | None:
        """The minimum near some modes, or None if it breaks down.

        It sets out with the weighting of `like`. If that estimate is the one `to_beat`, the result
        is also None as soon as it is out of reach.
        """
        effort = effort or self._full
        with suppress(*BREAKDOWNS):
            fit, cutoff = first_fit(self.first_target(self.record, form, like), modes), None
            if like and to_beat:
                if fit.error > HOPELESS * like.error:
                    return None
                cutoff = Cutoff(IN_REACH * like.error, back=1, ahead=5)
            descent = descend(fit, effort.steps, effort.rtol, self._observe, cutoff)
            if cutoff and descent.fit.error > cutoff.error:
                return None
            if math.isfinite(descent.fit.cost):
                return self._in_turns(self._summary(descent), effort)
        return None

    def with_fewest_states(self, estimate: RecordEstimate) -> RecordEstimate:
        """The estimate without the states that its family, if it has one, has no use for."""
        if estimate.form.family is None:
            return estimate
        with suppress(*BREAKDOWNS):
            start = first_fit(estimate.target, estimate.modes)
            fit = fewest(start, self._full.steps, self._full.rtol, least=1)
            if fit.modes.order < estimate.order:
                return self._summary(Descent(fit, estimate.converged, "fewer states do as well"))
        return estimate

    def _in_turns(self, estimate: RecordEstimate, effort: Effort) -> RecordEstimate:
        """The estimate after the weighting has been renewed from its residual until it settles."""
        for _ in range(effort.turns if self._depends_on_noise(estimate) else 0):
            old, before = estimate.target, estimate.criterion
            target = SampleTarget(self.record, old.form, self._weighting(estimate), old.region)
            fit = kind_of_fit(target).first(target, estimate.modes, 1.0)
            estimate = self._summary(descend(fit, effort.steps, effort.rtol, self._observe))
            if abs(estimate.criterion - before) < SETTLED:
                break
        return estimate

    def _depends_on_noise(self, estimate: RecordEstimate) -> bool:
        """Whether the residual has any say in the weighting."""
        options = self.options
        differ = self.record.outputs > 1 or not estimate.noises[0].alike
        return options.robust or options.prediction or (differ and options.scales is None)

    def _weighting(self, estimate: RecordEstimate) -> Weighting:
        """The weighting that suits the noise of an estimate."""
        scales, predicts = self.options.scales, self.options.prediction
        if scales is None:
            deviations = np.sqrt([_minimised(noise.pooled, predicts) for noise in estimate.noises])
            scales = 1 / np.maximum(deviations, deviations.max() / MOST_WEIGHT)
        weights = self._weights(estimate) * _seeing(self.record, estimate.form)
        return Weighting(self.record, weights, scales, estimate.noises if predicts else ())

    @cached_property
    def _first_weights(self) -> Array:
        """The weights (N, p) without a model. Only a spike can be told for an outlier then."""
        weights = self.record.known.astype(float)
        if self.options.robust:
            rough = spikes(self.record, self.record.y)
            for rows, i in product(self.record.rows, range(self.record.outputs)):
                # A sample that is its own running median says nothing of the noise.
                sizes = abs(rough[rows, i])
                typical = np.median(sizes[sizes > 0]) if (sizes > 0).any() else 1.0
                weights[rows, i] = np.sign(bisquare_weights(rough[rows, i], 2 * typical))
        return weights

    def _weights(self, estimate: RecordEstimate) -> Array:
        """The weights (N, p) of the samples, given the residual and the noise of an estimate."""
        record, options = self.record, self.options
        weights = self._first_weights.copy()
        for (trace, rows), (i, noise) in product(
            zip(record.traces, record.rows, strict=True), enumerate(estimate.noises)
        ):
            if options.robust:
                tukey = bisquare_weights(estimate.residual[rows, i], math.sqrt(self.floors[i]))
                # A filter would spread an uneven weight over the neighbours.
                weights[rows, i] = np.sign(tukey) if options.prediction else tukey
            if options.scales is None:
                own = _minimised(noise.models[trace.experiment], options.prediction)
                weights[rows, i] *= math.sqrt(_minimised(noise.pooled, options.prediction) / own)
        return weights

    def _summary(self, descent: Descent) -> RecordEstimate:
        fit, record = descent.fit, self.record
        target = cast(SampleTarget, fit.target)
        weighting = target.weighting
        modal, y0, residual = target.outcome(fit)
        # Cancelling modes are priced in the descent. Here only their rounding errors count.
        floors = self.floors + (ROUNDING * fit.amplitude) ** 2
        noises = [
            Noise.of(weighting.pieces(residual[weighting.samples(i), i], i), floor)
            for i, floor in enumerate(floors)
        ]
        criterion = target.form.price(fit.modes.order, record.outputs, record.known.sum())
        criterion += sum(noise.criterion for noise in noises)
        variances = [_minimised(noise.pooled, bool(weighting.noises)) for noise in noises]
        variation = np.where(record.variation > 0, record.variation, np.inf)
        counted = np.where(weighting.weights > 0, residual, 0)
        return RecordEstimate(
            form=target.form,
            modes=fit.modes,
            modal=modal,
            realizations=target.realizations(fit),
            residual=residual,
            error=fit.error,
            deviation=math.exp(np.log(variances).mean() / 2),
            misfits=record.norms(counted) / variation,
            noises=noises,
            criterion=criterion,
            converged=descent.converged,
            target=target,
            y0=y0,
        )


def first_fit(target: SampleTarget, modes: Modes) -> Fit:
    """The fit with some modes, which may be those of another target."""
    return kind_of_fit(target).first(target, carried_over(target, modes), 1.0)


def carried_over(target: SampleTarget, modes: Modes) -> Modes:
    """Modes for this target, from those of one with another region or other initial states."""
    modes = modes.confined(target.region, reflect=True)
    if modes.directions.shape[1] != target.inputs:
        return directed(target, modes.poles)
    return modes


def _minimised(noise: NoiseModel, predicts: bool) -> float:
    """The variance of the prediction error, or that of the output error."""
    return noise.variance if predicts else noise.power


def _seeing(record: Record, form: Form) -> Array:
    """A factor (N, 1): zero for samples that answer to unrecorded inputs, and otherwise one."""
    parts = [form.starts[trace.experiment].sees(trace.t) for trace in record.traces]
    return np.concatenate(parts).astype(float)[:, None]
