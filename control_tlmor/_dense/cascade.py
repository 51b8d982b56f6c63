"""A realization of a matrix of rational functions, as cascades of small sections.

The companion form of a high order has transients that are huge beside its response, however
it is scaled, and squaring its transition matrix loses their square. A cascade has none.
"""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
import scipy.linalg as la

from .realization import EPS, Array, Realization, power_of_two

Fraction = tuple[Array, Array]


def realize(entries: Sequence[Sequence[Fraction]]) -> tuple[Realization, Array]:
    """(A, B, C) and D for rows of proper (numerator, denominator) pairs, highest power first.

    Each input gets one cascade for each distinct denominator. No rank is decided here, so
    no state is lost to a tolerance; the reducers drop those that are superfluous.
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
            A, b, c = _cascade(remainder, denominator)
            block = Realization(A, b * np.eye(1, m, j), np.zeros((p, n)))
            blocks.setdefault((j, denominator.tobytes()), block).C[i] = c
    empty = Realization(np.zeros((0, 0)), np.zeros((0, m)), np.zeros((p, 0)))
    As, Bs, Cs = zip(empty, *blocks.values(), strict=True)
    return Realization(la.block_diag(*As), np.vstack(Bs), np.hstack(Cs)), D


def _cascade(numerator: Array, denominator: Array) -> Realization:
    """A strictly proper fraction. Section k has the states (s, 1) / (d₁ ⋯ dₖ), scaled."""
    n = len(numerator)
    sections = _sections(denominator)
    A, first, speeds = np.eye(n, k=-1), 0, []
    for section in sections:
        degree = len(section) - 1
        A[first, first : first + degree] = -section[1:]
        speeds += [abs(section[-1]) ** (1 / degree)] * degree
        first += degree
    # Dividing by the slowest section first is the stable order of deflation.
    C = numerator.copy()
    for section in reversed(sections):
        first -= len(section) - 1
        for k in range(first):
            C[k + 1 : k + len(section)] -= C[k] * section[1:]
    units = 1 / np.cumprod(power_of_two(np.array(speeds) / 1.5))
    return Realization(A, np.eye(n, 1), C[None]).scaled(units)


def _sections(denominator: Array) -> list[Array]:
    """Real monic factors of degree one or two: the fastest first, then the best damped."""
    # A repeated root at ±1, a discrete integrator, must not be split by rounding.
    for root in (1, -1):
        quotient, remainder = np.polydiv(denominator, [1, -root])
        if len(denominator) > 2 and abs(remainder[-1]) <= EPS * abs(denominator).sum():
            return [*_sections(quotient), np.array([1.0, -root])]
    if len(denominator) <= 3:
        return [denominator]
    # Roots are accurate relative to the coefficients only if those are of like size.
    degree = len(np.trim_zeros(denominator, "b")) - 1
    scale = power_of_two(abs(denominator[degree]) ** (1 / max(degree, 1)) / 1.5)
    roots = scale * np.roots(denominator / scale ** np.arange(len(denominator)))
    roots = roots[roots.imag >= 0]
    octaves = np.round(np.log2(abs(roots) / abs(roots).max(initial=scale)))
    roots = roots[np.lexsort((-abs(roots.real), -octaves))]
    return [np.poly([z, z.conjugate()] if z.imag else [z]).real for z in roots]
