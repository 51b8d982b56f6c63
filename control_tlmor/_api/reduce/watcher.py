"""The progress bar and the callback of a reduction."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from functools import partial
from typing import Any

import numpy as np

from ..._host.categories import InputWarning
from ..._host.guard import guest, warn
from ..._host.progress import Progress
from ..._reduction.problem import Problem
from ..._reduction.solve import Method
from .info import ReductionInfo
from .recording import brief_record

Callback = Callable[[ReductionInfo], Any]


class Watcher:
    """The `Audience` of one method."""

    _problem: Problem

    def __init__(
        self, method: Method, progress: Progress, callback: Callback | None = None
    ) -> None:
        self._method, self._progress = method, progress
        self._callback = None if callback is None else guest(partial(_wants_to_stop, callback))
        self.stopped = False

    def begin(self, problem: Problem) -> None:
        """Take the errors that follow to be those of this problem."""
        self._problem = problem

    def step(self) -> None:
        """Count a step of the method."""
        self._progress.tick()

    def improved(self, order: int, errors: Sequence[float], iterations: int, stable: bool) -> None:
        """Show an improvement, and ask the callback whether to go on."""
        problem = self._problem
        relative = errors[-1] * problem.unit / (problem.norm or math.inf)
        self._progress.note(f"r = {order + problem.kept.order}, relative error {relative:.3e}")
        if self._callback is None or self.stopped:
            return
        info = brief_record(
            problem, self._method, order, errors, iterations, False, "still running", stable
        )
        try:
            self.stopped = self._callback(info)
        except StopIteration:
            self.stopped = True


def _wants_to_stop(callback: Callback, info: ReductionInfo) -> bool:
    answer = callback(info)
    stop = bool(answer.any() if isinstance(answer, np.ndarray) else answer)
    if stop and not isinstance(answer, bool | np.bool_):
        warn(
            f"the callback returned a {type(answer).__name__}, which counts as True and stopped "
            "the search: return None or False to go on",
            InputWarning,
        )
    return stop
