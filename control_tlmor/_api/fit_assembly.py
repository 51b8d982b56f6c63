"""From an estimate to a `ResponseFit` in the user's units."""

from __future__ import annotations

from typing import Any

import control as ct
import numpy as np

from .._host.guard import finite
from .._identification.estimate import Estimate
from .._identification.model import FORWARD_GROWTH, from_best_state
from .._identification.target import RELEASE
from .._identification.uncertainty import StandardErrors
from .._input.record import Record, Scales
from .._linalg.floats import Array
from .._linalg.schur import nearest
from .._lti.families.family import Family
from .._lti.realization import Realization
from .fit_result import ResponseFit, by_experiment, squeezed


def assembled(
    estimate: Estimate,
    errors: StandardErrors,
    record: Record,
    scales: Scales,
    labels: dict[str, Any],
) -> ResponseFit:
    """The result for the user's record. Its fit is measured by simulating the model returned."""
    structure, m = estimate.structure, record.inputs
    A, B, C = best_realization(
        estimate.forms, estimate.modes.poles, structure.zeros, structure.stable, m
    )
    model, D = Realization(A, B[:, :m], C), estimate.modal.D[:m].T
    x0 = np.zeros((record.experiments, len(A)))
    for column, e in enumerate(structure.running, m):
        x0[e] = _initial_state(estimate, e, model, RELEASE * B[:, column])

    gains = scales.outputs[:, None] / scales.inputs
    B, C = model.B / scales.inputs / scales.time, C * scales.outputs[:, None]
    system = as_state_space(
        Realization(A / scales.time, B, C), D * gains, 0, structure.family, labels
    )
    modes = modes_of_poles(system.poles() * scales.time, estimate.modes.poles)
    u0 = np.array([start.u0 for start in structure.starts])
    return ResponseFit(
        sys=system,
        delay=squeezed(structure.delays * scales.time),
        **by_experiment(u0 * scales.inputs, estimate.y0 * scales.outputs, x0),
        dcgain_std=squeezed(errors.gains.T * gains),
        _record=record,
        delay_std=squeezed(errors.delays * scales.time),
        poles_std=errors.poles[modes] / scales.time,
    )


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


def _initial_state(estimate: Estimate, experiment: int, model: Realization, fitted: Array) -> Array:
    """The state (r,) at an experiment's first sample, given the one (r,) that was fitted.

    That one belongs to another time after a blind start, or for a mode that was simulated backward.
    """
    structure, record = estimate.structure, estimate.target.record
    start, (trace,) = structure.starts[experiment], record.traces_of(experiment)
    if not start.blind and estimate.modes.poles.real.max() <= FORWARD_GROWTH:
        return fitted
    D, drives = estimate.modal.D[: record.inputs].T, trace.drives(start.u0, structure.delays)
    return from_best_state(model, D, trace, drives, trace.y - estimate.y0[experiment])[0]


def best_realization(
    forms: list[Realization],
    poles: Array,
    zeros: int | None,
    stable: bool,
    inputs: int,
    discrete: bool = False,
) -> Realization:
    """The best conditioned form that is stable if it must be, or one with exactly few zeros.

    The (k,) poles hold one of each pair.
    """
    conditioned, modal = forms[0], forms[-1]
    if zeros is not None and modal.order > zeros + 1:
        return _observability_form(conditioned, poles, modal.order - zeros, inputs)
    rounded = np.linalg.eigvals(conditioned.A)
    if stable and (abs(rounded).max() >= 1 if discrete else rounded.real.max() >= 0):
        return modal
    return conditioned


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
