"""A limit on the zeros, as rows of the least-squares problem.

A model of order r has at most z zeros if its first r - z - 1 Markov parameters Σ Rᵢ sᵢʲ vanish.
That is linear in the residues Rᵢ, so each condition is one heavily weighted row.
"""

from __future__ import annotations

import numpy as np

from .._linalg.floats import Array

# A row that stands for a constraint has this weight.
HEAVY = 1e6


def markov_rows(s: Array, sizes: Array, zeros: int) -> Array:
    """The polynomials whose sums over the residues must vanish, and their slopes: (2, degrees, k).

    Powers of the (k,) exponents would all be ruled by the fastest. Newton's basis takes that one
    out, and then the next. The (k,) sizes are the norms of the modes.
    """
    factors: list[tuple[complex, bool]] = []
    for pole in sorted(set(s), key=abs, reverse=True):
        factors.append((pole, False))
        if pole.imag > 0:
            factors.append((pole, True))
    degrees = max(len(factors) - zeros - 1, 0)
    rows = [np.array([np.ones_like(s), np.zeros_like(s)])]
    for pole, completes_pair in factors[: max(degrees - 1, 0)]:
        (value, slope), gap = rows[-1], s - pole.real
        row = np.array([value * gap, slope * gap + value])
        rows.append(row + pole.imag**2 * rows[-2] if completes_pair else row)
    both = np.stack(rows, axis=1)[:, :degrees]
    peaks = abs(both[0] / sizes).max(axis=1, keepdims=True, initial=1e-300)
    return np.asarray(HEAVY * both / peaks)
