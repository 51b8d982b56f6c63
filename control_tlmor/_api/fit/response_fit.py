"""The result of a fit to a response in time."""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from typing import Any, Literal, NamedTuple

import control as ct
import numpy as np
from numpy.typing import ArrayLike

from ..._host.guard import computing
from ..._identification.model import FORWARD_GROWTH, from_best_state, simulated
from ..._input.experiments import (
    OPERATING_POINT,
    Experiment,
    as_excitation,
    as_experiments,
    as_record,
)
from ..._input.record import Record, Trace
from ..._input.signals import Signal
from ..._linalg.floats import Array, magnitude
from ..._lti.realization import Realization
from ..._plots.figure import Title
from ..._plots.fits import fit_plot
from ..legacy import traces_of_first_pickles
from .fitted_model import FittedModel, Norms, from_plain, squeezed, to_plain
from .report import Row, integrating_rate, numbers


class _Start(NamedTuple):
    """The u0 (m,), y0 (p,) and x0 (r,) of one experiment."""

    u0: Array
    y0: Array
    x0: Array


@dataclass(frozen=True, repr=False, eq=False)
class ResponseFit(FittedModel):
    """A model of a sampled response, as `tl_fit` returns it.

    The output is `y0` plus the response of `sys`, from `x0` at the first sample, to
    ``u - u0`` after the `delay`. Printing it gives the figures of a lab report. After a
    fit to several experiments, `u0`, `y0` and `x0` have an entry for each.

    Attributes
    ----------
    sys : StateSpace
        The continuous-time model, without its dead time.
    delay, u0 : float, or array for several inputs
        The dead time, and the input at the operating point.
    y0 : float, or array for several outputs
        The output at the operating point.
    x0 : array
        The state of `sys` at the first sample. It is zero for a start at rest.
    dcgain_std : float or array
        The standard error of ``sys.dcgain()``. It allows for coloured and rounded
        noise, but not for slow dynamics that the record does not show.
    delay_std : float, or array for several inputs
        The standard error of a fitted `delay`, and zero for a given one.
    poles_std : complex array
        In the order of ``sys.poles()``. The real and imaginary parts are the standard
        errors of theirs.

    Examples
    --------
    >>> G = ct.tf(2, [3, 4, 1])
    >>> fit = ct.tl_fit(ct.step_response(G))
    >>> fit.sys.nstates, round(fit.percent, 3)
    (2, 100.0)
    """

    sys: ct.StateSpace
    delay: Any
    u0: Any
    y0: Any
    x0: Array
    dcgain_std: Any
    _record: Record = field(repr=False)
    delay_std: Any = math.nan
    poles_std: Any = None

    def simulate(
        self,
        t: ArrayLike,
        inputs: ArrayLike | Literal["step", "impulse"],
        *,
        u0: ArrayLike | None = None,
    ) -> ct.TimeResponseData:
        """Simulate the model with its dead time, from rest.

        Parameters
        ----------
        t : array_like
            The times, which need not be even.
        inputs : array_like, "step" or "impulse"
            The inputs at those times, each held until the next, or a unit step or
            impulse at time zero on top of `u0`.
        u0 : float or list of float, optional
            The input at which the model rests before the first time. Unset, it is that
            of the operating point.

        Returns
        -------
        TimeResponseData
            The response. With a step or an impulse, each input has its own trace. After
            a fit to several experiments, the operating point is that of the first.

        Raises
        ------
        ValueError
            If the model integrates, and so cannot rest at the given `u0`.

        Examples
        --------
        >>> fit = ct.tl_fit(ct.step_response(ct.tf(2, [1, 1])), 1)
        >>> fit.simulate([0, 1, 50], [3, 3, 3]).outputs.round(2).tolist()
        [0.0, 3.79, 6.0]
        >>> fit.simulate([0, 1, 50], [3, 3, 3], u0=5).outputs.round(2).tolist()
        [10.0, 7.47, 6.0]
        """
        system, start = self.sys, self._starts()[0]
        if u0 is not None:
            start = self._at_rest(start, self._checked_level(u0, start))
        traces = as_excitation(t, inputs, system.ninputs)
        # A step or an impulse is a departure from the operating point already.
        kind = inputs.lower() if isinstance(inputs, str) else None
        level = start.u0 if kind else np.zeros(system.ninputs)
        rest = _Start(start.u0 - level, start.y0, np.zeros(system.nstates))
        y = np.stack([self._outputs(trace, rest).T for trace in traces], axis=1)
        courses = [
            [signal.seen(each.t, each.samples).values for signal in each.signals] for each in traces
        ]
        u = np.stack(courses, axis=1) + level[:, None, None]
        kinds: dict[str, Any] = {}
        if kind:
            kinds = {
                "multi_trace": True,
                "trace_types": [kind] * len(traces),
                "trace_labels": [f"From {name}" for name in system.input_labels],
                "title": f"{kind.capitalize()} response for {system.name}",
                "plot_inputs": False,
                "params": {OPERATING_POINT: (start.u0, start.y0)},
            }
        return ct.TimeResponseData(
            traces[0].t,
            y if kind else y[:, 0],
            None,
            u if kind else u[:, 0],
            issiso=system.issiso(),
            input_labels=system.input_labels,
            output_labels=system.output_labels,
            sysname=system.name,
            **kinds,
        )

    def validate(self, data: Any, inputs: Any = None) -> ResponseFit:
        """Try the model on another record.

        If the input moves after the record's start, the state at that start is
        estimated. Nothing else is fitted again. A model of several experiments uses
        whichever of their operating points suits the record best.

        Parameters
        ----------
        data, inputs
            The record, as for `tl_fit`.

        Returns
        -------
        ResponseFit
            The same model, with the `percent`, `x0` and `plot` of that record.

        Examples
        --------
        >>> G = ct.tf(2, [1, 1])
        >>> fit = ct.tl_fit(ct.step_response(G), 1)
        >>> round(fit.validate(ct.impulse_response(G)).percent, 3)
        100.0
        """
        experiments = as_experiments(data, inputs)
        record = as_record(experiments)
        self._require_signals(record.inputs, record.outputs, "record")
        u0, y0, x0 = map(np.array, zip(*map(self._start_for, experiments), strict=True))
        return replace(self, **by_experiment(u0, y0, x0), _record=record)

    def plot(self, *, ax: Any = None, title: Title = None) -> ct.ControlPlot:
        """Plot the data and the model, the residual below them, and then the inputs.

        Samples that are spread over decades get a logarithmic time axis.

        Parameters
        ----------
        ax : array of matplotlib axes, optional
            Two rows for each output and one for the inputs, and a column for each trace.
        title : str or False, optional
            The title of the figure.

        Returns
        -------
        ControlPlot
            The lines, the axes and the figure.

        Examples
        --------
        >>> fit = ct.tl_fit(ct.step_response(ct.tf(1, [1, 3, 3, 1])), 1, delay="fit")
        >>> fit.plot().axes.shape
        (3, 1)
        """
        return fit_plot(self._record, self._fitted(), self.sys, ax, title, self._title)

    def __getstate__(self) -> dict[str, Any]:
        traces = [
            (trace.t, trace.y, list(map(tuple, trace.signals)), trace.experiment)
            for trace in self._record.traces
        ]
        return vars(self) | {"sys": to_plain(self.sys), "_record": traces}

    def __setstate__(self, state: dict[str, Any]) -> None:
        system, traces = state["sys"], state["_record"]
        if isinstance(system, dict):
            system = from_plain(system, 0)
        if not isinstance(traces, list):
            traces = traces_of_first_pickles(traces)
        record = Record(
            [
                Trace.of(t, y, [Signal(*each) for each in signals], experiment)
                for t, y, signals, experiment in traces
            ]
        )
        # The first pickles have no standard errors of the dead times and the poles.
        unknown = {
            "delay_std": np.full(np.shape(state["delay"]), math.nan)[()],
            "poles_std": np.full(system.nstates, complex(math.nan, math.nan)),
        }
        vars(self).update(unknown | state, sys=system, _record=record)

    @property
    def _length(self) -> float:
        return self._record.length

    @property
    def _model(self) -> Realization:
        return Realization(self.sys.A, self.sys.B, self.sys.C)

    def _starts(self) -> list[_Start]:
        """The operating point and the initial state of each experiment."""
        count = self._record.experiments
        u0, y0, x0 = (np.reshape(value, (count, -1)) for value in (self.u0, self.y0, self.x0))
        return list(map(_Start, u0, y0, x0))

    def _rows(self) -> list[Row]:
        rows, starts = super()._rows(), self._starts()
        for e, (u0, y0, x0) in enumerate(starts):
            which = f"  (experiment {e})" if len(starts) > 1 else ""
            rows.append(("operating point", f"u0 = {numbers(u0, 6)}; y0 = {numbers(y0, 6)}{which}"))
            rows.append(("start", ("not at rest: see x0" if x0.any() else "at rest") + which))
        return rows

    def _norms(self) -> Norms:
        record = self._record
        return Norms(record.norms(record.y - self._fitted()), record.variation, record.mean)

    def _checked_level(self, u0: Any, start: _Start) -> Array:
        """The input (m,) at which the user wants the model to rest."""
        level, count = np.ravel(u0), self.sys.ninputs
        allowed = "a finite number" if count == 1 else f"a finite number or {count} of them"
        if level.dtype.kind not in "iuf":
            raise TypeError(f"u0 must be {allowed}, not {u0!r}")
        if level.size not in (1, count) or not np.isfinite(level).all():
            raise ValueError(f"u0 must be {allowed}, not {u0!r}")
        integrates = abs(self.sys.poles()).min() < integrating_rate(self._length)
        if integrates and not np.allclose(level, start.u0, rtol=1e-12, atol=0):
            raise ValueError(
                "the model integrates, so it rests only at its own "
                f"u0 = {numbers(start.u0, 6)}: leave u0 unset"
            )
        return np.broadcast_to(level, count).astype(float)

    def _at_rest(self, start: _Start, u0: Array) -> _Start:
        """The operating point that has another input (m,), and is on the same steady-state line."""
        gain = np.reshape(self.sys.dcgain(), self.sys.D.shape)
        return start._replace(u0=u0, y0=start.y0 + gain @ (u0 - start.u0))

    def _fitted(self) -> Array:
        """The model's outputs (N, p) on the record."""
        starts = self._starts()
        return np.vstack(
            [self._outputs(trace, starts[trace.experiment]) for trace in self._record.traces]
        )

    def _outputs(self, trace: Trace, start: _Start) -> Array:
        """The model's outputs (n, p) on one trace."""
        drives = trace.drives(start.u0, np.ravel(self.delay))
        growth = self.sys.poles().real.max() * np.ptp(trace.t)
        with computing():
            if growth > FORWARD_GROWTH and start.x0.any():
                _, y = from_best_state(self._model, self.sys.D, trace, drives, trace.y - start.y0)
            else:
                y = simulated(self._model, self.sys.D, start.x0, trace, drives)
        if not np.isfinite(y).all():
            raise ValueError("the model is unstable, and its response overflows: use a shorter t")
        return np.asarray(start.y0 + y)

    def _start_for(self, experiment: Experiment) -> _Start:
        """The start that suits a new experiment best, among the model's operating points."""
        starts = [start._replace(x0=np.zeros_like(start.x0)) for start in self._starts()]
        if experiment.u0 is not None:
            # A step or an impulse comes on top of the operating point, from rest.
            starts = [start._replace(u0=experiment.u0) for start in starts]
        if experiment.y0 is not None:
            starts = [start._replace(y0=experiment.y0) for start in starts]
        if experiment.u0 is None and len(experiment.traces) == 1:
            starts = [
                each for start in starts for each in self._running(experiment.traces[0], start)
            ]

        def error(start: _Start) -> float:
            misses = (
                np.nan_to_num(trace.y - self._outputs(trace, start)) for trace in experiment.traces
            )
            return math.hypot(*map(magnitude, misses))

        return min(starts, key=error)

    def _running(self, trace: Trace, start: _Start) -> Iterator[_Start]:
        """The operating points that a trace may have, each with its best initial state."""
        points = [start]
        # Through a dead time, the input before the record counts. It may have been the first one.
        first = np.array([signal.levels[0] for signal in trace.signals])
        at_first = self._at_rest(start, first)
        if np.any(self.delay) and np.isfinite(at_first.y0).all():
            points.append(at_first)
        for point in points:
            drives = trace.drives(point.u0, np.ravel(self.delay))
            with computing():
                x0, _ = from_best_state(self._model, self.sys.D, trace, drives, trace.y - point.y0)
            yield point._replace(x0=x0)


def by_experiment(u0: Array, y0: Array, x0: Array) -> dict[str, Any]:
    """The attributes, from u0 (experiments, m), y0 (experiments, p) and x0 (experiments, r)."""
    if len(x0) == 1:
        return {"u0": squeezed(u0[0]), "y0": squeezed(y0[0]), "x0": x0[0]}
    u0, y0 = (values[:, 0] if values.shape[1] == 1 else values for values in (u0, y0))
    return {"u0": u0, "y0": y0, "x0": x0}
