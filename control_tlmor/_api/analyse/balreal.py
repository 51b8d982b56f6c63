"""The time-limited balanced realisation."""

from __future__ import annotations

import control as ct
import numpy as np

from ..._host.guard import computing, finite
from ..._input import arguments
from ..._input.arguments import Tau
from ..._input.systems import SystemLike, as_system
from ..._linalg.floats import Array
from ..._lti.balancing import Balancing
from ..._lti.criterion import Criterion
from ..._lti.realization import Realization
from ..._reduction.state_gramians import state_factor
from ..calls import helpful
from .coordinates import with_state

# A projection's Gramians are good to 1e-10, so singular values below this share are its errors.
PROJECTION_NOISE = 1e-9


@helpful
def tl_balreal(sys: SystemLike, tau: Tau) -> tuple[ct.StateSpace, Array, Array, Array]:
    """Compute the time-limited balanced realisation [1]_, and the maps to and from its state.

    Both of its Gramians on the horizon are ``diag(values)``. Its leading r states
    are the model of ``tl_balred(sys, r, tau)``, up to a change of their units and
    signs. States whose singular values are rounding errors are left out, so it may
    have fewer states than `sys`.

    Parameters
    ----------
    sys : LTI system
        Any system that `tl_balred` takes. The state of a transfer function is that
        of ``control.ss(sys)``.
    tau : float, (float, float) or list of such pairs
        The horizon, as for `tl_balred`.

    Returns
    -------
    bsys : StateSpace
        The balanced system, with the D, time base and signal names of `sys`.
    values : (k,) ndarray
        The time-limited Hankel singular values of its k states, largest first.
    T : (k, n) ndarray
        The map to its state: ``xb = T @ x``.
    Ti : (n, k) ndarray
        The map back: ``x ≈ Ti @ xb``, with ``T @ Ti`` the identity.

    Raises
    ------
    TypeError, ValueError
        As for `tl_gram`.

    See Also
    --------
    tl_balred, tl_hsvd

    References
    ----------
    .. [1] W. Gawronski and J.-N. Juang, "Model reduction in limited time and
       frequency intervals", 1990. doi:10.1080/00207729008910366

    Examples
    --------
    >>> G = ct.ss([[0, 1], [0, 0]], [[0], [1]], [[1, 0]], 0)
    >>> bsys, values, T, Ti = ct.tl_balreal(G, tau=3)
    >>> np.allclose(ct.tl_gram(bsys, "c", 3), np.diag(values))
    True
    >>> (bsys.C @ T @ [2, 5]).round(10)  # the output in the state (2, 5)
    array([2.])
    """
    system = as_system(sys)
    criterion = Criterion(arguments.intervals(tau, system.dt))
    with computing():
        system = with_state(sys, system, criterion, "sys")
        A, B, C, E = system.A, system.B, system.C, system.E
        Zc, Zo = (state_factor(system, criterion, observed) for observed in (False, True))
        balancing = Balancing(Realization(A, B, C), Zc, Zo if E is None else E.T @ Zo)
        values = balancing.values[: balancing.order]
        if system.sparse:
            values = values[values > PROJECTION_NOISE * values.max(initial=0)]
        Ti, W, left = (M[:, : len(values)] for M in (balancing.V, balancing.W, balancing.left))
        # Rounding leaves the rows of the smallest states a little off the inverse of the columns.
        T, to_equations = (np.linalg.solve(W.T @ Ti, M.T) for M in (W, Zo @ left))
        model = Realization(*map(finite, (to_equations @ (A @ Ti), to_equations @ B, C @ Ti)))
    return system.like(model, system.D, None), values, finite(T), finite(Ti)
