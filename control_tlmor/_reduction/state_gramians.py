"""Gramians in the user's own state, in which every entry counts, seen by an output or not."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from .._host.guard import finite
from .._input.systems import System, with_finite_part
from .._linalg.floats import Array
from .._linalg.qr import triangle
from .._lti.criterion import Criterion
from .._lti.gramians import gramian
from .._lti.requirements import Goal, Requirements
from .route import settled
from .source import Source


def state_gramian(system: System, criterion: Criterion, observed: bool) -> Array:
    """The controllability Gramian (n, n) of a dense system or, if `observed`, the other one."""
    problem, n = _settled(system, criterion, observed).problem, system.order
    W = np.sum([gramian(span.full) for span in problem.objective.intervals], axis=0)
    W = finite(problem.units.lift(problem.units.lift(W, n).T, n))
    return np.asarray(W / 2 + W.T / 2)


def state_factor(system: System, criterion: Criterion, observed: bool) -> Array:
    """Z (n, width) with Z Zᵀ that Gramian, or for an observed one with Eᵀ Z Zᵀ E."""
    source = _settled(system, criterion, observed)
    problem, projection = source.problem, source.projection
    Z = np.hstack([span.full.factor for span in problem.objective.intervals])
    Z = problem.units.lift(Z, projection.model.order if projection else system.order)
    Z = triangle(finite(Z).T).T
    return projection.lift(Z) if projection else Z


def _settled(system: System, criterion: Criterion, observed: bool) -> Source:
    """The system, or its dual, with one output that sees every state."""
    system = with_finite_part(system, "sys") if system.massless else system
    if observed:
        E = None if system.E is None else system.E.T
        dual = system.finite and system.finite.transposed()
        system = replace(system, A=system.A.T, B=system.C.T, E=E, finite=dual)
    n, m = system.B.shape
    system = replace(system, C=np.ones((1, n)), D=np.zeros((1, m)), perturbed=None, given=None)
    return settled(system, Requirements(criterion, Goal.STATE), keep_dense=True)
