"""The search for the best model of each order, and for the best order."""

from __future__ import annotations

import logging
from collections.abc import Callable, Iterable
from functools import partial

import numpy as np

from .._fit.projection.fit import Fit
from .._fit.search.rounds import REACH, Search
from . import delay, seeds
from .estimate import Estimate, Fitter
from .model import Setting
from .record import Record
from .selection import FLOOR, Wishes, affordable, is_better, select
from .target import region_of

logger = logging.getLogger("control_tlmor")

# The tolerances of descents that are compared, and of the last one.
ROUGH, FINE = 1e-5, 1e-10
# An order is chosen when this many more have not beaten it, and is at most this.
PATIENCE, HIGHEST_CHOSEN = 2, 20
# The first dead time is the one that suits this many real poles and a subspace model, with this ridge.
GENERIC, GENERIC_RIDGE = 4, 1e-3
# A search is repeated at most this often, each time in the setting that the last one led to.
PASSES = 3


class Identification:
    """Models of one record. The search runs on a thinned copy, and the last descents on all of it."""

    def __init__(self, record: Record, wishes: Wishes, tick: Callable[[], None]) -> None:
        def observe(_: Fit) -> bool:
            tick()
            return False

        self._wishes, plain = wishes, wishes.plain(record)
        self._subspace = seeds.Subspace(record, plain.u0)
        region = region_of(record, wishes.stable, self._subspace.hints())
        self.whole = Fitter(record, region, ROUGH, observe)
        self._thin = self.whole._replace(record=record.thinned())
        plain = self._with_first_delays(plain) if plain.free_delays else plain
        self._settings = [plain, wishes.rich(record, plain)]
        self._searches: dict[tuple[object, ...], Search] = {}

    def of_order(self, order: int) -> Estimate:
        """The best model found of one order."""
        return self._finished(self._selected(order))

    def of_best_order(self) -> Estimate:
        """The model of the order that the criterion prefers."""
        best = self._selected(1)
        for order in range(2, HIGHEST_CHOSEN + 1):
            if order > best.modes.order + PATIENCE or best.error < FLOOR:
                break
            if not affordable(self.whole.record, self._settings[0], order):
                break
            new = self._selected(order)
            best = new if is_better(new, best) else best
        return self._finished(best)

    def _with_first_delays(self, setting: Setting) -> Setting:
        """The dead times at which the response begins, whatever the order."""
        loose = setting._replace(zeros=None, x0=self._wishes.x0 is not False)
        target = self._thin.target(loose)
        poles = np.r_[seeds.spread(target, GENERIC), [*self._subspace.poles(GENERIC), []][0]]
        modes = seeds.unrestricted(target, target.region.confine(poles, reflect=True))
        return setting._replace(delays=delay.scan(self._thin, loose, modes, GENERIC_RIDGE).delays)

    def _selected(self, order: int) -> Estimate:
        best, searched, (plain, rich) = None, set(), self._settings
        settings = [plain, rich][: 1 + affordable(self.whole.record, rich, order)]
        for _ in range(PASSES):
            fresh = {key: s for s in settings if (key := self._key(s)) not in searched}
            searched |= set(fresh)
            found = _best([best, *(self._searched(setting, order) for setting in fresh.values())])
            if found is None:
                raise ValueError(f"no model of order {order} could be fitted: try a lower order")
            if found is best:
                break
            best = select(self._thin, self._wishes, found)
            if best.setting.free_delays:
                moved = delay.scan(self._thin, best.setting, best.modes)
                best = _best([best, self._thin.estimate(moved, best.modes, best.penalized)]) or best
            settings = [best.setting]
        assert best is not None
        if self._thin.record is not self.whole.record:
            best = select(self.whole, self._wishes, self._again(self.whole, best))
        logger.info("fit: order %d, relative error %.3e", order, best.error)
        return best

    def _key(self, setting: Setting) -> tuple[object, ...]:
        return setting.key, *np.round(setting.delays / self.whole.record.spacings[1])

    def _searched(self, setting: Setting, order: int) -> Estimate | None:
        """The best of a search in one setting, which grows from the orders below."""
        if (key := self._key(setting)) not in self._searches:
            target = self._thin.target(setting)
            makers = partial(seeds.seeds, target, self._subspace)
            self._searches[key] = Search(target, makers, 500, self._thin.observe)
        search = self._searches[key]
        done = max((known for known in search.best if known < order), default=0)
        search.run(range(max(done + 1 - REACH, 1), order + 1), 1)
        fit = search.best.get(order)
        return fit and self._thin.estimate(setting, fit.modes)

    def _finished(self, estimate: Estimate) -> Estimate:
        return self._again(self.whole._replace(rtol=FINE), estimate)

    def _again(self, fitter: Fitter, estimate: Estimate) -> Estimate:
        if (new := fitter.estimate(estimate.setting, estimate.modes)) is None:
            raise ValueError("the fit broke down on the whole record: try a lower order")
        return new


def _best(estimates: Iterable[Estimate | None]) -> Estimate | None:
    best = None
    for estimate in estimates:
        if estimate and (best is None or is_better(estimate, best)):
            best = estimate
    return best
