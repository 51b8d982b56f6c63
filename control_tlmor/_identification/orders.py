"""The search over orders, for records and frequency responses alike.

The error does not fall evenly with the order. It stays level until the last strong resonance has
its two states, so a search that adds one state at a time would stop too soon. This one has two
phases:

1. Leap to ever higher orders, each with a rough fit, until the residual is only noise.
2. Fit the orders around the `judge`'s choice, roughly at first and then in full. Repeat that
   wherever the choice moves to.
"""

from __future__ import annotations

import logging
from abc import ABC, abstractmethod
from collections.abc import Callable
from enum import IntEnum
from typing import Any, Generic

from .._varpro.fit import Fit
from .._varpro.search import REACH
from .estimate import Estimate
from .form import Form
from .judge import E, Judge, Trial
from .uncertainty import StandardErrors

logger = logging.getLogger("control_tlmor")

# These orders are tried in turn, and no higher one than the last is chosen.
LEAPS = (2, 3, 4, 8, 14, 20)
# With fewer values than this for each unknown, a model fits the noise and would look best.
VALUES_EACH = 3
# A given order is lowered to one with a relative error below this, which is rounding.
ROUNDING_ONLY = 1e-11
# A family costs even its own systems a factor of about two at a low order, but seldom this one.
FOREIGN = 3.0
# A relative error below this is no reason to doubt that the data belong to a family.
FAIR_ERROR = 0.01


class Stage(IntEnum):
    """How much work an order has had."""

    ROUGH = 1
    FULL = 2
    RESTARTED = 3


class OrderSearch(ABC, Generic[E]):
    """The models of some data, which hold a number of real `values` of some `outputs`.

    `plain` is the form with the fewest unknowns, and `tick` is called at each step of a descent.
    """

    def __init__(self, plain: Form, values: int, outputs: int, tick: Callable[[], None]) -> None:
        self.plain, self.values, self.outputs, self._tick = plain, values, outputs, tick
        self.judge = Judge(self._trial)
        #: This holds the best model so far of each order, or None if its rough fit broke down.
        self._models: dict[int, E | None] = {}
        self._stages: dict[int, Stage] = {}

    @abstractmethod
    def standard_errors(self, estimate: E) -> StandardErrors:
        """The standard errors of a model."""

    @abstractmethod
    def _rough(self, order: int) -> E | None:
        """A quick model of an order, or None if the fit breaks down."""

    @abstractmethod
    def _full(self, order: int) -> E | None:
        """A model of an order at its minimum, or None if every fit breaks down."""

    @abstractmethod
    def _restarted(self, estimate: E) -> E:
        """The estimate, or a better one of its order at another minimum."""

    @abstractmethod
    def _trial(self, estimate: E) -> Trial:
        """How a model fares beyond the data that it was fitted to."""

    @abstractmethod
    def _with_fewest_states(self, estimate: E) -> E:
        """The estimate without the states that its family, if it has one, has no use for."""

    @abstractmethod
    def _without_family(self) -> OrderSearch[Any]:
        """The search among all models."""

    @property
    def models(self) -> list[E]:
        """The best model so far of each order that has been tried."""
        return [model for model in self._models.values() if model]

    @property
    def highest(self) -> int:
        """The highest order that may be chosen."""
        orders = range(1, LEAPS[-1] + 1)
        return max((r for r in orders if self.is_affordable(self.plain, r)), default=1)

    def is_affordable(self, form: Form, order: int) -> bool:
        """Whether there are enough values to judge a model of this size."""
        return VALUES_EACH * form.unknowns(order, self.outputs) <= self.values

    def estimate(self, order: int) -> E:
        """The best model found of exactly this order."""
        self._advance(order, Stage.RESTARTED)
        if (model := self._models[order]) is None:
            raise ValueError(f"no model of order {order} could be fitted: try a lower order")
        return model

    def of_order(self, order: int) -> E:
        """The best model found of one order, or of a lower one if that is as good."""
        best = self._with_fewest_states(self.estimate(order))
        if best.error >= ROUNDING_ONLY:
            return best
        smaller = map(self.estimate, range(1, best.order))
        return next((estimate for estimate in smaller if estimate.error < ROUNDING_ONLY), best)

    def of_best_order(self) -> E:
        """The model that the judge prefers."""
        self._advance(1, Stage.FULL)
        best = self._choice()
        for order in sorted({min(leap, self.highest) for leap in LEAPS} - {1}):
            if best.is_exact:
                break
            self._advance(order, Stage.ROUGH)
            best = self._choice()
            if best.order < order and best.is_white and not best.is_poor:
                break
        while step := self._next_near(best):
            self._advance(*step)
            best = self._choice()
        return best

    def is_cut_short(self, chosen: Estimate) -> bool:
        """Whether a choice has stopped at the highest order, or a state short of one more pair."""
        room = self.highest - chosen.order
        is_at_limit = room == 0 or (room == 1 and not chosen.is_white)
        return is_at_limit and chosen.order > 1 and not chosen.is_exact

    def is_foreign(self, order: int | None) -> bool:
        """Whether an order, or else the highest so far, shows data that are not of the family."""
        order = order or max(r for r, stage in self._stages.items() if stage >= Stage.FULL)
        error = self.estimate(order).error
        return error > FAIR_ERROR and error > FOREIGN * self._without_family().estimate(order).error

    def _choice(self) -> E:
        if not self.models:
            raise ValueError("no model could be fitted to these data")
        return self.judge.best(self.models)

    def _next_near(self, best: E) -> tuple[int, Stage] | None:
        """The next order to work on around a choice, and how far."""
        r = best.order
        steps = [(order, Stage.ROUGH) for order in (r - 2, r - 1, r + 1, r + 2)]
        steps += [(order, Stage.FULL) for order in (r, r - 1, r + 1)]
        top = r if best.is_exact else self.highest
        for order, stage in [*steps, (r, Stage.RESTARTED)]:
            if 1 <= order <= top and self._stages.get(order, 0) < stage:
                return order, stage
        return None

    def _advance(self, order: int, stage: Stage) -> None:
        """Bring an order to a stage."""
        reached, model = self._stages.get(order, 0), self._models.get(order)
        if reached >= stage:
            return
        if stage == Stage.ROUGH:
            model = self._rough(order)
        elif reached < Stage.FULL:
            model = self._full(order)
        if model and stage == Stage.RESTARTED:
            model = self._restarted(model)
        self._models[order], self._stages[order] = model, stage
        if model:
            logger.info("fit: order %d, relative error %.3e", order, model.error)

    def _nearby(self, order: int) -> list[E]:
        """The models so far that can seed an order: its own, and the nearest below."""
        near = [model for model in self.models if order - REACH <= model.order <= order]
        near.sort(key=lambda model: -model.order)
        return near[: 2 if order in self._models else 1]

    def _observe(self, _: Fit) -> bool:
        self._tick()
        return False
