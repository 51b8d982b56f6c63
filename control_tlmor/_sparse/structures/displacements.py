"""The Krylov space of a structure: one basis for displacements and velocities alike.

M, D and K are projected with the same vectors, which keeps them symmetric and definite, and
gives two states for each. With Rayleigh damping the space of (K + σ²M)⁻¹M holds the whole
response, and a few dashpots count as further loads. Any other damping takes the two-level
orthogonal Arnoldi method of Lu, Su and Bai (2016).
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
import scipy.linalg as la
import scipy.sparse as sp

from ..._linalg.floats import EPS, Array, magnitude
from ..._linalg.probes import generic
from ..._lti.realization import Realization, tidy
from ..._lti.requirements import Requirements
from ..basis import Compression, OrthonormalBasis
from ..descriptor import Descriptor
from ..shifts import LOWEST
from ..solvers.choice import BLOCKS, Solve, Solvers
from ..solvers.factorization import row_sums
from ..space import Chain, Space
from .motion import Damping, Motion

# Assembly and export leave errors in K of about this share of its entries.
NOISE = 1e-14
# The least shift adds this share of the stiffness, which makes that of a free structure definite.
AT_REST = 10 * NOISE
# A mode is sought by this many steps of inverse iteration.
INVERSE_STEPS = 3
# No more rigid-body modes than this are sought, which is enough for ten loose parts.
MOST_RIGID = 60
# The solver at rest serves for shifts up to this multiple of the lowest frequency.
REACH = 30.0
# A shift near the fastest mode is a probe, and is expected to take this many blocks.
FEW_BLOCKS = 2
# A direction with less than this share of its energy in the mass is rounding in a massless node.
MASSLESS = 1e-6
# The coordinates of second-order Arnoldi have room for more vectors than any basis gets.
ROOM = 4000


class Displacements(Space):
    """The space for Rayleigh damping plus dashpots. Any rigid-body modes are its first vectors."""

    def __init__(
        self,
        motion: Motion,
        damping: Damping,
        system: Descriptor,
        loads: Array,
        requirements: Requirements,
    ) -> None:
        self._motion, self._damping, self._loads = motion, damping, loads
        M, D, K = motion
        self._system, self.solvers = system, Solvers(K, M, system.solver, loads.shape[1])
        self._stiffness, mass = row_sums(K), M.diagonal()
        scale = np.where(mass > 0, mass, np.inf) ** -0.5
        squares, drags = (scale * (abs(X) @ scale) for X in (K, D))
        self._top = float(squares.max())
        self.rate = 1 / requirements.criterion.hull.end
        # The median ignores the penalties with which some programs fix a node.
        typical = float(np.median(squares[squares > 0])) if self._top else self.rate**2 or 1.0
        self._least, self.resolution = math.sqrt(AT_REST * typical), math.sqrt(NOISE * typical)
        # A little strain energy gives the massless nodes a size.
        self._compliance = 0.0 if mass.all() else 1 / (self._top or 1)
        self.basis = OrthonormalBasis(M + self._compliance * K if self._compliance else M)
        self._K = Compression(self.basis, K, True)
        self._rest = Compression(self.basis, damping.rest, False)
        self._rigid, self._noise = 0, 0.0
        self.chains = [Chain(max(LOWEST * self.rate, self._least))]
        if requirements.lasting or requirements.match_dc:
            self._begin_at_rest(requirements)
        speed = max(math.sqrt(self._top), drags.max())
        if speed > self.chains[-1].shift:
            self.probe = Chain(speed)

    @property
    def order(self) -> int:
        """The number of states of the projection."""
        return 2 * self.basis.size

    def project(self) -> Realization:
        """The system in its undamped modes, each with the states (ω q, q')."""
        squares, X = self._modes()
        (alpha, beta, rest, _), h = self._damping, len(self._loads)
        signals = [self._system.B[h:], *np.vsplit(self._system.C.T, 2)]
        B, Cp, Cv = (X.T @ self.basis.products(Y) for Y in signals)
        L = X.T @ self._rest() @ X if rest.nnz else np.zeros((len(squares),) * 2)
        if self._rigid:
            Q, L, B, Cp, Cv = self._without_rigid_noise(squares, L, B, Cp, Cv)
            X = X @ Q
        sizes = np.where(squares != 0, np.sqrt(abs(squares)), self.rate or 1)
        D = L + np.diag(alpha + beta * squares)
        elastic = slice(self._rigid, None)
        drags = np.linalg.eigvalsh((D + D.T)[elastic, elastic])
        self.damped = bool((squares[elastic] > 0).all() and (drags > EPS * magnitude(D)).all())
        A = np.block([[0 * D, np.diag(sizes)], [-np.diag(squares / sizes), -D]])
        model = Realization(A, np.vstack([0 * B, B]), np.hstack([Cp.T / sizes, Cv.T]))
        states = tidy(model).states
        self._shapes = la.block_diag(X / sizes, X)[:, states]
        return model.restricted(states)

    def lift(self, coordinates: Array) -> Array:
        """States (k, j) of the last projection as positions stacked on velocities (2 n, j)."""
        return np.vstack(
            [self.basis.lift(part) for part in np.split(self._shapes @ coordinates, 2)]
        )

    def _solver(self, shift: float) -> Solve:
        (M, _, K), (alpha, beta, *_) = self._motion, self._damping
        square = max(shift * (shift + alpha) / (1 + beta * shift), self._least**2)
        return self._solver_of(K + square * M, square)

    def _solver_of(self, matrix: Any, square: float) -> Solve:
        condition = self._top / square
        return self.solvers.solver(matrix, condition, BLOCKS if condition > REACH else FEW_BLOCKS)

    def _right_side(self, chain: Chain) -> Array:
        return self._loads if chain.last is None else self._motion.M @ chain.last

    def _begin_at_rest(self, requirements: Requirements) -> None:
        """Find the rigid-body modes, the lowest frequency, and a chain for the DC gain."""
        M, _, K = self._motion
        solve = self._solver_of(K + self._least**2 * M, self._least**2)
        lowest = self._least
        while self._rigid < MOST_RIGID and not self.complete:
            x = generic((self._rigid + 1, len(self._loads)))[-1:].T
            for _ in range(INVERSE_STEPS):
                x = solve(self._relieved(M @ x))
                x -= self.basis.lift(self.basis.products(M @ x))
                x /= math.sqrt(abs(np.vdot(x, M @ x))) or 1
            square, noise = abs(np.vdot(x, K @ x)), NOISE * self._stiffness @ x.ravel() ** 2
            if square > noise or not self.basis.extend(x)[0].size:
                lowest = math.sqrt(square) or lowest
                break
            self._rigid, self._noise = self._rigid + 1, max(self._noise, noise)
        if self._rigid < MOST_RIGID:
            self.resolution = 0.0
        self._use_at_rest(solve, lowest)
        if requirements.lasting:
            self.rate = min(lowest, self.rate or math.inf)

    def _use_at_rest(self, solve: Solve, lowest: float) -> None:
        self._loads = self._relieved(self._loads)
        faster = [chain for chain in self.chains if chain.shift > REACH * lowest]
        self.chains = [Chain(lowest, solve), *faster]

    def _relieved(self, forces: Array) -> Array:
        """Forces less the inertia of the rigid motion that they cause."""
        basis = self.basis
        return np.asarray(forces - self._motion.M @ basis.lift(basis.products(forces)))

    def _modes(self) -> tuple[Array, Array]:
        """The squared frequencies, and the modes of unit mass in the basis. Rigid ones first."""
        rigid = self._rigid
        K = self._K()[rigid:, rigid:]
        shift = self._least**2
        try:
            # The singular values of a factor keep low frequencies beside high ones.
            X, values, _ = np.linalg.svd(np.linalg.cholesky(K + shift * np.eye(len(K))))
            strains = values**2 - shift
        except np.linalg.LinAlgError:
            strains, X = np.linalg.eigh(K)
        masses = 1 - self._compliance * strains
        real = masses > MASSLESS
        squares, X = strains[real] / masses[real], X[:, real] / np.sqrt(masses[real])
        return np.r_[np.zeros(rigid), squares], la.block_diag(np.eye(rigid), X)

    def _without_rigid_noise(
        self, squares: Array, L: Array, B: Array, Cp: Array, Cv: Array
    ) -> list[Array]:
        """A rotation of the modes, and the matrices with zeros where rigid motion has no part."""
        r = self._rigid
        # Errors in K mix this much of each mode into a rigid one.
        mixing = np.r_[np.zeros(r), self._noise / abs(squares[r:])] + 1e3 * EPS
        U, rank = _range(B[:r], mixing, B)
        Q = la.block_diag(U, np.eye(len(B) - r))
        L, B, Cp, Cv = Q.T @ L @ Q, Q.T @ B, Q.T @ Cp, Q.T @ Cv
        B[rank:r] = 0
        for X in (Cp, Cv, L, L.T):
            for part in (X[:rank], X[rank:r]):
                U, seen = _range(part, mixing, X)
                part[:] = U[:, :seen] @ (U[:, :seen].T @ part)
        return [Q, L, B, Cp, Cv]


class SecondOrderArnoldi(Displacements):
    """The space for any damping. A chain's `last` holds (ω q, q') in coordinates of the basis."""

    _pairs: OrthonormalBasis | None = None

    def _solver(self, shift: float) -> Solve:
        M, D, K = self._motion
        return self._solver_of(K + shift * (D + shift * M), shift**2)

    def _use_at_rest(self, solve: Solve, lowest: float) -> None:
        forces = self._relieved(self._loads)
        for _ in range(INVERSE_STEPS):
            forces = self._motion.M @ self.basis.extend(solve(forces))[0]
        faster = [chain for chain in self.chains if chain.shift > REACH * lowest]
        self.chains = [Chain(lowest), *faster]

    def _right_side(self, chain: Chain) -> Array:
        if chain.last is None:
            return self._loads
        (M, D, _), (q, v) = self._motion, self._parts(chain.last)
        return np.asarray(M @ self.basis.lift(v + chain.shift * q) + D @ self.basis.lift(q))

    def _absorb(self, chains: Sequence[Chain], solutions: list[Array]) -> list[Array]:
        basis = self.basis
        basis.extend(*solutions)
        if self._pairs is None:
            self._pairs = OrthonormalBasis(sp.identity(2 * min(len(self._loads), ROOM)))
            self._frequency = max(math.sqrt(abs(self._K().diagonal()).min()), chains[0].shift)
        blocks = []
        for chain, solution in zip(chains, solutions, strict=True):
            q = basis.products(basis.energy @ solution)
            before = 0 if chain.last is None else self._parts(chain.last)[0]
            block = np.zeros((self._pairs.energy.shape[0], q.shape[1]))
            block[0::2][: len(q)] = self._frequency * q
            block[1::2][: len(q)] = chain.shift * q - before
            blocks.append(block)
        return self._pairs.extend(*blocks)

    def _parts(self, pairs: Array) -> tuple[Array, Array]:
        size = self.basis.size
        return pairs[0::2][:size] / self._frequency, pairs[1::2][:size]


def displacement_space(motion: Motion, system: Descriptor, requirements: Requirements) -> Space:
    """The space that grows from the inputs, or from the outputs if those are fewer."""
    forces, sensors = system.B[len(system.B) // 2 :], np.hstack(np.vsplit(system.C.T, 2))
    forces, sensors = (X[:, X.any(axis=0)] for X in (forces, sensors))
    damping = motion.damping()
    if sensors.shape[1] < forces.shape[1] and not sensors[motion.massless].any():
        dual, loads = True, sensors
    else:
        dual, loads = False, forces
    if (dashpots := damping.dashpots(dual)) is not None:
        return Displacements(motion, damping, system, np.hstack([loads, dashpots]), requirements)
    motion = motion._replace(D=motion.D.T) if dual else motion
    return SecondOrderArnoldi(motion, damping, system, loads, requirements)


def _range(part: Array, mixing: Array, whole: Array) -> tuple[Array, int]:
    """Orthonormal directions for some rigid rows, and how many of the first are not noise."""
    floors = np.linalg.norm(mixing[:, None] * whole, axis=0)
    U, values, _ = np.linalg.svd(part / np.where(floors > 0, floors, 1))
    return U, int(np.count_nonzero(values > math.sqrt(part.shape[1])))
