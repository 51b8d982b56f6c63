"""TL-BT: time-limited balanced truncation.

The Gramians are taken over the horizon alone,

    P_τ = ∫ exp(At) B Bᵀ exp(Aᵀt) dt    and    Q_τ = ∫ exp(Aᵀt) Cᵀ C exp(At) dt,

and the model keeps the leading states of the coordinates in which both are one diagonal matrix.

References
----------
W. Gawronski and J.-N. Juang, "Model reduction in limited time and frequency intervals",
International Journal of Systems Science 21, 1990.
"""

from __future__ import annotations

from functools import cache

import numpy as np

from ..._lti.balancing import stability_preserving, time_limited
from ..._lti.errors import NoSteadyStateError
from ..._lti.objective import Objective
from .reducer import Observer, Outcome, Reducer

# Rounding errors in the system's own matrices leave singular values above the noise of the
# computation. They show as a fall by this ratio from one value to the next.
CLIFF = 1e-3
# Such a fall ends below this share of the largest value.
CLIFF_FOOT = 1e-5


class BalancedTruncation(Reducer):
    """Truncation, or residualization if asked for, of a time-limited balancing."""

    def __init__(
        self,
        objective: Objective,
        observer: Observer,
        stable: bool = False,
        residualize: bool = False,
    ) -> None:
        super().__init__(objective, observer)
        parts = [span.full for span in objective.intervals]
        self.balancing = (stability_preserving if stable else time_limited)(*parts)
        self._residualize, self._truncated = residualize, cache(self._truncate)

    def useful(self, order: int) -> int:
        """The order, or a lower one past which the states are noise."""
        values = self.balancing.values[: min(order + 1, self.balancing.order)]
        cliffs = (values[1:] < CLIFF * values[:-1]) & (values[1:] < CLIFF_FOOT * values[:1])
        for kept in np.flatnonzero(cliffs) + 1:
            if kept < order and self.objective.due_to_rounding(self._truncated(int(kept)).error):
                return int(kept)
        return min(order, self.balancing.order)

    def one(self, order: int) -> Outcome:
        """The truncated model, of the numerical order at most."""
        kept = self.useful(order)
        # The singular values can miss a mode that the error feels, as beside a growing one.
        if order >= self.full.model.order and not self._suffices(kept):
            return self.measured(self.full.well_scaled(), "the system needs all of its states")
        return self._residualized(kept) if self._residualize else self._truncated(kept)

    def smallest(self, tolerance: float, limit: int) -> Outcome:
        """See `Reducer`. For residualization, the tolerance is one on the step error."""
        if not self._residualize:
            return super().smallest(tolerance, limit)
        steps, tried = self.objective.steps, []
        for order in range(min(steps.least_order(tolerance), limit), limit + 1):
            try:
                outcome = self.one(order)
            except NoSteadyStateError:
                continue
            tried.append((steps.distance(outcome.model, outcome.feedthrough), outcome))
            if tried[-1][0] <= tolerance or outcome.model.order < order:
                break
        if not tried:
            raise NoSteadyStateError(limit)
        return min(tried, key=lambda pair: pair[0])[1]

    def _suffices(self, order: int) -> bool:
        if not self._residualize:
            return self.is_noise(self._truncated(order))
        outcome, steps = self._residualized(order), self.objective.steps
        return steps.is_exact(steps.distance(outcome.model, outcome.feedthrough))

    def _truncate(self, order: int) -> Outcome:
        return self.measured(self.balancing.truncate(order), "balanced truncation is direct")

    def _residualized(self, order: int) -> Outcome:
        try:
            model, feedthrough = self.balancing.residualize(order, self.full.horizon.discrete)
        except np.linalg.LinAlgError:
            raise NoSteadyStateError(order) from None
        return self.measured(model, "residualization is direct", feedthrough)
