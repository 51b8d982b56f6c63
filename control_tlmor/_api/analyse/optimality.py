"""How nearly a model meets the first-order conditions for a minimum."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ..._host.guard import computing
from ..._input import arguments
from ..._input.arguments import Tau
from ..._input.systems import SystemLike, as_pair, without_record
from ..._linalg.floats import Array
from ..._linalg.scaling import balancing_units
from ..._lti.optimality import residuals
from ..calls import helpful
from ..families import StructureName
from ..options import Feedthrough, Keep, ResponseKind, Weight
from ..reduce.h2opt import tl_h2opt
from .bound import tl_bound
from .gradient import prepared_pair
from .norms import tl_error

# The residuals of any model are about its relative error. A stationary one has this share of that.
STATIONARY = 1e-3
# Residuals below this are rounding errors of the gradient.
GRADIENT_NOISE = 1e-9
# A descent that lowers the error by less than this share has started at a minimum.
NO_GAIN = 1e-4


@dataclass(frozen=True, repr=False, eq=False)
class OptimalityReport:
    """The first-order conditions at a model, as `tl_optimality` returns them.

    Each condition says that a quantity of the model equals that of the system.
    Its residual is their difference over the larger of the two, so it has no
    units and does not depend on the model's coordinates.

    Attributes
    ----------
    relative_error : float
        The model's relative error, without D. Residuals of about this size mean
        nothing more than that the model is close to the system.
    stationary : bool
        Whether the gradient residuals are below a thousandth of that, or below 1e-9.
    gradient : (float, float, float) or None
        The scaled norms of the gradients with respect to A, B and C. None with
        options, as are the interpolation residuals.
    poles : ndarray
        The poles of the model.
    right, left, hermite : ndarray or None
        For each pole λ with the residue ``c bᵀ``, the residuals of ``H(-λ) b``, of
        ``cᵀ H(-λ)`` and of ``cᵀ H'(-λ) b``, where H is `tl_evalfr` without D. In
        discrete time ``H(-λ)`` is ``H(1/λ) / λ``. None if poles are repeated.
    note : str
        Why the interpolation residuals are missing, if they are.
    lower_bound : float or None
        With ``tight=True``, the relative error that no model of this order goes below.

    Examples
    --------
    >>> report = ct.tl_optimality(ct.tf(1, [1, 3, 2]), ct.tf(1, [1, 2, 1]), tau=2)
    >>> report.stationary, report.right is None
    (False, True)
    """

    relative_error: float
    stationary: bool
    gradient: tuple[float, float, float] | None
    poles: Array
    right: Array | None
    left: Array | None
    hermite: Array | None
    note: str
    lower_bound: float | None = None
    _proof: str = ""

    def __repr__(self) -> str:
        lines = [
            f"The model is {'' if self.stationary else 'not '}stationary. "
            f"Its relative error is {self.relative_error:.3e}.",
        ]
        if self._proof:
            lines.append(self._proof)
        if self.gradient is not None and not self.stationary:
            lines.append("If it was made with options, such as tail or structure, pass those too.")
        if self.gradient is not None:
            lines.append(
                "Scaled gradient norms:  A {:.1e}   B {:.1e}   C {:.1e}".format(*self.gradient)
            )
        if self.right is None or self.left is None or self.hermite is None:
            return "\n".join([*lines, self.note])
        lines += [
            "Interpolation residuals:",
            f"{'pole':>26}{'right':>10}{'left':>10}{'hermite':>10}",
        ]
        for row in zip(self.poles, self.right, self.left, self.hermite, strict=True):
            lines.append("{:>26.5g}{:>10.1e}{:>10.1e}{:>10.1e}".format(*row))
        return "\n".join(lines)


@helpful
def tl_optimality(
    sys: SystemLike,
    rsys: SystemLike,
    tau: Tau,
    *,
    response: ResponseKind | None = None,
    input_weight: Weight = None,
    output_weight: Weight = None,
    scale: bool = False,
    tail: float | None = None,
    stable: bool = False,
    match_dc: bool = False,
    keep: Keep | None = None,
    feedthrough: Feedthrough | None = None,
    structure: StructureName | None = None,
    tight: bool = False,
) -> OptimalityReport:
    """Report how nearly a model meets the first-order conditions for a minimum.

    The conditions are given in both of the paper's forms: gradients that vanish
    (Theorem 1), and tangential interpolation at the mirrored poles (Theorem 2).
    They hold for the plain impulse response. For a model that was made with
    options, pass the same ones: it is then stationary if a descent from it
    changes its error by less than 0.01%.

    Parameters
    ----------
    sys, rsys : LTI system
        A system and a model of it.
    tau : float or (float, float)
        The horizon, as for `tl_balred`.
    response, input_weight, output_weight, scale, tail : optional
        The error that the model was made to minimise, as for `tl_h2opt`. In place of
        "auto", pass ``info.tail``.
    feedthrough, match_dc, keep, stable, structure : optional
        The constraints that it was made with.
    tight : bool, default False
        Also prove how near the model is to the global minimum, by `tl_bound`.

    Returns
    -------
    OptimalityReport
        Print it, or read its attributes.

    Raises
    ------
    TypeError, ValueError
        As for `tl_error`.

    Examples
    --------
    >>> G = control_tlmor.models.heat(100)
    >>> ct.tl_optimality(G, ct.tl_balred(G, 3, 0.1), 0.1).stationary
    False
    >>> ct.tl_optimality(G, ct.tl_h2opt(G, 3, 0.1, warn_unstable=False), 0.1).stationary
    True
    """
    measure: dict[str, Any] = {
        "response": response,
        "input_weight": input_weight,
        "output_weight": output_weight,
        "scale": arguments.flag(scale, "scale"),
    }
    limits = {
        "tail": tail,
        "stable": stable,
        "match_dc": match_dc,
        "keep": keep,
        "feedthrough": feedthrough,
        "structure": structure,
    }
    given = [
        value
        for value in (measure | limits).values()
        if not isinstance(value, str) or value != "impulse"
    ]
    if any(value is not None and value is not False for value in given):
        report = _by_descent(sys, without_record(rsys), tau, measure, limits)
    else:
        report = _by_theorems(sys, rsys, tau)
    if not arguments.flag(tight, "tight"):
        return report
    order = as_pair(sys, rsys, "rsys")[1].order
    bound = tl_bound(sys, order, tau, relative=True, tight=True, **measure) if order else 0.0
    is_free = not any(limits[key] for key in ("tail", "stable", "match_dc", "keep", "structure"))
    return replace(report, lower_bound=bound, _proof=_proof(order, report, bound, is_free))


def _proof(order: int, report: OptimalityReport, bound: float, is_free: bool) -> str:
    """What a relative bound proves of a model, in words."""
    if not 0 < bound <= report.relative_error < math.inf:
        return "Nothing is proved of other models, since the least error could be rounding."
    percent = math.ceil(1000 * (1 - bound / report.relative_error)) / 10
    text = f"Proved: no model of order {order} has an error more than {percent:g}% lower."
    return text if is_free else f"{text} That includes models without these constraints."


def _by_theorems(sys: SystemLike, rsys: SystemLike, tau: Tau) -> OptimalityReport:
    """The report for the plain impulse response."""
    with computing():
        problem, model = prepared_pair(sys, rsys, tau, own_state=False)
        full, model = problem.full, model.scaled(balancing_units(model.A))
        error = full.distance(model)
        error = error / full.norm if full.norm else math.inf if error else 0.0
        found = residuals(full, model)
    note = ""
    if found.right is None:
        note = (
            "No interpolation residuals: the model has repeated poles, and Theorem 2 needs "
            "distinct ones."
        )
    return OptimalityReport(
        relative_error=error,
        stationary=max(found.gradient) <= max(STATIONARY * min(error, 1), GRADIENT_NOISE),
        gradient=found.gradient,
        poles=found.poles / problem.units.time,
        right=found.right,
        left=found.left,
        hermite=found.hermite,
        note=note,
    )


def _by_descent(
    sys: SystemLike, rsys: SystemLike, tau: Any, measure: dict[str, Any], limits: dict[str, Any]
) -> OptimalityReport:
    """The report for an objective or constraints to which the theorems do not apply."""
    if isinstance(tail := limits["tail"], str):
        raise ValueError("tail must be a number here: pass the one that was chosen, info.tail")
    start = as_pair(sys, rsys, "rsys")[1]
    # An explicit response spares the user a warning about a model that is never returned.
    measure = measure | {"response": measure["response"] or "impulse"}
    polished = tl_h2opt(sys, start.order, tau, init=rsys, warn_unstable=False, **measure, **limits)

    before, after = (tl_error(sys, each, tau, tail=tail, **measure) for each in (rsys, polished))
    relative = tl_error(sys, rsys, tau, relative=True, **measure)
    gain = 1 - after / before if before else 0.0
    stationary = abs(gain) < NO_GAIN or relative < GRADIENT_NOISE
    note = f"With these options, a descent from it lowers the error by {100 * max(gain, 0):.2g}%."
    note = note if stationary or gain > 0 else "It does not meet these constraints."
    poles = np.linalg.eigvals(start.realization().A).astype(complex)
    return OptimalityReport(relative, stationary, None, poles, None, None, None, note)
