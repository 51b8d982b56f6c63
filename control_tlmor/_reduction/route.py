"""Whether a system is taken as it is or is projected. That is decided here, once."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

from .._host.progress import progress_bar
from .._input.systems import System
from .._lti.criterion import Criterion
from .._lti.errors import UnstableError
from .._lti.requirements import Goal, Requirements
from .projected import BASIS_SHARE, SPARSE_STATES, Projected, is_mostly_zero, may_be_dense
from .source import ACCEPTED, AIM, Source

# From this many states on, a projection is tried first whatever A is.
LARGE_STATES = 1200
# It is tried only if its basis has room for this many blocks.
LEAST_BLOCKS = 16
# The constraints of a singular E are eliminated if no more variables than this have a derivative.
FEW_MOVING = 700


def source_of(
    system: System,
    requirements: Requirements,
    tick: Callable[[], None] = lambda: None,
    keep_dense: bool = False,
    name: str = "sys",
) -> Source:
    """The source for the argument `name`. With `keep_dense`, it is projected only if it must be."""
    try:
        if _is_projected(system, requirements, keep_dense):
            return Projected(system, requirements, tick, name)
        return Source(system, requirements, name)
    except UnstableError:
        criterion = requirements.criterion
        raise UnstableError(criterion.tail is not None, criterion.constraints.stable) from None


def settled(system: System, wanted: Criterion | Requirements, **options: Any) -> Source:
    """The source, refined as far as an analysis function needs."""
    requirements = wanted if isinstance(wanted, Requirements) else Requirements(wanted)
    with progress_bar("Projecting") as bar:
        source = source_of(system, requirements, bar.tick, **options)
        source.refine(AIM)
    source.warn_unless(ACCEPTED * source.problem.objective.size)
    return source


def _is_projected(system: System, requirements: Requirements, keep_dense: bool) -> bool:
    n = system.order
    if n < SPARSE_STATES and not system.sparse:
        return False
    needs_states = requirements.goal in (Goal.STATE, Goal.FIELD)
    if system.finite and system.finite.moving <= FEW_MOVING and not needs_states:
        return False
    if not may_be_dense(system):
        return True
    if keep_dense or requirements.asymptotic:
        return False
    few_signals = LEAST_BLOCKS * min(system.D.shape) < BASIS_SHARE * n
    return few_signals and (n > LARGE_STATES or is_mostly_zero(system))
