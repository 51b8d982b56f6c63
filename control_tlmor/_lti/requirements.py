"""What of a system a result depends on, and so what anything that stands in for it must keep."""

from __future__ import annotations

from enum import Enum, auto
from typing import NamedTuple

from .criterion import Criterion


class Goal(Enum):
    """What of the system the user's result depends on."""

    RESPONSE = auto()
    #: This adds the response on twice the horizon, which the products of Gramians depend on.
    HANKEL = auto()
    #: This is the state, and so the controllability Gramian.
    STATE = auto()
    #: This is the response, from a projection whose states can be lifted to the system's.
    FIELD = auto()


class Requirements(NamedTuple):
    """A goal for a criterion in the user's units, and what is needed beyond that.

    Attributes
    ----------
    gain : bool
        Whether the DC gain is needed, whatever the criterion says.
    ordinary : bool
        Whether the whole response of the stable part is.
    """

    criterion: Criterion
    goal: Goal = Goal.RESPONSE
    gain: bool = False
    ordinary: bool = False

    @property
    def match_dc(self) -> bool:
        """Whether a projection must have the system's DC gain."""
        criterion = self.criterion
        transient = criterion.weights.integrating and criterion.endless
        return self.gain or criterion.constraints.match_dc or transient

    @property
    def in_parts(self) -> bool:
        """Whether it must reproduce the stable part for ever, and the unstable part as it is."""
        criterion = self.criterion
        return self.ordinary or criterion.constraints.keep_unstable or criterion.tail is not None

    @property
    def lasting(self) -> bool:
        """Whether the slowest poles matter, however little the horizon shows of them."""
        return self.in_parts or self.criterion.endless

    @property
    def asymptotic(self) -> bool:
        """Whether anything is asked of the response long after any horizon."""
        return self.lasting or self.match_dc or self.criterion.constraints.stable
