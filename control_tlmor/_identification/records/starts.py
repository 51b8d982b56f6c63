"""The ways in which experiments may have begun, and which of them are worth a descent.

A descent for each experiment in turn would take a time that grows with the square of their number.
But experiments share only the model. While that is held still, each can try another start by one
linear solve on its own samples. All that gain by it then change together, for one descent.
"""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Iterator
from contextlib import suppress

import numpy as np

from ..._input.record import Record, Trace
from ..._linalg.conjugate_pairs import to_real
from ..._linalg.floats import Array
from ..._varpro.target import BREAKDOWNS
from ..form import Form, Start
from ..model import FORWARD_GROWTH
from ..noise import NoiseModel
from .estimate import Estimator, RecordEstimate
from .options import StartOptions


def with_other_starts(estimator: Estimator, estimate: RecordEstimate) -> Iterator[Form]:
    """For each kind of start, the form in which the experiments that it suits have it."""
    kinds: dict[str, dict[int, Start]] = defaultdict(dict)
    for e, options in enumerate(estimator.options.starts):
        for name, start in _other_starts(estimator.record, options, estimate, e):
            if start.kind != estimate.form.starts[e].kind:
                kinds[name][e] = start
    for changes in kinds.values():
        yield estimate.form.with_starts(_promising(estimator, estimate, changes))


def with_other_offsets(estimator: Estimator, estimate: RecordEstimate) -> Iterator[Form]:
    """The form with some offsets set to zero, and the one with some set free."""
    zeroed, freed = {}, {}
    for e, start in enumerate(estimate.form.starts):
        if estimator.options.starts[e].y0 is not None or start.free_u0:
            continue
        if start.y0 is None:
            zeroed[e] = start._replace(y0=np.zeros(estimator.record.outputs))
        else:
            freed[e] = start._replace(y0=None)
    for changes in filter(None, (zeroed, freed)):
        yield estimate.form.with_starts(_promising(estimator, estimate, changes))


def _other_starts(
    record: Record, options: StartOptions, estimate: RecordEstimate, experiment: int
) -> Iterator[tuple[str, Start]]:
    """The ways in which one experiment may have begun, each with a name."""
    start, delays = estimate.form.starts[experiment], estimate.form.delays
    rest = options.plain._replace(y0=start.y0)
    if rest.free_u0:
        rest = rest._replace(u0=start.u0)
    yield "at rest", rest
    if options.u0 is None and not options.running:
        if options.first.any():
            yield "switched on", rest._replace(u0=np.zeros(record.inputs), switched=True)
        # Rest at another level is a running start too, but it may have fewer unknowns. For an
        # integrator or a dead time, no initial state does the same.
        if start.running:
            u0 = _equivalent_level(record, estimate, experiment)
            yield "at another level", options.plain._replace(u0=u0, free_u0=True)
    if options.running is not False:
        yield "running", rest._replace(running=True)
        if options.u0 is None and delays.any():
            yield "blind", rest._replace(running=True, blind=delays.max())


def _promising(
    estimator: Estimator, estimate: RecordEstimate, changes: dict[int, Start]
) -> dict[int, Start]:
    """The changes that lower the criterion with the model held still, or else the least harmful."""
    if len(changes) == 1:
        return changes
    losses = {
        e: _held_criterion(estimator, estimate, e, start)
        - _held_criterion(estimator, estimate, e, estimate.form.starts[e])
        for e, start in changes.items()
    }
    gaining = [e for e, loss in losses.items() if loss < 0]
    return {e: changes[e] for e in gaining or [min(losses, key=losses.__getitem__)]}


def _held_criterion(
    estimator: Estimator, estimate: RecordEstimate, experiment: int, start: Start
) -> float:
    """The share of one experiment in the criterion, if only its own unknowns may change."""
    record, weighting = estimator.record, estimate.target.weighting
    traces, places = zip(*record.parts_of(experiment), strict=True)
    y, columns = map(np.concatenate, zip(*(_held(estimate, t, start) for t in traces), strict=True))
    weights = np.concatenate([weighting.weights[rows] for rows in places])
    # Both starts are judged on the same samples, unless the new one is blind to some.
    weights *= np.concatenate([start.sees(trace.t) for trace in traces])[:, None]
    kept, weights = weights > 0, weights * weighting.scales
    if not (kept.any(axis=0).all() and np.isfinite(y[kept]).all()):
        return math.inf
    with suppress(*BREAKDOWNS):
        unknowns = np.linalg.lstsq((columns * weights[..., None])[kept], (y * weights)[kept])[0]
        residual = y - columns @ unknowns
        criterion = start.unknowns(estimate.order, record.outputs) * math.log(record.known.sum())
        for i, floor in enumerate(estimator.floors):
            own = residual[kept[:, i], i]
            criterion += NoiseModel.of([own], floor).criterion(len(own))
        return criterion + start.odds
    return math.inf


def _held(estimate: RecordEstimate, trace: Trace, start: Start) -> tuple[Array, Array]:
    """What the model leaves of a trace's outputs (n, p), and the start's columns (n, p, any)."""
    modal, delays, (n, p) = estimate.modal, estimate.form.delays, trace.y.shape
    backward = (modal.poles.real > FORWARD_GROWTH) & start.running
    y = trace.y - modal.response(trace.drives(start.u0, delays), backward)
    columns = [np.zeros((n, p, 0))]
    if start.y0 is None:
        columns.append(np.tile(np.eye(p), (n, 1, 1)))
    else:
        y -= start.y0
    for j, lag in enumerate(delays) if start.free_u0 else ():
        columns.append(modal.response_to(j, trace.step(lag), backward)[..., None])
    if start.running:
        decays = np.exp(start.ages(trace.t, backward).T * modal.poles)
        columns.append(to_real(decays[:, None] * modal.output_directions.T, estimate.modes.pairs))
    return y, np.concatenate(columns, axis=2)


def _equivalent_level(record: Record, estimate: RecordEstimate, experiment: int) -> Array:
    """The u0 (m,) that, with some offset, does most of what an experiment's initial state does."""
    form, modal = estimate.form, estimate.modal
    ((trace, rows),) = record.parts_of(experiment)
    steps = [modal.response_to(j, trace.step(lag)) for j, lag in enumerate(form.delays)]
    forced = modal.response(trace.drives(form.starts[experiment].u0, form.delays))
    free, known = trace.y - estimate.residual[rows] - forced, record.known[rows]
    parts = [np.where(known, y, np.nan) for y in (*steps, free)]
    # A constant in any output is the offset's business.
    means = [np.nansum(y, axis=0) / known.sum(axis=0).clip(1) for y in parts]
    columns = np.nan_to_num([(y - mean).ravel() for y, mean in zip(parts, means, strict=True)])
    columns = columns.clip(-1e150, 1e150)
    shift = np.linalg.lstsq(columns[:-1].T, columns[-1])[0]
    return np.asarray(form.starts[experiment].u0 - shift)
