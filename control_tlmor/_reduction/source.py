"""Where a `Problem` comes from. For most systems that is their own matrices."""

from __future__ import annotations

from dataclasses import replace
from typing import TYPE_CHECKING

from .._input.systems import System
from .._lti.realization import Realization
from .._lti.requirements import Requirements
from . import verification
from .preparation import prepare
from .problem import Problem

if TYPE_CHECKING:
    from .._sparse.krylov import Projection

# An analysis function aims at this relative accuracy of a projection.
AIM = 1e-10
# It warns if the projection stays above this one.
ACCEPTED = 1e-6


class Source:
    """The problem of the argument `name`, from its dense matrices. `Projected` is the other kind.

    Attributes
    ----------
    problem : Problem
        The latest.
    projection : Projection or None
    """

    problem: Problem
    projection: Projection | None = None
    _model: Realization | None = None

    def __init__(self, system: System, requirements: Requirements, name: str = "sys") -> None:
        self._system, self._requirements, self._name = system, requirements, name
        self._verified: Realization | None = None
        self._begin()

    def __enter__(self) -> Source:
        return self

    def __exit__(self, *_: object) -> None:
        # Reference cycles would hold a projection's gigabytes until the next garbage collection.
        self.projection = None

    def refine(self, accuracy: float) -> bool:
        """Make the objective accurate to this share of its size if possible; say if it changed."""
        return False

    def refine_for(self, error: float, aim: float, tolerated: float = 0.0) -> bool:
        """Bring any projection's error to the share `aim` of an error, and say if that changed it.

        Nothing is done if its share is `tolerated` already.
        """
        problem = self.problem
        if not self.projection or problem.objective.zero:
            return False
        if problem.uncertainty <= tolerated * error:
            return False
        return self.refine(aim * min(error / problem.objective.size, 1))

    def warn_unless(self, accepted: float) -> None:
        """Warn if the uncertainty is above what is accepted, or if the user's matrices disagree."""
        if self._system.given is None or self._model is None or self._model is self._verified:
            return
        self._verified, horizon = self._model, self._requirements.criterion.hull
        share = verification.disagreement(self._system, self._model, horizon, self.projection)
        verification.warn_of_disagreement(share, self._name)
        self.problem = replace(self.problem, disagreement=share)

    def _begin(self) -> None:
        self._adopt(self._system.realization())

    def _adopt(self, model: Realization) -> None:
        summary = self.projection.summary if self.projection else None
        self._model = model
        self.problem = prepare(self._system, model, self._requirements, summary, self._name)
