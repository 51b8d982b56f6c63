"""The search within a family of models.

A fit within a family is dear, and no member is better than the best free model. So a free search
runs ahead. Its best fit is the first seed, and an order is done if a member comes as close.

A family may have no use for all the states that it is given. `fewest` takes the others away.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress

from .constrained import ConstrainedFit
from .fit import Fit
from .levenberg_marquardt import Cutoff, Descent, descend
from .moves import removals
from .search import FLOOR, Search, Seeds
from .target import BREAKDOWNS, Target

# A member is as good as the free model if its error is within this ratio.
AS_GOOD = 1.001
# A state is of no use if the error without it is within this ratio.
NO_USE = 1.0001


class ConstrainedSearch(Search):
    """The search on a target with ports. See `Search`.

    Attributes
    ----------
    free : Search
        The search without the constraint.
    """

    kind = ConstrainedFit

    def __init__(
        self, target: Target, seeds: Seeds, maxiter: int, observe: Callable[[Fit], bool]
    ) -> None:
        super().__init__(target, seeds, maxiter, observe)
        self.free = Search(target, seeds, maxiter, lambda _: self._stopped)
        self._bounds: dict[int, float] = {}

    def seeded(self, order: int, number: int, error: float | None = None) -> Iterator[Fit]:
        """The member with the modes of the best free fit, and after round zero the other seeds."""
        if order not in self.free.best:
            self.free.probe(order)
        if free := self.free.best.get(order):
            with suppress(*BREAKDOWNS):
                yield self.kind.first(free.target, free.modes, free.error)
        if number or not free:
            yield from super().seeded(order, number, error)

    def run(self, wanted: Sequence[int], number: int) -> None:
        """Make the round with this number, first without the constraint and then with it."""
        self.free.run(wanted, number)
        self._bounds = {order: fit.penalized for order, fit in self.free.best.items()}
        super().run(wanted, number)

    def _is_open(self, order: int) -> bool:
        best = self.best.get(order)
        is_done = best is not None and best.penalized < AS_GOOD * self._bounds.get(order, 0)
        return not is_done and super()._is_open(order)


def search_on(target: Target, seeds: Seeds, maxiter: int, observe: Callable[[Fit], bool]) -> Search:
    """The search among the models that are admissible for a target."""
    return (Search if target.ports is None else ConstrainedSearch)(target, seeds, maxiter, observe)


def fewest(descent: Descent, maxiter: int, rtol: float, least: int = 0) -> Descent:
    """The end of a descent without the states that are of no use, down to `least` modes."""
    if not isinstance(descent.fit, ConstrainedFit):
        return descent
    limit = NO_USE * descent.fit.penalized + FLOOR
    with suppress(*BREAKDOWNS):
        while len((fit := descent.fit).modes.poles) > least:
            if fit.idle:
                smaller = descent._replace(fit=fit.with_modes(fit.modes.without(fit.idle[0])))
            else:
                start = fit.with_modes(next(removals(fit, 1)))
                steps = maxiter if start.modes.order else 0
                cutoff = Cutoff(limit, back=1, ahead=5)
                smaller = descent._replace(
                    fit=descend(start, steps, rtol, lambda _: False, cutoff).fit
                )
            if not smaller.fit.penalized <= limit:
                break
            descent = smaller
    return descent
