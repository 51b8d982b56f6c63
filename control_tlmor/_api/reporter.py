"""A reduction in the user's terms: its progress, its callback, its models and their records."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial
from typing import Any, Literal, NamedTuple

import control as ct
import numpy as np

from .._host.guard import computing, finite, guest, warn
from .._host.progress import Progress
from .._input.request import Request
from .._lti.realization import Realization
from .._lti.response import Response
from .._reduction.approximation import Approximation
from .._reduction.methods.reducer import Outcome
from .._reduction.run import Method, error_of_states, run_method
from .info import ReductionInfo

Callback = Callable[[ReductionInfo], Any]
#: These parts of a record cost time, and are made only on demand.
Detail = Literal["bound", "tail", "step", "signals", "weak signals"]
DETAILS: tuple[Detail, ...] = ("bound", "tail", "step", "signals")
# A signal's relative error is poor above this.
POOR_SIGNAL = 0.25
# It is hidden if it is also this many times that of the whole.
HIDDEN = 10.0


class Result(NamedTuple):
    """A model and its record for the user, and the outcome that they come from."""

    model: ct.StateSpace
    info: ReductionInfo
    outcome: Outcome


class Reporter:
    """The `Observer` of one method, which also converts its outcomes."""

    def __init__(
        self,
        source: Approximation,
        method: Method,
        progress: Progress,
        callback: Callback | None = None,
    ) -> None:
        self._source, self._method, self._progress = source, method, progress
        self._callback = None if callback is None else guest(partial(_wants_to_stop, callback))
        self.stopped = False

    def run(
        self, request: Request, name: str | None = None, details: Sequence[Detail] = DETAILS
    ) -> list[Result]:
        """A result for each order."""
        with computing():
            outcomes = run_method(self._source, self._method, request, self)
            return [Result(self._model(o, name), self._info(o, details), o) for o in outcomes]

    def step(self) -> None:
        """Count a step of the method."""
        self._progress.tick()

    def improved(self, order: int, errors: Sequence[float], iterations: int, stable: bool) -> None:
        """Show an improvement, and ask the callback whether to go on."""
        problem = self._source.problem
        relative = errors[-1] * problem.unit / (problem.norm or math.inf)
        self._progress.note(f"r = {order + problem.kept.order}, relative error {relative:.3e}")
        if self._callback is None or self.stopped:
            return
        info = self._record(order, errors, iterations, False, "still running", stable)
        try:
            self.stopped = self._callback(info)
        except StopIteration:
            self.stopped = True

    def _model(self, outcome: Outcome, name: str | None) -> ct.StateSpace:
        problem = self._source.problem
        model, D = problem.external(outcome.model, outcome.feedthrough)
        return problem.system.like(Realization(*map(finite, model)), finite(D), name)

    def _info(self, outcome: Outcome, details: Sequence[Detail]) -> ReductionInfo:
        problem, model, message = self._source.problem, outcome.model, outcome.message
        without_impulse = error_of_states(problem, self._method, outcome)
        if without_impulse < outcome.reported:
            message = f"D has changed; without D the error is {without_impulse * problem.unit:.4e}"
        errors = [*outcome.trail, outcome.reported]
        stable = Response(model, problem.full.horizon).stable
        info = self._record(
            model.order, errors, outcome.iterations, outcome.converged, message, stable
        )
        if "bound" in details and self._method.optimal:
            bound = problem.lower_bound(info.order)
            limits = problem.criterion.constraints
            constrained = limits.asymptotic and not problem.criterion.hull.infinite
            constrained |= limits.family is not None
            info = replace(info, lower_bound=bound, _constrained=constrained)
        if "signals" in details or ("weak signals" in details and self._may_hide(info)):
            info = self._with_signals(info, outcome)
        if "tail" in details and (after := problem.errors_after(model, outcome.feedthrough)):
            tail_error, tail_norm = after
            tail = problem.criterion.tail if outcome.tail is None else outcome.tail
            info = replace(info, tail=tail, tail_error=tail_error, tail_norm=tail_norm)
        if problem.criterion.name == "step" and problem.norm:
            info = replace(info, step_error=info.relative_error)
        elif "step" in details:
            info = replace(info, step_error=problem.step_error(model, outcome.feedthrough))
        return info

    def _may_hide(self, info: ReductionInfo) -> bool:
        """Whether any signal is so weak that a poor error in it would not show in the whole."""
        error = info.relative_error
        return error > max(POOR_SIGNAL, HIDDEN * error) * self._source.problem.weakest_share()

    def _with_signals(self, info: ReductionInfo, outcome: Outcome) -> ReductionInfo:
        """The record with the errors of the inputs and of the outputs."""
        problem, system = self._source.problem, self._source.problem.system
        shape = problem.criterion.weights.direct(system.D, system.discrete).shape
        sides = zip(("output", "input"), shape, (system.outputs, system.inputs), strict=True)
        errors, named = {}, []
        for side, count, labels in sides:
            values = np.full(count, info.relative_error)
            if count > 1 and math.isfinite(info.error):
                values = problem.signal_errors(outcome.model, outcome.feedthrough, side == "input")
                k = int(values.argmax())
                label = labels[k] if labels and len(labels) == count else k
                named.append(
                    (values[k], f"{side} {label}, with the relative error {values[k]:.3g}")
                )
            errors[side] = values
        return replace(
            info,
            input_errors=errors["input"],
            output_errors=errors["output"],
            _worst_signal=max(named)[1] if named else "",
        )

    def _record(
        self,
        order: int,
        errors: Sequence[float],
        iterations: int,
        converged: bool,
        message: str,
        stable: bool,
    ) -> ReductionInfo:
        """The record without its details, from errors in internal units."""
        problem = self._source.problem
        history = tuple(float((error + problem.uncertainty) * problem.unit) for error in errors)
        first, last = history[0], history[-1]
        relative = math.inf if last else 0.0
        if problem.norm:
            relative = last / problem.norm
        return ReductionInfo(
            method=self._method.name,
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


def _wants_to_stop(callback: Callback, info: ReductionInfo) -> bool:
    answer = callback(info)
    stop = bool(answer.any() if isinstance(answer, np.ndarray) else answer)
    if stop and not isinstance(answer, bool | np.bool_):
        warn(
            f"the callback returned a {type(answer).__name__}, which counts as True and stopped "
            "the search: return None or False to go on"
        )
    return stop
