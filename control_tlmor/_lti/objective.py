"""A criterion applied to one system G: the error of any model Gr, and the constraint on its gain.

For the intervals I₁, …, Iₖ of a horizon that ends at τ, the weights Wo and Wi, and the tail w,

    error² = Σⱼ ‖Wo (G - Gr) Wi‖²(Iⱼ) + w² ‖Wo (G - Gr) Wi‖²([τ, ∞)),

where ‖·‖²(I) is the integral over I of the squared Frobenius norm of the impulse response. With one
interval and without weights or tail, this is the time-limited H2 error of Goyal and Redmann (2019).
Each term is a `Span`. Every method's result is measured here, by means that share nothing with the
optimiser.

A model is a `Realization` and a `change` (p, m), which is its D less the system's.
"""

from __future__ import annotations

import math
from collections.abc import Callable

import numpy as np

from .._host.concurrency import cached_property
from .._linalg.floats import Array, magnitude
from .criterion import Constraints, Criterion
from .realization import Realization
from .response import Response
from .span import SAME_GAIN, Span
from .units import fits_in_memory
from .weights import Weights, at_rest

# A model of the system's numerical order is exact if its relative error is below this.
EXACT = 1e-11
# No relative error above this is put down to rounding in the system's matrices.
NOISE_CEILING = 1e-5
# Computing those matrices has usually rounded them by this many times one rounding.
ROUNDINGS = 100.0
# A gap in the gain below this share is the remnant of a fit, and no reason to move D.
SMALL_GAP = 1e-6


class Objective:
    """The error of any model of the system with the response `full` on the criterion's hull.

    Parameters
    ----------
    full : Response
    criterion : Criterion, optional
    D : (p, m) array, optional
    sharing : Objective, optional
        One for the same system, intervals and weights, whose spans serve again.

    Attributes
    ----------
    hull : Span
        The weighted system on the least interval that holds the whole horizon.
    intervals : list of Span
        The same on each interval.
    after : Span
        The same after the horizon, where only a stable system has a norm.
    """

    def __init__(
        self,
        full: Response,
        criterion: Criterion | None = None,
        D: Array | None = None,
        sharing: Objective | None = None,
    ) -> None:
        self.criterion = criterion = criterion or Criterion((full.horizon,))
        self.full, self.horizon, self.constraints = full, full.horizon, criterion.constraints
        self.no_change = np.zeros((len(full.model.C), full.model.B.shape[1]))
        self.D = self.no_change if D is None else D
        self.hull: Span = sharing.hull if sharing else self._span(full)
        self.after: Span = sharing.after if sharing else self._span(full.during(criterion.after))
        self.intervals: list[Span] = [self.hull]
        if sharing:
            self.intervals = sharing.intervals
        elif len(criterion.intervals) > 1:
            self.intervals = [self._span(full.during(part)) for part in criterion.intervals]

    def _span(self, response: Response) -> Span:
        return Span(response, self.D, self.criterion.weights)

    def with_tail(self, tail: float) -> Objective:
        """The objective with another factor after the horizon."""
        return Objective(self.full, self.criterion._replace(tail=tail), self.D, sharing=self)

    @property
    def dies_out(self) -> bool:
        """Whether the system and the weights are stable, so that `after` can be measured."""
        filters = [
            Response(weight.model, self.horizon) for weight in self.criterion.weights.filters
        ]
        return all(part.stable for part in (self.full, *filters)) and fits_in_memory(
            self.after.full
        )

    @property
    def spans(self) -> list[Span]:
        """The intervals, and then the time after them if any tail may weigh it."""
        return self.intervals if self.criterion.tail is None else [*self.intervals, self.after]

    @property
    def terms(self) -> list[tuple[float, Span]]:
        """The spans whose errors, times these factors, make up the whole."""
        tail = [(self.criterion.tail, self.after)] if self.criterion.tail else []
        return [(1.0, span) for span in self.intervals] + tail

    @cached_property
    def size(self) -> float:
        """The error of a model without states."""
        return math.hypot(*(factor * span.response.norm for factor, span in self.terms))

    @cached_property
    def noise(self) -> float:
        """The size of the rounding errors in any error."""
        return math.hypot(*(factor * span.response.noise for factor, span in self.terms))

    @property
    def zero(self) -> bool:
        """Whether the states contribute nothing."""
        return all(span.zero for _, span in self.terms)

    @property
    def norm(self) -> float:
        """What relative errors refer to: the norm on the horizon, with D where that is finite."""
        return math.hypot(*(span.norm for span in self.intervals))

    @cached_property
    def unweighted(self) -> Objective:
        """The plain objective of the same system on the same horizon."""
        return self if self.criterion.plain else self._weighted_by(Weights())

    @cached_property
    def steps(self) -> Objective:
        """The objective of the step response on the horizon, without further weights."""
        weights = self.criterion.weights
        if weights.integrating and not weights.filters and not self.criterion.tail:
            return self
        return self._weighted_by(Weights(integrating=True))

    def _weighted_by(self, weights: Weights) -> Objective:
        stable = Constraints(stable=self.criterion.decaying)
        return Objective(self.full, Criterion(self.criterion.intervals, weights, stable), self.D)

    def errors(
        self, model: Realization, change: Array | None = None, any_final: bool = False
    ) -> tuple[float, float]:
        """The whole error of a model with a (p, m) change of D, and its part on the horizon."""
        change = self.no_change if change is None else change
        errors = [factor * span.distance(model, change, any_final) for factor, span in self.terms]
        return math.hypot(*errors), math.hypot(*errors[: len(self.intervals)])

    def distance(
        self, model: Realization, change: Array | None = None, any_final: bool = False
    ) -> float:
        """The whole error of a model with a (p, m) change of D. See `Span.distance`."""
        return self.errors(model, change, any_final)[0]

    def bound(self, order: int, tick: Callable[[], None] | None = None) -> float:
        """What the error on the horizon of no model of this order goes below.

        With a `tick`, which is called at each of its steps, the dual bound is sought too.
        """
        spans = [span for span in self.intervals if not span.zero]
        bounds = [span.bound.at(order) for span in spans]
        if tick:
            pairs = zip(spans, bounds, strict=True)
            # Where the plain bound is zero, the error could be rounding.
            bounds = [low and max(low, span.dual_bound.at(order, tick)) for span, low in pairs]
        return math.hypot(*bounds)

    def signal_norms(self, inputs: bool) -> Array:
        """The norm on the horizon of each output (p,), or of each input (m,)."""
        return np.asarray(np.sqrt(sum(span.squares_by_signal(inputs) for span in self.intervals)))

    def signal_errors(self, model: Realization, change: Array | None, inputs: bool) -> Array:
        """The relative errors, (p,) or (m,), of a model with a (p, m) change of D.

        That of a signal without a response is zero.
        """
        change, norms = self.no_change if change is None else change, self.signal_norms(inputs)
        squares = sum(span.errors_by_signal(model, change, inputs) for span in self.intervals)
        return np.where(
            norms > 0, np.nan_to_num(np.sqrt(squares) / norms, nan=np.inf, posinf=np.inf), 0
        )

    def least_order(self, tolerance: float) -> int:
        """An order below which no model is within the tolerance on the horizon."""
        spans = [span for span in self.intervals if not span.zero]
        return max((span.bound.least_order(tolerance) for span in spans), default=0)

    def is_exact(self, error: float) -> bool:
        """Whether no better model could be told from one with this error."""
        return error <= max(EXACT * self.size, 10 * self.noise)

    def due_to_rounding(self, error: float) -> bool:
        """Whether rounding in the system's own matrices accounts for this error."""
        small = error < NOISE_CEILING * self.size
        return small and error <= ROUNDINGS * max(self.sensitivity, self.noise) < math.inf

    @cached_property
    def sensitivity(self) -> float:
        """How far the response moves when the entries of A move by a rounding error."""
        return max(self.distance(model, any_final=True) for model in self.full.disturbed())

    @cached_property
    def gain(self) -> Array:
        """The DC gain (p, m) without D."""
        return np.asarray(self.full.model.C @ at_rest(self.full.model, self.horizon.discrete))

    @cached_property
    def gain_scale(self) -> float:
        """The size against which a DC gain is right or wrong, since it may be zero."""
        return max(magnitude(self.gain), self.steps.size * math.sqrt(self.full.rate))

    def gain_terms(self, model: Realization) -> float:
        """The size of the terms whose sum is a model's DC gain."""
        return magnitude(abs(model.C) @ abs(at_rest(model, self.horizon.discrete)))

    def gain_gap(self, model: Realization, change: Array | None) -> Array:
        """The system's DC gain less the model's, as (p, m): infinite if the model has none."""
        try:
            gain = model.C @ at_rest(model, self.horizon.discrete)
        except np.linalg.LinAlgError:
            return self.no_change + math.inf
        return np.asarray(self.gain - gain - (0 if change is None else change))

    def matched(
        self, model: Realization, change: Array | None
    ) -> tuple[Realization, Array | None] | None:
        """The model and its change of D (p, m), corrected to have the DC gain if it must.

        The result is None if no correction achieves that.
        """
        if not self.constraints.match_dc:
            return model, change
        gap = self.gain_gap(model, change)
        if not np.isfinite(gap).all():
            return None
        if self.constraints.family:
            # A correction would lead out of the family, so the fit must have met the gain itself.
            return (model, change) if magnitude(gap) <= SAME_GAIN * self.gain_scale else None
        free_D = self.constraints.fit_feedthrough
        if not free_D or magnitude(gap) < SMALL_GAP * self.gain_scale:
            steady_states = at_rest(model, self.horizon.discrete)
            model = model._replace(C=model.C + gap @ np.linalg.pinv(steady_states, SAME_GAIN))
            gap = self.gain_gap(model, change)
        if free_D:
            return model, gap if change is None else change + gap
        if magnitude(gap) <= SAME_GAIN * self.gain_scale:
            return model, change
        return None
