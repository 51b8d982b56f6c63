"""What the driver needs of each kind of data."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Iterator
from typing import Any, Generic, NamedTuple

import numpy as np

from ..._host.categories import ConvergenceWarning, OrderWarning, PoorModelWarning
from ..._identification.judge import E
from ..._identification.orders import LEAPS, OrderSearch
from ..._identification.uncertainty import StandardErrors
from ..families import saturated
from .fitted_model import FittedModel


class SharedOptions(NamedTuple):
    """The options of `tl_fit` that mean the same for all data, as the user gave them."""

    delay: Any
    feedthrough: Any
    zeros: Any
    stable: Any
    structure: Any
    robust: Any


class FitProblem(ABC, Generic[E]):
    """Checked data and options, with the search for their models."""

    search: OrderSearch[E]

    @abstractmethod
    def result(self, estimate: E, errors: StandardErrors) -> FittedModel:
        """The model in the user's units."""

    @abstractmethod
    def _own_cautions(
        self, estimate: E, errors: StandardErrors, chosen: bool
    ) -> Iterator[UserWarning]:
        """The warnings that only this kind of data can get."""

    def _hints(self) -> Iterator[UserWarning]:
        """The warnings about the data and the options, whatever the model is."""
        yield from ()

    def cautions(
        self, estimate: E, errors: StandardErrors, asked: int | None
    ) -> Iterator[UserWarning]:
        """What the user should know before trusting a fit, of an order that was `asked` or not."""
        family, order = estimate.form.family, estimate.order
        yield from self._hints()
        if not estimate.converged:
            yield ConvergenceWarning(
                f"the fit of order {order} has not converged: try a lower order"
            )
        if family and asked and order < asked:
            yield OrderWarning(saturated(family, asked, order))
        if family and self.search.is_foreign(asked):
            yield PoorModelWarning(
                f"no {family.noun} follows the data nearly as well as one without structure="
                f"{family.name!r} does. Check that each output is the counterpart of its input, "
                "with the right sign and without a lag or a dead time"
            )
            # The other checks would blame the data for what the family has done.
            return
        yield from self._own_cautions(estimate, errors, chosen=not asked)
        if estimate.is_poor:
            yield PoorModelWarning(self._poor(estimate, asked))
        if not asked and self.search.is_cut_short(estimate):
            yield ConvergenceWarning(self._cut_short(order))

    def _poor(self, estimate: E, asked: int | None) -> str:
        """The warning for a model that misses most of its data."""
        worst = int(np.argmax(estimate.misfits))
        what = f"output {worst}" if len(estimate.misfits) > 1 else "the data"
        remedies = ["a higher order"] if asked else []
        if not estimate.form.free_delays:
            remedies.append("delay='fit'")
        if estimate.form.stable:
            remedies.append("stable=False")
        advice = f". If that shows more than noise, try {' or '.join(remedies)}" if remedies else ""
        return (
            f"the model of order {estimate.order} misses most of {what}: the error is "
            f"{estimate.misfits[worst]:.0%} of the variation. Look at the fit's plot{advice}"
        )

    def _cut_short(self, order: int) -> str:
        """The warning for a choice that a higher order might have beaten."""
        if self.search.highest < LEAPS[-1]:
            cure = "there are too few data to judge a higher one: measure more points"
        else:
            cure = f"no order above {LEAPS[-1]} is chosen: for a closer fit, give r yourself"
        return f"the error was still falling at order {order}, but {cure}"
