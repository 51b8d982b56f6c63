"""The lower bound on the error of every model."""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import TYPE_CHECKING, Any, overload

import numpy as np

from ..._host.guard import computing
from ..._host.progress import progress_bar
from ..._input import arguments
from ..._input.arguments import Order, OrderList, Orders, Tau
from ..._input.systems import System, SystemLike, as_system
from ..._linalg.floats import Array
from ..._lti.criterion import Criterion
from ..._lti.requirements import Requirements
from ..._reduction.route import source_of
from ..._reduction.source import ACCEPTED
from .. import options
from ..calls import helpful
from ..options import ErrorOptions, ResponseKind, Weight

if TYPE_CHECKING:
    from typing_extensions import Unpack

# A projection is refined until its estimated error takes only this share off the bound.
BOUND_AIM = 1e-3


class _Options(ErrorOptions, total=False):
    tail: float | None
    tight: bool
    progress: bool | None


@overload
def tl_bound(
    sys: SystemLike, r: OrderList, tau: Tau, relative: bool = ..., **others: Unpack[_Options]
) -> Array: ...
@overload
def tl_bound(
    sys: SystemLike, r: Order, tau: Tau, relative: bool = ..., **others: Unpack[_Options]
) -> float: ...
@helpful
def tl_bound(
    sys: SystemLike,
    r: Orders,
    tau: Tau,
    relative: bool = False,
    *,
    response: ResponseKind | None = None,
    input_weight: Weight = None,
    output_weight: Weight = None,
    scale: bool = False,
    tail: float | None = None,
    tight: bool = False,
    progress: bool | None = None,
) -> Any:
    """Compute a number that the error of no model of order `r` can go below.

    It holds for every model, stable or not and with any D. The best one typically
    has two to six times this error, or with `tight` one to two times. Rounding is
    allowed for, so the bound is zero where the error could be rounding. For a system
    that is projected, the estimated error of the projection is subtracted, and the
    bound rests on that estimate.

    Parameters
    ----------
    sys : LTI system
        Any system that `tl_balred` takes.
    r : int or list of int
        The order, or a list of orders.
    tau : float, (float, float) or list of such pairs
        The horizon, as for `tl_balred`. With ``np.inf``, the bound is infinite for
        an order below that of the unstable part.
    relative : bool, default False
        Divide by the norm of `sys`, as `tl_error` does.
    response, input_weight, output_weight, scale, tail : optional
        The error to bound, as for `tl_error`.
    tight : bool, default False
        Seek the dual bound, which is never lower and often nearly meets the least
        error. It takes seconds for each order.
    progress : bool, optional
        As for `tl_balred`.

    Returns
    -------
    float or ndarray
        The bound; for a list of orders, one for each.

    Raises
    ------
    TypeError, ValueError
        As for `tl_error`.

    See Also
    --------
    tl_h2opt : Its ``info.lower_bound`` is this bound.

    Examples
    --------
    >>> G = control_tlmor.models.heat(100)
    >>> error = ct.tl_error(G, ct.tl_h2opt(G, 3, tau=1), tau=1)
    >>> error / 3 < ct.tl_bound(G, 3, tau=1) < error
    True
    >>> error / 1.5 < ct.tl_bound(G, 3, tau=1, tight=True) < error
    True
    """
    system = as_system(sys)
    orders, listed = arguments.orders(r)
    intervals = arguments.intervals(tau, system.dt)
    relative = arguments.flag(relative, "relative")
    system, criterion = options.measured(
        system, intervals, response, input_weight, output_weight, scale, tail
    )
    tight, progress = arguments.flag(tight, "tight"), arguments.optional_flag(progress, "progress")
    with computing(), progress_bar("Bounding", progress) as bar:
        bounds, norm = _bounds(system, criterion.on_horizon, orders, tight, bar.tick)
        if criterion.tail:
            after, _ = _bounds(system, criterion.after_horizon, orders, tight, bar.tick)
            bounds = np.hypot(bounds, criterion.tail * after)
        if relative:
            bounds[(bounds > 0) & (bounds < math.inf)] /= norm
    return bounds if listed else float(bounds[0])


def _bounds(
    system: System, criterion: Criterion, orders: list[int], tight: bool, tick: Callable[[], None]
) -> tuple[Array, float]:
    """The (orders,) bounds for a criterion without a tail, and the system's norm."""
    source, least = source_of(system, Requirements(criterion.comparing()), tick), 0.0
    while source.projection:
        problem = source.problem
        least = problem.objective.bound(max(max(orders) - problem.kept.order, 0))
        if not source.refine_for(least, BOUND_AIM):
            break
    problem = source.problem
    source.warn_unless(max(least / 2, ACCEPTED * problem.objective.size))
    bounds = [problem.lower_bound(order, tick if tight else None) for order in orders]
    return np.array(bounds), problem.norm
