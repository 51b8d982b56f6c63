"""The best model of each order for a frequency response, and the best order.

The search and the criterion are those for time records. The residual along the frequency axis takes
the place of that in time, so a smooth one is worth few parameters.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from contextlib import suppress
from functools import partial
from typing import NamedTuple, cast

import numpy as np

from ..._input.spectrum import Spectrum
from ..._linalg.floats import Array, magnitude
from ..._lti.realization import Realization
from ..._varpro.constrained_search import search_on
from ..._varpro.fit import Fit
from ..._varpro.levenberg_marquardt import descend
from ..._varpro.moves import resized
from ..._varpro.saturation import fewest
from ..._varpro.search import Seed
from ..._varpro.target import BREAKDOWNS, NONE
from ..estimate import FINE, FLOOR, MOST_STEPS, MOST_TURNS, SETTLED
from ..model import Modal
from ..noise import NoiseModel
from ..orders import HIGHEST_CHOSEN, ORDER_PATIENCE, OrderSearch
from ..seeds import SURPLUS, directed, with_poles
from ..selection import SAMPLES_EACH
from ..weighting import bisquare_weights
from .relocation import relocated
from .target import Form, SpectrumTarget, region_of

# A search sees at most this many frequencies.
SEARCHED = 2000
# A scan of a dead time sees at most this many.
SCANNED = 500
# It takes this many even steps up to the slope of the phase, and as many fine ones around it.
SCAN_STEPS = 9
# The poles are relocated this many times at each.
SCAN_ROUNDS = 3
# On noisy data the relocation wanders, so it gives a seed after each of these numbers of rounds.
SEED_ROUNDS = (8, 3, 30)


class SpectrumEstimate(NamedTuple):
    """A fitted model, with its residual (N, m, p)."""

    fit: Fit
    modal: Modal
    residual: Array
    criterion: float
    converged: bool

    @property
    def order(self) -> int:
        """The number of states."""
        return self.fit.modes.order

    @property
    def error(self) -> float:
        """The relative error in the weights."""
        return self.fit.error

    @property
    def target(self) -> SpectrumTarget:
        """The target, with the dead times and the weights that were found."""
        return cast(SpectrumTarget, self.fit.target)


class SpectrumSearch(OrderSearch[SpectrumEstimate]):
    """The models of one response, in each of some forms."""

    def __init__(
        self, spectrum: Spectrum, forms: list[Form], robust: bool, tick: Callable[[], None]
    ) -> None:
        super().__init__()
        self._spectrum, self._forms, self._robust, self._tick = spectrum, forms, robust, tick
        self._thin = spectrum.thinned(SEARCHED)

    def of_best_order(self) -> SpectrumEstimate:
        """The model of the order that the criterion prefers."""
        best = self.estimate(1)
        numbers, outputs = count(self._spectrum), self._spectrum.values.shape[2]
        for order in range(2, HIGHEST_CHOSEN + 1):
            if order > best.order + ORDER_PATIENCE or best.error < FLOOR:
                break
            if SAMPLES_EACH * self._forms[0].unknowns(order, outputs) > numbers:
                break
            best = min(best, self.estimate(order), key=lambda each: each.criterion)
        return best

    def estimate(self, order: int) -> SpectrumEstimate:
        """The best model found of exactly this order."""
        if order not in self._estimates:
            found = list(filter(None, (self._searched(form, order) for form in self._forms)))
            if not found:
                raise ValueError(f"no model of order {order} could be fitted: try a lower order")
            # The criterion prices a richer form, which must also be closer.
            found = [each for each in found if each.error <= found[0].error]
            self._estimates[order] = min(found, key=lambda each: each.criterion)
        return self._estimates[order]

    def _with_fewest_states(self, estimate: SpectrumEstimate) -> SpectrumEstimate:
        fit = fewest(estimate.fit, MOST_STEPS, FINE, least=1)
        return estimate if fit is estimate.fit else _summary(fit, estimate.converged)

    def _without_family(self) -> SpectrumSearch:
        forms = [form._replace(family=None) for form in self._forms]
        return SpectrumSearch(self._spectrum, forms, self._robust, self._tick)

    def _observe(self, _: Fit) -> bool:
        self._tick()
        return False

    def _searched(self, form: Form, order: int) -> SpectrumEstimate | None:
        """The minimum on all frequencies, near the best one on a thinned set."""
        form = self._scanned(form, order) if form.free_delays else form
        hints = NONE
        with suppress(*BREAKDOWNS):
            hints = relocated(self._thin, form.delays, order + SURPLUS, form.stable)
        region = region_of(self._spectrum, form.stable, NONE)
        region = region_of(self._spectrum, form.stable, region.exponents(hints))
        target = SpectrumTarget(self._thin, form, region)

        def seeds(order: int, number: int) -> list[Seed]:
            own = [partial(_relocated_model, target, order, rounds) for rounds in SEED_ROUNDS]
            return [*own, partial(with_poles, target, hints)]

        search = search_on(target, seeds, MOST_STEPS, self._observe)
        search.probe(order)
        lower = max((r for r in self._estimates if r < order), default=None)
        if lower is not None:
            with suppress(*BREAKDOWNS):
                below = self._estimates[lower]
                there = target.with_parameters(below.target.form.delays)
                search.try_from(resized(search.kind.first(there, below.fit.modes, 1.0), order))
        search.run([order], 1)
        with suppress(*BREAKDOWNS, KeyError):
            return self._finished(search.best[order])
        return None

    def _finished(self, fit: Fit) -> SpectrumEstimate:
        """The estimate on all frequencies. For a robust one, descent and weights take turns."""
        spectrum, before = self._spectrum, math.inf
        for _ in range(MOST_TURNS if self._robust else 1):
            target = SpectrumTarget(
                spectrum, cast(SpectrumTarget, fit.target).form, fit.target.region
            )
            descent = descend(fit.first(target, fit.modes, 1.0), MOST_STEPS, FINE, self._observe)
            estimate, fit = _summary(descent.fit, descent.converged), descent.fit
            if not self._robust or abs(estimate.criterion - before) < SETTLED:
                break
            given, before = self._spectrum.weights, estimate.criterion
            misses = np.where(given > 0, given * abs(estimate.residual), np.nan).reshape(-1, 1)
            floor = FLOOR * np.sqrt(np.mean(abs(given * spectrum.values) ** 2))
            factors = bisquare_weights(misses, np.array([floor])).reshape(given.shape)
            spectrum = spectrum._replace(weights=given * factors)
        return estimate

    def _scanned(self, form: Form, order: int) -> Form:
        """The form with the dead times at which relocated poles do best, input by input."""
        spectrum = self._spectrum.thinned(SCANNED)
        region, delays = region_of(spectrum, form.stable, NONE), _phase_slopes(self._spectrum)

        def error(j: int, delay: float) -> float:
            moved = np.where(np.arange(len(delays)) == j, delay, delays)
            target = SpectrumTarget(spectrum, form._replace(delays=moved), region)
            with suppress(*BREAKDOWNS):
                poles = relocated(spectrum, moved, order, form.stable, SCAN_ROUNDS)
                return float(
                    np.nan_to_num(Fit.first(target, directed(target, poles), 1.0).error, nan=1)
                )
            return math.inf

        # Several inputs get a second pass, since each was scanned with the others still wrong.
        for j, slope in list(enumerate(delays)) * min(len(delays), 2):
            near = slope + np.linspace(-math.pi, math.pi, SCAN_STEPS) / spectrum.omega[-1]
            grid = np.unique(np.r_[np.linspace(0, slope, SCAN_STEPS), near].clip(0))
            delays[j] = min(grid, key=partial(error, j))
        return form._replace(delays=delays)


def count(spectrum: Spectrum) -> int:
    """The real numbers that a response holds at distinct frequencies."""
    omega, firsts = np.unique(spectrum.omega, return_index=True)
    counted = np.logical_or.reduceat(spectrum.weights > 0, firsts)
    return int(np.sum(counted.sum(axis=(1, 2)) * np.where(omega > 0, 2, 1)))


def _relocated_model(target: SpectrumTarget, order: int, rounds: int) -> Realization:
    form = target.form
    return with_poles(target, relocated(target.spectrum, form.delays, order, form.stable, rounds))


def _phase_slopes(spectrum: Spectrum) -> Array:
    """For each input, the typical fall (m,) of the phase by frequency, in the upper half."""
    omega, firsts = np.unique(spectrum.omega, return_index=True)
    upper = slice(max(len(omega) // 2 - 1, 0), None)
    values, gaps = spectrum.values[firsts][upper], np.diff(omega[upper])
    turns = np.sum(values[:-1] * values[1:].conj(), axis=2)
    slopes = [np.angle(turn[turn != 0]) / gaps[turn != 0] for turn in turns.T]
    return np.array([max(np.median(each), 0.0) if len(each) else 0.0 for each in slopes])


def _summary(fit: Fit, converged: bool) -> SpectrumEstimate:
    target = cast(SpectrumTarget, fit.target)
    modal, weights = target.modal(fit), target.spectrum.weights
    residual, pieces = target.residual(modal), []
    for channel in np.ndindex(modal.D.shape):
        weight, miss = (array[(slice(None), *channel)] for array in (weights, residual))
        misses = (weight * miss)[weight > 0]
        pieces += [misses.real, misses.imag]
    size = sum(map(len, pieces))
    noise = NoiseModel.of(pieces, (FLOOR * magnitude(weights * target.spectrum.values)) ** 2 / size)
    price = target.form.unknowns(fit.modes.order, modal.D.shape[1]) * math.log(size)
    return SpectrumEstimate(fit, modal, residual, noise.criterion(size) + price, converged)
