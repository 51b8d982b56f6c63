"""All that the optimiser knows of what it fits.

A model's impulse response is a sum of modes,

    hr(t) = Re Σᵢ exp(sᵢt) cᵢ bᵢᵀ,

with an exponent sᵢ, an input direction bᵢ (m,) and an amplitude cᵢ (p,). Whatever the target is, it
is *linear* in each residue cᵢ bᵢᵀ. It says so by giving a matrix Φ(s) for any exponent, such that

    error² = ‖data - Re Σᵢ Φ(sᵢ) Rᵢ - F θ‖² + remainder.

Rᵢ is the residue, flattened and cut into columns of `mixed` entries, which Φ (rows, mixed) treats
alike. The *fixed* columns F belong to unknowns θ that no pole has a say in, such as a D or an
offset. The data have a norm of about one, so errors are relative.

For a system on a horizon, a row is a node of a quadrature and Φ(s) is exp(st) there, behind any
weights. For a measured record, a row is a sample and Φ(s) is the input filtered by 1 / (d/dt - s).
"""

from __future__ import annotations

from collections.abc import Hashable
from typing import NamedTuple, Protocol

import numpy as np

from .._linalg.floats import Array
from .._lti.families.family import Family
from .region import Region

#: This is an empty list of exponents.
NONE = np.zeros(0, complex)
# A combination of fixed columns that is this small beside the largest is not there.
DEPENDENT = 1e-13


class UnresolvedError(ArithmeticError):
    """A target cannot represent the modes, or its own response."""


#: What a trial may raise when it lands somewhere absurd.
BREAKDOWNS = (np.linalg.LinAlgError, UnresolvedError)


class Data(NamedTuple):
    """The data, less what the fixed columns F (rows, f) explain.

    Attributes
    ----------
    rows : (rows, columns) array
    Q : (rows, rank) array
        An orthonormal basis of the range of F.
    inverse : (f, rank) array
        The map from coordinates in Q to coefficients of F.
    explained : (rank, columns) array
        The coordinates in Q of what was taken away.
    fixed : (rows, f) array
        F itself.
    """

    rows: Array
    Q: Array
    inverse: Array
    explained: Array
    fixed: Array

    @classmethod
    def of(cls, rows: Array, fixed: Array | None = None) -> Data:
        """The data for some (rows, columns) values and (rows, f) fixed columns."""
        if fixed is None:
            return cls(rows, rows[:, :0], np.zeros((0, 0)), rows[:0], rows[:, :0])
        norms = np.linalg.norm(fixed, axis=0)
        # A column of zeros gets the coefficient zero.
        norms = np.where(norms > 1e-300, norms, np.inf)
        U, values, Vt = np.linalg.svd(fixed / norms, full_matrices=False)
        kept = values > DEPENDENT * values.max(initial=0)
        Q = U[:, kept]
        explained = Q.T @ rows
        inverse = (Vt[kept] / norms).T / values[kept]
        return cls(rows - Q @ explained, Q, inverse, explained, fixed)

    @property
    def whole(self) -> Array:
        """The data (rows, columns) with nothing taken away."""
        return np.asarray(self.rows + self.Q @ self.explained)

    def projected(self, columns: Array) -> Array:
        """Other columns (rows, ...), less what the fixed ones can make up for."""
        if not self.Q.size:
            return columns
        # Long columns must stay contiguous, or every later sum over them is slow.
        flat = columns.reshape(len(columns), -1).T
        return np.asarray((flat - np.dot(flat @ self.Q, self.Q.T)).T.reshape(columns.shape))


class Ports(NamedTuple):
    """The family that a target's models must be in, with their first m inputs and outputs.

    Attributes
    ----------
    family : Family
    D : (m, m) array
        The D at the true ports, to which any that is fitted is added.
    direct : (m, m) array or None
        If D is fitted, the places of its transpose among the flattened fixed coefficients.
    metric : (heavy, heavy) array
        The factor of the entries of the heavy rows. It makes them count as the user's constraint
        does, since no correction can meet that afterwards.
    """

    family: Family
    D: Array
    direct: Array | None
    metric: Array = np.zeros((0, 0))


class Regressors(Protocol):
    """The matrices Φ(sᵢ) of k exponents, and the data in the same rows.

    Attributes
    ----------
    data : Data
    scales : (k,) array
        The factor that each Φ(sᵢ) includes, so that none overflows.
    resolved : (k,) bool array
        Which modes the rows resolve. Only a candidate may be missing.
    constraints : int
        The number of leading rows that are heavily weighted, and stand for constraints.
    remainder, noise : float
        The squared error that the rows do not show, and the uncertainty of that.
    grid, shared : hashable, int
        Regressors with equal grids share the meaning of their first `shared` rows.
    """

    data: Data
    scales: Array
    resolved: Array
    constraints: int
    remainder: float
    noise: float
    grid: Hashable
    shared: int

    def combine(self, vectors: Array, slopes: bool = False) -> Array:
        """Φ(sᵢ) Vᵢ or, for `slopes`, Φ'(sᵢ) Vᵢ: from (i, mixed, j) to (rows, i, j), for i ≤ k."""

    def correlate(self, residual: Array) -> Array:
        """Φ(sᵢ)ᵀ times a residual: from (rows, j) to (k, mixed, j)."""


class Target(Protocol):
    """A response to be fitted.

    Attributes
    ----------
    inputs, outputs : int
    mixed : int
        How many entries of a residue meet in one row: 1, `inputs`, or all of them.
    region : Region
    parameters : (q,) array
        Any nonlinear unknowns of the target's own. If there are some, it is a `ParametricTarget`.
    ports : Ports or None
        None if any model will do.
    """

    inputs: int
    outputs: int
    mixed: int
    region: Region
    parameters: Array
    ports: Ports | None

    def regressors(self, exponents: Array, error: float, candidates: Array = NONE) -> Regressors:
        """Those of (k,) exponents and then of (c,) candidates for a new mode.

        They are accurate enough to tell relative errors of the size `error` apart.
        """
