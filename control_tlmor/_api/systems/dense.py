"""A sparse system as an ordinary StateSpace."""

from __future__ import annotations

import math

import control as ct
import numpy as np

from ..._host.guard import computing
from ..._input import matrices
from ..._input.matrices import MOST_STATESPACE_STATES
from ..._input.sparse_system import SparseMatrices
from ..._input.systems import prepared, with_finite_part
from ..._linalg.scaling import balancing_units
from ..._lti.horizon import Horizon
from ..._lti.realization import Realization
from ..._reduction import verification

# The result is checked up to this many states, since that takes its eigenvalues.
MOST_CHECKED = 1000


def to_dense(
    sys: SparseMatrices, name: str | None, states: list[str] | None = None, balance: bool = False
) -> ct.StateSpace:
    """The StateSpace of a sparse system, with its mass matrix solved for and its supports removed.

    `balance` rescales the states, without which python-control evaluates a stiff structure badly.
    """
    if sys.nstates > MOST_STATESPACE_STATES:
        raise ValueError(
            f"the model has {sys.nstates:,} states, too large for a dense StateSpace (the limit "
            f"is {MOST_STATESPACE_STATES:,}): use sparse=True"
        )
    system = prepared(sys, "the model")
    system = with_finite_part(system, "the model") if system.massless else system
    with computing():
        model = Realization(*matrices.state_space(*system.realization(), system.D)[:3])
        if system.free is not None and not system.finite:
            model = model.restricted(np.flatnonzero(system.free))
        if system.E is not None and model.order <= MOST_CHECKED:
            share = verification.disagreement(system, model, Horizon(0, math.inf, system.discrete))
            verification.warn_of_disagreement(share, "the model")
    # Without its constraints the state is another one.
    model = model.scaled(balancing_units(model.A)) if balance or system.finite else model
    result = system.like(model, system.D, name)
    if states and model.order == system.order and not system.finite:
        result.set_states(states)
    return result
