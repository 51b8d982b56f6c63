"""A realization of a matrix of rational functions."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
import scipy.linalg as la

from .realization import Array, Realization

Fraction = tuple[Array, Array]


def realize(entries: Sequence[Sequence[Fraction]]) -> tuple[Realization, Array]:
    """(A, B, C) and D for rows of proper (numerator, denominator) pairs, highest power first.

    Each input gets one companion block for each distinct denominator. No rank is decided
    here, so no state is lost to a tolerance; the reducers drop those that are superfluous.
    """
    p, m = len(entries), len(entries[0])
    D = np.zeros((p, m))
    blocks: dict[tuple[int, bytes], Realization] = {}
    for i, j in np.ndindex(p, m):
        numerator, denominator = (part / entries[i][j][1][0] for part in entries[i][j])
        n = len(denominator) - 1
        numerator = np.pad(numerator, (n + 1 - len(numerator), 0))
        D[i, j] = numerator[0]
        remainder = numerator[1:] - numerator[0] * denominator[1:]
        if remainder.any():
            A, B = np.eye(n, k=-1), np.zeros((n, m))
            A[0], B[0, j] = -denominator[1:], 1
            block = Realization(A, B, np.zeros((p, n)))
            blocks.setdefault((j, denominator.tobytes()), block).C[i] = remainder
    empty = Realization(np.zeros((0, 0)), np.zeros((0, m)), np.zeros((p, 0)))
    As, Bs, Cs = zip(empty, *blocks.values(), strict=True)
    return Realization(la.block_diag(*As), np.vstack(Bs), np.hstack(Cs)), D
