"""Unknowns that are eliminated from a least-squares problem, and found again afterwards."""

from __future__ import annotations

import numpy as np
import scipy.linalg as la

from .floats import Array, column_norms


def complement(columns: Array) -> Array:
    """The projector (rows, rows) on what unknowns with these (rows, j) columns cannot explain."""
    U = la.orth(columns / column_norms(columns).clip(1e-300)) if columns.size else columns[:, :0]
    return np.asarray(np.eye(len(columns)) - U @ U.T)


def best_values(columns: Array, b: Array) -> Array:
    """The unknowns (j,) with (rows, j) columns of any sizes that come nearest to b (rows,)."""
    norms = column_norms(columns).clip(1e-300)
    return np.asarray(np.linalg.lstsq(columns / norms, b)[0] / norms)
