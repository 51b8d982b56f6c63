"""An orthonormal basis that grows, and the Galerkin projection on it."""

from __future__ import annotations

import numpy as np
from scipy.linalg.blas import daxpy

from .._dense.realization import EPS, Array, Realization
from .descriptor import Descriptor
from .factorization import is_symmetric
from .pencil import Pencil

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
        self._symmetric = is_symmetric(pencil.weight @ system.A, 2 * EPS)
        self._signals = np.hstack([pencil.weight @ system.B, system.C.T])
        self._A: Array = np.zeros((0, 0))
        self._ends: Array = np.zeros((0, self._signals.shape[1]))

    def extend(self, *blocks: Array) -> list[Array]:
        """Add what is new in each block, and return that. They share their passes over V."""
        vectors = np.ascontiguousarray(np.vstack([block.T for block in blocks]))
        sizes = abs(vectors).max(axis=1, initial=0)
        owners = np.repeat(range(len(blocks)), [block.shape[1] for block in blocks])[sizes > 0]
        vectors = vectors[sizes > 0] / sizes[sizes > 0, None]
        vectors[abs(vectors) < NEGLIGIBLE] = 0
        # Gram-Schmidt twice is enough. A unit vector that loses half again was noise.
        for first in (True, False):
            images = self._energy @ vectors.T
            floors = np.full(len(vectors), 0.5)
            if first:
                floors = DEPENDENT * np.sqrt(abs(np.einsum("ij,ji->i", vectors, images)))
            vectors -= self._combine(self._coordinates(images))
            vectors, kept = self._orthonormal(vectors, floors)
            owners = owners[kept]
            if first and self._system.finite and kept:
                # Cancellation has magnified the rounding errors that break the constraints.
                vectors = np.ascontiguousarray(self._system.finite.states(vectors.T).T)
        for vector in vectors:
            if not self.size % CHUNK:
                self._chunks.append(np.empty((CHUNK, len(vector))))
            self._chunks[-1][self.size % CHUNK] = vector
            self.size += 1
        return [vectors[owners == k].T for k in range(len(blocks))]

    def project(self) -> Realization:
        """The system on the basis as it stands. Only what is new is computed."""
        done = len(self._A)
        self._A = np.pad(self._A, (0, self.size - done))
        for first, rows in zip(range(0, self.size, CHUNK), self._filled(), strict=True):
            new = rows[max(done - first, 0) :]
            if new.size:
                span = slice(max(done, first), first + len(rows))
                self._A[:, span] = column = self._coordinates(self._times(new.T, False))
                row = column if self._symmetric else self._coordinates(self._times(new.T, True))
                self._A[span, :] = row.T
                self._ends = np.vstack([self._ends, new @ self._signals])
        B, C = np.hsplit(self._ends, [self._system.B.shape[1]])
        return Realization(self._A, B, C.T)

    def lift(self, coordinates: Array) -> Array:
        """V times the coordinates."""
        return self._combine(coordinates).T

    def _orthonormal(self, vectors: Array, floors: Array) -> tuple[Array, list[int]]:
        """The rows made orthonormal in place, but for those that fall below their floor."""
        images: dict[int, Array] = {}
        for k, (vector, floor) in enumerate(zip(vectors, floors, strict=True)):
            for other, image in images.items():
                daxpy(vectors[other], vector, a=-(image @ vector))
            if (norm := _norm(vector, image := self._energy @ vector)) > floor:
                vector /= norm
                images[k] = image / norm
        return vectors if len(images) == len(vectors) else vectors[[*images]], [*images]

    def _filled(self) -> list[Array]:
        return [chunk[: self.size - k * CHUNK] for k, chunk in enumerate(self._chunks)]

    def _coordinates(self, X: Array) -> Array:
        return np.vstack([np.zeros((0, X.shape[1])), *(rows @ X for rows in self._filled())])

    def _combine(self, coordinates: Array) -> Array:
        total = np.zeros((coordinates.shape[1], self._energy.shape[0]))
        for k, rows in enumerate(self._filled()):
            total += coordinates[k * CHUNK : (k + 1) * CHUNK].T @ rows
        return total

    def _times(self, X: Array, transposed: bool) -> Array:
        A, G = self._system.A, self._weight
        return np.asarray(A.T @ (G.T @ X) if transposed else G @ (A @ X))


def _norm(vector: Array, image: Array) -> float:
    """The norm of a vector, given its product with the energy."""
    square = float(vector @ image)
    if square < 0 and square < NEGATIVE * (abs(vector) @ abs(image)):
        raise IndefiniteError
    return float(np.sqrt(max(square, 0.0)))
