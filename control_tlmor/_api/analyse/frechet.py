"""The Fréchet derivative of exp(Aτ), and its adjoint."""

from __future__ import annotations

from typing import Any

from numpy.typing import ArrayLike

from ..._host.guard import computing, finite
from ..._input import arguments, matrices
from ..._linalg import frechet
from ..._linalg.floats import Array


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
    """Two checked (n, n) matrices, and the time."""
    A = matrices.dense(matrices.square(A, "A"), "A")
    other = matrices.dense(matrices.matching(other, len(A), name, "A"), name)
    return A, other, arguments.positive(tau, "tau")
