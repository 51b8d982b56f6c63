"""A rational Krylov projection that grows until it reproduces the response on the horizon.

A few real shifts span the rates from 1/τ to the fastest pole, each with one LU
factorisation and its own chain of vectors. Every extension by one shift is followed by
measuring how much the projected response changed on the horizon. The shift whose last
change was largest goes next, and the last changes together estimate the error.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass
from enum import Enum, auto

import numpy as np

from .._dense.horizon import Horizon
from .._dense.realization import Array, Realization, magnitude
from .._dense.response import Response
from .._dense.units import MAX_GROWTH, UnstableError, normalize
from .basis import Basis, IndefiniteError
from .pencil import Descriptor, Pencil, SecondOrderPencil, is_second_order
from .shifts import first_shifts, neighbours
from .spurious import PoleWatch

# A shift that has cost as many solves as a factorisation does gets neighbours.
SOLVES_PER_FACTORIZATION = 25
# An extension adds this many blocks, or this share of the basis if that is more. A smaller
# one would change the response by much less than its error.
LEAST_BLOCKS, EXTENSION = 2, 0.2
# From this size on, the shifts whose last changes are within this ratio share an extension.
JOINT_SIZE, JOINT_RATIO = 48, 0.03
# The estimate is this many times the sum of the last changes.
SAFETY = 2.0
# The basis holds at most this many vectors, and this many bytes.
MOST_VECTORS, MOST_BASIS_BYTES = 1000, 4 * 2**30
# It must have room for this many blocks, or no estimate can be made.
LEAST_DEPTH = 8
# No relative accuracy finer than this is sought.
FINEST = 1e-12
# Below this estimate, half as many vectors again that do not halve it mean rounding errors.
ROUNDING_REGIME = 1e-8
# The range of a measured change. Zero is kept for a chain that has nothing to add.
TINY, HUGE = 1e-300, 1e3


class Goal(Enum):
    """What the projection has to reproduce."""

    RESPONSE = auto()
    #: Also the response on twice the horizon, which the products of Gramians depend on.
    HANKEL = auto()
    #: The state, and so the controllability Gramian.
    STATE = auto()


@dataclass
class _Chain:
    shift: float
    solve: Callable[[Array], Array] | None = None
    last: Array | None = None
    change: float = math.inf
    solves: int = 0


class Projection:
    """A small system that stands in for a large one.

    Attributes
    ----------
    model : Realization
        The projection, in the user's units.
    estimate : float
        Its estimated relative error.
    stable : bool
        Whether no pole of the system has been found on or beyond the stability boundary.
    """

    def __init__(
        self,
        system: Descriptor,
        horizon: Horizon,
        goal: Goal,
        tick: Callable[[], None],
        keep_stable: bool = False,
        match_dc: bool = False,
        most_vectors: int = MOST_VECTORS,
    ) -> None:
        self._second_order = not horizon.discrete and is_second_order(system)
        narrower = len(system.C) < system.B.shape[1]
        self._transposed = narrower and goal is not Goal.STATE and not self._second_order
        self._system = system.transposed() if self._transposed else system
        self._horizon, self._goal, self._tick = horizon, goal, tick
        self._keep_stable, self._match_dc = keep_stable or horizon.infinite, match_dc
        n, width = self._system.B.shape
        self._most = min(most_vectors, MOST_VECTORS, MOST_BASIS_BYTES // (8 * n))
        if min(n, LEAST_DEPTH * width) > self._most:
            raise ValueError(
                f"sys has {n:,} states and {width:,} inputs or outputs, and the projection is "
                f"limited to {self._most} vectors: reduce it for fewer signals at a time"
            )
        self._begin(trust_symmetry=True)

    def refine(self, accuracy: float) -> None:
        """Extend until the estimate is below `accuracy`, or nothing more can be gained."""
        while self.estimate > max(accuracy, FINEST) and not self._exhausted():
            try:
                self._extend(self._most_promising())
            except IndefiniteError:
                self._begin(trust_symmetry=False)

    def lift(self, coordinates: Array) -> Array:
        """States of the projection as states of the system."""
        return self._basis.lift(coordinates)

    def _begin(self, trust_symmetry: bool) -> None:
        system, horizon = self._system, self._horizon
        self._rate = 1 / horizon.end
        self._pencil = (
            SecondOrderPencil(system, trust_symmetry, self._rate)
            if self._second_order
            else Pencil(system, trust_symmetry)
        )
        self._basis = Basis(system, self._pencil)
        self._resting = np.zeros((len(system.B), 0))
        if horizon.infinite or self._match_dc:
            self._begin_at_rest()
        shifts = first_shifts(self._rate, self._pencil.speed, horizon.discrete)
        self._chains = [_Chain(shift) for shift in shifts]
        self._watch = PoleWatch(horizon, self._rate, self._keep_stable)
        self.model = self._oriented(self._basis.project())
        self._record = 0, math.inf
        self.estimate, self.stable = math.inf, True

    def _begin_at_rest(self) -> None:
        """Solve for the steady state, which gives the DC gain and the slowest rate."""
        try:
            solve = self._pencil.solver(float(self._horizon.discrete))
        except np.linalg.LinAlgError:
            if self._horizon.infinite:
                raise UnstableError("tau=inf", "choose a finite tau") from None
            raise ValueError(
                "method='matchdc' needs a finite DC gain, and this system has an integrator or "
                "a rigid-body mode: use method='truncate'"
            ) from None
        self._resting = x = solve(self._system.B)
        if self._horizon.infinite:
            for _ in range(3):  # inverse iteration, two steps at a time for complex pairs
                x = solve(self._pencil.E @ solve(self._pencil.E @ (x / (magnitude(x) or 1))))
            self._rate = 1 / math.sqrt(magnitude(x)) if x.any() else 1.0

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
            added, rounds = sum(map(self._advance, chains)), rounds + 1
            if not added or basis.size >= self._most:
                break
        change = 0.0
        if basis.size > before:
            previous = self.model
            self.model = self._watch.cleaned(self._oriented(basis.project()))
            self.stable = self._watch.stable
            change = self._change(previous)
        for chain in chains:
            chain.change = change / len(chains)
            if chain.solves > SOLVES_PER_FACTORIZATION:
                self._add_neighbours(chain)
        if basis.size >= len(self._system.B) or not any(c.change for c in self._chains):
            # The basis is complete or invariant, so every pole is the system's own.
            self.model, self.estimate = self._oriented(basis.project()), 0.0
            self.stable = Response(self.model, self._horizon).stable
            return
        self.estimate = SAFETY * sum(chain.change for chain in self._chains)
        if self.estimate < self._record[1] / 2:
            self._record = basis.size, self.estimate

    def _advance(self, chain: _Chain) -> int:
        """Add the next block of a chain, and return the number of new vectors in it."""
        right = self._system.B if chain.last is None else self._pencil.E @ chain.last
        if not right.shape[1]:
            return 0
        chain.solve = chain.solve or self._factorize(chain.shift)
        chain.last, chain.solves = self._basis.extend(chain.solve(right)), chain.solves + 1
        self._tick()
        return int(chain.last.shape[1])

    def _factorize(self, shift: float) -> Callable[[Array], Array]:
        try:
            return self._pencil.solver(shift)
        except np.linalg.LinAlgError:  # the shift is a pole
            return self._pencil.solver(shift * (1 + math.pi / 100))

    def _oriented(self, model: Realization) -> Realization:
        return model.transposed() if self._transposed else model

    def _change(self, previous: Realization) -> float:
        """The relative distance of the projection from an earlier one, in what the goal asks."""
        model = self.model
        if self._goal is Goal.STATE:
            model = model._replace(C=np.eye(model.order))
            previous = previous._replace(C=np.eye(model.order, previous.order))
        response, units = normalize(model, self._horizon)
        start, length, _ = response.horizon
        responses = [response]
        if self._goal is Goal.HANKEL and response.growth * 2 * (start + length) < MAX_GROWTH:
            responses += [] if response.horizon.infinite else [response.on(2 * start, 2 * length)]
        if not response.norm:  # a rational Krylov vector would show any path to an output
            return TINY
        gaps = [
            r.distance(units.internal(previous)) / max(r.norm, response.norm) for r in responses
        ]
        return min(max(*gaps, TINY), HUGE)
