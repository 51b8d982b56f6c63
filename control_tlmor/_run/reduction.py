"""One reduction from start to end, whatever the method."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import control as ct
import numpy as np

from .._dense.balancing import time_limited
from .._dense.horizon import Horizon
from .._dense.realization import Realization, magnitude
from .._dense.response import Response
from .._host.guard import computing, finite
from .._host.progress import Progress
from .._input import arguments
from .._input.systems import System
from .._methods.reducer import Observer, Outcome, Reducer
from .._sparse.krylov import Goal
from .info import ReductionInfo
from .problem import Problem

Callback = Callable[[ReductionInfo], Any]

# A projection is sized to this share of the error expected of the model. If it turns out
# above the second share of the error reached, it is refined and the method runs again.
SIZING, TOLERATED = 3e-3, 0.03


@dataclass(frozen=True)
class Method:
    """A reduction method, and what it needs of a projection."""

    name: str
    build: Callable[[Problem, Observer], Reducer]
    goal: Goal = Goal.HANKEL
    stable: bool = False
    match_dc: bool = False


@dataclass(frozen=True)
class Request:
    """The orders asked for or, with a tolerance, the largest one allowed."""

    orders: list[int]
    listed: bool = False
    tol: float | None = None

    @classmethod
    def checked(cls, r: Any, tol: Any, system: System) -> Request:
        """The request that the arguments `r` and `tol` make."""
        if tol is None:
            if r is None:
                raise TypeError("give the order r, or a relative error tol, or both")
            return cls(*arguments.orders(r))
        orders, listed = arguments.orders(system.order if r is None else r)
        if listed:
            raise ValueError("with tol, r is the largest order allowed and cannot be a list")
        return cls(orders, False, arguments.positive(tol, "tol"))


class Reduction:
    """Runs a method, watches it, and puts its results in the user's terms."""

    def __init__(
        self,
        system: System,
        horizon: Horizon,
        method: Method,
        progress: Progress,
        callback: Callback | None = None,
    ) -> None:
        self._method, self._progress, self._callback = method, progress, callback
        self.stopped = False
        with computing():
            self.problem = Problem(
                system,
                horizon,
                method.goal,
                progress.tick,
                whole_time=method.stable,
                match_dc=method.match_dc,
            )

    def run(
        self, request: Request, name: str | None = None
    ) -> tuple[list[ct.StateSpace], list[ReductionInfo]]:
        """The models and their records."""
        problem = self.problem
        with computing():
            while problem.projection and problem.refine(SIZING * self._expected_error(request)):
                pass
            while True:
                outcomes = self._solve(request)
                least = min(outcome.error for outcome in outcomes)
                if self.stopped or problem.uncertainty <= TOLERATED * least:
                    break
                if not problem.refine(SIZING * least / problem.full.norm):
                    problem.warn_unless(TOLERATED * least)
                    break
            return [self._model(o, name) for o in outcomes], [self._info(o) for o in outcomes]

    def step(self) -> None:
        """Count a step of the method."""
        self._progress.tick()

    def improved(self, order: int, errors: Sequence[float], iterations: int, stable: bool) -> None:
        """Show an improvement, and ask the callback whether to go on."""
        self._progress.note(
            f"r = {order}, relative error {errors[-1] / self.problem.full.norm:.3e}"
        )
        if self._callback is None or self.stopped:
            return
        info = self._record(order, errors, iterations, False, "still running", stable)
        try:
            self.stopped = bool(self._callback(info))
        except StopIteration:
            self.stopped = True

    def _expected_error(self, request: Request) -> float:
        """About the relative error of the best model that is asked for."""
        full = self.problem.full
        if self.problem.zero:
            return 1.0
        half = full.part(1 / 2)
        error = full.shifted().distance(time_limited(half).truncate(max(request.orders)))
        return min(max(error / full.norm, request.tol or 0), 1.0)

    def _solve(self, request: Request) -> list[Outcome]:
        problem, full = self.problem, self.problem.full
        if problem.zero and not self._method.match_dc:
            empty = full.model.restricted(np.zeros(0, int))
            return [Outcome(empty, 0.0, "the states have no effect on the horizon")] * len(
                request.orders
            )
        reducer = self._method.build(problem, self)
        if request.tol is None:
            return reducer.many(request.orders)
        tolerance = request.tol * problem.norm / problem.units.norm
        tolerance = max(tolerance - problem.uncertainty, tolerance / 2)
        return [reducer.smallest(tolerance, min(request.orders[0], full.model.order))]

    def _model(self, outcome: Outcome, name: str | None) -> ct.StateSpace:
        system, units = self.problem.system, self.problem.units
        model = Realization(*map(finite, units.external(outcome.model)))
        D = system.D
        if outcome.feedthrough is not None:
            D = finite(D + outcome.feedthrough * units.gain)
        return system.like(model, D, name)

    def _info(self, outcome: Outcome) -> ReductionInfo:
        horizon, error, message = self.problem.full.horizon, outcome.error, outcome.message
        if outcome.feedthrough is not None and outcome.feedthrough.any() and not horizon.start:
            if horizon.discrete:
                error = math.hypot(error, magnitude(outcome.feedthrough))
            else:
                rest = error * self.problem.units.norm
                error, message = math.inf, f"D has changed; without D the error is {rest:.4e}"
        model = outcome.model
        return self._record(
            model.order,
            [*outcome.trail, error],
            outcome.iterations,
            outcome.converged,
            message,
            Response(model, horizon).stable,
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
        problem = self.problem
        history = tuple(float((e + problem.uncertainty) * problem.units.norm) for e in errors)
        first, last = history[0], history[-1]
        return ReductionInfo(
            method=self._method.name,
            order=order,
            error=last,
            relative_error=last / problem.norm if problem.norm else math.inf if last else 0.0,
            initial_error=first,
            improvement=100 * (1 - last / first) if last < first else 0.0,
            history=history,
            iterations=iterations,
            converged=bool(converged),
            message=message,
            stable=stable,
            projection_error=float(problem.uncertainty * problem.units.norm),
            projection_order=problem.projection.model.order if problem.projection else None,
        )
