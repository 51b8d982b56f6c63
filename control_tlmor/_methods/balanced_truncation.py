"""TL-BT: time-limited balanced truncation."""

from __future__ import annotations

import math
from functools import cache

import numpy as np

from .._dense.balancing import Balancing, stability_preserving, time_limited
from .._dense.response import Response
from .reducer import Observer, Outcome, Reducer

# Rounding errors in the system's own matrices leave singular values above the noise of the
# computation. They show as a fall by this ratio, to a level below this share of the largest.
CLIFF, CLIFF_FOOT = 1e-3, 1e-5
# The states beyond such a fall are noise if the error without them is within this many times
# the effect of rounding A once: computing the matrices has usually rounded them more.
ROUNDINGS = 100.0


class BalancedTruncation(Reducer):
    """Truncation, or residualization if `match_dc`, of a time-limited balancing."""

    def __init__(
        self, full: Response, observer: Observer, stable: bool = False, match_dc: bool = False
    ) -> None:
        super().__init__(full, observer)
        self.balancing: Balancing = (stability_preserving if stable else time_limited)(full)
        self._match_dc, self._truncated = match_dc, cache(self._truncate)

    def useful(self, order: int) -> int:
        """The order, or a lower one past which the states are noise."""
        values = self.balancing.values[: min(order + 1, self.balancing.order)]
        cliffs = (values[1:] < CLIFF * values[:-1]) & (values[1:] < CLIFF_FOOT * values[:1])
        for kept in np.flatnonzero(cliffs) + 1:
            if kept < order and self._due_to_rounding(self._truncated(int(kept))):
                return int(kept)
        return min(order, self.balancing.order)

    def is_noise(self, outcome: Outcome) -> bool:
        """Whether rounding, here or in the system's matrices, accounts for the whole error."""
        return self.is_exact(outcome) or self._due_to_rounding(outcome)

    def _due_to_rounding(self, outcome: Outcome) -> bool:
        full = self.full
        small = outcome.error < CLIFF_FOOT * full.norm
        return small and outcome.error <= ROUNDINGS * max(full.sensitivity, full.noise) < math.inf

    def one(self, order: int) -> Outcome:
        """The truncated model, of the numerical order at most."""
        kept = self.useful(order)
        outcome = self._residualized(kept) if self._match_dc else self._truncated(kept)
        # The singular values can miss a mode that the error feels, as beside a growing one.
        if order >= self.full.model.order and not self.is_noise(outcome):
            return self.measured(self.full.well_scaled(), "the system needs all of its states")
        return outcome

    def _truncate(self, order: int) -> Outcome:
        return self.measured(self.balancing.truncate(order), "balanced truncation is direct")

    def _residualized(self, order: int) -> Outcome:
        try:
            model, feedthrough = self.balancing.residualize(order, self.full.horizon.discrete)
        except np.linalg.LinAlgError:
            raise ValueError(
                f"method='matchdc' has no model of order {order}: the states to be removed have "
                "no steady state. Use a higher order, or method='truncate'"
            ) from None
        return self.measured(model, "residualization is direct")._replace(feedthrough=feedthrough)
