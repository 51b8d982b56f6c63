"""A response as a sum of exponentials, repeated poles included.

A well conditioned pole gives one term. A cluster of ill conditioned ones has residues that
are huge or do not exist, so it is replaced by its Cauchy integral on a circle: the
trapezoidal rule turns that into a sum of exponentials with residues of moderate size.
"""

from __future__ import annotations

from contextlib import suppress
from typing import NamedTuple

import numpy as np
import scipy.linalg as la

from .._dense.horizon import Horizon
from .._dense.realization import Array
from .._dense.response import Response
from .embedding import UnresolvedError

# A pole whose unit left and right eigenvectors overlap less than this is ill conditioned.
OVERLAP = 1e-3
# A circle reaches this share of the way to the stability boundary, plus 1 / τ.
CIRCLE_REACH = 0.85
# With this many points the rule's error, 0.85^points, is at the level of rounding.
POINTS = 192
# More clusters than this come from a matrix far from normal, for which circles do not help.
MOST_CIRCLES = 6
# An expansion of a weight with the first error is not bettered, and one with the second is no use.
TIGHT, LOOSEST = 1e-13, 1e-3


class Expansion(NamedTuple):
    """The response C diag(exp(poles t)) B, or with powers of the poles in discrete time."""

    poles: Array
    B: Array
    C: Array


def by_eigenvectors(response: Response) -> Expansion:
    """One term for each pole."""
    A, B, C = response.model
    poles, V = np.linalg.eig(A)
    return Expansion(poles, np.linalg.solve(V, B), C @ V)


def with_circles(response: Response) -> Expansion:
    """One term for each well conditioned pole, and a circle of them around each cluster."""
    A, B, C = response.model
    poles, W, V = la.eig(A, left=True)
    overlaps = np.sum(W.conj() * V, axis=0)
    good = abs(overlaps) > OVERLAP
    # Equal poles have no one pairing of their eigenvectors, so solve for it.
    W, V = W[:, good].conj().T, V[:, good]
    terms = [Expansion(poles[good], np.linalg.solve(W @ V, W @ B), C @ V)]
    rest = B - V @ terms[0].B
    T, U = la.schur(A, output="complex")
    rest, seen = U.conj().T @ rest, C @ U
    left, m = poles[~good], B.shape[1]
    while len(left) and len(terms) <= MOST_CIRCLES:
        centre, radius = _circle(left, poles[~good], response.horizon)
        left = left[abs(left - centre) > radius]
        offsets = radius * np.exp(2j * np.pi * (np.arange(POINTS // 2) + 0.5) / POINTS)
        offsets = np.r_[offsets, offsets.conj()]
        states = [
            la.solve_triangular((centre + d) * np.eye(len(T)) - T, rest) * (d / POINTS)
            for d in offsets
        ]
        rest = rest - sum(states)  # so that no later circle counts these poles again
        inputs = np.tile(np.eye(m), (POINTS, 1))
        terms.append(Expansion(np.repeat(centre + offsets, m), inputs, seen @ np.hstack(states)))
    all_poles, Bs, Cs = zip(*terms, strict=True)
    return Expansion(np.concatenate(all_poles), np.vstack(Bs), np.hstack(Cs))


def _circle(left: Array, clustered: Array, horizon: Horizon) -> tuple[complex, float]:
    """A circle around the first pole that is left, as large as can be and clear of the others."""
    centre = left[0]
    room = 1 - abs(centre) if horizon.discrete else -centre.real
    radii = (CIRCLE_REACH * max(room, 0) + 1 / horizon.length) * CIRCLE_REACH ** np.arange(8)
    centre = centre.real if abs(centre.imag) < radii[-1] / 2 else centre
    clearance = abs(np.log(abs(clustered - centre)[:, None] / radii)).min(axis=0)
    return centre, radii[np.minimum(clearance, -np.log(CIRCLE_REACH)).argmax()]


def residues(response: Response) -> tuple[Array, Array]:
    """Distinct poles and their (pole, output, input) residues, checked against samples."""
    (n, m), horizon = response.model.B.shape, response.horizon
    if not n or not response.norm:
        return np.zeros(0, complex), np.zeros((0, len(response.model.C), m), complex)
    response = Response(response.well_scaled(), horizon)
    span = min(horizon.length, 10 / response.rate)
    times = np.r_[np.geomspace(2.0**response.flow.cell, span, 24), np.linspace(0, span, 12)]
    times = np.floor(times) if horizon.discrete else times
    samples, best, least = response.sample(times), None, LOOSEST
    for expand in (by_eigenvectors, with_circles):
        with suppress(np.linalg.LinAlgError):
            poles, B, C = expand(response)
            poles, which = np.unique(poles.astype(complex), return_inverse=True)
            terms = np.array([C[:, which == k] @ B[which == k] for k in range(len(poles))])
            modes = np.exp(np.outer(times, horizon.exponents(poles)))
            error = abs(np.tensordot(modes, terms, 1) - samples).max() / abs(samples).max()
            best, least = ((poles, terms), error) if error < least else (best, least)
        if least < TIGHT:
            break
    if best is None:
        raise UnresolvedError
    return best
