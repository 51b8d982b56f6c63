"""From an outcome in internal units to its `ReductionInfo`."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import Literal

import numpy as np

from ..._lti.response import Response
from ..._reduction.methods.reducer import Outcome
from ..._reduction.problem import Problem
from ..._reduction.solve import Method, error_of_states
from .info import ReductionInfo

#: These parts of a record cost time, and are made only on demand.
Detail = Literal["bound", "tail", "step", "signals", "weak signals"]
DETAILS: tuple[Detail, ...] = ("bound", "tail", "step", "signals")
# A signal's relative error is poor above this.
POOR_SIGNAL = 0.25
# It is hidden if it is also this many times that of the whole.
HIDDEN = 10.0


def recorded(
    problem: Problem, method: Method, outcome: Outcome, details: Sequence[Detail]
) -> ReductionInfo:
    """The record of an outcome, with some of its costly parts."""
    model, message = outcome.model, outcome.message
    without_impulse = error_of_states(problem, method, outcome)
    if without_impulse < outcome.reported:
        message = f"D has changed; without D the error is {without_impulse * problem.unit:.4e}"
    errors = [*outcome.trail, outcome.reported]
    stable = Response(model, problem.full.horizon).stable
    info = brief_record(
        problem, method, model.order, errors, outcome.iterations, outcome.converged, message, stable
    )
    if "bound" in details and method.optimal:
        bound = problem.lower_bound(info.order)
        limits = problem.criterion.constraints
        constrained = limits.asymptotic and not problem.criterion.hull.infinite
        constrained |= limits.family is not None
        info = replace(info, lower_bound=bound, _constrained=constrained)
    if "signals" in details or ("weak signals" in details and _may_hide(problem, info)):
        info = _with_signals(problem, info, outcome)
    if "tail" in details and (after := problem.errors_after(model, outcome.feedthrough)):
        tail_error, tail_norm = after
        tail = problem.criterion.tail if outcome.tail is None else outcome.tail
        info = replace(info, tail=tail, tail_error=tail_error, tail_norm=tail_norm)
    if problem.criterion.name == "step" and problem.norm:
        info = replace(info, step_error=info.relative_error)
    elif "step" in details:
        info = replace(info, step_error=problem.step_error(model, outcome.feedthrough))
    return info


def _may_hide(problem: Problem, info: ReductionInfo) -> bool:
    """Whether any signal is so weak that a poor error in it would not show in the whole."""
    error = info.relative_error
    return error > max(POOR_SIGNAL, HIDDEN * error) * problem.weakest_share()


def _with_signals(problem: Problem, info: ReductionInfo, outcome: Outcome) -> ReductionInfo:
    """The record with the errors of the inputs and of the outputs."""
    system = problem.system
    shape = problem.criterion.weights.direct(system.D, system.discrete).shape
    sides = zip(("output", "input"), shape, (system.outputs, system.inputs), strict=True)
    errors, named = {}, []
    for side, count, labels in sides:
        values = np.full(count, info.relative_error)
        if count > 1 and math.isfinite(info.error):
            values = problem.signal_errors(outcome.model, outcome.feedthrough, side == "input")
            k = int(values.argmax())
            label = labels[k] if labels and len(labels) == count else k
            named.append((values[k], f"{side} {label}, with the relative error {values[k]:.3g}"))
        errors[side] = values
    return replace(
        info,
        input_errors=errors["input"],
        output_errors=errors["output"],
        _worst_signal=max(named)[1] if named else "",
    )


def brief_record(
    problem: Problem,
    method: Method,
    order: int,
    errors: Sequence[float],
    iterations: int,
    converged: bool,
    message: str,
    stable: bool,
) -> ReductionInfo:
    """The record without its details, from errors in internal units."""
    history = tuple(float((error + problem.uncertainty) * problem.unit) for error in errors)
    first, last = history[0], history[-1]
    relative = math.inf if last else 0.0
    if problem.norm:
        relative = last / problem.norm
    return ReductionInfo(
        method=method.name,
        order=order + problem.kept.order,
        error=last,
        relative_error=relative,
        initial_error=first,
        improvement=100 * (1 - last / first) if last < first else 0.0,
        history=history,
        iterations=iterations,
        converged=bool(converged),
        message=message,
        stable=stable and not problem.kept.order,
        projection_error=float(problem.uncertainty * problem.unit),
        projection_order=problem.projection.order if problem.projection else None,
        objective=problem.criterion.name,
    )
