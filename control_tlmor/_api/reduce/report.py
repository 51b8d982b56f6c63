"""What a reducer returns, and what it warns of."""

from __future__ import annotations

from typing import Any, NamedTuple, TypedDict

import control as ct

from ..._host.guard import computing, finite
from ..._input import arguments
from ..._lti.realization import Realization
from ..._reduction.methods.reducer import Outcome
from ..._reduction.problem import Problem
from ..._reduction.solve import Method, Solution
from . import cautions
from .info import ReductionInfo
from .recording import DETAILS, Detail, recorded
from .watcher import Callback


class ReportOptions(TypedDict, total=False):
    """The options of all reducers, for their overloads."""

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


def report(solution: Solution, reporting: Reporting) -> Any:
    """The model or models, with their records if those are asked for, after any warnings."""
    problem, method, request, outcomes, _ = solution
    with computing():
        models = [as_model(problem, outcome, reporting.name) for outcome in outcomes]
        infos = [recorded(problem, method, each, reporting.details(method)) for each in outcomes]
    _warn(solution, infos, reporting)
    if reporting.full_output:
        return (models, infos) if request.listed else (models[0], infos[0])
    return models if request.listed else models[0]


def as_model(problem: Problem, outcome: Outcome, name: str | None = None) -> ct.StateSpace:
    """The model of an outcome, in the user's units."""
    model, D = problem.external(outcome.model, outcome.feedthrough)
    return problem.system.like(Realization(*map(finite, model)), finite(D), name)


def _warn(solution: Solution, infos: list[ReductionInfo], reporting: Reporting) -> None:
    problem, method, request, outcomes, stopped = solution
    criterion, results = problem.criterion, list(map(cautions.Result, infos, outcomes))
    family = criterion.constraints.family
    if family:
        cautions.warn_unless_passive(problem, family)
    if not stopped:
        cautions.warn_of_request(request, infos, family, by_step=method.residualize)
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
