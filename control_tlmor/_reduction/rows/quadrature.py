"""Embedding by sampling, on a grid that resolves the response and the model at hand.

In continuous time the horizon is cut into panels that shrink fourfold toward t = 0,
each with a Gauss-Legendre rule. What the response needs on a panel is measured, from
the decay of its Legendre coefficients; what the model's poles need is known a priori.
The grid is chosen anew for every set of poles, so none can hide between the nodes.
In discrete time the nodes are the steps, up to the last at which anything is alive.
"""

from __future__ import annotations

import bisect
import math
from collections.abc import Hashable
from functools import cache
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from ..._linalg.doubling import gauss_rule
from ..._linalg.floats import Array, magnitude
from ..._lti.horizon import log_peaks
from ..._lti.response import Response
from .embedding import Embedding

# Exponentials are resolved to exp(-25) = 1e-11, and the products of two far better.
NEPERS = 25.0
# This accuracy is enough to rank the candidates for a new pole.
ROUGH_NEPERS = 4.0
# The first panel spans at most this many time constants of the fastest pole.
FIRST_PANEL = 64.0
# Node counts come from this short list, so that grids recur and their samples serve again.
COUNTS = (0, *(base << k for k in range(3, 40) for base in (3, 4)))
# Longer rules are composed of rules of at most this many nodes.
LONGEST_RULE = 128
# The response is resolved when its last Legendre coefficients are below this share of the size.
RESOLVED = 1e-12
# Coefficients below this share are rounding errors, if more nodes do not lower them.
PLATEAU = 1e-7
# A stretch of the response below this share of the size needs no nodes.
DEAD = 1e-17
# Samples are kept up to this many entries in all.
CACHED_ENTRIES = 2**22

#: A panel is given by its two ends.
Panel = tuple[float, float]
#: A grid is a list of panels, each with its number of nodes.
Grid = tuple[tuple[Panel, int], ...]


class Samples(NamedTuple):
    """The values at q nodes, each times the root of its node's weight.

    Attributes
    ----------
    times, roots : (q,) arrays
        The nodes, and those roots.
    values : (q, m, p) array
        The response.
    fixed : (q, j) complex array
        The exponentials of the weights.
    """

    times: Array
    roots: Array
    values: Array
    fixed: Array


class Quadrature:
    """The samples of a response that starts at time zero, in units of `size`.

    Every grid must also resolve the system's own (n,) `exponents`, and the (j,) `fixed` ones of
    the weights.
    """

    def __init__(self, response: Response, size: float, exponents: Array, fixed: Array) -> None:
        self._response, self._horizon, self._size = response, response.horizon, size
        self._fixed = fixed
        self._fastest = float(abs(exponents).max(initial=0))
        self._plateau = max(PLATEAU, 1e3 * response.noise / size)
        self._cache: dict[Hashable, Samples] = {}
        # For each panel, these hold the last coefficients by the nodes tried, and the verdict.
        self._last_coefficients: dict[Panel, dict[int, float]] = {}
        self._needs: dict[Panel, int] = {}

    def embed(self, exponents: Array, candidates: Array, limit: int) -> Embedding | None:
        """The embedding of (k,) exponents on at most `limit` nodes, if there is one.

        The (c,) candidates follow the exponents, and have no say in the grid.
        """
        owed = np.concatenate([exponents, self._fixed])
        panels = self._panels(owed)
        counts = self._counts(panels, owed, limit)
        if counts is None:
            return None
        grid = tuple((panel, count) for panel, count in zip(panels, counts, strict=True) if count)
        if grid not in self._cache:
            self._remember(grid, self._joined(grid))
        samples = self._cache[grid]

        everything = np.concatenate([exponents, candidates])
        values = self._exponentials(everything, samples.times, samples.roots)
        slopes = values[:, : len(exponents)] * samples.times[:, None]
        resolved = np.ones(len(everything), bool)
        if len(candidates):
            demand = self._demand(panels, candidates, ROUGH_NEPERS)
            resolved[len(exponents) :] = (demand <= np.c_[counts]).all(axis=0)
        return Embedding(values, slopes, resolved, samples.fixed, samples.values, grid=grid)

    def _exponentials(self, exponents: Array, times: Array, roots: Array) -> Array:
        """The weighted values (q, k) of (k,) exponentials at (q,) nodes, each over its peak."""
        logs = times[:, None] * exponents - log_peaks(exponents, self._horizon.length)
        return np.asarray(np.exp(logs) * roots[:, None])

    def _joined(self, grid: Grid) -> Samples:
        """The samples on all panels. There may be none, if nothing is alive on the horizon."""
        p, m = len(self._response.model.C), self._response.model.B.shape[1]
        no_fixed = np.zeros((0, len(self._fixed)), complex)
        nothing = Samples(np.zeros(0), np.zeros(0), np.zeros((0, m, p)), no_fixed)
        parts = [self._samples(panel, count) for panel, count in grid]
        return Samples(*map(np.concatenate, zip(nothing, *parts, strict=True)))

    def _panels(self, exponents: Array) -> list[Panel]:
        """Panels from the fastest time scale of (k,) exponents to the end, or to their death."""
        if self._horizon.discrete:
            return [(0, self._horizon.length)]
        fastest = max(self._fastest, float(abs(exponents).max(initial=0)))
        unit, last = self._horizon.length, 0
        if self._horizon.infinite:
            slowest = -exponents.real.max(initial=-math.inf)
            end = max(self._response.lifetime, NEPERS / slowest)
            unit, last = 1.0, math.ceil(math.log2(end) / 2)
        first = -math.ceil(math.log2(max(fastest * unit / FIRST_PANEL, 1)) / 2)
        edges = [unit * 4.0**k for k in range(first, max(first, last) + 1)]
        return list(pairwise([0.0, *edges]))

    def _counts(self, panels: list[Panel], exponents: Array, limit: int) -> list[int] | None:
        """The nodes on each panel for (k,) exponents and the response, if `limit` is enough."""
        demands = self._demand(panels, exponents, NEPERS).max(axis=1, initial=0).tolist()
        if self._horizon.discrete:
            length = self._horizon.length
            steps = min(max(demands[0] + len(exponents), self._response.lifetime), length)
            return [int(min(_listed(steps), length))] if steps <= limit else None
        if not sum(demands) <= limit:
            return None
        counts = [_listed(demand) for demand in demands]
        for k, panel in enumerate(panels):
            elsewhere = sum(counts) - counts[k]
            need = self._need(panel, counts[k], limit - elsewhere)
            if need is None:
                return None
            counts[k] = max(counts[k], need)
        return counts

    def _demand(self, panels: list[Panel], exponents: Array, nepers: float) -> Array:
        """The nodes (panels, k) that resolve each of (k,) exponentials to exp(-nepers)."""
        rates, length = exponents.real, self._horizon.length
        if self._horizon.discrete:
            return np.where(rates < 0, np.minimum(nepers / -rates, length), length)[None]
        left, right = np.array(panels).T[:, :, None]
        half = (right - left) / 2
        # A mode that is far below its peak on a panel needs that many fewer digits there.
        below_peak = np.where(rates > 0, rates * (length - right), -rates * left)
        needed = np.maximum(nepers - below_peak, 0)
        # Its Legendre coefficients are the Bessel functions J(turns) and I(decay) of the degree.
        turns, decay = abs(exponents.imag) * half, abs(rates) * half
        degree = turns + np.cbrt(needed**2 * turns) + np.sqrt(2 * needed * decay)
        return np.where(needed > 0, degree + 4, 0)

    def _need(self, panel: Panel, least: int, limit: int) -> int | None:
        """The nodes that the response needs on a panel, if no more than `limit`.

        No fewer are tried than the `least` that the first model takes anyway.
        """
        start, _ = panel
        if start >= self._response.lifetime:
            return 0
        tried = self._last_coefficients.setdefault(panel, {})
        while panel not in self._needs:
            count = _listed(max(tried) + 1 if tried else max(least, 1))
            if count > limit:
                return None
            values = self._samples(panel, count).values
            nodes = _rule_size(count)
            pieces = values.reshape(-1, nodes, values[0].size)
            tried[count] = magnitude(_to_last_coefficients(nodes) @ pieces)
            counts = list(tried)
            if magnitude(values) < DEAD:
                self._needs[panel] = 0
            elif tried[count] < RESOLVED:
                self._needs[panel] = count
            elif len(tried) > 2 and tried[counts[-3]] < min(4 * tried[count], self._plateau):
                self._needs[panel] = counts[-2]
        return self._needs[panel] if self._needs[panel] <= limit else None

    def _samples(self, panel: Panel, count: int) -> Samples:
        """The samples at this many nodes on one panel."""
        if (panel, count) not in self._cache:
            times, roots = self._nodes(panel, count)
            values = self._response.sample(times).transpose(0, 2, 1) / self._size
            fixed = self._exponentials(self._fixed, times, roots)
            samples = Samples(times, roots, values * roots[:, None, None], fixed)
            self._remember((panel, count), samples)
        return self._cache[panel, count]

    def _nodes(self, panel: Panel, count: int) -> tuple[Array, Array]:
        """The nodes (count,) on a panel, and the roots (count,) of their weights."""
        if self._horizon.discrete:
            return np.arange(float(count)), np.ones(count)
        start, end = panel
        nodes, weights = gauss_rule(_rule_size(count))
        pieces = count // len(nodes)
        width = (end - start) / pieces
        times = start + width * (np.arange(pieces)[:, None] + nodes).ravel()
        return times, np.tile(np.sqrt(width * weights), pieces)

    def _remember(self, key: Hashable, samples: Samples) -> None:
        if sum(kept.values.size for kept in self._cache.values()) > CACHED_ENTRIES:
            self._cache.clear()
        self._cache[key] = samples


def _rule_size(count: int) -> int:
    """The nodes of each of the equal rules that make up a panel's `count`."""
    while count > LONGEST_RULE:
        count //= 2
    return count


def _listed(demand: float) -> int:
    """The least count on the list that meets a demand."""
    return COUNTS[bisect.bisect_left(COUNTS, demand, hi=len(COUNTS) - 1)]


@cache
def _to_last_coefficients(count: int) -> Array:
    """The map (4, count) from weighted samples to their last four Legendre coefficients."""
    nodes, weights = gauss_rule(count)
    last = np.polynomial.legendre.legvander(2 * nodes - 1, count - 1)[:, -4:]
    last = last * np.sqrt(weights)[:, None]
    return np.asarray((last / np.linalg.norm(last, axis=0)).T)
