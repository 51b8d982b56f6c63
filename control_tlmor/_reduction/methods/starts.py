"""Every model from which an iterative method sets out. All are balanced truncations.

- The *start* of an order is the user's, or the best of the classical models. Its error is the one
  that improvements refer to.
- The *baselines* are the classical models that a stable result must not fall behind.
- The *seeds* feed the search. They differ in the time and the weights of their Gramians.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Hashable
from contextlib import suppress
from functools import cache, partial

import numpy as np

from ..._host.concurrency import cached_property
from ..._linalg.floats import Array
from ..._lti.balancing import Balancing, stability_preserving, time_limited
from ..._lti.objective import Objective
from ..._lti.realization import Realization
from ..._lti.response import Response
from ..._lti.stability import mirrored, stability_bound
from ..._lti.weights import Filter
from ..._varpro.search import Seed
from ..rows.response_target import PENALTY, ResponseTarget
from .balanced_truncation import BalancedTruncation
from .reducer import Outcome, Unobserved
from .tsia import TwoSidedIteration

# TL-TSIA takes this many iterations at most, unless the user says otherwise.
TSIA_MAXITER = 100
# It has converged when an iteration moves the model by this share of the error.
TSIA_RTOL = 1e-6
# Balanced truncation on [0, T] approximates the response on [0, 2T]. Half the horizon thus
# gives a far better seed than all of it, and the other fractions add variety.
FRACTIONS = (1 / 2, 5 / 8, 3 / 8, 1 / 4)
# Some seeds have this many more states, and are pruned to the order.
SURPLUSES = (12, 4, 0)


class Starts:
    """The models to set out from, for one objective.

    Parameters
    ----------
    init : "balred", "tsia", Filter or None
        The user's choice of the start. A filter is a model with its change of D.
    stable : bool
        Whether a start must be stable.
    sharing : Starts, optional
        Those for another tail of the same system, whose balancings and samples serve again.
    """

    #: This is the weight of a DC gain in the target.
    penalty = PENALTY

    def __init__(
        self,
        objective: Objective,
        init: str | Filter | None,
        stable: bool,
        sharing: Starts | None = None,
    ) -> None:
        self.objective, self.init = objective, init
        self.chosen, self.given = init is not None, isinstance(init, Filter)
        self._full, self._stable, self._sharing = objective.full, stable, sharing
        self._plain: Objective = sharing._plain if sharing else objective.unweighted
        self._balancings: dict[Hashable, Balancing] = sharing._balancings if sharing else {}
        self.start = cache(self._start)
        self.baselines = cache(self._baselines)

    def with_tail(self, tail: float, init: str | Filter | None = None) -> Starts:
        """The starts for another tail."""
        return type(self)(self.objective.with_tail(tail), init, self._stable, sharing=self)

    @cached_property
    def truncation(self) -> BalancedTruncation:
        """TL-BT."""
        if self._sharing:
            return self._sharing.truncation
        return BalancedTruncation(self._plain, Unobserved())

    @cached_property
    def target(self) -> ResponseTarget:
        """The objective as the optimiser sees it. Seeds are in its coordinates."""
        space = self._sharing.target.space if self._sharing else None
        return ResponseTarget(self.objective, space, self.penalty)

    def seeds(self, order: int, number: int) -> list[Seed]:
        """The seeds for a round of the search. Round zero is the choice of the first descent."""
        if number == 0:
            return self._seeds_for(order, FRACTIONS[0])
        if number == 1:
            larger = [self._seeds_for(order + surplus, FRACTIONS[0])[0] for surplus in SURPLUSES]
            return [*larger, partial(self._seed_from_bound, order)]
        if number == 2:
            return [seed for fraction in FRACTIONS for seed in self._seeds_for(order, fraction)]
        return []

    def _start(self, order: int) -> Outcome:
        if isinstance(self.init, Filter):
            free_D = self.objective.constraints.fit_feedthrough
            return self._admissible(self.init.model, self.init.D if free_D else None)
        if self.init == "tsia":
            limits = TSIA_MAXITER, TSIA_RTOL
            tsia = TwoSidedIteration(self._plain, Unobserved(), self.truncation.one, *limits)
            return self._adopted(tsia.one(order))
        truncated = self._adopted(self.truncation.one(order))
        options = [truncated, *self.baselines(order)]
        if self._full.horizon.start and truncated.model.order < order:
            # Balancing on a window sees the response on [2 t0, 2 t1], where it may be gone.
            from_zero = self._balancing_up_to(self._full.horizon.end)
            options.append(self._admissible(from_zero.truncate(order)))
        return min(options, key=lambda outcome: outcome.error)

    def _baselines(self, order: int) -> list[Outcome]:
        """The classical models of a stable system that have the properties asked for."""
        if not self._full.stable:
            return []
        constraints, horizon = self.objective.constraints, self._full.horizon
        options: list[tuple[Realization, Array | None]] = []
        if self._stable and (horizon.start or not horizon.infinite):
            options.append((self._balancing_up_to(math.inf).truncate(order), None))
            if not self.objective.criterion.tail:
                parts = [span.full for span in self._plain.intervals]
                modified = self._balancing("modified", partial(stability_preserving, *parts))
                options.append((modified.truncate(order), None))
        if constraints.match_dc and constraints.fit_feedthrough:
            with suppress(np.linalg.LinAlgError):
                options.append(self._balancing_up_to(math.inf).residualize(order, horizon.discrete))
        return [
            Outcome.of(self.objective, model, change, "the start")
            for model, change in options
            if Response(model, horizon).stable
        ]

    def _adopted(self, outcome: Outcome) -> Outcome:
        """The result of a plain method as a start, measured again only if it must be."""
        known_error = outcome.error if self.objective.criterion.plain else None
        return self._admissible(outcome.model, None, known_error)

    def _admissible(
        self, model: Realization, change: Array | None = None, known_error: float | None = None
    ) -> Outcome:
        """A model with a (p, m) change of D as a start: stable if it must be or overflows."""

        def measured(candidate: Realization) -> Outcome:
            if candidate is model and known_error is not None:
                return Outcome(model, known_error, "the start")
            return Outcome.of(self.objective, candidate, change, "the start")

        if not self._stable and (outcome := measured(model)).error < math.inf:
            return outcome
        return measured(mirrored(model, stability_bound(self._full), self._full.horizon.discrete))

    def _seeds_for(self, order: int, fraction: float) -> list[Seed]:
        """Truncations on a fraction of the horizon, the most promising first."""
        objective = self.target.objective
        full, weights = objective.full, objective.criterion.weights
        # The response to a step has an end only if it is taken less its final value.
        weighted = (objective.after if objective.criterion.tail else objective.hull).weighted
        seeds: list[Seed] = []
        if not (weights.trivial or weights.left or weights.right):
            # A scalar weight leaves the signals as they are, so the weighted system can be reduced.
            surplus = max(weighted.response.model.order - full.model.order, 0)
            seeds.append(partial(self._seed, weighted.response, None, fraction, order + surplus))
        if not weights.trivial and weighted.states is not None:
            # This is the weighted balancing of Enns (1984).
            seeds.append(partial(self._seed, weighted.response, weighted.states, fraction, order))
        return [*seeds, partial(self._seed, full, None, fraction, order)]

    def _seed(
        self, response: Response, states: slice | None, fraction: float, order: int
    ) -> Realization:
        """The truncation of a response or, with its Gramians on `states`, of the system."""

        def balance() -> Balancing:
            model, Zc, Zo = _factors(self.target.objective, response, fraction)
            if states is None:
                return Balancing(model, Zc, Zo)
            return Balancing(self.target.objective.full.model, Zc[states], Zo[states])

        key = response, states is None, fraction, self.objective.criterion.tail
        return self.target.space.inward(
            self._balancing(key, balance).truncate(order), whitened=True
        )

    def _seed_from_bound(self, order: int) -> Realization:
        """The truncation in the time weights for which the lower bound is tightest."""
        objective = self.target.objective
        states = objective.hull.weighted.states
        if states is None:
            return self._seeds_for(order, FRACTIONS[1])[0]()
        Zc, Zo = objective.hull.bound.factors(order)
        model = Balancing(objective.full.model, Zc[states], Zo[states]).truncate(order)
        return self.target.space.inward(model, whitened=True)

    def _balancing_up_to(self, end: float) -> Balancing:
        return self._balancing(end, lambda: time_limited(self._full.on(0, end)))

    def _balancing(self, key: Hashable, make: Callable[[], Balancing]) -> Balancing:
        if key not in self._balancings:
            self._balancings[key] = make()
        return self._balancings[key]


def _factors(
    objective: Objective, response: Response, fraction: float
) -> tuple[Realization, Array, Array]:
    """A system, and its factors Zc and Zo (n, width) on a fraction of the horizon.

    With a tail, those for all time are blended in.
    """
    horizon, tail = objective.horizon, objective.criterion.tail
    part = response if response.horizon == horizon else response.during(horizon)
    if horizon.start or part.lifetime > horizon.length * fraction:
        part = part.part(fraction)
    if not tail:
        return part.model, part.factor, part.dual.factor
    whole, share = part.on(0, np.inf), min(tail, 1)
    Zc = np.hstack([(1 - share) * part.factor, share * whole.factor])
    Zo = np.hstack([(1 - share) * part.dual.factor, share * whole.dual.factor])
    return part.model, Zc, Zo
