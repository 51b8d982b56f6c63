"""The search for the best model of one order on a record.

1. Descend from the best seed, on a thinned record. The initial states are free at first, since a
   wrong start would mislead the descent.
2. Finish on the whole record, and choose the form.
3. If the residual is white, no other minimum can be clearly better. Otherwise search for one, from
   other seeds, from dead times of zero, and with a feedthrough.

A rough fit is a short version of the first step.
"""

from __future__ import annotations

from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from functools import cache, partial
from typing import Any, cast

import numpy as np

from ..._input.record import Record
from ..._linalg.floats import Array
from ..._varpro.constrained_search import search_on
from ..._varpro.fit import Fit
from ..._varpro.moves import resized
from ..._varpro.search import REACH
from ..._varpro.target import BREAKDOWNS
from ..estimate import FULL, ROUGH, SETTLED, Effort
from ..form import Form
from ..judge import Trial
from ..orders import LEAPS, OrderSearch
from ..seeds import unrestricted
from ..uncertainty import StandardErrors
from . import delay, seeds
from .estimate import Estimator, RecordEstimate, carried_over, first_fit
from .options import FitOptions
from .selection import is_better, selected
from .target import SampleTarget
from .uncertainty import Linearization, standard_errors

# A search sees about this many samples for each state.
SEARCHED_EACH = 200
# Up to this order the error has few minima, and the best seed finds the lowest.
LOW = 2
# The first dead times suit this many real poles, and as many from the subspace method.
GENERIC = 4
# So many poles would fit a wrong dead time too, but for a ridge of this size.
GENERIC_RIDGE = 1e-3
# The form and the dead times are chosen in turn this many times at most.
RESCANS = 5
# A model is better than another only if it lowers the criterion by this much.
CLEARLY = 1e-3


class RecordSearch(OrderSearch[RecordEstimate]):
    """The models of one record, of orders up to about `largest`."""

    def __init__(
        self, record: Record, options: FitOptions, largest: int | None, tick: Callable[[], None]
    ) -> None:
        super().__init__(options.plain(record), int(record.known.sum()), record.outputs, tick)
        self._record, self._largest = record, max(largest or LEAPS[-1], LOW)
        self._subspace = seeds.Subspace(record, self.plain, self._largest)
        self.estimator = Estimator(record, options, self._observe)
        self._thinned = cache(lambda order: record.thinned(SEARCHED_EACH * max(order, LOW)))
        if self.plain.free_delays:
            self.plain = self.plain._replace(delays=self._first_delays())

    def with_options(self, **changes: Any) -> RecordSearch:
        """The search on the same record under other options."""
        options = self.estimator.options._replace(**changes)
        return RecordSearch(self._record, options, self._largest, self._tick)

    def standard_errors(self, estimate: RecordEstimate) -> StandardErrors:
        """The standard errors of a model."""
        return standard_errors(estimate, self.estimator.options)

    def _trial(self, estimate: RecordEstimate) -> Trial:
        linear = Linearization(estimate)
        return Trial(linear.left_out_error(), linear.step_uncertainty())

    def _with_fewest_states(self, estimate: RecordEstimate) -> RecordEstimate:
        return self.estimator.with_fewest_states(estimate)

    def _without_family(self) -> RecordSearch:
        return self.with_options(family=None)

    def _rough(self, order: int) -> RecordEstimate | None:
        form, leader = self._loose(order), min(self.models, key=lambda model: model.criterion).form
        if leader.feedthrough and not form.feedthrough:
            with_D = form._replace(feedthrough=True, delays=leader.delays)
            form = leader if with_D.is_confounded(self._record) else with_D
        form = self._as_blind(form, order)
        fit = self._on_thinned(form, order, None, ROUGH, self._nearby(order))
        if fit is None:
            return None
        form = cast(SampleTarget, fit.target).form
        found = self.estimator.estimate(form, fit.modes, effort=ROUGH)
        # A free initial state that is not needed would make the order look vague to the judge.
        at_rest = form._replace(starts=self.plain.starts)
        if found is None or at_rest.kind == form.kind or at_rest.is_confounded(self._record):
            return found
        other = self.estimator.estimate(at_rest, found.modes, found, to_beat=True, effort=ROUGH)
        return other if other and other.criterion < found.criterion else found

    def _full(self, order: int) -> RecordEstimate | None:
        nearby = self._nearby(order)
        like = min(nearby, key=lambda model: model.criterion, default=None)
        best = self._searched(self._loose(order), order, like, thorough=False)
        best = best or self._searched(self.plain, order, None, thorough=True)
        if best and (form := self._with_feedthrough(best)):
            best = self._again(best, form)
        return best and self._on_same_samples(best)

    def _as_blind(self, form: Form, order: int) -> Form:
        """The form with its running starts blind wherever those of a lower order are.

        Further states would otherwise pay for themselves by mimicking the unrecorded inputs.
        """
        lower = [model.form for model in self.models if model.order < order]
        blinded = {
            e: form.starts[e]._replace(blind=max(each.starts[e].blind for each in [form, *lower]))
            for e in form.running
        }
        return form.with_starts(blinded)

    def _on_same_samples(self, model: RecordEstimate) -> RecordEstimate:
        """The model with the criterion that it has on the samples that the lower orders see."""
        form = self._as_blind(model.form, model.order)
        if form.kind == model.form.kind:
            return model
        blind = self.estimator.estimate(form, model.modes, model, effort=ROUGH)
        return replace(model, criterion=max(model.criterion, blind.criterion)) if blind else model

    def _restarted(self, estimate: RecordEstimate) -> RecordEstimate:
        best = estimate
        for restart in self._as_chosen, self._without_delays:
            if form := restart(best):
                best = self._again(best, form)
        return best if best is estimate else self._on_same_samples(best)

    def _again(self, best: RecordEstimate, form: Form) -> RecordEstimate:
        """The estimate, or a better one that a search from another form finds."""
        if _is_settled(best):
            return best
        return _better(best, self._searched(form, best.order, best, best.order > LOW, known=best))

    def _loose(self, order: int) -> Form:
        """The plain form with free initial states, as far as they are allowed."""
        freed = {
            e: self.plain.starts[e]._replace(running=True)
            for e, options in enumerate(self.estimator.options.starts)
            if options.running is None
        }
        form = self.plain.with_starts(freed)
        return form if self.is_affordable(form, order) else self.plain

    def _first_delays(self) -> Array:
        """The dead times (m,) at which the response begins, whatever the order."""
        loose = self._loose(1)._replace(zeros=None)
        target = self.estimator.first_target(self._thinned(GENERIC), loose, None)
        poles = np.concatenate([seeds.spread(target, GENERIC), *self._subspace.poles(GENERIC)])
        modes = unrestricted(target, target.region.confine(poles, reflect=True))
        return delay.scanned(target, modes, GENERIC_RIDGE).delays

    def _searched(
        self,
        form: Form,
        order: int,
        like: RecordEstimate | None,
        thorough: bool,
        known: RecordEstimate | None = None,
    ) -> RecordEstimate | None:
        """What a search finds from one form, unless that is no better than a `known` model."""
        others = [*self._nearby(order), *([known] if known and thorough else [])]
        if (fit := self._on_thinned(form, order, like, FULL, others, thorough)) is None:
            return None
        form = cast(SampleTarget, fit.target).form
        if form.is_confounded(self._record):
            return None
        found = self.estimator.estimate(form, fit.modes, like, to_beat=known is not None)
        if found is None or (
            known and found.form.kind == known.form.kind and _better(known, found) is known
        ):
            return None
        for _ in range(RESCANS):
            chosen = selected(self.estimator, found, self.is_affordable)
            if (found := self._rescanned(chosen)).criterion > chosen.criterion - SETTLED:
                break
        return found

    def _on_thinned(
        self,
        form: Form,
        order: int,
        like: RecordEstimate | None,
        effort: Effort,
        others: list[RecordEstimate],
        thorough: bool = False,
    ) -> Fit | None:
        """The best fit to a thinned record, from the best seed and the modes of other models."""
        target = self.estimator.first_target(self._thinned(order), form, like)
        its_seeds = partial(seeds.seeds, target, self._subspace)
        search = search_on(target, its_seeds, effort.steps, self._observe)
        search.probe(order)
        for other in others:
            with suppress(*BREAKDOWNS):
                search.try_from(resized(first_fit(target, other.modes), order))
        if thorough:
            # The orders below are cheap, and their best modes seed this one.
            below = [r for r in range(max(order - REACH, 1), order) if r not in self._models]
            search.run([*below, order], 1)
        return search.best.get(order)

    def _rescanned(self, best: RecordEstimate) -> RecordEstimate:
        """The estimate, or a better one at dead times that its descent could not reach."""
        if not best.form.free_delays:
            return best
        thin = self.estimator.first_target(self._thinned(best.order), best.form, best)
        moved = delay.scanned(thin, best.modes)
        if abs(moved.delays - best.form.delays).max() >= self._record.spacings[1] / 4:
            best = _better(best, self.estimator.estimate(moved, best.modes, best, to_beat=True))
        if best.form.feedthrough:
            # A sample on the wrong stair passes for noise, so the outputs get equal weights here.
            even = self.estimator.first_target(self._record, best.form, None)
            moved = delay.aligned(even, best.modes)
            if (moved.delays != best.form.delays).any():
                best = _better(best, self.estimator.estimate(moved, best.modes, best, to_beat=True))
        return best

    def _as_chosen(self, best: RecordEstimate) -> Form | None:
        """The form that was chosen, unless a search in it would only repeat the first."""
        is_new = best.form.kind != self._loose(best.order).kind and best.form.free_delays
        return best.form if best.order > LOW or is_new else None

    def _without_delays(self, best: RecordEstimate) -> Form | None:
        """The first form again, with dead times of zero."""
        if not (best.form.free_delays and best.form.delays.any()):
            return None
        return self._loose(best.order)._replace(delays=np.zeros(self._record.inputs))

    def _with_feedthrough(self, best: RecordEstimate) -> Form | None:
        """The form with D, if a pole is so fast that it may have stood in for one."""
        if _is_settled(best):
            return None
        starts = self._loose(best.order).starts if best.form.blind else best.form.starts
        form = best.form._replace(feedthrough=True, starts=starts)
        if self.estimator.options.feedthrough is not None or not self.is_affordable(
            form, best.order
        ):
            return None
        if abs(best.modes.poles).max() * self._record.spacings[1] < 1 and not form.free_delays:
            return None
        if form.free_delays:
            thin = self.estimator.first_target(self._thinned(best.order), form, best)
            modes = carried_over(thin, best.modes)
            form = delay.scanned(thin, modes)
            form = delay.aligned(self.estimator.first_target(self._record, form, best), modes)
        return form


def _is_settled(best: RecordEstimate) -> bool:
    """Whether no other minimum can be clearly better."""
    # A blind start may have left out the very samples that show a wrong dead time.
    return best.is_white and not best.form.blind


def _better(best: RecordEstimate, other: RecordEstimate | None) -> RecordEstimate:
    """The better of two estimates of one order.

    Two minima of one form are compared by the error that is minimised, if their weights agree.
    """
    if other is None:
        return best
    ours, theirs = best.target.weighting, other.target.weighting
    same_weights = (
        not ours.noises
        and np.allclose(ours.scales, theirs.scales)
        and np.array_equal(ours.weights, theirs.weights)
    )
    if same_weights and other.form.kind == best.form.kind:
        return other if other.error < (1 - FULL.rtol) * best.error else best
    return other if is_better(other, best, CLEARLY) else best
