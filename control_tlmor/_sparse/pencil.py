"""The pencil sE - A: its shifted solves, and the inner product in which to project it.

The projection is Galerkin's, applied to G E x' = G A x + G B u for a weight G that makes
G E symmetric and positive definite. If xᵀ G E x is an energy that the system dissipates,
no projection is unstable. So G is chosen to make it one wherever the structure tells how.
"""

from __future__ import annotations

import math
from typing import Any

import numpy as np
import scipy.sparse as sp

from .._linalg.floats import Array
from .descriptor import Descriptor
from .solvers.choice import Solve, Solvers
from .solvers.factorization import is_symmetric, largest
from .structures.motion import second_order_parts

# Balancing stops when no unit changes by more than this factor.
SETTLED = 1.05
# It stops after this many sweeps in any case.
SWEEPS = 200
# It is used only if it shrinks the matrix by this factor, since the given units may be an energy.
WORTH_BALANCING = 2.0
# The stiffness is known to about this share of its norm, so the energy needs that much mass.
STIFFNESS_NOISE = 1e-12


class Pencil:
    """Any regular pencil. With a singular E, G E is definite on the states that move.

    Attributes
    ----------
    weight : sparse matrix
        G.
    speed : float
        An estimate of the largest modulus of a pole.
    """

    #: Rounding moves a pole at rest by up to this share of `speed`.
    BLUR = 1e-14

    def __init__(self, system: Descriptor, solvers: Solvers, trust_symmetry: bool) -> None:
        self.A, self.E = A, E = system.A, system.E
        self._solvers, diagonal = solvers, E.diagonal()
        if system.finite:
            self.speed, sizes = system.finite.speed, largest(E, 1)
            self.weight = sp.identity(len(diagonal), format="csr")
            if not (trust_symmetry and (diagonal >= 0).all() and is_symmetric(E)):
                self.weight = E.T @ sp.diags(np.where(sizes > 0, sizes, np.inf) ** -2.0)
            return
        if trust_symmetry and (diagonal > 0).all() and is_symmetric(E):
            scale = sp.diags(diagonal**-0.5)
            self.weight = sp.identity(len(diagonal), format="csr")
            coupling = abs(scale @ A @ scale)
            if E.nnz == len(diagonal) and not is_symmetric(A):
                units, coupling = _balance(coupling)
                self.weight = sp.diags(units**-2.0)
        else:
            # Measure the state by E x, with a pseudo-inverse that is exact for a diagonal E.
            inverse = sp.diags(1 / np.ravel(E.multiply(E).sum(axis=0))) @ abs(E).T
            units, coupling = _balance(abs(A) @ inverse)
            self.weight = E.T @ sp.diags(units**-2.0)
        self.speed = float(coupling.sum(axis=1).max())

    @property
    def resolution(self) -> float:
        """The rate below which a pole cannot be told from one at rest."""
        return self.BLUR * self.speed

    def solver(self, shift: float) -> Solve:
        """The solver of (shift E - A) x = y."""
        E = self.E if sp.issparse(self.A) else self.E.toarray()
        return self._solvers.solver(
            shift * E - self.A, self.speed / abs(shift) if shift else math.inf
        )


class SecondOrderPencil(Pencil):
    """The pencil of M q'' + D q' + K q in the state (q, q'), factorised at half the size.

    It serves where a basis of displacements does not: for constraints, unsymmetric M or K,
    and Gramians.
    """

    @property
    def resolution(self) -> float:
        """The rate below which a pole cannot be told from one at rest, which is a double one."""
        return math.sqrt(self.BLUR * self._stiffness / 10)

    def __init__(
        self, system: Descriptor, solvers: Solvers, trust_symmetry: bool, rate: float
    ) -> None:
        self.A, self.E = system.A, system.E
        self._M, self._D, self._K = M, D, K = second_order_parts(system.A, system.E)
        self._solvers, mass, finite = solvers, M.diagonal(), system.finite
        ratios = finite.speed**2 if finite else abs(K).sum(axis=1) / abs(M).sum(axis=1)
        self._stiffness = stiffness = float(np.max(ratios))
        positive = (mass >= 0 if finite else mass > 0).all()
        if not (trust_symmetry and positive and is_symmetric(M) and is_symmetric(K)):
            super().__init__(system, solvers, trust_symmetry=False)
            return
        if finite:
            self.speed = finite.speed
        else:
            scale = sp.diags(mass**-0.5)
            stiffness, damping = (abs(scale @ X @ scale).sum(axis=1).max() for X in (K, D))
            self.speed = max(math.sqrt(stiffness), damping)
        # Strain plus kinetic energy. The term in M gives rigid-body motion a size.
        strain = K + max(rate**2, STIFFNESS_NOISE * stiffness) * M
        self.weight = sp.block_diag([strain, sp.identity(len(mass))], format="csr")

    def solver(self, shift: float) -> Solve:
        """The solver of (shift E - A) x = y."""
        drag = shift * self._M + self._D
        condition = self._stiffness / shift**2 if shift else math.inf
        solve = self._solvers.solver(shift * drag + self._K, condition)

        def solve_both(right: Array) -> Array:
            """From right-hand sides (n, j) to the positions stacked on the velocities."""
            f, g = np.split(right, 2)
            position = solve(g + drag @ f)
            return np.vstack([position, shift * position - f])

        return solve_both


def _balance(coupling: Any) -> tuple[Array, Any]:
    """The balancing of Osborne (1960) for magnitudes (n, n): the (n,) units, and the result."""
    squares = coupling.multiply(coupling) if sp.issparse(coupling) else coupling**2
    # The diagonal stays in, which keeps the units of a triangular matrix from running away.
    weights = np.ones(coupling.shape[0])
    for _ in range(SWEEPS):
        rows, columns = squares @ weights / weights, squares.T @ (1 / weights) * weights
        change = np.where((rows > 0) & (columns > 0), rows / columns, 1) ** 0.25
        weights *= change
        if abs(np.log(change)).max() < math.log(SETTLED):
            break
    if WORTH_BALANCING**2 * np.sum(squares @ weights / weights) > squares.sum():
        return np.ones(len(weights)), coupling
    units = np.sqrt(weights)
    return units, sp.diags(1 / units) @ coupling @ sp.diags(units)
