"""The warnings of `tl_fit`, each with the cure that fits its cause."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from .._identification import diagnostics
from .._identification.estimate import Estimate
from .._identification.identification import Identification
from .._identification.selection import compared
from .._identification.uncertainty import StandardErrors, standard_errors
from .._input.experiments import Experiment
from .._input.record import Scales
from .._lti.families.family import Family
from .families import saturated

# A jump at the first sample may be a level if it is this many times all that follows.
LEVEL_RATIO = 2.0


def fit_cautions(
    search: Identification,
    estimate: Estimate,
    errors: StandardErrors,
    scales: Scales,
    asked: int | None,
) -> Iterator[str]:
    """What the user should know before trusting a fit, of an order that was `asked` or not."""
    estimator, structure = search.estimator, estimate.structure
    options = estimator.options
    if not estimate.converged:
        yield unconverged(estimate.order)
    if structure.family and asked and estimate.order < asked:
        yield saturated(structure.family, asked, estimate.order)
    if structure.family and search.is_foreign(asked):
        yield foreign(structure.family)
        # The other checks would blame the record for what the family has done.
        return
    if not options.robust and (count := diagnostics.spike_count(estimate, estimator.floors)):
        yield (
            f"{count} of the samples are spikes, which count with their squares and may have "
            "spoilt the fit: pass robust=True, or replace them by NaN"
        )
    if not options.prediction and diagnostics.has_feedback(estimate):
        unstable = (
            ", and stable=False if the plant itself may be unstable" if structure.stable else ""
        )
        yield (
            "an input answers to the noise of the output, as in a closed loop, and that biases "
            f"the fit: pass noise='fit'{unstable}"
        )
    if diagnostics.is_held_stable(search, estimate):
        yield "the response grows, and an unstable model fits it far better: pass stable=False"
    elif diagnostics.is_unsettled(estimate, errors):
        yield _unsettled(search, estimate)
    elif diagnostics.is_unexcited(estimate, errors, options):
        yield (
            "the input holds too few frequencies to fix the gain, as one steady sine does: other "
            "models would fit as well. Add a step, or record from rest"
        )
    elif search.passed_over:
        yield (
            f"a model of order {search.passed_over[0].order} fits clearly better, but the record "
            "does not fix its step response. So the gain is less certain than its standard error "
            "says: record for longer, from rest, and move each input on its own"
        )
    shares_lags = structure.zeros is not None and len(structure.delays) > 1
    if shares_lags and diagnostics.gains_with(search, estimate, zeros=None):
        yield (
            f"with zeros={structure.zeros}, all inputs pass through the same lags, and that spoils "
            "this fit: leave zeros unset, and give one state to each input"
        )
    if blind := structure.blind:
        yield (
            f"for its first {blind * scales.time:.4g} units of time, the output answers to inputs "
            "from before the record. Those samples were left out of the fit, but still count in "
            "percent"
        )


def foreign(family: Family) -> str:
    """The warning for data that a model without the structure fits far better."""
    return (
        f"no {family.noun} follows the data nearly as well as one without structure="
        f"{family.name!r} does. Check that each output is the counterpart of its input, with the "
        "right sign and without a lag or a dead time"
    )


def unconverged(order: int) -> str:
    """The warning for a descent that ran out of steps."""
    return f"the fit of order {order} has not converged: try a lower order"


def _unsettled(search: Identification, estimate: Estimate) -> str:
    """Why a model is far from settled at the end of the record."""
    if estimate.order > 1:
        lower = search.estimate(estimate.order - 1)
        errors = standard_errors(lower, search.estimator.options)
        if not (diagnostics.is_unsettled(lower, errors) or compared(estimate, lower).is_preferred):
            return (
                f"the model of order {estimate.order} has a slow pole that the record does not "
                "call for, and that makes its gain meaningless: use a lower order, such as "
                f"r={lower.order}"
            )
    return (
        "the record is too short to fix the gain: the model is far from settled at its end. "
        "Record for longer or try a lower order, unless the process integrates and has no gain"
    )


def level_caution(experiments: list[Experiment], estimate: Estimate) -> Iterator[str]:
    """The warning for a simulated step response whose jump may be its level at rest."""
    if not estimate.structure.feedthrough:
        return
    for experiment in experiments:
        y = np.stack([trace.y for trace in experiment.traces])
        if experiment.y0 is not None and (
            abs(y[:, 0] - experiment.y0) > LEVEL_RATIO * np.ptp(y, axis=1)
        ).any(where=np.ptp(y, axis=1) > 0):
            yield (
                "the response begins far from zero, and that was taken for a feedthrough D. If it "
                "is the output's level at rest, as it can be for a nonlinear system, pass "
                "y0='fit'. If it is a D, pass feedthrough='fit'"
            )
