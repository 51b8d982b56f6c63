"""Which of some models of the same data is the best.

1. A model is out if the data leave its step response uncertain by more than a quarter.
2. Of the rest, a model is out if a smaller one predicts data that were left out better, or a
   larger one twice as well.
3. Among those that remain, the Bayesian information criterion (BIC) decides.

If the first rule would leave no model that follows the data, it keeps the least uncertain ones.
The second is cross-validation. The third is the criterion of Schwarz (1978) for n values and k
parameters, with a correction for small n:

    n log σ²  +  k log n · n / (n - k).

Here σ² is the variance of the innovations of the `noise`, whose coefficients have a price too.

No rule would do alone. The BIC tells close models apart, and since slow noise has small
innovations, it gives no state to that. But a missing resonance looks like such noise to it, and not
to cross-validation. Both take the plant to be linear. Where that fails, they reward states that
make up for the fault, and those show in a step response that the data do not fix.

References
----------
G. Schwarz, "Estimating the dimension of a model", Annals of Statistics 6, 1978.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable
from functools import cache
from typing import Generic, NamedTuple, TypeVar

from .estimate import Estimate

# A step response is vague if its relative standard error is above this.
VAGUE = 0.25
# One model is far better than another if their errors differ by this factor.
FAR_BETTER = 2.0

E = TypeVar("E", bound=Estimate)


class Trial(NamedTuple):
    """How a model fares beyond the data that it was fitted to.

    Attributes
    ----------
    left_out_error : float
        What becomes of the estimate's `deviation` on data that are left out in turn.
    step_uncertainty : float
        The relative standard error of the step response.
    """

    left_out_error: float
    step_uncertainty: float


class Judge(Generic[E]):
    """The judge of some data's models. Their `trial` is dear, so it is made only if it counts."""

    def __init__(self, trial: Callable[[E], Trial]) -> None:
        self._trial = cache(lambda model: Trial(*map(_or_infinite, trial(model))))

    def best(self, models: Iterable[E]) -> E:
        """The one that the three rules leave."""
        ranking = sorted(models, key=lambda model: model.criterion)
        limit = self._most_uncertainty(ranking)

        def is_fixed(model: E) -> bool:
            return self._trial(model).step_uncertainty <= limit

        def beats(other: E, model: E) -> bool:
            needed = self._trial(model).left_out_error
            if other.order >= model.order:
                needed /= FAR_BETTER
            # No model predicts better than it fits, which spares most of them their trial.
            return other.deviation < needed and self._trial(other).left_out_error < needed

        def is_beaten(model: E) -> bool:
            return any(beats(other, model) and is_fixed(other) for other in ranking)

        return next(model for model in ranking if is_fixed(model) and not is_beaten(model))

    def passed_over(self, chosen: E, models: Iterable[E]) -> E | None:
        """The smallest model that only the first rule has kept from beating the chosen by far."""
        needed = self._trial(chosen).left_out_error / FAR_BETTER
        better = (m for m in models if m.criterion < chosen.criterion and m.deviation < needed)
        by_order = sorted(better, key=lambda model: model.order)
        return next((m for m in by_order if self._trial(m).left_out_error < needed), None)

    def _most_uncertainty(self, ranking: list[E]) -> float:
        """The uncertainty of the step response up to which a model is admitted."""
        # A model that misses its data can be certain of anything.
        following = [model for model in ranking if not model.is_poor] or ranking
        if any(self._trial(model).step_uncertainty <= VAGUE for model in following):
            return VAGUE
        return FAR_BETTER * min(self._trial(model).step_uncertainty for model in following)


def _or_infinite(value: float) -> float:
    """The value, or infinity if its computation has broken down."""
    return math.inf if math.isnan(value) else value
