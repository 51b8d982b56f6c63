"""The gradient of the squared error, and the Fréchet derivative that it rests on."""

from __future__ import annotations

from typing import Any

from numpy.typing import ArrayLike

from .._dense import frechet
from .._dense.gradient import cost_and_gradient
from .._dense.realization import Array, Realization, balancing_units
from . import arguments, matrices
from .arguments import Tau
from .coordinates import with_state
from .guard import computing, finite
from .problem import Problem
from .systems import SystemLike, as_pair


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
        problem, model = posed_pair(sys, rsys, tau, own_state=True)
        units, sizes = problem.units, balancing_units(model.A)
        dA, dB, dC = cost_and_gradient(problem.full, model.scaled(sizes))[1]
        # A gradient transforms contrariwise to the matrix that it belongs to.
        dA, dB, dC = Realization(dA, dB, dC).scaled(sizes)
        return (
            finite(dA * (units.norm * units.time) * units.norm),
            finite(dB * (units.norm / units.input) * units.norm),
            finite(dC * (units.norm / units.output) * units.norm),
        )


def posed_pair(
    sys: SystemLike, rsys: SystemLike, tau: Tau, own_state: bool
) -> tuple[Problem, Realization]:
    """The problem of a system, and a checked model of it in the problem's units."""
    system, reduced = as_pair(sys, rsys, "rsys")
    horizon = arguments.horizon(tau, system.dt)
    if reduced.sparse:
        raise TypeError("rsys must be a dense model, not a SparseStateSpace")
    if own_state:
        reduced = with_state(rsys, reduced, horizon, "rsys")
    Problem(reduced, horizon, keep_dense=True, name="rsys")  # refuses one that overflows
    problem = Problem(system, horizon).settle()
    return problem, problem.units.internal(reduced.realization())


def expm_frechet(A: ArrayLike, E: ArrayLike, tau: float = 1.0) -> Array:
    """Compute the derivative of ``exp(A tau)`` with respect to A in the direction E.

    Parameters
    ----------
    A, E : (n, n) array_like
        Real matrices: the point and the direction.
    tau : float, default 1
        A positive time.

    Returns
    -------
    (n, n) ndarray
        The limit of ``(exp((A + h E) tau) - exp(A tau)) / h`` as h goes to zero.

    Raises
    ------
    TypeError, ValueError
        If the matrices are not real, finite, square and of one size, or the
        result overflows.

    See Also
    --------
    expm_frechet_adjoint

    Examples
    --------
    >>> control_tlmor.expm_frechet([[0.0]], [[1.0]], tau=3).round(10)
    array([[3.]])
    """
    with computing():
        return finite(frechet.derivative(*_checked(A, E, "E", tau)))


def expm_frechet_adjoint(A: ArrayLike, G: ArrayLike, tau: float = 1.0) -> Array:
    """Apply the adjoint of `expm_frechet`.

    If G is the gradient of a function with respect to ``exp(A tau)``, this is its
    gradient with respect to A.

    Parameters
    ----------
    A, G : (n, n) array_like
        Real matrices.
    tau : float, default 1
        A positive time.

    Returns
    -------
    (n, n) ndarray
        The matrix X with ``sum(X * E) == sum(G * expm_frechet(A, E, tau))`` for all E.

    Raises
    ------
    TypeError, ValueError
        As for `expm_frechet`.

    Examples
    --------
    >>> A, E, G = np.random.default_rng(0).normal(size=(3, 4, 4))
    >>> forward = np.sum(G * control_tlmor.expm_frechet(A, E, 0.5))
    >>> bool(np.isclose(forward, np.sum(E * control_tlmor.expm_frechet_adjoint(A, G, 0.5))))
    True
    """
    with computing():
        return finite(frechet.adjoint(*_checked(A, G, "G", tau)))


def _checked(A: Any, other: Any, name: str, tau: Any) -> tuple[Array, Array, float]:
    A = matrices.dense(matrices.square(A, "A"), "A")
    other = matrices.dense(matrices.matching(other, len(A), name, "A"), name)
    return A, other, arguments.positive(tau, "tau")
