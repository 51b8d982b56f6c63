"""The search among local minima.

The best fit of each order is kept. A `glance` tries the few seeds that most often lead to a
better one, and drops each as soon as it falls behind. The rounds that may follow are thorough:
each order's best fit seeds the orders around it by the moves of `moves`, and the seeds wait in
one queue, ranked by promise. What a round does is independent of how many follow, so more
rounds are never worse.
"""

from __future__ import annotations

import heapq
import math
from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from functools import partial
from itertools import count, islice

import numpy as np

from . import moves
from .levenberg_marquardt import BREAKDOWNS, Rival, descend
from .modes import Fit, Modes
from .seeds import Seeds
from .target import Target

# The flops that one round may spend on one order, and how far down each list of seeds it goes.
BUDGET, DEPTH = 1e10, 4
# Each further order of a list adds only this share, since orders seed one another.
FURTHER_ORDER = 0.75
# The seeds that a round gives each order even if they exceed the budget.
LEAST_SEEDS = 3
# A short descent: enough to tell one basin from another.
SHORT_STEPS, SHORT_RTOL = 40, 1e-4
# A fit within this ratio of the best is the same minimum, and seeds nothing new.
SAME = 0.995
# How far the neighbours reach, and how many places in the queue their seeds stand back.
REACH, NEIGHBOUR_DELAY = 2, 1.5
# Larger balanced models are pruned to the order: they have this many more states.
SURPLUS = (4, 12)
# Nothing below this relative error is worth searching for.
FLOOR = 1e-14
# A brief descent must be on course to get this far below the best in this many more steps.
WORTH, AHEAD = 0.997, 5
# A glance tries this many exchanges, if they start within this ratio of the best,
EXCHANGES, CLOSE = 2, 1.2
# and this many moves from each neighbour in a list.
NEIGHBOURS = 2
# It ends if the lower bound is within this ratio.
PROVED = 1.01


@dataclass(order=True)
class _Seeds:
    """A list of seeds for one order. It lapses when the fit that it came from is outdone."""

    rank: float
    serial: int
    order: int = field(compare=False)
    stream: Iterator[Modes] = field(compare=False)
    source: Fit | None = field(compare=False, default=None)


class Search:
    """The best fits found so far, and the means to find better ones."""

    def __init__(
        self, target: Target, seeds: Seeds, maxiter: int, observe: Callable[[Fit], bool]
    ) -> None:
        self.best: dict[int, Fit] = {}
        self._target, self._seeds = target, seeds
        self._full = target.whitened.objective.full
        self._steps, self._observe = min(SHORT_STEPS, maxiter), observe
        self._queue: list[_Seeds] = []
        self._serial = count()
        self._wanted: set[int] = set()
        self._open: set[int] = set()
        self._sources: dict[int, Fit] = {}
        self._tried: dict[int, list[float]] = {}
        self._glanced: dict[int, list[float]] = {}

    def offer(self, fit: Fit, seed: Fit | None = None) -> None:
        """Keep the fit if it is the best of its order, and note the seed that it came from."""
        order = fit.modes.order
        if seed:
            self._glanced.setdefault(order, []).append(seed.cost)
        if order not in self.best or fit.merit < self.best[order].merit:
            self.best[order] = fit
        if order not in self._sources or fit.merit < SAME * self._sources[order].merit:
            self._sources[order] = fit
            for other in self._open:
                self._enqueue_moves(fit, other)

    def glance(self, orders: Sequence[int], stopped: Callable[[], bool]) -> None:
        """Try the likeliest seeds briefly, then moves from the best fits until none gains."""
        seeds = self._seeds
        for order in orders:
            makers = [partial(seeds.fit, 0, order, surplus=s) for s in (*SURPLUS[::-1], 0)]
            for make in (*makers, partial(seeds.tuned, order)):
                if not (stopped() or self._proved(order)):
                    with suppress(*BREAKDOWNS):
                        self._try_briefly(make(self._guess(order)))
        done: dict[tuple[int, int], Fit] = {}
        links = [(a, b) for a in orders for b in orders if abs(a - b) <= REACH]
        while fresh := [link for link in links if done.get(link) is not self._sources.get(link[0])]:
            for giver, order in fresh:
                done[giver, order] = self._sources[giver]
                if not (stopped() or self._proved(order)):
                    with suppress(*BREAKDOWNS):
                        self._try_moves(self._sources[giver], order)

    def _proved(self, order: int) -> bool:
        """Whether no model can be noticeably better than the best fit."""
        least = self._target.whitened.objective.bound.at(order) / self._target.size
        return self._settled(order) or self._guess(order) < PROVED * least

    def _try_moves(self, source: Fit, order: int) -> None:
        own = source.modes.order == order
        for modes in islice(moves.toward(source, order), EXCHANGES if own else NEIGHBOURS):
            fit = Fit.first(self._target, modes, self._guess(order))
            if not own or fit.merit < CLOSE * source.merit:
                self._try_briefly(fit)

    def _try_briefly(self, fit: Fit) -> None:
        best = self.best.get(fit.modes.order)
        self._try(fit, Rival(WORTH * best.merit if best else math.inf, 1, AHEAD), self._glanced)

    def _try(self, fit: Fit, rival: Rival, tried: dict[int, list[float]]) -> None:
        costs = tried.setdefault(fit.modes.order, [])
        if math.isfinite(fit.cost) and not any(
            math.isclose(c, fit.cost, rel_tol=1e-6) for c in costs
        ):
            costs.append(fit.cost)
            fit = descend(fit, self._steps, SHORT_RTOL, self._observe, rival).fit
            best = self.best.get(fit.modes.order)
            if not best or fit.merit < (1 - 1e-5) * best.merit:
                self.offer(fit)

    def _guess(self, order: int) -> float:
        return self.best[order].error if order in self.best else 1.0

    def focus(self, orders: Sequence[int]) -> None:
        """Make these the orders asked for, with fresh lists of seeds."""
        self._wanted, self._queue = set(orders), []
        near = {order + step for order in orders for step in range(-REACH, REACH + 1)}
        self._open = {order for order in near if 0 < order <= self._full.model.order}
        for order in sorted(self._open):
            self._enqueue(0, order, self._balanced_seeds(order))
            self._enqueue(1, order, self._pruned_seeds(order))
            if order in self._wanted:
                self._enqueue(DEPTH - 1, order, self._random_seeds(order))
            for source in self._sources.values():
                self._enqueue_moves(source, order)

    def run_round(self, number: int, stopped: Callable[[], bool]) -> None:
        """Work through the queue as far as round `number`, counted from one, may go."""
        limit = self._target.work + BUDGET * (1 + FURTHER_ORDER * (len(self._wanted) - 1))
        owed = LEAST_SEEDS * len(self._wanted)
        while self._queue and self._queue[0].rank < DEPTH * number**2 and not stopped():
            if (owed <= 0 and self._target.work > limit) or all(map(self._settled, self._wanted)):
                break
            seeds = heapq.heappop(self._queue)
            source = seeds.source
            if source is not None and source is not self._sources[source.modes.order]:
                continue
            if not self._settled(seeds.order) and self._try_next(seeds.order, seeds.stream):
                owed -= 1
                seeds.rank += 1
                heapq.heappush(self._queue, seeds)

    def probe(self, order: int) -> None:
        """Give one order its most promising seed, and no more."""
        self._try_next(order, self._balanced_seeds(order))

    def _settled(self, order: int) -> bool:
        return order in self.best and self.best[order].error < FLOOR

    def _try_next(self, order: int, stream: Iterator[Modes]) -> bool:
        """Descend from the next seed of a stream. False if it has run dry."""
        rival = self.best.get(order)
        try:
            modes = next(stream, None)
            if modes is None:
                return False
            fit = Fit.first(self._target, modes, self._guess(order))
            self._try(fit, Rival(rival.merit if rival else math.inf), self._tried)
        except BREAKDOWNS:
            pass  # one seed among many
        return True

    def _enqueue(
        self, rank: float, order: int, stream: Iterator[Modes], source: Fit | None = None
    ) -> None:
        rank += 0 if order in self._wanted else NEIGHBOUR_DELAY
        heapq.heappush(self._queue, _Seeds(rank, next(self._serial), order, stream, source))

    def _enqueue_moves(self, source: Fit, order: int) -> None:
        change = order - source.modes.order
        if abs(change) <= REACH:
            self._enqueue(0.5 if change else 1, order, moves.toward(source, order), source)

    def _balanced(self, kind: int, order: int, surplus: int = 0) -> Modes:
        return self._seeds.fit(kind, order, self._guess(order), surplus).modes

    def _balanced_seeds(self, order: int) -> Iterator[Modes]:
        return (self._balanced(kind, order) for kind in range(len(self._seeds)))

    def _pruned_seeds(self, order: int) -> Iterator[Modes]:
        return (self._balanced(0, order, surplus) for surplus in SURPLUS)

    def _random_seeds(self, order: int) -> Iterator[Modes]:
        """The best fit with a few modes exchanged at random: a list that never ends."""
        generator = np.random.default_rng(order)
        while order in self.best:
            yield moves.shaken(self.best[order], generator)
