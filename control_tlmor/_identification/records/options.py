"""What the user has fixed or freed, and the forms that this leaves to choose from."""

from __future__ import annotations

import math
from typing import Any, Literal, NamedTuple

import numpy as np
import scipy.linalg as la

from ..._input import arguments
from ..._input.experiments import Experiment
from ..._input.record import Record, Scales, Trace
from ..._linalg.floats import Array
from ..._lti.families.family import Family
from ..form import Form, Start
from ..options import Level, as_delays, as_feedthrough, as_levels, as_switch

# Inputs whose courses agree to this cannot be told apart.
ALIKE = 1e-9
# A record whose fourth differences are mostly below this share of its range has no noise.
SMOOTH = 1e-4


class StartOptions(NamedTuple):
    """The options of one experiment. `first` (m,) is its input at the first sample."""

    first: Array
    u0: Level
    y0: Level
    running: bool | None

    @property
    def plain(self) -> Start:
        """A start at rest and at any level, as far as the options allow."""
        u0 = self.u0 if isinstance(self.u0, np.ndarray) else self.first
        y0 = self.y0 if isinstance(self.y0, np.ndarray) else None
        return Start(u0, y0, running=bool(self.running), free_u0=isinstance(self.u0, str))


class FitOptions(NamedTuple):
    """The options of a fit. None leaves a choice to the data.

    Attributes
    ----------
    delays : (m,) array or "fit"
    prediction : bool
        Whether the prediction error is minimised, and not the output error.
    scales : (p,) array or None
        The weights of the outputs, if they are not to come from their noise.
    """

    starts: tuple[StartOptions, ...]
    delays: Array | Literal["fit"]
    feedthrough: bool | None
    zeros: int | None
    stable: bool
    robust: bool
    prediction: bool
    scales: Array | None
    family: Family | None = None

    def plain(self, record: Record) -> Form:
        """The form with the fewest unknowns, but for the offsets."""
        free_delays = isinstance(self.delays, str)
        form = Form(
            tuple(options.plain for options in self.starts),
            np.zeros(record.inputs) if isinstance(self.delays, str) else self.delays,
            free_delays,
            bool(self.feedthrough),
            self.zeros,
            self.stable,
            self.family,
        )
        if not free_delays and form.is_confounded(record):
            zeroed = {
                e: options.plain._replace(y0=np.zeros(record.outputs))
                for e, options in enumerate(self.starts)
                if options.y0 is None
            }
            form = form.with_starts(zeroed)
        return form


def as_fit_options(
    experiments: list[Experiment],
    record: Record,
    scales: Scales,
    *,
    delay: Any,
    u0: Any,
    y0: Any,
    x0: Any,
    feedthrough: Any,
    zeros: Any,
    stable: Any,
    robust: Any,
    noise: Any,
) -> FitOptions:
    """The checked options, for a record in these units."""
    m, p, count = record.inputs, record.outputs, record.experiments
    delays = as_delays(delay, m, scales.time)
    levels = zip(
        as_levels(u0, "u0", count, scales.inputs),
        as_levels(y0, "y0", count, scales.outputs),
        strict=True,
    )
    running = as_switch(x0, "x0")
    starts = tuple(
        _start_options(experiment, record.traces_of(e), scales, *its_levels, running)
        for e, (experiment, its_levels) in enumerate(zip(experiments, levels, strict=True))
    )

    direct, zeros = as_feedthrough(feedthrough, zeros, p)
    only_impulses = all(experiment.kind == "impulse" for experiment in experiments)
    if only_impulses and direct:
        raise ValueError("an impulse response does not show D: leave feedthrough unset")
    if only_impulses:
        direct = False
    if noise is not None:
        arguments.choice(noise, "noise", ("fit",))
    options = FitOptions(
        starts,
        delays,
        direct,
        zeros,
        arguments.flag(stable, "stable"),
        arguments.flag(robust, "robust"),
        prediction=noise is not None,
        # A simulation has no noise to weigh its outputs by, so they count in their own units.
        scales=scales.outputs if all(each.simulated for each in experiments) else None,
    )
    _require_identifiable(record, options.plain(record))
    return options


def _start_options(
    experiment: Experiment,
    traces: list[Trace],
    scales: Scales,
    u0: Level,
    y0: Level,
    running: bool | None,
) -> StartOptions:
    """The options of one experiment, with what its data tell filled in."""
    if experiment.kind != "held" and u0 is not None and (isinstance(u0, str) or u0.any()):
        raise ValueError(
            f"a {experiment.kind} starts from u0 = 0: for another u0, pass the input's samples"
        )
    if y0 is None and experiment.y0 is not None:
        y0 = experiment.y0 / scales.outputs
    elif y0 is None and u0 is None and all(map(_starts_from_zero, traces)):
        y0 = np.zeros(len(scales.outputs))
    if u0 is None and experiment.u0 is not None:
        u0 = experiment.u0 / scales.inputs
    signals = traces[0].signals
    first = np.array([signal.levels[0] for signal in signals])
    moves_at_once = all(len(signal.knots) == 1 and not signal.samples[0] for signal in signals)
    is_driven = isinstance(u0, np.ndarray) and traces[0].onsets(u0).min() < math.inf
    if len(traces) > 1 or (moves_at_once and is_driven) or (moves_at_once and isinstance(u0, str)):
        if running or isinstance(u0, str):
            raise ValueError(
                "x0 and u0 can be fitted only in one trace, whose input moves after its start"
            )
        running = False
    return StartOptions(first, u0, y0, running)


def _starts_from_zero(trace: Trace) -> bool:
    """Whether a trace is free of noise, and rests at exactly zero until an input acts."""
    first_move = min(s.samples[1] if len(s.samples) > 1 else s.samples[0] for s in trace.signals)
    if trace.y[: first_move + 1].any():
        return False
    roughness = np.nan_to_num(abs(np.diff(trace.y, 4, axis=0)))
    rough = roughness > SMOOTH * (np.nanmax(trace.y) - np.nanmin(trace.y))
    return bool(rough.sum() < rough.size / 4)


def _require_identifiable(record: Record, plain: Form) -> None:
    """Refuse a record that cannot show the effect of each input."""
    for j in range(record.inputs):
        name = f"input {j}" if record.inputs > 1 else "the input"
        onsets = [
            trace.signals[j].less(plain.starts[trace.experiment].u0[j]).onset()
            for trace in record.traces
        ]
        if min(onsets) == math.inf:
            raise ValueError(
                f"{name} never moves, so the record does not show its effect. If it stepped at "
                "the first sample, give its level before that as u0"
            )
        later = (
            trace.y[trace.t > onset + plain.delays[j]]
            for trace, onset in zip(record.traces, onsets, strict=True)
        )
        if all(np.isnan(y).all() for y in later):
            raise ValueError(f"no sample follows the first move of {name} and its delay")
    if record.inputs > 1:
        drives = [
            trace.drives(plain.starts[trace.experiment].u0, plain.delays) for trace in record.traces
        ]
        courses = np.hstack([[drive.values + drive.kick for drive in each] for each in drives])
        sizes = la.svdvals(courses / abs(courses).max(axis=1)[:, None])
        if sizes[-1] <= ALIKE * sizes[0]:
            raise ValueError(
                "the inputs move together, so their effects cannot be told apart: pass only one "
                "of them, or vary each on its own"
            )
    if not plain.free_delays and plain.is_confounded(record):
        raise ValueError("no sample precedes the step, so y0 and D cannot both be fitted")
