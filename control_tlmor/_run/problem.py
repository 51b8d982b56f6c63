"""A user's system on a horizon, as the dense response that everything behind works on.

This is where dense or projected is decided, once.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import Any

import numpy as np
import scipy.sparse as sp

from .._dense.horizon import Horizon
from .._dense.realization import EPS, Realization, magnitude
from .._dense.response import Response
from .._dense.units import HorizonTooLongError, Units, normalize
from .._host.guard import warn
from .._host.progress import progress_bar
from .._input.systems import System
from .._sparse.krylov import FINEST, Goal, Projection
from .._sparse.pencil import Descriptor

# The dense path takes n³ flops and n² entries for each doubling of time.
MOST_DENSE_STATES = 4000
# Projection is tried first from this many states if A is this sparse, and from this many anyway.
SPARSE_STATES, SPARSE_DENSITY, LARGE_STATES = 600, 0.05, 1200
# It gives way to the dense path when the basis reaches this share of the states.
BASIS_SHARE = 0.25
# The first look at a large system is this rough.
ROUGH = 1e-3
# Analysis aims at this relative accuracy of a projection, and warns above that one.
AIM, ACCEPTED = 1e-10, 1e-6
# A response this near its own rounding errors is zero.
ZERO = 5000.0
# The user is told if rounding the entries of A can change the response by this share.
SENSITIVE = 1e-5


class Problem:
    """The response of a system in internal units.

    `whole_time` asks for a stand-in that keeps the system's stability, and `match_dc` for
    one that keeps its DC gain. A dense system is then projected only if it must be.

    Attributes
    ----------
    full : Response
    units : Units
    projection : Projection or None
        What `full` came from, if not from the system itself.
    """

    full: Response
    units: Units

    def __init__(
        self,
        system: System,
        horizon: Horizon,
        goal: Goal = Goal.RESPONSE,
        tick: Callable[[], None] = lambda: None,
        *,
        whole_time: bool = False,
        match_dc: bool = False,
        keep_dense: bool = False,
        name: str = "sys",
    ) -> None:
        self.system, self.horizon, self._name = system, horizon, name
        self.projection: Projection | None = None
        n, A = system.order, system.A
        self._optional = not system.sparse and n <= MOST_DENSE_STATES
        mostly_zero = n >= SPARSE_STATES and (A != 0).sum() < SPARSE_DENSITY * n * n
        narrow = 16 * min(system.D.shape) < BASIS_SHARE * n
        exact = keep_dense or whole_time or match_dc or horizon.infinite
        if self._optional and (exact or not narrow or not (mostly_zero or n > LARGE_STATES)):
            self._adopt(system.realization())
            return
        E = sp.identity(n, format="csc") if system.E is None else system.E
        descriptor = Descriptor(sp.csc_matrix(A) if mostly_zero else A, system.B, system.C, E)
        most = int(BASIS_SHARE * n) if self._optional else n
        self.projection = Projection(descriptor, horizon, goal, tick, whole_time, match_dc, most)
        self.refine(ROUGH)

    @property
    def uncertainty(self) -> float:
        """The estimated error of `full` itself, in internal units."""
        if self.projection is None or not self.full.norm:
            return 0.0
        return self.projection.estimate * self.full.norm

    @property
    def stable(self) -> bool:
        """Whether the system is asymptotically stable, as far as is known."""
        return self.full.stable if self.projection is None else self.projection.stable

    @property
    def zero(self) -> bool:
        """Whether the states contribute nothing on the horizon."""
        return self.full.norm <= ZERO * self.full.noise

    @property
    def norm(self) -> float:
        """What relative errors refer to, in the user's units: the norm, less an infinite part."""
        counts = self.horizon.discrete and not self.horizon.start
        dynamic = 0.0 if self.zero else self.full.norm * self.units.norm
        return math.hypot(dynamic, magnitude(self.system.D) if counts else 0)

    def refine(self, accuracy: float) -> bool:
        """Make `full` accurate to this share of its norm if possible; say if it has changed."""
        projection = self.projection
        if projection is None:
            return False
        before = projection.model if hasattr(self, "full") else None
        try:
            projection.refine(accuracy)
        except HorizonTooLongError as error:
            raise self._too_long(error.safe) from None
        if self._optional and projection.estimate > max(accuracy, 10 * FINEST):
            self.projection = None
            self._adopt(self.system.realization())
        elif projection.model is before:
            return False
        else:
            self._adopt(projection.model)
        return True

    def warn_unless(self, accepted: float) -> None:
        """Warn if the uncertainty is above what is accepted, and above rounding."""
        if self.projection and self.uncertainty > max(accepted, AIM * self.full.norm):
            warn(
                f"the projection of {self._name} did not converge: with "
                f"{self.projection.model.order} vectors its relative error is still about "
                f"{self.projection.estimate:.1e}. A shorter tau needs fewer vectors"
            )

    def _adopt(self, model: Realization) -> None:
        try:
            self.full, self.units = normalize(model, self.horizon)
        except HorizonTooLongError as error:
            raise self._too_long(error.safe) from None
        if not _representable(self.full):
            raise self._too_long(self._safe_end())
        if (doubt := self._sensitivity()) > SENSITIVE:
            warn(
                f"on this horizon {self._name} is so sensitive to rounding errors in A, through "
                "very many cycles or repeated poles, that the result is uncertain by about "
                f"{doubt:.0e}: choose a shorter tau"
            )

    def _sensitivity(self) -> float:
        """The relative change of the response that rounding A can make, where that is large."""
        full = self.full
        exponents = full.exponents
        lives = np.minimum(full.horizon.end, 1 / (-exponents.real).clip(0))
        phase = EPS * float((abs(exponents.imag) * lives).max(initial=0))
        return max(phase, full.sensitivity / full.norm) if full.rotated and not self.zero else phase

    def _safe_end(self) -> float:
        """For growth that the poles do not foretell, as that of a long chain of integrators."""
        end = min(self.horizon.end, np.finfo(float).max)
        model = self.projection.model if self.projection else self.system.realization()
        for _ in range(64):
            end = min(end / 16, end**0.75)
            if _representable(normalize(model, Horizon(0, end, self.horizon.discrete))[0]):
                break
        return end

    def _too_long(self, safe: float) -> ValueError:
        safe *= float(self.system.dt or 1)
        digit = 10.0 ** (math.floor(math.log10(safe)) - 1)
        return ValueError(
            f"the response of {self._name} overflows on this horizon: "
            f"tau = {math.floor(safe / digit) * digit:g} or less would work"
        )


def settled(
    system: System, horizon: Horizon, goal: Goal = Goal.RESPONSE, **options: Any
) -> Problem:
    """The problem, refined as far as an analysis function needs."""
    with progress_bar("Projecting") as bar:
        problem = Problem(system, horizon, goal, bar.tick, **options)
        problem.refine(AIM)
    problem.warn_unless(ACCEPTED * problem.full.norm)
    return problem


def _representable(response: Response) -> bool:
    try:
        return math.isfinite(response.norm * response.norm)
    except OverflowError:
        return False
