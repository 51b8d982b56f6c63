"""Impulse and step responses of any system at given times, for pictures."""

from __future__ import annotations

import math

import numpy as np

from .._input.systems import System
from .._linalg.eigenvalues import eigenvalues
from .._linalg.floats import Array
from .._lti.criterion import Criterion
from .._lti.decomposition import without_hidden
from .._lti.horizon import Horizon
from .._lti.realization import Realization, tidy
from .._lti.response import Response
from .._lti.weights import Weights
from .problem import Problem
from .route import settled

# Each cycle of the fastest lasting oscillation gets this many points.
PER_CYCLE = 16
# A curve has at least this many points, so that it looks smooth.
LEAST_POINTS = 1000
# It has at most this many, which is more than a screen shows.
MOST_POINTS = 20_000
# An infinite horizon is shown for this many time constants of the slowest mode.
TIME_CONSTANTS = 6.0
# Larger systems are simulated through their projection.
MOST_DIRECT = 1000


def times_to_show(problem: Problem, horizon: Horizon, past: float) -> Array:
    """The (k,) times to show, in steps for a discrete system."""
    full = problem.full
    end = horizon.end + past * horizon.length
    if horizon.infinite:
        settling = TIME_CONSTANTS / -full.growth * problem.units.time
        growth = Response(problem.kept, horizon).growth
        settling = min(settling or math.inf, TIME_CONSTANTS / growth) if growth > 0 else settling
        if horizon.discrete:
            # Each pole at zero delays the response by a step.
            settling += full.model.order
        end = horizon.start + (settling or 1)
    exponents = full.exponents / problem.units.time * end
    cycles = abs(exponents.imag[exponents.real > -LEAST_POINTS]).max(initial=0) / (2 * math.pi)
    times = np.linspace(0, end, int(np.clip(PER_CYCLE * cycles, LEAST_POINTS, MOST_POINTS)) + 1)
    return np.unique(np.ceil(times)) if horizon.discrete else times


def problem_on(system: System, horizon: Horizon) -> Problem:
    """The problem of a system on a horizon, with any unstable part kept apart."""
    return settled(system, Criterion((horizon,)).comparing()).problem


def is_large(system: System) -> bool:
    """Whether a system is simulated through its projection."""
    return system.sparse or system.order > MOST_DIRECT


def simulate(
    system: System, times: Array, step: bool, problem: Problem | None = None, for_step: bool = False
) -> Array:
    """The response (k, p, m) at (k,) times, with NaN wherever it has overflowed.

    A projection that is made `for_step` need not follow the fast modes that only an impulse shows.
    """
    end, discrete = times[-1], system.discrete
    if is_large(system):
        criterion = Criterion((Horizon(0, end, discrete),), Weights(integrating=for_step))
        problem = problem or settled(system, criterion.comparing()).problem
        A, B, C = problem.kept.plus(problem.units.external(problem.full.model))
    else:
        model = tidy(system.realization()).model
        poles = eigenvalues(model.A, discrete)
        A, B, C = without_hidden(model, poles, Horizon(0, end, discrete))[0]
    (n, m), D = B.shape, system.D
    if step or discrete:
        # The input becomes a state, which a step holds and a pulse drops.
        holding = np.eye(m) if step and discrete else np.zeros((m, m))
        A = np.block([[A, B], [np.zeros((m, n)), holding]])
        B, C = np.eye(n + m, m, -n) / (1 if step else system.dt or 1), np.hstack([C, D])
    unit = 1.0 if discrete else end
    model = Realization(A * unit, B, C)
    values = Response(model, Horizon(0, end / unit, discrete)).sample(times / unit)
    return np.where(abs(values) < 1e150, values, np.nan)
