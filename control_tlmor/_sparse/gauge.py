"""What a projection has to reproduce, and how far two projections differ in it."""

from __future__ import annotations

import math
from enum import Enum, auto
from typing import NamedTuple

import numpy as np

from .._dense.horizon import Horizon
from .._dense.objective import UNWEIGHTED, Objective
from .._dense.realization import Realization
from .._dense.splitting import disagreement, split
from .._dense.units import MAX_GROWTH, normalize
from .._dense.weighting import Weighting


class Goal(Enum):
    """What of the system the user's result depends on."""

    RESPONSE = auto()
    #: Also the response on twice the horizon, which the products of Gramians depend on.
    HANKEL = auto()
    #: The state, and so the controllability Gramian.
    STATE = auto()


class Gauge(NamedTuple):
    """A goal on a horizon, behind weights in the user's units.

    Attributes
    ----------
    stable : bool
        Whether the projection of a stable system must be stable.
    match_dc : bool
        Whether it must have the system's DC gain.
    forever : bool
        Whether it must also reproduce the whole response of the stable part, and the
        unstable part as it is.
    """

    horizon: Horizon
    goal: Goal = Goal.RESPONSE
    weighting: Weighting = UNWEIGHTED
    stable: bool = False
    match_dc: bool = False
    forever: bool = False

    @property
    def lasting(self) -> bool:
        """Whether the slowest poles matter, however little the horizon shows of them."""
        return self.forever or self.horizon.infinite

    def change(self, model: Realization, previous: Realization, resolution: float) -> float:
        """The relative distance of a projection from an earlier one."""
        if self.goal is Goal.STATE:
            model = model._replace(C=np.eye(model.order))
            previous = previous._replace(C=np.eye(model.order, previous.order))
        if not self.forever:
            return self._gap(model, previous)
        discrete = self.horizon.discrete
        new, old = (split(side, discrete, resolution=resolution) for side in (model, previous))
        unlimited = Gauge(Horizon(0, math.inf, discrete), self.goal)
        gaps = [gauge._gap(new.stable, old.stable) for gauge in (self, unlimited)]
        return max(*gaps, disagreement(new, old.unstable, discrete))

    def _gap(self, model: Realization, previous: Realization) -> float:
        response, units = normalize(model, self.horizon)
        start, length, *_ = response.horizon
        responses = [response]
        if self.goal is Goal.HANKEL and response.growth * 2 * (start + length) < MAX_GROWTH:
            responses += [] if response.horizon.infinite else [response.on(2 * start, 2 * length)]
        weighting = self.weighting.in_time(units.time)
        objectives = [Objective(side, weighting=weighting) for side in responses]
        if not objectives[0].size:  # a rational Krylov vector would show any path to an output
            return 0.0
        previous = units.internal(previous)
        return max(
            o.distance(previous, any_final=True) / max(o.size, objectives[0].size)
            for o in objectives
        )
