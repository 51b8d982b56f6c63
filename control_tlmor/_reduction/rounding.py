"""The warnings that rounding errors, the user's or ours, can change a result."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from .._host.categories import UncertaintyWarning
from .._host.guard import warn
from .._linalg.floats import EPS
from .._lti.decomposition import HARMLESS_GROWTH
from .._lti.objective import Objective
from .._lti.realization import Realization

# The user is told if rounding can change the response by this share.
SENSITIVE = 3e-7
# The result is exact for a transfer function's coefficients, so their rounding may do this much.
COEFFICIENTS_DECIDE = 1e-4
# A smaller uncertainty still matters beside an error that is not this many times larger.
MARGIN = 10.0
# An uncertainty below this share of the response never matters.
NEGLIGIBLE = 3e-9


class Rounding(NamedTuple):
    """The relative uncertainty of a response through rounding, and whether the user knows."""

    size: float
    told: bool


def checked_rounding(
    objective: Objective,
    perturbed: Realization | None,
    parts: tuple[Objective, Realization] | None,
    name: str,
) -> Rounding:
    """Warn if the response of the argument `name` is uncertain.

    See `System` for `perturbed`. If the system was split, `parts` is the objective of the whole
    and the sum of the parts, which must agree.
    """
    full, discrete = objective.full, objective.horizon.discrete
    if objective.zero:
        # A rational function that is not zero has no stretch of zero response.
        if perturbed is not None and full.noise and not discrete:
            warn(
                f"{name} is too ill conditioned on this horizon to be told from zero",
                UncertaintyWarning,
            )
        return Rounding(0.0, told=True)
    uncertainty = _sensitivity(objective)
    if parts and not parts[0].zero:
        whole, total = parts
        uncertainty = max(uncertainty, min(whole.distance(total) / whole.size, 1))
    if perturbed is not None and (gap := _gap(objective, perturbed)) > COEFFICIENTS_DECIDE:
        remedy = "sample a StateSpace, as in c2d(ss(G), dt)" if discrete else "give a StateSpace"
        warn(
            f"the poles of {name} cluster so closely that the rounding of its coefficients "
            "decides the result: it is right for them as stored, but uncertain by about "
            f"{min(gap, 1):.0e} for the system that was meant. To avoid that, {remedy}, or "
            "give zeros and poles in a scipy.signal.ZerosPolesGain",
            UncertaintyWarning,
        )
    elif uncertainty > SENSITIVE:
        warn(
            f"on this horizon {name} is so sensitive to rounding errors in its matrices, "
            "through very many cycles, repeated poles or terms that cancel, that the result "
            f"is uncertain by about {uncertainty:.0e}: choose a shorter tau or another realization",
            UncertaintyWarning,
        )
    else:
        return Rounding(uncertainty, told=False)
    return Rounding(uncertainty, told=True)


def warn_if_below_rounding(error: float, uncertainty: float) -> None:
    """Warn if a relative error is not well above the system's own uncertainty."""
    if uncertainty > max(NEGLIGIBLE, error / MARGIN):
        warn(
            f"the relative error, {error:.1e}, is uncertain: sys is so sensitive to rounding "
            f"errors in its matrices that its response is known only to about {uncertainty:.0e}",
            UncertaintyWarning,
        )


def _gap(objective: Objective, perturbed: Realization) -> float:
    same = all(map(np.array_equal, perturbed, objective.full.model))
    return 0.0 if same else objective.distance(perturbed, any_final=True) / objective.size


def _sensitivity(objective: Objective) -> float:
    """The relative change of the response that rounding can make, where that is large."""
    full = objective.full
    exponents = full.exponents
    lives = np.minimum(full.horizon.end, 1 / (-exponents.real).clip(0))
    phase = EPS * float((abs(exponents.imag) * lives).max(initial=0))
    # A growing pole may be one that a zero nearly cancels.
    growing = full.growth * full.horizon.end > HARMLESS_GROWTH
    moved = objective.sensitivity if full.rotated or growing else 0
    # The terms of the response may cancel already before any weight.
    cancelling = 0 if full.horizon.start else full.noise / full.norm
    return max(phase, cancelling, max(objective.noise, moved) / objective.size)
