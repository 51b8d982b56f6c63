"""TL-H2Opt by least squares: descents and a search, with every result measured independently."""

from __future__ import annotations

import bisect
from collections import Counter
from collections.abc import Sequence
from functools import cached_property

from .._dense.response import Response
from .._fit import moves
from .._fit.levenberg_marquardt import BREAKDOWNS, Descent, descend
from .._fit.modes import Fit, modes_of
from .._fit.search import FLOOR, Search
from .._fit.target import Target
from .reducer import Observer, Outcome, Reducer
from .starts import Starts

# The better conditioned form of a model is preferred unless its error is larger by this
# factor, and by this much for each unit of the amplitudes that cancel.
FORM_PENALTY, FORM_ROUNDING = 1.001, 1e-14
# A descent from the default start that needs more steps than this is in a long valley. It
# goes on from the truncation on half the horizon if that lies lower already.
CRAWL = 60
# Each step solves an eigenproblem of this size.
HIGHEST_ORDER = 500
UNRESOLVED = (
    "the horizon has too many cycles to sample, and the closed forms are not accurate "
    "enough to improve the model"
)


class LeastSquares(Reducer):
    """A descent from the start of each order, then `effort` rounds of search."""

    def __init__(
        self,
        full: Response,
        observer: Observer,
        starts: Starts,
        stable: bool,
        effort: int,
        maxiter: int,
        rtol: float,
    ) -> None:
        super().__init__(full, observer)
        self._starts, self._stable = starts, stable
        self._effort, self._maxiter, self._rtol = effort, maxiter, rtol
        self._floor = max(FLOOR * full.norm, 4 * full.noise)
        self._target = Target(full, stable)
        self._results: dict[int, Outcome] = {}
        self._errors: dict[int, list[float]] = {}
        self._polished: dict[int, Fit] = {}
        self._steps: Counter[int] = Counter()

    @cached_property
    def _search(self) -> Search:
        balancing = self._starts.truncation.balancing
        return Search(self.full, self._target, balancing, self._maxiter, self._observe)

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
        lowest = min(self.least_order(tolerance), limit)
        order = self._first_within(tolerance, lowest, limit)
        outcome = self.one(order)
        while outcome.error > tolerance and order < limit and not self.observer.stopped:
            order += 1
            outcome = min(outcome, self.one(order), key=lambda other: other.error)
        while outcome.error <= tolerance and outcome.model.order > lowest:
            smaller = self.one(outcome.model.order - 1)
            if smaller.error > tolerance:
                break
            outcome = smaller
        return outcome

    def _first_within(self, tolerance: float, lowest: int, highest: int) -> int:
        """Roughly the first order that meets the tolerance, or `highest`."""

        def meets(order: int) -> bool:
            if not order or self.observer.stopped:
                return self.full.norm <= tolerance or self.observer.stopped
            self._search.probe(order)
            fit = self._search.best.get(order)
            return fit is not None and fit.error * self.full.norm <= tolerance

        # Gallop up, since high orders are the dear ones to try.
        low, stride = lowest, 1
        while low + stride <= highest and not meets(low + stride - 1):
            low, stride = low + stride, 2 * stride
        high = min(low + stride - 1, highest)
        return low + bisect.bisect_left(range(low, high), True, key=meets)

    def _useful(self, order: int) -> int:
        """The order, or a lower one past which states are noise."""
        if self._starts.given:
            return order
        order = min(order, self.full.model.order)
        truncation = self._starts.truncation
        enough, stride = truncation.useful(order), 2
        # The singular values overlook what is small on [0, 2τ] but not on [0, τ].
        while enough < order and not truncation.is_noise(self._first_descent(enough)):
            enough, stride = min(enough + stride, order), 2 * stride
        return enough

    def _trimmed(self, outcome: Outcome) -> Outcome:
        """The smallest model found that is exact to rounding, if this one is."""
        floor = self._floor
        if self._starts.given or outcome.error > floor or self.observer.stopped:
            return outcome
        order = outcome.model.order
        for smaller in range(self._first_within(floor, 0, order), order):
            self._first_descent(smaller)
            self._polish(smaller, self._maxiter)
            if self._results[smaller].error <= floor:
                return self._outcome(smaller)
        return outcome

    def _optimize(self, orders: list[int]) -> None:
        for order in orders:
            self._first_descent(order)
        orders = [order for order in orders if order and self._results[order].error > self._floor]
        if not (self._effort and orders):
            return
        self._search.focus(orders)
        for number in range(1, self._effort + 1):
            self._search.run_round(number, lambda: self.observer.stopped)
            for below, order in zip([0, *orders], orders, strict=False):
                self._polish(order, self._maxiter)
                rises = below in self._polished and not self._beats(order, below)
                if rises and not self.observer.stopped:
                    self._descend(order, self._polished[below], self._maxiter)

    def _beats(self, order: int, other: int) -> bool:
        return self._results[order].error < self._results[other].error

    def _first_descent(self, order: int) -> Outcome:
        if order not in self._results:
            start = self._starts.start(order)
            self._errors[order] = [start.error]
            best = min([start, *self._starts.rivals(order)], key=lambda outcome: outcome.error)
            self._results[order] = best._replace(message="there is nothing to improve on the start")
            if order > HIGHEST_ORDER:
                raise ValueError(
                    f"r = {order} is past the limit of tl_h2opt, {HIGHEST_ORDER}: use tl_balred"
                )
            if not order or start.error <= self._floor:
                return self._results[order]
            if self._starts.chosen or self._maxiter <= CRAWL:
                self._descend(order, start, self._maxiter)
            elif not self._descend(order, start, CRAWL):
                self._search.offer_half_horizon(order)
                self._polish(order, self._maxiter - CRAWL, again=True)
        return self._results[order]

    def _polish(self, order: int, maxiter: int, again: bool = False) -> None:
        fit = self._search.best.get(order)
        if fit is not None and (again or fit is not self._polished.get(order)):
            self._descend(order, fit, maxiter)

    def _descend(self, order: int, seed: Outcome | Fit, maxiter: int) -> bool:
        """Descend from a seed of any order, keep the result if better, and say if it converged."""
        best = self._results[order]
        try:
            if isinstance(seed, Outcome):
                modes = modes_of(seed.model, self._target)
                seed = Fit.first(self._target, modes, seed.error / self.full.norm)
            fit = moves.resized(seed, order)
            fit = Fit.first(self._target, fit.modes, fit.error)
            descent = Descent(fit, False, "stopped by the callback")
            if not self.observer.stopped:
                descent = descend(fit, maxiter, self._rtol, self._observe)
        except BREAKDOWNS:
            if order not in self._polished and not self.is_exact(best):
                self._results[order] = best._replace(converged=False, message=UNRESOLVED)
            return False
        new = self._verified(descent)
        if new.error < best.error:
            self._results[order] = new
        elif not self.is_exact(best) and (order not in self._polished or new.converged):
            self._results[order] = best._replace(converged=new.converged, message=new.message)
        self._polished[order] = descent.fit
        self._search.offer(descent.fit)
        return descent.converged

    def _verified(self, descent: Descent) -> Outcome:
        """The descent's model, measured by a method that knows nothing of its grid."""
        outcomes = [self.measured(model, descent.message) for model in descent.fit.realizations()]
        outcome = outcomes[0]
        rounding = FORM_ROUNDING * descent.fit.amplitude * self.full.norm
        if not outcome.error <= FORM_PENALTY * outcomes[-1].error + rounding:
            outcome = outcomes[-1]
        if self._stable and not Response(outcome.model, self.full.horizon).stable:
            outcome = outcomes[-1]
        blind = descent.fit.cost <= 4 * descent.fit.embedding.noise
        if blind and not self.is_exact(outcome):
            return outcome._replace(converged=False, message=UNRESOLVED)
        return outcome._replace(converged=descent.converged)

    def _observe(self, fit: Fit) -> bool:
        order, error = fit.modes.order, fit.error * self.full.norm
        self._steps[order] += 1
        self.observer.step()
        errors = self._errors.get(order)
        if errors and error < errors[-1]:
            errors.append(error)
            stable = bool(fit.exponents.real.max() < 0)
            self.observer.improved(order, errors, self._steps[order], stable)
        return self.observer.stopped

    def _outcome(self, order: int) -> Outcome:
        outcome = self._results[order]._replace(iterations=self._steps[order])
        if self.observer.stopped:
            outcome = outcome._replace(converged=False, message="stopped by the callback")
        return outcome.after(self._errors[order])
