"""What a model is judged by: the norm on the horizon of Wo (G - Gr) Wi, and its constraints.

A model is a `Realization` and a `change`, which is its D less the system's.
"""

from __future__ import annotations

import math
from functools import cached_property
from typing import NamedTuple

import numpy as np

from .bound import Bound
from .flow import Flow, SeriesFlow
from .realization import EPS, Array, Realization, magnitude
from .response import FilteredResponse, Response
from .weighting import Filter, Weighting, at_rest

# A model of the system's numerical order is exact if its relative error is below this.
EXACT = 1e-11
# An error below this share of the norm is noise if it is within this many times the effect
# of rounding A once: computing the matrices has usually rounded them more.
NOISE_CEILING, ROUNDINGS = 1e-5, 100.0
# Two DC gains are equal if they differ by less than this share of the step response.
SAME_GAIN = 1e-8
# A gap in the gain below this share is the remnant of a fit, and no reason to move D.
SMALL_GAP = 1e-6

UNWEIGHTED, STEP = Weighting(), Weighting(step=True)


class Weighted(NamedTuple):
    """A system behind the weights: its response, where its own states lie, its final value."""

    response: Response
    states: slice
    final: Array | None = None


class Objective:
    """The error of any model of one system.

    Attributes
    ----------
    full : Response
        The system without its D, unweighted.
    fit_feedthrough, match_dc : bool
        Whether a model's D is free, and whether its DC gain is not.
    """

    def __init__(
        self,
        full: Response,
        D: Array | None = None,
        weighting: Weighting = UNWEIGHTED,
        fit_feedthrough: bool = False,
        match_dc: bool = False,
    ) -> None:
        self.full, self.horizon, self.weighting = full, full.horizon, weighting
        self.no_change = np.zeros((len(full.model.C), full.model.B.shape[1]))
        self.D = self.no_change if D is None else D
        self.fit_feedthrough, self.match_dc = fit_feedthrough, match_dc

    @property
    def plain(self) -> bool:
        """Whether this is the paper's problem: no weight, no constraint, and D as it is."""
        return self.weighting.trivial and not (self.fit_feedthrough or self.match_dc)

    @property
    def transient(self) -> bool:
        """Whether responses are steps that never end, and so are taken less their final value."""
        return self.weighting.step and self.horizon.infinite

    @cached_property
    def weighted(self) -> Weighted:
        """The system without its D, behind the weights."""
        return self._weigh(self.full, self.no_change)

    @property
    def response(self) -> Response:
        """The response that the states of a model have to reproduce."""
        return self.weighted.response

    @property
    def size(self) -> float:
        """Its norm."""
        return self.response.norm

    @property
    def zero(self) -> bool:
        """Whether the states contribute nothing."""
        return self.response.zero or (not self.horizon.start and self.full.zero)

    @cached_property
    def norm(self) -> float:
        """What relative errors refer to: the norm with D, less a part that is infinite."""
        own = self.weighting.trivial or not self.D.any()
        response, _, final = self.weighted if own else self._weigh(self.full, self.D)
        direct = self.weighting.direct(self.D, self.horizon.discrete)
        direct = direct if final is None else direct - final
        counts = self.horizon.discrete and self.horizon.direct
        silent = self.zero if own else response.zero
        return math.hypot(0 if silent else response.norm, magnitude(direct) if counts else 0)

    @property
    def settles_at_zero(self) -> bool:
        """Whether the response with D ends at zero, if the horizon lets it end."""
        return not self.transient or self._same_final(-self._weigh_constant(self.D))

    @cached_property
    def unweighted(self) -> Objective:
        """The plain objective of the same system."""
        return self if self.plain else Objective(self.full, self.D)

    @cached_property
    def steps(self) -> Objective:
        """The objective of the step response, without further weights."""
        same = self.weighting.step and self.weighting._replace(step=False).trivial
        return self if same else Objective(self.full, self.D, STEP)

    def distance(
        self, model: Realization, change: Array | None = None, any_final: bool = False
    ) -> float:
        """The error of a model: infinite if it overflows, or differs by an impulse or for ever.

        With `any_final`, transients are compared even if they end at different values.
        """
        change = self.no_change if change is None else change
        direct = magnitude(self.weighting.direct(change, self.horizon.discrete))
        direct = direct if self.horizon.direct else 0.0
        if (direct and not self.horizon.discrete) or not model.finite:
            return math.inf
        flow = Flow(model.A, self.horizon.discrete, self.response.flow.cell)
        other = Response(model, self.horizon, flow)
        if self.horizon.infinite and not other.stable:
            return math.inf
        other, _, final = self._weigh(other, change)
        if not (final is None or any_final or self._same_final(final)):
            return math.inf
        return math.hypot(self.response.apart(other), direct)

    @cached_property
    def bound(self) -> Bound:
        """Lower bounds on the errors of all models, whatever their constraints."""
        return Bound(self.response, self.weighted.states)

    def is_exact(self, error: float) -> bool:
        """Whether no better model could be told from one with this error."""
        return error <= max(EXACT * self.size, 10 * self.response.noise)

    def due_to_rounding(self, error: float) -> bool:
        """Whether rounding in the system's own matrices accounts for this error."""
        small = error < NOISE_CEILING * self.size
        return small and error <= ROUNDINGS * max(self.sensitivity, self.response.noise) < math.inf

    @cached_property
    def sensitivity(self) -> float:
        """How far the response moves when the entries of A move by a rounding error."""
        return max(self.distance(model, any_final=True) for model in self.full.disturbed())

    @cached_property
    def gain(self) -> Array:
        """The DC gain without D."""
        return np.asarray(self.full.model.C @ at_rest(self.full.model, self.horizon.discrete))

    @cached_property
    def gain_scale(self) -> float:
        """The size against which a DC gain is right or wrong, since it may be zero."""
        steps, span = self.steps, 1 / self.full.rate
        return max(magnitude(self.gain), steps.size / math.sqrt(span))

    def gain_gap(self, model: Realization, change: Array | None) -> Array:
        """The system's DC gain less the model's: infinite if that has none."""
        try:
            gain = model.C @ at_rest(model, self.horizon.discrete)
        except np.linalg.LinAlgError:
            return self.no_change + math.inf
        return np.asarray(self.gain - gain - (0 if change is None else change))

    def matched(
        self, model: Realization, change: Array | None
    ) -> tuple[Realization, Array | None] | None:
        """The model corrected to meet the constraint, if there is one. None if it cannot be."""
        if not self.match_dc:
            return model, change
        gap = self.gain_gap(model, change)
        if not np.isfinite(gap).all():
            return None
        if magnitude(gap) < SMALL_GAP * self.gain_scale or not self.fit_feedthrough:
            rest = at_rest(model, self.horizon.discrete)
            model = model._replace(C=model.C + gap @ np.linalg.pinv(rest, SAME_GAIN))
            gap = self.gain_gap(model, change)
        if self.fit_feedthrough:
            return model, gap if change is None else change + gap
        return (model, change) if magnitude(gap) <= SAME_GAIN * self.gain_scale else None

    def _same_final(self, final: Array) -> bool:
        own = self.weighted.final
        assert own is not None
        size = max(magnitude(own), self.norm * math.sqrt(self.full.rate))
        return magnitude(own - final) <= SAME_GAIN * size + 16 * EPS * magnitude(self.D)

    def _weigh_constant(self, D: Array) -> Array:
        """The final value of the weighted step response of a static gain."""
        model = Filter.constant(D).model
        final = self._weigh(Response(model, self.horizon), D).final
        assert final is not None
        return final

    def _weigh(self, response: Response, D: Array) -> Weighted:
        if self.weighting.trivial:
            return Weighted(response, slice(None))
        discrete = self.horizon.discrete
        weighting = self.weighting if self.transient else self.weighting.integrating(discrete)
        system, flow, states = weighting.applied(Filter(response.model, D), response.flow)
        model, final = system.transient(discrete) if self.transient else (system.model, None)
        if response is not self.full:
            return Weighted(Response(model, self.horizon, flow), states, final)
        poles = response.spectrum.within(model.A, states)
        if isinstance(flow, SeriesFlow) and flow.first is response.flow and final is None:
            return Weighted(FilteredResponse(response, model, flow, poles), states)
        return Weighted(Response(model, self.horizon, flow, poles, response.rotated), states, final)
