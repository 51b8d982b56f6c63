"""One model of a record, and the criterion by which all models are compared.

The statistical model of each experiment is

    y(t) = y0 + [G (u - u0)](t - dead time) + C exp(At) x0 + v(t),

where the noise v of each output is an autoregression with its own coefficients and variance. For a
given order and `Structure`, the descent and the noise take turns. The descent minimises the
weighted error, and its residual gives the noise, and so the next `Weighting`. Every choice among
models is made by the criterion of Schwarz (1978),

    Σ over the outputs of (n log σ² + the price of the noise model)  +  parameters · log N,

where σ² is the variance of the innovations. A slow residual has small innovations, so a parameter
gains little by following it. A sample that is left out counts with the variance of the whole
output, which is one in the record's units, and so adds nothing to the sum.

References
----------
L. Ljung, "System Identification: Theory for the User", 2nd edition, 1999, chapters 7, 9 and 16.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from contextlib import suppress
from typing import NamedTuple, cast

import numpy as np

from .._host.concurrency import cached_property
from .._input.record import Record
from .._linalg.floats import Array
from .._lti.realization import Realization
from .._varpro.constrained import kind_of_fit
from .._varpro.fit import ROUNDING, Fit
from .._varpro.levenberg_marquardt import Cutoff, Descent, descend
from .._varpro.modes import Modes, make_modes
from .._varpro.saturation import fewest
from .._varpro.target import BREAKDOWNS
from .model import Modal
from .noise import NoiseModel
from .options import FitOptions
from .seeds import directed
from .structure import Structure
from .target import SampleTarget, region_of
from .weighting import Weighting, bisquare_weights, spikes

# A descent takes this many steps at most.
MOST_STEPS = 500
# A descent ends when a step gains less than this share of the squared error.
FINE = 1e-5
# On a long record it ends only at this share of one sample's squared error, if that is less.
SAMPLE_SHARE = 0.1
# No output is known better than this share of its deviation.
FLOOR = 1e-6
# No output weighs more than this many times another, relative to their deviations.
MOST_WEIGHT = 1e3
# The descent and the noise take this many turns at most.
MOST_TURNS = 12
# They have settled when a turn changes the criterion by less than this.
SETTLED = 0.5
# No descent is begun from this many times the error of the model that it has to beat.
HOPELESS = 5.0
# A descent gives up unless it is on course for this many times that error.
IN_REACH = 1.5


class Estimate(NamedTuple):
    """A fitted model.

    Attributes
    ----------
    target : SampleTarget
        It holds the structure, and the weighting of the last descent.
    modal : Modal
        The model, with an input for each initial state.
    forms : list of Realization
        The same without D, the best conditioned first.
    y0 : (experiments, p) array
    residual : (N, p) array
    error : float
        The relative error in that weighting.
    noises : list of NoiseModel
        One for each output.
    criterion : float
    """

    target: SampleTarget
    modes: Modes
    modal: Modal
    forms: list[Realization]
    y0: Array
    residual: Array
    error: float
    noises: list[NoiseModel]
    criterion: float
    converged: bool

    @property
    def structure(self) -> Structure:
        """The structure, with the dead times and operating points that were found."""
        return self.target.structure

    @property
    def order(self) -> int:
        """The number of states."""
        return self.modes.order

    @property
    def deviation(self) -> float:
        """The size of the error that is minimised: a geometric mean over the outputs."""
        predicts = bool(self.target.weighting.noises)
        variances = [noise.variance if predicts else noise.power for noise in self.noises]
        return math.exp(np.log(variances).mean() / 2)

    @property
    def is_white(self) -> bool:
        """Whether the residual holds nothing that could be predicted."""
        return not any(noise.order for noise in self.noises)


class Estimator:
    """Descents on one whole record. `observe` sees each step."""

    def __init__(
        self, record: Record, options: FitOptions, hints: Array, observe: Callable[[Fit], bool]
    ) -> None:
        self.record, self.options, self.observe = record, options, observe
        self._hints = hints
        self._rtol = min(FINE, SAMPLE_SHARE / record.y.size)
        #: The least variance (p,) of each output's noise is that of its rounding.
        self.floors = np.maximum(record.quanta**2 / 12, FLOOR**2)

    def first_target(
        self, record: Record, structure: Structure, like: Estimate | None
    ) -> SampleTarget:
        """The target on the whole or a thinned record, weighted like an estimate, if any."""
        weights, scales = self._first_weights, np.ones(record.outputs)
        noises: Sequence[NoiseModel] = ()
        if like:
            weights, scales = self._weights(like.residual), like.target.weighting.scales
        if like and record is self.record:
            noises = like.target.weighting.noises
        if record is not self.record:
            parts = zip(self.record.rows, record.traces, strict=True)
            weights = np.vstack(
                [weights[rows][trace.samples] * trace.weights[:, None] for rows, trace in parts]
            )
        if self.options.scales is not None:
            scales = self.options.scales
        weighting = Weighting(record, weights * _seeing(record, structure), scales, noises)
        region = region_of(self.record, structure, self._hints, self.options.prediction)
        return SampleTarget(record, structure, weighting, region)

    def estimate(
        self,
        structure: Structure,
        modes: Modes,
        like: Estimate | None = None,
        to_beat: bool = False,
    ) -> Estimate | None:
        """The minimum near some modes, or None if it breaks down.

        It sets out with the weighting of `like`. If that estimate is the one `to_beat`, the result
        is also None as soon as it is out of reach.
        """
        with suppress(*BREAKDOWNS):
            fit, cutoff = first_fit(self.first_target(self.record, structure, like), modes), None
            if like and to_beat:
                if fit.error > HOPELESS * like.error:
                    return None
                cutoff = Cutoff(IN_REACH * like.error, back=1, ahead=5)
            descent = descend(fit, MOST_STEPS, self._rtol, self.observe, cutoff)
            if math.isfinite(descent.fit.cost) and not (
                cutoff and descent.fit.error > cutoff.error
            ):
                return self._in_turns(self._summary(descent))
        return None

    def with_fewest_states(self, estimate: Estimate) -> Estimate:
        """The estimate without the states that its family, if it has one, has no use for."""
        if estimate.structure.family is None:
            return estimate
        with suppress(*BREAKDOWNS):
            fit = fewest(
                first_fit(estimate.target, estimate.modes), MOST_STEPS, self._rtol, least=1
            )
            if fit.modes.order < estimate.order:
                return self._summary(Descent(fit, estimate.converged, "fewer states do as well"))
        return estimate

    def _in_turns(self, estimate: Estimate) -> Estimate:
        """The estimate after the weighting has been renewed from its residual until it settles."""
        options = self.options
        weighs_outputs = self.record.outputs > 1 and options.scales is None
        if not (weighs_outputs or options.robust or options.prediction):
            return estimate
        for _ in range(MOST_TURNS):
            target, before = estimate.target, estimate.criterion
            weighting = self._weighting(estimate)
            fit = kind_of_fit(target).first(
                SampleTarget(self.record, target.structure, weighting, target.region),
                estimate.modes,
                1.0,
            )
            estimate = self._summary(descend(fit, MOST_STEPS, self._rtol, self.observe))
            if abs(estimate.criterion - before) < SETTLED:
                break
        return estimate

    def _weighting(self, estimate: Estimate) -> Weighting:
        """The weighting that suits the noise of an estimate."""
        noises, scales = estimate.noises, self.options.scales
        if scales is None:
            predicts = self.options.prediction
            variances = np.array([noise.variance if predicts else noise.power for noise in noises])
            scales = 1 / np.maximum(np.sqrt(variances), math.sqrt(variances.max()) / MOST_WEIGHT)
        weights = self._weights(estimate.residual) * _seeing(self.record, estimate.structure)
        if not self.options.prediction:
            return Weighting(self.record, weights, scales)
        # A filter would spread an uneven weight over the neighbours, so a sample counts or not.
        return Weighting(self.record, np.sign(weights), scales, noises)

    @cached_property
    def _first_weights(self) -> Array:
        """The weights (N, p) without a model. Only a spike can be told for an outlier then."""
        if not self.options.robust:
            return self.record.known.astype(float)
        rough = spikes(self.record, self.record.y)
        # A sample that is its own running median says nothing of the noise.
        typical = [np.median(x[x > 0]) if (x > 0).any() else 1.0 for x in abs(rough.T)]
        return np.sign(bisquare_weights(rough, 2 * np.array(typical)))

    def _weights(self, residual: Array) -> Array:
        """The weights (N, p) of the samples, given a residual (N, p)."""
        if not self.options.robust:
            return self._first_weights
        return bisquare_weights(residual, np.sqrt(self.floors))

    def _summary(self, descent: Descent) -> Estimate:
        fit, record = descent.fit, self.record
        target = cast(SampleTarget, fit.target)
        modal, coefficients = target.modal(fit)
        residual = target.residual(fit, modal, coefficients)
        # Cancelling modes are priced in the descent. Here only their rounding errors count.
        floors = self.floors + (ROUNDING * fit.amplitude) ** 2
        noises, criterion = [], 0.0
        for i, floor in enumerate(floors):
            kept = residual[target.weighting.samples(i), i]
            noises.append(NoiseModel.of(target.weighting.pieces(kept, i), floor))
            criterion += noises[-1].criterion(len(kept))
        criterion += target.structure.price(fit.modes.order, record)
        return Estimate(
            target,
            fit.modes,
            modal,
            target.realizations(fit),
            target.offsets(coefficients),
            residual,
            fit.error,
            noises,
            criterion,
            descent.converged,
        )


def first_fit(target: SampleTarget, modes: Modes) -> Fit:
    """The fit with some modes, which may be those of a target with other initial states."""
    modes, kind = modes.confined(target.region, reflect=True), kind_of_fit(target)
    if modes.directions.shape[1] == target.inputs:
        return kind.first(target, modes, 1.0)
    kept = np.pad(modes.directions, ((0, 0), (0, target.inputs)))[:, : target.inputs]
    options = directed(target, modes.poles), make_modes(modes.poles, kept)
    fits = (kind.first(target, option, 1.0) for option in options)
    return min(fits, key=lambda fit: fit.penalized)


def _seeing(record: Record, structure: Structure) -> Array:
    """A factor (N, 1): zero for samples that answer to unrecorded inputs, and otherwise one."""
    parts = [
        trace.t - trace.t[0] >= structure.starts[trace.experiment].blind for trace in record.traces
    ]
    return np.concatenate(parts).astype(float)[:, None]
