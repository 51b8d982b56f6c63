"""A rational Krylov projection that grows until it reproduces the response on the horizon.

A few real shifts span the rates from 1/τ to the fastest pole, each with one
solver and its own chain of vectors. Every extension by one shift is followed by
measuring how much the projected response changed on the horizon. The shift whose last
change was largest goes next, and the last changes together estimate the error.

Kürschner (2018) uses rational Krylov spaces for time-limited Gramians in a like way.
"""

from __future__ import annotations

import logging
import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from .._dense.realization import Array, Realization, magnitude
from .._dense.response import Response
from .._dense.units import NoGainError, UnstableError
from .basis import Basis, IndefiniteError
from .descriptor import Descriptor
from .fidelity import Fidelity, Goal
from .pencil import Pencil, SecondOrderPencil, is_second_order
from .polynomial import stand_in
from .shifts import first_shifts, neighbours
from .solvers import Solvers
from .spurious import PoleWatch

logger = logging.getLogger("control_tlmor")

# A shift that has cost as many solves as a factorisation does gets neighbours.
SOLVES_PER_FACTORIZATION = 25
# An extension adds this many blocks, or this share of the basis if that is more. A smaller
# one would change the response by much less than its error.
LEAST_BLOCKS, EXTENSION = 2, 0.2
# From this size on, the shifts whose last changes are within this ratio share an extension.
JOINT_SIZE, JOINT_RATIO = 48, 0.03
# The basis holds at most this many vectors, and this many bytes.
MOST_VECTORS, MOST_BASIS_BYTES = 1000, 4 * 2**30
# It must have room for this many blocks, or no estimate can be made.
LEAST_DEPTH = 8
# No relative accuracy finer than this is sought.
FINEST = 1e-12
# Below this estimate, half as many vectors again that do not halve it mean rounding errors.
ROUNDING_REGIME = 1e-8
# With a pole at rest, the next slowest is sought from this share of the fastest on.
SLOWEST_GUESS = 1e-6
# A rigid-body mode then gets the energy of one this fast, or rounding in K would drown its own.
RIGID_RATE = 1e-4
# The residual of an inexact solve can show in the response this many times larger.
AMPLIFICATION = 10.0
# The range of a measured change. Zero is kept for a chain that has nothing to add.
TINY, HUGE = 1e-300, 1e3


@dataclass
class _Chain:
    shift: float
    solve: Callable[[Array], Array] | None = None
    last: Array | None = None
    change: float = math.inf
    solves: int = 0


class Summary(NamedTuple):
    """What is known of a projection at one time. See `Projection` for the fields."""

    order: int
    estimate: float
    resolution: float
    stable: bool


class Projection:
    """A small system that stands in for a large one.

    Attributes
    ----------
    model : Realization
        The projection, in the user's units.
    stable : bool
        Whether no pole of the system has been found on or beyond the stability boundary.
    """

    def __init__(
        self,
        system: Descriptor,
        fidelity: Fidelity,
        tick: Callable[[], None],
        most_vectors: int = MOST_VECTORS,
    ) -> None:
        self._fidelity, self._horizon, self._tick = fidelity, fidelity.criterion.hull, tick
        self._second_order = not self._horizon.discrete and is_second_order(system)
        narrower = len(system.C) < system.B.shape[1]
        self._transposed = narrower and fidelity.goal is not Goal.STATE and not self._second_order
        self._original = system.transposed() if self._transposed else system
        self._use(self._original)
        # A recurrence keeps neither the states nor what lies past its horizon.
        if not (
            fidelity.lasting
            or fidelity.match_dc
            or fidelity.goal is Goal.STATE
            or self._second_order
        ):
            factor = 2 if fidelity.goal is Goal.HANKEL else 1
            horizon = self._horizon._replace(
                length=factor * self._horizon.end - self._horizon.start
            )
            if found := stand_in(self._system, horizon, self._solvers, tick):
                self._use(*found)
        n, width = self._system.B.shape
        self._most = min(most_vectors, MOST_VECTORS, MOST_BASIS_BYTES // (8 * n))
        if min(n, LEAST_DEPTH * width) > self._most:
            raise ValueError(
                f"sys has {n:,} states and {width:,} inputs or outputs, and the projection is "
                f"limited to {self._most} vectors: reduce it for fewer signals at a time"
            )
        self._begin(trust_symmetry=True)

    @property
    def estimate(self) -> float:
        """The estimated relative error, with what inexact solves or a stand-in may add."""
        return self._change + self._inherited + AMPLIFICATION * self._solvers.residual

    @property
    def summary(self) -> Summary:
        """The state of the projection now."""
        return Summary(self.model.order, self.estimate, self.resolution, self.stable)

    def refine(self, accuracy: float) -> None:
        """Extend until the estimate is below `accuracy`, or nothing more can be gained."""
        while self._change > max(accuracy, FINEST) and not self._exhausted():
            try:
                self._extend(self._most_promising())
            except IndefiniteError:
                self._begin(trust_symmetry=False)
            logger.info("projection: %d vectors, estimate %.1e", self._basis.size, self.estimate)
        if self._system is not self._original and self._change > max(accuracy, ROUNDING_REGIME):
            # A stand-in need not share the energy that makes a projection converge.
            self._use(self._original)
            self._begin(trust_symmetry=True)
            self.refine(accuracy)

    def lift(self, coordinates: Array) -> Array:
        """States of the projection as states of the system."""
        return self._basis.lift(coordinates)

    @property
    def resolution(self) -> float:
        """The rate below which a pole cannot be told from one at rest."""
        return self._pencil.resolution

    def _use(self, system: Descriptor, error: float = 0.0) -> None:
        """Project the original system, or a stand-in with this relative error."""
        self._system, self._inherited = system, error
        self._solvers = Solvers(system.A, system.E, system.solver, system.B.shape[1])

    def _begin(self, trust_symmetry: bool) -> None:
        system, horizon = self._system, self._horizon
        self._rate = 1 / horizon.end
        self._pencil = self._new_pencil(trust_symmetry, self._rate)
        self._resting: Array = np.zeros((len(system.B), 0))
        if self._fidelity.lasting or self._fidelity.match_dc:
            self._begin_at_rest()
            if not self._resting.size:
                self._pencil = self._new_pencil(trust_symmetry, RIGID_RATE * self._pencil.speed)
        self._basis = Basis(system, self._pencil)
        shifts = first_shifts(self._rate, self._pencil.speed, horizon.discrete)
        self._chains = [_Chain(shift) for shift in shifts]
        self._watch = PoleWatch(
            horizon,
            self._rate,
            self.resolution,
            self._fidelity.criterion.decaying or self._fidelity.lasting,
        )
        self.model = self._oriented(self._basis.project())
        self._record = 0, math.inf
        self._change, self.stable = math.inf, True

    def _new_pencil(self, trust_symmetry: bool, rate: float) -> Pencil:
        if self._second_order:
            return SecondOrderPencil(self._system, self._solvers, trust_symmetry, rate)
        return Pencil(self._system, self._solvers, trust_symmetry)

    def _begin_at_rest(self) -> None:
        """Solve for the steady state, which gives the DC gain and the slowest rate."""
        fidelity, pencil = self._fidelity, self._pencil
        try:
            solve = pencil.solver(self._horizon.dc_point)
            x = resting = solve(self._system.B)
            for _ in range(3):  # inverse iteration, two steps at a time for complex pairs
                x = solve(pencil.E @ solve(pencil.E @ (x / (magnitude(x) or 1))))
            slowest = 1 / math.sqrt(magnitude(x)) if x.any() else 1.0
        except np.linalg.LinAlgError:
            slowest = 0.0
        if slowest > self.resolution:
            self._resting = resting
        elif fidelity.in_parts:
            slowest = SLOWEST_GUESS * pencil.speed or 1.0
        elif self._horizon.infinite:
            raise UnstableError("tau=inf", "choose a finite tau")
        else:
            raise NoGainError
        if fidelity.lasting:
            self._rate = min(slowest, self._rate or math.inf)

    def _add_neighbours(self, chain: _Chain) -> None:
        shifts = [other.shift for other in self._chains]
        for shift in neighbours(chain.shift, shifts, self._horizon.discrete):
            self._chains.append(_Chain(shift, change=chain.change))
        chain.solves = 0

    def _exhausted(self) -> bool:
        size, (recorded_size, recorded) = self._basis.size, self._record
        stalled = recorded < ROUNDING_REGIME and size > 1.5 * recorded_size + 10
        return stalled or size >= self._most

    def _most_promising(self) -> list[_Chain]:
        best = max(self._chains, key=lambda chain: chain.change)
        if self._basis.size < JOINT_SIZE or best.change == math.inf:
            return [best]
        return [chain for chain in self._chains if chain.change >= JOINT_RATIO * best.change]

    def _extend(self, chains: list[_Chain]) -> None:
        basis, before = self._basis, self._basis.size
        if not before:
            basis.extend(self._resting)
        rounds = 0
        while rounds < LEAST_BLOCKS or basis.size < (1 + EXTENSION) * before:
            added, rounds = self._advance(chains), rounds + 1
            if not added or basis.size >= self._most:
                break
        change = 0.0
        if basis.size > before:
            previous = self.model
            self.model = self._watch.cleaned(self._oriented(basis.project()))
            self.stable = self._watch.stable
            change = min(
                max(self._fidelity.change(self.model, previous, self.resolution), TINY), HUGE
            )
        for chain in chains:
            chain.change = change / len(chains)
            if chain.solves > SOLVES_PER_FACTORIZATION:
                self._add_neighbours(chain)
        if basis.size >= len(self._system.B) or not any(c.change for c in self._chains):
            # The basis is complete or invariant, so every pole is the system's own.
            self.model, self._change = self._oriented(basis.project()), 0.0
            self.stable = Response(self.model, self._horizon).stable
            return
        self._change = sum(chain.change for chain in self._chains)
        if self._change < self._record[1] / 2:
            self._record = basis.size, self._change

    def _advance(self, chains: list[_Chain]) -> int:
        """Add the next block of each chain, and return the number of new vectors."""
        blocks = self._basis.extend(*map(self._next_block, chains))
        for chain, block in zip(chains, blocks, strict=True):
            chain.last = block
        return sum(block.shape[1] for block in blocks)

    def _next_block(self, chain: _Chain) -> Array:
        right = self._system.B if chain.last is None else self._pencil.E @ chain.last
        if not right.shape[1]:
            return np.asarray(right)
        chain.solve, chain.solves = chain.solve or self._factorize(chain.shift), chain.solves + 1
        self._tick()
        return chain.solve(right)

    def _factorize(self, shift: float) -> Callable[[Array], Array]:
        try:
            return self._pencil.solver(shift)
        except np.linalg.LinAlgError:  # the shift is a pole
            return self._pencil.solver(shift * (1 + math.pi / 100))

    def _oriented(self, model: Realization) -> Realization:
        return model.transposed() if self._transposed else model
