"""Plots for choosing the order: singular values, and the error against the order."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any, Literal

import control as ct
import numpy as np

from ..._host.guard import computing
from ..._host.progress import Progress, progress_bar
from ..._input import arguments
from ..._input.arguments import Orders, Tau
from ..._input.request import Request
from ..._input.systems import System, SystemLike, as_system
from ..._linalg.floats import Array
from ..._lti.criterion import Criterion
from ..._plots.figure import Title, horizon_text, labels
from ..._plots.orders import Curve, draw_errors, draw_singular_values
from ..._reduction.solve import Method, projected_if_large, solve
from .. import options
from ..analyse.gramians import hankel_values
from ..analyse.norms import tl_error
from ..calls import helpful
from ..families import StructureName
from ..options import ErrorOptions, Feedthrough, Keep, ResponseKind, Weight
from ..reduce import methods as reduction_methods
from ..reduce.recording import recorded
from ..reduce.report import as_model
from ..reduce.watcher import Watcher

# Singular values below this share of the largest are noise.
LEAST_VALUE_SHOWN = 1e-14

#: These are the names of the methods in the legend.
LABELS = {
    "balred": "TL-BT",
    "tsia": "TL-TSIA",
    "bfgs": "TL-H2Opt (BFGS)",
    "h2opt": "TL-H2Opt",
    "ordinary": "ordinary BT",
}


@helpful
def tl_hsv_plot(
    sys: SystemLike, tau: Tau, *, ax: Any = None, title: Title = None, label: Any = None
) -> ct.ControlPlot:
    """Plot the time-limited Hankel singular values beside the ordinary ones.

    The faster they fall, the fewer states the horizon needs. A system that is not
    asymptotically stable has no ordinary ones, and the legend says so.

    Parameters
    ----------
    sys : LTI system
        Any system that `tl_balred` takes.
    tau : float, (float, float) or list of such pairs
        The horizon, as for `tl_balred`.
    ax : matplotlib.axes.Axes, optional
        The axes to draw on.
    title : str or False, optional
        The title of the figure, or False for none.
    label : str or list of str, optional
        A name for the time-limited values, or one for each kind.

    Returns
    -------
    control.ControlPlot
        In ``lines[0, 0]`` the time-limited values, then the ordinary ones.

    Raises
    ------
    TypeError, ValueError
        As for `tl_hsvd`, and if `ax` or `label` has the wrong size.

    Examples
    --------
    >>> plot = ct.tl_hsv_plot(control_tlmor.models.mass_spring_chain(20), tau=10)
    >>> [line.get_label() for line in plot.lines[0, 0]]
    ['time-limited, on [0, 10]', 'ordinary']
    """
    system = as_system(sys)
    intervals = arguments.intervals(tau, system.dt)
    names = [f"time-limited, on {horizon_text(intervals, system.dt)}", "ordinary"]
    names = labels(label, names, slice(1))
    curves = hankel_values(system, Criterion(intervals), ordinary_too=True)
    if len(curves) == 1 and label is None:
        names[0] += "\n(not stable, so no ordinary values)"
    curves = [values[values > LEAST_VALUE_SHOWN * values.max(initial=0)] for values in curves]

    return draw_singular_values(curves, names, ax, title)


@helpful
def tl_order_plot(
    sys: SystemLike,
    orders: Orders,
    tau: Tau,
    *,
    methods: str | Sequence[str] = ("balred", "h2opt"),
    response: ResponseKind | None = None,
    input_weight: Weight = None,
    output_weight: Weight = None,
    scale: bool = False,
    tail: float | Literal["auto"] | None = None,
    feedthrough: Feedthrough | None = None,
    match_dc: bool = False,
    keep: Keep | None = None,
    stable: bool = False,
    structure: StructureName | None = None,
    tight: bool = False,
    ax: Any = None,
    title: Title = None,
    label: Any = None,
    progress: bool | None = None,
) -> ct.ControlPlot:
    """Plot the relative error against the order, and each method's gain over TL-BT.

    The gain is the paper's ΔErr: the percentage of the error of TL-BT that a method
    removes. A red cross marks a run that did not converge. A dotted line shows
    `tl_bound`, below which no model lies. All errors are those on the horizon.

    Parameters
    ----------
    sys : LTI system
        Any system that `tl_balred` takes.
    orders : list of int
        The orders.
    tau : float, (float, float) or list of such pairs
        The horizon, as for `tl_balred`.
    methods : str or list of str, default ("balred", "h2opt")
        Any of "balred", "tsia", "bfgs" (the paper's algorithm), "h2opt" (the default
        `tl_h2opt`) and "ordinary" (balanced truncation for all time, as in
        `control.balred`).
    response, input_weight, output_weight, scale : optional
        The error to draw, as for `tl_error`. "h2opt" minimises it, and the truncations
        and "tsia" are only measured in it.
    tail, feedthrough, match_dc, keep, stable, structure : optional
        As for `tl_h2opt`. They apply to "h2opt", and to "bfgs" as far as that takes them.
        An unstable part that is kept is kept by every method.
    tight : bool, default False
        Draw the dual bound of `tl_bound`.
    ax : pair of matplotlib.axes.Axes, optional
        The axes for the error and for the gain.
    title : str or False, optional
        The title of the figure, or False for none.
    label : str or list of str, optional
        A name for each method.
    progress : bool, optional
        As for `tl_balred`.

    Returns
    -------
    control.ControlPlot
        In ``lines[0, 0]`` the errors by method, and in ``lines[1, 0]`` the gains
        of all methods but "balred".

    Raises
    ------
    TypeError, ValueError
        As for `tl_balred`, and if `ax` or `label` has the wrong size.

    Examples
    --------
    >>> plot = ct.tl_order_plot(control_tlmor.models.heat(50), [1, 2, 3], tau=0.1)
    >>> [line.get_label() for line in plot.lines[0, 0]]
    ['TL-BT', 'TL-H2Opt']
    """
    system = as_system(sys)
    intervals = arguments.intervals(tau, system.dt)
    request = Request(sorted(set(arguments.orders(orders, "orders")[0])), listed=True)
    listed = methods if isinstance(methods, list | tuple) and methods else [methods]
    keys = [arguments.choice(key, "methods", list(LABELS)) for key in listed]
    names = labels(label, [LABELS[key] for key in keys])
    tight, progress = arguments.flag(tight, "tight"), arguments.optional_flag(progress, "progress")
    system, criterion, chooses_tail = options.posed(
        system,
        intervals,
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
    # The gains refer to TL-BT, so that runs even if it is not drawn.
    chosen = {key: _method(key, chooses_tail) for key in (*keys, "balred") if key != "ordinary"}
    for method in chosen.values():
        reduction_methods.require_suitable(method, criterion)

    errors, converged = {}, {}
    with progress_bar("Reducing", progress) as bar:
        with projected_if_large(system, criterion, [*chosen.values()], bar.tick) as source:
            for key, method in chosen.items():
                solution = solve(source, method, request, Watcher(method, bar))
                with computing():
                    infos = [recorded(solution.problem, method, o, ()) for o in solution.outcomes]
                errors[key] = np.array([info.relative_error for info in infos])
                converged[key] = [info.converged for info in infos]
        with computing():
            tick = bar.tick if tight else None
            bounds = np.array([source.problem.lower_bound(r, tick) for r in request.orders])
            bounds = np.where(bounds > 0, bounds / source.problem.norm, np.nan)
        if "ordinary" in keys:
            measure = ErrorOptions(
                response=response,
                input_weight=input_weight,
                output_weight=output_weight,
                scale=scale,
            )
            errors["ordinary"] = _ordinary_errors(sys, system, request.orders, tau, measure, bar)
            converged["ordinary"] = [True] * len(request.orders)

    with np.errstate(all="ignore"):
        gains = {key: 100 * (1 - errors[key] / errors["balred"]) for key in keys}
    curves = [
        Curve(name, key, errors[key], np.where(errors["balred"] > 0, gains[key], 0), converged[key])
        for key, name in zip(keys, names, strict=True)
    ]
    is_plain = criterion.weights.trivial
    subject = "Error" if is_plain else f"{criterion.name.capitalize()} error"
    default = f"{subject} on {horizon_text(intervals, system.dt)}"
    return draw_errors(request.orders, curves, bounds, ax, title, default)


def _method(key: str, chooses_tail: bool) -> Method:
    """The time-limited method of this name."""
    if key == "balred":
        return reduction_methods.balred()
    if key == "tsia":
        return reduction_methods.tsia()
    method = "bfgs" if key == "bfgs" else "lm"
    return reduction_methods.h2opt(method=method, choose_tail=chooses_tail)


def _ordinary_errors(
    sys: SystemLike,
    system: System,
    orders: list[int],
    tau: Tau,
    measure: ErrorOptions,
    bar: Progress,
) -> Array:
    """The (orders,) relative errors of ordinary balanced truncation, for `sys` as a `system`.

    An order that cannot hold the unstable part has NaN.
    """
    method, errors = reduction_methods.balred(), np.full(len(orders), np.nan)
    criterion = options.posed(system, arguments.intervals(np.inf, system.dt)).criterion
    with projected_if_large(system, criterion, [method], bar.tick) as source:
        if possible := [order for order in orders if order >= source.problem.kept.order]:
            solution = solve(source, method, Request(possible), Watcher(method, bar))
            with computing():
                models = [as_model(solution.problem, outcome) for outcome in solution.outcomes]
            errors[-len(possible) :] = tl_error(sys, models, tau, relative=True, **measure)
    return errors
