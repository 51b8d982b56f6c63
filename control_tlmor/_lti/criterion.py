"""What a model is judged by, in the one form that all options come to.

The squared error is a sum over spans of time, each with a factor, of the squared norm of
Wo (G - Gr) Wi. It is taken among the models that meet some constraints.
"""

from __future__ import annotations

import math
from typing import NamedTuple

from .families.family import Family
from .horizon import Horizon
from .weights import Weights


class Constraints(NamedTuple):
    """The models to choose from.

    Attributes
    ----------
    fit_feedthrough : bool
        Whether a model's D is free, or is the system's.
    match_dc : bool
        Whether it must have the system's DC gain.
    stable : bool
        Whether it must be stable, but for any part that is kept.
    keep_unstable : bool
        Whether it takes over the system's unstable part as it is.
    family : Family or None
        The family that it must be in.
    """

    fit_feedthrough: bool = False
    match_dc: bool = False
    stable: bool = False
    keep_unstable: bool = False
    family: Family | None = None

    @property
    def asymptotic(self) -> bool:
        """Whether they concern the response long after any horizon."""
        return self.match_dc or self.stable or self.keep_unstable


class Criterion(NamedTuple):
    """The intervals of the horizon, in order; the factor of the time after them; and the rest.

    A `tail` of None ignores that time. One of zero still asks for a finite error in it.
    """

    intervals: tuple[Horizon, ...]
    weights: Weights = Weights()
    constraints: Constraints = Constraints()
    tail: float | None = None

    @property
    def hull(self) -> Horizon:
        """The least interval that holds the whole horizon."""
        first, last = self.intervals[0], self.intervals[-1]
        return first if first is last else first._replace(length=last.end - first.start)

    @property
    def after(self) -> Horizon:
        """All time after the horizon."""
        return Horizon(self.hull.end, math.inf, self.hull.discrete)

    @property
    def endless(self) -> bool:
        """Whether the error is taken to infinity."""
        return self.hull.infinite or self.tail is not None

    @property
    def decaying(self) -> bool:
        """Whether the best model is sought among the stable ones."""
        return self.constraints.stable or self.constraints.keep_unstable or self.endless

    @property
    def plain(self) -> bool:
        """Whether the error is that of the impulse response, and any model with its D will do."""
        limits = self.constraints
        constrained = limits.fit_feedthrough or limits.match_dc or limits.family
        return self.weights.trivial and not constrained and not self.tail

    @property
    def name(self) -> str:
        """The response whose error is measured."""
        response = "step" if self.weights.integrating else "impulse"
        return f"weighted {response}" if self.weights.filters else response

    @property
    def on_horizon(self) -> Criterion:
        """The same without a tail."""
        return self._replace(tail=None)

    @property
    def after_horizon(self) -> Criterion:
        """The same for the time after the horizon alone, and without the tail's factor."""
        return self._replace(intervals=(self.after,), tail=None)

    def comparing(self) -> Criterion:
        """The criterion for a difference, in which equal unstable parts may cancel."""
        return self._replace(constraints=Constraints(keep_unstable=self.endless))

    def in_time(self, unit: float) -> Criterion:
        """The same, with time measured in this unit."""
        intervals = tuple(interval.in_time(unit) for interval in self.intervals)
        return self._replace(intervals=intervals, weights=self.weights.in_time(unit))
