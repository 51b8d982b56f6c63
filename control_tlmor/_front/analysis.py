"""Norms, errors, Gramians, singular values and the time-limited transfer function."""

from __future__ import annotations

import math
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .._dense.balancing import time_limited
from .._dense.gramians import gramian
from .._dense.horizon import Horizon
from .._dense.realization import EPS, Array, magnitude, triangle
from .._dense.transfer import transfer_function
from .._sparse.krylov import Goal
from . import arguments
from .arguments import Tau
from .coordinates import with_state
from .guard import computing, finite, warn
from .problem import MOST_DENSE_STATES, Problem
from .progress import progress_bar
from .systems import System, SystemLike, as_pair, as_system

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
        problem = _settled(system, horizon)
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


def tl_gram(sys: SystemLike, type: str, tau: Tau) -> Array:
    """Compute a time-limited Gramian, or a factor of it.

    Parameters
    ----------
    sys : LTI system
        Any system that `tl_balred` takes. The state of a transfer function is
        that of ``control.ss(sys)``.
    type : {"c", "o", "cf", "of"}
        The controllability or observability Gramian, or a factor of it.
    tau : float or (float, float)
        The horizon, as for `tl_balred`.

    Returns
    -------
    ndarray
        The Gramian W, or R with ``W = R.T @ R``. As from `control.gram`, R is
        square and upper triangular, except that for a sparse system it has only
        as many rows as its numerical rank. With a mass matrix, W is the Gramian
        of ``(inv(E) A, inv(E) B, C)``.

    Raises
    ------
    TypeError, ValueError
        As for `tl_balred`, and if "c" or "o" is asked of a sparse system or of
        one with more than 4000 states.

    Examples
    --------
    >>> double_integrator = ct.ss([[0, 1], [0, 0]], [[0], [1]], [[1, 0]], 0)
    >>> ct.tl_gram(double_integrator, "c", tau=3)
    array([[9. , 4.5],
           [4.5, 3. ]])
    """
    system = as_system(sys)
    kind = arguments.choice(type, "type", ("c", "o", "cf", "of"))
    horizon = arguments.horizon(tau, system.dt)
    n = system.order
    if len(kind) == 1 and (system.sparse or n > MOST_DENSE_STATES):
        raise ValueError(
            f"type={kind!r} would be a dense {n:,} x {n:,} matrix, which is not formed for a "
            f"sparse system or past the limit of {MOST_DENSE_STATES:,} states: use '{kind}f'"
        )
    with computing():
        system = with_state(sys, system, horizon, "sys")
        n, E = system.order, system.E
        if kind[0] == "o":
            system = replace(system, A=system.A.T, B=system.C.T, E=None if E is None else E.T)
        # Every state counts, seen by an output or not.
        system = replace(system, C=np.ones((1, n)))
        problem = _settled(system, horizon, Goal.STATE, keep_dense=True)
        full, units = problem.full, problem.units
        if len(kind) == 1:
            W = finite(units.lift(units.lift(gramian(full), n).T, n))
            return np.asarray(W / 2 + W.T / 2)
        order = problem.projection.model.order if problem.projection else n
        R = triangle(finite(units.lift(full.factor, order)).T)
        if problem.projection:
            Z = problem.projection.lift(R.T)
            return np.asarray(E.T @ Z if kind == "of" and E is not None else Z).T
        R = np.pad(R, ((0, n - len(R)), (0, 0)))
        return np.asarray(R * np.where(R.diagonal() < 0, -1, 1)[:, None])


def tl_hsvd(sys: SystemLike, tau: Tau) -> Array:
    """Compute the time-limited Hankel singular values.

    Parameters
    ----------
    sys : LTI system
        Any system that `tl_balred` takes.
    tau : float or (float, float)
        The horizon, as for `tl_balred`.

    Returns
    -------
    ndarray
        The square roots of the eigenvalues of the product of the two Gramians,
        largest first. There is one for each state, or for a sparse system one
        for each state of its projection. Those below about 1e-14 of the largest
        (1e-10 after a projection) are noise, and may be returned as zero.

    Raises
    ------
    TypeError, ValueError
        As for `tl_balred`.

    See Also
    --------
    tl_hsv_plot : A picture of them.

    Examples
    --------
    >>> ct.tl_hsvd(ct.tf(1, [1, 0]), tau=2).round(10)
    array([2.])
    """
    system = as_system(sys)
    horizon = arguments.horizon(tau, system.dt)
    with computing():
        problem = _settled(system, horizon, Goal.HANKEL)
        values = finite(time_limited(problem.full).values * problem.units.gain)
    count = problem.full.model.order if system.sparse else system.order
    return np.pad(values[:count], (0, max(count - len(values), 0)))


def tl_evalfr(
    sys: SystemLike,
    s: ArrayLike,
    tau: Tau,
    *,
    derivative: bool = False,
    squeeze: bool | None = None,
) -> Any:
    """Evaluate the time-limited transfer function.

    It is the Laplace transform (in discrete time, the z-transform) of the impulse
    response cut off outside the horizon; on ``[0, tau]``,
    ``C (sI - A)^-1 (I - exp(-s tau) exp(A tau)) B + D``. On a finite horizon it has
    no poles, and it is as accurate at the poles of `sys` as anywhere else.

    Parameters
    ----------
    sys : LTI system
        Any system that `tl_balred` takes.
    s : complex or 1-D array_like of complex
        The point or points; in discrete time, values of z.
    tau : float or (float, float)
        The horizon, as for `tl_balred`. A window that opens after zero leaves D out.
    derivative : bool, default False
        Also return the derivative with respect to `s`.
    squeeze : bool, optional
        As for `control.evalfr`: by default a SISO system's values lose the output
        and input axes; True drops all axes of length one, and False none.

    Returns
    -------
    H : complex or ndarray
        The values, indexed by output, input and point.
    dH : complex or ndarray
        Their derivatives; only with `derivative`.

    Raises
    ------
    TypeError, ValueError
        As for `tl_balred`, and if a value overflows.

    Examples
    --------
    >>> H, dH = ct.tl_evalfr(ct.tf(1, [1, 1]), -1, tau=3, derivative=True)  # at the pole
    >>> print(f"{H.real:.6f} {dH.real:.6f}")
    3.000000 -4.500000
    """
    system = as_system(sys)
    horizon = arguments.horizon(tau, system.dt)
    derivative = arguments.flag(derivative, "derivative")
    squeeze = None if squeeze is None else arguments.flag(squeeze, "squeeze")
    points = arguments.points(s)
    if horizon.discrete and not points.all():
        raise ValueError("s must not be 0 in discrete time, where H is a polynomial in 1/z")
    with computing():
        problem = _settled(system, horizon)
        time, gain = problem.units.time, problem.units.gain
        values = np.empty((2, *system.D.shape, points.size), complex)
        for k, point in enumerate(points.ravel()):
            try:
                values[..., k] = finite(transfer_function(problem.full, point * time))
            except (OverflowError, np.linalg.LinAlgError):
                raise ValueError(
                    f"the transfer function overflows at s = {point:g}: choose a shorter, finite "
                    "tau or a point further from the poles' side of the plane"
                ) from None
        H = finite(gain * values[0] + (0 if horizon.start else system.D[:, :, None]))
        results = [H, finite(gain * time * values[1])] if derivative else [H]
    results = [M.reshape(*system.D.shape, *points.shape) for M in results]
    if squeeze or (squeeze is None and system.D.size == 1):
        results = [(np.squeeze(M) if squeeze else M[0, 0])[()] for M in results]
    return tuple(results) if derivative else results[0]


def _settled(
    system: System, horizon: Horizon, goal: Goal = Goal.RESPONSE, keep_dense: bool = False
) -> Problem:
    with progress_bar("Projecting") as bar:
        return Problem(system, horizon, goal, bar.tick, keep_dense=keep_dense).settle()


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
    other = Problem(reduced, horizon, name="rsys").settle()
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
