"""The gain of a system or of a difference, for the norms with p=inf."""

from __future__ import annotations

import math
from numbers import Real
from typing import Any

from ..._host.categories import InputWarning
from ..._host.guard import computing, warn
from ..._input.systems import System
from ..._linalg.floats import Array
from ..._lti.criterion import Criterion
from ..._lti.decomposition import Parts
from ..._lti.gain import gain
from ..._lti.realization import Realization
from ..._lti.stability import disagreement
from ..._lti.weights import Filter
from ..._reduction.route import settled

# Two unstable parts this close are one and the same.
SAME_UNSTABLE = 1e-6
#: This is the cause of an infinite error if they are not.
UNSTABLE_PARTS = "their poles on or beyond the stability boundary, or the residues of those"


def is_gain(p: Any, criterion: Criterion) -> bool:
    """Whether `p` asks for the gain, which must then suit the criterion."""
    if isinstance(p, Real) and p == 2:
        return False
    if not (isinstance(p, Real | str) and p in (math.inf, "inf")):
        raise ValueError(f"p must be 2 or np.inf, not {p!r}")
    if len(criterion.intervals) > 1 or not criterion.hull.direct:
        raise ValueError("p=np.inf takes a horizon from zero, so tau must be a number")
    if criterion.tail is not None:
        raise ValueError("p=np.inf takes no tail: for the gain over all time, pass tau=np.inf")
    if criterion.weights.integrating:
        raise ValueError("p=np.inf is for the worst input of all, so leave response unset")
    return True


def gain_of(system: System, criterion: Criterion) -> float:
    """The gain of a system behind the weights."""
    with computing():
        return _weighted_gain(_parts(system, criterion, "sys").stable, system.D, criterion)


def gain_of_difference(
    system: System, reduced: System, change: Array, criterion: Criterion
) -> float:
    """That of a system less a model, whose D is the system's plus `change` (p, m)."""
    with computing():
        ours, theirs = _parts(system, criterion, "sys"), _parts(reduced, criterion, "rsys")
        if disagreement(ours, theirs.unstable, system.discrete) <= SAME_UNSTABLE:
            difference = theirs.stable.plus(ours.stable._replace(C=-ours.stable.C))
            return _weighted_gain(difference, change, criterion)
    return infinite_error(UNSTABLE_PARTS)


def infinite_error(cause: str) -> float:
    """Warn of what keeps a system and a model apart for ever, and return their error."""
    warn(f"sys and rsys differ in {cause}, so the error is infinite with tau=inf", InputWarning)
    return math.inf


def _parts(system: System, criterion: Criterion, name: str) -> Parts:
    """Any part that the criterion sets aside, and the rest, as small dense systems."""
    if not criterion.hull.length:
        nothing = Filter.constant(system.D).model
        return Parts(nothing, nothing)
    problem = settled(system, criterion, name=name).problem
    return Parts(problem.kept, problem.units.external(problem.full.model))


def _weighted_gain(model: Realization, D: Array, criterion: Criterion) -> float:
    """The gain of a system with the feedthrough D (p, m), behind the weights."""
    system, (left, right, scalar, _) = Filter(model, D), criterion.weights
    system = right.then(system) if right else system
    system = system.then(left) if left else system
    system = system.then(scalar.repeated(len(system.D))) if scalar else system
    return gain(*system, criterion.hull)
