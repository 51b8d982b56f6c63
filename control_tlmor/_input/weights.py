"""The weights that users pass."""

from __future__ import annotations

from numbers import Number
from typing import Any

import numpy as np
import scipy.sparse as sp

from . import matrices
from .systems import System, as_weight, is_matrices


def checked_weight(value: Any, system: System, name: str) -> System:
    """The argument "input_weight" or "output_weight" as a system that fits, or has one channel."""
    constant = isinstance(value, Number | np.ndarray) or sp.issparse(value)
    if constant or (isinstance(value, list | tuple) and not is_matrices(value)):
        D = matrices.dense(matrices.real_matrix(value, name), name)
        if D.ndim == 1 and D.size > 1:
            raise ValueError(
                f"{name} must be a number, a matrix or a system, not a vector: for one factor "
                "on each channel, use numpy.diag of it"
            )
        value = ([], [], [], D)
    weight = as_weight(value, system, name)
    (p, m), (rows, columns) = system.D.shape, weight.D.shape
    have, need, side = (rows, m, "outputs") if name == "input_weight" else (columns, p, "inputs")
    if weight.D.size != 1 and have != need:
        raise ValueError(
            f"{name} must have {need} {side}, to connect to sys, or else a single channel, but "
            f"it has {rows} outputs and {columns} inputs"
        )
    if not (weight.D.any() or (weight.B.any() and weight.C.any())):
        raise ValueError(f"{name} is zero, so every model would have the error zero")
    return weight
