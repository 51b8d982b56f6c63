"""An orthonormal basis that grows, and the Galerkin projection on it."""

from __future__ import annotations

import numpy as np

from .._dense.realization import Array, Realization
from .pencil import Descriptor, Pencil

# Vectors are stored in chunks of this many, so that growing never copies the basis.
CHUNK = 32
# What is left of a vector below this share of its norm is rounding.
DEPENDENT = 1e-13
# A solution decays away from its source. Its far tail would only make slow denormal products.
NEGLIGIBLE = 1e-140
# A squared norm below this share of the sum of its terms' magnitudes is truly negative.
NEGATIVE = -1e-8


class IndefiniteError(ArithmeticError):
    """The matrix that was taken for an energy is not positive definite."""


class Basis:
    """Vectors V with Vᵀ G E V = I, so that the projected system has no mass matrix."""

    def __init__(self, system: Descriptor, pencil: Pencil) -> None:
        self._system, self._weight = system, pencil.weight
        self._energy = (pencil.weight @ pencil.E).tocsr()
        self._chunks: list[Array] = []
        self.size = 0
        self._A = np.zeros((0, 0))

    def extend(self, block: Array) -> Array:
        """Add what is new in the columns of `block`, and return that."""
        vectors = np.ascontiguousarray(block.T)
        vectors = vectors[abs(vectors).max(axis=1, initial=0) > 0]
        vectors /= abs(vectors).max(axis=1, keepdims=True, initial=0)
        vectors[abs(vectors) < NEGLIGIBLE] = 0
        floors = [DEPENDENT * self._norm(vector) for vector in vectors]
        # Gram-Schmidt twice is enough. A unit vector that loses half again was noise.
        for _ in range(2):
            vectors -= self._combine(self._coordinates(self._energy @ vectors.T))
            kept: list[Array] = []
            for vector, floor in zip(vectors, floors, strict=False):
                for other in kept:
                    vector -= (other @ (self._energy @ vector)) * other
                if (norm := self._norm(vector)) > floor:
                    kept.append(vector / norm)
            vectors, floors = np.reshape(kept, (len(kept), len(block))), [0.5] * len(kept)
        for vector in vectors:
            if not self.size % CHUNK:
                self._chunks.append(np.empty((CHUNK, len(vector))))
            self._chunks[-1][self.size % CHUNK] = vector
            self.size += 1
        return vectors.T

    def project(self) -> Realization:
        """The system on the basis as it stands. Only the new border of A is computed."""
        (A, B, C, _), G = self._system, self._weight
        done = len(self._A)
        self._A = np.pad(self._A, (0, self.size - done))
        for first, rows in zip(range(0, self.size, CHUNK), self._filled(), strict=True):
            new = rows[max(done - first, 0) :].T
            if new.size:
                span = slice(max(done, first), first + len(rows))
                self._A[:, span] = self._coordinates(G @ (A @ new))
                self._A[span, :] = self._coordinates(A.T @ (G.T @ new)).T
        return Realization(self._A, self._coordinates(G @ B), self._coordinates(C.T).T)

    def lift(self, coordinates: Array) -> Array:
        """V times the coordinates."""
        return self._combine(coordinates).T

    def _filled(self) -> list[Array]:
        return [chunk[: self.size - k * CHUNK] for k, chunk in enumerate(self._chunks)]

    def _coordinates(self, X: Array) -> Array:
        return np.vstack([np.zeros((0, X.shape[1])), *(rows @ X for rows in self._filled())])

    def _combine(self, coordinates: Array) -> Array:
        total = np.zeros((coordinates.shape[1], self._energy.shape[0]))
        for k, rows in enumerate(self._filled()):
            total += coordinates[k * CHUNK : (k + 1) * CHUNK].T @ rows
        return total

    def _norm(self, vector: Array) -> float:
        terms = vector * (self._energy @ vector)
        square = terms.sum()
        if square < 0 and square < NEGATIVE * abs(terms).sum():
            raise IndefiniteError
        return float(np.sqrt(max(square, 0)))
