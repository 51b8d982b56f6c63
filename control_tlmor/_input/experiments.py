"""From the data that users pass to checked experiments."""

from __future__ import annotations

from typing import Any, NamedTuple

import control as ct
import numpy as np

from .._host.categories import InputWarning
from .._host.guard import warn
from .._linalg.floats import Array
from . import arguments
from .record import Record, Trace
from .signals import Signal
from .times import as_numbers, as_times

KINDS = ("step", "impulse")
# A step or impulse at time zero may precede the record by this many of its lengths.
MOST_LEAD = 10
# Times count as evenly spaced if their gaps agree to this share.
EVEN = 1e-6
#: `ResponseFit.simulate` notes its operating point under this key of a response's `params`.
OPERATING_POINT = "operating point"


class Experiment(NamedTuple):
    """One checked experiment.

    Attributes
    ----------
    kind : str
        "step", "impulse", or "held" for inputs that are given by their samples.
    simulated : bool
        Whether python-control has simulated it from rest, so that it has no noise.
    u0, y0 : (m,) and (p,) arrays or None
        The operating point, as far as the kind of data tells it.
    """

    traces: list[Trace]
    kind: str
    simulated: bool = False
    u0: Array | None = None
    y0: Array | None = None
    input_names: list[str] | None = None
    output_names: list[str] | None = None


def is_several_experiments(data: Any) -> bool:
    """Whether this is a list of responses or pairs, and not one pair [t, y]."""

    def is_experiment(item: Any) -> bool:
        if isinstance(item, list | tuple) and len(item) == 2:
            return hasattr(item[0], "__len__")
        return isinstance(item, ct.TimeResponseData)

    return isinstance(data, list | tuple) and bool(data) and all(map(is_experiment, data))


def as_experiments(data: Any, inputs: Any) -> list[Experiment]:
    """The experiments that `data` and `inputs` stand for."""
    if not is_several_experiments(data):
        return [_as_experiment(data, inputs)]
    if inputs is None or isinstance(inputs, str):
        inputs = [inputs] * len(data)
    if not (isinstance(inputs, list | tuple) and len(inputs) == len(data)):
        raise ValueError(
            f"data holds {len(data)} experiments, so inputs must be a list of {len(data)}, with "
            "the inputs of each"
        )
    experiments = []
    for k, (each, its_inputs) in enumerate(zip(data, inputs, strict=True)):
        try:
            experiments.append(_as_experiment(each, its_inputs))
        except (TypeError, ValueError) as error:
            raise type(error)(f"experiment {k}: {error}") from None
    _require_alike(experiments)
    return experiments


def as_record(experiments: list[Experiment]) -> Record:
    """The record of some experiments."""
    numbered = (
        trace._replace(experiment=k) for k, each in enumerate(experiments) for trace in each.traces
    )
    record = Record(list(numbered))
    if not record.variation.any():
        raise ValueError("the output never moves, so there is nothing to fit")
    return record


def as_excitation(t: Any, inputs: Any, count: int) -> list[Trace]:
    """The traces of a simulation with some inputs. They have no outputs yet."""
    times = as_times(t)
    if np.isnan(times).any():
        raise ValueError("t must not hold NaN")
    nothing = np.zeros((count, len(times), 0))
    if isinstance(inputs, str):
        return _unit_traces(times, nothing, inputs)
    signals = _held_signals(times, _channels(inputs, "inputs", len(times), 2))
    if len(signals) != count:
        raise ValueError(f"the model has {count} inputs, but inputs has {len(signals)}")
    return [Trace.of(times, nothing[0], signals)]


def _as_experiment(data: Any, inputs: Any) -> Experiment:
    if isinstance(data, ct.TimeResponseData):
        return _from_response(data, inputs)
    if isinstance(data, ct.InputOutputSystem):
        raise TypeError(
            "data must be a sampled response, not a system: pass ct.step_response(sys), or "
            "reduce the system itself with tl_h2opt"
        )
    if not isinstance(data, tuple | list) or len(data) != 2:
        raise TypeError(
            "data must be a TimeResponseData, (t, y) or a list of those; pass the input as inputs=u"
        )
    t, y = _in_order(*data)
    experiment = _from_samples(t, y, inputs)
    return experiment._replace(input_names=_names(inputs), output_names=_names(y))


def _require_alike(experiments: list[Experiment]) -> None:
    """Refuse experiments whose signals differ in number or in name."""
    sizes = [(len(e.traces[0].signals), e.traces[0].y.shape[1]) for e in experiments]
    for k, size in enumerate(sizes):
        if size != sizes[0]:
            raise ValueError(
                "experiment {} has {} inputs and {} outputs, but the first has {} and {}".format(
                    k, *size, *sizes[0]
                )
            )
    for names in ([e.input_names for e in experiments], [e.output_names for e in experiments]):
        given = [each for each in names if each]
        if any(each != given[0] and set(each) == set(given[0]) for each in given):
            raise ValueError(f"the experiments have the signals {given[0]} in different orders")


def _in_order(first: Any, second: Any) -> tuple[Any, Any]:
    """The pair as (t, y), also if it is the (y, t) that `control.matlab.step` returns."""
    if not _is_even_from_zero(second) or _is_even_from_zero(first):
        return first, second
    try:
        times = as_times(first)
    except (TypeError, ValueError):
        warn(
            "the data seem to be (y, t), and were read so: the usual order is (t, y)", InputWarning
        )
        return second, first
    if np.ptp(np.diff(times)) > EVEN * np.ptp(times):
        warn(
            "the output rises evenly from zero while the times are uneven. If the data are "
            "(y, t), as from control.matlab.step, swap them: the order is (t, y)",
            InputWarning,
        )
    return first, second


def _is_even_from_zero(values: Any) -> bool:
    try:
        times = as_times(values)
    except (TypeError, ValueError):
        return False
    gaps = np.diff(times)
    return bool(times[0] == 0 and len(gaps) > 2 and np.ptp(gaps) <= EVEN * gaps.mean())


def _from_response(data: ct.TimeResponseData, inputs: Any) -> Experiment:
    if data.u is None:
        return _from_samples(data.t, data.y, inputs)
    if inputs is not None and not _is_own(data, inputs):
        y = data.y[:, 0] if data.y.shape[1:-1] == (1,) else data.y
        experiment = _from_samples(data.t, y, inputs)
        return experiment._replace(input_names=_names(inputs), output_names=data.output_labels)

    kinds, t = set(data.trace_types or ()), as_times(data.t)
    from_rest = data.x is None or not data.x[..., 0].any()
    if kinds == {"step"} and not from_rest:
        raise ValueError(
            "the step response starts from a nonzero state, whose effect cannot be told from the "
            "step's: simulate it from rest, or let the input step after the start"
        )
    # The inputs are (input, trace, time), and the outputs (trace, time, output).
    u = np.asarray(data.u, float).reshape(data.ninputs, -1, len(t))
    y = _outputs(data.y, len(t), 3)
    u0, y0 = (data.params or {}).get(OPERATING_POINT, (np.zeros(len(u)), np.zeros(y.shape[2])))
    departures = u - u0[:, None, None]
    in_turn = u.shape[1] == len(u) and not departures[~np.eye(len(u), u.shape[1], dtype=bool)].any()
    if u.shape[1] > 1 and not in_turn:
        raise ValueError("data has several traces, so each must drive one input, in order")

    is_impulse = kinds == {"impulse"} and not departures.any()
    if is_impulse:
        traces = _unit_traces(t, y, "impulse", t[0])
        u0 = np.zeros(len(u))
    else:
        traces = [Trace.of(t, y[k], _held_signals(t, u[:, k])) for k in range(len(y))]
    # python-control simulates from zero, so a constant input is a step.
    is_step = kinds == {"forced"} and not np.ptp(u, axis=-1).any() and from_rest
    simulated = is_step or (bool(kinds) and kinds <= set(KINDS))
    return Experiment(
        traces,
        "impulse" if is_impulse else "held",
        simulated,
        u0 if simulated else None,
        y0 if simulated else None,
        data.input_labels,
        data.output_labels,
    )


def _is_own(data: ct.TimeResponseData, inputs: Any) -> bool:
    """Whether `inputs` only repeats what the response knows."""
    if isinstance(inputs, str):
        return set(data.trace_types or ()) == {inputs.lower()}
    u, own = as_numbers(inputs, "inputs").squeeze(), np.squeeze(data.u)
    return np.array_equal(u, own) or np.array_equal(u.T, own)


def _from_samples(t: Any, y: Any, inputs: Any) -> Experiment:
    if inputs is None:
        raise TypeError(
            "say what drove the system: inputs=u for its samples, inputs='step' for a unit step "
            "at time zero, or inputs='impulse' for an impulse or a free decay"
        )
    all_times = as_times(t)
    stamped = ~np.isnan(all_times)
    times = all_times[stamped]
    values = _outputs(y, len(all_times), 3 if isinstance(inputs, str) else 2)[:, stamped]
    if not isinstance(inputs, str):
        u = _channels(inputs, "inputs", len(all_times), 2)[:, stamped]
        return Experiment([Trace.of(times, values[0], _held_signals(times, u))], "held")
    kind = arguments.choice(inputs, "inputs", KINDS)
    if not -MOST_LEAD * times[-1] < times[0] < MOST_LEAD * np.ptp(times) or times[-1] <= 0:
        raise ValueError(
            f"the {kind} acts at time zero, but the record runs from {times[0]:g} to "
            f"{times[-1]:g}: subtract the time of the {kind} from t"
        )
    return Experiment(_unit_traces(times, values, kind), kind, u0=np.zeros(len(values)))


def _outputs(y: Any, count: int, most_axes: int) -> Array:
    """The outputs as (traces, count, p)."""
    values = _channels(y, "y", count, most_axes)
    for i, output in enumerate(values):
        if np.isnan(output).all():
            raise ValueError(f"{_name('output', i, len(values))} is all NaN")
    return np.ascontiguousarray(values.reshape(len(values), -1, count).transpose(1, 2, 0))


def _unit_traces(t: Array, y: Array, kind: str, time: float = 0.0) -> list[Trace]:
    """A trace for a step or an impulse in each input, at (n,) times with (m, n, p) outputs."""
    is_step = arguments.choice(kind, "inputs", KINDS) == "step"
    active = Signal.single(t, time, level=1.0) if is_step else Signal.single(t, time, kick=1.0)
    idle, m = Signal.single(t, time), len(y)
    return [Trace.of(t, y[k], [active if j == k else idle for j in range(m)]) for k in range(m)]


def _held_signals(t: Array, inputs: Array) -> tuple[Signal, ...]:
    """The signals of (m, n) inputs at (n,) times. Each holds its value through lost samples."""
    signals = []
    for j, u in enumerate(inputs):
        if not len(known := np.flatnonzero(~np.isnan(u))):
            raise ValueError(f"{_name('input', j, len(inputs))} is all NaN")
        last = np.maximum.accumulate(np.where(np.isnan(u), known[0], np.arange(len(u))))
        signals.append(Signal.held(t, u[last]))
    return tuple(signals)


def _channels(value: Any, name: str, count: int, most_axes: int) -> Array:
    """An array (signals, ..., count), whichever of its ends was the time."""
    array = np.atleast_2d(as_numbers(value, name))
    if array.ndim == 3 and array.shape[1] == 1:
        array = array[:, 0]
    if array.ndim > most_axes or not array.size:
        raise ValueError(f"{name} must have a row for each signal, not the shape {array.shape}")
    if array.shape[-1] == count:
        return array
    if len(array) == count:
        return np.moveaxis(array, 0, -1)
    raise ValueError(
        f"the lengths differ: t has {count} samples, but {name} has the shape {np.shape(value)}"
    )


def _names(value: Any) -> list[str] | None:
    """Those of the columns of a table, if python-control can use them."""
    names = list(getattr(value, "columns", [getattr(value, "name", None)]))
    usable = all(isinstance(name, str) and name and "." not in name for name in names)
    return names if usable and len(set(names)) == len(names) else None


def _name(kind: str, index: int, count: int) -> str:
    return f"{kind} {index}" if count > 1 else f"the {kind}"
