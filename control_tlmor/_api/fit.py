"""The best small model of a sampled response."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import TYPE_CHECKING, Any, Literal, TypeAlias, TypedDict, overload

import control as ct
import numpy as np
from numpy.typing import ArrayLike

from .._host.guard import computing, warn
from .._host.progress import progress_bar
from .._identification.identification import Identification
from .._identification.options import FitOptions, as_fit_options
from .._identification.uncertainty import standard_errors
from .._input import arguments
from .._input.arguments import Order, OrderList, Orders
from .._input.experiments import Experiment, as_experiments, as_record
from .._input.record import Record
from .calls import helpful
from .families import StructureName, family_of, for_fit
from .fit_assembly import assembled
from .fit_cautions import fit_cautions, level_caution
from .fit_result import ResponseFit
from .frequency_fit import frequency_fits
from .frequency_result import FrequencyFit

if TYPE_CHECKING:
    from typing_extensions import Unpack

FitData: TypeAlias = ct.TimeResponseData | tuple[ArrayLike, ArrayLike] | list[Any]
FitInputs: TypeAlias = ArrayLike | Literal["step", "impulse"] | list[Any] | None
# A given order may be this high, which already takes minutes.
HIGHEST_ORDER = 100


class _Options(TypedDict, total=False):
    inputs: FitInputs
    delay: ArrayLike | Literal["fit"]
    zeros: int | None
    stable: bool
    structure: StructureName | None
    robust: bool
    noise: Literal["fit"] | None
    feedthrough: Literal["fit", 0] | None
    u0: ArrayLike | Literal["fit"] | None
    y0: ArrayLike | Literal["fit"] | None
    x0: Literal["fit", 0] | None
    weight: ArrayLike | Literal["relative"] | None
    name: str | None
    progress: bool | None


@overload
def tl_fit(data: FitData, r: OrderList, **options: Unpack[_Options]) -> list[ResponseFit]: ...  # type: ignore[overload-overlap]
@overload
def tl_fit(data: FitData, r: Order | None = ..., **options: Unpack[_Options]) -> ResponseFit: ...
@overload
def tl_fit(
    data: ct.FrequencyResponseData, r: Orders | None = ..., **options: Unpack[_Options]
) -> Any: ...
@helpful
def tl_fit(
    data: FitData | ct.FrequencyResponseData,
    r: Orders | None = None,
    *,
    inputs: FitInputs = None,
    delay: ArrayLike | Literal["fit"] = 0,
    zeros: int | None = None,
    stable: bool = True,
    structure: StructureName | None = None,
    robust: bool = False,
    noise: Literal["fit"] | None = None,
    feedthrough: Literal["fit", 0] | None = None,
    u0: ArrayLike | Literal["fit"] | None = None,
    y0: ArrayLike | Literal["fit"] | None = None,
    x0: Literal["fit", 0] | None = None,
    weight: ArrayLike | Literal["relative"] | None = None,
    name: str | None = None,
    progress: bool | None = None,
) -> Any:
    """Fit a model to a sampled or measured response, in time or in frequency.

    The model's output is ``y0`` plus the response of ``sys``, from the state ``x0``
    at the first sample, to the delayed ``u - u0``. The fit minimises the sum of the
    squared output errors, with each output weighted by its own noise. Nothing needs to
    be detrended or resampled. For a frequency response, it minimises the sum of the
    squared errors in the data's own units.

    Parameters
    ----------
    data : TimeResponseData, (t, y), list of those, or FrequencyResponseData
        The response. `y` has a row or a column for each output, and may be the columns
        of a table. The times may be uneven, or be dates or durations, and NaN marks a
        lost sample. A step or impulse response with several inputs is (output, input,
        time). A list holds several experiments on one plant, each with its own clock,
        operating point and start. A frequency response may have any frequencies, and
        takes none of `inputs`, `noise`, `u0`, `y0` and `x0`.
    r : int or list of int, optional
        The order. Unset, it is chosen from the data, up to 20.
    inputs : array_like, "step" or "impulse"
        The inputs at the times `t`, each held until the next sample, or a unit step
        or impulse at time zero. A `TimeResponseData` brings its own. Several
        experiments take a list, with the inputs of each.
    delay : float, list of float or "fit", default 0
        The dead time of each input.
    zeros : int, optional
        The most zeros that a model with one output may have. 0 gives the first or
        second order plus dead time of PID tuning.
    stable : bool, default True
        Whether the model must be stable. An integrating process then gets a pole
        that is far slower than the record.
    structure : {"passive", "rc"}, optional
        Choose among the passive models, or among those of RC networks, as in `tl_h2opt`.
        The data must have as many outputs as inputs. If more states cannot help, the
        model has fewer than `r`, with a warning.
    robust : bool, default False
        Use Tukey's bisquare loss, which ignores outliers.
    noise : "fit", optional
        Minimise the prediction error, with a model of the noise, and not the output
        error. Use it for data from a closed loop.
    feedthrough : "fit" or 0, optional
        Whether D is estimated or zero. Unset, it is estimated only if the data
        clearly show one.
    u0, y0 : float, list of float or "fit", optional
        The operating point: the input before the record, and the output at rest
        there. Unset, each is estimated if the data call for it. Several experiments
        may have a row each.
    x0 : "fit" or 0, optional
        Whether the state at the first sample is estimated or at rest. Unset, the
        data decide.
    weight : "relative" or array_like, optional
        For a frequency response, the factor of each error: the reciprocal of the
        magnitude, a number for each frequency, or an array (output, input, frequency).
    name : str, optional
        The name of the model.
    progress : bool, optional
        Whether to show a progress bar. Unset, a long call in a terminal or a
        notebook does.

    Returns
    -------
    ResponseFit, FrequencyFit, or list of those
        The model and its figures. A list of orders gives a list.

    Raises
    ------
    TypeError, ValueError
        If an argument is not valid, or the data cannot fix a model: the times go
        back, the lengths differ, there are too few samples, an input never moves,
        or an output is all NaN.

    Warns
    -----
    UserWarning
        If the data do not fix the gain; if they hold spikes, come from a closed loop or
        call for an unstable model or one without the `structure`; or if the fit has not
        converged.

    See Also
    --------
    tl_h2opt : The same optimiser, for a system whose matrices are known.

    Examples
    --------
    >>> t = np.linspace(0, 30, 301)
    >>> y = 20 + 3 * (1 - np.exp(-np.maximum(t - 1.25, 0) / 4))
    >>> fit = ct.tl_fit((t, y), 1, inputs="step", delay="fit")
    >>> round(fit.delay, 3), round(fit.y0, 3), round(float(fit.sys.dcgain()), 3)
    (1.25, 20.0, 3.0)
    """
    orders, listed = ([], False) if r is None else arguments.orders(r)
    if wrong := [order for order in orders if not 0 < order <= HIGHEST_ORDER]:
        raise ValueError(f"r must be from 1 to {HIGHEST_ORDER}, not {wrong[0]}")
    name, progress = arguments.model_name(name), arguments.optional_flag(progress, "progress")
    shared = {
        "delay": delay,
        "feedthrough": feedthrough,
        "zeros": zeros,
        "stable": stable,
        "structure": structure,
        "robust": robust,
    }
    in_time = {"inputs": inputs, "noise": noise, "u0": u0, "y0": y0, "x0": x0}
    fits: Sequence[ResponseFit | FrequencyFit]
    with progress_bar("tl_fit", progress) as bar, computing():
        if isinstance(data, ct.FrequencyResponseData):
            if given := [key for key, value in in_time.items() if value is not None]:
                raise ValueError(f"{given[0]} has no meaning for a frequency response")
            fits, messages = frequency_fits(data, orders, name, bar.tick, weight=weight, **shared)
        elif weight is not None:
            raise ValueError("weight is for a frequency response: in time, NaN leaves a sample out")
        else:
            fits, messages = _time_fits(data, orders, name, bar.tick, **in_time, **shared)
    for message in dict.fromkeys(messages):
        warn(message)
    return fits if listed else fits[0]


def _time_fits(
    data: Any,
    orders: list[int],
    name: str | None,
    tick: Callable[[], None],
    inputs: Any,
    structure: Any,
    **given: Any,
) -> tuple[list[ResponseFit], list[str]]:
    """A fit for each order or for the best one, and the warnings."""
    experiments = as_experiments(data, inputs)
    record, labels = as_record(experiments), _labels(experiments, name)
    normalized, scales = record.normalized()
    options = as_fit_options(experiments, normalized, scales, **given)
    family = family_of(structure, (record.outputs, record.inputs), discrete=False)
    units = scales.time, scales.inputs, scales.outputs
    options = options._replace(family=for_fit(family, options.stable, options.zeros, *units))
    for order in orders or [1]:
        _require_samples(normalized, options, order)

    fits: list[ResponseFit] = []
    messages: list[str] = []
    search = Identification(normalized, options, max(orders, default=None), tick)
    estimates = {order: search.of_order(order) for order in sorted(set(orders))}
    for asked in orders or (None,):
        estimate = estimates[asked] if asked else search.of_best_order()
        errors = standard_errors(estimate, options)
        fits.append(assembled(estimate, errors, record, scales, labels))
        messages += fit_cautions(search, estimate, errors, scales, asked)
        if given["y0"] is None and given["feedthrough"] is None:
            messages += level_caution(experiments, estimate)
    return fits, messages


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
