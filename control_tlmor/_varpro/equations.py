"""The linear problem of a fit, with all its unknowns.

A free fit projects the fixed columns away, and solves for each side of the residual alone. A
constraint ties the sides and D together. So here the *unknowns* are all entries of the amplitudes
(r, p), and then all those of the fixed coefficients (f, columns). They act only in a few
*coordinates* of the residual: the same few combinations of the rows, on each side.
"""

from __future__ import annotations

import numpy as np

from .._linalg.floats import Array
from .fit import Fit


class Equations:
    """The equations R unknowns ≈ `inside` of a fit, whose heavy rows are multiplied by a `metric`.

    The heavy rows are the first coordinates as they are, since a rotation would let them swamp the
    others.

    Attributes
    ----------
    R : (coordinates, unknowns) array
    inside : (coordinates,) array
        The data in the coordinates.
    outside : (rows, sides) array
        The rest of the data, which no unknown can explain.
    """

    def __init__(self, fit: Fit, metric: Array) -> None:
        design, modes, data = fit.design, fit.modes, fit.design.regressors.data
        (rows, self._sides), self._metric = fit.residual.shape, metric
        self._heavy, self._amplitudes = len(metric) // self._sides, fit.solution.size

        shapes = design.unprojected(modes.directions, modes.pairs)
        X = np.hstack([shapes, np.kron(data.fixed, np.eye(data.rows.shape[1] // self._sides))])
        X = np.vstack([X, fit.ridge * np.eye(rows - len(X), X.shape[1])])
        self._Q, R = np.linalg.qr(X[self._heavy :])
        self.R = self.weighted(np.kron(np.vstack([X[: self._heavy], R]), np.eye(self._sides)))

        inside, self.outside = self.split(data.whole.reshape(design.H.shape))
        self.inside = self.weighted(inside.ravel())

    @property
    def light(self) -> Array:
        """R (coordinates, unknowns), with the heavy rows scaled to the size of a shape."""
        heavy, others = np.split(self.R, [len(self._metric)])
        weight = abs(heavy[:, : self._amplitudes or None]).max(initial=1)
        return np.vstack([heavy / weight, others])

    def weighted(self, coordinates: Array) -> Array:
        """An array (coordinates, ...) with the heavy ones multiplied by the metric."""
        heavy, others = np.split(coordinates, [len(self._metric)])
        return np.concatenate([self._metric @ heavy, others])

    def combinations(self, columns: Array) -> Array:
        """The combinations (few, j) of columns (rows, j). Missing rows of the ridge are zero."""
        heavy, others = np.split(columns, [self._heavy])
        return np.vstack([heavy, self._Q[: len(others)].T @ others])

    def split(self, columns: Array) -> tuple[Array, Array]:
        """The same (few, j) for columns (rows, j), and what they leave, as (rows, j)."""
        combinations, heavy = self.combinations(columns), self._heavy
        left = np.vstack([0 * columns[:heavy], self._Q @ -combinations[heavy:]])
        left[heavy : len(columns)] += columns[heavy:]
        return combinations, left

    def in_rows(self, coordinates: Array) -> Array:
        """The residual (rows, sides) that has these (coordinates,)."""
        heavy, others = np.split(coordinates.reshape(-1, self._sides), [self._heavy])
        return np.vstack([heavy, self._Q @ others])
