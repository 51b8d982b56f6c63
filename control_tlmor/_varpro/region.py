"""Where the poles of a model may lie, and all that differs between continuous and discrete time.

The optimiser works with the *exponent* s of each mode exp(st). In continuous time that is the pole.
In discrete time t counts steps, and the pole is exp(s).
"""

from __future__ import annotations

import math
from dataclasses import dataclass, replace

import numpy as np

from .._linalg.floats import Array
from .._lti.families.family import Family
from .._lti.horizon import discrete_exponents, discrete_poles

# New poles are tried up to this many times the fastest hint.
PAST_HINTS = 2.0
# They are tried up to this many times the reciprocal of the horizon in any case.
LEAST_REACH = 50.0


@dataclass(frozen=True)
class Region:
    """The admissible exponents in continuous time. Every method maps (k,) arrays to (k,) arrays.

    Attributes
    ----------
    rate : float
        The reciprocal of the length of time that the target covers.
    slowest : float
        The slowest rate that the target shows.
    lowest, highest : float
        The bounds on the real part.
    speed : float
        The bound on the imaginary part.
    hints : (any,) complex array
        Exponents that the target is known to hold.
    """

    rate: float
    slowest: float
    lowest: float
    highest: float
    speed: float
    hints: Array

    def exponents(self, poles: Array) -> Array:
        """The (k,) exponents of (k,) poles."""
        return np.asarray(poles, complex)

    def poles(self, exponents: Array) -> Array:
        """The (k,) poles of (k,) exponents."""
        return exponents

    def confine(self, poles: Array, reflect: bool = False) -> Array:
        """The (k,) poles moved to the bounds that they exceed, or mirrored in the upper one."""
        s = self.exponents(poles)
        rates = np.minimum(s.real, 2 * self.highest - s.real) if reflect else s.real
        rates = np.minimum(np.maximum(rates, self.lowest), self.highest)
        inside = rates + 1j * np.minimum(s.imag, self.speed)
        return np.where(inside == s, poles, self.poles(inside))

    def of_family(self, family: Family) -> Region:
        """The part of the region in which the members of a family have their poles."""
        highest = min(self.highest, -family.margin * max(-self.lowest, self.speed))
        return replace(self, highest=highest, speed=self.speed if family.oscillates else 0.0)

    def pole_changes(self, poles: Array, changes: Array) -> Array:
        """How (k,) poles move, to first order, for (k,) changes of their exponents."""
        return changes

    def room(self, exponents: Array) -> tuple[Array, Array]:
        """The least and the greatest admissible change (k,) of the real part of each exponent."""
        return self.lowest - exponents.real, self.highest - exponents.real

    def right_of(self, poles: Array) -> float:
        """A real number that is clearly to the right of (k,) poles, and of every stable one."""
        return float(max(poles.real.max(), 0) + min(self.rate, 1))

    def real_pole_like(self, pole: complex) -> float:
        """The real pole that decays as fast as a complex one."""
        return pole.real

    def real_exponents(self, rates: Array) -> Array:
        """The exponents of all real poles that have these (k,) growth rates."""
        return rates.astype(complex)

    @property
    def fastest_candidate(self) -> float:
        """The largest modulus of an exponent that is worth trying for a new mode."""
        return float(max(PAST_HINTS * abs(self.hints).max(), LEAST_REACH * self.rate))

    @property
    def highest_frequency(self) -> float:
        """The imaginary part that no new pair may reach."""
        return self.speed


@dataclass(frozen=True)
class DiscreteRegion(Region):
    """The same in discrete time. A real pole may pass through zero if it may be `deadbeat`."""

    deadbeat: bool = True

    def exponents(self, poles: Array) -> Array:
        """The (k,) exponents of (k,) poles."""
        return discrete_exponents(np.asarray(poles, complex))

    def poles(self, exponents: Array) -> Array:
        """The (k,) poles of (k,) exponents."""
        return discrete_poles(exponents)

    def pole_changes(self, poles: Array, changes: Array) -> Array:
        """How (k,) poles move, to first order, for (k,) changes of their exponents."""
        return np.asarray(changes * poles)

    def room(self, exponents: Array) -> tuple[Array, Array]:
        """The least and the greatest admissible relative change (k,) of each pole's modulus."""
        down, up = map(np.expm1, super().room(exponents))
        return (np.full_like(down, -np.inf) if self.deadbeat else down), up

    def right_of(self, poles: Array) -> float:
        """A real number that is clearly to the right of (k,) poles, and of every stable one."""
        return float(max(poles.real.max(), 1) + min(self.rate, 1))

    def real_pole_like(self, pole: complex) -> float:
        """The real pole that decays as fast as a complex one, on the same side of zero."""
        return math.copysign(abs(pole), pole.real)

    def real_exponents(self, rates: Array) -> Array:
        """The exponents (2 k,) of the positive and negative poles with (k,) growth rates."""
        return np.concatenate([rates, rates + 1j * math.pi])

    @property
    def fastest_candidate(self) -> float:
        """The largest modulus of an exponent that is worth trying for a new mode."""
        return math.pi

    @property
    def highest_frequency(self) -> float:
        """The Nyquist frequency."""
        return math.pi
