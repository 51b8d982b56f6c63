"""Gramians in the user's own state, in which every entry counts, seen by an output or not."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from .._dense.gramians import gramian
from .._dense.horizon import Horizon
from .._dense.realization import Array, triangle
from .._host.guard import finite
from .._input.systems import System
from .._sparse.gauge import Goal
from .problem import Problem, settled


def state_gramian(system: System, horizon: Horizon, observed: bool) -> Array:
    """The controllability Gramian of a dense system or, if `observed`, the other one."""
    problem, n = _problem(system, horizon, observed), system.order
    W = finite(problem.units.lift(problem.units.lift(gramian(problem.full), n).T, n))
    return np.asarray(W / 2 + W.T / 2)


def state_factor(system: System, horizon: Horizon, observed: bool) -> Array:
    """Z with Z Zᵀ that Gramian, or for an observed one with Eᵀ Z Zᵀ E."""
    problem = _problem(system, horizon, observed)
    order = problem.projection.model.order if problem.projection else system.order
    Z = triangle(finite(problem.units.lift(problem.full.factor, order)).T).T
    return problem.projection.lift(Z) if problem.projection else Z


def _problem(system: System, horizon: Horizon, observed: bool) -> Problem:
    if observed:
        E = None if system.E is None else system.E.T
        dual = system.finite and system.finite.transposed()
        system = replace(system, A=system.A.T, B=system.C.T, E=E, finite=dual)
    n, m = system.B.shape
    system = replace(system, C=np.ones((1, n)), D=np.zeros((1, m)), twin=None)
    return settled(system, horizon, goal=Goal.STATE, keep_dense=True)
