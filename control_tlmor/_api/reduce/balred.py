"""Time-limited balanced truncation."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any, Literal, overload

import control as ct

from ..._host.progress import progress_bar
from ..._input import arguments
from ..._input.arguments import Order, OrderList, Orders, Tau
from ..._input.request import Request
from ..._input.systems import SystemLike, as_system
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
    scale: bool
    keep: Keep | None
    tol: float | None
    method: Literal["truncate", "matchdc"]
    stable: bool


@overload
def tl_balred(
    sys: SystemLike,
    r: OrderList,
    tau: Tau,
    *,
    full_output: Literal[False] = ...,
    **others: Unpack[_Options],
) -> list[ct.StateSpace]: ...
@overload
def tl_balred(
    sys: SystemLike,
    r: OrderList,
    tau: Tau,
    *,
    full_output: Literal[True],
    **others: Unpack[_Options],
) -> tuple[list[ct.StateSpace], list[ReductionInfo]]: ...
@overload
def tl_balred(
    sys: SystemLike,
    r: Order | None = ...,
    tau: Tau | None = ...,
    *,
    full_output: Literal[False] = ...,
    **others: Unpack[_Options],
) -> ct.StateSpace: ...
@overload
def tl_balred(
    sys: SystemLike,
    r: Order | None = ...,
    tau: Tau | None = ...,
    *,
    full_output: Literal[True],
    **others: Unpack[_Options],
) -> tuple[ct.StateSpace, ReductionInfo]: ...
@overload
def tl_balred(
    sys: SystemLike,
    r: Orders | None = ...,
    tau: Tau | None = ...,
    *,
    full_output: bool,
    **others: Unpack[_Options],
) -> Any: ...
@helpful
def tl_balred(
    sys: SystemLike,
    r: Orders | None = None,
    tau: Tau | None = None,
    *,
    tol: float | None = None,
    method: Literal["truncate", "matchdc"] = "truncate",
    stable: bool = False,
    keep: Keep | None = None,
    scale: bool = False,
    name: str | None = None,
    full_output: bool = False,
    warn_unstable: bool = True,
    progress: bool | None = None,
) -> Any:
    """Reduce a system by time-limited balanced truncation (TL-BT) [1]_.

    Parameters
    ----------
    sys : LTI system
        A `StateSpace`, `TransferFunction`, `SparseStateSpace`, `scipy.signal`
        system or tuple ``(A, B, C[, D])``, continuous or discrete, stable or not.
    r : int or list of int, optional
        The order, or a list of orders. With `tol`, the largest order allowed.
    tau : float, (float, float) or list of such pairs
        The horizon ``[0, tau]``, a window ``(t0, t1)`` or several windows: in
        seconds, or in steps if ``dt=True``. ``np.inf`` gives ordinary balanced
        truncation.
    tol : float, optional
        Return the smallest order whose relative error is at most `tol`. With "matchdc"
        that is the error of the step response.
    method : {"truncate", "matchdc"}, default "truncate"
        "matchdc" keeps the DC gain by holding the removed states at rest. That
        changes D, so in continuous time the impulse responses differ by an
        impulse and the error is infinite unless the window opens after zero.
        Judge it by ``info.step_error``.
    stable : bool, default False
        Use the modified Gramians of Gugercin and Antoulas [2]_, which give a
        stable model of a stable system at some loss of accuracy.
    keep : "unstable", optional
        Put the part of the system with poles on or beyond the stability boundary
        into the model unchanged, and reduce the rest. That part counts toward `r`.
        ``tau=np.inf`` implies it, and errors then refer to the stable part.
    scale : bool, default False
        Give every input and output an equal say, as for `tl_h2opt`.
    name : str, optional
        The name of the model.
    full_output : bool, default False
        Also return a `ReductionInfo`.
    warn_unstable : bool, default True
        Warn if a stable system gets an unstable model, or if a model has lost an
        unstable pole of the system.
    progress : bool, optional
        Show a progress bar. By default a long call shows one on a terminal or
        in a notebook.

    Returns
    -------
    rsys : StateSpace or list of StateSpace
        The model, with the time base, signal names and (unless "matchdc") the
        D of `sys`. A list of orders gives a list.
    info : ReductionInfo or list of ReductionInfo
        Only with `full_output`.

    Raises
    ------
    TypeError, ValueError
        If an argument is not valid, the response overflows on the horizon, `r` is
        less than what `keep` takes, or `stable` is used with an unstable system and
        without `keep`.

    Warns
    -----
    StabilityWarning
        As `warn_unstable` says.
    OrderWarning
        If the model has fewer than `r` states, because no more are of use.
    ConvergenceWarning
        If it misses `tol`.
    PoorModelWarning
        If "matchdc" spoils the step response, or stronger signals drown a weak one.
    UncertaintyWarning
        If rounding makes the result or its DC gain uncertain.

    See Also
    --------
    tl_h2opt : A more accurate model of the same order.
    tl_hsvd : The singular values by which states are kept.

    References
    ----------
    .. [1] W. Gawronski and J.-N. Juang, "Model reduction in limited time and
       frequency intervals", 1990. doi:10.1080/00207729008910366
    .. [2] S. Gugercin and A. C. Antoulas, "A survey of model reduction by balanced
       truncation and some new results", International Journal of Control 77, 2004.
       doi:10.1080/00207170410001713448

    Examples
    --------
    >>> G = control_tlmor.models.heat(100)
    >>> [rsys.nstates for rsys in ct.tl_balred(G, [2, 4], tau=1)]
    [2, 4]
    >>> ct.tl_error(G, ct.tl_balred(G, tau=1, tol=1e-4), 1, relative=True) <= 1e-4
    True
    """
    system, chosen = as_system(sys), methods.balred(method, stable)
    request, intervals = Request.checked(r, tol, system), arguments.intervals(tau, system.dt)
    system, criterion, _ = options.posed(system, intervals, scale=scale, keep=keep, stable=stable)
    reporting = Reporting.checked(name, full_output, warn_unstable, progress)

    with (
        progress_bar(f"Reducing ({chosen.name})", reporting.progress) as bar,
        projected_if_large(system, criterion, [chosen], bar.tick) as source,
    ):
        solution = solve(source, chosen, request, Watcher(chosen, bar))
    return report(solution, reporting)
