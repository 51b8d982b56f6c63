"""The trade between the error on the horizon and the error after it."""

from __future__ import annotations

from typing import Any, Literal

import control as ct

from ..._host.guard import computing
from ..._host.progress import progress_bar
from ..._input import arguments
from ..._input.arguments import Order, Tau
from ..._input.request import Request
from ..._input.systems import SystemLike, as_system
from ..._plots.figure import Title, horizon_text, labels
from ..._plots.tails import Point, draw_tradeoff
from ..._reduction.solve import projected_if_large, solve
from .. import options
from ..calls import helpful
from ..families import StructureName
from ..options import Feedthrough, Keep, ResponseKind, Weight
from ..reduce import methods
from ..reduce.recording import recorded
from ..reduce.watcher import Watcher

#: A model is made for each of these tails.
TAILS = (1e-4, 1e-3, 3e-3, 0.01, 0.03, 0.1, 0.3)
#: So is one for each of these, which the legend names.
MARKED: dict[float | Literal["auto"], str] = {
    0.0: "stable=True",
    "auto": 'tail="auto"',
    1.0: "H2-optimal (tail=1)",
}


@helpful
def tl_tail_plot(
    sys: SystemLike,
    r: Order,
    tau: Tau,
    *,
    response: ResponseKind | None = None,
    input_weight: Weight = None,
    output_weight: Weight = None,
    scale: bool = False,
    feedthrough: Feedthrough | None = None,
    match_dc: bool = False,
    keep: Keep | None = None,
    stable: bool = False,
    structure: StructureName | None = None,
    ax: Any = None,
    title: Title = None,
    label: Any = None,
    progress: bool | None = None,
) -> ct.ControlPlot:
    """Plot the error after the horizon against the error on it, for a range of tails.

    Each point is a model of `tl_h2opt`, with its `tail` written beside it. Lower and
    further left is better. A model above the dotted line is worse after the horizon
    than one whose response stops there. Each error is relative to the response of
    `sys` in the same time, as in ``print(info)``.

    Parameters
    ----------
    sys : LTI system
        Any system that `tl_balred` takes. An unstable part is kept in every model.
    r : int
        The order.
    tau : float, (float, float) or list of such pairs
        A finite horizon, as for `tl_balred`.
    response, input_weight, output_weight, scale : optional
        The error to minimise, as for `tl_h2opt`. For a step, every model has the DC
        gain of `sys`.
    feedthrough, match_dc, keep, stable, structure : optional
        What every model must be, as for `tl_h2opt`.
    ax : matplotlib.axes.Axes, optional
        The axes to draw on.
    title : str or False, optional
        The title of the figure, or False for none.
    label : str or list of str, optional
        A name for the curve, optionally followed by three for the marked models.
    progress : bool, optional
        As for `tl_balred`.

    Returns
    -------
    control.ControlPlot
        In ``lines[0, 0]`` the curve, and then the models of ``stable=True``,
        ``tail="auto"`` and ``tail=1``.

    Raises
    ------
    TypeError, ValueError
        As for `tl_h2opt`, and if `ax` or `label` has the wrong size.

    Examples
    --------
    >>> plot = ct.tl_tail_plot(control_tlmor.models.heat(20), 2, tau=0.1)
    >>> plot.lines[0, 0][1].get_label()
    'stable=True'
    """
    system, order = as_system(sys), arguments.count(r, "r", 1)
    intervals = arguments.intervals(tau, system.dt)
    names = labels(label, ["other tails", *MARKED.values()], slice(1))
    progress = arguments.optional_flag(progress, "progress")
    # A projection that serves the heaviest tail serves all.
    system, criterion, _ = options.posed(
        system,
        intervals,
        response=response,
        input_weight=input_weight,
        output_weight=output_weight,
        scale=scale,
        tail=1.0,
        feedthrough=feedthrough,
        match_dc=match_dc,
        keep=keep,
        stable=stable,
        structure=structure,
    )
    chosen, infos = {tail: methods.h2opt_for_tail(tail) for tail in (*TAILS, *MARKED)}, {}
    with (
        progress_bar("Reducing", progress) as bar,
        projected_if_large(system, criterion, [*chosen.values()], bar.tick) as source,
    ):
        for tail, method in chosen.items():
            solution = solve(source, method, Request([order]), Watcher(method, bar))
            with computing():
                infos[tail] = recorded(solution.problem, method, solution.outcomes[0], ("tail",))
    if not source.problem.norm:
        raise ValueError("sys is zero on this horizon, so no error is relative to it")

    # Without a response after the horizon, the error there is absolute, as in `print(info)`.
    own_tail = infos["auto"].tail_norm
    points = {
        tail: Point(info.relative_error, (info.tail_error or 0) / (own_tail or 1), info.tail or 0.0)
        for tail, info in infos.items()
    }
    marked = [points[tail] for tail in MARKED]
    default = f"Order {order}, horizon {horizon_text(intervals, system.dt)}"
    return draw_tradeoff([*points.values()], marked, bool(own_tail), names, ax, title, default)
