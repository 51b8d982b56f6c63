"""The warnings that a reducer gives when a model is not all that was asked for."""

from __future__ import annotations

import math
from collections.abc import Iterable

from .._host.guard import warn
from .info import ReductionInfo
from .reduction import Request


def warn_of_shortfalls(request: Request, infos: list[ReductionInfo]) -> None:
    """Warn of a missed tolerance, a lower order, or a method that did not converge."""
    if request.tol is not None and infos[0].relative_error > request.tol:
        warn(
            f"tol = {request.tol:g} was not reached: the best model found has order "
            f"{infos[0].order} and the relative error {infos[0].relative_error:.3e}"
        )
    short = [(r, info) for r, info in zip(request.orders, infos, strict=True) if info.order < r]
    if request.tol is None and short:
        r, info = min(short, key=lambda pair: pair[0])
        error = f", with the relative error {info.relative_error:.1e}"
        warn(
            f"r = {r} is above the numerical order of the system on this horizon: more states "
            f"would be noise, so the model has order {info.order}"
            + (error if math.isfinite(info.relative_error) else "")
        )
    unconverged = [info for info in infos if not info.converged]
    if unconverged:
        method = "TL-TSIA" if infos[0].method == "tsia" else "TL-H2Opt"
        reasons = "; ".join(dict.fromkeys(info.message for info in unconverged))
        warn(
            f"{method} did not converge at order {_orders(unconverged)} ({reasons}). "
            "The best iterate is returned"
        )


def warn_of_instability(infos: list[ReductionInfo]) -> None:
    """Warn once of all the unstable models of a stable system."""
    unstable = [info for info in infos if not info.stable]
    if unstable:
        remedy = "tl_h2opt(stable=True)" if infos[0].method in ("tsia", "bfgs") else "stable=True"
        warn(
            f"the system is stable but the model of order {_orders(unstable)} is unstable, so it "
            f"is valid only up to tau. Use {remedy} for a stable model, or warn_unstable=False"
        )


def _orders(infos: Iterable[ReductionInfo]) -> str:
    return ", ".join(map(str, sorted({info.order for info in infos})))
