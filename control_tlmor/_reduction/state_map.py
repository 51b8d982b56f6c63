"""The least-squares map V from the state xr of a model to the state x of a system.

It minimises ∫ ‖x - V xr‖² dt over the impulse responses on the horizon. With a factor [Z; Zr] of
the Gramian of the two systems side by side, that is ‖Z - V Zr‖², so V = Z Zr⁺.

A large system is projected. V depends only on how x correlates with the few modes of the model, so
it settles long before the projection follows all of x.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import replace

import numpy as np
import scipy.linalg as la

from .._host.categories import UncertaintyWarning
from .._host.guard import warn
from .._input.systems import System
from .._linalg.floats import Array, magnitude
from .._linalg.probes import generic
from .._lti.criterion import Criterion
from .._lti.realization import Realization
from .._lti.requirements import Goal, Requirements
from .._sparse.structures.motion import is_second_order
from .route import source_of
from .state_gramians import state_factor

# The projection is refined until the rebuilt state changes by less than this share.
SETTLED = 1e-4
# A change above this share is reported.
UNSETTLED = 1e-2
# Each refinement lowers the projection's estimate by this factor.
REFINEMENT = 4.0
# A direction of the model's state below this share of the largest is not excited.
UNEXCITED = 1e-12


def state_map(
    system: System, model: Realization, criterion: Criterion, tick: Callable[[], None]
) -> Array:
    """V (n, r)."""
    n, m = system.B.shape
    if not (n and model.order):
        return np.zeros((n, model.order))
    if not system.sparse:
        return _fitted(system, system.realization(), model, criterion)[0]

    # With as many outputs as inputs the basis grows from the inputs, and these see every mode.
    seen = generic((m, n))
    if system.E is not None and is_second_order(system.A, system.E):
        seen[:, n // 2 :] = 0
    probed = replace(system, C=seen, D=np.zeros((m, m)), given=None)
    requirements = Requirements(criterion, Goal.FIELD)
    with source_of(probed, requirements, tick) as source:
        projection, V, change = source.projection, np.zeros((n, model.order)), math.inf
        assert projection is not None
        while change > SETTLED:
            coordinates, Zr = _fitted(system, projection.model, model, criterion)
            V, before = projection.lift(coordinates), V
            change = magnitude((V - before) @ Zr) / (magnitude(V @ Zr) or 1)
            if change > SETTLED and not source.refine(projection.estimate / REFINEMENT):
                if min(change, projection.estimate) > UNSETTLED:
                    warn(
                        f"the projection of sys did not converge, so V may be off by {change:.0e}",
                        UncertaintyWarning,
                    )
                break
    return V


def _fitted(
    system: System, full: Realization, model: Realization, criterion: Criterion
) -> tuple[Array, Array]:
    """V (k, r) for dense matrices of k states, and the model's factor Zr (r, any)."""
    A, B = la.block_diag(full.A, model.A), np.vstack([full.B, model.B])
    both = System(A, B, B.T, np.zeros((B.shape[1],) * 2), system.dt)
    Z, Zr = np.vsplit(state_factor(both, criterion, observed=False), [full.order])
    sizes = np.linalg.norm(Zr, axis=1).clip(1e-300)
    return np.linalg.lstsq(Zr.T / sizes, Z.T, UNEXCITED)[0].T / sizes, Zr
