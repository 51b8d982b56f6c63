"""From dense matrices to a `Problem`: the parts of the system, their units, and their rounding."""

from __future__ import annotations

import math

import numpy as np

from .._input.systems import System
from .._linalg.eigenvalues import Poles, eigenvalues
from .._lti.criterion import Criterion
from .._lti.decomposition import decompose, without_hidden
from .._lti.errors import GrowthError, NoGainError
from .._lti.horizon import Horizon
from .._lti.objective import Objective
from .._lti.realization import Realization, tidy
from .._lti.requirements import Goal, Requirements
from .._lti.response import Response
from .._lti.units import HorizonTooLongError, Units, normalize
from .._sparse.krylov import Summary
from .problem import Problem
from .rounding import checked_rounding


def prepare(
    system: System,
    model: Realization,
    requirements: Requirements,
    projection: Summary | None,
    name: str,
) -> Problem:
    """The problem for the matrices of the argument `name`, or for those of its projection."""
    criterion, horizon = requirements.criterion, requirements.criterion.hull
    perturbed = None if projection else system.perturbed
    kept, rest, poles = model.empty, model, None
    if criterion.constraints.keep_unstable:
        resolution = projection.resolution if projection else 0.0
        kept, rest = decompose(model, horizon.discrete, perturbed, resolution)
        if kept.order and perturbed:
            perturbed = decompose(perturbed, horizon.discrete, model).stable
    elif requirements.goal is not Goal.STATE:
        rest, poles = _visible(model, horizon, requirements.asymptotic)
    objective, units = _objective(system, rest, poles, criterion, name)

    # Relative errors refer to the whole system, if its norm is finite.
    whole, whole_units, parts = objective, units, None
    if kept.order and not horizon.infinite:
        on_horizon = criterion._replace(tail=None)
        whole, whole_units = _objective(system, *_visible(model, horizon), on_horizon, name)
        if not projection:
            parts = whole, whole_units.internal(kept.plus(rest))

    perturbed = perturbed and units.internal(tidy(perturbed).model)
    rounding = checked_rounding(objective, perturbed, parts, name)
    problem = Problem(
        system,
        criterion,
        objective,
        units,
        kept,
        (whole, whole_units),
        perturbed,
        rounding,
        projection,
    )
    if criterion.constraints.match_dc and not problem.has_gain:
        raise NoGainError
    return problem


def _visible(
    model: Realization, horizon: Horizon, always: bool = False
) -> tuple[Realization, Poles]:
    """The model and its poles, less disconnected states and unstable poles that cancel."""
    model = tidy(model).model
    return without_hidden(model, eigenvalues(model.A, horizon.discrete), horizon, always)


def growth_error(safe_end: float, system: System, name: str) -> GrowthError:
    """The refusal of a horizon, given an end in time or steps that would not overflow."""
    return GrowthError(name, safe_end * float(system.dt or 1))


def _objective(
    system: System, model: Realization, poles: Poles | None, criterion: Criterion, name: str
) -> tuple[Objective, Units]:
    try:
        full, units = normalize(model, criterion.hull, poles, criterion.endless)
    except HorizonTooLongError as error:
        raise growth_error(error.safe, system, name) from None
    if not _representable(full):
        raise growth_error(_safe_end(model, criterion.hull), system, name)
    return Objective(full, criterion.in_time(units.time), system.D / units.gain), units


def _safe_end(model: Realization, horizon: Horizon) -> float:
    """A safe end for growth that the poles do not foretell, as of a chain of integrators."""
    end = min(horizon.end, np.finfo(float).max)
    for _ in range(64):
        end = min(end / 16, end**0.75)
        if _representable(normalize(model, Horizon(0, end, horizon.discrete))[0]):
            break
    return end


def _representable(response: Response) -> bool:
    try:
        return math.isfinite(response.norm * response.norm)
    except OverflowError:
        return False
