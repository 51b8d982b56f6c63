"""The transition matrices exp(A 2^k), and integrals by doubling.

Every integral over a horizon here has the property that its value on [h, 2h]
follows from its value on [0, h] by one multiplication with exp(Ah). So it is
computed on one short cell by quadrature and doubled up to the horizon. The
cost grows with log τ, no equation is solved, and no pole position is special.
In discrete time the cell is one step and the matrices are A^(2^k).
"""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator
from functools import reduce
from itertools import count
from typing import TypeVar

import numpy as np
import scipy.linalg as la

from .realization import Array

T = TypeVar("T")

# On a cell ‖A‖h <= 1, so 19 Taylor terms and 10 Gauss nodes are exact to rounding.
TAYLOR_TERMS = 19
_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(10)
CELL_NODES, CELL_WEIGHTS = (_NODES + 1) / 2, _WEIGHTS / 2
# At least 32 cells to the unit of time: a response that starts like t^20 is then
# right relative to its own size, not merely to that of B and C.
COARSEST_CELL = -5
# Four halvings of the cell let 9 terms do for the series of a full matrix.
SERIES_HALVINGS, SERIES_TERMS = 4, 9
# A transition matrix below this has nothing left to add, however the state is scaled.
EXTINCT = 1e-60
# The last level at which 2^level is a float.
LAST_LEVEL = 1023


class Flow:
    """The transition matrices of A, each computed when first asked for.

    Its cell is the longest that A allows, or has the level `coarsest` if that is less.
    """

    def __init__(self, A: Array, discrete: bool, coarsest: int = COARSEST_CELL) -> None:
        self.A, self.discrete = A, discrete
        self.cell = 0 if discrete else self._level(min(coarsest, COARSEST_CELL))
        self._extinct: dict[int, bool] = {}
        self._steps: list[Array] = []
        self._offset: Array = np.zeros(0)
        self._schur: tuple[Array, ...] = ()

    def _level(self, coarsest: int) -> int:
        size = abs(self.A)
        norm = max(size.sum(axis=0).max(initial=0), size.sum(axis=1).max(initial=0))
        return min(coarsest, -math.frexp(norm)[1])

    def step(self, level: int) -> Array:
        """The transition matrix over 2^level, for a level from `cell` up."""
        if not self._steps:
            self._steps.append(self._first_step())
        while len(self._steps) <= level - self.cell:
            self._steps.append(self._square(self._steps[-1]))
        return self._steps[level - self.cell]

    def _first_step(self) -> Array:
        if self.discrete:
            self._offset = self.A.diagonal() - 1
            return self.A
        X = self.A * 2.0 ** (self.cell - SERIES_HALVINGS)
        E = X / SERIES_TERMS
        for k in range(SERIES_TERMS - 1, 0, -1):
            E = (X + X @ E) / k
        self._offset = E.diagonal().copy()
        np.fill_diagonal(E, 1 + self._offset)
        for _ in range(SERIES_HALVINGS):
            E = self._square(E)
        return E

    def _square(self, E: Array) -> Array:
        # A slow pole of a stiff system lives in the last digits of a diagonal entry near 1,
        # and plain squaring doubles its error each time. So diag(E) - 1 is carried apart.
        loops = E * E.T
        np.fill_diagonal(loops, 0)
        offset = self._offset * (2 + self._offset) + loops.sum(axis=1)
        square = E @ E
        near_one = abs(offset) < 0.5
        self._offset = np.where(near_one, offset, square.diagonal() - 1)
        np.fill_diagonal(square, np.where(near_one, 1 + offset, square.diagonal()))
        return square

    def loop_gain(self, level: int) -> float:
        """The largest |Eᵢⱼ Eⱼᵢ| of a step: what squaring it must cancel, in any units of state."""
        E = self.step(level)
        return float(abs(E * E.T).max(initial=0))

    def extinct(self, level: int) -> bool:
        """Whether every state has died out after 2^level."""
        if level >= self.cell and level not in self._extinct:
            E = self.step(level)
            alive = abs(E.diagonal()).max(initial=0) >= EXTINCT  # the usual case, seen at a glance
            self._extinct[level] = not alive and bool(abs(E).max(initial=0) < EXTINCT)
        return self._extinct.get(level, False)

    def apply(self, level: int, X: Array) -> Array:
        """X carried forward by 2^level."""
        if level >= self.cell:
            return self.step(level) @ X
        return self.carried(X, 2.0**level)

    def advance(self, X: Array, time: float) -> Array:
        """X carried forward by any time, one binary digit after another."""
        while time >= 2.0**self.cell:
            level = math.frexp(time)[1] - 1
            X, time = self.step(level) @ X, time - 2.0**level
        return self.carried(X, time) if time else X

    def carried(self, X: Array, time: float) -> Array:
        """X carried forward by a time within one cell."""
        return reduce(np.add, self.taylor(X, time))

    def taylor(self, X: Array, time: float) -> Iterator[Array]:
        """The terms of exp(A time) X, for a time within one cell."""
        yield X
        for k in range(1, 1 if self.discrete else TAYLOR_TERMS):
            X = self.A @ X * (time / k)
            yield X

    def cell_states(self, X: Array, level: int) -> Array:
        """X carried to each node of `cell_rule`, as (node, state, column)."""
        terms = np.array(list(self.taylor(X, 2.0**level)))
        nodes = cell_rule(level, self.discrete)[0] / 2.0**level
        return np.tensordot(np.vander(nodes, len(terms), increasing=True), terms, 1)

    def schur(self) -> tuple[Array, Array, bool]:
        """T and U with A = U T Uᵀ, or with Aᵀ = U T Uᵀ if the flag is set."""
        self._schur = self._schur or la.schur(self.A)
        return self._schur[0], self._schur[1], False


class DualFlow(Flow):
    """The flow of Aᵀ, read off that of A."""

    def __init__(self, primal: Flow) -> None:
        self._primal = primal
        super().__init__(primal.A.T, primal.discrete)

    def _level(self, coarsest: int) -> int:
        return self._primal.cell

    def step(self, level: int) -> Array:
        """The transition matrix over 2^level."""
        return self._primal.step(level).T

    def schur(self) -> tuple[Array, Array, bool]:
        """The Schur form of the primal flow, flagged as transposed."""
        T, U, transposed = self._primal.schur()
        return T, U, not transposed


class _SeriesFlow(Flow):
    """The flow of [[A₁, 0], [X, A₂]], of which only the corner is new."""

    def __init__(self, A: Array, first: Flow, second: Flow) -> None:
        self._first, self._second = first, second
        super().__init__(A, first.discrete)

    def _level(self, coarsest: int) -> int:
        # The series is linear in the corner, so that has no say in how fast it converges.
        return self._first.cell

    def _first_step(self) -> Array:
        n, k, cell = len(self.A), len(self._first.A), 2.0**self.cell
        if self.discrete:
            return self.A
        if 2 * k <= n:
            return self._joined(self.cell, self.carried(np.eye(n, k), cell)[k:])
        rows = DualFlow(self).carried(np.eye(n, n - k, -k), cell)
        return self._joined(self.cell, rows[:k].T)

    def _square(self, E: Array) -> Array:
        k = len(self._first.A)
        corner = E[k:, :k] @ E[:k, :k] + E[k:, k:] @ E[k:, :k]
        return self._joined(self.cell + len(self._steps), corner)

    def _joined(self, level: int, corner: Array) -> Array:
        k, E = len(self._first.A), np.zeros(self.A.shape)
        E[:k, :k], E[k:, :k], E[k:, k:] = self._first.step(level), corner, self._second.step(level)
        return E


def in_series(A: Array, first: Flow, second: Flow) -> Flow:
    """The flow of one system driving another, from theirs and the matrix of the whole."""
    if not (len(first.A) and len(second.A)):
        return first if len(first.A) else second
    if first.cell != second.cell:
        return Flow(A, first.discrete)
    return _SeriesFlow(A, first, second)


def cell_rule(level: int, discrete: bool) -> tuple[Array, Array]:
    """Nodes and weights of the quadrature on the cell [0, 2^level]."""
    if discrete:
        return np.zeros(1), np.ones(1)
    return CELL_NODES * 2.0**level, CELL_WEIGHTS * 2.0**level


def double_up(
    cell: T,
    join: Callable[[int, T, T], T],
    level: int,
    length: float,
    extinct: Callable[[int], bool],
) -> T:
    """An integral over [0, length] from its value on the cell [0, 2^level].

    `join(k, first, second)` is the value on [0, 2^k] followed by the interval of
    `second`. The length is a whole number of cells, or infinite; the doubling
    stops early at a level where the integrand is `extinct`.
    """
    block, total = cell, None
    for k in count(level):
        if k > LAST_LEVEL:
            raise OverflowError("the response does not decay")
        if length < math.inf and length // 2.0**k % 2:
            total = block if total is None else join(k, block, total)
            if length < 2.0 ** (k + 1):
                return total
        if extinct(k):
            break
        block = join(k, block, block)
    return block
