"""What a model may be: a family whose members with given poles and input directions are convex.

The optimiser chooses the pair (A, B) of a model with r states and m ports, in modal form. The error
is then a quadratic in the unknowns

    y = the entries of Cᵀ (r, m), and then those of Dᵀ (m, m) if that is free.

A family finds its best `Member` for that quadratic, and says how the member follows a change of the
pair. Nothing else in the package knows what the family is.
"""

from __future__ import annotations

from abc import ABC, abstractmethod
from dataclasses import dataclass, replace
from typing import ClassVar, NamedTuple

import numpy as np

from ..._linalg.floats import Array
from ..realization import Realization
from ..weights import Filter


class Misfit(NamedTuple):
    """The squared error ‖M y - b‖² + rest.

    Attributes
    ----------
    M : (rows, unknowns) array
    b : (rows,) array
    light : (rows, unknowns) array
        M without the heavy weight of any row that stands for a constraint. It tells how large the
        unknowns are, since the data have a norm of one.
    D : (m, m) array
        The model's D or, if that is `free`, a guess of it.
    """

    M: Array
    b: Array
    rest: float
    light: Array
    D: Array
    free: bool


class Member(ABC):
    """The best member of a family for one pair (A, B) and one misfit.

    Attributes
    ----------
    y : (unknowns,) array
    gap : float
        How far its squared error may be above the least.
    resistance : (rows, rows) array
        What is left of a small change of b once the member has followed it, as far as it can. The
        matrix is symmetric, and the norm that it leaves includes the curvature of the family.
    pull : (rows,) array
        What the resistance turns into the residual b - M y.
    """

    y: Array
    gap: float
    resistance: Array
    pull: Array

    @abstractmethod
    def drift(self, dA: Array, dB: Array) -> Array:
        """Changes (u, unknowns) of y that keep it a member, for dA (u, r, r) and dB (u, r, m)."""

    @abstractmethod
    def form(self) -> tuple[Realization, Array]:
        """The model in a state x that shows its physics, and T (r, r): the modal state is T x."""

    def prospects(self, slopes: Array) -> tuple[Array, Array]:
        """The best input direction (c, m) of each candidate for a new mode, and its slope (c,).

        `slopes` (c, m, m) say how fast the error falls with each entry of a candidate's residue. A
        mode whose residue is Hermitian and semidefinite is a member, and so is its sum with one.
        """
        values, V = np.linalg.eigh(slopes + slopes.conj().swapaxes(1, 2))
        return V[:, :, -1].conj(), values[:, -1]


@dataclass(frozen=True, eq=False)
class Family(ABC):
    """The models (A, B, C, D) for which (A, B inputs, outputs C, outputs D inputs) is physical.

    The (m, m) matrices `inputs` and `outputs` lead from the signals at hand to the true ports.
    """

    inputs: Array
    outputs: Array

    #: This is the value of the option `structure`.
    name: ClassVar[str]
    #: This is the word for a member in a message.
    noun: ClassVar[str]
    #: This says whether a pole may be complex.
    oscillates: ClassVar[bool]
    #: A pole decays by at least this share of the fastest that is admissible.
    margin: ClassVar[float]
    #: The cost of finding a member sets this limit on the order.
    highest_order: ClassVar[int]

    def behind(self, left: Array, right: Array) -> Family:
        """The family of the models `left` (m, m) G `right` (m, m), for G in this one."""
        inputs, outputs = np.linalg.solve(right, self.inputs), self.outputs @ np.linalg.inv(left)
        return replace(self, inputs=inputs, outputs=outputs)

    def transposed(self) -> Family:
        """The family of the dual models."""
        return replace(self, inputs=self.outputs.T, outputs=self.inputs.T)

    @abstractmethod
    def best(self, A: Array, B: Array, misfit: Misfit) -> Member:
        """The best member with a modal A (r, r) and B (r, m), at the true ports."""

    @abstractmethod
    def nearest_feedthrough(self, D: Array) -> Array:
        """The nearest D (m, m) that a member can have, at the true ports."""

    @abstractmethod
    def passive_images(self, model: Realization, D: Array) -> list[Filter]:
        """Systems of which one at least is passive, if the one with this D (m, m) is a member."""

    @abstractmethod
    def joined(self, lossless: Realization, rest: Realization) -> Realization | None:
        """The form of a member plus a part that does not decay, or None if that is no member."""

    @abstractmethod
    def exact(self, model: Realization, D: Array) -> tuple[Realization, Array]:
        """A member's form and its D (m, m), less the rounding errors of a change of units."""
