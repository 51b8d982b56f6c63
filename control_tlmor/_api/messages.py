"""What the user is told when a request is impossible, in the words of the options."""

from __future__ import annotations

import math

from .._lti import errors


def worded(error: errors.ImpossibleError) -> str:
    """The cause, and what to type instead."""
    match error:
        case errors.UnstableError(has_tail=has_tail, stable_model=stable_model):
            request = "a tail" if has_tail else "tau=inf"
            remedy = "add keep='unstable'"
            if not has_tail:
                remedy = f"choose a finite tau or, to reduce it, {remedy}"
            return _needs_stability(
                f"stable=True with {request}" if stable_model else request, remedy
            )
        case errors.UnstableGramiansError():
            remedy = "use tl_h2opt(stable=True), or add keep='unstable'"
            return _needs_stability("tl_balred(stable=True)", remedy)
        case errors.NoGainError():
            return (
                "the system has no finite DC gain to match, because of an integrator or a "
                "rigid-body mode: keep='unstable' keeps that as it is, and matches the gain of "
                "the rest"
            )
        case errors.KeptPartError(noun=noun):
            return (
                "the part of the system on or beyond the stability boundary is kept, as "
                f"keep='unstable', a tail and tau=inf ask, but no {noun} has such a part: choose a "
                "finite tau without these, or leave structure unset"
            )
        case errors.GainNotMatchedError(least_order=least, noun=str(noun)):
            return (
                f"no {noun} of this order was found with the system's DC gain. That must be a gain "
                f"which such a model can have and, with D as it is, takes r = {least} at least"
            )
        case errors.GainNotMatchedError(least_order=least):
            return (
                "no model of this order was found with the system's DC gain. With D as it is, "
                f"that takes r = {least} at least; response='step' fits D too"
            )
        case errors.NoSteadyStateError(order=order):
            return (
                f"method='matchdc' has no model of order {order}: the states to be removed have "
                "no steady state. Use a higher order, or method='truncate'"
            )
        case errors.GrowthError(argument=argument, safe_end=end):
            return (
                f"the response of {argument} overflows on this horizon: "
                f"tau = {_rounded_down(end):g} or less would work"
            )
        case errors.LimitError():
            return _past_limit(error)
    raise error


def _needs_stability(request: str, remedy: str) -> str:
    return (
        f"{request} needs an asymptotically stable system, and this one has a pole on or "
        f"beyond the stability boundary: {remedy}"
    )


def _past_limit(error: errors.LimitError) -> str:
    size, limit = error.size, error.limit
    match error.quantity:
        case "bytes":
            return (
                f"the system would need {size / 2**30:.0f} GiB on this horizon, past the limit of "
                f"{limit // 2**30} GiB: pass it as a SparseStateSpace, or shorten tau"
            )
        case "order":
            return f"r = {size} is past the limit of tl_h2opt, {limit}: use tl_balred"
        case "member":
            return f"r = {size} is past the limit for this structure, {limit}: lower r"
        case "unknowns":
            return (
                f"method='bfgs' has {size:,} unknowns at this order, and its limit is {limit:,}: "
                "use method='lm'"
            )
        case "channels":
            return (
                "with dynamic matrix weights on both sides, inputs times outputs is limited to "
                f"{limit}, and sys has {size}: make one weight constant, or give it one channel"
            )


def _rounded_down(value: float) -> float:
    """A positive number, cut after two digits."""
    unit = 10.0 ** (math.floor(math.log10(value)) - 1)
    return math.floor(value / unit) * unit
