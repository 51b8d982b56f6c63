"""The time-limited H2 norm of a system, and of a difference."""

from __future__ import annotations

import math
from typing import TYPE_CHECKING, Any, Literal, overload

import control as ct
import numpy as np

from ..._host.categories import InputWarning
from ..._host.guard import computing, finite, warn
from ..._host.progress import progress_bar
from ..._input import arguments
from ..._input.arguments import Tau
from ..._input.systems import System, SystemLike, as_pair, as_system, is_several, without_record
from ..._linalg.floats import EPS, Array, magnitude
from ..._lti.criterion import Criterion
from ..._lti.decomposition import Parts
from ..._lti.requirements import Requirements
from ..._lti.stability import disagreement
from ..._reduction.problem import Problem
from ..._reduction.route import settled, source_of
from .. import options
from ..calls import helpful
from ..options import ErrorOptions, ResponseKind, Weight
from .gains import (
    SAME_UNSTABLE,
    UNSTABLE_PARTS,
    gain_of,
    gain_of_difference,
    infinite_error,
    is_gain,
)

if TYPE_CHECKING:
    from typing_extensions import Unpack

# A projection is refined to this share of the error that it is to measure.
ERROR_AIM = 1e-4
# The user is warned if it stays above this share.
ERROR_ACCEPTED = 1e-2
# Two feedthroughs this close differ by the rounding of a conversion.
SAME_FEEDTHROUGH = 16 * EPS


@helpful
def tl_norm(
    sys: SystemLike,
    tau: Tau,
    *,
    response: ResponseKind | None = None,
    input_weight: Weight = None,
    output_weight: Weight = None,
    scale: bool = False,
    tail: float | None = None,
    p: float | Literal["inf"] = 2,
) -> float:
    """Compute the time-limited H2 norm, or the gain.

    The square of the H2 norm is the integral over the horizon of the squared
    Frobenius norm of the impulse response. In discrete time, with N whole steps in
    `tau`, it is ``|D|² + sum(|C A^(k-1) B|² for k = 1..N)``.

    Parameters
    ----------
    sys : LTI system
        Any system that `tl_balred` takes.
    tau : float, (float, float) or list of such pairs
        The horizon, as for `tl_balred`. A window that opens after zero leaves D
        out, so that the squared norms of adjoining windows add up.
    response : {"impulse", "step"}, optional
        The response whose norm is taken; "impulse" if unset.
    input_weight, output_weight : LTI system or array_like, optional
        Weights, as for `tl_h2opt`.
    scale : bool, default False
        Rescale the signals, as for `tl_h2opt`.
    tail : float, optional
        Add ``tail**2`` times the square of the norm after the horizon, as `tl_h2opt`
        does in what it minimises.
    p : 2 or np.inf, default 2
        With ``np.inf``, the gain: the largest ratio of the L2 norm of the output to
        that of the input on ``[0, tau]``. With ``tau=np.inf`` it is the H∞ norm.

    Returns
    -------
    float
        The norm.

    Raises
    ------
    TypeError, ValueError
        As for `tl_balred`, and if ``tau=np.inf`` for a system that is not
        asymptotically stable.

    Warns
    -----
    InputWarning
        If the norm is infinite because a continuous system has a nonzero D, or
        because a step response does not return to zero and ``tau=np.inf``.

    See Also
    --------
    tl_error : The norm of a difference.

    Examples
    --------
    >>> round(ct.tl_norm(ct.tf(1, [1, 0, 0]), tau=3) ** 2, 10)  # τ³ / 3
    9.0
    >>> round(ct.tl_norm(ct.tf(1, [1, 0]), tau=3, response="step") ** 2, 10)
    9.0
    >>> round(ct.tl_norm(ct.tf(1, [1, 0]), tau=np.pi, p=np.inf), 6)  # 2τ / π
    2.0
    """
    system = as_system(sys)
    intervals = arguments.intervals(tau, system.dt, allow_empty=True)
    system, criterion = options.measured(
        system, intervals, response, input_weight, output_weight, scale, tail
    )
    if is_gain(p, criterion):
        return gain_of(system, criterion)
    norm = _norm(system, criterion.on_horizon)
    if criterion.tail:
        return math.hypot(norm, criterion.tail * _norm(system, criterion.after_horizon))
    return norm


def _norm(system: System, criterion: Criterion) -> float:
    """The H2 norm for a criterion without a tail."""
    direct = _direct_part(criterion, system.D, "sys has a direct feedthrough, D != 0")
    if not criterion.hull.length or math.isinf(direct):
        return direct
    with computing():
        problem = settled(system, criterion).problem
        norm = float(finite(problem.norm))
        if problem.objective.intervals[-1].settles_at_zero:
            return norm
    warn(
        "the step response does not return to zero, so its norm is infinite with tau=inf. That "
        f"of its transient is {norm:.6g}",
        InputWarning,
    )
    return math.inf


class _Options(ErrorOptions, total=False):
    tail: float | None
    relative: bool
    p: float | Literal["inf"]


@overload
def tl_error(
    sys: SystemLike, rsys: list[ct.StateSpace], tau: Tau, **options: Unpack[_Options]
) -> Array: ...
@overload
def tl_error(sys: SystemLike, rsys: SystemLike, tau: Tau, **options: Unpack[_Options]) -> float: ...
@helpful
def tl_error(
    sys: SystemLike,
    rsys: SystemLike,
    tau: Tau,
    *,
    relative: bool = False,
    response: ResponseKind | None = None,
    input_weight: Weight = None,
    output_weight: Weight = None,
    scale: bool = False,
    tail: float | None = None,
    p: float | Literal["inf"] = 2,
) -> Any:
    """Compute the time-limited H2 norm of ``sys - rsys``, without cancellation.

    The responses are subtracted before anything is squared, so relative errors
    down to about 1e-13 have correct digits.

    Parameters
    ----------
    sys, rsys : LTI system
        A system and a model of it, with the same inputs, outputs and time base.
        `rsys` may also be a list of models.
    tau : float, (float, float) or list of such pairs
        The horizon, as for `tl_balred`.
    relative : bool, default False
        Divide by the norm of `sys` on the horizon. In continuous time that is taken
        without D, unless a step or a weight makes its share finite. With
        ``tau=np.inf`` it is that of the stable part, and for a step that of the
        transient.
    response : {"impulse", "step"}, optional
        The response whose norm is taken; "impulse" if unset.
    input_weight, output_weight : LTI system or array_like, optional
        Weights, as for `tl_h2opt`.
    scale : bool, default False
        Rescale the signals of both as `tl_h2opt` does those of `sys`.
    tail : float, optional
        Add ``tail**2`` times the square of the error after the horizon, as `tl_h2opt`
        does in what it minimises. Leave it out to get ``info.error``.
    p : 2 or np.inf, default 2
        With ``np.inf``, the gain of the difference, as for `tl_norm`.

    Returns
    -------
    float or ndarray
        The error, or one for each model of a list.

    Raises
    ------
    TypeError, ValueError
        As for `tl_balred`; if the two systems do not match; or if a relative
        error is asked for and only `sys` is zero.

    Warns
    -----
    InputWarning
        If the error is infinite because two continuous systems differ in D or, with
        ``tau=np.inf``, because they differ in their unstable parts or in the final
        value of a step.

    Examples
    --------
    >>> G = ct.tf(1, [1, 1])
    >>> print(f"{ct.tl_error(G, (1 + 1e-10) * G, tau=2, relative=True):.3e}")
    1.000e-10
    """
    if is_several(rsys := without_record(rsys)) and rsys:
        same: _Options = {
            "relative": relative,
            "response": response,
            "input_weight": input_weight,
            "output_weight": output_weight,
            "scale": scale,
            "tail": tail,
            "p": p,
        }
        return np.array([tl_error(sys, model, tau, **same) for model in rsys])
    system, reduced = as_pair(sys, rsys, "rsys")
    intervals = arguments.intervals(tau, system.dt, allow_empty=True)
    relative = arguments.flag(relative, "relative")
    system, criterion = options.measured(
        system, intervals, response, input_weight, output_weight, scale, tail
    )
    reduced = reduced.in_units_of(system)
    change = reduced.D - system.D
    change[abs(change) <= SAME_FEEDTHROUGH * abs(system.D)] = 0
    on_horizon = criterion.on_horizon.comparing()
    if is_gain(p, criterion):
        error = gain_of_difference(system, reduced, change, on_horizon)
        norm = gain_of(system, on_horizon) if relative else 1.0
    else:
        error, norm = _error_and_norm(system, reduced, change, on_horizon)
    if criterion.tail and math.isfinite(error):
        after, _ = _error_and_norm(system, reduced, change, criterion.after_horizon.comparing())
        error = math.hypot(error, criterion.tail * after)
    if not relative or error in (0, math.inf):
        return error
    if not norm:
        raise ValueError("sys is zero on this horizon, so no error is relative to it")
    return error / norm


def _direct_part(criterion: Criterion, D: Array, cause: str) -> float:
    """What a feedthrough D (p, m) adds to a norm at the instant zero."""
    horizon = criterion.hull
    D = criterion.weights.direct(D, horizon.discrete)
    if not (horizon.direct and D.any()):
        return 0.0
    if horizon.discrete:
        return magnitude(D)
    warn(
        f"{cause}, so the H2 norm is infinite: the impulse response holds an impulse. Pass "
        "response='step', or the weight that a model was made with",
        InputWarning,
    )
    return math.inf


def _error_and_norm(
    system: System, reduced: System, change: Array, criterion: Criterion
) -> tuple[float, float]:
    """The error of a model whose D is the system's plus `change` (p, m), and the system's norm."""
    direct = _direct_part(criterion, change, "sys and rsys differ in their feedthrough D")
    if math.isinf(direct):
        return direct, math.inf
    if not criterion.hull.length:
        return direct, _direct_part(criterion, system.D, "")
    with computing():
        return _on_intervals(system, reduced, change, criterion)


def _on_intervals(
    system: System, reduced: System, change: Array, criterion: Criterion
) -> tuple[float, float]:
    """The same for a horizon that has a length, and a change of D (p, m) that is no impulse."""
    other = settled(reduced, criterion, name="rsys").problem
    model = other.units.external(other.full.model)

    def distance(problem: Problem) -> float:
        units = problem.units
        return problem.objective.distance(units.internal(model), change / units.gain)

    with progress_bar("Projecting") as bar:
        source = source_of(system, Requirements(criterion), bar.tick)
        error = distance(source.problem)
        while source.refine_for(error, ERROR_AIM):
            error = distance(source.problem)
    source.warn_unless(ERROR_ACCEPTED * error)
    problem, objective = source.problem, source.problem.objective
    problem.warn_if_below_rounding(error)
    parts = Parts(problem.kept, problem.units.external(problem.full.model))
    if not disagreement(parts, other.kept, system.discrete) <= SAME_UNSTABLE:
        return infinite_error(UNSTABLE_PARTS), problem.norm
    if objective.hull.transient and math.isinf(error):
        return infinite_error("the final value of their step responses"), problem.norm
    if objective.zero and error <= 2 * objective.size + objective.noise:
        error = 0.0
    return float(finite(error * problem.unit)), problem.norm
