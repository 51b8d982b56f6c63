"""The one place where the options of what is minimised, and among which models, are checked.

A function that only measures takes the `ErrorOptions`, and calls `measured`. One that makes or
judges an optimal model takes the `ModelOptions` too, and calls `posed`.
"""

from __future__ import annotations

from typing import Any, Literal, NamedTuple, TypedDict

import numpy as np

from .._host.guard import computing
from .._input import arguments
from .._input.systems import System, SystemLike
from .._input.weights import checked_weight
from .._lti.criterion import Constraints, Criterion
from .._lti.errors import UnstableError
from .._lti.horizon import Horizon
from .._lti.weights import Filter, Weights
from .._reduction.route import settled
from .._reduction.scaling import equalized
from .families import StructureName, family_of, within

ResponseKind = Literal["impulse", "step"]
Feedthrough = Literal["keep", "fit"]
Keep = Literal["unstable"]
#: A system, or a constant matrix or number.
Weight = SystemLike


class ErrorOptions(TypedDict, total=False):
    """The options that say which error is meant, but for `tail`, whose type differs."""

    response: ResponseKind | None
    input_weight: Weight
    output_weight: Weight
    scale: bool


class ModelOptions(TypedDict, total=False):
    """The options that say what a model must be."""

    feedthrough: Feedthrough | None
    match_dc: bool
    keep: Keep | None
    stable: bool
    structure: StructureName | None


class Posed(NamedTuple):
    """A system in the units that the options ask for, and what its model is judged by."""

    system: System
    criterion: Criterion
    chooses_tail: bool


def measured(
    system: System,
    intervals: tuple[Horizon, ...],
    response: Any,
    input_weight: Any,
    output_weight: Any,
    scale: Any,
    tail: Any,
) -> tuple[System, Criterion]:
    """The system and the criterion of a function that measures. See `ErrorOptions`."""
    if (tail := arguments.tail(tail, intervals[-1])) == "auto":
        raise ValueError("tail must be a number here: pass the one that was chosen, info.tail")
    criterion = _criterion(system, intervals, response, input_weight, output_weight, tail)
    return _scaled(system, criterion, scale), criterion


def posed(
    system: System,
    intervals: tuple[Horizon, ...],
    *,
    response: Any = None,
    input_weight: Any = None,
    output_weight: Any = None,
    scale: Any = False,
    tail: Any = None,
    feedthrough: Any = None,
    match_dc: Any = False,
    keep: Any = None,
    stable: Any = False,
    structure: Any = None,
) -> Posed:
    """The problem that the `ErrorOptions` and the `ModelOptions` pose."""
    family = family_of(structure, system.D.shape, system.discrete)
    tail = arguments.tail(tail, intervals[-1])
    criterion = _criterion(system, intervals, response, input_weight, output_weight, tail)
    system = _scaled(system, criterion, scale)
    criterion = _constrained(criterion, keep, stable, feedthrough, match_dc)
    system, criterion = within(family, system, criterion)
    return Posed(system, criterion, chooses_tail=tail == "auto")


def _criterion(
    system: System,
    intervals: tuple[Horizon, ...],
    response: Any,
    input_weight: Any,
    output_weight: Any,
    tail: float | Literal["auto"] | None,
) -> Criterion:
    """The criterion without any constraints."""
    # The search for a tail sets out from zero.
    criterion = Criterion(intervals, tail=0.0 if tail == "auto" else tail)
    kind = arguments.choice(
        "impulse" if response is None else response, "response", ("impulse", "step")
    )
    end = np.inf if criterion.endless else criterion.hull.end
    time = Horizon(0, max(end, 1) if system.discrete else end, system.discrete)
    p, m = system.D.shape
    left = _filter(output_weight, system, "output_weight", p, time)
    right = _filter(input_weight, system, "input_weight", m, time)
    return criterion._replace(weights=Weights.factored(left, right, kind == "step"))


def _scaled(system: System, criterion: Criterion, scale: Any) -> System:
    """The system in units that give all its signals an equal say, if `scale` asks for that."""
    if not arguments.flag(scale, "scale"):
        return system
    with computing():
        return equalized(system, criterion)


def _constrained(
    criterion: Criterion, keep: Any, stable: Any, feedthrough: Any, match_dc: Any
) -> Criterion:
    """The criterion of a reducer, with all that an error without an end implies."""
    weights, horizon, stable = criterion.weights, criterion.hull, arguments.flag(stable, "stable")
    # Behind an integrator or a strictly proper weight, a change of D is no impulse.
    fit = smooths = weights.integrating or any(not weight.D.any() for weight in weights.filters)
    if feedthrough is not None:
        fit = arguments.choice(feedthrough, "feedthrough", ("keep", "fit")) == "fit"
    if fit and not (smooths or horizon.discrete) and horizon.direct:
        raise ValueError(
            "feedthrough='fit' would make the error infinite: a change of D is an impulse in "
            "the response. Use response='step' or a strictly proper weight, or leave D as it is"
        )
    if keep is not None:
        arguments.choice(keep, "keep", ("unstable",))
    constraints = Constraints(
        fit_feedthrough=bool(fit),
        match_dc=arguments.flag(match_dc, "match_dc")
        or (weights.integrating and criterion.endless),
        stable=stable,
        keep_unstable=keep is not None or (criterion.endless and not stable),
    )
    return criterion._replace(constraints=constraints)


def _filter(value: Any, system: System, name: str, channels: int, time: Horizon) -> Filter | None:
    """A weight for all channels. It is checked, and projected if large, like any system."""
    if value is None:
        return None
    given = checked_weight(value, system, name)
    weight = Filter.constant(given.D)
    if given.order:
        try:
            with computing():
                problem = settled(given, Criterion((time,)), name=name).problem
                weight = Filter(problem.units.external(problem.full.model), given.D)
        except UnstableError:
            raise ValueError(
                f"with tau=inf or a tail, {name} must be asymptotically stable: choose a finite "
                "tau, or response='step' in place of an integrator"
            ) from None
    return weight.repeated(channels) if given.D.size == 1 else weight
