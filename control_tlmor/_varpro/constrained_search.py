"""The search within a family of models.

A fit within a family is dear, and no member is better than the best free model. So a free search
runs ahead. Its best fit is the first seed, and an order is done if a member comes as close.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import suppress
from functools import cache

from .constrained import ConstrainedFit
from .fit import Fit
from .levenberg_marquardt import Cutoff
from .moves import resized
from .search import AHEAD, Search, Seed, Seeds
from .target import BREAKDOWNS, Target

# A member is as good as the free model if its error is within this ratio.
AS_GOOD = 1.001


class ConstrainedSearch(Search):
    """The search on a target with ports. See `Search`.

    `nearly_members` gives any further seeds for an order, which lie close to the family.
    """

    kind = ConstrainedFit

    def __init__(
        self,
        target: Target,
        seeds: Seeds,
        maxiter: int,
        observe: Callable[[Fit], bool],
        nearly_members: Callable[[int], list[Seed]] = lambda _: [],
    ) -> None:
        super().__init__(target, seeds, maxiter, observe)
        self._free = Search(target, seeds, maxiter, lambda _: self._stopped)
        near = Search(target, lambda order, _: nearly_members(order), maxiter, observe)
        self._near_fits = cache(lambda order: list(near.seeded(order, 0)))
        self._free_rounds: set[tuple[int, ...]] = set()
        # These are the members that have come from the best free fits and from those seeds.
        self._favourites: dict[Fit, list[Fit]] = {}

    @property
    def free(self) -> Search:
        """The search without the constraint."""
        return self._free

    def seeded(self, order: int, number: int, error: float | None = None) -> Iterator[Fit]:
        """The members with the modes of the best free fit, and then with those of the seeds."""
        if order not in self.free.best:
            self.free.probe(order)
        if free := self.free.best.get(order):
            members = self._favoured(free)
            yield from members
            if any(member.penalized < AS_GOOD * free.penalized for member in members):
                return
        for fit in self._near_fits(order):
            yield from self._favoured(fit)
        if number or not free:
            yield from self._members(self.free.seeded(order, number, error))

    def _favoured(self, fit: Fit) -> list[Fit]:
        """The member, if any, for a free fit that is a favourite."""
        if fit not in self._favourites:
            self._favourites[fit] = list(self._members([fit]))
        return self._favourites[fit]

    def _cutoff(self, start: Fit, best: float, patient: bool) -> Cutoff:
        """A favourite may start far from the family and still end best, so it gets more time."""
        if not patient and [start] in self._favourites.values():
            return Cutoff(best, back=2, ahead=2 * AHEAD)
        return super()._cutoff(start, best, patient)

    def _members(self, fits: Iterable[Fit]) -> Iterator[Fit]:
        """The best member with the modes of each free fit, unless that breaks down."""
        for fit in fits:
            with suppress(*BREAKDOWNS):
                member = self.kind.first(fit.target, fit.modes, fit.error)
                member = resized(member, fit.modes.order)
                if math.isfinite(member.cost):
                    yield member

    def run(self, wanted: Sequence[int], number: int) -> None:
        """Make the round with this number, first without the constraint and then with it."""
        self.run_free(wanted, number)
        super().run(wanted, number)

    def run_free(self, wanted: Sequence[int], number: int) -> None:
        """Make that round without the constraint, unless it has been made."""
        if (number, *wanted) not in self._free_rounds:
            self._free_rounds.add((number, *wanted))
            self.free.run(wanted, number)

    def _is_open(self, order: int) -> bool:
        best, free = self.best.get(order), self.free.best.get(order)
        is_done = best and free and best.penalized < AS_GOOD * free.penalized
        return not is_done and super()._is_open(order)


def search_on(target: Target, seeds: Seeds, maxiter: int, observe: Callable[[Fit], bool]) -> Search:
    """The search among the models that are admissible for a target."""
    return (Search if target.ports is None else ConstrainedSearch)(target, seeds, maxiter, observe)
