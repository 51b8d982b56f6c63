"""Inputs that are held between changes, and the exact response of a mode to them."""

from __future__ import annotations

from collections.abc import Sequence
from functools import cached_property
from typing import NamedTuple

import numpy as np
import scipy.linalg as la

from .._dense.realization import Array

# A delayed change that misses a sample by this share of the record counts as on time.
SLACK = 1e-12
# Below this |s t| a derivative is taken from its series, where the closed form cancels.
SERIES = 1e-5


class Signal(NamedTuple):
    """An input that is zero before its first knot, and holds a level from each knot on.

    `samples` numbers the first sample that each knot acts on, which a repeated time stamp would
    leave open. `kick` is the area of an impulse at the first knot.
    """

    knots: Array
    levels: Array
    samples: Array
    kick: float = 0.0

    @classmethod
    def held(cls, t: Array, u: Array) -> Signal:
        """The input that holds each of these samples until the next."""
        changes = np.flatnonzero(np.r_[True, u[1:] != u[:-1]])
        return cls(t[changes], u[changes], changes)

    @classmethod
    def single(cls, t: Array, time: float, level: float = 0.0, kick: float = 0.0) -> Signal:
        """A step or an impulse."""
        return cls(np.array([time]), np.array([level]), np.searchsorted(t, [time]), kick)

    def less(self, level: float) -> Signal:
        """Its departure from a level."""
        return self._replace(levels=self.levels - level)

    def onset(self) -> float:
        """The time at which it first leaves zero; infinite if it never does."""
        moves = self.knots[(self.levels != 0) | bool(self.kick)]
        return float(moves[0]) if len(moves) else np.inf

    def seen(self, t: Array, samples: Array, delay: float = 0.0) -> Drive:
        """The signal after a delay, at the samples with these times and numbers."""
        if delay:
            last = np.searchsorted(self.knots, t - delay + SLACK * (t[-1] - t[0]), "right")
        else:
            last = np.searchsorted(self.samples, samples, "right")
        # Knot 0 stands for the rest before the signal begins.
        knots, levels = np.r_[self.knots[0], self.knots], np.r_[0, self.levels]
        ages = np.maximum(t - delay - knots[last], 0) * (last > 0)
        count = max(last[-1], 1)
        return Drive(
            np.diff(knots[: count + 1]), levels[:count], self.kick, last, ages, levels[last]
        )


class Drive(NamedTuple):
    """A signal as some samples see it.

    Between the knots lie `gaps` with their `levels`. A sample comes `ages` after the knot
    `last`, and finds the input at `values`.
    """

    gaps: Array
    levels: Array
    kick: float
    last: Array
    ages: Array
    values: Array


class Filtered:
    """The states of x' = s x + u for some exponents, as (mode, drive, sample)."""

    def __init__(self, exponents: Array, drives: Sequence[Drive]) -> None:
        real = exponents.imag == 0
        self._shape = len(exponents), len(drives), len(drives[0].ages)
        self._parts = [
            (np.flatnonzero(kind), j, _Filter(s[kind, None], drive))
            for kind, s in ((real, exponents.real), (~real, exponents))
            for j, drive in enumerate(drives)
            if kind.any()
        ]
        self._type = float if real.all() else complex
        self.values = self._gathered("values")

    @cached_property
    def slopes(self) -> Array:
        """The derivatives of the states by the exponents."""
        return self._gathered("slopes")

    def _gathered(self, what: str) -> Array:
        result: Array = np.empty(self._shape, self._type)
        for modes, j, part in self._parts:
            result[modes, j] = getattr(part, what)()
        return result


class _Filter:
    """A recurrence from knot to knot, and a closed form from there to each sample."""

    def __init__(self, s: Array, drive: Drive) -> None:
        self._s, self._drive = s, drive
        self._between, self._after = _Flow(s, drive.gaps), _Flow(s, drive.ages)
        pushes = self._between.integral * drive.levels
        pushes[:, 0] += drive.kick
        self._states = self._recurrence(pushes)

    def values(self) -> Array:
        drive, after = self._drive, self._after
        return np.asarray(
            after.factor * self._states[:, drive.last] + after.integral * drive.values
        )

    def slopes(self) -> Array:
        drive, between, after = self._drive, self._between, self._after
        pushes = drive.gaps * between.factor * self._states[:, :-1] + between.slope() * drive.levels
        starts = self._recurrence(pushes)[:, drive.last] + drive.ages * self._states[:, drive.last]
        return np.asarray(after.factor * starts + after.slope() * drive.values)

    def _recurrence(self, pushes: Array) -> Array:
        """The states at the knots, from zero. All modes are one bidiagonal system."""
        band = np.zeros((len(pushes), pushes.shape[1] + 1, 2), pushes.dtype)
        band[:, :-1, 1] = -self._between.factor
        right = np.hstack([np.zeros_like(pushes[:, :1]), pushes])
        solve = la.lapack.dtbtrs if np.isrealobj(band) else la.lapack.ztbtrs
        states = solve(band.reshape(-1, 2).T, right.reshape(-1, 1), uplo="L", diag="U")[0]
        return np.asarray(states.reshape(right.shape))


class _Flow:
    """exp(s t) and its integral from zero, as (mode, time)."""

    def __init__(self, s: Array, t: Array) -> None:
        self._s, self._t = s, t
        # The complex expm1 is slow, and only a slow mode needs it.
        change = np.expm1(s * t) if np.isrealobj(s) or abs(s).min() < 1 else np.exp(s * t) - 1
        self.factor, self.integral = change + 1, change * (1 / np.where(s == 0, 1, s))
        self.integral[s[:, 0] == 0] = t

    def slope(self) -> Array:
        """The derivative of the integral by s."""
        s, t = self._s, self._t
        slope = (t * self.factor - self.integral) * (1 / np.where(s == 0, 1, s))
        slow = abs(s[:, 0]) * t.max() < SERIES
        slope[slow] = t**2 * (1 / 2 + s[slow] * t / 3)
        return np.asarray(slope)
