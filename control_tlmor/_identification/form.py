"""The *form* of a model: its unknowns beside the modes, and the values of what is given."""

from __future__ import annotations

import math
from collections.abc import Hashable, Mapping
from typing import NamedTuple

import numpy as np

from .._input.record import Record
from .._linalg.floats import Array
from .._lti.families.family import Family

# Most records begin at rest. The odds against any other start add this to the criterion.
UNREST_PRICE = 14.0
# A stable mode may decay as slowly as this, which no record tells from an integrator.
LEAST_DECAY = 1e-8
# A shorter dead time is none, or rounding would decide whether D acts on the same sample.
LEAST_DELAY = 1e-10


class Start(NamedTuple):
    """The operating point of one experiment, and how it begins.

    Attributes
    ----------
    u0 : (m,) array
        The input before the first sample. It is estimated if `free_u0`.
    y0 : (p,) array or None
        The output at rest there, or None if that is estimated.
    running : bool
        Whether the initial state is estimated.
    switched : bool
        Whether u0 = 0 is a guess that the inputs were switched on at the first sample.
    blind : float
        For this long after the first sample, the output answers to inputs that were not recorded.
    """

    u0: Array
    y0: Array | None
    running: bool = False
    free_u0: bool = False
    switched: bool = False
    blind: float = 0.0

    @property
    def kind(self) -> Hashable:
        """What tells one choice of unknowns from another."""
        return self.y0 is None, self.running, self.free_u0, self.switched, self.blind > 0

    @property
    def at_rest(self) -> bool:
        """Whether the experiment begins at rest, at its first or its given input."""
        return not (self.running or self.free_u0 or self.switched)

    def unknowns(self, order: int, outputs: int) -> int:
        """The number of its parameters."""
        counts = order if self.running else 0, outputs if self.y0 is None else 0
        return sum(counts) + (len(self.u0) if self.free_u0 else 0)

    @property
    def odds(self) -> float:
        """What the prior odds against it add to the criterion."""
        return 0.0 if self.at_rest else UNREST_PRICE

    def sees(self, t: Array) -> Array:
        """Which (n,) of the (n,) times of a trace lie past its blind stretch."""
        return np.asarray(t - t[0] >= self.blind)

    def ages(self, t: Array, backward: Array | None) -> Array:
        """How long the initial state has decayed at (n,) times, as (n,) or, with a mask, (k, n).

        The modes in the (k,) mask are simulated backward, and so count from the last sample.
        """
        ages = np.maximum(t - t[0] - self.blind, 0)
        if backward is not None:
            ages = ages - np.where(backward, ages[-1], 0)[:, None]
        return np.asarray(ages)


class Form(NamedTuple):
    """All that is given to a descent, or is where it sets out from.

    Attributes
    ----------
    starts : tuple of Start
        One for each experiment. A frequency response has none.
    delays : (m,) array
        The dead times. They are estimated if `free_delays`.
    feedthrough : bool
        Whether D is estimated.
    zeros : int or None
        The highest degree of the numerator.
    family : Family or None
        The family that the model must be in.
    """

    starts: tuple[Start, ...]
    delays: Array
    free_delays: bool = False
    feedthrough: bool = False
    zeros: int | None = None
    stable: bool = True
    family: Family | None = None

    @property
    def kind(self) -> Hashable:
        """What tells one choice of unknowns from another."""
        return self.feedthrough, *(start.kind for start in self.starts)

    @property
    def running(self) -> list[int]:
        """The experiments whose initial state is estimated."""
        return [e for e, start in enumerate(self.starts) if start.running]

    @property
    def blind(self) -> float:
        """The longest time for which a start is blind."""
        return max((start.blind for start in self.starts), default=0.0)

    @property
    def parameters(self) -> Array:
        """The (q,) nonlinear unknowns: the free dead times, and then each free u0."""
        delays = self.delays if self.free_delays else np.zeros(0)
        return np.concatenate([delays, *(start.u0 for start in self.starts if start.free_u0)])

    def with_parameters(self, values: Array) -> Form:
        """The form with other values (q,) of its nonlinear unknowns."""
        groups = iter(values.reshape(-1, len(self.delays)))
        delays = self.delays
        if self.free_delays:
            delays = next(groups)
            delays = np.where(delays > LEAST_DELAY, delays, 0.0)
        starts = [
            start._replace(u0=next(groups)) if start.free_u0 else start for start in self.starts
        ]
        return self._replace(delays=delays, starts=tuple(starts))

    def with_starts(self, changes: Mapping[int, Start]) -> Form:
        """The form with other starts of some experiments."""
        starts = (changes.get(e, start) for e, start in enumerate(self.starts))
        return self._replace(starts=tuple(starts))

    def with_delay(self, index: int, delay: float) -> Form:
        """The form with another dead time of one input."""
        delays = self.delays.copy()
        delays[index] = delay
        return self._replace(delays=delays)

    def unknowns(self, order: int, outputs: int) -> int:
        """The number of parameters of a model."""
        m = len(self.delays)
        numerator = order if self.zeros is None else min(order, self.zeros + 1)
        count = m * numerator + outputs * order
        if self.feedthrough:
            count += m * outputs
        if self.free_delays:
            count += m
        return count + sum(start.unknowns(order, outputs) for start in self.starts)

    def price(self, order: int, outputs: int, values: int) -> float:
        """What a model's unknowns and its starts add to the criterion for this many values."""
        odds = sum(start.odds for start in self.starts)
        unknowns = self.unknowns(order, outputs)
        return unknowns * math.log(values) * values / max(values - unknowns, 1) + odds

    def is_confounded(self, record: Record) -> bool:
        """Whether an offset and D look alike, because no sample precedes any step."""
        if not self.feedthrough:
            return False
        for trace in record.traces:
            start = self.starts[trace.experiment]
            if start.y0 is not None or any(
                np.ptp(drive.values) for drive in trace.drives(start.u0, self.delays)
            ):
                return False
        return True
