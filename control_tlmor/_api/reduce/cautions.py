"""The warnings that a reducer gives when a model is not all that was asked for."""

from __future__ import annotations

import math
from collections.abc import Iterable
from typing import NamedTuple

from ..._host.categories import (
    ConvergenceWarning,
    OrderWarning,
    PoorModelWarning,
    StabilityWarning,
    UncertaintyWarning,
)
from ..._host.guard import computing, warn
from ..._input.request import Request
from ..._linalg.floats import EPS, magnitude
from ..._lti.balancing import time_limited
from ..._lti.families.family import Family
from ..._lti.objective import EXACT
from ..._lti.response import Response
from ..._reduction.methods.reducer import Outcome
from ..._reduction.passivity import seems_passive
from ..._reduction.problem import Problem
from ..families import saturated
from .info import ReductionInfo
from .recording import HIDDEN, POOR_SIGNAL

# A relative step error is worth a warning above this.
POOR_STEP = 0.25
# It must also be this many times what the user had reason to expect.
SURPRISE = 3.0
# An error after the horizon that is below this share of the one on it is no cause for concern.
FAINT = 0.01
# A matched DC gain that is off by more than this share is reported.
GAIN_MISSED = 1e-6
# An error after the horizon is reported as uncertain if the projection's is above this share of it.
UNRESOLVED_TAIL = 0.03


class Result(NamedTuple):
    """The record of a model, and the outcome that it comes from."""

    info: ReductionInfo
    outcome: Outcome


def warn_of_request(
    request: Request, infos: list[ReductionInfo], family: Family | None, by_step: bool
) -> None:
    """Warn of a missed tolerance, which may be one `by_step`; a lower order; or no convergence."""
    noun = family.noun if family else "model"
    reached = (infos[0].step_error or 0) if by_step else infos[0].relative_error
    if request.tol is not None and reached > request.tol:
        warn(
            f"tol = {request.tol:g} was not reached: the best {noun} found has order "
            f"{infos[0].order} and the relative {'step ' if by_step else ''}error {reached:.3e}",
            ConvergenceWarning,
        )
    short = [(r, info) for r, info in zip(request.orders, infos, strict=True) if info.order < r]
    if request.tol is None and short:
        r, info = min(short, key=lambda pair: pair[0])
        error = f", with the relative error {info.relative_error:.1e}"
        cause = (
            f"r = {r} is above the numerical order of the system on this horizon: more states "
            f"would be noise, so the model has order {info.order}"
        )
        if family:
            cause = saturated(family, r, info.order)
        warn(cause + (error if math.isfinite(info.relative_error) else ""), OrderWarning)
    unconverged = [info for info in infos if not info.converged]
    if unconverged:
        method = "TL-TSIA" if infos[0].method == "tsia" else "TL-H2Opt"
        reasons = "; ".join(dict.fromkeys(info.message for info in unconverged))
        warn(
            f"{method} did not converge at order {_orders(unconverged)} ({reasons}). "
            "The best iterate is returned",
            ConvergenceWarning,
        )


def warn_unless_passive(problem: Problem, family: Family) -> None:
    """Warn if the system lacks the passivity that its model has."""
    with computing():
        is_passive = seems_passive(problem, family)
    if not is_passive:
        warn(
            f"sys is not passive, so even its best {family.noun} may be far from it. Each output "
            "must be the counterpart of its input, as the velocity is of the force at one point, "
            "and the voltage of the current",
            PoorModelWarning,
        )


def warn_of_instability(problem: Problem, results: list[Result]) -> None:
    """Warn once of models with unstable poles of their own, or without the system's."""
    with computing():
        if problem.stable or problem.criterion.constraints.keep_unstable:
            own = [Response(result.outcome.model, problem.full.horizon) for result in results]
            unstable = [r.info for r, part in zip(results, own, strict=True) if not part.stable]
            _warn_of_gained(problem, unstable)
        elif not problem.criterion.constraints.stable:
            _warn_of_lost(problem, results)


def warn_of_tail(infos: list[ReductionInfo]) -> None:
    """Warn once if the tail that was chosen leaves a model worse than none after the horizon."""
    poor = [i for i in infos if (i.tail_error or 0) > max(i.tail_norm or 0, FAINT * i.error)]
    if poor:
        ratio = max((i.tail_error or 0) / (i.tail_norm or math.ulp(0)) for i in poor)
        warn(
            f"after tau the model of order {_orders(poor)} is worse than the zero model: its error "
            f"there is {ratio:.3g} times the system's own response. Try a higher order, a longer "
            "tau, or a larger tail such as tail=0.1; tl_tail_plot shows the choice",
            PoorModelWarning,
        )


def warn_of_unresolved_tail(problem: Problem, infos: list[ReductionInfo]) -> None:
    """Warn if a projection is too rough after the horizon to tell a model's error there."""
    uncertainty = problem.uncertainty_after * problem.unit
    least = min(max(info.tail_error or 0, FAINT * info.error) for info in infos)
    if uncertainty > UNRESOLVED_TAIL * least > 0:
        warn(
            "the error after tau, info.tail_error, is uncertain by about "
            f"{_percent(uncertainty / least)}: sys rings for so long that its projection follows "
            "it there only as closely as the tail requires. A larger tail takes more vectors, "
            "and gives a surer figure",
            UncertaintyWarning,
        )


def warn_of_step(infos: list[ReductionInfo]) -> None:
    """Warn once if the impulse objective, which the user did not choose, hides a poor step."""
    poor = [i for i in infos if (i.step_error or 0) > max(POOR_STEP, SURPRISE * i.relative_error)]
    if poor:
        worst = max(poor, key=lambda info: info.step_error or 0)
        warn(
            f"the model of order {worst.order} fits the impulse response, with the relative error "
            f"{_percent(worst.relative_error)}, but its step response is off by "
            f"{_percent(worst.step_error)}. Use response='step' to fit that, or "
            "response='impulse' if the impulse response is what matters",
            PoorModelWarning,
        )


def warn_of_signals(infos: list[ReductionInfo]) -> None:
    """Warn once if a good error of the whole hides a signal that is poorly modelled."""
    for info in sorted(infos, key=lambda info: -info.order):
        if info.input_errors is None or info.output_errors is None:
            continue
        worst = max(info.input_errors.max(), info.output_errors.max())
        if worst > max(POOR_SIGNAL, HIDDEN * info.relative_error):
            warn(
                f"the model of order {info.order} has the relative error "
                f"{info.relative_error:.1e}, but stronger signals drown {info._worst_signal}. Use "
                "scale=True, a weight in tl_h2opt, fewer signals, or more states",
                PoorModelWarning,
            )
            return


def warn_of_gain(problem: Problem, results: list[Result]) -> None:
    """Warn once if rounding decides the DC gain of a model that has to match it."""
    objective = problem.objective
    with computing():
        terms = objective.gain_terms(problem.full.model)
        if terms <= EXACT * objective.gain_scale and problem.stable:
            # The gain is zero, as from a force to a velocity, and so has no digits to lose.
            terms = objective.gain_scale
        missed = []
        for info, outcome in results:
            gap = magnitude(objective.gain_gap(outcome.model, outcome.feedthrough))
            if gap + EPS * objective.gain_terms(outcome.model) > GAIN_MISSED * terms > 0:
                missed.append(info)
    if missed and not objective.zero:
        warn(
            f"the DC gain of the model of order {_orders(missed)} is uncertain: on this horizon "
            "the response is so much larger than the gain that rounding hides it. Choose a "
            "shorter tau or, for an unstable system, add keep='unstable'",
            UncertaintyWarning,
        )


def warn_of_residualization(problem: Problem, results: list[Result]) -> None:
    """Warn if "matchdc" has spoilt the step response, or missed the gain."""
    remedy = "Use tl_h2opt(response='step', match_dc=True)"
    with computing():
        for info, outcome in results:
            if outcome.model.order and (info.step_error or 0) > _tolerable_step(problem, info):
                warn(
                    f"method='matchdc' gives a poor model of order {info.order} on this horizon: "
                    f"its step error is {_percent(info.step_error)}. {remedy}",
                    PoorModelWarning,
                )
            if problem.has_gain:
                gap = problem.objective.gain_gap(outcome.model, outcome.feedthrough)
                miss = magnitude(gap) / (problem.objective.gain_scale or 1)
                if not miss <= GAIN_MISSED:
                    warn(
                        f"the DC gain of the model of order {info.order} is ill conditioned, and "
                        f"misses the system's by {_percent(miss)}: its poles are far slower than "
                        f"this horizon. {remedy}, or a longer tau",
                        UncertaintyWarning,
                    )


def _tolerable_step(problem: Problem, info: ReductionInfo) -> float:
    """What plain truncation would lead one to expect, within limits."""
    if (info.step_error or 0) <= POOR_STEP:
        return POOR_STEP
    truncated = time_limited(*(span.full for span in problem.objective.intervals)).truncate(
        info.order - problem.kept.order
    )
    return min(SURPRISE * (problem.step_error(truncated, None) or 1), 2 * POOR_STEP)


def _warn_of_gained(problem: Problem, unstable: list[ReductionInfo]) -> None:
    if not unstable:
        return
    subject = "the system is stable but the model of order {} is unstable"
    if problem.kept.order:
        subject = "beside the poles that are kept, the model of order {} has unstable ones"
    diverged = any(math.isinf(i.error) and (i.step_error or 0) > 1 for i in unstable)
    warn(
        subject.format(_orders(unstable))
        + ("" if diverged else ", so it is valid only up to tau")
        + ". Use tl_h2opt with tail='auto' for a model that follows the system after tau, or "
        "with stable=True for one that only does not diverge; or use warn_unstable=False",
        StabilityWarning,
    )


def _warn_of_lost(problem: Problem, results: list[Result]) -> None:
    losses = [(result.info, problem.lost_poles(result.outcome.model)) for result in results]
    if losses := [(info, poles) for info, poles in losses if len(poles)]:
        pole = losses[0][1][0]
        warn(
            f"the model of order {_orders(info for info, _ in losses)} has lost the system's "
            f"unstable pole at {pole if pole.imag else pole.real:.4g}, so a controller designed "
            "on it may not stabilise the system. Use keep='unstable', or warn_unstable=False",
            StabilityWarning,
        )


def _percent(share: float | None) -> str:
    return f"{100 * (share or 0):.3g}%"


def _orders(infos: Iterable[ReductionInfo]) -> str:
    return ", ".join(map(str, sorted({info.order for info in infos})))
