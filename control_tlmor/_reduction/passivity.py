"""Whether a system has the passivity that its model is to have."""

from __future__ import annotations

import numpy as np

from .._lti.families.family import Family
from .._lti.positive_real import is_positive_real
from .._lti.realization import Realization
from .._lti.stability import MARGIN
from .problem import Problem
from .verification import DISTANCE

# A system is passive if it fails to be so by less than this share of its gain.
TOLERANCE = 1e-7
# It may also fail by this many times what rounding, or a projection, can have done to it.
UNCERTAINTIES = 100.0
# A projection says nothing of the time after the horizon, which still shows this much.
UNSEEN = 1e-2


def seems_passive(problem: Problem, family: Family) -> bool:
    """False if the system is surely not passive in the way that a family's members are.

    The test is made on a line to the right of the axis, where a passive system is positive too.
    That steps over any poles on the axis, and hides the time that a projection does not follow.
    """
    full, projection = problem.full, problem.projection
    if len(problem.lost_poles(full.model.empty)):
        return False
    shift = 0.0 if full.stable else max(full.growth, 0) + MARGIN * full.rate
    tolerance = TOLERANCE + UNCERTAINTIES * problem.rounding.size
    if projection:
        tolerance += UNSEEN + UNCERTAINTIES * projection.estimate
        shift += 0 if full.horizon.infinite else DISTANCE / full.horizon.end
    A, B, C = full.model
    model = Realization(A - shift * np.eye(len(A)), B @ family.inputs, family.outputs @ C)
    D = family.outputs @ problem.objective.D @ family.inputs
    return any(
        is_positive_real(*image, full.poles - shift, tolerance)
        for image in family.passive_images(model, D)
    )
