"""`tl_fit` for responses in time: their options, and the way back to the user's units."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from typing import Any

import numpy as np

from ..._identification.model import FORWARD_GROWTH, from_best_state
from ..._identification.records.estimate import RecordEstimate
from ..._identification.records.options import FitOptions, as_fit_options
from ..._identification.records.search import RecordSearch
from ..._identification.records.target import RELEASE
from ..._identification.uncertainty import StandardErrors
from ..._input.experiments import Experiment, as_experiments, as_record
from ..._input.record import Record
from ..._linalg.floats import Array
from ..._lti.realization import Realization
from ..families import family_of, for_fit
from .fitted_model import squeezed
from .problem import FitProblem, SharedOptions
from .record_cautions import level_caution, record_cautions
from .response_fit import ResponseFit, by_experiment
from .state_space import as_state_space, best_realization, modes_of_poles


class RecordProblem(FitProblem[RecordEstimate]):
    """The fits of some experiments, of these `orders` or, if there are none, of any."""

    search: RecordSearch

    def __init__(
        self,
        data: Any,
        orders: list[int],
        given: SharedOptions,
        name: str | None,
        tick: Callable[[], None],
        *,
        inputs: Any,
        **in_time: Any,
    ) -> None:
        self._experiments = experiments = as_experiments(data, inputs)
        self._record = record = as_record(experiments)
        self._labels = _labels(experiments, name)
        self._guesses_level = in_time["y0"] is None and given.feedthrough is None
        normalized, self._scales = record.normalized()

        shared = given._asdict()
        family = family_of(shared.pop("structure"), (record.outputs, record.inputs), discrete=False)
        options = as_fit_options(experiments, normalized, self._scales, **shared, **in_time)
        family = for_fit(family, options.stable, options.zeros, *self._scales)
        options = options._replace(family=family)
        for order in orders or [1]:
            _require_samples(normalized, options, order)
        self.search = RecordSearch(normalized, options, max(orders, default=None), tick)

    def result(self, estimate: RecordEstimate, errors: StandardErrors) -> ResponseFit:
        """The model in the user's units."""
        form, record, scales, m = estimate.form, self._record, self._scales, self._record.inputs
        A, B, C = best_realization(estimate)
        model, D = Realization(A, B[:, :m], C), estimate.modal.D[:m].T
        x0 = np.zeros((record.experiments, len(A)))
        for e in form.running:
            x0[e] = _initial_state(estimate, e, model, B[:, m:])

        gains = scales.outputs[:, None] / scales.inputs
        B, C = model.B / scales.inputs / scales.time, C * scales.outputs[:, None]
        model = Realization(A / scales.time, B, C)
        system = as_state_space(model, D * gains, 0, form.family, self._labels)
        modes = modes_of_poles(system.poles() * scales.time, estimate.modes.poles)
        u0 = np.array([start.u0 for start in form.starts])
        return ResponseFit(
            sys=system,
            delay=squeezed(form.delays * scales.time),
            **by_experiment(u0 * scales.inputs, estimate.y0 * scales.outputs, x0),
            dcgain_std=squeezed(errors.gains.T * gains),
            _record=record,
            delay_std=squeezed(errors.delays * scales.time),
            poles_std=errors.poles[modes] / scales.time,
        )

    def _own_cautions(
        self, estimate: RecordEstimate, errors: StandardErrors, chosen: bool
    ) -> Iterator[UserWarning]:
        yield from record_cautions(self.search, estimate, errors, self._scales.time, chosen)
        if self._guesses_level:
            yield from level_caution(self._experiments, estimate)


def _initial_state(
    estimate: RecordEstimate, experiment: int, model: Realization, further_inputs: Array
) -> Array:
    """The state (r,) at an experiment's first sample, given the B (r, any) of the initial states.

    A column of that belongs to another time after a blind start, or for a mode that was simulated
    backward. A state that was eliminated has none.
    """
    form, record, released = estimate.form, estimate.target.record, estimate.target.released
    start, ((trace, rows),) = form.starts[experiment], record.parts_of(experiment)
    is_at_first_sample = not start.blind and estimate.modes.poles.real.max() <= FORWARD_GROWTH
    if is_at_first_sample and experiment in released:
        return np.asarray(RELEASE * further_inputs[:, released.index(experiment)])
    y = trace.y - estimate.y0[experiment]
    if is_at_first_sample:
        # The fitted outputs have no outliers.
        y = y - estimate.residual[rows]
    D, drives = estimate.modal.D[: record.inputs].T, trace.drives(start.u0, form.delays)
    return from_best_state(model, D, trace, drives, y)[0]


def _labels(experiments: list[Experiment], name: str | None) -> dict[str, Any]:
    """The names of the model and of its signals, as far as any are given."""
    labels = {
        "inputs": next(filter(None, (each.input_names for each in experiments)), None),
        "outputs": next(filter(None, (each.output_names for each in experiments)), None),
        "name": name,
    }
    return {key: value for key, value in labels.items() if value}


def _require_samples(record: Record, options: FitOptions, order: int) -> None:
    """Refuse an order that has more unknowns than the record has values."""
    distinct = np.concatenate([np.diff(trace.t, prepend=-np.inf) > 0 for trace in record.traces])
    count = int(record.known[distinct].sum())
    unknowns = options.plain(record).unknowns(order, record.outputs)
    if count <= unknowns:
        raise ValueError(
            f"too few samples: a model of order {order} has {unknowns} unknowns here, and "
            f"the record has {count} values"
        )
