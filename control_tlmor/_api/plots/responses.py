"""The time responses of a system and its models."""

from __future__ import annotations

from dataclasses import replace
from typing import Any, Literal, NamedTuple

import control as ct
import numpy as np

from ..._host.guard import computing
from ..._input import arguments
from ..._input.arguments import Tau
from ..._input.systems import System, SystemLike, as_group, is_several, without_record
from ..._linalg.floats import Array
from ..._lti.criterion import Criterion
from ..._lti.horizon import Horizon
from ..._plots.figure import Title, labels, system_name
from ..._plots.responses import draw_responses
from ..._reduction.simulation import is_large, problem_on, simulate, times_to_show
from ..calls import helpful

# Unless the user picks others, at most this many outputs are drawn.
MOST_OUTPUTS = 3
# So are at most this many inputs.
MOST_INPUTS = 4


@helpful
def tl_response_plot(
    sys: SystemLike,
    rsys: SystemLike,
    tau: Tau,
    *,
    response: Literal["impulse", "step"] = "impulse",
    past: float = 0.5,
    outputs: Any = None,
    inputs: Any = None,
    ax: Any = None,
    title: Title = None,
    label: Any = None,
) -> ct.ControlPlot:
    """Plot the response of a system and of reduced models, with their errors.

    Each pair of an output and an input gets the responses, and below them the
    absolute errors on a log scale. The horizon is shaded. The axes follow the
    system. A model that runs far off outside the horizon is drawn up to the edge,
    where a triangle marks its exit.

    Parameters
    ----------
    sys : LTI system
        Any system that `tl_balred` takes.
    rsys : LTI system or list of LTI systems
        One or several models of it.
    tau : float, (float, float) or list of such pairs
        The horizon, as for `tl_balred`.
    response : {"impulse", "step"}, default "impulse"
        Which response. As in `control.impulse_response`, a continuous impulse
        response leaves D out, and a discrete one is that to a pulse of area one.
    past : float, default 0.5
        How far to go on after the horizon, as a share of its length.
    outputs, inputs : int, str, slice or list, optional
        The signals to draw. Unset, all are drawn, but past 3 outputs or 4 inputs only
        those with the largest relative errors, unless `ax` is given.
    ax : array of matplotlib.axes.Axes, optional
        Axes to draw on: two rows for each output and a column for each input.
    title : str or False, optional
        The title of the figure, or False for none.
    label : str or list of str, optional
        A name for each model, optionally preceded by one for the system.

    Returns
    -------
    control.ControlPlot
        In ``lines[2 * i, j]`` the system's response from input j to output i and
        then the models'; in ``lines[2 * i + 1, j]`` the errors.

    Raises
    ------
    TypeError, ValueError
        As for `tl_error`, and if `ax` or `label` has the wrong size.

    Examples
    --------
    >>> G = control_tlmor.models.mass_spring_chain(20)
    >>> models = ct.tl_balred(G, [2, 4], tau=10, warn_unstable=False)
    >>> ct.tl_response_plot(G, models, tau=10).axes.shape
    (2, 1)
    """
    rsys = without_record(rsys)
    given = list(map(without_record, rsys)) if is_several(rsys) else [rsys]
    if not given:
        raise ValueError("rsys must be a model or a list of models, but the list is empty")
    system, models = as_group(sys, given, "rsys")
    intervals = arguments.intervals(tau, system.dt)
    horizon = Criterion(intervals).hull
    step = arguments.choice(response, "response", ("impulse", "step")) == "step"
    past = arguments.positive(past, "past", or_zero=True)
    names = _names(label, sys, given, models)

    with computing():
        # One projection serves the choice of the times and the simulation.
        span = Horizon(0, horizon.end + past * horizon.length, horizon.discrete)
        span = span._replace(length=np.ceil(span.length)) if span.discrete else span
        problem = problem_on(system, span) if is_large(system) else problem_on(system, horizon)
        times = times_to_show(problem, horizon, past)
        full = simulate(system, times, step, problem)
        reduced = [simulate(model, times, step) for model in models]
        inside = (horizon.start <= times) & (times <= horizon.end)
        squares = np.nansum(full[inside] ** 2, axis=0)
        missed = np.max([np.nansum((full - y)[inside] ** 2, axis=0) for y in reduced], axis=0)
        shown_outputs = _Shown.of(outputs, system.outputs, "output", missed, squares, ax is None)
        shown_inputs = _Shown.of(inputs, system.inputs, "input", missed.T, squares.T, ax is None)
    picked = np.ix_(range(len(times)), shown_outputs.numbers, shown_inputs.numbers)
    part = replace(
        system,
        D=system.D[picked[1][0], picked[2][0]],
        outputs=shown_outputs.labels,
        inputs=shown_inputs.labels,
    )
    note = " and ".join(filter(None, (shown_outputs.note, shown_inputs.note)))
    curves = [y[picked] for y in (full, *reduced)]
    return draw_responses(
        part, intervals, response, times, curves[0], curves[1:], names, ax, title, note
    )


class _Shown(NamedTuple):
    """The inputs or outputs that are drawn, and what the title says if some were left out."""

    numbers: list[int]
    labels: list[str]
    note: str = ""

    @classmethod
    def of(
        cls,
        key: Any,
        labels: list[str] | None,
        signal: str,
        missed: Array,
        squares: Array,
        limited: bool,
    ) -> _Shown:
        """The choice, from the squares (signals, any) of the errors and of the responses."""
        letter, most = ("y", MOST_OUTPUTS) if signal == "output" else ("u", MOST_INPUTS)
        labels = labels or [f"{letter}[{k}]" for k in range(len(squares))]
        numbers, note = list(range(len(labels))), ""
        if key is not None:
            numbers = arguments.signal_numbers(key, labels, signal)
        elif limited and len(labels) > most:
            errors = np.where(squares.any(axis=1), missed.sum(axis=1) / squares.sum(axis=1), 0)
            numbers = sorted(np.argsort(-errors)[:most].tolist())
            note = f"the worst {most} of {len(labels)} {signal}s"
        return cls(numbers, [labels[k] for k in numbers], note)


def _names(label: Any, sys: Any, given: list[Any], models: list[System]) -> list[str]:
    def name(source: Any, default: str) -> str:
        own = getattr(source, "name", None)
        unnamed = own is None or own.startswith("sys[")
        return default if unnamed else f"{system_name(str(own))} ({default})"

    names = [name(s, f"r = {model.order}") for s, model in zip(given, models, strict=True)]
    names = [
        f"model {k}, {text}" if names.count(text) > 1 else text for k, text in enumerate(names, 1)
    ]
    return labels(label, [name(sys, "full"), *names], slice(1, None))
