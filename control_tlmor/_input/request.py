"""The orders that a call asks for."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import Any

from .._host.categories import InputWarning
from .._host.guard import warn
from . import arguments
from .systems import System, as_pair, as_system

#: A method's name, a checked model, or None for the default.
Init = str | System | None


@dataclass(frozen=True)
class Request:
    """The orders asked for or, with a tolerance, the largest one allowed."""

    orders: list[int]
    listed: bool = False
    tol: float | None = None

    @classmethod
    def checked(cls, r: Any, tol: Any, system: System) -> Request:
        """The request that the arguments `r` and `tol` make."""
        if tol is None:
            if r is None:
                raise TypeError("give the order r, or a relative error tol, or both")
            return cls(*arguments.orders(r))
        orders, listed = arguments.orders(system.order if r is None else r)
        if listed:
            raise ValueError("with tol, r is the largest order allowed and cannot be a list")
        if (tol := arguments.positive(tol, "tol")) >= 1:
            warn(
                f"tol = {tol:g} allows an error of {100 * tol:g}%, which a model with no states "
                f"meets. For {tol:g}%, pass tol={tol / 100:g}",
                InputWarning,
            )
        return cls(orders, False, tol)

    def less(self, kept: int) -> Request:
        """What is left for the stable part when the unstable one takes this many states."""
        if min(self.orders) < kept:
            raise ValueError(
                f"r = {min(self.orders)} is too small: the part of the system on or beyond the "
                f"stability boundary is kept, so r must be at least {kept}"
            )
        return replace(self, orders=[order - kept for order in self.orders])


def with_init(sys: Any, r: Any, tol: Any, init: Any) -> tuple[System, Request, Init]:
    """The system, the request and the start, checked against one another."""
    if init is None or isinstance(init, str):
        system = as_system(sys)
        return system, Request.checked(r, tol, system), init
    system, model = as_pair(sys, init, "init")
    if getattr(sys, "dt", None) is True:
        # A start has no say in the unit of tau.
        system = replace(system, dt=True)
    request = Request.checked(r, tol, system)
    if model.sparse:
        raise TypeError("init must be 'balred', 'tsia' or a dense model, not a SparseStateSpace")
    if tol is not None:
        raise ValueError("tol cannot be used with a model as init, which fixes the order")
    if set(request.orders) != {model.order}:
        raise ValueError(f"init has {model.order} states, so r must be {model.order}, not {r!r}")
    return system, request, model
