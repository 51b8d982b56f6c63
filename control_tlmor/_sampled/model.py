"""A model of a record in its modes, and what is estimated beside them."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from .._dense.realization import Array, Realization
from .signals import Drive, Filtered


class Setting(NamedTuple):
    """All that a descent takes as given.

    Attributes
    ----------
    delays, u0 : (inputs,) arrays
        The dead times and the operating point. They are estimated if `free_delays` or `free_u0`.
    y0 : (outputs,) array or None
        The output at the operating point, or None if that is estimated.
    x0, D : bool
        Whether an initial state and a feedthrough are estimated.
    zeros : int or None
        The highest degree of the numerator.
    switched : bool
        Whether u0 = 0 is a guess that the inputs were switched on at the first sample.
    """

    delays: Array
    u0: Array
    y0: Array | None
    x0: bool = False
    D: bool = False
    free_delays: bool = False
    free_u0: bool = False
    zeros: int | None = None
    stable: bool = True
    switched: bool = False

    @property
    def key(self) -> tuple[object, ...]:
        """What tells one choice of unknowns from another."""
        return self.y0 is None, self.D, self.x0, self.free_u0 or tuple(self.u0)

    @property
    def restless(self) -> bool:
        """Whether the start is taken for anything but rest at the first inputs."""
        return self.x0 or self.free_u0 or self.switched

    def unknowns(self, order: int, outputs: int) -> int:
        """The number of parameters of a model."""
        m = len(self.u0)
        numerator = order if self.zeros is None else min(order, self.zeros + 1)
        others = self.x0 * order + (self.y0 is None) * outputs + self.D * m * outputs
        return m * numerator + outputs * order + others + m * (self.free_delays + self.free_u0)


class Modal(NamedTuple):
    """D + Re Σ residues[i] / (s - poles[i]), with residues (mode, input, output)."""

    poles: Array
    residues: Array
    D: Array

    @classmethod
    def of(cls, model: Realization, D: Array) -> Modal:
        """The modes of a system that has no repeated pole."""
        poles, V = np.linalg.eig(model.A)
        residues = np.linalg.solve(V, model.B)[:, :, None] * (model.C @ V).T[:, None, :]
        upper = poles.imag >= 0
        residues *= (1 + (poles.imag > 0))[:, None, None]
        return cls(poles[upper].astype(complex), residues[upper], D.T)

    def only(self, index: int) -> Modal:
        """The system with one of its inputs."""
        return Modal(self.poles, self.residues[:, [index]], self.D[[index]])

    def derivative(self) -> Modal:
        """The system whose output is the rate of change of this one's, between the knots."""
        return Modal(
            self.poles, self.residues * self.poles[:, None, None], self.residues.sum(axis=0).real
        )

    def response(self, drives: Sequence[Drive], traces: int = 1) -> Array:
        """The outputs as (trace, sample, output). Several traces have one drive each."""
        total = np.zeros((traces, len(drives[0].ages), self.D.shape[1]))
        for j, drive in enumerate(drives):
            states = Filtered(self.poles, [drive]).values[:, 0]
            total[j % traces] += (states.T @ self.residues[:, j]).real
            total[j % traces] += np.outer(drive.values, self.D[j])
        return total
