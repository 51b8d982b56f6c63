"""A rational Krylov projection that grows until it reproduces the response on the horizon.

For E x' = A x + B u and a real shift σ, a *chain* is the sequence of blocks

    (σE - A)⁻¹ B,    (σE - A)⁻¹ E (σE - A)⁻¹ B,    …,

which needs one factorisation. A few shifts span the rates from 1 / τ to the fastest pole. The basis
V (n, k) spans all their chains, and is orthonormal in an energy G E that `pencil` chooses. The
Galerkin projection

    (Vᵀ G A V,  Vᵀ G B,  C V)

is a small dense system. The basis is extended by a fifth at a time. Convergence is fast enough that
the change of the projected response in one extension is above the error that remains, so that
change is the *estimate*. `requirements` says in what the change is measured.

References
----------
A. Ruhe, "Rational Krylov sequence methods for eigenvalue computation", Linear Algebra and its
Applications 58, 1984.
P. Kürschner, "Balanced truncation model order reduction in limited time intervals for large
systems", Advances in Computational Mathematics 44, 2018.
"""

from __future__ import annotations

import logging
import math
from collections.abc import Callable
from functools import reduce
from typing import NamedTuple

import numpy as np

from .._linalg.floats import Array
from .._lti.realization import Realization
from .._lti.requirements import Goal, Requirements
from .._lti.response import Response
from .._lti.units import MAX_GROWTH, HorizonTooLongError
from .basis import IndefiniteError
from .change import Change, change_between
from .descriptor import Descriptor
from .polynomial import stand_in
from .shifts import LOWEST
from .solvers.choice import Solvers
from .space import Chain, Space
from .spurious import PoleWatch
from .states import States
from .structures.displacements import displacement_space
from .structures.motion import Motion, is_second_order

logger = logging.getLogger("control_tlmor")

# An extension adds this share of the basis. A smaller one would change the response by much less
# than its error.
EXTENSION = 0.2
# For the same reason it adds at least this many blocks to each chain.
LEAST_BLOCKS = 2
# The projection is dense, so the basis holds at most this many vectors.
MOST_VECTORS = 1000
# It also takes at most this many bytes.
MOST_BASIS_BYTES = 4 * 2**30
# It must have room for this many blocks, or no estimate can be made.
LEAST_DEPTH = 8
# Up to this many vectors cost so little that the time after the horizon is resolved in full,
# whatever its tail. That makes the error there exact, and shows any weak unstable mode.
FEW_VECTORS = 150
# A model is optimal for its projection, so an error of that after the horizon costs only its
# square. The projection may thus be rougher there by this factor, beside what the tail allows.
AFTER_SHARE = 0.1
# The slow chains take their turn when the whole error is this many times that on the horizon.
SLOW_TURN = 1.5
# No relative accuracy finer than this is sought.
FINEST = 1e-12
# Below this estimate, half as many vectors again that do not halve it mean rounding errors.
ROUNDING_REGIME = 1e-8
# The residual of an inexact solve can show in the response this many times larger.
AMPLIFICATION = 10.0
# A change above this says no more than that the projection is far off.
HUGE = 1e3


class Summary(NamedTuple):
    """What is known of a projection at one time. See `Projection` for the fields."""

    order: int
    estimate: float
    resolution: float
    stable: bool
    estimate_after: float


class Projection:
    """A small system that stands in for a large one.

    Attributes
    ----------
    model : Realization
        The projection, in the user's units.
    previous : Realization
        The one before it, or the same if that is exact.
    stable : bool
        Whether no pole of the system has been found on or beyond the stability boundary.
    """

    def __init__(
        self,
        system: Descriptor,
        requirements: Requirements,
        tick: Callable[[], None],
        most_vectors: int = MOST_VECTORS,
    ) -> None:
        self._requirements, self._horizon = requirements, requirements.criterion.hull
        self._tick = tick
        second_order = not self._horizon.discrete and is_second_order(system.A, system.E)
        needs_state = requirements.goal is Goal.STATE
        self._motion = _motion(system, requirements) if second_order else None
        # The chains grow from the side that has fewer signals.
        fewer_outputs = len(system.C) < system.B.shape[1]
        self._transposed = fewer_outputs and not needs_state and not second_order
        self._original = system.transposed() if self._transposed else system
        self._use(self._original)
        # A recurrence keeps neither the states nor what lies past its horizon.
        lifted = needs_state or requirements.goal is Goal.FIELD
        if not (requirements.lasting or requirements.match_dc or lifted or second_order):
            self._try_stand_in()

        n, width = self._system.B.shape
        if self._motion:
            width = min(width, len(system.C))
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
        return self._needed + self._inherited + AMPLIFICATION * self._space.solvers.residual

    @property
    def summary(self) -> Summary:
        """The state of the projection now."""
        order, after = self.model.order, self._change.after
        return Summary(order, self.estimate, self.resolution, self.stable, after)

    @property
    def resolution(self) -> float:
        """The rate below which a pole cannot be told from one at rest."""
        return self._space.resolution

    @property
    def damped(self) -> bool:
        """Whether only rigid motion lasts, which is exact from the start."""
        return self._space.damped

    def refine(self, accuracy: float) -> None:
        """Extend until the estimate is below `accuracy`, or nothing more can be gained."""
        accuracy = max(accuracy, FINEST)
        while self._outstanding > accuracy and not self._is_exhausted():
            try:
                self._extend(self._next_chains())
                if self._outstanding <= accuracy:
                    self._try_probe(accuracy)
            except IndefiniteError:
                self._begin(trust_symmetry=False)
            logger.info("projection: %d vectors, estimate %.1e", self._space.order, self.estimate)
        if self._system is not self._original and self._needed > max(accuracy, ROUNDING_REGIME):
            # A stand-in need not share the energy that makes a projection converge.
            self._use(self._original)
            self._begin(trust_symmetry=True)
            self.refine(accuracy)

    def lift(self, coordinates: Array) -> Array:
        """States (k, j) of the projection as states (n, j) of the system."""
        return self._space.lift(coordinates)

    def displacements(self) -> Array | None:
        """The basis (n / 2, any) of a structure's displacements, if it has one."""
        basis = self._space.basis
        return None if isinstance(self._space, States) else basis.lift(np.eye(basis.size))

    @property
    def _needed(self) -> float:
        """The estimated error in all that the model depends on."""
        tail, change = self._requirements.criterion.tail or 0.0, self._change
        return max(math.hypot(change.horizon, AFTER_SHARE * tail * change.after), change.lasting)

    @property
    def _outstanding(self) -> float:
        """The error that further vectors have to bring down."""
        if self._space.order < FEW_VECTORS:
            return max(self._needed, self._change.after)
        return self._needed

    def _use(self, system: Descriptor, error: float = 0.0) -> None:
        """Project the original system, or a stand-in with this relative error."""
        self._system, self._inherited = system, error
        self._solvers = Solvers(system.A, system.E, system.solver, system.B.shape[1])

    def _try_stand_in(self) -> None:
        """Replace the system by a polynomial recurrence, if that is cheaper than solves."""
        end = self._horizon.end
        if self._requirements.goal is Goal.HANKEL:
            end *= 2
        horizon = self._horizon._replace(length=end - self._horizon.start)
        if found := stand_in(self._system, horizon, self._solvers, self._tick):
            self._use(found.system, found.error)

    def _begin(self, trust_symmetry: bool) -> None:
        """Start with an empty basis."""
        system, requirements = self._system, self._requirements
        self._space: Space
        if self._motion and trust_symmetry:
            self._space = displacement_space(self._motion, system, requirements)
        else:
            self._space = States(system, requirements, self._solvers, trust_symmetry)
        self._chains, self._probe = list(self._space.chains), self._space.probe
        # This is each chain's share in the change of its last extension.
        self._shares: dict[Chain, Change] = {}
        # These chains have nothing more to add.
        self._spent: set[Chain] = set()
        decaying = requirements.criterion.decaying or requirements.lasting
        self._watch = PoleWatch(self._horizon, self._space.rate, self.resolution, decaying)
        self.model = self._oriented(Realization(np.zeros((0, 0)), system.B[:0], system.C[:, :0]))
        self._raw = self._trusted = self.previous = self.model
        self._change, self.stable = Change(math.inf), True
        self._record_order, self._record = 0, math.inf

    def _is_exhausted(self) -> bool:
        """Whether the basis is full, or rounding errors have stopped the convergence."""
        order = self._space.order
        stalled = self._record < ROUNDING_REGIME and order > 1.5 * self._record_order + 10
        return stalled or order >= self._most

    def _next_chains(self) -> list[Chain]:
        """Each new chain alone, and from then on all that still add something.

        Chains that are too slow for the horizon wait while the largest error is on it, since
        their vectors would hold back the convergence there.
        """
        if new := [chain for chain in self._chains if chain not in self._shares]:
            return new[:1]
        active = [chain for chain in self._chains if chain not in self._spent]
        if self._outstanding < SLOW_TURN * self._change.horizon:
            return [chain for chain in active if not self._is_slow(chain)] or active
        return active

    def _is_slow(self, chain: Chain) -> bool:
        """Whether a faster shift is nearer to the one that the horizon alone would begin with."""
        dc_point, first = self._horizon.dc_point, LOWEST / self._horizon.end
        rate = chain.shift - dc_point
        faster = [other.shift - dc_point for other in self._chains if other.shift > chain.shift]
        return rate > 0 and bool(faster) and rate * min(faster) < first**2

    def _try_probe(self, accuracy: float) -> None:
        """Look for fast modes, which slow shifts can overlook for a long time."""
        probe, before = self._probe, self._change
        if probe is None or self._space.complete:
            return
        self._extend([probe], brief=True)
        if max(self._shares[probe]) > accuracy and not self._space.complete:
            self._chains.append(probe)
            self._probe = None
            self._change = before.plus(self._shares[probe])

    def _extend(self, chains: list[Chain], brief: bool = False) -> None:
        """Add vectors from some chains, only one block if `brief`, and renew the estimate."""
        space, before = self._space, self._space.order
        blocks = 0
        while blocks < LEAST_BLOCKS or space.order < (1 + EXTENSION) * before:
            added = space.advance(chains)
            blocks += 1
            self._tick()
            if brief or not added or space.order >= self._most:
                break
        change = Change(0.0)
        if space.order > before:
            change = self._project()
        else:
            self._spent.update(chains)
        self._shares |= dict.fromkeys(chains, change.divided(len(chains)))

        if space.complete or self._spent.issuperset(self._chains):
            # The basis is complete or invariant, so every pole is the system's own.
            self.model, self._change = self._oriented(space.project()), Change(0.0)
            self.previous, self.stable = self.model, Response(self.model, self._horizon).stable
            return
        self._change = reduce(Change.plus, (self._share(chain, chains) for chain in self._chains))
        if self._outstanding < self._record / 2:
            self._record_order, self._record = space.order, self._outstanding

    def _share(self, chain: Chain, extended: list[Chain]) -> Change:
        """What a chain adds to the estimate."""
        if chain not in self._shares:
            return Change(math.inf)
        if chain not in extended and self._is_slow(chain):
            # The other chains can converge on the horizon without it.
            return self._shares[chain]._replace(horizon=0.0)
        return self._shares[chain]

    def _project(self) -> Change:
        """Project anew, with or without mirroring: whichever changes less. Return that change."""
        raw = self._oriented(self._space.project())
        cleaned, trusted = self._watch.cleaned(raw)
        pairs = [(cleaned, self._trusted)]
        if not self._watch.keep_stable and (raw is not cleaned or self._raw is not self._trusted):
            pairs.append((raw, self._raw))
        self._raw, self._trusted, self.stable = raw, trusted, self._watch.stable
        changes, overflows = [], []
        for model, previous in pairs:
            try:
                change = change_between(
                    self._requirements, model, previous, self.resolution, self.damped
                )
                changes.append((change.capped(HUGE), model))
            except HorizonTooLongError as error:
                overflows.append(error)
        if not changes:
            raise overflows[0]
        self.previous = self.model
        change, self.model = min(changes, key=lambda pair: max(pair[0]))
        return change

    def _oriented(self, model: Realization) -> Realization:
        return model.transposed() if self._transposed else model


def _motion(system: Descriptor, requirements: Requirements) -> Motion | None:
    """The matrices of a second-order system, if a basis of displacements can serve it."""
    motion = None if system.finite else Motion.of(system.A, system.E, system.B)
    if motion is None:
        return None
    if (rate := motion.runaway_rate()) is None:
        return None if requirements.goal is Goal.STATE else motion
    if rate * requirements.criterion.hull.end > MAX_GROWTH and not requirements.in_parts:
        raise ValueError(
            "the mass matrix M is indefinite: a motion with negative kinetic energy grows at "
            f"about {rate:.1e} per unit of time. Check the sign of M, and that M and K were "
            "exported whole and in the same order"
        )
    return None
