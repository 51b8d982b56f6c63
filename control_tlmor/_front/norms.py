"""The time-limited H2 norm of a system, and of a difference."""

from __future__ import annotations

import math
from typing import Any

import numpy as np

from .._dense.horizon import Horizon
from .._dense.realization import EPS, Array, magnitude
from .._host.guard import computing, finite, warn
from .._host.progress import progress_bar
from .._input import arguments
from .._input.arguments import Tau
from .._input.systems import System, SystemLike, as_pair, as_system
from .._run.problem import Problem, settled

# A projection is refined to this share of the error that it is to measure, and the user is
# warned if it stays above that one.
ERROR_AIM, ERROR_ACCEPTED = 1e-4, 1e-2
# Two feedthroughs this close differ by the rounding of a conversion.
SAME_FEEDTHROUGH = 16 * EPS


def tl_norm(sys: SystemLike, tau: Tau) -> float:
    """Compute the time-limited H2 norm.

    Its square is the integral over the horizon of the squared Frobenius norm of
    the impulse response. In discrete time, with N whole steps in `tau`, it is
    ``|D|² + sum(|C A^(k-1) B|² for k = 1..N)``.

    Parameters
    ----------
    sys : LTI system
        Any system that `tl_balred` takes.
    tau : float or (float, float)
        The horizon, as for `tl_balred`. A window that opens after zero leaves D
        out, so that the squared norms of adjoining windows add up.

    Returns
    -------
    float
        The norm.

    Raises
    ------
    TypeError, ValueError
        As for `tl_balred`.

    Warns
    -----
    UserWarning
        If the norm is infinite because a continuous system has a nonzero D.

    See Also
    --------
    tl_error : The norm of a difference.

    Examples
    --------
    >>> round(ct.tl_norm(ct.tf(1, [1, 0, 0]), tau=3) ** 2, 10)  # τ³ / 3
    9.0
    """
    system = as_system(sys)
    horizon = arguments.horizon(tau, system.dt, allow_empty=True)
    direct = _direct_part(system.D, tau, horizon, "sys has a direct feedthrough, D != 0")
    if not horizon.length or math.isinf(direct):
        return direct
    with computing():
        problem = settled(system, horizon)
        return float(finite(math.hypot(problem.full.norm * problem.units.norm, direct)))


def tl_error(sys: SystemLike, rsys: SystemLike, tau: Tau, *, relative: bool = False) -> float:
    """Compute the time-limited H2 norm of ``sys - rsys``, without cancellation.

    The responses are subtracted before anything is squared, so relative errors
    down to about 1e-13 have correct digits.

    Parameters
    ----------
    sys, rsys : LTI system
        A system and a model of it, with the same inputs, outputs and time base.
    tau : float or (float, float)
        The horizon, as for `tl_balred`.
    relative : bool, default False
        Divide by the norm of `sys`. In continuous time that norm is taken
        without D.

    Returns
    -------
    float
        The error.

    Raises
    ------
    TypeError, ValueError
        As for `tl_balred`; if the two systems do not match; or if a relative
        error is asked for and only `sys` is zero.

    Warns
    -----
    UserWarning
        If the error is infinite because two continuous systems differ in D.

    Examples
    --------
    >>> G = ct.tf(1, [1, 1])
    >>> print(f"{ct.tl_error(G, (1 + 1e-10) * G, tau=2, relative=True):.3e}")
    1.000e-10
    """
    system, reduced = as_pair(sys, rsys, "rsys")
    horizon = arguments.horizon(tau, system.dt, allow_empty=True)
    relative = arguments.flag(relative, "relative")
    gap = system.D - reduced.D
    gap[abs(gap) <= SAME_FEEDTHROUGH * abs(system.D)] = 0
    error = _direct_part(gap, tau, horizon, "sys and rsys differ in their feedthrough D")
    if math.isinf(error):
        return error
    if horizon.length:
        with computing():
            dynamic, norm = _dynamic_error(system, reduced, horizon)
            error = float(finite(math.hypot(error, dynamic)))
    else:
        norm = _direct_part(system.D, tau, horizon, "")
    if relative and error and not norm:
        raise ValueError("sys is zero on this horizon, so no error is relative to it")
    return error / norm if relative and error else error


def _direct_part(D: Array, tau: Any, horizon: Horizon, cause: str) -> float:
    """What a feedthrough adds to a norm."""
    if (np.ndim(tau) and np.ravel(tau)[0] > 0) or not D.any():
        return 0.0
    if horizon.discrete:
        return magnitude(D)
    warn(f"{cause}, so the H2 norm is infinite: the impulse response holds an impulse")
    return math.inf


def _dynamic_error(system: System, reduced: System, horizon: Horizon) -> tuple[float, float]:
    """The distance between the strictly proper parts, and the norm of the system."""
    other = settled(reduced, horizon, name="rsys")
    model = other.units.external(other.full.model)
    with progress_bar("Projecting") as bar:
        problem = Problem(system, horizon, tick=bar.tick)
        while True:
            error = problem.full.distance(problem.units.internal(model))
            if problem.zero or not problem.refine(ERROR_AIM * min(error / problem.full.norm, 1)):
                break
    problem.warn_unless(ERROR_ACCEPTED * error)
    if problem.zero and error <= 2 * problem.full.norm + problem.full.noise:
        error = 0.0
    return error * problem.units.norm, problem.norm
