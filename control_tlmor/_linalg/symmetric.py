"""Factors of symmetric matrices whose rows may be in very different units."""

from __future__ import annotations

from contextlib import suppress

import numpy as np

from .floats import EPS, Array, magnitude
from .qr import triangle


def triangular_root(P: Array) -> Array:
    """The upper triangular S (r, r) with P = SᵀS. An eigenvalue below rounding is raised to it."""
    with suppress(np.linalg.LinAlgError):
        return np.linalg.cholesky(P).T
    units = np.sqrt(abs(P.diagonal()))
    values, V = np.linalg.eigh((P + P.T) / 2 / units / units[:, None])
    return triangle(np.sqrt(values.clip(EPS))[:, None] * V.T * units)


def thin_factor(S: Array) -> Array:
    """W (m, q) of full rank with W Wᵀ = S, for a semidefinite S (m, m)."""
    units = _units(S)
    values, V = np.linalg.eigh(S / units / units[:, None])
    kept = values > 16 * EPS * magnitude(values)
    return np.asarray(units[:, None] * V[:, kept] * np.sqrt(values[kept]))


def semidefinite_part(S: Array) -> Array:
    """A symmetric (m, m) matrix less its negative part, taken in the units of its diagonal."""
    units = _units(S)
    values, V = np.linalg.eigh(S / units / units[:, None])
    factor = units[:, None] * V * np.sqrt(values.clip(0))
    return np.asarray(factor @ factor.T)


def _units(S: Array) -> Array:
    """Units (m,) in which a symmetric (m, m) matrix has a diagonal of size one."""
    sizes = abs(S.diagonal())
    return np.asarray(np.sqrt(np.where(sizes > 0, sizes, abs(S).max() or 1)))
