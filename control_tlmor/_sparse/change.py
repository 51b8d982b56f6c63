"""How far two projections differ in what they have to reproduce."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from .._lti.criterion import Criterion
from .._lti.decomposition import decompose
from .._lti.horizon import Horizon
from .._lti.objective import Objective
from .._lti.realization import Realization
from .._lti.requirements import Goal, Requirements
from .._lti.stability import disagreement
from .._lti.units import MAX_GROWTH, normalize


class Change(NamedTuple):
    """How far two projections differ, relative to the size of the objective.

    Attributes
    ----------
    horizon : float
        The difference on the horizon.
    after : float
        The difference after it, if there is a tail, but without the tail's factor.
    lasting : float
        The difference in whatever else must hold for all time, such as the unstable part.
    """

    horizon: float
    after: float = 0.0
    lasting: float = 0.0

    def plus(self, other: Change) -> Change:
        """The sum of two changes."""
        return Change(*(a + b for a, b in zip(self, other, strict=True)))

    def divided(self, count: int) -> Change:
        """One of some equal shares."""
        return Change(*(part / count for part in self))

    def capped(self, limit: float) -> Change:
        """The change with a limit in place of each part that is above it, or is NaN."""
        return Change(*(part if part < limit else limit for part in self))


def change_between(
    requirements: Requirements,
    model: Realization,
    previous: Realization,
    resolution: float,
    damped: bool,
) -> Change:
    """The relative distance of a projection from an earlier one.

    Unless the system is known to be `damped`, only its whole response shows all that is not.
    """
    if requirements.goal is Goal.STATE:
        model = model._replace(C=np.eye(model.order))
        previous = previous._replace(C=np.eye(model.order, previous.order))
    if not requirements.in_parts:
        return _gap(requirements.goal, requirements.criterion, model, previous)
    discrete = requirements.criterion.hull.discrete
    new, old = (decompose(side, discrete, resolution=resolution) for side in (model, previous))
    change = _gap(requirements.goal, requirements.criterion, new.stable, old.stable)
    lasting = disagreement(new, old.unstable, discrete)
    if requirements.ordinary or not (damped or requirements.criterion.endless):
        all_time = Criterion((Horizon(0, math.inf, discrete),))
        lasting = max(lasting, _gap(requirements.goal, all_time, new.stable, old.stable).horizon)
    return change._replace(lasting=lasting)


def _gap(goal: Goal, criterion: Criterion, model: Realization, previous: Realization) -> Change:
    response, units = normalize(model, criterion.hull, endless=criterion.endless)
    criterion = criterion.in_time(units.time)
    start, length = response.horizon.start, response.horizon.length
    whole = Objective(response, criterion)
    objectives = [whole.with_tail(0.0) if criterion.tail else whole]
    doubled = goal is Goal.HANKEL and not response.horizon.infinite
    if doubled and response.growth * 2 * (start + length) < MAX_GROWTH:
        twice = response.on(2 * start, 2 * length)
        objectives.append(Objective(twice, Criterion((twice.horizon,), criterion.weights)))
    if not whole.size:
        # A rational Krylov vector would show any path to an output, so there is none.
        return Change(0.0)
    previous = units.internal(previous)
    gap = max(o.distance(previous, any_final=True) / max(o.size, whole.size) for o in objectives)
    if criterion.tail is None:
        return Change(gap)
    after = whole.after.distance(previous, whole.no_change, any_final=True) / whole.size
    return Change(gap, after)
