"""The time-limited two-sided iteration."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any, Literal, overload

import control as ct

from ..._host.progress import progress_bar
from ..._input import arguments
from ..._input.arguments import Order, OrderList, Orders, Tau
from ..._input.request import with_init
from ..._input.systems import System, SystemLike
from ..._reduction.solve import projected_if_large, solve
from .. import options
from ..calls import helpful
from ..options import Keep
from . import methods
from .info import ReductionInfo
from .report import Reporting, ReportOptions, report
from .watcher import Watcher

if TYPE_CHECKING:
    from typing_extensions import Unpack


class _Options(ReportOptions, total=False):
    tol: float | None
    scale: bool
    keep: Keep | None
    init: Literal["balred"] | SystemLike
    maxiter: int | None
    rtol: float | None


@overload
def tl_tsia(
    sys: SystemLike,
    r: OrderList,
    tau: Tau,
    *,
    full_output: Literal[False] = ...,
    **others: Unpack[_Options],
) -> list[ct.StateSpace]: ...
@overload
def tl_tsia(
    sys: SystemLike,
    r: OrderList,
    tau: Tau,
    *,
    full_output: Literal[True],
    **others: Unpack[_Options],
) -> tuple[list[ct.StateSpace], list[ReductionInfo]]: ...
@overload
def tl_tsia(
    sys: SystemLike,
    r: Order | None = ...,
    tau: Tau | None = ...,
    *,
    full_output: Literal[False] = ...,
    **others: Unpack[_Options],
) -> ct.StateSpace: ...
@overload
def tl_tsia(
    sys: SystemLike,
    r: Order | None = ...,
    tau: Tau | None = ...,
    *,
    full_output: Literal[True],
    **others: Unpack[_Options],
) -> tuple[ct.StateSpace, ReductionInfo]: ...
@overload
def tl_tsia(
    sys: SystemLike,
    r: Orders | None = ...,
    tau: Tau | None = ...,
    *,
    full_output: bool,
    **others: Unpack[_Options],
) -> Any: ...
@helpful
def tl_tsia(
    sys: SystemLike,
    r: Orders | None = None,
    tau: Tau | None = None,
    *,
    tol: float | None = None,
    init: Literal["balred"] | SystemLike = "balred",
    maxiter: int | None = None,
    rtol: float | None = None,
    keep: Keep | None = None,
    scale: bool = False,
    name: str | None = None,
    full_output: bool = False,
    warn_unstable: bool = True,
    progress: bool | None = None,
) -> Any:
    """Reduce a system by the time-limited two-sided iteration (TL-TSIA) [1]_.

    Each iteration projects on the ranges of the cross Gramians of the system and
    the last model. It is no descent method, and often diverges or cycles. Then
    the best iterate is returned, which is never worse than the start.

    Parameters
    ----------
    sys : LTI system
        As for `tl_balred`.
    r : int or list of int, optional
        The order, or a list of orders. With `tol`, the largest order allowed.
    tau : float or (float, float)
        The horizon, as for `tl_balred`. ``np.inf`` gives the ordinary TSIA.
    tol : float, optional
        Return the smallest order whose relative error is at most `tol`.
    init : "balred" or LTI system, default "balred"
        The start: TL-BT, or a model of order `r`.
    maxiter : int, default 100
        The most iterations.
    rtol : float, default 1e-6
        The iteration has converged when it moves the model by less than this
        share of the error.
    keep, scale, name, full_output, warn_unstable, progress
        As for `tl_balred`.

    Returns
    -------
    rsys : StateSpace or list of StateSpace
        The model, with the D, time base and signal names of `sys`.
    info : ReductionInfo or list of ReductionInfo
        Only with `full_output`.

    Raises
    ------
    TypeError, ValueError
        As for `tl_balred`.

    Warns
    -----
    ConvergenceWarning
        If the iteration does not converge, or misses `tol`. The others are those of `tl_balred`.

    See Also
    --------
    tl_h2opt : A descent method for the same error.

    References
    ----------
    .. [1] P. Goyal and M. Redmann, "Time-limited H2-optimal model order reduction",
       2019. doi:10.1016/j.amc.2019.02.065

    Examples
    --------
    >>> G = control_tlmor.models.heat(100)
    >>> rsys, info = ct.tl_tsia(G, 3, tau=1, full_output=True)
    >>> info.converged, info.error < info.initial_error
    (True, True)
    """
    system, request, start = with_init(sys, r, tol, init)
    horizon = arguments.horizon(tau, system.dt, "tl_tsia")
    system, criterion, _ = options.posed(system, (horizon,), scale=scale, keep=keep)
    if isinstance(start, System):
        start = start.in_units_of(system)
    chosen = methods.tsia(start, maxiter, rtol)
    reporting = Reporting.checked(name, full_output, warn_unstable, progress)

    with (
        progress_bar(f"Reducing ({chosen.name})", reporting.progress) as bar,
        projected_if_large(system, criterion, [chosen], bar.tick) as source,
    ):
        solution = solve(source, chosen, request, Watcher(chosen, bar))
    return report(solution, reporting)
