"""The conditions under which the numerics run, and how they speak to the user."""

from __future__ import annotations

import inspect
import logging
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import TypeVar

import numpy as np

from .threads import one_blas_thread

S = TypeVar("S")
T = TypeVar("T")

# The package logs below the level of warnings, so this keeps it silent until asked.
logging.getLogger("control_tlmor").addHandler(logging.NullHandler())


class _Passing(BaseException):
    """Carries the user's exception past the handlers that would take it for a breakdown."""


@contextmanager
def computing() -> Iterator[None]:
    """Run numerics, which check their own results, with no raw warning or error escaping."""
    try:
        with one_blas_thread(), np.errstate(all="ignore"):
            yield
    except _Passing as carrier:
        foreign = carrier.args[0]
        context = foreign.__context__
        try:
            raise foreign
        finally:
            # Raising it here has replaced its context by the carrier.
            foreign.__context__ = context
    except OverflowError as error:
        raise ValueError(
            f"{error}: choose a shorter tau, or units in which the system is nearer size one"
        ) from None
    except np.linalg.LinAlgError as error:
        raise ValueError(
            "the computation broke down because the system is too ill conditioned on this "
            "horizon: try a shorter tau, a lower order or a better scaled realization"
        ) from error


def guest(function: Callable[[S], T]) -> Callable[[S], T]:
    """A function of the user's, to be called inside one `computing` as if it were outside."""
    settings = np.geterr()

    def call(argument: S) -> T:
        try:
            with np.errstate(**settings):
                return function(argument)
        except StopIteration:
            raise
        except Exception as error:
            raise _Passing(error) from None

    return call


def finite(result: T) -> T:
    """The result, unless it has overflowed."""
    if not np.isfinite(result).all():  # type: ignore[call-overload]
        raise OverflowError("the result overflows")
    return result


def warn(message: str, category: type[UserWarning]) -> None:
    """Warn at the line of the user's code that called the package."""
    frame, level = inspect.currentframe(), 1
    while frame and frame.f_globals.get("__name__", "").startswith("control_tlmor._"):
        frame, level = frame.f_back, level + 1
    warnings.warn(message, category, stacklevel=level)
