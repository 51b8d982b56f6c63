"""The gradient of the squared error."""

from __future__ import annotations

from ..._host.guard import computing, finite
from ..._input import arguments
from ..._input.arguments import Tau
from ..._input.systems import SystemLike, as_pair
from ..._linalg.floats import Array
from ..._linalg.scaling import balancing_units
from ..._lti.criterion import Criterion
from ..._lti.gradient import cost_and_gradient
from ..._lti.realization import Realization
from ..._lti.requirements import Requirements
from ..._reduction.problem import Problem
from ..._reduction.route import settled, source_of
from ..calls import helpful
from .coordinates import with_state


@helpful
def tl_gradient(sys: SystemLike, rsys: SystemLike, tau: Tau) -> tuple[Array, Array, Array]:
    """Compute the gradient of the squared time-limited H2 error (the paper's Theorem 1).

    It is right for any `rsys`: one that is unstable, is not diagonalisable, or has
    a pole that mirrors one of `sys`.

    Parameters
    ----------
    sys, rsys : LTI system
        A system and a model of it. The state of a transfer function `rsys` is
        that of ``control.ss(rsys)``. Their D terms play no part.
    tau : float or (float, float)
        The horizon, as for `tl_balred`.

    Returns
    -------
    dA, dB, dC : ndarray
        The gradients of ``tl_error(sys, rsys, tau) ** 2`` with respect to the
        A, B and C of `rsys`.

    Raises
    ------
    TypeError, ValueError
        As for `tl_error`.

    See Also
    --------
    tl_optimality : The same information, scaled and readable.

    Examples
    --------
    The error of ``c / s`` as a model of ``1 / s`` is ``(c - 1)² tau``:

    >>> dA, dB, dC = ct.tl_gradient(ct.ss(0, 1, 1, 0), ct.ss(0, 1, 3, 0), tau=5)
    >>> dC.round(10)
    array([[20.]])
    """
    with computing():
        problem, model = prepared_pair(sys, rsys, tau, own_state=True)
        units, sizes = problem.units, balancing_units(model.A)
        dA, dB, dC = cost_and_gradient(problem.full, model.scaled(sizes))[1]
        # A gradient transforms contrariwise to the matrix that it belongs to.
        dA, dB, dC = Realization(dA, dB, dC).scaled(sizes)
        return (
            finite(dA * (units.norm * units.time) * units.norm),
            finite(dB * (units.norm / units.input) * units.norm),
            finite(dC * (units.norm / units.output) * units.norm),
        )


def prepared_pair(
    sys: SystemLike, rsys: SystemLike, tau: Tau, own_state: bool
) -> tuple[Problem, Realization]:
    """The problem of a system, and a checked model of it in the problem's units."""
    system, reduced = as_pair(sys, rsys, "rsys")
    criterion = Criterion(
        (arguments.horizon(tau, system.dt, "tl_gradient" if own_state else "tl_optimality"),)
    )
    if reduced.sparse:
        raise TypeError("rsys must be a dense model, not a SparseStateSpace")
    if own_state:
        reduced = with_state(rsys, reduced, criterion, "rsys")
    # This refuses a model whose own response overflows.
    source_of(reduced, Requirements(criterion), keep_dense=True, name="rsys")
    problem = settled(system, criterion).problem
    return problem, problem.units.internal(reduced.realization())
