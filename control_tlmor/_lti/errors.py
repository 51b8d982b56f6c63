"""The ways in which a valid request can be impossible. `_api.messages` words them for users."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Literal


class ImpossibleError(ValueError):
    """A request has no answer, or none within the package's limits."""


@dataclass(eq=False)
class UnstableError(ImpossibleError):
    """A response is needed for all time, and does not decay. The fields say what needed it."""

    has_tail: bool = False
    stable_model: bool = False


class UnstableGramiansError(ImpossibleError):
    """The stability-preserving Gramians are needed of a system that is not stable."""


class NoGainError(ImpossibleError):
    """A DC gain is to be matched that the system does not have."""


@dataclass(eq=False)
class GainNotMatchedError(ImpossibleError):
    """No model of the order, or none that the `noun` names, has the system's DC gain."""

    least_order: int
    noun: str | None = None


@dataclass(eq=False)
class KeptPartError(ImpossibleError):
    """The unstable part is kept, and no member of the family has such a part."""

    noun: str


@dataclass(eq=False)
class NoSteadyStateError(ImpossibleError):
    """The states that residualization would remove have no steady state."""

    order: int


@dataclass(eq=False)
class GrowthError(ImpossibleError):
    """The response of an argument overflows, but would not up to the time `safe_end`."""

    argument: str
    safe_end: float


@dataclass(eq=False)
class LimitError(ImpossibleError):
    """A size is past a limit of time or memory."""

    quantity: Literal["bytes", "order", "member", "unknowns", "channels"]
    size: float
    limit: int
