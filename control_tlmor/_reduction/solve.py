"""One reduction from start to end, whatever the method.

The method runs on the problem of a `Source`, and measures its models. For most systems that is all.
A large system's projection is first sized to the error that the model is expected to have. If the
model turns out so good that the projection's error matters, the projection is refined and the
method runs again.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import NamedTuple, Protocol

import numpy as np

from .._host.guard import computing
from .._input.request import Request
from .._input.systems import System
from .._lti.balancing import time_limited
from .._lti.criterion import Criterion
from .._lti.errors import GainNotMatchedError
from .._lti.objective import Objective
from .._lti.requirements import Goal, Requirements
from .methods.reducer import Observer, Outcome, Reducer
from .problem import Problem
from .route import source_of
from .source import Source

# A projection is sized to this share of the model's error.
SIZING = 3e-3
# It is refined if it turns out to be above this share.
TOLERATED = 0.03


@dataclass(frozen=True)
class Method:
    """A reduction method.

    Attributes
    ----------
    build : callable
        Sets the method up for a problem.
    goal : Goal
        What it needs of a projection.
    residualize : bool
        Whether it holds the removed states at rest, which changes D.
    optimal : bool
        Whether it seeks the best model, so that a lower bound says something about it.
    chooses_tail : bool
    """

    name: str
    build: Callable[[Problem, Observer], Reducer]
    goal: Goal = Goal.HANKEL
    residualize: bool = False
    optimal: bool = False
    chooses_tail: bool = False


class Solution(NamedTuple):
    """What a method has found for a request: an outcome for each order, in the problem's units."""

    problem: Problem
    method: Method
    request: Request
    outcomes: list[Outcome]
    stopped: bool


class Audience(Observer, Protocol):
    """An observer who needs the problem, to put what it sees in the user's units."""

    def begin(self, problem: Problem) -> None:
        """The method is about to run on this problem."""


def projected_if_large(
    system: System, criterion: Criterion, methods: Sequence[Method], tick: Callable[[], None]
) -> Source:
    """The system in a form that serves all these methods."""
    goal = Goal.HANKEL if any(method.goal is Goal.HANKEL for method in methods) else Goal.RESPONSE
    needs_gain = any(method.residualize for method in methods)
    with computing():
        return source_of(system, Requirements(criterion, goal, needs_gain), tick)


def solve(source: Source, method: Method, request: Request, audience: Audience) -> Solution:
    """Run a method, and again on a finer projection for as long as its models call for one."""
    with computing():
        while source.projection:
            if not source.refine_for(_expected_error(request, source.problem), SIZING):
                break
        while True:
            problem = source.problem
            audience.begin(problem)
            outcomes = _outcomes(problem, method, request.less(problem.kept.order), audience)
            # Any projection is good enough for a user who wants no more.
            least = math.inf
            if not audience.stopped:
                least = min(error_of_states(problem, method, outcome) for outcome in outcomes)
            if not source.refine_for(least, SIZING, TOLERATED):
                break
        source.warn_unless(TOLERATED * least)
        source.problem.warn_if_below_rounding(least)
    return Solution(source.problem, method, request, outcomes, audience.stopped)


def error_of_states(problem: Problem, method: Method, outcome: Outcome) -> float:
    """The error on the horizon, but without D if residualization has made that an impulse."""
    if method.residualize and math.isinf(outcome.error):
        return problem.objective.distance(outcome.model)
    return outcome.reported


def _expected_error(request: Request, problem: Problem) -> float:
    """About the error of the best model that is asked for: that of a balanced truncation."""
    response, size = problem.objective.hull.response, problem.objective.size
    if response.zero:
        return size
    weight_states = max(response.model.order - problem.full.model.order, 0)
    order = max(max(request.orders) - problem.kept.order, 0) + weight_states
    truncation = time_limited(response.part(1 / 2)).truncate(order)
    relative = response.shifted.distance(truncation) / response.norm
    return size * max(relative, request.tol or 0)


def _outcomes(
    problem: Problem, method: Method, request: Request, observer: Observer
) -> list[Outcome]:
    """The outcomes for the part of the system that is not kept."""
    objective = problem.objective
    if objective.zero and not method.residualize:
        outcomes = [_without_response(objective, order) for order in request.orders]
    elif request.tol is None:
        outcomes = method.build(problem, observer).many(request.orders)
    else:
        # Residualization changes D, and so is judged by its step response.
        if method.residualize:
            tolerance = request.tol * problem.step_norm / problem.units.of_error(True)
        else:
            tolerance = request.tol * problem.norm / problem.unit
            tolerance = max(tolerance - problem.uncertainty, tolerance / 2)
        limit = min(request.orders[0], problem.full.model.order)
        outcomes = [method.build(problem, observer).smallest(tolerance, limit)]
    if objective.constraints.match_dc and any(math.isinf(outcome.error) for outcome in outcomes):
        least = int(np.linalg.matrix_rank(objective.gain)) + problem.kept.order
        family = objective.constraints.family
        raise GainNotMatchedError(least, family.noun if family else None)
    return outcomes


def _without_response(objective: Objective, order: int) -> Outcome:
    """The model of a system whose states do not show on the horizon."""
    full, message = objective.full, "the states have no effect on the horizon"
    has_gain = objective.constraints.match_dc and objective.gain.any() and not objective.steps.zero
    if not has_gain:
        return Outcome(full.model.empty, 0.0, message)
    outcome = Outcome.of(objective, full.model.empty, None, message)
    if math.isinf(outcome.error) and full.stable and not objective.constraints.family:
        # The gain is all there is to fit, and the ordinary truncation dies out as well.
        ordinary = time_limited(full.on(0, math.inf)).truncate(order)
        return Outcome.of(objective, ordinary, None, message)
    return outcome
