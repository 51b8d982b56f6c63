"""The choice of the form for one order: of the starts, the offsets and D.

The criterion decides. But it takes the plant to be linear and its order to be high enough. Where
that fails, any free parameter lowers it, by making up for the fault. So the choice is also checked:

- A form must not miss samples that are left out by clearly more than another.
- A start in motion is not believed if the output lay still until the input moved.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator

import numpy as np

from ..form import Form
from . import delay
from .estimate import Estimator, RecordEstimate
from .starts import with_other_offsets, with_other_starts
from .uncertainty import Linearization

# One model is clearly closer than another if their errors differ by this factor.
CLOSER = 1.15
# An output lay still if it varied by less than this share of the model's error.
STILL = 0.5
# That takes this many samples to tell.
STILL_SAMPLES = 8
# A start in motion is believed all the same if it divides the error by this much.
BEYOND_DOUBT = 2.0


def is_better(new: RecordEstimate, old: RecordEstimate, margin: float = 0.0) -> bool:
    """Whether one form suits a record better than another, by a margin in the criterion."""
    if surplus := _unseen_transients(new) - _unseen_transients(old):
        doubtful, plain = (new, old) if surplus > 0 else (old, new)
        # A blind start lowers the error merely by leaving samples out.
        if doubtful.form.blind or plain.deviation < BEYOND_DOUBT * doubtful.deviation:
            return plain is new
    verdict = new.criterion < old.criterion - margin
    winner, loser = (new, old) if verdict else (old, new)
    # The winner's lead, as a ratio of the innovations, counts in its favour.
    lead = math.exp((loser.criterion - winner.criterion) / (2 * new.target.record.known.sum()))
    if winner.is_white or winner.deviation <= CLOSER * lead * loser.deviation:
        return verdict
    overruled = Linearization(loser).left_out_error() < Linearization(winner).left_out_error()
    return verdict != overruled


def _unseen_transients(estimate: RecordEstimate) -> int:
    """The number of experiments that lay still at first, though the model has them in motion."""
    if estimate.is_white:
        return 0
    record, count = estimate.target.record, 0
    errors = np.sqrt([noise.pooled.power for noise in estimate.noises])
    for trace, rows in zip(record.traces, record.rows, strict=True):
        first_move = min(signal.less(signal.levels[0]).onset() for signal in trace.signals)
        early = trace.y[(trace.t <= first_move) & record.known[rows].all(axis=1)]
        if len(early) >= STILL_SAMPLES and not estimate.form.starts[trace.experiment].at_rest:
            count += bool((early.std(axis=0) < STILL * errors).all())
    return count


def selected(
    estimator: Estimator, best: RecordEstimate, is_affordable: Callable[[Form, int], bool]
) -> RecordEstimate:
    """Go from one form to a better neighbour, until there is none."""
    record, order = estimator.record, best.order
    tried = {best.form.kind}
    queue = [(form, best) for form in _neighbours(estimator, best)]
    while queue:
        form, origin = queue.pop(0)
        unknowns = form.unknowns(order, record.outputs)
        is_richer = unknowns > best.form.unknowns(order, record.outputs)
        if form.kind in tried or (is_richer and not is_affordable(form, order)):
            continue
        tried.add(form.kind)
        if form.free_delays and form.feedthrough and not origin.form.feedthrough:
            target = estimator.first_target(record, form, origin)
            form = delay.aligned(target, origin.modes)
        if form.is_confounded(record):
            continue
        other = estimator.estimate(form, origin.modes, best, not _unseen_transients(best))
        if other and is_better(other, best):
            # A winner with a clearly larger error may have strayed, so the old neighbours go first.
            old = queue if other.deviation > CLOSER * best.deviation else []
            best = other
            queue = old + [(form, best) for form in _neighbours(estimator, best)]
    return best


def _neighbours(estimator: Estimator, estimate: RecordEstimate) -> Iterator[Form]:
    """The forms that differ in one kind of start, in the feedthrough or in the offsets."""
    yield from with_other_starts(estimator, estimate)
    if estimator.options.feedthrough is None:
        yield estimate.form._replace(feedthrough=not estimate.form.feedthrough)
    yield from with_other_offsets(estimator, estimate)
