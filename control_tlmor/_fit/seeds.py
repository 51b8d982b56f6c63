"""Balanced truncations, from which descents set out."""

from __future__ import annotations

import math
from collections.abc import Callable
from contextlib import suppress
from functools import cache, partial
from typing import NamedTuple

from .._dense.balancing import Balancing, time_limited
from .._dense.response import Response
from . import moves
from .levenberg_marquardt import BREAKDOWNS
from .modes import Fit, modes_of
from .target import Target

# Balanced truncation on [0, T] approximates the response on [0, 2T]. Half the horizon thus
# gives a far better start than all of it; the other fractions add variety.
FRACTIONS = (1 / 2, 5 / 8, 3 / 8, 1 / 4)


class _Source(NamedTuple):
    """A balancing, made when first needed, with `surplus` states that belong to the weights."""

    balancing: Callable[[], Balancing]
    surplus: int = 0


class Seeds:
    """Truncations for one target, the most promising kind first.

    The leading kinds differ in their nature, and the rest only in their horizon.
    """

    def __init__(self, target: Target) -> None:
        self._target, objective = target, target.whitened.objective
        self._limited = cache(self._limit)
        own = [partial(self._limited, objective.full, part) for part in FRACTIONS]
        self._sources, self._leading = list(map(_Source, own)), 1
        if objective.weighting.trivial:
            return
        kinds = [[_Source(cache(partial(self._weighted, part))) for part in FRACTIONS]]
        if not target.coupled:
            response, n = objective.response, objective.full.model.order
            whole = [partial(self._limited, response, part) for part in FRACTIONS]
            kinds.insert(0, [_Source(source, response.model.order - n) for source in whole])
        kinds.append(self._sources)
        self._sources = [source for group in zip(*kinds, strict=True) for source in group]
        self._leading = len(kinds)

    def __len__(self) -> int:
        return len(self._sources)

    def fit(self, kind: int, order: int, error: float = 1.0, surplus: int = 0) -> Fit:
        """A truncation with `surplus` more states, pruned to the order. `error` is a guess."""
        source = self._sources[kind]
        return self._pruned(source.balancing(), order, source.surplus + surplus, error)

    def tuned(self, order: int, error: float) -> Fit:
        """The truncation in the weights of time for which the lower bound is tightest."""
        objective = self._target.whitened.objective
        (Zc, Zo), states = objective.bound.factors(order), objective.weighted.states
        return self._pruned(
            Balancing(objective.full.model, Zc[states], Zo[states]), order, 0, error
        )

    def leading_fits(self, order: int, error: float) -> list[Fit]:
        """One truncation of each leading kind that does not break down."""
        fits = []
        for kind in range(self._leading):
            with suppress(*BREAKDOWNS):
                fits.append(self.fit(kind, order, error))
        return [fit for fit in fits if math.isfinite(fit.merit)]

    def _pruned(self, balancing: Balancing, order: int, surplus: int, error: float) -> Fit:
        modes = modes_of(balancing.truncate(order + surplus), self._target)
        return moves.pruned(Fit.first(self._target, modes, error), order)

    def _limit(self, response: Response, fraction: float) -> Balancing:
        horizon = response.horizon
        if fraction < 1 and not horizon.start and response.lifetime <= horizon.length * fraction:
            return self._limited(response, 1)
        return time_limited(response.part(fraction) if fraction < 1 else response)

    def _weighted(self, fraction: float) -> Balancing:
        """The weighted balancing of Enns (1984): the system's rows of the weighted factors."""
        objective = self._target.whitened.objective
        response, states, _ = objective.weighted
        part = response.part(fraction)
        return Balancing(objective.full.model, part.factor[states], part.dual.factor[states])
