"""The search among local minima: a multistart, followed by an iterated local search.

The error has many local minima, which differ in the modes that a model spends its states on. The
search keeps the best fit of each order, and tries to better it in *rounds*. One round is:

1. Descend a little from each *seed*, a model that the caller supplies.
2. From the best fit, descend a little after each of a few `moves`: exchanges of modes at the same
   order, and additions or removals that lead to the orders nearby.
3. Repeat step 2 for every fit that has clearly improved.

The first round is brief: it drops a descent as soon as that falls behind. Later ones are patient,
take in orders that were not asked for, and add random restarts. What a round does is independent
of how many follow, so more rounds are never worse.

References
----------
H. R. Lourenço, O. C. Martin and T. Stützle, "Iterated local search", in Handbook of
Metaheuristics, 2003.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import suppress
from itertools import islice, product

import numpy as np

from .._lti.realization import Realization
from . import moves
from .fit import Fit
from .levenberg_marquardt import Cutoff, descend
from .modes import modes_of
from .target import BREAKDOWNS, Target

#: A seed is made only when its turn comes, since that costs time and can break down.
Seed = Callable[[], Realization]
#: This gives the seeds for an order and a round. They may have more states, which are pruned.
Seeds = Callable[[int, int], Iterable[Seed]]

# This many steps are enough to tell one basin from another.
SHORT_STEPS = 40
# So is this relative accuracy of the cost.
SHORT_RTOL = 1e-4
# A fit within this ratio of an earlier one is the same minimum, and its moves are not tried again.
SAME = 0.995
# Two seeds whose costs agree to this are the same seed.
SAME_SEED = 1e-6
# A fit replaces the best only if it is better by this share, which is more than rounding.
LEAST_GAIN = 1e-5
# Orders this far apart seed one another.
REACH = 2
# Nothing below this relative error is worth searching for.
FLOOR = 1e-14
# In the first round a descent must be on course to get to this share of the best error.
WORTH = 0.997
# It must be on course to do so within this many steps.
AHEAD = 5
# In the first round an exchange of modes must also start within this ratio of the best error.
CLOSE = 1.2
# Round k tries k times this many moves from each fit, and after the first as many restarts.
MOVES = 2


class Search:
    """The search on one target. `observe` sees each step, and returns True to stop.

    Attributes
    ----------
    best : dict
        The best fit so far of each order.
    """

    #: This is the class of its fits.
    kind = Fit

    def __init__(
        self, target: Target, seeds: Seeds, maxiter: int, observe: Callable[[Fit], bool]
    ) -> None:
        self.best: dict[int, Fit] = {}
        self._target, self._seeds, self._observe = target, seeds, observe
        self._steps = min(SHORT_STEPS, maxiter)
        self._stopped = False
        # These are the costs of the starts that were tried, by order and by patience.
        self._tried: dict[tuple[int, bool], list[float]] = {}

    @property
    def free(self) -> Search:
        """The search among all models, which is this one unless it keeps to a family."""
        return self

    def offer(self, fit: Fit, start: Fit | None = None) -> None:
        """Keep a fit if it is the best of its order, and note the start that it came from."""
        order = fit.modes.order
        if start:
            self._tried.setdefault((order, False), []).append(start.cost)
        if order not in self.best or fit.penalized < self.best[order].penalized:
            self.best[order] = fit

    def seeded(self, order: int, number: int, error: float | None = None) -> Iterator[Fit]:
        """The fits to those seeds of a round that do not break down. `error` is a guess."""
        for seed in self._seeds(order, number):
            with suppress(*BREAKDOWNS):
                modes = modes_of(seed(), self._target.region)
                fit = self.kind.first(self._target, modes, error or self._expected_error(order))
                fit = moves.pruned(fit, order)
                if math.isfinite(fit.penalized):
                    yield fit

    def probe(self, order: int) -> None:
        """Give one order its most promising seed, and no more."""
        for fit in islice(self.seeded(order, 0), 1):
            self._descend_from(fit, patient=True)

    def try_from(self, start: Fit) -> None:
        """Descend from a start of the caller's, for as long as it may beat the best."""
        self._descend_from(start, patient=False)

    def run(self, wanted: Sequence[int], number: int) -> None:
        """Make the round with this number, counted from one, for the wanted orders."""
        patient = number > 1
        helpers = []
        if patient:
            near = {order + step for order in wanted for step in range(-REACH, REACH + 1)}
            helpers = sorted(order for order in near - set(wanted) if order > 0)
        for order in wanted:
            self._try_seeds(order, number, patient)
            if patient:
                self._try_restarts(order, number)
        for order in helpers:
            self._try_seeds(order, number - 1, patient)
        links = [
            (source, order)
            for source, order in product([*wanted, *helpers], repeat=2)
            if abs(source - order) <= REACH and (source in wanted or order in wanted)
        ]
        self._try_moves_until_none_gains(links, number)

    def _try_seeds(self, order: int, number: int, patient: bool) -> None:
        fits = self.seeded(order, number)
        while self._is_open(order) and (fit := next(fits, None)):
            self._descend_from(fit, patient)

    def _try_restarts(self, order: int, number: int) -> None:
        generator = np.random.default_rng([order, number])
        for _ in range(MOVES * number):
            if order in self.best and self._is_open(order):
                with suppress(*BREAKDOWNS):
                    self._descend_from(moves.shaken(self.best[order], generator), patient=True)

    def _try_moves_until_none_gains(self, links: list[tuple[int, int]], number: int) -> None:
        """Try the moves along each link, from the best fit of one order to another order."""
        # These are the errors of the fits from which each link was last followed.
        followed = dict.fromkeys(links, math.inf)

        def is_new(link: tuple[int, int]) -> bool:
            source, _ = link
            return source in self.best and self.best[source].penalized < SAME * followed[link]

        while new_links := list(filter(is_new, links)):
            for source, order in new_links:
                followed[source, order] = self.best[source].penalized
                with suppress(*BREAKDOWNS):
                    self._try_moves(self.best[source], order, number)

    def _try_moves(self, source: Fit, order: int, number: int) -> None:
        if not self._is_open(order):
            return
        patient, is_exchange = number > 1, source.modes.order == order
        for modes in islice(moves.toward(source, order), MOVES * number):
            fit = self.kind.first(source.target, modes, self._expected_error(order))
            if patient or not is_exchange or fit.penalized < CLOSE * source.penalized:
                self._descend_from(fit, patient)

    def _descend_from(self, start: Fit, patient: bool) -> None:
        """Descend from a start that is new, for as long as it may beat the best."""
        order = start.modes.order
        costs = self._tried.setdefault((order, patient), [])
        known = any(math.isclose(cost, start.cost, rel_tol=SAME_SEED) for cost in costs)
        if known or self._stopped or not order or not math.isfinite(start.cost):
            return
        costs.append(start.cost)
        best = self.best[order].penalized if order in self.best else math.inf
        with suppress(*BREAKDOWNS):
            fit = descend(
                start, self._steps, SHORT_RTOL, self._watch, self._cutoff(start, best, patient)
            ).fit
            if fit.penalized < (1 - LEAST_GAIN) * best:
                self.offer(fit)

    def _cutoff(self, start: Fit, best: float, patient: bool) -> Cutoff:
        """When the descent from a start gives up, given the best error so far."""
        return Cutoff(best) if patient else Cutoff(WORTH * best, back=1, ahead=AHEAD)

    def _is_open(self, order: int) -> bool:
        """Whether there is any reason to go on at an order."""
        return not self._stopped and self._expected_error(order) >= FLOOR

    def _expected_error(self, order: int) -> float:
        return self.best[order].error if order in self.best else 1.0

    def _watch(self, fit: Fit) -> bool:
        self._stopped = self._observe(fit)
        return self._stopped
