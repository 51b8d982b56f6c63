"""The linear map from the samples of a record to the rows of a least-squares problem.

The rows of output i are sᵢ Lᵢ (wᵢ ∘ yᵢ). The weights w leave out lost samples, count those that a
thinned one stands for, and discount outliers and noisy experiments.

The scale s is the reciprocal of the output's noise. L is the identity for the output error, and
whitens the noise for the prediction error.
"""

from __future__ import annotations

from collections.abc import Sequence
from itertools import pairwise, product

import numpy as np
from scipy.ndimage import median_filter

from ..._input.record import Record
from ..._linalg.floats import Array, magnitude
from ..noise import Noise

# A spike is told from a jump by a running median of this many samples.
MEDIAN_WINDOW = 7


class Weighting:
    """The map for weights (N, p), scales (p,), and the noise models to whiten by, if any.

    Attributes
    ----------
    groups : list of int
        One output for each different map: the first alone if all are alike, or else all.
    """

    def __init__(
        self, record: Record, weights: Array, scales: Array, noises: Sequence[Noise] = ()
    ) -> None:
        self.weights, self.noises = weights, noises
        self._record = record
        alike = not noises and (weights == weights[:, :1]).all()
        self.groups = [0] if alike else list(range(record.outputs))
        self._kept = [np.flatnonzero(column) for column in weights.T]
        self._plain = [
            bool((column[kept] == 1).all())
            for column, kept in zip(weights.T, self._kept, strict=True)
        ]
        # The optimiser expects data of norm one.
        departures = np.nan_to_num(record.y - record.mean).T
        norms = [magnitude(self.rows(y, i)) for i, y in enumerate(departures)]
        self.scales = scales / (magnitude(scales * norms) or 1)

    def rows(self, values: Array, output: int) -> Array:
        """From (..., N) values to the (..., rows) of one output, without its scale."""
        kept = self._kept[output]
        if len(kept) < values.shape[-1]:
            values = values.take(kept, axis=-1)
        if not self._plain[output]:
            values = values * self.weights[kept, output]
        if self.noises and not self.noises[output].is_white:
            experiments = zip(self.noises[output].models, self.pieces(values, output), strict=True)
            whitened = [model.whitened(piece) for model, pieces in experiments for piece in pieces]
            values = np.concatenate(whitened, axis=-1)
        return values

    def pieces(self, rows: Array, output: int) -> list[list[Array]]:
        """The (..., rows) of one output, cut by experiment and then by trace."""
        record = self._record
        edges = np.searchsorted(self._kept[output], [0, *(part.stop for part in record.rows)])
        experiments: list[list[Array]] = [[] for _ in range(record.experiments)]
        for trace, (first, last) in zip(record.traces, pairwise(edges), strict=True):
            experiments[trace.experiment].append(rows[..., first:last])
        return experiments

    def experiments(self, output: int) -> list[slice]:
        """Where each experiment lies in the rows of one output."""
        numbers = self._record.by_sample([trace.experiment for trace in self._record.traces])
        edges = np.searchsorted(numbers[self._kept[output]], range(self._record.experiments + 1))
        return [slice(first, last) for first, last in pairwise(edges)]

    def samples(self, output: int) -> Array:
        """The numbers (rows,) of the samples that have a row."""
        return self._kept[output]


def spikes(record: Record, values: Array) -> Array:
    """What a running median leaves of (N, p) values, as (N, p) with NaN where they are lost."""
    result = np.full(values.shape, np.nan)
    for rows, i in product(record.rows, range(record.outputs)):
        known = record.known[rows, i]
        part = values[rows, i][known]
        result[rows, i][known] = part - median_filter(part, MEDIAN_WINDOW, mode="nearest")
    return result
