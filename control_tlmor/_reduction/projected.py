"""A projection that stands in for a large system, and is refined on demand."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import replace

import scipy.sparse as sp

from .._host.categories import UncertaintyWarning
from .._host.guard import warn
from .._input.systems import System
from .._lti.decomposition import Parts
from .._lti.requirements import Requirements
from .._lti.stability import disagreement
from .._lti.units import HorizonTooLongError
from .._sparse.descriptor import Descriptor
from .._sparse.krylov import FINEST, Projection
from .preparation import growth_error
from .source import ACCEPTED, AIM, Source

# The dense path takes n³ flops and n² entries for each doubling of time, which sets this limit.
MOST_DENSE_STATES = 4000
# A projection is tried first from this many states, if A is mostly zero.
SPARSE_STATES = 600
# That means that less than this share of its entries is not.
SPARSE_DENSITY = 0.05
# A projection gives way to the dense path when the basis reaches this share of the states.
BASIS_SHARE = 0.25
# The first look at a large system is this rough.
ROUGH = 1e-3


def is_mostly_zero(system: System) -> bool:
    """Whether a system is large, and its A worth holding as a sparse matrix."""
    n = system.order
    return bool(n >= SPARSE_STATES and (system.A != 0).sum() < SPARSE_DENSITY * n * n)


def may_be_dense(system: System) -> bool:
    """Whether the dense path can take a system."""
    return not system.sparse and system.order <= MOST_DENSE_STATES


class Projected(Source):
    """The problem of a projection. `tick` is called at each of its steps.

    As a context manager, it frees the basis and the factorisations at the end.
    """

    def __init__(
        self, system: System, requirements: Requirements, tick: Callable[[], None], name: str
    ) -> None:
        n = system.order
        self._optional = may_be_dense(system)
        E = sp.identity(n, format="csc") if system.E is None else system.E
        A = sp.csc_matrix(system.A) if is_mostly_zero(system) else system.A
        descriptor = Descriptor(A, system.B, system.C, E, system.solver, system.finite)
        most_vectors = int(BASIS_SHARE * n) if self._optional else n
        self.projection = Projection(descriptor, requirements, tick, most_vectors)
        super().__init__(system, requirements, name)

    def _begin(self) -> None:
        self.refine(ROUGH)
        self._settle_kept_part()

    def _settle_kept_part(self) -> None:
        """Refine until the unstable part stays as it is, for it goes into the model unreduced."""
        drift = math.inf
        while self.projection and not self.projection.damped and self.problem.kept.order:
            before, last_drift = self.problem.kept, drift
            if not self.refine(max(self.projection.estimate / 2, AIM)):
                return
            parts = Parts(self.problem.kept, self.problem.units.external(self.problem.full.model))
            drift = disagreement(parts, before, self._system.discrete)
            # A small drift that has begun to grow again is rounding.
            if drift <= AIM or last_drift < drift < ACCEPTED:
                return

    def refine(self, accuracy: float) -> bool:
        """Make the objective accurate to this share of its size if possible; say if it changed."""
        projection = self.projection
        if projection is None:
            return False
        try:
            projection.refine(accuracy)
        except HorizonTooLongError as error:
            raise growth_error(error.safe, self._system, self._name) from None
        if self._optional and projection.estimate > max(accuracy, 10 * FINEST):
            self.projection = None
            self._adopt(self._system.realization())
        elif projection.model is self._model:
            self.problem = replace(self.problem, projection=projection.summary)
            return False
        else:
            self._adopt(projection.model)
        return True

    def warn_unless(self, accepted: float) -> None:
        """Warn if the uncertainty is above what is accepted, or if the user's matrices disagree."""
        problem = self.problem
        uncertainty = problem.uncertainty - problem.disagreement * problem.objective.size
        if problem.projection and uncertainty > max(accepted, AIM * problem.objective.size):
            warn(
                f"the projection of {self._name} did not converge: with "
                f"{problem.projection.order} vectors its relative error is still about "
                f"{problem.projection.estimate:.1e}. A shorter tau needs fewer vectors",
                UncertaintyWarning,
            )
        super().warn_unless(accepted)
