"""The record of a reduction."""

from __future__ import annotations

import math
from dataclasses import dataclass, field

from ..._linalg.floats import Array


@dataclass(frozen=True, repr=False)
class ReductionInfo:
    """How good a reduced model is and how it was found.

    The reducers return one with ``full_output=True``, and a `callback` of
    `tl_h2opt` receives one at each improvement. Errors are those of the
    `objective`, and absolute unless named otherwise.

    Attributes
    ----------
    method : str
        "balred", "tsia", or the `method` of `tl_h2opt`: "lm" or "bfgs".
    order : int
        The number of states of the model.
    error : float
        The error of the returned model, measured as `tl_error` does, plus
        `projection_error`.
    relative_error : float
        `error` divided by the norm of the system.
    initial_error : float
        The error of the start; for `tl_balred`, the same as `error`.
    improvement : float
        The paper's ΔErr: the percentage of `initial_error` that was removed.
    history : tuple of float
        The errors from `initial_error` to `error`: each improvement of
        `tl_h2opt`, or each iterate of `tl_tsia`. With a `tail` it holds the ends
        alone, and the errors that a `callback` sees include the tail's share.
    iterations : int
        The steps taken at this order, in all descents together.
    converged : bool
        Whether the method met its stopping test.
    message : str
        Why it stopped.
    stable : bool
        Whether the model is asymptotically stable.
    projection_error : float
        The estimated error of the projection of a large system; otherwise 0.
    projection_order : int or None
        The number of states of that projection, if there was one.
    objective : str
        The response whose error is measured: "impulse", "step", "weighted
        impulse" or "weighted step".
    step_error : float or None
        The relative error of the step response on the horizon, without weights.
        None if the system's step response is zero, if the horizon is infinite and
        the DC gains differ, and in the record that a `callback` receives.
    lower_bound : float or None
        From `tl_h2opt`, the value of `tl_bound` at this order: no model has a lower
        error. Otherwise, and for a `callback`, None.
    tail : float or None
        The `tail` that was given, or the one that "auto" chose.
    tail_error : float or None
        The error after the horizon. It is given with a `tail`, and with ``stable=True``
        if the system is stable and is not projected. For a step it is infinite unless
        the DC gains agree.
    tail_norm : float or None
        The norm of the system's own response after the horizon, less any part that is
        kept and the final value of a step. It is the error of a model that stops at
        the end of the horizon.
    input_errors, output_errors : ndarray or None
        The relative error on the horizon of all that comes from each input, and of each
        output. It is zero for a signal without a response. With weights, the signals
        are those of the weighted system. None for a `callback`.

    Examples
    --------
    >>> G = ct.tf([1], [1, 3, 3, 1])
    >>> rsys, info = ct.tl_h2opt(G, 2, tau=5, full_output=True)
    >>> info.order, info.converged, info.error < info.initial_error
    (2, True, True)
    """

    method: str
    order: int
    error: float
    relative_error: float
    initial_error: float
    improvement: float
    history: tuple[float, ...]
    iterations: int
    converged: bool
    message: str
    stable: bool
    projection_error: float = 0.0
    projection_order: int | None = None
    objective: str = "impulse"
    step_error: float | None = None
    lower_bound: float | None = None
    tail: float | None = None
    tail_error: float | None = None
    tail_norm: float | None = None
    input_errors: Array | None = field(default=None, compare=False)
    output_errors: Array | None = field(default=None, compare=False)
    _worst_signal: str = field(default="", compare=False)
    _constrained: bool = field(default=False, compare=False)

    def __repr__(self) -> str:
        # The brackets keep the records of a list apart.
        return f"ReductionInfo(\n{self}\n)"

    def __str__(self) -> str:
        step = None if self.objective == "step" else self.step_error
        rows = {
            "order": self.order,
            "relative_error": f"{self.relative_error:.4e} (of the {self.objective} response)",
            "step_error": None if step is None else f"{step:.3e}",
            "worst signal": self._worst_signal or None,
            "after tau": self._tail_text(),
            "stable": self.stable,
            "lower bound": self._bound_text(),
            "projection": self._projection_text(),
            "converged": None if self.converged else f"False ({self.message})",
        }
        return "\n".join(f"{key:>16}: {value}" for key, value in rows.items() if value is not None)

    def _tail_text(self) -> str | None:
        if self.tail_error is None:
            return None
        if math.isinf(self.tail_error):
            return "the model ends at another value than the system"
        tail = "" if self.tail is None else f" (tail = {self.tail:.3g})"
        if not self.tail_norm:
            return f"the error is {self.tail_error:.3e}, and the system has no response{tail}"
        ratio = self.tail_error / self.tail_norm
        return f"the error is {ratio:.3g} times the system's own response{tail}"

    def _bound_text(self) -> str | None:
        # The bound knows of no constraint and no tail, so with those it can be far off.
        if not self.lower_bound or self._constrained or self.tail is not None:
            return None
        relative = self.relative_error * self.lower_bound / self.error
        return f"no model of this order has a relative error below {relative:.3e}"

    def _projection_text(self) -> str | None:
        if self.projection_order is None:
            return None
        share = self.projection_error / (self.error or math.inf)
        return f"{self.projection_order} states, which make up {100 * share:.2g}% of the error"
