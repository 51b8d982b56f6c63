"""Starts that are members of a family, and the DC gain of a member.

No classical model may be returned as it is, so each gives way to the best member with its modes.

The amplitudes alone may not reach a DC gain within the family. A heavy penalty then makes a narrow,
curved valley for the poles and directions. So the penalty is light during the search, and rises at
its end.
"""

from __future__ import annotations

import math
from contextlib import suppress
from typing import cast

from ..._linalg.floats import Array
from ..._lti.realization import Realization
from ..._varpro.constrained import ConstrainedFit
from ..._varpro.fit import Fit
from ..._varpro.levenberg_marquardt import descend
from ..._varpro.modes import modes_of
from ..._varpro.target import BREAKDOWNS
from ..rows.response_target import ResponseTarget
from .reducer import Outcome
from .starts import Starts

# The search gives a DC gain the first of these weights, and the others follow until it is met.
PENALTIES = (1e1, 1e2, 1e3, 1e5, 1e7)
# It is met if it is missed by this share.
MET = 1e-11
# A descent at one of the later weights needs only this relative accuracy of the cost.
MATCHING_RTOL = 1e-6


class MemberStarts(Starts):
    """Starts that are members: each is the best one with the modes of a classical model."""

    penalty = PENALTIES[0]

    def matching(self, fit: Fit, steps: int) -> Fit:
        """The fit with a penalty so heavy that it has any DC gain, after some steps at each.

        It has no idle modes.
        """
        for penalty in PENALTIES[1:]:
            miss = cast(ConstrainedFit, fit).violation / cast(ResponseTarget, fit.target).penalty
            if miss <= MET:
                break
            # A gain that costs more than the whole response needs a penalty to match.
            target = ResponseTarget(self.objective, self.target.space, penalty * max(fit.error, 1))
            fit = fit.first(target, fit.modes, fit.error)
            if fit.modes.order:
                fit = descend(fit, steps, MATCHING_RTOL, lambda _: False).fit
        return fit.with_modes(fit.modes.without(*fit.idle)) if fit.idle else fit

    def _baselines(self, order: int) -> list[Outcome]:
        return []

    def _admissible(
        self, model: Realization, change: Array | None = None, known_error: float | None = None
    ) -> Outcome:
        """The member for a model, or one without states. Its (p, m) change of D is fitted anew."""
        target = self.target
        for source in (model, model.empty):
            with suppress(*BREAKDOWNS):
                modes = modes_of(target.space.inward(source), target.region)
                fit = self.matching(ConstrainedFit.first(target, modes, 1.0), steps=0)
                (member,) = fit.realizations(target.objective.size)
                member, change = target.outward(member, fit.fixed_coefficients())
                return Outcome.of(self.objective, member, change, "the start")
        return Outcome(model.empty, math.inf, "the start")
