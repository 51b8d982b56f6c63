"""The linear problem of a fit, written out with all its unknowns.

A free fit never needs this: it projects the fixed columns away, and solves for each output alone. A
constraint ties the outputs and D together. So here a *row* is one entry of a fit's residual, and an
*unknown* is one entry of the amplitudes (r, p) or of the fixed coefficients (f, columns).
"""

from __future__ import annotations

import numpy as np

from .._linalg.conjugate_pairs import to_real
from .._linalg.floats import Array
from .fit import Fit


class Equations:
    """The equations X unknowns ≈ data of a fit, whose heavy rows are multiplied by a `metric`.

    The unknowns act only in a few *coordinates* of the rows. Each heavy row is one, since a
    rotation would let it swamp the others.

    Attributes
    ----------
    X : (rows, unknowns) array
    data : (rows,) array
    R : (coordinates, unknowns) array
        X in those coordinates.
    heavy : int
        The number of heavy rows.
    """

    def __init__(self, fit: Fit, metric: Array) -> None:
        self._metric, self.heavy = metric, len(metric)
        modes, data, p = fit.modes, fit.design.regressors.data, fit.target.outputs
        shapes = fit.design.responses(modes.directions[:, None, :, None] * np.eye(p)[:, None])
        shapes = to_real(shapes.reshape(len(shapes), -1), np.repeat(modes.pairs, p))
        self._amplitudes = shapes.shape[1]
        X = np.hstack([shapes, np.kron(data.fixed, np.eye(data.rows.shape[1]))])
        ridge = fit.ridge * np.eye(self._amplitudes, X.shape[1])
        self.X = self.weighted(np.vstack([X, ridge]))
        self.data = self.weighted(np.append(data.whole, np.zeros(len(ridge))))
        self._Q, R = np.linalg.qr(self.X[self.heavy :])
        self.R = np.vstack([self.X[: self.heavy], R])

    @property
    def light(self) -> Array:
        """R (coordinates, unknowns), with the heavy rows scaled to the size of a shape."""
        heavy, others = np.split(self.R, [self.heavy])
        weight = abs(heavy[:, : self._amplitudes or None]).max(initial=1)
        return np.vstack([heavy / weight, others])

    def weighted(self, rows: Array) -> Array:
        """An array (rows, ...) with its heavy rows multiplied by the metric."""
        heavy, others = np.split(rows, [self.heavy])
        return np.concatenate([self._metric @ heavy, others])

    def split(self, rows: Array) -> tuple[Array, Array]:
        """The coordinates (coordinates, ...) of an array (rows, ...), and what they leave of it."""
        heavy, others = np.split(rows, [self.heavy])
        coordinates = np.concatenate([heavy, self._Q.T @ others])
        return coordinates, rows - self.in_rows(coordinates)

    def in_rows(self, coordinates: Array) -> Array:
        """From (coordinates, ...) to (rows, ...)."""
        heavy, others = np.split(coordinates, [self.heavy])
        return np.concatenate([heavy, self._Q @ others])
