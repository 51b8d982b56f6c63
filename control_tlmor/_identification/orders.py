"""What the searches on records and on frequency responses share: one estimate for each order."""

from __future__ import annotations

from abc import ABC, abstractmethod
from typing import Any, Generic, Protocol, TypeVar

# A model with a relative error below this is exact.
EXACT = 1e-11
# The order is settled when this many more have not beaten it.
ORDER_PATIENCE = 2
# No higher order than this is chosen.
HIGHEST_CHOSEN = 20
# A family costs even its own systems a factor of about two at a low order, but seldom this one.
FOREIGN = 3.0
# A relative error below this is no reason to doubt that the data belong to a family.
FAIR_ERROR = 0.01


class Fitted(Protocol):
    """A fitted model."""

    @property
    def order(self) -> int:
        """The number of states."""

    @property
    def error(self) -> float:
        """The relative error."""


E = TypeVar("E", bound=Fitted)


class OrderSearch(ABC, Generic[E]):
    """The models of some data."""

    def __init__(self) -> None:
        self._estimates: dict[int, E] = {}

    @abstractmethod
    def estimate(self, order: int) -> E:
        """The best model found of exactly this order."""

    @abstractmethod
    def _with_fewest_states(self, estimate: E) -> E:
        """The estimate without the states that its family, if it has one, has no use for."""

    @abstractmethod
    def _without_family(self) -> OrderSearch[Any]:
        """The search among all models."""

    def of_order(self, order: int) -> E:
        """The best model found of one order, or of a lower one if that is as good."""
        best = self._with_fewest_states(self.estimate(order))
        if best.error >= EXACT:
            return best
        smaller = map(self.estimate, range(1, best.order))
        return next((estimate for estimate in smaller if estimate.error < EXACT), best)

    def is_foreign(self, order: int | None) -> bool:
        """Whether an order, or else the highest so far, shows data that are not of the family."""
        order = order or max(self._estimates)
        error = self.estimate(order).error
        return error > FAIR_ERROR and error > FOREIGN * self._without_family().estimate(order).error
