"""Time-limited Gramians and Hankel singular values."""

from __future__ import annotations

from typing import Literal

import numpy as np

from ..._host.guard import computing, finite
from ..._input import arguments, matrices
from ..._input.arguments import Tau
from ..._input.systems import System, SystemLike, as_system
from ..._linalg.floats import Array
from ..._lti.balancing import time_limited
from ..._lti.criterion import Criterion
from ..._lti.requirements import Goal, Requirements
from ..._reduction.projected import MOST_DENSE_STATES
from ..._reduction.route import settled
from ..._reduction.state_gramians import state_factor, state_gramian
from ..calls import helpful
from .coordinates import with_state


@helpful
def tl_gram(sys: SystemLike, type: Literal["c", "o", "cf", "of"], tau: Tau) -> Array:
    """Compute a time-limited Gramian, or a factor of it.

    Parameters
    ----------
    sys : LTI system
        Any system that `tl_balred` takes. The state of a transfer function is
        that of ``control.ss(sys)``. A continuous-time pair ``(A, B)`` will do
        for "c" and "cf", and ``(A, C)`` for "o" and "of".
    type : {"c", "o", "cf", "of"}
        The controllability or observability Gramian, or a factor of it.
    tau : float, (float, float) or list of such pairs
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
    kind = arguments.choice(type, "type", ("c", "o", "cf", "of"))
    system = as_system(_completed(sys, kind))
    criterion = Criterion(arguments.intervals(tau, system.dt))
    n = system.order
    if len(kind) == 1 and (system.sparse or n > MOST_DENSE_STATES):
        raise ValueError(
            f"type={kind!r} would be a dense {n:,} x {n:,} matrix, which is not formed for a "
            f"sparse system or past the limit of {MOST_DENSE_STATES:,} states: use '{kind}f'"
        )
    with computing():
        system = with_state(sys, system, criterion, "sys")
        if len(kind) == 1:
            return state_gramian(system, criterion, observed=kind == "o")
        Z = state_factor(system, criterion, observed=kind == "of")
        if system.sparse or system.order > MOST_DENSE_STATES:
            return np.asarray(system.E.T @ Z if kind == "of" and system.E is not None else Z).T
        R = np.pad(Z.T, ((0, system.order - Z.shape[1]), (0, 0)))
        return np.asarray(R * np.where(R.diagonal() < 0, -1, 1)[:, None])


def _completed(sys: SystemLike, kind: str) -> SystemLike:
    """A pair (A, B) or (A, C) with a stand-in for the matrix that its Gramian does not use."""
    if not (isinstance(sys, tuple | list) and len(sys) == 2):
        return sys
    A = matrices.square(sys[0], "sys: A")
    ones = np.ones(A.shape[0])
    return (A, sys[1], ones) if kind[0] == "c" else (A, ones, sys[1])


@helpful
def tl_hsvd(sys: SystemLike, tau: Tau) -> Array:
    """Compute the time-limited Hankel singular values.

    Parameters
    ----------
    sys : LTI system
        Any system that `tl_balred` takes.
    tau : float, (float, float) or list of such pairs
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
    return hankel_values(system, Criterion(arguments.intervals(tau, system.dt)))[0]


def hankel_values(system: System, criterion: Criterion, ordinary_too: bool = False) -> list[Array]:
    """The (n,) values on the horizon and then, if asked for, any ordinary ones."""
    with computing():
        problem = settled(
            system, Requirements(criterion, Goal.HANKEL, ordinary=ordinary_too)
        ).problem
        full, horizons = problem.full, [[span.full for span in problem.objective.intervals]]
        if ordinary_too and problem.stable:
            horizons.append([full.on(0, np.inf)])
        curves = [finite(time_limited(*parts).values * problem.units.gain) for parts in horizons]
    count = full.model.order if system.sparse else system.order
    return [np.pad(values[:count], (0, max(count - len(values), 0))) for values in curves]
