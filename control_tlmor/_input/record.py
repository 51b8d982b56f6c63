"""Sampled responses, with the inputs that caused them.

A *record* holds one or more *experiments*, each with its own clock, operating point and start. An
experiment has one *trace*, or one for each input if those were stepped in turn. Arrays over samples
run through all traces, and have N rows in all. There are m inputs and p outputs.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from itertools import accumulate, pairwise
from typing import Any, NamedTuple

import numpy as np

from .._host.concurrency import cached_property
from .._linalg.floats import Array, magnitude
from .._linalg.probes import generic
from .signals import Drive, Signal

# A thinned trace keeps this many changes of an input at most, since each one costs like a sample.
THINNED_KNOTS = 10_000
# An output with a smaller share of known samples than this would be lost by thinning.
RARELY_KNOWN = 0.1
# Values lie on the grid of a converter if they miss it by less than this share of a step.
ON_GRID = 0.1


class Scales(NamedTuple):
    """The user's values of one unit of time, of each of the (m,) inputs and (p,) outputs."""

    time: float
    inputs: Array
    outputs: Array


class Trace(NamedTuple):
    """The outputs at n times.

    Attributes
    ----------
    t : (n,) array
    y : (n, p) array
        NaN marks a lost value.
    signals : tuple of m Signals
    experiment : int
    samples, weights : (n,) arrays
        The number of each sample in the whole trace, and the root of how many it stands for.
    """

    t: Array
    y: Array
    signals: tuple[Signal, ...]
    experiment: int
    samples: Array
    weights: Array

    @classmethod
    def of(cls, t: Array, y: Array, signals: Sequence[Signal], experiment: int = 0) -> Trace:
        """A whole trace, from (n,) times and (n, p) outputs."""
        return cls(t, y, tuple(signals), experiment, np.arange(len(t)), np.ones(len(t)))

    @property
    def start(self) -> float:
        """The time of the first sample, or of a step or impulse before that."""
        return float(min(self.t[0], *(signal.knots[0] for signal in self.signals)))

    def drives(self, u0: Array, delays: Array) -> list[Drive]:
        """The inputs' departures from their (m,) operating points, after their (m,) delays."""
        return [
            signal.less(level).seen(self.t, self.samples, delay)
            for signal, level, delay in zip(self.signals, u0, delays, strict=True)
        ]

    def onsets(self, u0: Array) -> Array:
        """The time (m,) at which each input first departs from its (m,) operating point."""
        pairs = zip(self.signals, u0, strict=True)
        return np.array([signal.less(level).onset() for signal, level in pairs])

    def step(self, delay: float) -> Drive:
        """A unit step, this long after the first sample."""
        return Signal.single(self.t, self.t[0], level=1.0).seen(self.t, self.samples, delay)

    def thinned(self, size: int) -> Trace:
        """About `size` weighted samples, uneven so that no oscillation is aliased."""
        busy = (s.samples[THINNED_KNOTS] for s in self.signals if len(s.knots) > THINNED_KNOTS)
        count = min(busy, default=len(self.t))
        if count <= 2 * size or np.mean(~np.isnan(self.y), axis=0).min() < RARELY_KNOWN:
            return self
        # Half go to the first samples after each change, where fast modes show.
        knots = np.unique(np.concatenate([[0], *(signal.samples for signal in self.signals)]))
        samples = np.arange(count)
        freshness = 1 / (1 + samples - knots[np.searchsorted(knots, samples, "right") - 1])
        chances = np.minimum(size / 2 * (1 / count + freshness / freshness.sum()), 1)
        total = np.cumsum(chances)
        marks = np.arange(math.floor(total[-1]))
        chosen = np.searchsorted(total, marks + 0.5 + 0.49 * generic(marks.shape))
        chosen, repeats = np.unique(np.r_[0, chosen], return_counts=True)
        repeats[0] = 1
        t, y = self.t[chosen], self.y[chosen]
        if not np.ptp(t) or np.isnan(y).all(axis=0).any():
            return self
        return self._replace(t=t, y=y, samples=chosen, weights=np.sqrt(repeats / chances[chosen]))


class Record:
    """Some traces, with their samples stacked.

    Attributes
    ----------
    y, known : (N, p) arrays
        The outputs, and which of them are not lost.
    rows : list of slices
        Where each trace lies in those.
    experiments, inputs, outputs : int
    """

    def __init__(self, traces: Sequence[Trace]) -> None:
        self.traces = tuple(traces)
        self.y = np.concatenate([trace.y for trace in traces])
        self.known = ~np.isnan(self.y)
        edges = accumulate((len(trace.t) for trace in traces), initial=0)
        self.rows = [slice(first, last) for first, last in pairwise(edges)]
        self.experiments = 1 + traces[-1].experiment
        self.inputs, self.outputs = len(traces[0].signals), self.y.shape[1]

    def traces_of(self, experiment: int) -> list[Trace]:
        """The traces of one experiment."""
        return [trace for trace in self.traces if trace.experiment == experiment]

    def parts_of(self, experiment: int) -> list[tuple[Trace, slice]]:
        """Those traces, each with the rows that it lies in."""
        parts = zip(self.traces, self.rows, strict=True)
        return [(trace, rows) for trace, rows in parts if trace.experiment == experiment]

    def by_sample(self, values: Sequence[Any] | Array) -> Array:
        """An array (N, ...) that repeats the value of each trace for all its samples."""
        return np.repeat(values, [len(trace.t) for trace in self.traces], axis=0)

    @cached_property
    def mean(self) -> Array:
        """The mean (p,) of each output."""
        return np.asarray(np.nanmean(self.y, axis=0))

    @cached_property
    def variation(self) -> Array:
        """The norm (p,) of each output about its mean."""
        return self.norms(self.y - self.mean)

    @cached_property
    def length(self) -> float:
        """The duration of the longest trace."""
        return max(float(trace.t[-1]) - trace.start for trace in self.traces)

    @cached_property
    def spacings(self) -> tuple[float, float]:
        """About the least, and the usual, time between samples of the whole record."""
        gaps = np.concatenate([np.diff(trace.t) / np.diff(trace.samples) for trace in self.traces])
        least, usual = np.quantile(gaps[gaps > 0], [0.02, 0.5])
        return float(least), float(usual)

    @cached_property
    def quanta(self) -> Array:
        """The step (p,) to which each output has been rounded, or zero."""
        return np.array(
            [_quantum(y[known]) for y, known in zip(self.y.T, self.known.T, strict=True)]
        )

    def norms(self, values: Array) -> Array:
        """The norm (p,) of each column of (N, p) values, on the samples that are known."""
        return np.array(
            [magnitude(x[known]) for x, known in zip(values.T, self.known.T, strict=True)]
        )

    def normalized(self) -> tuple[Record, Scales]:
        """The record in units in which its length, its inputs and its variances are one."""
        inputs = np.array([self._input_size(j) for j in range(self.inputs)])
        deviations = self.variation / np.sqrt(self.known.sum(axis=0))
        outputs = np.where(deviations > 0, deviations, deviations.max())
        traces = []
        for trace in self.traces:
            signals = tuple(
                signal._replace(
                    knots=(signal.knots - trace.start) / self.length,
                    levels=signal.levels / size,
                    kick=signal.kick / size / self.length,
                )
                for signal, size in zip(trace.signals, inputs, strict=True)
            )
            t = (trace.t - trace.start) / self.length
            traces.append(trace._replace(t=t, y=trace.y / outputs, signals=signals))
        return Record(traces), Scales(self.length, inputs, outputs)

    def thinned(self, size: int) -> Record:
        """The record with about `size` samples in each trace."""
        traces = [trace.thinned(size) for trace in self.traces]
        return self if sum(len(trace.t) for trace in traces) == len(self.y) else Record(traces)

    def _input_size(self, index: int) -> float:
        signals = [trace.signals[index] for trace in self.traces]
        moves = max(max(np.ptp(s.levels), abs(s.kick) / self.length) for s in signals)
        return float(moves or max(abs(s.levels[0]) for s in signals) or 1.0)


def _quantum(values: Array) -> float:
    """The spacing of the grid that (n,) values lie on, or zero if there is none."""
    gaps = np.diff(np.unique(values))
    # Values that hardly ever repeat are not limited by their rounding.
    if not 2 <= len(gaps) <= len(values) / 2:
        return 0.0
    quantum = float(np.median(gaps[gaps < 1.5 * gaps.min()]))
    steps = gaps / quantum
    return (
        quantum
        if np.mean(abs(steps - steps.round()) < ON_GRID) > 0.9 and steps.max() < 1e6
        else 0.0
    )
