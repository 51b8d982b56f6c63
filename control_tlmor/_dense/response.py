"""The impulse response of a system on a horizon: its norm, samples and distance to another.

All three come from a square-root factor Z of the time-limited Gramian, built by
doubling: if Z serves [0, h], then [Z, exp(Ah) Z] serves [0, 2h]. The distance of two
responses is ‖C Z - Cr Zr‖ for the factor (Z, Zr) of the pair. The subtraction comes
before the squaring, so a relative error of 1e-12 still has correct digits.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from functools import cached_property

import numpy as np
import scipy.linalg as la

from .flow import DualFlow, Flow, cell_rule, double_up
from .horizon import Horizon
from .poles import Poles, eigenvalues
from .realization import EPS, Array, Realization, generic, magnitude, power_of_two

# Directions of a factor below this, relative to each state's own size, are rounding.
RANK_TOLERANCE = 4 * EPS
# A factor this narrow is cheaper to carry than to compress.
NARROW = 48
# A response within this many times its rounding errors is zero.
ZERO = 5000.0
# Entries of the state held at once while sampling.
SAMPLE_CHUNK = 2**22


class Response:
    """A realization on a horizon, with whatever has been computed about it.

    `flow` and `poles` are those of A, if they are known. `rotated` says that A is the Schur
    form of the system's, and so has errors in every entry.
    """

    def __init__(
        self,
        model: Realization,
        horizon: Horizon,
        flow: Flow | None = None,
        poles: Poles | None = None,
        rotated: bool = False,
    ) -> None:
        self.model, self.horizon, self.rotated = model, horizon, rotated
        self.flow = flow or Flow(model.A, horizon.discrete)
        self._poles = poles

    @property
    def spectrum(self) -> Poles:
        """The eigenvalues of A, with their accuracy."""
        self._poles = self._poles or eigenvalues(self.model.A)
        return self._poles

    @property
    def poles(self) -> Array:
        """The eigenvalues of A."""
        return self.spectrum.values

    @cached_property
    def exponents(self) -> Array:
        """The s for which each pole's mode is exp(st)."""
        return self.horizon.exponents(self.poles)

    @cached_property
    def growth(self) -> float:
        """The growth rate of the fastest growing mode; negative if all decay."""
        return float(self.exponents.real.max(initial=-math.inf))

    @cached_property
    def stable(self) -> bool:
        """Whether the system is asymptotically stable beyond doubt."""
        return bool(self.spectrum.decaying(self.horizon.discrete).all())

    @property
    def rate(self) -> float:
        """The reciprocal of the horizon's length or, if it has none, the slowest decay rate."""
        return -self.growth if self.horizon.infinite else 1 / self.horizon.length

    @cached_property
    def entry(self) -> Array:
        """The state with which the response enters the horizon."""
        return self.flow.advance(self.model.B, self.horizon.start)

    @cached_property
    def lifetime(self) -> float:
        """A time after which the whole state is negligible, or else the horizon's length."""
        level = self.flow.cell
        while 2.0**level < self.horizon.length and not self.flow.extinct(level):
            level += 1
        return min(2.0**level, self.horizon.length)

    def squaring_loss(self) -> float:
        """The factor by which squaring amplifies rounding errors. One for a triangular A."""
        loss, level = 1.0, self.flow.cell
        while 2.0 ** (level + 1) < self.horizon.end and not self.flow.extinct(level):
            radius = np.exp(max(self.growth, 0) * 2.0**level)
            loss, level = max(loss, self.flow.loop_gain(level) / radius / radius), level + 1
            if not loss < 1 / EPS or not np.isfinite(self.flow.step(level)).all():
                break
        return loss

    @cached_property
    def dual(self) -> Response:
        """The transposed response, whose Gramian is the observability Gramian."""
        return Response(self.model.transposed(), self.horizon, DualFlow(self.flow), self._poles)

    def shifted(self) -> Response:
        """The same stretch of response, moved so that it begins at time zero."""
        if not self.horizon.start:
            return self
        model = self.model._replace(B=self.entry)
        return Response(model, self.horizon._replace(start=0.0), self.flow, self._poles)

    def on(self, start: float, length: float) -> Response:
        """The same system on another horizon."""
        horizon = Horizon(start, length, self.horizon.discrete)
        return Response(self.model, horizon, self.flow, self._poles)

    def part(self, fraction: float) -> Response:
        """The first part of the response on the horizon, moved to time zero."""
        length = self.horizon.length * fraction
        return self.shifted().on(0, np.ceil(length) if self.horizon.discrete else length)

    @cached_property
    def factor(self) -> Array:
        """Z with Z Zᵀ the controllability Gramian on the horizon."""
        return joint_factor([self])

    @cached_property
    def norm(self) -> float:
        """The time-limited H2 norm."""
        return magnitude(self.model.C @ self.factor)

    @cached_property
    def noise(self) -> float:
        """The size of the rounding errors in `norm` and `distance`."""
        return EPS * magnitude(abs(self.model.C) @ abs(self.factor))

    @property
    def zero(self) -> bool:
        """Whether the response cannot be told from its own rounding errors."""
        return self.norm <= ZERO * self.noise

    def disturbed(self) -> list[Realization]:
        """The model with other rounding errors in A: one of those of a Schur form can be lucky."""
        A, B, C = self.model
        if not self.rotated:
            return [Realization(A + 2 * EPS * generic(A.shape) * A, B, C)]
        errors = EPS * abs(A).max() * generic((3, *A.shape))
        return [Realization(A + error, B, C).in_schur_form()[0] for error in errors]

    def distance(self, model: Realization) -> float:
        """The norm of the difference from `model`: infinite if that one overflows."""
        if not model.finite:
            return math.inf
        other = Response(model, self.horizon, Flow(model.A, self.horizon.discrete, self.flow.cell))
        return math.inf if self.horizon.infinite and not other.stable else self.apart(other)

    def apart(self, other: Response) -> float:
        """The norm of the difference from another response, which decays if it must."""
        try:
            Z = joint_factor([self, other])
        except OverflowError:
            return math.inf
        distance = magnitude(np.hstack([self.model.C, -other.model.C]) @ Z)
        return distance if math.isfinite(distance) else math.inf

    def gramian_units(self) -> Array:
        """Units of the state in which the two Gramians have like diagonals."""
        reach, sight = (
            np.hypot.reduce(side.factor, axis=1, initial=0) for side in (self, self.dual)
        )
        seen = (reach > 0) & (sight > 0)
        return np.sqrt(np.where(seen, reach, 1)) / np.sqrt(np.where(seen, sight, 1))

    def well_scaled(self) -> Realization:
        """The model in `gramian_units`, rounded so that the change is exact."""
        return self.model.scaled(power_of_two(self.gramian_units()))

    def sample(self, times: Array) -> Array:
        """The response at these times after the horizon's start, as (time, output, input)."""
        (n, m), p = self.model.B.shape, len(self.model.C)
        cell = 2.0**self.flow.cell
        rows = [term.T for term in self.dual.flow.taylor(self.model.C.T, cell)]
        samples = np.empty((len(times), p, m))
        chunk = max(1, SAMPLE_CHUNK // (max(n, p) * m))
        for first in range(0, len(times), chunk):
            cells, fractions = np.divmod(times[first : first + chunk] / cell, 1)
            cells, which = np.unique(cells, return_inverse=True)
            states = self._states_at(cells).reshape(n, len(cells) * m)
            total = np.zeros((p, len(which), m))
            for row in reversed(rows):
                total = total * fractions[:, None] + (row @ states).reshape(p, -1, m)[:, which]
            samples[first : first + chunk] = total.transpose(1, 0, 2)
        return samples

    def _states_at(self, cells: Array) -> Array:
        """The state after these whole numbers of cells, as (state, cell, input)."""
        # Numbers that share their leading binary digits share that part of the work.
        digits = []
        while cells.any():
            halves, odd = np.divmod(cells, 2)
            cells, parents = np.unique(halves, return_inverse=True)
            digits.append((parents, odd == 1))
        states = self.entry[:, None, :]
        for level, (parents, odd) in reversed(list(enumerate(digits, self.flow.cell))):
            states = states[:, parents]
            states[:, odd] = np.tensordot(self.flow.step(level), states[:, odd], 1)
        return states


def joint_factor(responses: Sequence[Response]) -> Array:
    """The Gramian factor of several systems side by side, driven by the same input."""
    horizon, flows = responses[0].horizon, [response.flow for response in responses]
    level = min(flow.cell for flow in flows)
    splits = np.cumsum([len(flow.A) for flow in flows])[:-1]

    def join(k: int, first: Array, second: Array) -> Array:
        parts = zip(flows, np.split(second, splits), strict=True)
        return _compress(np.hstack([first, np.vstack([flow.apply(k, Z) for flow, Z in parts])]))

    roots = np.sqrt(cell_rule(level, horizon.discrete)[1])[:, None, None]
    cell = np.vstack([np.hstack([*r.flow.cell_states(r.entry, level) * roots]) for r in responses])
    return double_up(
        _compress(cell), join, level, horizon.length, lambda k: all(f.extinct(k) for f in flows)
    )


def _compress(Z: Array) -> Array:
    """A factor of Z Zᵀ with few columns, each row accurate relative to its own size."""
    if not np.isfinite(Z).all():
        raise OverflowError("the response overflows")
    if Z.shape[1] <= min(NARROW, 2 * len(Z)) or not len(Z):
        return Z
    sizes = power_of_two(abs(Z).max(axis=1))[:, None]
    R, pivots = la.qr((Z / sizes).T, mode="r", pivoting=True, overwrite_a=True, check_finite=False)
    rank = np.count_nonzero(abs(R.diagonal()) > RANK_TOLERANCE * abs(R[0, 0]))
    return R[: max(rank, 1), np.argsort(pivots)].T * sizes
