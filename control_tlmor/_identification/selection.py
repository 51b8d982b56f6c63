"""The choice among models: of the structure for one order, and between two orders.

The criterion decides. But it takes the plant to be linear and its order to be high enough. Where
that fails, any free parameter lowers it, by making up for the fault. So the choice is also checked:

- A higher order must predict samples that are left out, and keep hold of the step response.
- A structure must not miss those samples by clearly more than another.
- A start in motion is doubtful if the output lay still until the input moved.
"""

from __future__ import annotations

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from .._input.record import Record
from .._linalg.floats import Array
from . import delay
from .estimate import Estimate, Estimator
from .options import StartOptions
from .structure import Start, Structure
from .target import RELEASE
from .uncertainty import Linearization

# With fewer samples than this for each unknown, a model fits the noise and would look best.
SAMPLES_EACH = 3
# A mode acts like an integrator if its rate is below this, on a record of length one.
INTEGRATING = 1.0
# A step response is vague if its relative standard error is above this.
VAGUE = 0.25
# One model is clearly closer than another if their errors differ by this factor.
CLOSER = 1.15
# A model predicts far better than one that misses the samples left out by this many times as much.
FAR_BETTER = 1.5
# An output lay still if it varied by less than this share of the model's error.
STILL = 0.5
# That takes this many samples to tell.
STILL_SAMPLES = 8
# A start in motion is believed all the same if it divides the error by this much.
BEYOND_DOUBT = 2.0


def is_affordable(record: Record, structure: Structure, order: int) -> bool:
    """Whether the record has the samples to judge a model of this size."""
    return bool(SAMPLES_EACH * structure.unknowns(order, record.outputs) <= record.known.sum())


class Verdict(NamedTuple):
    """Whether more states earn their place, and whether they predict clearly better."""

    is_preferred: bool
    predicts_far_better: bool


def compared(higher: Estimate, lower: Estimate) -> Verdict:
    """The verdict on a higher order."""
    if not higher.criterion < lower.criterion:
        return Verdict(False, False)
    new, old = Linearization(higher), Linearization(lower)
    new_error, old_error = new.left_out_error(), old.left_out_error()
    if new_error >= old_error:
        return Verdict(False, False)
    keeps_hold = new.step_uncertainty() <= VAGUE or old.step_uncertainty() > VAGUE
    return Verdict(keeps_hold, FAR_BETTER * new_error < old_error)


def is_better(new: Estimate, old: Estimate, margin: float = 0.0) -> bool:
    """Whether one structure suits a record better than another, by a margin in the criterion."""
    if surplus := _unseen_transients(new) - _unseen_transients(old):
        doubtful, plain = (new, old) if surplus > 0 else (old, new)
        # A blind start lowers the error merely by leaving samples out.
        if doubtful.structure.blind or plain.deviation < BEYOND_DOUBT * doubtful.deviation:
            return plain is new
    verdict = new.criterion < old.criterion - margin
    winner, loser = (new, old) if verdict else (old, new)
    # The winner's lead, as a ratio of the innovations, counts in its favour.
    lead = math.exp((loser.criterion - winner.criterion) / (2 * new.target.record.known.sum()))
    if winner.is_white or winner.deviation <= CLOSER * lead * loser.deviation:
        return verdict
    overruled = Linearization(loser).left_out_error() < Linearization(winner).left_out_error()
    return verdict != overruled


def _unseen_transients(estimate: Estimate) -> int:
    """The number of experiments that lay still at first, though the model has them in motion."""
    if estimate.is_white:
        return 0
    record, count = estimate.target.record, 0
    errors = np.sqrt([noise.power for noise in estimate.noises])
    for trace, rows in zip(record.traces, record.rows, strict=True):
        first_move = min(signal.less(signal.levels[0]).onset() for signal in trace.signals)
        early = trace.y[(trace.t <= first_move) & record.known[rows].all(axis=1)]
        if len(early) >= STILL_SAMPLES and not estimate.structure.starts[trace.experiment].at_rest:
            count += bool((early.std(axis=0) < STILL * errors).all())
    return count


def selected(estimator: Estimator, best: Estimate) -> Estimate:
    """Go from one structure to a better neighbour, until there is none."""
    record, order = estimator.record, best.order
    tried = {best.structure.kind}
    queue = [(structure, best) for structure in _neighbours(estimator, best)]
    while queue:
        structure, origin = queue.pop(0)
        unknowns = structure.unknowns(order, record.outputs)
        is_richer = unknowns > best.structure.unknowns(order, record.outputs)
        if structure.kind in tried or (is_richer and not is_affordable(record, structure, order)):
            continue
        tried.add(structure.kind)
        if structure.free_delays and structure.feedthrough and not origin.structure.feedthrough:
            target = estimator.first_target(record, structure, origin)
            structure = delay.aligned(target, origin.modes)
        if structure.is_confounded(record):
            continue
        other = estimator.estimate(structure, origin.modes, best, not _unseen_transients(best))
        if other and is_better(other, best):
            # A winner with a clearly larger error may have strayed, so the old neighbours go first.
            old = queue if other.deviation > CLOSER * best.deviation else []
            best = other
            queue = old + [(structure, best) for structure in _neighbours(estimator, best)]
    return best


def _neighbours(estimator: Estimator, estimate: Estimate) -> Iterator[Structure]:
    """The structures that differ in one start, in one offset or in the feedthrough."""
    options, structure = estimator.options, estimate.structure
    for e in range(len(structure.starts)):
        for start in _other_starts(estimator.record, options.starts[e], estimate, e):
            yield structure.with_start(e, start)
    if options.feedthrough is None:
        yield structure._replace(feedthrough=not structure.feedthrough)
    for e, start in enumerate(structure.starts):
        if options.starts[e].y0 is None and not start.free_u0:
            y0 = np.zeros(estimator.record.outputs) if start.y0 is None else None
            yield structure.with_start(e, start._replace(y0=y0))


def _other_starts(
    record: Record, options: StartOptions, estimate: Estimate, experiment: int
) -> Iterator[Start]:
    """The ways in which one experiment may have begun."""
    start, delays = estimate.structure.starts[experiment], estimate.structure.delays
    rest = options.plain._replace(y0=start.y0)
    if rest.free_u0:
        rest = rest._replace(u0=start.u0)
    yield rest
    if options.u0 is None and not options.running:
        if options.first.any():
            yield rest._replace(u0=np.zeros(record.inputs), switched=True)
        # Rest at another level is a running start too. It is worth a name of its own if that
        # saves unknowns, or where it alone makes sense: for an integrator or a dead time.
        integrates = abs(estimate.modes.poles).min() < INTEGRATING
        if start.running and (integrates or delays.any() or estimate.order > 2 * record.inputs):
            u0 = _equivalent_level(record, estimate, experiment)
            yield options.plain._replace(u0=u0, free_u0=True)
    if options.running is not False:
        yield rest._replace(running=True)
        if options.u0 is None and delays.any():
            yield rest._replace(running=True, blind=delays.max())


def _equivalent_level(record: Record, estimate: Estimate, experiment: int) -> Array:
    """The u0 (m,) that, with some offset, does most of what an experiment's initial state does."""
    structure, modal = estimate.structure, estimate.modal
    (trace,) = record.traces_of(experiment)
    steps = [modal.response_to(j, trace.step(lag)) for j, lag in enumerate(structure.delays)]
    residues = modal.residues[:, record.inputs + structure.running.index(experiment)]
    free = RELEASE * (np.exp(np.outer(trace.t - trace.t[0], modal.poles)) @ residues).real
    columns = np.nan_to_num([(y - y.mean(axis=0)).ravel() for y in (*steps, free)]).clip(
        -1e150, 1e150
    )
    shift = np.linalg.lstsq(columns[:-1].T, columns[-1])[0]
    return np.asarray(structure.starts[experiment].u0 - shift)
