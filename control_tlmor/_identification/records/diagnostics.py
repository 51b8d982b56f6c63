"""Checks of an estimate against the assumptions behind it. Each says whether one fails."""

from __future__ import annotations

import math
from contextlib import suppress
from typing import Any

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy.special import chdtri

from ..._input.record import Record
from ..._linalg.floats import Array, magnitude
from ..._varpro.fit import Fit
from ..._varpro.target import BREAKDOWNS
from ..form import LEAST_DECAY, Form, Start
from ..robust import MEDIAN_SHARE
from ..seeds import unrestricted
from ..uncertainty import StandardErrors
from . import delay
from .estimate import RecordEstimate
from .options import FitOptions
from .search import GENERIC, GENERIC_RIDGE, RecordSearch
from .seeds import spread
from .target import SampleTarget
from .uncertainty import standard_errors
from .weighting import Weighting, spikes

# A mode is slow if the record lasts fewer than this many of its time constants.
SLOW = 3.0
# The gain is not fixed if slow modes have this share of it still to deliver at the record's end.
UNSEEN = 0.5
# This share is too much if the gain is also uncertain.
PARTLY_UNSEEN = 0.05
# It is uncertain if its standard error is above this share.
UNCERTAIN = 0.1
# One more mode multiplies that error by a few. This factor means that the input cannot show it.
UNEXCITED = 30.0
# The spare mode has this exponent, and so settles well within the record.
SPARE_POLE = -10.0
# A spike of this many deviations does not come from any ordinary noise.
EVIDENT = 10.0
# Spikes matter if they make up this share of the squared error.
SPIKE_SHARE = 0.25
# An input is predicted from this many of its earlier samples.
INPUT_LAGS = 10
# Feedback is sought in this many samples after an innovation.
FEEDBACK_LAGS = 4
# A correlation of this many standard errors is no accident.
SIGNIFICANT = 5.0
# A response in the residual counts if noise alone would give it with less than this probability.
UNLIKELY = 1e-3
# A second response matters if it spans this share of an output's range.
NOTABLE = 0.05
# A restriction hurts if lifting it divides the error by this much.
HURTS = 1.2


def is_unsettled(estimate: RecordEstimate, errors: StandardErrors) -> bool:
    """Whether much of a gain is still to come at the end of the record."""
    record, form, modal = estimate.target.record, estimate.form, estimate.modal
    m = record.inputs
    lengths = np.max(
        [trace.t[-1] - trace.onsets(form.starts[trace.experiment].u0) for trace in record.traces],
        axis=0,
    )
    phases = modal.poles[:, None, None] * np.maximum(lengths - form.delays, 0)[:, None]
    shares = -modal.residues[:, :m] / modal.poles[:, None, None]
    slow = abs(phases) < SLOW
    unseen = np.sum(shares * np.exp(np.where(slow, phases, -np.inf)), axis=0).real
    # The inputs moved by one unit each, so an output's largest channel sets its scale.
    gain = modal.gain[:m]
    scale = np.maximum(abs(gain), abs(gain - unseen)).max(axis=0)
    shaky = (abs(unseen) > PARTLY_UNSEEN * scale) & (errors.gains > UNCERTAIN * scale)
    return bool(((abs(unseen) > UNSEEN * scale) | shaky).any())


def is_unexcited(estimate: RecordEstimate, errors: StandardErrors, options: FitOptions) -> bool:
    """Whether the input is so poor that a mode which it does not show could change the gain."""
    # From rest, the transient shows every mode, whatever the input is.
    if all(start.at_rest for start in estimate.form.starts):
        return False
    with_spare = standard_errors(estimate, options, np.array([SPARE_POLE], complex)).gains
    scale = abs(estimate.modal.gain[: len(with_spare)]).max(axis=0)
    return bool(((with_spare > UNEXCITED * errors.gains) & (with_spare > UNCERTAIN * scale)).any())


def spike_count(estimate: RecordEstimate, floors: Array) -> int:
    """The number of evident spikes that matter, given the least variances (p,) of the noise."""
    record, residual = estimate.target.record, estimate.residual
    # A model that misses a jump has a spike in its residual, but the data then have none.
    in_residual, in_data = (np.nan_to_num(spikes(record, y)) for y in (residual, record.y))
    # The changes from sample to sample show the noise, however poor the model is.
    changes = record.by_sample(
        [[_typical_change(column) for column in residual[rows].T] for rows in record.rows]
    )
    deviations = np.maximum(np.divide(changes, MEDIAN_SHARE * math.sqrt(2)), np.sqrt(floors))
    evident = np.minimum(abs(in_residual), abs(in_data)) > EVIDENT * deviations
    squares = np.sum(np.where(evident, in_residual, 0) ** 2, axis=0)
    matter = squares > SPIKE_SHARE * record.norms(residual) ** 2
    return int(evident[:, matter].sum())


def _typical_change(values: Array) -> float:
    """The median change from one to the next of (n,) values, which may be lost."""
    known = values[~np.isnan(values)]
    return float(np.median(abs(np.diff(known, prepend=0)))) if len(known) else 0.0


def has_feedback(estimate: RecordEstimate) -> bool:
    """Whether an input answers to earlier noise (Caines and Chan, 1975).

    In an open loop, what is new in an input is independent of the innovations before it.
    """
    target = estimate.target
    for trace, rows in zip(target.record.traces, target.record.rows, strict=True):
        count = len(trace.t) - INPUT_LAGS
        # An input that seldom changes cannot be passing on noise.
        busy = [signal for signal in trace.signals if len(signal.knots) > len(trace.t) / 2]
        for signal in busy if count > 3 * INPUT_LAGS else ():
            windows = sliding_window_view(
                signal.seen(trace.t, trace.samples).values, INPUT_LAGS + 1
            )
            past = np.c_[windows[:, :-1], np.ones(count)]
            news = windows[:, -1] - past @ np.linalg.lstsq(past, windows[:, -1])[0]
            for noise, residual in zip(estimate.noises, estimate.residual[rows].T, strict=True):
                innovations = noise.models[trace.experiment].whitened(np.nan_to_num(residual))
                for lag in range(FEEDBACK_LAGS):
                    products = news * innovations[INPUT_LAGS - lag :][:count]
                    if abs(products.sum()) > SIGNIFICANT * magnitude(products):
                        return True
    return False


def other_delay(search: RecordSearch, estimate: RecordEstimate) -> float | None:
    """A dead time, far from the fitted one, after which the residual answers to an input too.

    One move of an input can be paired with a disturbance. The residual then holds its response.
    """
    form, record = estimate.form, estimate.target.record
    if not form.free_delays or estimate.is_white:
        return None
    scales = estimate.target.weighting.scales
    parts = zip(record.traces, record.rows, strict=True)
    left = Record([trace._replace(y=estimate.residual[rows]) for trace, rows in parts])
    # Whitening takes out a slow disturbance, and leaves the sudden onset of a response.
    whitened = Weighting(left, estimate.target.weighting.weights, scales, estimate.noises)
    at_rest = tuple(Start(options.plain.u0, None) for options in search.estimator.options.starts)
    target = SampleTarget(left, Form(at_rest, form.delays), whitened, estimate.target.region)
    modes = unrestricted(target, spread(target, GENERIC))
    by_chance = chdtri(len(modes.poles) * record.outputs, UNLIKELY)
    near = SLOW / np.median(abs(estimate.modes.poles))
    for j, fitted in enumerate(form.delays):
        with suppress(*BREAKDOWNS):
            found = delay.elsewhere(target, modes, GENERIC_RIDGE, j, near)
            there = SampleTarget(left, target.form.with_delay(j, found), whitened, target.region)
            fit = Fit(there, modes, GENERIC_RIDGE, 1.0)
            evidence = 2 * math.log(magnitude(fit.design.H) / fit.error) * len(fit.design.H)
            response = estimate.residual - there.outcome(fit)[2]
            size = np.max(_spans(response) / np.maximum(_spans(record.y), 1))
            if evidence > by_chance and size > NOTABLE and abs(found - fitted) > near:
                return found
    return None


def _spans(values: Array) -> Array:
    """The range (p,) of each column of (N, p) values, which may be lost."""
    return np.asarray(np.nanmax(values, axis=0) - np.nanmin(values, axis=0))


def gains_with(search: RecordSearch, estimate: RecordEstimate, **freedom: Any) -> bool:
    """Whether a model of this order would be clearly better with these options changed."""
    if estimate.is_exact:
        return False
    freer = search.with_options(**freedom).estimate(estimate.order)
    return freer.criterion < estimate.criterion and HURTS * freer.error < estimate.error


def is_held_stable(search: RecordSearch, estimate: RecordEstimate) -> bool:
    """Whether a pole sits on the stability boundary, and would do clearly better beyond it."""
    on_boundary = estimate.form.stable and estimate.modes.poles.real.max() > -2 * LEAST_DECAY
    on_boundary &= estimate.form.family is None
    return on_boundary and gains_with(search, estimate, stable=False)
