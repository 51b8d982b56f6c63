"""Time-limited Gramians and Hankel singular values."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from .._dense.balancing import time_limited
from .._dense.gramians import gramian
from .._dense.realization import Array, triangle
from .._host.guard import computing, finite
from .._input import arguments
from .._input.arguments import Tau
from .._input.systems import SystemLike, as_system
from .._run.coordinates import with_state
from .._run.problem import MOST_DENSE_STATES, settled
from .._sparse.krylov import Goal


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
        problem = settled(system, horizon, Goal.STATE, keep_dense=True)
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
        problem = settled(system, horizon, Goal.HANKEL)
        values = finite(time_limited(problem.full).values * problem.units.gain)
    count = problem.full.model.order if system.sparse else system.order
    return np.pad(values[:count], (0, max(count - len(values), 0)))
