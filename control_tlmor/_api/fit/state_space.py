"""From an estimate to the matrices that the user gets."""

from __future__ import annotations

from typing import Any

import control as ct
import numpy as np

from ..._host.guard import finite
from ..._identification.estimate import Estimate
from ..._linalg.floats import Array
from ..._linalg.schur import nearest
from ..._lti.families.family import Family
from ..._lti.realization import Realization


def best_realization(estimate: Estimate, discrete: bool = False) -> Realization:
    """The best conditioned one that is stable if it must be, or one with exactly few zeros."""
    form, conditioned, modal = estimate.form, estimate.realizations[0], estimate.realizations[-1]
    if form.zeros is not None and modal.order > form.zeros + 1:
        relative_degree = modal.order - form.zeros
        return _observability_form(
            conditioned, estimate.modes.poles, relative_degree, len(form.delays)
        )
    rounded = np.linalg.eigvals(conditioned.A)
    if form.stable and (abs(rounded).max() >= 1 if discrete else rounded.real.max() >= 0):
        return modal
    return conditioned


def as_state_space(
    model: Realization, D: Array, dt: float | bool, family: Family | None, labels: dict[str, Any]
) -> ct.StateSpace:
    """The system with the feedthrough D (p, m), in the exact form of any family."""
    if family:
        model, D = family.exact(model, D)
    return ct.ss(*map(finite, (*model, D)), dt, remove_useless_states=False, **labels)


def modes_of_poles(poles: Array, upper: Array) -> Array:
    """For each of (r,) poles, its number among the (k,) that hold one of each pair."""
    return nearest(poles.real + 1j * abs(poles.imag), upper)


def _observability_form(
    model: Realization, poles: Array, relative_degree: int, inputs: int
) -> Realization:
    """A model with one output and (k,) poles, in the state of that output and its derivatives.

    B then holds the Markov parameters, and the first ones of the real inputs are exactly zero.
    """
    A, B, C = model
    T = np.vstack([C @ np.linalg.matrix_power(A, k) for k in range(model.order)])
    companion = np.eye(model.order, k=1)
    companion[-1] = -np.poly(np.r_[poles, poles[poles.imag > 0].conj()]).real[:0:-1]
    markov = T @ B
    markov[: relative_degree - 1, :inputs] = 0
    rates = np.sort(abs(np.linalg.eigvals(A)).clip(1))
    units = np.cumprod(np.r_[1, rates[:-1]])
    return Realization(companion, markov, np.eye(1, model.order)).scaled(units)
