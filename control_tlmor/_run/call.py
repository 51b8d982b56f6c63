"""A call of a reducer, from its checked arguments to what it returns and warns of."""

from __future__ import annotations

from typing import Any, NamedTuple, TypedDict

from .._dense.horizon import Horizon
from .._dense.units import UnstableError
from .._host.progress import progress_bar
from .._input import arguments
from .._input.aim import Aim, Keep
from .._input.request import Request
from .._input.systems import System
from . import shortfalls
from .reduction import Callback, Method, Reduction, posed


class SharedOptions(TypedDict, total=False):
    """The options of all reducers, for their overloads."""

    keep: Keep | None
    name: str | None
    warn_unstable: bool
    progress: bool | None


class Reporting(NamedTuple):
    """The options that say what the user is told, and not what is computed."""

    name: str | None
    full_output: bool
    warn_unstable: bool
    progress: bool | None
    callback: Callback | None

    @classmethod
    def checked(
        cls, name: Any, full_output: Any, warn_unstable: Any, progress: Any, callback: Any = None
    ) -> Reporting:
        """The options, if they are valid."""
        if not (name is None or isinstance(name, str)):
            raise TypeError(f"name must be a string, not {name!r}")
        if name and "." in name:
            raise ValueError(f"name must not contain '.', which python-control reserves: {name!r}")
        if not (callback is None or callable(callback)):
            raise TypeError(f"callback must be a function of one argument, not {callback!r}")
        return cls(
            name,
            arguments.flag(full_output, "full_output"),
            arguments.flag(warn_unstable, "warn_unstable"),
            arguments.optional_flag(progress, "progress"),
            callback,
        )


def reduce(
    system: System,
    request: Request,
    horizon: Horizon,
    aim: Aim,
    method: Method,
    reporting: Reporting,
) -> Any:
    """The model or models, with their records if those are asked for."""
    with progress_bar(f"Reducing ({method.name})", reporting.progress) as bar:
        problem = posed(system, horizon, aim, [method], bar)
        if aim.all_stable and problem.kept.order:
            raise UnstableError(
                "stable=True with tau=inf", "choose a finite tau, or add keep='unstable'"
            )
        reduction = Reduction(problem, method, bar, reporting.callback)
        results = reduction.run(request, reporting.name)
    models, infos = [result.model for result in results], [result.info for result in results]
    if not reduction.stopped:
        shortfalls.warn_of_shortfalls(request, infos)
        if not aim.stated:
            shortfalls.warn_of_step(infos)
    if method.match_dc:
        shortfalls.warn_of_residualization(problem, results)
    if reporting.warn_unstable:
        shortfalls.warn_of_instability(problem, results, method.stable)
    problem.projection = None  # or cycles would hold its gigabytes until the next collection
    result = (models, infos) if request.listed else (models[0], infos[0])
    return result if reporting.full_output else result[0]
