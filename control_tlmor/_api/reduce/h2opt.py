"""Reduction to the least time-limited error."""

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
from ..families import StructureName
from ..options import ErrorOptions, Feedthrough, Keep, ModelOptions, ResponseKind, Weight
from . import methods
from .info import ReductionInfo
from .report import Reporting, ReportOptions, report
from .watcher import Callback, Watcher

if TYPE_CHECKING:
    from typing_extensions import Unpack


class _Options(ErrorOptions, ModelOptions, ReportOptions, total=False):
    tail: float | Literal["auto"] | None
    tol: float | None
    init: Literal["balred", "tsia"] | SystemLike | None
    method: Literal["lm", "bfgs"]
    maxiter: int | None
    rtol: float | None
    effort: int | None
    callback: Callback | None


@overload
def tl_h2opt(
    sys: SystemLike,
    r: OrderList,
    tau: Tau,
    *,
    full_output: Literal[False] = ...,
    **others: Unpack[_Options],
) -> list[ct.StateSpace]: ...
@overload
def tl_h2opt(
    sys: SystemLike,
    r: OrderList,
    tau: Tau,
    *,
    full_output: Literal[True],
    **others: Unpack[_Options],
) -> tuple[list[ct.StateSpace], list[ReductionInfo]]: ...
@overload
def tl_h2opt(
    sys: SystemLike,
    r: Order | None = ...,
    tau: Tau | None = ...,
    *,
    full_output: Literal[False] = ...,
    **others: Unpack[_Options],
) -> ct.StateSpace: ...
@overload
def tl_h2opt(
    sys: SystemLike,
    r: Order | None = ...,
    tau: Tau | None = ...,
    *,
    full_output: Literal[True],
    **others: Unpack[_Options],
) -> tuple[ct.StateSpace, ReductionInfo]: ...
@overload
def tl_h2opt(
    sys: SystemLike,
    r: Orders | None = ...,
    tau: Tau | None = ...,
    *,
    full_output: bool,
    **others: Unpack[_Options],
) -> Any: ...
@helpful
def tl_h2opt(
    sys: SystemLike,
    r: Orders | None = None,
    tau: Tau | None = None,
    *,
    tol: float | None = None,
    tail: float | Literal["auto"] | None = None,
    response: ResponseKind | None = None,
    input_weight: Weight = None,
    output_weight: Weight = None,
    scale: bool = False,
    feedthrough: Feedthrough | None = None,
    match_dc: bool = False,
    keep: Keep | None = None,
    init: Literal["balred", "tsia"] | SystemLike | None = None,
    method: Literal["lm", "bfgs"] = "lm",
    maxiter: int | None = None,
    rtol: float | None = None,
    effort: int | None = None,
    stable: bool = False,
    structure: StructureName | None = None,
    callback: Callback | None = None,
    name: str | None = None,
    full_output: bool = False,
    warn_unstable: bool = True,
    progress: bool | None = None,
) -> Any:
    """Find the model of an order with the least time-limited H2 error (TL-H2Opt).

    The problem is that of [1]_. By default the error is that of the impulse
    response, which bounds the output error of every input on the horizon:
    ``max |y - yr| <= error * ||u||_2``. The result is a local minimum, never
    worse than the start, and the same for the same call.

    The options that most calls need come first. The other parameters say what is
    fitted (the weights), what the model must be (`keep` to `feedthrough`), how
    it is sought (`effort` to `rtol`), and what is reported.

    Parameters
    ----------
    sys : LTI system
        A `StateSpace`, `TransferFunction`, `SparseStateSpace`, `scipy.signal`
        system or tuple ``(A, B, C[, D])``, continuous or discrete, stable or not.
    r : int or list of int, optional
        The order. A list of orders is one joint search, in which the error never
        rises with the order. With `tol`, the largest order allowed.
    tau : float, (float, float) or list of such pairs
        The horizon ``[0, tau]``, a window ``(t0, t1)`` or several windows: in
        seconds, or in steps if ``dt=True``. ``np.inf`` gives ordinary H2-optimal
        reduction.
    tol : float, optional
        Return the smallest order found whose relative error is at most `tol`.
    tail : float or "auto", optional
        Also fit what comes after the horizon, with a stable model: minimise the
        squared error on the horizon plus ``tail**2`` times that after it. 0.01 is a
        good start, and 1 gives the H2-optimal model. "auto" gives the least error
        after the horizon for at most 1.5 times the error of ``stable=True`` on it.
    response : {"impulse", "step"}, optional
        The response to fit, in all channels. Unset it is "impulse", with a warning
        if the step response then comes out poor. A step at ``tau=np.inf`` implies
        `match_dc`, and its relative error refers to the transient.
    match_dc : bool, default False
        Choose among the models that have the system's DC gain or, with `keep`,
        whose stable part has that of the system's. This does not make the model
        stable; a `tail` does. With D kept, `r` must be at least the rank of G(0) - D.
    full_output : bool, default False
        Also return a `ReductionInfo`, with the errors.

    Returns
    -------
    rsys : StateSpace or list of StateSpace
        The model, with the time base, signal names and, unless that is fitted, the
        D of `sys`. A list of orders gives a list.
    info : ReductionInfo or list of ReductionInfo
        Only with `full_output`.

    Other Parameters
    ----------------
    input_weight, output_weight : LTI system or array_like, optional
        Minimise the norm of ``Wo (sys - rsys) Wi``. A weight is a proper system,
        which on a finite horizon need not be stable, or a constant matrix. One with
        a single channel applies to every channel. With ``tau=np.inf`` or a `tail` it
        must be stable. Signals that it hides are fitted at no cost to the rest.
    keep : "unstable", optional
        Put the part of the system with poles on or beyond the stability boundary
        into the model unchanged, and reduce the rest to a stable model. That part
        comes first in the state, and counts toward `r`. ``tau=np.inf`` implies it,
        and errors then refer to the stable part.
    stable : bool, default False
        Optimise over asymptotically stable models: those whose poles decay at
        least at the rate ``0.001 / tau``, or half as fast as a stable system's
        slowest pole if that is less. For a stable system the result is never
        worse than ordinary or stability-preserving balanced truncation.
    structure : {"passive", "rc"}, optional
        Choose among the models that keep the physics of a square system in continuous
        time. "passive" gives a positive-real model in port-Hamiltonian form: the symmetric
        part of ``[[A, B], [-C, -D]]`` is negative semidefinite. "rc" gives real poles
        that are not positive and symmetric semidefinite residues, with a diagonal A and
        ``C = B.T``; with one port they may all be negative. If more states cannot help, the
        model has fewer than `r`, with a warning.
    scale : bool, default False
        Give every input and output an equal say, so that the model does not depend on
        their units. Errors are then those of the rescaled system, whose norm is one,
        and any weights act on its signals.
    feedthrough : {"keep", "fit"}, optional
        Whether D is the system's or is optimised. Unset, it is fitted for a step or
        behind a strictly proper weight, and kept otherwise. In continuous time "fit" is
        refused where a change of D would be an impulse in the error.
    effort : int, optional
        0 is one descent from the start, 1 adds a search among local minima, and
        larger values search longer and are never worse. The default is 1, or 0
        with an `init` or with "bfgs".
    init : {"balred", "tsia"} or LTI system, optional
        One start, as in [1]_: TL-BT, TL-TSIA, or a model of order `r`. Any of these
        switches the search off, unless you also pass an `effort`. Unset, the first descent
        starts from the best of several truncations, and the search follows.
    method : {"lm", "bfgs"}, default "lm"
        "lm" is a least-squares fit by variable projection [2]_. "bfgs" is the
        algorithm of [1]_, for the plain impulse response alone; it cannot see
        relative errors below about 1e-6.
    maxiter : int, default 500
        The most steps in one descent.
    rtol : float, default 1e-10
        A descent has converged when it cannot lower the squared error by this
        share of it.
    callback : callable, optional
        Called with a `ReductionInfo` at each improvement. If it returns True or
        raises `StopIteration`, the best model so far is returned. Any other
        true value stops it with a warning, and any other exception reaches the caller.
    name, warn_unstable, progress
        As for `tl_balred`.

    Raises
    ------
    TypeError, ValueError
        If an argument is not valid, the response overflows on the horizon, `r` is
        less than what `keep` takes, or there is no finite DC gain to match.

    Warns
    -----
    StabilityWarning, OrderWarning, UncertaintyWarning
        As for `tl_balred`.
    ConvergenceWarning
        If the search has not converged, or misses `tol`.
    PoorModelWarning
        If a `structure` is asked of a system that is not passive. Also if neither a
        `response` nor a weight was given, and the step error is above 25% and above
        three times the relative error.

    See Also
    --------
    tl_balred, tl_tsia : The projection methods.
    tl_error, tl_optimality : Checks of a model.
    rc_network : The resistors and capacitors of an RC model.

    References
    ----------
    .. [1] K. Das, S. Krishnaswamy and S. Majhi, "H2-optimal model order reduction
       over a finite time interval", 2022. arXiv:2201.00662
    .. [2] L. Kaufman, "A variable projection method for solving separable nonlinear
       least squares problems", BIT 15, 1975. doi:10.1007/BF01932995

    Examples
    --------
    >>> G = control_tlmor.models.heat(100)
    >>> rsys, info = ct.tl_h2opt(G, 4, tau=1, full_output=True)
    >>> info.error < ct.tl_error(G, ct.tl_balred(G, 4, 1), 1)
    True
    >>> ct.tl_h2opt(G, tau=1, tol=1.01 * info.relative_error).nstates
    4
    >>> rsys = ct.tl_h2opt(G, 2, tau=1, response="step", match_dc=True)
    >>> bool(np.isclose(rsys.dcgain(), G.dcgain()))
    True
    """
    # Check the arguments.
    system, request, start = with_init(sys, r, tol, init)
    system, criterion, chooses_tail = options.posed(
        system,
        arguments.intervals(tau, system.dt),
        response=response,
        input_weight=input_weight,
        output_weight=output_weight,
        scale=scale,
        tail=tail,
        feedthrough=feedthrough,
        match_dc=match_dc,
        keep=keep,
        stable=stable,
        structure=structure,
    )
    if isinstance(start, System):
        start = start.in_units_of(system)
    chosen = methods.h2opt(start, method, maxiter, rtol, effort, chooses_tail)
    methods.require_suitable(chosen, criterion)
    warn_step = response is None and criterion.weights.trivial
    reporting = Reporting.checked(name, full_output, warn_unstable, progress, callback, warn_step)

    with progress_bar(f"Reducing ({chosen.name})", reporting.progress) as bar:
        watcher = Watcher(chosen, bar, reporting.callback)
        # Project the system if it is large.
        with projected_if_large(system, criterion, [chosen], bar.tick) as source:
            # Find the models, measure them, and refine any projection that they call for.
            solution = solve(source, chosen, request, watcher)

    # Return to the user's units, and warn of what falls short.
    return report(solution, reporting)
