"""The reduction methods with their options checked and their defaults filled in."""

from __future__ import annotations

from dataclasses import replace
from typing import Any, Literal

from ..._input import arguments
from ..._input.request import Init
from ..._input.systems import System
from ..._linalg.scaling import balancing_units
from ..._lti.criterion import Criterion
from ..._lti.decomposition import decompose
from ..._lti.objective import Objective
from ..._lti.requirements import Goal
from ..._lti.weights import Filter
from ..._reduction.methods.balanced_truncation import BalancedTruncation
from ..._reduction.methods.bfgs import QuasiNewton
from ..._reduction.methods.member_starts import MemberStarts
from ..._reduction.methods.reducer import Observer, Reducer
from ..._reduction.methods.remeasured import Remeasured
from ..._reduction.methods.starts import TSIA_MAXITER, TSIA_RTOL, Starts
from ..._reduction.methods.tradeoff import Tradeoff
from ..._reduction.methods.tsia import TwoSidedIteration
from ..._reduction.methods.within_family import optimiser
from ..._reduction.problem import Problem
from ..._reduction.solve import Method

# A descent takes this many steps at most, unless the user says otherwise.
MAXITER = 500
# It ends when a step gains less than this share of the squared error.
RTOL = 1e-10


def balred(method: Any = "truncate", stable: Any = False) -> Method:
    """TL-BT."""
    residualize = arguments.choice(method, "method", ("truncate", "matchdc")) == "matchdc"
    stable = arguments.flag(stable, "stable")

    def build(problem: Problem, observer: Observer) -> Reducer:
        reducer = BalancedTruncation(problem.objective.unweighted, observer, stable, residualize)
        return _as_measured(problem, reducer)

    return Method("balred", build, residualize=residualize)


def tsia(init: Init = None, maxiter: Any = None, rtol: Any = None) -> Method:
    """TL-TSIA."""
    if isinstance(init, str) and init != "balred":
        raise ValueError(f"init must be 'balred' or a model, not {init!r}")
    limits = _limits(maxiter, rtol, TSIA_MAXITER, TSIA_RTOL)

    def build(problem: Problem, observer: Observer) -> Reducer:
        plain = problem.objective.unweighted
        starts = _starts(problem, plain, init, stable=False)
        return _as_measured(problem, TwoSidedIteration(plain, observer, starts.start, *limits))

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


def require_suitable(method: Method, criterion: Criterion) -> None:
    """Refuse a criterion that the method cannot minimise."""
    is_simple = criterion.plain and criterion.tail is None and len(criterion.intervals) == 1
    if method.name == "bfgs" and not is_simple:
        raise ValueError(
            "method='bfgs' minimises the plain impulse error on one interval: use method='lm' for "
            "a step response, weights, a fitted feedthrough, match_dc, a tail, several intervals "
            "or a structure"
        )


def _as_measured(problem: Problem, reducer: Reducer) -> Reducer:
    """A projection method, which knows no weights or constraints, with the criterion's error."""
    objective, criterion = problem.objective, problem.objective.criterion
    if criterion.plain:
        return reducer
    # A step without an end has an error only if the DC gain is matched.
    needs_gain = criterion.weights.integrating and criterion.hull.infinite
    limits = criterion.constraints._replace(match_dc=needs_gain, family=None)
    on_horizon = criterion.on_horizon._replace(constraints=limits)
    return Remeasured(Objective(objective.full, on_horizon, objective.D, objective), reducer)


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
