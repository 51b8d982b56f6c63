"""The conditions under which the numerics run, and how they speak to the user."""

from __future__ import annotations

import inspect
import threading
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache
from typing import Any, TypeVar

import numpy as np
from threadpoolctl import ThreadpoolController

T = TypeVar("T")


class _SingleThreadedBlas:
    """One BLAS thread while any call is running, and the user's setting after the last.

    NumPy, SciPy and slycot each bring a thread pool, and on small matrices the pools fight.
    The setting belongs to the process, so overlapping calls must share one limit. It holds
    for large matrices too, or rounding would depend on what other calls were doing.
    """

    def __init__(self) -> None:
        self._lock, self._calls = threading.Lock(), 0
        self._limit: Any = None

    def __enter__(self) -> None:
        with self._lock:
            if not self._calls:
                self._limit = _controller().limit(limits=1, user_api="blas")
            self._calls += 1

    def __exit__(self, *exception: object) -> None:
        with self._lock:
            self._calls -= 1
            if not self._calls:
                self._limit.restore_original_limits()


_controller = cache(ThreadpoolController)
_blas = _SingleThreadedBlas()


@contextmanager
def computing() -> Iterator[None]:
    """Run numerics, which check their own results, with no raw warning or error escaping."""
    try:
        with _blas, np.errstate(all="ignore"):
            yield
    except OverflowError as error:
        raise ValueError(
            f"{error}: choose a shorter tau, or units in which the system is nearer size one"
        ) from None
    except np.linalg.LinAlgError as error:
        raise ValueError(
            "the computation broke down because the system is too ill conditioned on this "
            "horizon: try a shorter tau, a lower order or a better scaled realization"
        ) from error


def finite(result: T) -> T:
    """The result, unless it has overflowed."""
    if not np.isfinite(result).all():  # type: ignore[call-overload]
        raise OverflowError("the result overflows")
    return result


def warn(message: str) -> None:
    """Warn at the line of the user's code that called the package."""
    frame, level = inspect.currentframe(), 1
    while frame and frame.f_globals.get("__name__", "").startswith("control_tlmor._"):
        frame, level = frame.f_back, level + 1
    warnings.warn(message, UserWarning, stacklevel=level)
