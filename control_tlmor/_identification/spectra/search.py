"""The search for the best model of one order for a frequency response.

1. Scan any dead times, and relocate poles as vector fitting does.
2. Descend from those, and from the models of nearby orders, on a thinned set of frequencies.
3. Finish on all frequencies. If the data are to decide on D, it is free so far, and then left out.
"""

from __future__ import annotations

from collections.abc import Callable
from contextlib import suppress
from functools import partial
from itertools import islice
from typing import cast

from ..._input.spectrum import Spectrum
from ..._linalg.floats import Array
from ..._lti.realization import Realization
from ..._varpro.constrained import kind_of_fit
from ..._varpro.constrained_search import search_on
from ..._varpro.fit import Fit
from ..._varpro.levenberg_marquardt import Descent
from ..._varpro.moves import resized
from ..._varpro.saturation import fewest
from ..._varpro.search import Seed
from ..._varpro.target import BREAKDOWNS, NONE, UnresolvedError
from ..estimate import FULL, ROUGH, Effort
from ..form import Form
from ..judge import Trial
from ..orders import OrderSearch
from ..seeds import with_poles
from ..uncertainty import StandardErrors
from .delay import scanned
from .estimate import SpectrumEstimate, SpectrumEstimator
from .relocation import relocated, relocations
from .target import SpectrumTarget, region_of
from .uncertainty import SpectrumLinearization

# A search sees at most this many frequencies.
SEARCHED = 2000
# One seed has this many states too many, which are pruned. Its poles are also the hints.
SURPLUS = 6
# The poles are relocated this many times for the first seed, and for the hints.
ROUNDS = 8
# On noisy data the relocation wanders, so a full search also takes them after this many rounds.
MOST_ROUNDS = 30


class SpectrumSearch(OrderSearch[SpectrumEstimate]):
    """The models of one response. With `chooses_D`, the data decide whether they have a D."""

    def __init__(
        self,
        spectrum: Spectrum,
        plain: Form,
        chooses_D: bool,
        robust: bool,
        tick: Callable[[], None],
    ) -> None:
        super().__init__(plain, spectrum.numbers, spectrum.values.shape[2], tick)
        self._spectrum, self._thin = spectrum, spectrum.thinned(SEARCHED)
        self._chooses_D = chooses_D
        self._estimator = SpectrumEstimator(spectrum, robust, self._observe)

    def standard_errors(self, estimate: SpectrumEstimate) -> StandardErrors:
        """The standard errors of a model."""
        return SpectrumLinearization(estimate).standard_errors()

    def _trial(self, estimate: SpectrumEstimate) -> Trial:
        # No stretch of a band follows from the rest, and a single frequency adds little to its
        # neighbours. So the fit stands for the prediction. Nor does a band claim to show a step.
        return Trial(left_out_error=estimate.deviation, step_uncertainty=0.0)

    def _with_fewest_states(self, estimate: SpectrumEstimate) -> SpectrumEstimate:
        if estimate.form.family is None:
            return estimate
        start = kind_of_fit(estimate.target).first(estimate.target, estimate.modes, 1.0)
        fit = fewest(start, FULL.steps, FULL.rtol, least=1)
        if fit is start:
            return estimate
        return self._estimator.summary(Descent(fit, estimate.converged, "fewer states do as well"))

    def _without_family(self) -> SpectrumSearch:
        free = self.plain._replace(family=None)
        return SpectrumSearch(
            self._spectrum, free, self._chooses_D, self._estimator.robust, self._tick
        )

    def _rough(self, order: int) -> SpectrumEstimate | None:
        return self._searched(order, ROUGH)

    def _full(self, order: int) -> SpectrumEstimate | None:
        return self._searched(order, FULL)

    def _restarted(self, estimate: SpectrumEstimate) -> SpectrumEstimate:
        # A full fit has had all the seeds already.
        return estimate

    def _searched(self, order: int, effort: Effort) -> SpectrumEstimate | None:
        """The minimum on all frequencies, near the best one on a thinned set."""
        form = self.plain._replace(feedthrough=True)
        chooses_D = self._chooses_D and form.unknowns(order, self.outputs) <= self.values
        form = form if chooses_D else self.plain
        if form.free_delays:
            form = scanned(self._spectrum, form, order)
        if (fit := self._on_thinned(form, order, effort)) is None:
            return None
        form, region, best = cast(SpectrumTarget, fit.target).form, fit.target.region, None
        with suppress(*BREAKDOWNS):
            best = self._estimator.estimate(form, region, fit.modes, effort)
            if chooses_D:
                form = best.form._replace(feedthrough=False)
                without = self._estimator.estimate(form, region, best.modes, effort)
                best = self.judge.best([without, best])
        return best

    def _on_thinned(self, form: Form, order: int, effort: Effort) -> Fit | None:
        """The best fit to a thinned set of frequencies."""
        hints = NONE
        if effort is FULL:
            with suppress(*BREAKDOWNS):
                hints = relocated(self._thin, form.delays, order + SURPLUS, form.stable, ROUNDS)
        region = region_of(self._spectrum, form.stable, NONE)
        region = region_of(self._spectrum, form.stable, region.exponents(hints))
        target = SpectrumTarget(self._thin, form, region)
        rounds = relocations(self._thin, form.delays, order, form.stable)
        passed: list[Array] = []

        def after(count: int) -> Realization:
            passed.extend(islice(rounds, max(count - len(passed), 0)))
            if not passed:
                raise UnresolvedError
            return with_poles(target, passed[:count][-1])

        def seeds(order: int, number: int) -> list[Seed]:
            if number == 0:
                return [partial(after, ROUNDS)]
            own = [partial(after, count) for count in (ROUNDS, MOST_ROUNDS)]
            return [*own, partial(with_poles, target, hints)]

        search = search_on(target, seeds, effort.steps, self._observe)
        search.probe(order)
        for other in self._nearby(order):
            with suppress(*BREAKDOWNS):
                there = target.with_parameters(other.form.delays)
                search.try_from(resized(search.kind.first(there, other.modes, 1.0), order))
        if effort is FULL:
            search.run([order], 1)
        return search.best.get(order)
