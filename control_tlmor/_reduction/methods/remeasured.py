"""A method for the plain impulse response, judged by another objective."""

from __future__ import annotations

from ..._lti.objective import Objective
from .reducer import Outcome, Reducer


class Remeasured(Reducer):
    """The models of a reducer, with their errors in this objective."""

    def __init__(self, objective: Objective, reducer: Reducer) -> None:
        super().__init__(objective, reducer.observer)
        self._reducer = reducer

    def one(self, order: int) -> Outcome:
        """The model of an order, with the DC gain matched if the objective demands it."""
        outcome = self._reducer.one(order)
        return self.measured(outcome.model, outcome.message)._replace(converged=outcome.converged)
