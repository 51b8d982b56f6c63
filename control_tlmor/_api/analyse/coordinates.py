"""State coordinates for a transfer function, where a result is expressed in them."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

import control as ct
import slycot

from ..._input.systems import System, SystemLike, as_system
from ..._lti.criterion import Criterion
from ..._lti.requirements import Requirements
from ..._reduction.route import source_of

# python-control's realization is accepted if its response is right to this relative error.
FAITHFUL = 1e-6


def with_state(sys: SystemLike, system: System, criterion: Criterion, name: str) -> System:
    """The system in the coordinates that the user can see: its own, or its library's."""
    if isinstance(sys, tuple | list) or hasattr(sys, "A"):
        return system
    problem = source_of(system, Requirements(criterion), keep_dense=True, name=name).problem
    try:
        converted = as_system(_library_matrices(sys), name)
        model = problem.units.internal(converted.realization())
        if problem.full.distance(model) <= FAITHFUL * problem.full.norm + problem.full.noise:
            return replace(converted, dt=system.dt)
    except (ValueError, slycot.exceptions.SlycotError):
        pass
    raise ValueError(
        f"the result depends on the state of {name}, a transfer function that its library cannot "
        f"convert accurately: pass a StateSpace, such as tl_balred({name}, {system.order}, tau)"
    )


def _library_matrices(sys: SystemLike) -> tuple[Any, ...]:
    converted = ct.ss(sys) if isinstance(sys, ct.LTI) else sys.to_ss()
    return converted.A, converted.B, converted.C, converted.D
