"""The objective of a system as a `Target` for the optimiser.

The squared error is a sum of integrals over spans of time. An `Embedding` turns each into a sum of
squares, and `blocks` stacks those with the constraints. Two changes of coordinates come first. The
signals are *whitened*, so that the weights are of like size in every direction. And the system is
transposed if it has fewer outputs than inputs, since only input directions are nonlinear unknowns.
"""

from __future__ import annotations

import math
from collections.abc import Hashable, Iterator, Sequence
from functools import reduce
from itertools import accumulate, pairwise, takewhile

import numpy as np

from ..._linalg.floats import Array
from ..._lti.errors import LimitError
from ..._lti.horizon import Horizon, log_peaks
from ..._lti.objective import Objective
from ..._lti.realization import Realization
from ..._lti.stability import stability_bound
from ..._varpro.region import DiscreteRegion, Region
from ..._varpro.target import NONE, Data, Ports
from .blocks import Block, DirectRows, GainRows, SpanEmbedder, SpanRows
from .convolution import Kernel
from .whitening import whitened

# A mode may grow by exp(100) more than the system does. Beyond that it only fits the endpoint.
EXTRA_GROWTH = 100.0
# A mode that decays before a window opens makes the model that much larger there. It may decay
# by exp(10) more than the system's slowest.
EXTRA_DECAY = 10.0
# It may also decay like any mode of the system that loses at most exp(30) more than the slowest.
SURVIVING = 30.0
# A pole may be this many times as fast as the system's fastest.
SPEED_RATIO = 4.0
# It may be this many times as fast as 1 / τ in any case.
LEAST_SPEED = 200.0
# Behind a weight a fast pole can stand in for a D that is not free, and may be this much faster.
DIRECT_RATIO = 100.0
# In discrete time, poles of modulus exp(-25) serve as delays.
DEADBEAT_RATE = 25.0
# The DC gain is one more sample, of this weight. It is missed by the inverse square.
PENALTY = 1e5
# Dynamic weights on both sides tie all entries of G together, at a cost of their cube.
MOST_MIXED = 100
# A descent moves among a few grids, so the data are kept for this many.
KEPT_GRIDS = 4


class StackedRegressors:
    """The `Regressors` that are made of blocks of rows, for modes scaled by exp(`logs`) (k,)."""

    def __init__(self, blocks: Sequence[Block], data: Data, logs: Array, constraints: int) -> None:
        self._blocks, self.data, self.constraints = blocks, data, constraints
        self.scales = np.exp(logs)
        self.resolved: Array = np.asarray(reduce(np.logical_and, [b.resolved for b in blocks]))
        self.remainder = sum(block.remainder for block in blocks)
        self.noise = sum(block.noise for block in blocks)
        # Rows keep their meaning up to the first block that comes from closed forms.
        leading = list(takewhile(lambda block: block.grid is not None, blocks))
        grids = tuple(block.grid for block in leading)
        self.grid: Hashable = grids
        self.shared = sum(len(block.data) for block in leading) if any(grids) else 0

    def combine(self, vectors: Array, slopes: bool = False) -> Array:
        """From (k, mixed, j) to (rows, k, j). See `Regressors`."""
        parts = [block.modes.combine(vectors, slopes) for block in self._blocks]
        return parts[0] if len(parts) == 1 else np.concatenate(parts)

    def correlate(self, residual: Array) -> Array:
        """From (rows, j) to (k, mixed, j). See `Regressors`."""
        edges = accumulate((len(block.data) for block in self._blocks), initial=0)
        parts = [
            block.modes.correlate(residual[first:last])
            for block, (first, last) in zip(self._blocks, pairwise(edges), strict=True)
        ]
        return np.asarray(reduce(np.add, parts))


class TargetSpace:
    """The coordinates and the samples of an objective, which are the same for every tail.

    Attributes
    ----------
    objective : Objective
        The whitened one.
    transposed : bool
    kernel : Kernel or None
        The weights, if there are any.
    embedders : list of SpanEmbedder
        One for each of the objective's spans.
    """

    def __init__(self, objective: Objective) -> None:
        self._given, self._whitened = objective, whitened(objective)
        self.objective = objective = self._whitened.objective
        criterion, horizon = objective.criterion, objective.horizon
        self.transposed = _is_better_transposed(objective)
        weights = criterion.weights.transposed() if self.transposed else criterion.weights
        self.outputs, self.inputs = objective.D.T.shape if self.transposed else objective.D.shape

        self.kernel = None
        if not weights.trivial:
            time = Horizon(0, math.inf if criterion.endless else horizon.end, horizon.discrete)
            self.kernel = Kernel.of(weights, (self.outputs, self.inputs), time)
        size = math.hypot(*(span.response.norm for span in objective.intervals))
        self.embedders = []
        for span in objective.spans:
            response = span.response.dual if self.transposed else span.response
            unit = max(size, span.response.norm) or objective.size
            self.embedders.append(SpanEmbedder(response, self.kernel, unit))

    def inward(self, model: Realization, whitened: bool = False) -> Realization:
        """A model of the system, or of the `whitened` one, in these coordinates."""
        if not whitened:
            model = self._whitened.inward(model)
        return model.transposed() if self.transposed else model

    def ports(self, size: float) -> Ports | None:
        """The ports, if there is a family, for data in units of this size."""
        limits = self.objective.constraints
        if limits.family is None:
            return None
        _, left, right = self._whitened
        D = limits.family.outputs @ self._given.D @ limits.family.inputs
        family, sides = limits.family.behind(left, right), [right.T, left]
        if self.transposed:
            family, D, sides = family.transposed(), D.T, sides[::-1]
        direct = np.arange(D.size).reshape(D.shape) if limits.fit_feedthrough else None
        identity = np.eye(self.inputs)
        ports = Ports(family.behind(identity / size, identity), D, direct)
        if not limits.match_dc:
            return ports
        # The gain must be met in a direction that the weights hide, too.
        unit = self.objective.gain_scale / self._given.gain_scale
        return ports._replace(metric=unit * np.kron(*map(np.linalg.inv, sides)))

    def outward(self, model: Realization, change: Array | None) -> tuple[Realization, Array | None]:
        """The inverse of `inward`, also for a change of D given as (inputs, outputs)."""
        if self.transposed:
            return self._whitened.outward(model.transposed(), change)
        return self._whitened.outward(model, None if change is None else change.T)


class ResponseTarget:
    """The `Target` for an objective. One that differs only in its tail can lend it its `space`.

    A DC gain that is to be matched has the weight `penalty`.

    Attributes
    ----------
    objective : Objective
        The whitened one.
    """

    def __init__(
        self, objective: Objective, space: TargetSpace | None = None, penalty: float = PENALTY
    ) -> None:
        self.space, self.penalty = space or TargetSpace(objective), penalty
        self.objective, kernel = self.space.objective, self.space.kernel
        if space and objective.criterion.tail is not None:
            self.objective = space.objective.with_tail(objective.criterion.tail)
        self.inputs, self.outputs = self.space.inputs, self.space.outputs
        self.mixed = kernel.D.shape[1] if kernel else 1
        self.parameters: Array = np.zeros(0)
        self.ports = self.space.ports(self.objective.size)

        weight_exponents = objective.horizon.exponents(kernel.poles) if kernel else NONE
        self.region = _region(self.objective, weight_exponents)
        # Modes are scaled by their peak from this time on. A weight remembers them from zero.
        self._origin = 0.0 if len(weight_exponents) else objective.horizon.start
        self._free_D = objective.constraints.fit_feedthrough
        self._constraints = self.mixed if objective.constraints.match_dc else 0
        self._rows = list(self._kinds_of_rows())
        self._data: dict[Hashable, Data] = {}

    def regressors(
        self, exponents: Array, error: float, candidates: Array = NONE
    ) -> StackedRegressors:
        """Those of (k,) exponents and then of (c,) candidates. See `Target`."""
        s = np.concatenate([exponents, candidates])
        logs = -s.real * self._origin - log_peaks(s, self.objective.horizon.end - self._origin)
        blocks = [rows.block(exponents, candidates, logs, error) for rows in self._rows]
        return StackedRegressors(blocks, self._data_of(blocks), logs, self._constraints)

    def outward(self, model: Realization, fixed: Array) -> tuple[Realization, Array | None]:
        """A model and its change of D (p, m), from a fit's and its fixed coefficients."""
        change = None
        if self._free_D:
            change = self.objective.size * fixed.reshape(self.inputs, self.outputs)
        return self.space.outward(model, change)

    def _kinds_of_rows(self) -> Iterator[GainRows | DirectRows | SpanRows]:
        objective, space = self.objective, self.space
        horizon, size = objective.horizon, objective.size
        columns = objective.D.size // self.mixed
        if self._constraints:
            gain = objective.gain if space.transposed else objective.gain.T
            weight = self.penalty * size / objective.gain_scale
            yield GainRows(gain.reshape(-1, columns) / size, weight, horizon.dc_point)
        if self._free_D and horizon.discrete and horizon.direct:
            yield DirectRows(space.kernel.D if space.kernel else np.eye(1), columns)
        # With a tail of zero, the last embedder has no term.
        for (factor, _), embedder in zip(objective.terms, space.embedders, strict=False):
            yield SpanRows(embedder, factor, size, columns)

    def _data_of(self, blocks: list[Block]) -> Data:
        grids = tuple(block.grid for block in blocks)
        if None in grids or grids not in self._data:
            fixed = None
            if self._free_D:
                fixed = np.vstack([block.factor * block.modes.own() for block in blocks])
            if len(self._data) >= KEPT_GRIDS:
                del self._data[next(iter(self._data))]
            self._data[grids] = Data.of(np.vstack([block.data for block in blocks]), fixed)
        return self._data[grids]


def _is_better_transposed(objective: Objective) -> bool:
    """Few inputs make few unknowns, and a weight is cheaper on the inputs than on the outputs."""
    p, m = objective.D.shape
    left, right = objective.criterion.weights.left, objective.criterion.weights.right
    if left and right and m * p > MOST_MIXED:
        raise LimitError("channels", m * p, MOST_MIXED)
    one_sided = bool(left) != bool(right)
    if one_sided and (m == p or m * p > MOST_MIXED):
        return bool(left)
    return p < m


def _region(objective: Objective, weight_exponents: Array) -> Region:
    """Where poles are of use, given the (j,) exponents of the weights."""
    full, horizon = objective.full, objective.horizon
    own = objective.hull.response.exponents
    shortest = min(span.horizon.length for span in objective.intervals)
    fastest = max(SPEED_RATIO * abs(own).max(), LEAST_SPEED * max(full.rate, 1 / shortest))
    if len(weight_exponents) and not objective.constraints.fit_feedthrough:
        fastest *= DIRECT_RATIO

    highest = max(full.growth, 0) + EXTRA_GROWTH / horizon.end
    family = objective.constraints.family
    if objective.criterion.decaying or (family and full.stable):
        highest = stability_bound(full)
    elif family:
        highest = 0.0
    lowest = -DEADBEAT_RATE if horizon.discrete else -fastest
    # Behind a weight that is still alive, even a mode long gone has its share in the window.
    weight_is_alive = (weight_exponents.real * horizon.start > -EXTRA_DECAY).any()
    if horizon.start and not weight_is_alive:
        leading = min(full.growth, highest, 0)
        survivors = own.real[own.real > leading - SURVIVING / horizon.start]
        decay = min(leading - EXTRA_DECAY / horizon.start, 1.1 * survivors.min(initial=0))
        lowest = max(lowest, decay)

    slowest = min(full.rate, -full.growth) if objective.criterion.tail else full.rate
    if horizon.discrete:
        deadbeat = not horizon.start
        return DiscreteRegion(full.rate, slowest, lowest, highest, math.inf, own, deadbeat)
    return Region(full.rate, slowest, lowest, highest, fastest, own)
