"""The choice of a tail: the least error after the horizon, for a bounded error on it.

    minimise  after(Gr)    subject to    on(Gr) ≤ 1.5 on(the best stable model).

The square of the tail is the Lagrange multiplier of this problem: a minimum of on² + tail² after²
solves it for some bound, and `on` grows with the tail. So the tail is bracketed and then bisected,
while a minimum is followed from one tail to the next. The trade is not convex, and a minimum can
jump across the bound, so one is followed from each side.
"""

from __future__ import annotations

import math
from collections.abc import Sequence

from ..._linalg.floats import Array
from ..._lti.weights import Filter
from .reducer import Observer, Outcome, Reducer
from .starts import Starts
from .within_family import optimiser

# The error on the horizon may be this many times that of the best stable model: 1.5, less
# a margin for the accuracy of the two measurements.
ALLOWANCE = 1.499
# Tails are tried at this ratio until the allowance is bracketed.
STRIDE = 4.0
# This many trials span five decades, or bisect one stride to a few per cent.
MOST_TRIALS = 9
# Past this tail, the error after the horizon no longer falls.
HEAVIEST = 30.0
# The search ends when the tails on either side of the allowance are within this ratio.
NARROW = 1.3
# It also ends when this share of the allowance is used.
SPENT = 0.95
# A descent that only follows a minimum to the next tail needs no more than this accuracy.
FOLLOWING_RTOL = 1e-5


class Tradeoff(Reducer):
    """The search for a tail. It sets out from an objective whose tail is zero."""

    def __init__(
        self, starts: Starts, observer: Observer, effort: int, maxiter: int, rtol: float
    ) -> None:
        super().__init__(starts.objective, observer)
        self._starts, self._effort, self._maxiter = starts, effort, maxiter
        self._following_rtol = max(FOLLOWING_RTOL, rtol)
        self._stable = optimiser(starts, observer, effort, maxiter, rtol)

    def one(self, order: int) -> Outcome:
        """The model of one order."""
        return self.many([order])[0]

    def many(self, orders: Sequence[int]) -> list[Outcome]:
        """A model for each order, from one joint search for the stable ones."""
        return [self._traded(stable, math.inf) for stable in self._stable.many(orders)]

    def smallest(self, tolerance: float, limit: int) -> Outcome:
        """The model of the least order that meets the tolerance, which also caps the allowance."""
        return self._traded(self._stable.smallest(tolerance, limit), tolerance)

    def _traded(self, stable: Outcome, cap: float) -> Outcome:
        """The best model after the horizon, given the best stable one."""
        order, own_tail = stable.model.order, self.objective.after.response.norm
        allowed = max(min(ALLOWANCE * stable.error, cap), stable.error)
        best = stable._replace(on_horizon=stable.error, tail=0.0)
        if not (order and own_tail and 0 < stable.error < math.inf):
            return best
        least_after, iterations = self._after(best), stable.iterations
        # These are the latest minima on the two sides of the allowance.
        within, beyond = best, None
        # At the first tail, the two terms of the cost are about equal.
        tail = min(stable.error / min(least_after, own_tail), 1.0) if least_after else 1.0
        for trial in range(MOST_TRIALS):
            if self.observer.stopped:
                break
            tried = [self._followed(side, tail) for side in (within, beyond) if side]
            if trial == 0 and self._effort:
                tried.append(self._minimum(order, tail, None, self._effort))
            iterations += sum(outcome.iterations for outcome in tried)
            inside = [outcome for outcome in tried if outcome.reported <= allowed]
            outside = [outcome for outcome in tried if outcome.reported > allowed]
            for outcome in inside:
                if (after := self._after(outcome)) < least_after:
                    best, least_after = outcome, after
            within = min(inside, key=lambda outcome: outcome.error, default=within)
            beyond = min(outside, key=lambda outcome: outcome.error, default=beyond)
            low = within.tail or 0.0
            high = (beyond.tail or 0.0) if beyond else math.inf
            if low >= HEAVIEST or best.reported > SPENT * allowed or low < high < NARROW * low:
                break
            tail = _next_tail(low, high, upward=trial % 2 == 1)
        return best._replace(iterations=iterations, trail=stable.trail[:1])

    def _after(self, outcome: Outcome) -> float:
        return self.objective.after.distance(outcome.model, self._change(outcome))

    def _change(self, outcome: Outcome) -> Array:
        """The outcome's change of D, as (p, m)."""
        return self.objective.no_change if outcome.feedthrough is None else outcome.feedthrough

    def _followed(self, outcome: Outcome, tail: float) -> Outcome:
        start = Filter(outcome.model, self._change(outcome))
        return self._minimum(outcome.model.order, tail, start, effort=0)

    def _minimum(self, order: int, tail: float, start: Filter | None, effort: int) -> Outcome:
        starts = self._starts.with_tail(tail, start)
        method = optimiser(starts, self.observer, effort, self._maxiter, self._following_rtol)
        return method.one(order)._replace(tail=tail)


def _next_tail(low: float, high: float, upward: bool) -> float:
    """The tail to try, after `low` was within the allowance and `high` beyond it."""
    heavier, lighter = min(low * STRIDE, HEAVIEST), high / STRIDE
    if high <= low:
        # Both minima exist here, and each is followed further in turn.
        return heavier if upward else lighter
    if not low:
        return lighter
    return heavier if math.isinf(high) else math.sqrt(low * high)
