"""The search for the best model of each order, and for the best order.

For one order:

1. Descend from the best seed, on a thinned record. The initial states are free at first, since a
   wrong start would mislead the descent.
2. Finish on the whole record, and choose the structure.
3. If the residual is white, no other minimum can be clearly better. Otherwise search for one, from
   other seeds, from other dead times, and with a feedthrough.

The order then rises for as long as that lowers the criterion.
"""

from __future__ import annotations

import logging
from collections.abc import Callable
from contextlib import suppress
from functools import cache, partial
from typing import Any, cast

import numpy as np

from .._input.record import Record
from .._linalg.floats import Array
from .._varpro.constrained_search import search_on
from .._varpro.fit import Fit
from .._varpro.moves import resized
from .._varpro.search import REACH
from .._varpro.target import BREAKDOWNS
from . import delay, seeds
from .estimate import FINE, FLOOR, MOST_STEPS, SETTLED, Estimate, Estimator, first_fit
from .options import FitOptions
from .orders import HIGHEST_CHOSEN, ORDER_PATIENCE, OrderSearch
from .selection import compared, is_affordable, is_better, selected
from .structure import Structure
from .target import SampleTarget

logger = logging.getLogger("control_tlmor")

# A search sees about this many samples for each state.
SEARCHED_EACH = 200
# Up to this order the error has few minima, and the best seed finds the lowest.
LOW = 2
# The first dead times suit this many real poles, and as many from the subspace method.
GENERIC = 4
# So many poles would fit a wrong dead time too, but for a ridge of this size.
GENERIC_RIDGE = 1e-3
# The structure and the dead times are chosen in turn this many times at most.
RESCANS = 5
# A model is better than another only if it lowers the criterion by this much.
CLEARLY = 1e-3


class Identification(OrderSearch[Estimate]):
    """The models of one record, of orders up to about `highest`."""

    def __init__(
        self, record: Record, options: FitOptions, highest: int | None, tick: Callable[[], None]
    ) -> None:
        def observe(_: Fit) -> bool:
            tick()
            return False

        super().__init__()
        self._record, self._plain, self._tick = record, options.plain(record), tick
        self._highest = max(highest or HIGHEST_CHOSEN, LOW)
        self._subspace = seeds.Subspace(record, self._plain, self._highest)
        self.estimator = Estimator(record, options, self._subspace.hints(), observe)
        self._thinned = cache(lambda order: record.thinned(SEARCHED_EACH * order))
        #: These are the higher orders that fit clearly better than the chosen, but are too vague.
        self.passed_over: list[Estimate] = []
        if self._plain.free_delays:
            self._plain = self._plain._replace(delays=self._first_delays())

    def of_best_order(self) -> Estimate:
        """The model of the order that the criterion prefers."""
        best = lowest = self.estimate(1)
        for order in range(2, HIGHEST_CHOSEN + 1):
            if order > lowest.order + ORDER_PATIENCE or best.error < FLOOR:
                break
            if not is_affordable(self._record, self._plain, order):
                break
            # The next order always gets a full search, and a later one only if it shows promise.
            new = self.estimate(order, to_beat=best if order > lowest.order + 1 else None)
            verdict = compared(self._on_samples_of(best, new), best)
            if verdict.is_preferred:
                best, self.passed_over = new, []
            elif verdict.predicts_far_better:
                self.passed_over.append(new)
            if new.criterion < lowest.criterion and order <= best.order + ORDER_PATIENCE:
                lowest = new
        return best

    def with_options(self, **changes: Any) -> Identification:
        """The search on the same record under other options."""
        options = self.estimator.options._replace(**changes)
        return Identification(self._record, options, self._highest, self._tick)

    def estimate(self, order: int, to_beat: Estimate | None = None) -> Estimate:
        """The best model found of exactly this order.

        The search is cut short if its first descent does not improve on a model `to_beat`.
        """
        if order not in self._estimates:
            best = self._first_of(order)
            if not to_beat or best.criterion < to_beat.criterion:
                best = self._restarted(best)
            self._estimates[order] = best
            logger.info("fit: order %d, relative error %.3e", order, best.error)
        return self._estimates[order]

    def _with_fewest_states(self, estimate: Estimate) -> Estimate:
        return self.estimator.with_fewest_states(estimate)

    def _without_family(self) -> Identification:
        return self.with_options(family=None)

    def _on_samples_of(self, lower: Estimate, higher: Estimate) -> Estimate:
        """The higher order with a blind start too, or its states would mimic the unseen inputs."""
        if not lower.structure.blind or higher.structure.blind:
            return higher
        structure = higher.structure._replace(starts=lower.structure.starts)
        return self.estimator.estimate(structure, higher.modes, higher) or higher

    def _first_of(self, order: int) -> Estimate:
        """The minimum near the best seed, or near the model of the order below."""
        below = self._estimates.get(order - 1)
        best = self._searched(self._loose(order), order, below, thorough=False)
        if best is None:
            best = self._searched(self._plain, order, None, thorough=True)
        if best is None:
            raise ValueError(f"no model of order {order} could be fitted: try a lower order")
        return best

    def _restarted(self, best: Estimate) -> Estimate:
        """The estimate, or a better one from other seeds, dead times or structures."""
        restarts = [self._again, self._with_feedthrough]
        if best.structure.free_delays:
            restarts += [_with_shorter_delays, self._without_delays]
        for restart in restarts:
            # A blind start may have left out the very samples that show a wrong dead time.
            if best.is_white and not best.structure.blind:
                break
            if structure := restart(best):
                found = self._searched(structure, best.order, best, best.order > LOW, known=best)
                best = _better(best, found)
        return best

    def _loose(self, order: int) -> Structure:
        """The plain structure with free initial states, as far as they are allowed."""
        structure = self._plain
        for e, options in enumerate(self.estimator.options.starts):
            if options.running is None:
                structure = structure.with_start(e, structure.starts[e]._replace(running=True))
        return structure if is_affordable(self._record, structure, order) else self._plain

    def _first_delays(self) -> Array:
        """The dead times (m,) at which the response begins, whatever the order."""
        loose = self._loose(1)._replace(zeros=None)
        target = self.estimator.first_target(self._thinned(GENERIC), loose, None)
        poles = np.concatenate([seeds.spread(target, GENERIC), *self._subspace.poles(GENERIC)])
        modes = seeds.unrestricted(target, target.region.confine(poles, reflect=True))
        return delay.scanned(target, modes, GENERIC_RIDGE).delays

    def _searched(
        self,
        structure: Structure,
        order: int,
        like: Estimate | None,
        thorough: bool,
        known: Estimate | None = None,
    ) -> Estimate | None:
        """What a search finds from one structure, unless that is no better than a `known` model."""
        target = self.estimator.first_target(self._thinned(max(order, LOW)), structure, like)
        search = search_on(
            target, partial(seeds.seeds, target, self._subspace), MOST_STEPS, self.estimator.observe
        )
        search.probe(order)
        for other in (self._estimates.get(order - 1), known):
            if other and (thorough or other is not known):
                with suppress(*BREAKDOWNS):
                    search.try_from(resized(first_fit(target, other.modes), order))
        if thorough:
            # The orders below are cheap, and their best modes seed this one.
            below = [r for r in range(max(order - REACH, 1), order) if r not in self._estimates]
            search.run([*below, order], 1)
        if (fit := search.best.get(order)) is None:
            return None
        structure = cast(SampleTarget, fit.target).structure
        if structure.is_confounded(self._record):
            return None
        found = self.estimator.estimate(structure, fit.modes, like, to_beat=known is not None)
        if found is None or (
            known
            and found.structure.kind == known.structure.kind
            and _better(known, found) is known
        ):
            return None
        for _ in range(RESCANS):
            chosen = selected(self.estimator, found)
            if (found := self._rescanned(chosen)).criterion > chosen.criterion - SETTLED:
                break
        return found

    def _rescanned(self, best: Estimate) -> Estimate:
        """The estimate, or a better one at dead times that its descent could not reach."""
        if not best.structure.free_delays:
            return best
        thin = self.estimator.first_target(
            self._thinned(max(best.order, LOW)), best.structure, best
        )
        moved = delay.scanned(thin, best.modes)
        if abs(moved.delays - best.structure.delays).max() >= self._record.spacings[1] / 4:
            best = _better(best, self.estimator.estimate(moved, best.modes, best, to_beat=True))
        if best.structure.feedthrough:
            # A sample on the wrong stair passes for noise, so the outputs get equal weights here.
            even = self.estimator.first_target(self._record, best.structure, None)
            moved = delay.aligned(even, best.modes)
            if (moved.delays != best.structure.delays).any():
                best = _better(best, self.estimator.estimate(moved, best.modes, best, to_beat=True))
        return best

    def _again(self, best: Estimate) -> Structure | None:
        """The structure that was chosen, unless a search in it would only repeat the first."""
        is_new = best.structure.kind != self._loose(best.order).kind and best.structure.free_delays
        return best.structure if best.order > LOW or is_new else None

    def _without_delays(self, best: Estimate) -> Structure | None:
        """The first structure again, with dead times of zero."""
        delays = best.structure.delays
        return self._loose(best.order)._replace(delays=0 * delays) if delays.any() else None

    def _with_feedthrough(self, best: Estimate) -> Structure | None:
        """The structure with D, if a pole is so fast that it may have stood in for one."""
        starts = self._loose(best.order).starts if best.structure.blind else best.structure.starts
        structure = best.structure._replace(feedthrough=True, starts=starts)
        if self.estimator.options.feedthrough is not None or not is_affordable(
            self._record, structure, best.order
        ):
            return None
        if abs(best.modes.poles).max() * self._record.spacings[1] < 1 and not structure.free_delays:
            return None
        if structure.free_delays:
            thin = self.estimator.first_target(self._thinned(max(best.order, LOW)), structure, best)
            structure = delay.scanned(thin, best.modes)
            structure = delay.aligned(
                self.estimator.first_target(self._record, structure, best), best.modes
            )
        return structure


def _with_shorter_delays(best: Estimate) -> Structure | None:
    """A pole can make up for a dead time that is too short, but none for one that is too long."""
    delays = best.structure.delays
    shorter = np.maximum(delays - 1 / np.median(abs(best.modes.poles)), 0)
    return best.structure._replace(delays=shorter) if shorter.any() else None


def _better(best: Estimate, other: Estimate | None) -> Estimate:
    """The better of two estimates of one order.

    Two minima of one structure are compared by the error that is minimised, if their weights agree.
    """
    if other is None:
        return best
    ours, theirs = best.target.weighting, other.target.weighting
    same_weights = (
        not ours.noises
        and np.allclose(ours.scales, theirs.scales)
        and np.array_equal(ours.weights, theirs.weights)
    )
    if same_weights and other.structure.kind == best.structure.kind:
        return other if other.error < (1 - FINE) * best.error else best
    return other if is_better(other, best, CLEARLY) else best
