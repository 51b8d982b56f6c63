"""TL-H2Opt within a family of models, such as the passive ones.

The optimiser keeps to the family by itself. What differs here is that no classical model may be
returned as it is, and that the error need not tend to zero as the order grows.
"""

from __future__ import annotations

from contextlib import suppress
from functools import partial
from typing import cast

from ..._host.concurrency import cached_property
from ..._lti.errors import LimitError
from ..._lti.families.family import Family
from ..._varpro.constrained_search import ConstrainedSearch
from ..._varpro.fit import Fit
from ..._varpro.levenberg_marquardt import Descent
from ..._varpro.saturation import fewest
from ..._varpro.search import Seed
from ..._varpro.target import BREAKDOWNS
from .least_squares import LeastSquares
from .member_starts import MemberStarts
from .reducer import Observer, Outcome
from .starts import Starts

# A tolerance is out of reach if free models go below this share of it and members stall.
FAR_BELOW = 0.1
# They stall if two more states leave more than this share of the error.
STALLED = 0.95
# A free model leaves the family mostly after the horizon, so the one with this tail is a seed.
SEED_TAIL = 0.1
# A heavier penalty on the DC gain moves the minimum so little that this many steps are enough.
MATCHING_STEPS = 20


class WithinFamily(LeastSquares):
    """The least-squares method for an objective that has a family."""

    _search: ConstrainedSearch
    _starts: MemberStarts

    def smallest(self, tolerance: float, limit: int) -> Outcome:
        """Go up from the order that a free model needs, for as long as there is hope."""
        limit = min(limit, self._highest)
        lowest = min(self.objective.least_order(tolerance), limit)
        first = self._first_within(tolerance, lowest, self._starts.truncation.useful(limit))
        outcomes: list[Outcome] = []
        for order in range(max(first - 1, lowest), limit + 1):
            outcomes.append(self.one(order))
            if outcomes[-1].reported <= tolerance or self.observer.stopped:
                break
            stalled = len(outcomes) > 2 and outcomes[-1].error > STALLED * outcomes[-3].error
            if stalled and self._probed(order) < max(FAR_BELOW * tolerance, self._floor):
                break
        return min(outcomes, key=lambda outcome: outcome.reported)

    @property
    def _highest(self) -> int:
        return cast(Family, self.objective.constraints.family).highest_order

    def _new_search(self) -> ConstrainedSearch:
        return ConstrainedSearch(
            self._target, self._seeds, self._maxiter, self._observe, self._nearly_members
        )

    def _first_seed(self, order: int, start: Outcome) -> Fit:
        """The best seed. A whole round of the free search costs less than a poor one would."""
        if order and not self._starts.chosen:
            self._search.free.probe(order)
            self._search.run_free([order], 1)
        return super()._first_seed(order, start)

    def _nearly_members(self, order: int) -> list[Seed]:
        """A free model that follows the system after the horizon too, and so shares its physics."""
        return [partial(self._rough, self._tailed, order)] if self._tailed else []

    @cached_property
    def _tailed(self) -> Starts | None:
        """The starts with a tail, if the objective can have one."""
        objective = self.objective
        if objective.horizon.infinite or not objective.dies_out:
            return None
        return Starts(objective.with_tail(SEED_TAIL), None, stable=True)

    def _useful(self, order: int) -> int:
        """The order, unless a lower one is exact. A member can need more states than the system."""
        if order > self._highest:
            raise LimitError("member", order, self._highest)
        enough = super()._useful(order)
        return enough if enough == order or self.is_noise(self._record(enough).best) else order

    def _verified(self, descent: Descent) -> Outcome:
        fit = fewest(descent.fit, self._maxiter, self._rtol)
        with suppress(*BREAKDOWNS):
            fit = self._starts.matching(fit, MATCHING_STEPS)
        return super()._verified(descent._replace(fit=fit))

    def _trimmed(self, outcome: Outcome) -> Outcome:
        """The outcome itself, since `fewest` has already left out what is not needed."""
        return outcome


def optimiser(
    starts: Starts, observer: Observer, effort: int, maxiter: int, rtol: float
) -> LeastSquares:
    """The least-squares method for the objective of some starts."""
    kind = WithinFamily if starts.objective.constraints.family else LeastSquares
    return kind(starts, observer, effort, maxiter, rtol)
