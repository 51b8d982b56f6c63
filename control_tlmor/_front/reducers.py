"""The three reducers."""

from __future__ import annotations

from typing import Any

from .._host.progress import progress_bar
from .._input import arguments
from .._input.arguments import Orders, Tau
from .._input.systems import System, SystemLike, as_pair, as_system
from .._run import methods
from .._run.reduction import Callback, Method, Reduction, Request
from .._run.shortfalls import warn_of_instability, warn_of_shortfalls


def tl_balred(
    sys: SystemLike,
    r: Orders | None = None,
    tau: Tau | None = None,
    *,
    tol: float | None = None,
    method: str = "truncate",
    stable: bool = False,
    name: str | None = None,
    full_output: bool = False,
    warn_unstable: bool = True,
    progress: bool | None = None,
) -> Any:
    """Reduce a system by time-limited balanced truncation (TL-BT).

    Parameters
    ----------
    sys : LTI system
        A `StateSpace`, `TransferFunction`, `SparseStateSpace`, `scipy.signal`
        system or tuple ``(A, B, C[, D])``, continuous or discrete, stable or not.
    r : int or list of int, optional
        The order, or a list of orders. With `tol`, the largest order allowed.
    tau : float or (float, float)
        The horizon ``[0, tau]`` or a window ``(t0, t1)``: in seconds, or in steps
        if ``dt=True``. ``np.inf`` gives ordinary balanced truncation.
    tol : float, optional
        Return the smallest order whose relative error is at most `tol`.
    method : {"truncate", "matchdc"}, default "truncate"
        "matchdc" keeps the DC gain by holding the removed states at rest. That
        changes D, so in continuous time the impulse responses differ by an
        impulse and the error is infinite unless the window opens after zero.
    stable : bool, default False
        Use the modified Gramians of Gugercin and Antoulas, which give a stable
        model of a stable system at some loss of accuracy.
    name : str, optional
        The name of the model.
    full_output : bool, default False
        Also return a `ReductionInfo`.
    warn_unstable : bool, default True
        Warn if a stable system gets an unstable model.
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
        If an argument is not valid, the response overflows on the horizon, or
        ``tau=np.inf`` or `stable` is used with an unstable system.

    Warns
    -----
    UserWarning
        If the model is unstable though the system is stable, has fewer than `r`
        states because no more are of use, or misses `tol`.

    See Also
    --------
    tl_h2opt : A more accurate model of the same order.
    tl_hsvd : The singular values by which states are kept.

    Examples
    --------
    >>> G = control_tlmor.models.heat(100)
    >>> [rsys.nstates for rsys in ct.tl_balred(G, [2, 4], tau=1)]
    [2, 4]
    >>> ct.tl_error(G, ct.tl_balred(G, tau=1, tol=1e-4), 1, relative=True) <= 1e-4
    True
    """
    system, chosen = as_system(sys), methods.balred(method, stable)
    if chosen.match_dc and tol is not None:
        raise ValueError("tol cannot be used with method='matchdc', which changes D: give r")
    request = Request.checked(r, tol, system)
    return _reduce(system, request, tau, chosen, name, full_output, warn_unstable, progress)


def tl_tsia(
    sys: SystemLike,
    r: Orders,
    tau: Tau,
    *,
    init: SystemLike = "balred",
    maxiter: int | None = None,
    rtol: float | None = None,
    name: str | None = None,
    full_output: bool = False,
    warn_unstable: bool = True,
    progress: bool | None = None,
) -> Any:
    """Reduce a system by the time-limited two-sided iteration (TL-TSIA).

    Each iteration projects on the ranges of the cross Gramians of the system and
    the last model. It is no descent method, and often diverges or cycles. Then
    the best iterate is returned, which is never worse than the start.

    Parameters
    ----------
    sys : LTI system
        As for `tl_balred`.
    r : int or list of int
        The order, or a list of orders.
    tau : float or (float, float)
        The horizon, as for `tl_balred`. ``np.inf`` gives the ordinary TSIA.
    init : "balred" or LTI system, default "balred"
        The start: TL-BT, or a model of order `r`.
    maxiter : int, default 100
        The most iterations.
    rtol : float, default 1e-6
        The iteration has converged when it moves the model by less than this
        share of the error.
    name, full_output, warn_unstable, progress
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
    UserWarning
        As for `tl_balred`, and if the iteration does not converge.

    See Also
    --------
    tl_h2opt : A descent method for the same error.

    Examples
    --------
    >>> G = control_tlmor.models.heat(100)
    >>> rsys, info = ct.tl_tsia(G, 3, tau=1, full_output=True)
    >>> info.converged, info.error < info.initial_error
    (True, True)
    """
    system, request, start = _with_init(sys, r, None, init)
    chosen = methods.tsia(start, maxiter, rtol)
    return _reduce(system, request, tau, chosen, name, full_output, warn_unstable, progress)


def tl_h2opt(
    sys: SystemLike,
    r: Orders | None = None,
    tau: Tau | None = None,
    *,
    tol: float | None = None,
    init: SystemLike = None,
    method: str = "lm",
    maxiter: int | None = None,
    rtol: float | None = None,
    effort: int | None = None,
    stable: bool = False,
    callback: Callback | None = None,
    name: str | None = None,
    full_output: bool = False,
    warn_unstable: bool = True,
    progress: bool | None = None,
) -> Any:
    """Find the model of an order with the least time-limited H2 error (TL-H2Opt).

    The error bounds the output error of every input on the horizon:
    ``max |y - yr| <= error * ||u||_2``. The result is a local minimum, never
    worse than the start, and the same for the same call.

    Parameters
    ----------
    sys : LTI system
        A `StateSpace`, `TransferFunction`, `SparseStateSpace`, `scipy.signal`
        system or tuple ``(A, B, C[, D])``, continuous or discrete, stable or not.
    r : int or list of int, optional
        The order. A list of orders is one joint search, in which the error never
        rises with the order. With `tol`, the largest order allowed.
    tau : float or (float, float)
        The horizon ``[0, tau]`` or a window ``(t0, t1)``: in seconds, or in steps
        if ``dt=True``. ``np.inf`` gives ordinary H2-optimal reduction.
    tol : float, optional
        Return the smallest order found whose relative error is at most `tol`.
    init : {"balred", "tsia"} or LTI system, optional
        The start: TL-BT (the default), TL-TSIA, or a model of order `r`.
    method : {"lm", "bfgs"}, default "lm"
        "lm" is a least-squares fit of the impulse response. "bfgs" is the paper's
        algorithm, which cannot see relative errors below about 1e-6.
    maxiter : int, default 500
        The most steps in one descent.
    rtol : float, default 1e-10
        A descent has converged when it cannot lower the squared error by this
        share of it.
    effort : int, optional
        0 is one descent from the start, 1 adds a search among local minima, and
        larger values search longer and are never worse. The default is 1, or 0
        with an `init` or with "bfgs".
    stable : bool, default False
        Optimise over asymptotically stable models: those whose poles decay at
        least at the rate ``0.001 / tau``, or half as fast as a stable system's
        slowest pole if that is less. For a stable system the result is never
        worse than ordinary or stability-preserving balanced truncation.
    callback : callable, optional
        Called with a `ReductionInfo` at each improvement. If it returns True or
        raises `StopIteration`, the best model so far is returned.
    name, full_output, warn_unstable, progress
        As for `tl_balred`.

    Returns
    -------
    rsys : StateSpace or list of StateSpace
        The model, with the D, time base and signal names of `sys`. A list of
        orders gives a list.
    info : ReductionInfo or list of ReductionInfo
        Only with `full_output`.

    Raises
    ------
    TypeError, ValueError
        If an argument is not valid, the response overflows on the horizon, or
        ``tau=np.inf`` is used with an unstable system.

    Warns
    -----
    UserWarning
        If the model is unstable though the system is stable, has fewer than `r`
        states because no more are of use, misses `tol`, or has not converged.

    See Also
    --------
    tl_balred, tl_tsia : The projection methods.
    tl_error, tl_optimality : Checks of a model.

    Examples
    --------
    >>> G = control_tlmor.models.heat(100)
    >>> rsys, info = ct.tl_h2opt(G, 4, tau=1, full_output=True)
    >>> info.error < ct.tl_error(G, ct.tl_balred(G, 4, 1), 1)
    True
    >>> ct.tl_h2opt(G, tau=1, tol=1.01 * info.relative_error).nstates
    4
    """
    system, request, start = _with_init(sys, r, tol, init)
    chosen = methods.h2opt(start, method, maxiter, rtol, effort, stable)
    if not (callback is None or callable(callback)):
        raise TypeError(f"callback must be a function of one argument, not {callback!r}")
    return _reduce(
        system, request, tau, chosen, name, full_output, warn_unstable, progress, callback
    )


def _with_init(sys: Any, r: Any, tol: Any, init: Any) -> tuple[System, Request, methods.Init]:
    if init is None or isinstance(init, str):
        system = as_system(sys)
        return system, Request.checked(r, tol, system), init
    system, model = as_pair(sys, init, "init")
    request = Request.checked(r, tol, system)
    if model.sparse:
        raise TypeError("init must be 'balred', 'tsia' or a dense model, not a SparseStateSpace")
    if tol is not None:
        raise ValueError("tol cannot be used with a model as init, which fixes the order")
    if set(request.orders) != {model.order}:
        raise ValueError(f"init has {model.order} states, so r must be {model.order}, not {r!r}")
    return system, request, model


def _reduce(
    system: System,
    request: Request,
    tau: Any,
    method: Method,
    name: Any,
    full_output: Any,
    warn_unstable: Any,
    progress: Any,
    callback: Callback | None = None,
) -> Any:
    horizon = arguments.horizon(tau, system.dt)
    full_output = arguments.flag(full_output, "full_output")
    warn_unstable = arguments.flag(warn_unstable, "warn_unstable")
    progress = arguments.optional_flag(progress, "progress")
    if not (name is None or isinstance(name, str)):
        raise TypeError(f"name must be a string, not {name!r}")
    if name and "." in name:
        raise ValueError(f"name must not contain '.', which python-control reserves: {name!r}")
    with progress_bar(f"Reducing ({method.name})", progress) as bar:
        reduction = Reduction(system, horizon, method, bar, callback)
        models, infos = reduction.run(request, name)
    if not reduction.stopped:
        warn_of_shortfalls(request, infos)
    if warn_unstable and reduction.problem.stable:
        warn_of_instability(infos)
    result = (models, infos) if request.listed else (models[0], infos[0])
    return result if full_output else result[0]
