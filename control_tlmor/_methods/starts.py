"""The models from which TL-H2Opt and TL-TSIA set out, and those they must not fall behind."""

from __future__ import annotations

from functools import cache, cached_property

from .._dense.balancing import Balancing, stability_preserving, time_limited
from .._dense.realization import Realization
from .._dense.response import Response
from .._dense.stability import mirrored, stability_bound
from .balanced_truncation import BalancedTruncation
from .reducer import Outcome, Unobserved
from .tsia import TwoSidedIteration

TSIA_MAXITER, TSIA_RTOL = 100, 1e-6


class Starts:
    """Starting models by order. `init` is "balred", "tsia", a model, or None for TL-BT."""

    def __init__(self, full: Response, init: str | Realization | None, stable: bool) -> None:
        self._full, self._init, self._stable = full, init, stable
        self.chosen, self.given = init is not None, isinstance(init, Realization)
        self.start, self.rivals = cache(self._start), cache(self._rivals)

    @cached_property
    def truncation(self) -> BalancedTruncation:
        """TL-BT."""
        return BalancedTruncation(self._full, Unobserved())

    def _start(self, order: int) -> Outcome:
        if isinstance(self._init, Realization):
            return self._admissible(self._measured(self._init))
        if self._init == "tsia":
            tsia = TwoSidedIteration(
                self._full, Unobserved(), self.truncation.one, TSIA_MAXITER, TSIA_RTOL
            )
            return self._admissible(tsia.one(order))
        options = [self._admissible(self.truncation.one(order)), *self.rivals(order)]
        if self._full.horizon.start and options[0].model.order < order:
            # Balancing on a window sees the response on [2 t0, 2 t1], where it may be gone.
            options.append(self._admissible(self._measured(self._from_zero.truncate(order))))
        return min(options, key=lambda outcome: outcome.error)

    def _rivals(self, order: int) -> list[Outcome]:
        """The stable truncations of a stable system, if a stable model is asked for."""
        if not (self._stable and self._full.stable):
            return []
        models = [self._modified.truncate(order), self._ordinary.truncate(order)]
        return [self._measured(m) for m in models if Response(m, self._full.horizon).stable]

    @cached_property
    def _modified(self) -> Balancing:
        return stability_preserving(self._full)

    @cached_property
    def _ordinary(self) -> Balancing:
        return time_limited(self._full.on(0, float("inf")))

    @cached_property
    def _from_zero(self) -> Balancing:
        return time_limited(self._full.on(0, self._full.horizon.end))

    def _measured(self, model: Realization) -> Outcome:
        return Outcome(model, self._full.distance(model), "the start")

    def _admissible(self, outcome: Outcome) -> Outcome:
        """The outcome as a start: stable if that is asked for, or if it would overflow."""
        full, model = self._full, outcome.model
        if self._stable or outcome.error == float("inf"):
            model = mirrored(model, stability_bound(full), full.horizon.discrete)
        if model is outcome.model:
            return Outcome(model, outcome.error, "the start")
        return self._measured(model)
