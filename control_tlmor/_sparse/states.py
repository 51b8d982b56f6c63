"""The Krylov space of any descriptor system: a basis for its whole state."""

from __future__ import annotations

import math
from collections.abc import Sequence

import numpy as np
from scipy.sparse.linalg import aslinearoperator

from .._linalg.floats import EPS, Array, magnitude
from .._lti.errors import NoGainError, UnstableError
from .._lti.realization import Realization
from .._lti.requirements import Requirements
from .basis import Compression, OrthonormalBasis
from .descriptor import Descriptor
from .pencil import Pencil, SecondOrderPencil
from .shifts import first_shifts
from .solvers.choice import Solve, Solvers
from .solvers.factorization import is_symmetric
from .space import Chain, Space
from .structures.motion import is_second_order

# With a pole at rest, the next slowest is sought from this share of the fastest on.
SLOWEST_GUESS = 1e-6
# A rigid-body mode then gets the energy of one this fast, or rounding in K would drown its own.
RIGID_RATE = 1e-4


class States(Space):
    """Its basis is orthonormal in the pencil's energy, so the projection has no mass matrix."""

    def __init__(
        self, system: Descriptor, requirements: Requirements, solvers: Solvers, trust_symmetry: bool
    ) -> None:
        horizon = requirements.criterion.hull
        self._system, self.solvers, self.rate = system, solvers, 1 / horizon.end
        second_order = not horizon.discrete and is_second_order(system.A, system.E)

        def pencil_for(rate: float) -> Pencil:
            if second_order:
                return SecondOrderPencil(system, solvers, trust_symmetry, rate)
            return Pencil(system, solvers, trust_symmetry)

        self._pencil = pencil_for(self.rate)
        self.resolution = self._pencil.resolution
        self._resting: Array = np.zeros((len(system.B), 0))
        if requirements.lasting or requirements.match_dc:
            self._begin_at_rest(requirements)
            if not self._resting.size:
                self._pencil = pencil_for(RIGID_RATE * self._pencil.speed)
        G = self._pencil.weight
        self.basis = OrthonormalBasis(
            G @ self._pencil.E, system.finite.states if system.finite else None
        )
        operator = aslinearoperator(G) @ aslinearoperator(system.A)
        self._A = Compression(self.basis, operator, is_symmetric(G @ system.A, 2 * EPS))
        self._signals = np.hstack([G @ system.B, system.C.T])
        self._ends: Array = np.zeros((0, self._signals.shape[1]))
        shifts = first_shifts(self.rate, self._pencil.speed, horizon.discrete)
        self.chains = [Chain(shift) for shift in shifts]

    def advance(self, chains: Sequence[Chain]) -> int:
        """As for any space, but the steady state comes first."""
        if not self.basis.size:
            self.basis.extend(self._resting)
        return super().advance(chains)

    def project(self) -> Realization:
        """The system on the basis as it stands."""
        new = (rows @ self._signals for rows in self.basis.since(len(self._ends)))
        self._ends = np.vstack([self._ends, *new])
        B, C = np.hsplit(self._ends, [self._system.B.shape[1]])
        return Realization(self._A(), B, C.T)

    def _solver(self, shift: float) -> Solve:
        return self._pencil.solver(shift)

    def _right_side(self, chain: Chain) -> Array:
        """What a chain solves for next, as (n, m)."""
        return self._system.B if chain.last is None else self._pencil.E @ chain.last

    def _begin_at_rest(self, requirements: Requirements) -> None:
        """Solve for the steady state, which gives the DC gain and the slowest rate."""
        pencil, horizon = self._pencil, requirements.criterion.hull
        try:
            solve = pencil.solver(horizon.dc_point)
            x = resting = solve(self._system.B)
            # Inverse iteration takes two steps at a time, so that a complex pair converges too.
            for _ in range(3):
                x = solve(pencil.E @ solve(pencil.E @ (x / (magnitude(x) or 1))))
            slowest = 1 / math.sqrt(magnitude(x)) if x.any() else 1.0
        except np.linalg.LinAlgError:
            slowest = 0.0
        if slowest > self.resolution:
            # No pole is at rest, so none is blurred as widely as a double one.
            self._resting, self.resolution = resting, pencil.BLUR * pencil.speed
        elif requirements.in_parts:
            slowest = SLOWEST_GUESS * pencil.speed or 1.0
        elif horizon.infinite:
            raise UnstableError
        else:
            raise NoGainError
        if requirements.lasting:
            self.rate = min(slowest, self.rate or math.inf)
