"""A response as a sum of exponentials, repeated poles included.

A well conditioned pole gives one term. A cluster of ill conditioned ones has residues that
are huge or do not exist, so it is replaced by its Cauchy integral on a circle: the
trapezoidal rule turns that into a sum of exponentials with residues of moderate size.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
import scipy.linalg as la

from .._dense.realization import Array
from .._dense.response import Response

# A pole whose unit left and right eigenvectors overlap less than this is ill conditioned.
OVERLAP = 1e-3
# A circle reaches this share of the way to the stability boundary, plus 1 / τ.
CIRCLE_REACH = 0.85
# With this many points the rule's error, 0.85^points, is at the level of rounding.
POINTS = 192
# More clusters than this come from a matrix far from normal, for which circles do not help.
MOST_CIRCLES = 6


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
        centre = left[0]
        room = 1 - abs(centre) if response.horizon.discrete else -centre.real
        radius = CIRCLE_REACH * max(room, 0) + 1 / response.horizon.length
        left = left[abs(left - centre) > radius]
        offsets = radius * np.exp(2j * np.pi * (np.arange(POINTS) + 0.5) / POINTS)
        residues = [
            seen @ la.solve_triangular((centre + d) * np.eye(len(T)) - T, rest) * (d / POINTS)
            for d in offsets
        ]
        inputs = np.tile(np.eye(m), (POINTS, 1))
        terms.append(Expansion(np.repeat(centre + offsets, m), inputs, np.hstack(residues)))
    all_poles, Bs, Cs = zip(*terms, strict=True)
    return Expansion(np.concatenate(all_poles), np.vstack(Bs), np.hstack(Cs))
