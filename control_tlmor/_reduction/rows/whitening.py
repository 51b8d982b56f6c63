"""Coordinates of the signals in which the weights are of size one in every direction.

A constant weight vanishes in them. One that is blind to some direction first gets faint extra
channels, so that a model fits even that direction as well as it can at no cost.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
import scipy.linalg as la

from ..._linalg.floats import Array
from ..._linalg.qr import triangle
from ..._lti.objective import Objective
from ..._lti.realization import Realization
from ..._lti.response import Response
from ..._lti.transfer import solved_values
from ..._lti.weights import Filter

# A weight is blind to a direction that it passes by less than this, its channels equilibrated.
BLIND = 1e-10
# The extra channels have this strength, whose square hardly shows in the error.
FAINT = 1e-6
# A weight is sized at these frequencies, in units of 1 / τ.
FREQUENCIES = np.array([1.0, 10.0, 100.0])


class Whitened(NamedTuple):
    """An objective for `left` (p, p) G `right` (m, m), with the errors that G has."""

    objective: Objective
    left: Array
    right: Array

    def inward(self, model: Realization) -> Realization:
        """A model of G as one of the whitened system."""
        return Realization(model.A, model.B @ self.right, self.left @ model.C)

    def outward(self, model: Realization, change: Array | None) -> tuple[Realization, Array | None]:
        """The inverse of `inward`, for a change of D (p, m) too."""
        left, right = np.linalg.inv(self.left), np.linalg.inv(self.right)
        model = Realization(model.A, model.B @ right, left @ model.C)
        return model, None if change is None else left @ change @ right


def whitened(objective: Objective) -> Whitened:
    """The objective in such coordinates; itself if no weight mixes channels."""
    full, weights, (p, m) = objective.full, objective.criterion.weights, objective.D.shape
    if not (weights.left or weights.right):
        return Whitened(objective, np.eye(p), np.eye(m))
    after, left = _whitened(weights.left, full)
    before, right = _whitened(weights.transposed().left, full.dual)
    weights = weights._replace(left=after, right=before and before.transposed())
    A, B, C = full.model
    model = Realization(A, B @ right.T, left @ C)
    response = Response(model, full.horizon, full.flow, full.spectrum, full.rotated)
    white = Objective(response, objective.criterion._replace(weights=weights))
    return Whitened(white, left, right.T)


def _whitened(weight: Filter | None, full: Response) -> tuple[Filter | None, Array]:
    """An output weight as a whitened one, which is None if constant, times a (p, p) matrix."""
    if weight is None:
        return None, np.eye(len(full.model.C))
    values = _values(weight, full)
    if not any(map(_sees_all, values)):
        weight = _padded(weight, np.linalg.norm(values, axis=(0, 1)), full)
        values = _values(weight, full)
    if not weight.model.order:
        return None, triangle(weight.D)
    R = triangle(np.vstack([*values.real, *values.imag]))
    return Filter.constant(np.linalg.inv(R)).then(weight), R


def _values(weight: Filter, full: Response) -> Array:
    """The weight's transfer function (points, outputs, p) at a few points beyond its poles."""
    horizon = full.horizon
    turns = (full.rate * FREQUENCIES).clip(max=3 if horizon.discrete else np.inf)
    growth = max(Response(weight.model, horizon).growth, 0)
    points = horizon.poles(growth + min(full.rate, 1) + 1j * turns)
    return np.asarray(solved_values(weight.model, points) + weight.D)


def _sees_all(W: Array) -> bool:
    """Whether a value (outputs, p) of a weight has full column rank, in any units."""
    for axis in (0, 1):
        W = W / np.linalg.norm(W, axis=axis, keepdims=True).clip(1e-300)
    return bool(len(W) >= W.shape[1] and la.svdvals(W)[-1] > BLIND)


def _padded(weight: Filter, strengths: Array, full: Response) -> Filter:
    """The weight with a faint extra output for each input, given their (p,) strengths."""
    sizes = np.linalg.norm(full.model.C @ full.factor, axis=1)
    sizes = np.where(sizes > 0, sizes, sizes.max())
    faint = Filter.constant(np.diag(FAINT * (strengths * sizes).max() / sizes))
    if not (weight.D.any() or full.horizon.discrete):
        # A strictly proper weight must stay so.
        rate = full.rate * np.eye(len(sizes))
        faint = Filter(Realization(-rate, rate, faint.D), 0 * faint.D)
    (A, B, C), (Af, Bf, Cf) = weight.model, faint.model
    model = Realization(la.block_diag(A, Af), np.vstack([B, Bf]), la.block_diag(C, Cf))
    return Filter(model, np.vstack([weight.D, faint.D]))
