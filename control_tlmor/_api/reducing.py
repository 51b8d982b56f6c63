"""A call of a reducer, from its checked arguments to what it returns and warns of."""

from __future__ import annotations

from typing import Any, NamedTuple, TypedDict

from .._host.progress import progress_bar
from .._input import arguments
from .._input.request import Request
from .._input.systems import System
from .._lti.criterion import Criterion
from .._reduction.run import Method, approximated
from . import cautions as cautions
from .options import Keep
from .reporter import DETAILS, Callback, Detail, Reporter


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
    warn_step: bool = False

    @classmethod
    def checked(
        cls,
        name: Any,
        full_output: Any,
        warn_unstable: Any,
        progress: Any,
        callback: Any = None,
        warn_step: bool = False,
    ) -> Reporting:
        """The options, if they are valid."""
        if not (callback is None or callable(callback)):
            raise TypeError(f"callback must be a function of one argument, not {callback!r}")
        return cls(
            arguments.model_name(name),
            arguments.flag(full_output, "full_output"),
            arguments.flag(warn_unstable, "warn_unstable"),
            arguments.optional_flag(progress, "progress"),
            callback,
            warn_step,
        )

    def details(self, method: Method) -> list[Detail]:
        """The costly parts of the record that the user or a warning will look at."""
        if self.full_output:
            return list(DETAILS)
        details: list[Detail] = ["weak signals"]
        if self.warn_step or method.residualize:
            details.append("step")
        if method.chooses_tail:
            details.append("tail")
        return details


def reduce(
    system: System, request: Request, criterion: Criterion, method: Method, reporting: Reporting
) -> Any:
    """The model or models, with their records if those are asked for."""
    with (
        progress_bar(f"Reducing ({method.name})", reporting.progress) as bar,
        approximated(system, criterion, [method], bar.tick) as source,
    ):
        reporter = Reporter(source, method, bar, reporting.callback)
        results = reporter.run(request, reporting.name, reporting.details(method))
    problem = source.problem
    models = [result.model for result in results]
    infos = [result.info for result in results]
    family = criterion.constraints.family
    if family:
        cautions.warn_unless_passive(problem, family)
    if not reporter.stopped:
        cautions.warn_of_request(request, infos, family)
        if method.chooses_tail or reporting.full_output:
            cautions.warn_of_unresolved_tail(problem, infos)
        if method.chooses_tail:
            cautions.warn_of_tail(infos)
        if not criterion.weights.filters:
            cautions.warn_of_signals(infos)
        if reporting.warn_step:
            cautions.warn_of_step(infos)
    if criterion.constraints.match_dc:
        cautions.warn_of_gain(problem, results)
    if method.residualize:
        cautions.warn_of_residualization(problem, results)
    if reporting.warn_unstable and not family:
        cautions.warn_of_instability(problem, results)
    if reporting.full_output:
        return (models, infos) if request.listed else (models[0], infos[0])
    return models if request.listed else models[0]
