"""The checks of the options that all data share."""

from __future__ import annotations

from typing import Any, Literal

import numpy as np

from .._input import arguments
from .._linalg.floats import Array

#: This is a value, "fit" to estimate it, or None to let the data decide.
Level = Array | Literal["fit"] | None


def as_delays(delay: Any, inputs: int, unit: float) -> Array | Literal["fit"]:
    """The checked dead times (m,) in this unit of time, or "fit"."""
    delays = as_levels(0 if delay is None else delay, "delay", 1, np.full(inputs, unit))[0]
    assert delays is not None
    if isinstance(delays, np.ndarray) and (delays < 0).any():
        raise ValueError(f"delay must not be negative, but is {delay!r}")
    return delays


def as_feedthrough(feedthrough: Any, zeros: Any, outputs: int) -> tuple[bool | None, int | None]:
    """Whether D is estimated, or None if the data decide; and the checked limit on the zeros."""
    direct = as_switch(feedthrough, "feedthrough")
    if zeros is None:
        return direct, None
    zeros = arguments.count(zeros, "zeros", 0)
    if outputs > 1:
        raise ValueError(f"zeros needs one output, but there are {outputs}: fit each in turn")
    if direct:
        raise ValueError("zeros and feedthrough='fit' exclude each other: D adds zeros")
    return False, zeros


def as_levels(value: Any, name: str, experiments: int, units: Array) -> list[Level]:
    """For each experiment None, "fit", or a number for each signal, in these (signals,) units."""
    if value is None:
        return [None] * experiments
    if isinstance(value, str) and value.lower() == "fit":
        return ["fit"] * experiments
    count = len(units)
    allowed = "a finite number" if count == 1 else f"a finite number or {count} of them"
    if experiments > 1:
        allowed += f", or a row of those for each of the {experiments} experiments"
    message = f"{name} must be 'fit' or {allowed}, not {value!r}"
    array = np.ravel(value)
    if array.dtype.kind not in "iuf":
        raise (ValueError if isinstance(value, str) else TypeError)(message)
    if array.size not in (1, count, experiments * count) or not np.isfinite(array).all():
        raise ValueError(message)
    rows = array.reshape(-1, min(count, array.size))
    return list(np.broadcast_to(rows, (experiments, count)) / units)


def as_switch(value: Any, name: str) -> bool | None:
    """Whether something is estimated or zero, or None if the data decide."""
    if value is None:
        return None
    if isinstance(value, str) and value.lower() == "fit":
        return True
    if np.asarray(value).dtype.kind not in "biuf" or np.any(value):
        raise ValueError(f"{name} must be 'fit', 0, or None to let the data decide, not {value!r}")
    return False
