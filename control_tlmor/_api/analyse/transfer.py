"""The time-limited transfer function."""

from __future__ import annotations

from typing import Any

import control as ct
import numpy as np
from numpy.typing import ArrayLike

from ..._host.guard import computing, finite
from ..._input import arguments
from ..._input.arguments import Tau
from ..._input.systems import SystemLike, as_system
from ..._lti.criterion import Criterion
from ..._lti.transfer import transfer_function
from ..._reduction.route import settled
from ..calls import helpful


@helpful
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
        As for `control.evalfr`: True drops all axes of length one, False none, and
        None the output and input axes of a SISO system. The default is
        ``control.config.defaults["control.squeeze_frequency_response"]``.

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
    horizon = arguments.horizon(tau, system.dt, "tl_evalfr")
    derivative = arguments.flag(derivative, "derivative")
    if squeeze is None:
        squeeze = ct.config.defaults["control.squeeze_frequency_response"]
    squeeze = arguments.optional_flag(squeeze, "squeeze")
    points = arguments.points(s)
    if horizon.discrete and not points.all():
        raise ValueError("s must not be 0 in discrete time, where H is a polynomial in 1/z")
    with computing():
        problem = settled(system, Criterion((horizon,))).problem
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
        H = finite(gain * values[0] + (system.D[:, :, None] if horizon.direct else 0))
        results = [H, finite(gain * time * values[1])] if derivative else [H]
    results = [M.reshape(*system.D.shape, *points.shape) for M in results]
    if squeeze or (squeeze is None and system.D.size == 1):
        results = [(np.squeeze(M) if squeeze else M[0, 0])[()] for M in results]
    return tuple(results) if derivative else results[0]
