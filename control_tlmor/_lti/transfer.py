"""The time-limited transfer function: the Laplace or z-transform of the response on the horizon.

    H_τ(s) = C ∫ exp(-st) x(t) dt,    H_τ'(s) = -C ∫ t exp(-st) x(t) dt,    x(t) = exp(At) B.

Both integrals are doubled up together. No resolvent is formed, so s may be a pole of the system.
"""

from __future__ import annotations

import math

import numpy as np
import scipy.linalg

from .._linalg.doubling import cell_rule, double_up
from .._linalg.floats import Array
from .realization import Realization, tidy
from .response import Response


def transfer_function(response: Response, point: complex) -> tuple[Array, Array]:
    """H_τ (p, m) and its derivative (p, m) at one point."""
    if response.horizon.infinite:
        return _from_resolvent(response, point)
    flow, C, horizon = response.flow, response.model.C, response.horizon
    start, length, discrete = horizon.start, horizon.length, horizon.discrete
    s = np.log(complex(point)) if discrete else complex(point)
    level = flow.cell if discrete else min(flow.cell, -math.frexp(abs(s))[1])
    m = response.entry.shape[1]

    def delayed(X: Array, time: float) -> Array:
        """The two integrals, side by side as (n, 2 m), for an interval that begins later."""
        return np.exp(-s * time) * np.hstack([X[:, :m], X[:, m:] + time * X[:, :m]])

    def join(k: int, first: Array, second: Array) -> Array:
        # Viewed as real, the product costs half as much and needs no complex copy of A.
        return first + delayed(flow.apply(k, second.view(float)).view(complex), 2.0**k)

    nodes, weights = cell_rule(2.0**level, discrete)
    states, weights = flow.cell_states(response.entry, 2.0**level), weights * np.exp(-s * nodes)
    cell = np.hstack([np.tensordot(w, states, 1) for w in (weights, weights * nodes)])
    X = double_up(cell, join, level, length, lambda k: s.real >= 0 and flow.extinct(k))
    # The state at step k is seen at step k + 1.
    value, moment = np.hsplit(C @ delayed(X, start + 1 if discrete else start), 2)
    return value, -moment / point if discrete else -moment


def solved_values(model: Realization, points: Array) -> Array:
    """The ordinary transfer function (k, p, m) at a few (k,) points, by one solve for each."""
    A, B, C = model
    return np.array([C @ np.linalg.solve(s * np.eye(len(A)) - A, B) for s in points])


def transfer_values(model: Realization, points: Array) -> Array:
    """The same (k, p, m) at many (k,) points, by one Schur form for all."""
    A, B, C = tidy(model).model
    T, U = scipy.linalg.schur(A, "complex")
    X, B = np.zeros((len(A), len(points), B.shape[1]), complex), U.conj().T @ B
    for i in reversed(range(len(A))):
        X[i] = (B[i] + np.tensordot(T[i, i + 1 :], X[i + 1 :], 1)) / (points - T[i, i])[:, None]
    return np.tensordot(C @ U, X, 1).swapaxes(0, 1)


def _from_resolvent(response: Response, point: complex) -> tuple[Array, Array]:
    """The same (p, m) pair for a horizon without an end."""
    A, _, C = response.model
    start, discrete = response.horizon.start, response.horizon.discrete
    shifted = point * np.eye(len(A)) - A
    X = np.linalg.solve(shifted, response.entry)
    delay, rate = 1 + 0j, 0j
    if start:
        delay = np.complex128(point) ** -start if discrete else np.exp(-point * start)
        rate = start / point if discrete else start
    return delay * C @ X, -delay * C @ (np.linalg.solve(shifted, X) + rate * X)
