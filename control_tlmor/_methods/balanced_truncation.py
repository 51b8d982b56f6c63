"""TL-BT: time-limited balanced truncation."""

from __future__ import annotations

from functools import cached_property

import numpy as np

from .._dense.balancing import Balancing, stability_preserving, time_limited
from .._dense.response import Response
from .reducer import Observer, Outcome, Reducer

# Rounding errors in the system's own matrices leave singular values above the noise of the
# computation. They show as a fall by this ratio, to a level below this share of the largest.
CLIFF, CLIFF_FOOT = 1e-4, 1e-10


class BalancedTruncation(Reducer):
    """Truncation, or residualization if `match_dc`, of a time-limited balancing."""

    def __init__(
        self, full: Response, observer: Observer, stable: bool = False, match_dc: bool = False
    ) -> None:
        super().__init__(full, observer)
        self.balancing: Balancing = (stability_preserving if stable else time_limited)(full)
        self._match_dc = match_dc

    @cached_property
    def numerical_order(self) -> int:
        """The number of states that are more than noise."""
        values = self.balancing.values[: self.balancing.order]
        cliffs = (values[1:] < CLIFF * values[:-1]) & (values[1:] < CLIFF_FOOT * values[:1])
        for order in np.flatnonzero(cliffs)[:1] + 1:
            if self.full.distance(self.balancing.truncate(order)) < CLIFF_FOOT * self.full.norm:
                return int(order)
        return self.balancing.order

    def one(self, order: int) -> Outcome:
        """The truncated model, of the numerical order at most."""
        kept = min(order, self.numerical_order)
        if self._match_dc:
            outcome = self._residualized(kept)
        else:
            outcome = self.measured(self.balancing.truncate(kept), "balanced truncation is direct")
        # The singular values can miss a mode that the error feels, as beside a growing one.
        if order >= self.full.model.order and not self.is_exact(outcome):
            return self.measured(self.full.well_scaled(), "the system needs all of its states")
        return outcome

    def _residualized(self, order: int) -> Outcome:
        try:
            model, feedthrough = self.balancing.residualize(order, self.full.horizon.discrete)
        except np.linalg.LinAlgError:
            raise ValueError(
                f"method='matchdc' has no model of order {order}: the states to be removed have "
                "no steady state. Use a higher order, or method='truncate'"
            ) from None
        return self.measured(model, "residualization is direct")._replace(feedthrough=feedthrough)
