"""The best small model of a sampled response."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any, Literal, TypeAlias, TypedDict, overload

import control as ct
from numpy.typing import ArrayLike

from ..._host.guard import computing, warn
from ..._host.progress import progress_bar
from ..._input import arguments
from ..._input.arguments import Order, OrderList, Orders
from ..calls import helpful
from ..families import StructureName
from .fitted_model import FittedModel
from .problem import FitProblem, SharedOptions
from .records import RecordProblem
from .response_fit import ResponseFit
from .spectra import SpectrumProblem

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
    squared output errors, with each output and experiment weighted by its own noise.
    Nothing needs to be detrended or resampled. For a frequency response, it minimises the
    sum of the squared errors in the data's own units.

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
    PoorModelWarning
        If the model misses most of the data, or peaks outside their band. Also if the
        data hold spikes, or call for an unstable model or one without the `structure`.
    UncertaintyWarning
        If the data do not fix the gain or the dead time, or come from a closed loop.
    ConvergenceWarning
        If the fit has not converged, or a higher order than can be chosen may be better.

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
    options = SharedOptions(delay, feedthrough, zeros, stable, structure, robust)
    in_time = {"inputs": inputs, "noise": noise, "u0": u0, "y0": y0, "x0": x0}
    with progress_bar("tl_fit", progress) as bar, computing():
        problem: FitProblem[Any]
        if isinstance(data, ct.FrequencyResponseData):
            if given := [key for key, value in in_time.items() if value is not None]:
                raise ValueError(f"{given[0]} has no meaning for a frequency response")
            problem = SpectrumProblem(data, orders, options, name, bar.tick, weight)
        elif weight is not None:
            raise ValueError("weight is for a frequency response: in time, NaN leaves a sample out")
        else:
            problem = RecordProblem(data, orders, options, name, bar.tick, **in_time)
        fits, cautions = _solved(problem, orders)
    for message, category in {str(each): type(each) for each in cautions}.items():
        warn(message, category)
    return fits if listed else fits[0]


def _solved(
    problem: FitProblem[Any], orders: list[int]
) -> tuple[list[FittedModel], list[UserWarning]]:
    """A fit for each order or, if there are none, for the best one; and the warnings."""
    search = problem.search
    # Each order seeds those above it.
    estimates = {order: search.of_order(order) for order in sorted(set(orders))}
    fits: list[FittedModel] = []
    cautions: list[UserWarning] = []
    for asked in orders or (None,):
        estimate = estimates[asked] if asked else search.of_best_order()
        errors = search.standard_errors(estimate)
        fits.append(problem.result(estimate, errors))
        cautions += problem.cautions(estimate, errors, asked)
    return fits, cautions
