"""Balanced truncations, from which descents set out."""

from __future__ import annotations

from collections.abc import Callable
from functools import cache, partial

from ..._dense.balancing import Balancing, time_limited
from ..._dense.realization import Realization
from ..._dense.response import Response
from .response import ResponseTarget

# Balanced truncation on [0, T] approximates the response on [0, 2T]. Half the horizon thus
# gives a far better start than all of it; the other fractions add variety.
FRACTIONS = (1 / 2, 5 / 8, 3 / 8, 1 / 4)
# Larger truncations are pruned to the order: they have this many more states.
SURPLUS = (12, 4)

Maker = Callable[[], Realization]


class Truncations:
    """The seeds of a target for each round of the search, the most promising first."""

    def __init__(self, target: ResponseTarget) -> None:
        self._target, self._objective = target, target.objective
        self._limited, self._weighted = cache(self._limit), cache(self._weigh)

    def __call__(self, order: int, number: int) -> list[Maker]:
        """The seeds for a round. Round zero is the choice of the first start."""
        if number == 0:
            return self._kinds(order, FRACTIONS[0])
        if number == 1:
            larger = [self._kinds(order + surplus, FRACTIONS[0])[0] for surplus in (*SURPLUS, 0)]
            return [*larger, partial(self._tuned, order)]
        fractions = FRACTIONS if number == 2 else ()
        return [maker for fraction in fractions for maker in self._kinds(order, fraction)]

    def _kinds(self, order: int, fraction: float) -> list[Maker]:
        """Truncations that differ in how they treat the weights."""
        full, (response, states, _) = self._objective.full, self._objective.hull.weighted
        kinds = [(partial(self._limited, full, fraction), order)]
        if response is not full and states is not None:
            kinds.insert(0, (partial(self._weighted, fraction), order))
        if response is not full and not any(self._objective.criterion.weights[:2]):
            surplus = max(response.model.order - full.model.order, 0)
            kinds.insert(0, (partial(self._limited, response, fraction), order + surplus))
        return [partial(self._truncated, *kind) for kind in kinds]

    def _truncated(self, balancing: Callable[[], Balancing], order: int) -> Realization:
        return self._target.inward(balancing().truncate(order), whitened=True)

    def _tuned(self, order: int) -> Realization:
        """The truncation in the weights of time for which the lower bound is tightest."""
        full, span = self._objective.full, self._objective.hull
        if (states := span.weighted.states) is None:
            return self._kinds(order, FRACTIONS[1])[0]()
        Zc, Zo = span.bound.factors(order)
        return self._truncated(partial(Balancing, full.model, Zc[states], Zo[states]), order)

    def _limit(self, response: Response, fraction: float) -> Balancing:
        horizon = response.horizon
        if fraction < 1 and not horizon.start and response.lifetime <= horizon.length * fraction:
            return self._limited(response, 1)
        return time_limited(response.part(fraction) if fraction < 1 else response)

    def _weigh(self, fraction: float) -> Balancing:
        """The weighted balancing of Enns (1984): the system's rows of the weighted factors."""
        response, states, _ = self._objective.hull.weighted
        part = response.part(fraction)
        return Balancing(self._objective.full.model, part.factor[states], part.dual.factor[states])
