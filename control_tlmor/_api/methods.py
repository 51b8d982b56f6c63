"""The reduction methods with their options checked and their defaults filled in."""

from __future__ import annotations

from dataclasses import replace
from typing import Any, Literal

from .._input import arguments
from .._input.request import Init
from .._input.systems import System
from .._linalg.scaling import balancing_units
from .._lti.decomposition import decompose
from .._lti.objective import Objective
from .._lti.weights import Filter
from .._reduction.methods.balanced_truncation import BalancedTruncation
from .._reduction.methods.bfgs import QuasiNewton
from .._reduction.methods.member_starts import MemberStarts
from .._reduction.methods.reducer import Observer, Reducer
from .._reduction.methods.remeasured import Remeasured
from .._reduction.methods.starts import TSIA_MAXITER, TSIA_RTOL, Starts
from .._reduction.methods.tradeoff import Tradeoff
from .._reduction.methods.tsia import TwoSidedIteration
from .._reduction.methods.within_family import optimiser
from .._reduction.problem import Problem
from .._reduction.run import Method
from .._sparse.requirements import Goal

# A descent takes this many steps at most, unless the user says otherwise.
MAXITER = 500
# It ends when a step gains less than this share of the squared error.
RTOL = 1e-10


def balred(method: Any = "truncate") -> Method:
    """TL-BT."""
    residualize = arguments.choice(method, "method", ("truncate", "matchdc")) == "matchdc"

    def build(problem: Problem, observer: Observer) -> Reducer:
        plain, stable = problem.objective.unweighted, problem.criterion.constraints.stable
        reducer = BalancedTruncation(plain, observer, stable, residualize)
        return (
            reducer if problem.criterion.plain else Remeasured(problem.objective, reducer, reducer)
        )

    return Method("balred", build, residualize=residualize)


def tsia(init: Init = None, maxiter: Any = None, rtol: Any = None) -> Method:
    """TL-TSIA."""
    if isinstance(init, str) and init != "balred":
        raise ValueError(f"init must be 'balred' or a model, not {init!r}")
    limits = _limits(maxiter, rtol, TSIA_MAXITER, TSIA_RTOL)

    def build(problem: Problem, observer: Observer) -> Reducer:
        plain = problem.objective.unweighted
        starts = _starts(problem, plain, init, stable=False)
        reducer = TwoSidedIteration(plain, observer, starts.start, *limits)
        if problem.criterion.plain:
            return reducer
        return Remeasured(problem.objective, reducer, starts.truncation)

    return Method("tsia", build)


def h2opt(
    init: Init = None,
    method: Any = "lm",
    maxiter: Any = None,
    rtol: Any = None,
    effort: Any = None,
    choose_tail: bool = False,
) -> Method:
    """TL-H2Opt, which may also choose the tail."""
    if isinstance(init, str) and init not in ("balred", "tsia"):
        raise ValueError(f"init must be 'balred', 'tsia' or a model, not {init!r}")
    method = arguments.choice(method, "method", ("lm", "bfgs"))
    limits = _limits(maxiter, rtol, MAXITER, RTOL)
    if effort is None:
        effort = int(init is None and method == "lm")
    effort = arguments.count(effort, "effort", 0)
    if effort and method == "bfgs":
        raise ValueError("effort must be 0 with method='bfgs': only method='lm' searches")

    def build(problem: Problem, observer: Observer) -> Reducer:
        objective = problem.objective
        starts = _starts(problem, objective, init, problem.criterion.decaying)
        if method == "bfgs":
            return QuasiNewton(objective, observer, starts, *limits)
        search = Tradeoff if choose_tail else optimiser
        return search(starts, observer, effort, *limits)

    goal = Goal.RESPONSE if init is None else Goal.HANKEL
    return Method(method, build, goal, optimal=True, chooses_tail=choose_tail)


def h2opt_for_tail(tail: float | Literal["auto"]) -> Method:
    """The default TL-H2Opt for another tail than the criterion's, which must have one."""
    method = h2opt(choose_tail=tail == "auto")

    def build(problem: Problem, observer: Observer) -> Reducer:
        objective = problem.objective.with_tail(0.0 if tail == "auto" else tail)
        return method.build(replace(problem, objective=objective), observer)

    return replace(method, build=build)


def _limits(maxiter: Any, rtol: Any, steps: int, tolerance: float) -> tuple[int, float]:
    return (
        steps if maxiter is None else arguments.count(maxiter, "maxiter", 1),
        tolerance if rtol is None else arguments.positive(rtol, "rtol"),
    )


def _starts(problem: Problem, objective: Objective, init: Init, stable: bool) -> Starts:
    kind = MemberStarts if objective.constraints.family else Starts
    if not isinstance(init, System):
        return kind(objective, init, stable)
    model, units, kept = init.realization(), problem.units, problem.kept.order
    if kept:
        unstable, model = decompose(model, problem.system.discrete, init.perturbed)
        if unstable.order != kept:
            raise ValueError(
                f"init must have as many poles on or beyond the stability boundary as are kept, "
                f"{kept}, but it has {unstable.order}"
            )
    model = units.internal(model.scaled(balancing_units(model.A)))
    return kind(objective, Filter(model, (init.D - problem.system.D) / units.gain), stable)
