"""Piecewise polynomials on [0, T], in which the Hankel operator of a response is a small matrix.

For orthonormal φ, the matrix H(g) of a response g on [0, 2T] has the entries

    ⟨φa(t), g(t + s) φb(s)⟩ = ∫ (φa ∗ φb)(t) g(t) dt.

So the adjoint H* maps any matrix to a piecewise polynomial, on which Gauss rules are exact. For a
system, H(h) is the product of the *moments* ∫ φa C exp(At) dt and ∫ φb exp(As) B ds, which come
from one cell by doubling. In discrete time all integrals are sums. In continuous time T is one.
"""

from __future__ import annotations

from functools import lru_cache
from itertools import pairwise, product

import numpy as np
import scipy.sparse as sp
from numpy.polynomial.legendre import leggauss, legvander

from .._linalg.doubling import cell_rule
from .._linalg.exponential import Flow
from .._linalg.floats import Array
from .panels import kinks_of, overlaps

# The longest panel is this many halvings shorter than the whole.
WIDEST = 3
# Panels halve this many more times toward the end.
END_HALVINGS = 2


class HankelBasis:
    """`degrees` polynomials on each panel. The first panel is `depth` halvings below the longest.

    `steps` is T in discrete time, and zero in continuous time.

    Attributes
    ----------
    owners : (size,) array
        The panel of each function.
    overlaps : (k, panels, panels) array
        The convolution of each panel with each other, wherever a sum of those can peak.
    """

    def __init__(self, depth: int, degrees: int, steps: int) -> None:
        start = [-WIDEST - depth, *range(-WIDEST - depth, -WIDEST)]
        end = [*range(-WIDEST - 1, -WIDEST - END_HALVINGS - 1, -1), -WIDEST - END_HALVINGS]
        self._levels = [*start, *[-WIDEST] * (2**WIDEST - 2), *end]
        self._degrees, self._steps = degrees, steps
        self.edges = np.r_[0, np.cumsum(2.0 ** np.array(self._levels))]
        if steps:
            self.edges = np.unique(np.round(steps * self.edges))
        widths = np.diff(self.edges)
        sizes = np.minimum(widths, degrees).astype(int) if steps else np.full(len(widths), degrees)
        self.owners = np.repeat(np.arange(len(widths)), sizes)
        self._firsts = np.r_[0, np.cumsum(sizes)]

        # In discrete time, the sum of two steps is the real sum of their intervals' ends, less one.
        self.overlaps = overlaps(self.edges)
        self._adjoint = self._convolutions(kinks_of(self.edges))
        self._forward = self._adjoint.T

    def smeared(self, M: Array) -> Array:
        """H H* M, for M (size, size, channels)."""
        samples = self._adjoint @ M.reshape(-1, M.shape[2])
        return np.asarray(self._forward @ samples).reshape(M.shape)

    def moments(self, flow: Flow, B: Array) -> Array:
        """The (n, size, m) integrals of each function times exp(At) B, for B (n, m)."""
        if self._steps:
            states, parts = [B], []
            for _ in range(self._steps - 1):
                states.append(flow.A @ states[-1])
            for k, (first, last) in enumerate(pairwise(self.edges.astype(int))):
                parts.append(np.einsum("ta,tnm->nam", self._on_steps(k), states[first:last]))
            return np.concatenate(parts, axis=1)
        # These are the moments on [0, 2^level], from the cell up to the longest panel.
        nodes, weights = cell_rule(2.0**flow.cell, False)
        shapes = self._legendre(nodes / 2.0**flow.cell) * weights[:, None] / 2.0 ** (flow.cell / 2)
        on_cell = flow.cell_states(B, 2.0**flow.cell)
        from_zero = {flow.cell: np.einsum("qa,qnm->nam", shapes, on_cell)}
        first_half, second_half = self._two_scale()
        for level in range(flow.cell, -WIDEST):
            X = from_zero[level]
            from_zero[level + 1] = first_half @ X + second_half @ _moved(flow, level, X)
        # Each panel is carried over all those before it, the last one first.
        moments = np.zeros((len(B), 0, B.shape[1]))
        for level in reversed(self._levels):
            moments = np.concatenate([from_zero[level], _moved(flow, level, moments)], axis=1)
        return moments

    def _legendre(self, x: Array) -> Array:
        """The orthonormal polynomials of [0, 1] at points of any shape, along a new last axis."""
        return legvander(2 * x - 1, self._degrees - 1) * np.sqrt(2 * np.arange(self._degrees) + 1)

    def _two_scale(self) -> list[Array]:
        """The (degrees, degrees) inner products of a panel's functions with those of its halves."""
        x, w = _gauss(self._degrees)
        halves = (self._legendre((x + k) / 2).T for k in (0, 1))
        return [half * w @ self._legendre(x) / np.sqrt(2) for half in halves]

    def _on_steps(self, panel: int) -> Array:
        """The values (steps, functions) of a panel's functions in discrete time."""
        count = int(self.edges[panel + 1] - self.edges[panel])
        return np.linalg.qr(self._legendre((np.arange(count) + 0.5) / count)[:, :count])[0]

    def _convolutions(self, kinks: Array) -> sp.csr_matrix:
        """H* as (times, size²): the φa ∗ φb at the nodes of an exact rule, times its roots."""
        x, w = _gauss(2 * self._degrees)
        times = (kinks[:-1, None] + np.diff(kinks)[:, None] * x).ravel()
        roots = np.sqrt(np.diff(kinks)[:, None] * w).ravel()
        size, entries = len(self.owners), []
        for j, k in product(range(len(self.edges) - 1), repeat=2):
            rows, values = self._discrete_pair(j, k) if self._steps else self._pair(j, k, times)
            a, b = (np.arange(*self._firsts[i : i + 2]) for i in (j, k))
            values = values if self._steps else values * roots[rows, None, None]
            places = np.broadcast_arrays(rows[:, None, None], size * a[:, None] + b, values)
            entries.append([part.ravel() for part in places])
        rows, columns, values = map(np.concatenate, zip(*entries, strict=True))
        return sp.csr_matrix((values, (rows, columns)), (rows.max() + 1, size**2))

    def _pair(self, j: int, k: int, times: Array) -> tuple[Array, Array]:
        """The (q,) numbers of the times that two panels reach, and the (q, a, b) convolutions."""
        (a, b), (c, d) = self.edges[j : j + 2], self.edges[k : k + 2]
        rows = np.flatnonzero((a + c < times) & (times < b + d))
        t, (x, w) = times[rows, None], _gauss(self._degrees)
        low, high = np.maximum(a, t - d), np.minimum(b, t - c)
        s = low + (high - low) * x
        first = self._legendre((s - a) / (b - a)) * ((high - low) * w)[:, :, None]
        second = self._legendre((t - s - c) / (d - c))
        return rows, first.swapaxes(1, 2) @ second / np.sqrt((b - a) * (d - c))

    def _discrete_pair(self, j: int, k: int) -> tuple[Array, Array]:
        """The (q,) steps that two panels reach in discrete time, and the (q, a, b) convolutions."""
        first, second = self._on_steps(j), self._on_steps(k)
        values = np.array([[np.convolve(f, g) for g in second.T] for f in first.T])
        rows = int(self.edges[j] + self.edges[k]) + np.arange(values.shape[2])
        return rows, values.transpose(2, 0, 1)


hankel_basis = lru_cache(4)(HankelBasis)


@lru_cache
def _gauss(count: int) -> tuple[Array, Array]:
    """The (count,) nodes and weights on [0, 1]."""
    x, w = leggauss(count)
    return (x + 1) / 2, w / 2


def _moved(flow: Flow, level: int, X: Array) -> Array:
    """The states X (n, j, m) after the time 2^level."""
    return np.asarray(flow.step(level) @ X.reshape(len(X), -1)).reshape(X.shape)
