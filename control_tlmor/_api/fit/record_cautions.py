"""The warnings for responses in time, each with the cure that fits its cause."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from ..._host.categories import InputWarning, PoorModelWarning, UncertaintyWarning
from ..._identification.records import diagnostics
from ..._identification.records.estimate import RecordEstimate
from ..._identification.records.search import RecordSearch
from ..._identification.uncertainty import StandardErrors
from ..._input.experiments import Experiment

# A jump at the first sample may be a level if it is this many times all that follows.
LEVEL_RATIO = 2.0


def record_cautions(
    search: RecordSearch,
    estimate: RecordEstimate,
    errors: StandardErrors,
    time: float,
    chosen: bool,
) -> Iterator[UserWarning]:
    """The warnings for a model whose order was `chosen` or given, in this unit of time."""
    estimator, form = search.estimator, estimate.form
    options = estimator.options
    if not options.robust and (count := diagnostics.spike_count(estimate, estimator.floors)):
        yield PoorModelWarning(
            f"{count} of the samples are spikes, which count with their squares and may have "
            "spoilt the fit: pass robust=True, or replace them by NaN"
        )
    if not options.prediction and diagnostics.has_feedback(estimate):
        unstable = ", and stable=False if the plant itself may be unstable" if form.stable else ""
        yield UncertaintyWarning(
            "an input answers to the noise of the output, as in a closed loop, and that biases "
            f"the fit: pass noise='fit'{unstable}"
        )
    if diagnostics.is_held_stable(search, estimate):
        yield PoorModelWarning(
            "the response grows, and an unstable model fits it far better: pass stable=False"
        )
    elif diagnostics.is_unsettled(estimate, errors):
        yield UncertaintyWarning(_unsettled(search, estimate))
    elif diagnostics.is_unexcited(estimate, errors, options):
        yield UncertaintyWarning(
            "the input holds too few frequencies to fix the gain, as one steady sine does: other "
            "models would fit as well. Add a step, or record from rest"
        )
    elif chosen and (closer := search.judge.passed_over(estimate, search.models)):
        yield UncertaintyWarning(
            f"a model of order {closer.order} fits clearly better, but the record "
            "does not fix its step response. So the gain is less certain than its standard error "
            "says: record for longer, from rest, and move each input on its own"
        )
    shares_lags = form.zeros is not None and len(form.delays) > 1
    if shares_lags and diagnostics.gains_with(search, estimate, zeros=None):
        yield PoorModelWarning(
            f"with zeros={form.zeros}, all inputs pass through the same lags, and that spoils "
            "this fit: leave zeros unset, and give one state to each input"
        )
    if (other := diagnostics.other_delay(search, estimate)) is not None:
        yield UncertaintyWarning(
            "the dead time is less certain than its standard error says: the output also seems to "
            f"answer after {other * time:.3g} units of time, and either may be a disturbance. "
            "Move the input more often, or give the delay"
        )
    if blind := form.blind:
        yield InputWarning(
            f"for its first {blind * time:.4g} units of time, the output answers to inputs "
            "from before the record. Those samples were left out of the fit, but still count in "
            "percent"
        )


def _unsettled(search: RecordSearch, estimate: RecordEstimate) -> str:
    """Why a model is far from settled at the end of the record."""
    if estimate.order > 1:
        lower = search.estimate(estimate.order - 1)
        winner = search.judge.best([lower, estimate])
        if winner is lower and not diagnostics.is_unsettled(lower, search.standard_errors(lower)):
            return (
                f"the model of order {estimate.order} has a slow pole that the record does not "
                "call for, and that makes its gain meaningless: use a lower order, such as "
                f"r={lower.order}"
            )
    return (
        "the record is too short to fix the gain: the model is far from settled at its end. "
        "Record for longer or try a lower order, unless the process integrates and has no gain"
    )


def level_caution(experiments: list[Experiment], estimate: RecordEstimate) -> Iterator[UserWarning]:
    """The warning for a simulated step response whose jump may be its level at rest."""
    if not estimate.form.feedthrough:
        return
    for experiment in experiments:
        y = np.stack([trace.y for trace in experiment.traces])
        if experiment.y0 is not None and (
            abs(y[:, 0] - experiment.y0) > LEVEL_RATIO * np.ptp(y, axis=1)
        ).any(where=np.ptp(y, axis=1) > 0):
            yield InputWarning(
                "the response begins far from zero, and that was taken for a feedthrough D. If it "
                "is the output's level at rest, as it can be for a nonlinear system, pass "
                "y0='fit'. If it is a D, pass feedthrough='fit'"
            )
