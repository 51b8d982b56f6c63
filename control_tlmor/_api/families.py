"""The option `structure`: its value as a `Family`, and what it cannot be combined with."""

from __future__ import annotations

import math
from dataclasses import replace
from typing import Any, Literal

import numpy as np

from .._host.categories import InputWarning
from .._host.guard import warn
from .._input import arguments
from .._input.systems import System
from .._linalg.floats import EPS, Array
from .._lti.criterion import Criterion
from .._lti.families.family import Family
from .._lti.families.passive import Passive
from .._lti.families.rc import RC

StructureName = Literal["passive", "rc"]
FAMILIES: dict[str, type[Family]] = {kind.name: kind for kind in (Passive, RC)}
# A weight has forgotten D when it has decayed by this many e-folds.
FORGOTTEN = 10.0


def family_of(structure: Any, shape: tuple[int, ...], discrete: bool) -> Family | None:
    """The family that the option names, for a system or data with (outputs, inputs) signals."""
    if structure is None:
        return None
    name = arguments.choice(structure, "structure", tuple(FAMILIES))
    outputs, inputs = shape
    if outputs != inputs:
        raise ValueError(
            f"structure={name!r} needs a square system, in which each input and its output make a "
            f"port, but this one is {outputs} by {inputs}: select the signals of the ports"
        )
    if discrete:
        raise ValueError(
            f"structure={name!r} is for continuous time, but there is a sampling time here: find "
            "the model in continuous time, and sample it by Tustin's method, which keeps it passive"
        )
    return FAMILIES[name](np.eye(inputs), np.eye(outputs))


def within(family: Family | None, system: System, criterion: Criterion) -> tuple[System, Criterion]:
    """The system with a D that a member can have, and the criterion with the family."""
    if family is None:
        return system, criterion
    limits, weights = criterion.constraints, criterion.weights
    if limits.fit_feedthrough and not (weights.integrating or weights.order):
        raise ValueError(
            f"with structure={family.name!r}, feedthrough='fit' needs response='step' or a dynamic "
            "weight: D does not show in this error, and a huge one makes any model passive"
        )
    if limits.fit_feedthrough and not _shows_feedthrough(criterion):
        limits = limits._replace(fit_feedthrough=False)
    rows, columns = system.factors or np.ones((2, len(system.D)))
    if not limits.fit_feedthrough:
        system = _with_admissible_D(family, system, rows[:, None] * columns)
    family = family.behind(np.diag(rows), np.diag(columns))
    return system, criterion._replace(constraints=limits._replace(family=family))


def _shows_feedthrough(criterion: Criterion) -> bool:
    """Whether the weights still remember the instant zero when the horizon opens."""
    weights = criterion.weights
    growth = max(
        (np.linalg.eigvals(each.model.A).real.max(initial=-math.inf) for each in weights.filters),
        default=0,
    )
    return weights.integrating or growth * criterion.hull.start > -FORGOTTEN


def for_fit(
    family: Family | None,
    stable: bool,
    zeros: int | None,
    time: float,
    inputs: Array,
    outputs: Array,
) -> Family | None:
    """The family for data in these units of time, of the inputs (m,) and of the outputs (m,)."""
    if family is None:
        return None
    if not stable:
        raise ValueError(f"no {family.noun} is unstable: leave stable or structure unset")
    if zeros is not None:
        raise ValueError(
            f"zeros cannot be limited with structure={family.name!r}: every such model has at most "
            "one zero fewer than it has poles"
        )
    root = math.sqrt(time)
    return family.behind(np.diag(1 / (outputs * root)), np.diag(inputs * root))


def saturated(family: Family, wanted: int, order: int) -> str:
    """The warning for a model with fewer states than were asked for."""
    return f"r = {wanted} states fit no better than fewer, so the {family.noun} has order {order}"


def _with_admissible_D(family: Family, system: System, factors: Array) -> System:
    """The system, whose channels are these (m, m) factors times the user's, with a member's D."""
    D = system.D / factors
    nearest = family.nearest_feedthrough(D)
    if np.allclose(nearest, D, rtol=0, atol=64 * EPS * abs(D).max()):
        return system
    warn(
        f"the D of sys is not that of any {family.noun}, so the nearest such D took its place. "
        "The errors, and any gain that is matched, refer to sys with that D",
        InputWarning,
    )
    D = nearest * factors
    given = system.given and replace(system.given, D=system.given.D + (D - system.D))
    return replace(system, D=D, given=given, users_D=nearest)
