"""Weights on the inputs and outputs of a system. A step is the weight 1/s, or z/(z - 1)."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from .flow import Flow, in_series
from .realization import Array, Realization, series


class Filter(NamedTuple):
    """A proper system."""

    model: Realization
    D: Array

    @classmethod
    def constant(cls, D: Array) -> Filter:
        """A filter without states."""
        p, m = D.shape
        return cls(Realization(np.zeros((0, 0)), np.zeros((0, m)), np.zeros((p, 0))), D)

    def then(self, other: Filter) -> Filter:
        """The filter driving the other."""
        return Filter(*series(*self, *other))

    def transposed(self) -> Filter:
        """The dual filter."""
        return Filter(self.model.transposed(), self.D.T)

    def repeated(self, outer: int, inner: int = 1) -> Filter:
        """The Kronecker product I ⊗ filter ⊗ I, with identities of these sizes."""
        matrices = [
            np.kron(np.eye(outer), np.kron(M, np.eye(inner))) for M in (*self.model, self.D)
        ]
        return Filter(Realization(*matrices[:3]), matrices[3])

    def in_time(self, unit: float) -> Filter:
        """The same transfer function, with time measured in this unit."""
        A, B, C = self.model
        return Filter(Realization(A * unit, B * unit, C), self.D)

    def transient(self, discrete: bool) -> tuple[Realization, Array]:
        """The system whose response is the step response less its final value; and that value."""
        A, B, C = self.model
        X = at_rest(self.model, discrete)
        return Realization(A, B - X if discrete else -X, C), self.D + C @ X


ONE = Filter.constant(np.ones((1, 1)))


def at_rest(model: Realization, discrete: bool) -> Array:
    """The state in which each unit input holds the system."""
    A, B, _ = model
    return np.asarray(np.linalg.solve(np.eye(len(A)) - A if discrete else -A, B))


def integrator(discrete: bool) -> Filter:
    """The filter that turns an impulse into a step."""
    one = np.ones((1, 1))
    feedback = one if discrete else 0 * one
    return Filter(Realization(feedback, one, one), feedback)


class Weighting(NamedTuple):
    """The map from G to `after` G `before`, times the single-channel weight `common`.

    With `step`, one more weight is understood, which the horizon decides: the integrator or,
    if the horizon has no end, the removal of the final value.
    """

    common: Filter = ONE
    before: Filter | None = None
    after: Filter | None = None
    step: bool = False

    @property
    def trivial(self) -> bool:
        """Whether there is no weight at all."""
        return self.common is ONE and not (self.before or self.after or self.step)

    def integrating(self, discrete: bool) -> Weighting:
        """The weighting with its step as an explicit integrator."""
        if not self.step:
            return self
        return self._replace(common=self.common.then(integrator(discrete)), step=False)

    def transposed(self) -> Weighting:
        """The weighting of the dual system."""
        before, after = (side and side.transposed() for side in (self.after, self.before))
        return self._replace(before=before, after=after)

    def in_time(self, unit: float) -> Weighting:
        """The same weights, with time measured in this unit."""
        common = self.common if self.common is ONE else self.common.in_time(unit)
        before, after = (side and side.in_time(unit) for side in (self.before, self.after))
        return Weighting(common, before, after, self.step)

    def direct(self, D: Array, discrete: bool) -> Array:
        """The feedthrough of a weighted system, from its own."""
        D = D * self.integrating(discrete).common.D
        D = self.after.D @ D if self.after else D
        return D @ self.before.D if self.before else D

    def applied(self, system: Filter, flow: Flow) -> tuple[Filter, Flow, slice]:
        """The weighted system but for the step, its flow, and where the system's states lie."""
        before, after, first = [self.before], [self.after], 0
        if self.common is not ONE:  # it commutes, so it goes where it needs fewer states
            p, m = len((self.after or system).D), (self.before or system).D.shape[1]
            (before if m < p else after).append(self.common.repeated(min(m, p)))
        order, discrete = system.model.order, flow.discrete
        for weight in filter(None, before):
            system, first = weight.then(system), first + weight.model.order
            flow = in_series(system.model.A, Flow(weight.model.A, discrete, flow.cell), flow)
        for weight in filter(None, after):
            system = system.then(weight)
            flow = in_series(system.model.A, flow, Flow(weight.model.A, discrete, flow.cell))
        return system, flow, slice(first, first + order)

    def kernel(self, outputs: int, inputs: int) -> Filter:
        """The weights, but for the step, as one filter on the columns of G stacked.

        Where there is only `common`, it is that alone, and acts on every entry.
        """
        if not (self.before or self.after):
            return self.common
        before = self.before or Filter.constant(np.eye(inputs))
        after = self.after or Filter.constant(np.eye(outputs))
        kernel = before.transposed().repeated(1, outputs).then(after.repeated(before.D.shape[1]))
        return kernel.then(self.common.repeated(len(kernel.D)))
