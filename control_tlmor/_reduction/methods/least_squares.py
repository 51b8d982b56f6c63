"""TL-H2Opt by least squares: the optimiser of `_varpro`, applied to a system's response.

Each order begins with one full descent. Each round of the search then ends with a full descent
from its best fit. The optimiser knows errors only on its own grid, so the model at the end of every
full descent is measured again by the objective. Only measured models are returned.
"""

from __future__ import annotations

import bisect
import logging
import math
from collections.abc import Callable, Sequence
from functools import partial
from itertools import pairwise

from ..._lti.errors import LimitError
from ..._lti.realization import Realization
from ..._lti.response import Response
from ..._varpro import moves
from ..._varpro.fit import Fit
from ..._varpro.levenberg_marquardt import Descent, descend
from ..._varpro.modes import modes_of
from ..._varpro.search import FLOOR, Search, Seed
from ..._varpro.target import BREAKDOWNS, UnresolvedError
from .order_record import OrderRecord
from .reducer import Observer, Outcome, Reducer
from .starts import Starts

logger = logging.getLogger("control_tlmor")

# The better conditioned form of a model is preferred unless its error is larger by this factor.
FORM_PENALTY = 1.001
# Its error may also be larger by this much for each unit of the amplitudes that cancel.
FORM_ROUNDING = 1e-14
# Each step solves an eigenproblem of the order, which sets this limit.
HIGHEST_ORDER = 500
# The valleys of the error shift with the tail, so the minima for these multiples of it are seeds.
TAIL_RATIOS = (10.0, 0.1)
#: This is why a descent ends if no embedding is accurate enough.
UNRESOLVED = (
    "the horizon has too many cycles to sample, and the closed forms are not accurate "
    "enough to improve the model"
)


class LeastSquares(Reducer):
    """A descent for each order, and then `effort` rounds of search."""

    def __init__(
        self, starts: Starts, observer: Observer, effort: int, maxiter: int, rtol: float
    ) -> None:
        super().__init__(starts.objective, observer)
        self._starts, self._target = starts, starts.target
        self._effort, self._maxiter, self._rtol = effort, maxiter, rtol
        self._floor = max(FLOOR * self.objective.size, 4 * self.objective.noise)
        self._search = self._new_search()
        self._records: dict[int, OrderRecord] = {}

    def one(self, order: int) -> Outcome:
        """The best model found of one order."""
        return self.many([order])[0]

    def many(self, orders: Sequence[int]) -> list[Outcome]:
        """One joint search for all the orders."""
        useful = {order: self._useful(order) for order in orders}
        self._optimize(sorted(set(useful.values())))
        outcomes: dict[int, Outcome] = {}
        for order in sorted(useful):
            outcome = self._trimmed(self._outcome(useful[order]))
            if useful[order] < order and outcome.error > self._floor:
                outcome = min(outcome, self._starts.start(order), key=lambda other: other.error)
            if self._effort and outcomes:
                smaller = min(outcomes.values(), key=lambda other: other.error)
                outcome = outcome if outcome.error < smaller.error else smaller
            outcomes[order] = outcome
        return [outcomes[order] for order in orders]

    def smallest(self, tolerance: float, limit: int) -> Outcome:
        """Bisect with short descents, then search order by order from there."""
        if not self._effort:
            return super().smallest(tolerance, limit)
        limit = self._useful(limit)
        lowest = min(self.objective.least_order(tolerance), limit)
        order = self._first_within(tolerance, lowest, limit)
        outcome = self.one(order)
        while outcome.reported > tolerance and order < limit and not self.observer.stopped:
            order += 1
            outcome = min(outcome, self.one(order), key=lambda other: other.reported)
        while outcome.reported <= tolerance and outcome.model.order > lowest:
            smaller = self.one(outcome.model.order - 1)
            if smaller.reported > tolerance:
                break
            outcome = smaller
        return outcome

    def _new_search(self) -> Search:
        return Search(self._target, self._seeds, self._maxiter, self._observe)

    def _seeds(self, order: int, number: int) -> list[Seed]:
        """The truncations and, in the first round, the minima for neighbouring tails."""
        seeds, tail = self._starts.seeds(order, number), self.objective.criterion.tail
        if number == 1 and tail:
            seeds += [
                partial(self._rough, self._starts.with_tail(tail * ratio), order)
                for ratio in TAIL_RATIOS
            ]
        return seeds

    def _rough(self, starts: Starts, order: int) -> Realization:
        """A rough minimum for the starts of another tail, in the target's coordinates."""
        search = Search(starts.target, starts.seeds, self._maxiter, lambda _: self.observer.stopped)
        search.probe(order)
        if order not in search.best:
            raise UnresolvedError
        return search.best[order].realizations(starts.target.objective.size)[-1]

    def _first_within(self, tolerance: float, lowest: int, highest: int) -> int:
        """Roughly the first order that meets the tolerance, or `highest`."""

        def meets(order: int) -> bool:
            if not order or self.observer.stopped:
                return self.objective.size <= tolerance or self.observer.stopped
            return self._probed(order) <= tolerance

        # The strides double on the way up, since high orders are the dear ones to try.
        low, stride = lowest, 1
        while low + stride <= highest and not meets(low + stride - 1):
            low, stride = low + stride, 2 * stride
        high = min(low + stride - 1, highest)
        return low + bisect.bisect_left(range(low, high), True, key=meets)

    def _probed(self, order: int) -> float:
        """The error of an order after a short descent, and without any family."""
        self._search.free.probe(order)
        fit = self._search.free.best.get(order)
        return fit.error * self.objective.size if fit else math.inf

    def _useful(self, order: int) -> int:
        """The order, or a lower one past which states are noise."""
        if self._starts.given:
            return order
        order = min(order, self.full.model.order)
        enough, stride = self._starts.truncation.useful(order), 2
        # The singular values overlook what is small on [0, 2τ] but not on [0, τ].
        while enough < order and not self.is_noise(self._record(enough).best):
            enough, stride = min(enough + stride, order), 2 * stride
        return enough

    def _trimmed(self, outcome: Outcome) -> Outcome:
        """The smallest model found that is exact to rounding, if this one is."""
        floor = self._floor
        if self._starts.given or outcome.error > floor or self.observer.stopped:
            return outcome
        order = outcome.model.order
        for smaller in range(self._first_within(floor, 0, order), order):
            self._polish(smaller)
            if self._record(smaller).best.error <= floor:
                return self._outcome(smaller)
        return outcome

    def _optimize(self, orders: list[int]) -> None:
        """Make the rounds of search for some orders, which are in rising order."""
        orders = [r for r in orders if self._record(r).best.error > self._floor and r]
        if not orders:
            return
        for number in range(1, self._effort + 1):
            logger.info("search: round %d of %d at the orders %s", number, self._effort, orders)
            if not self.observer.stopped:
                self._search.run(orders, number)
            for below, order in pairwise([None, *orders]):
                assert order is not None
                self._polish(order)
                if below:
                    self._catch_up(order, self._records[below])

    def _catch_up(self, order: int, below: OrderRecord) -> None:
        """Descend from the model of a lower order, if that is no worse."""
        no_worse = below.best.error <= self._records[order].best.error
        if no_worse and below.polished and not self.observer.stopped:
            self._descend(order, partial(moves.resized, below.polished, order))

    def _record(self, order: int) -> OrderRecord:
        """The record of an order, which begins with its first descent."""
        if order in self._records:
            return self._records[order]
        if order > HIGHEST_ORDER:
            raise LimitError("order", order, HIGHEST_ORDER)
        start = self._starts.start(order)
        logger.info(
            "start: order %d, relative error %.3e", order, start.error / self.objective.size
        )
        record = self._records[order] = OrderRecord(start, self._starts.baselines(order))
        if start.error > self._floor and (order or self.objective.constraints.fit_feedthrough):
            self._descend(order, partial(self._first_seed, order, start))
        return record

    def _first_seed(self, order: int, start: Outcome) -> Fit:
        """The start or, unless the user chose that, a truncation that lies lower."""
        target, error = self._target, min(start.error / self.objective.size, 1)
        modes = modes_of(target.space.inward(start.model), target.region)
        fits = [moves.resized(self._search.kind.first(target, modes, error), order)]
        if order and not self._starts.chosen:
            fits += self._search.seeded(order, 0, error)
        return min(fits, key=lambda fit: fit.penalized)

    def _polish(self, order: int) -> None:
        """Descend in full from the search's best fit, unless that has been done."""
        polished, fit = self._record(order).polished, self._search.best.get(order)
        if fit is not None and fit is not polished:
            self._descend(order, lambda: fit)

    def _descend(self, order: int, seed: Callable[[], Fit]) -> None:
        """Descend in full from a seed, which is made here because that too can break down."""
        record = self._records[order]
        try:
            fit = seed()
            fit = self._search.kind.first(self._target, fit.modes, fit.error)
            descent = Descent(fit, not order, "D alone is a linear problem")
            if order and not self.observer.stopped:
                descent = descend(fit, self._maxiter, self._rtol, self._observe)
        except BREAKDOWNS:
            if not self.is_exact(record.best):
                record.fail(UNRESOLVED)
            return
        record.finish(descent.fit, self._verified(descent), self.is_exact(record.best))
        self._search.offer(descent.fit, fit)

    def _verified(self, descent: Descent) -> Outcome:
        """The descent's model, measured by a method that knows nothing of its grid."""
        fit = descent.fit
        fixed, size = fit.fixed_coefficients(), self._target.objective.size
        forms = [self._target.outward(model, fixed) for model in fit.realizations(size)]
        outcomes = [self.measured(model, descent.message, change) for model, change in forms]
        conditioned, modal = outcomes[0], outcomes[-1]
        rounding = FORM_ROUNDING * fit.amplitude * self.objective.size
        usable = conditioned.error <= FORM_PENALTY * modal.error + rounding
        if usable and self.objective.criterion.decaying:
            usable = Response(conditioned.model, self.full.horizon).stable
        outcome = conditioned if usable else modal
        if fit.cost <= 4 * fit.noise and not self.is_exact(outcome):
            return outcome._replace(converged=False, message=UNRESOLVED)
        return outcome._replace(converged=descent.converged)

    def _observe(self, fit: Fit) -> bool:
        self.observer.step()
        record = self._records.get(fit.modes.order)
        if record and record.step(fit.error * self._target.objective.size):
            stable = bool(fit.exponents.real.max() < 0)
            self.observer.improved(fit.modes.order, record.errors, record.steps, stable)
        return self.observer.stopped

    def _outcome(self, order: int) -> Outcome:
        outcome = self._records[order].outcome()
        if self.observer.stopped:
            return outcome._replace(converged=False, message="stopped by the callback")
        return outcome
