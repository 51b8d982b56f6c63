"""Units of time, gain and state in which a problem is of size one.

Everything behind this module works in these units, which is why no result depends
on the user's, and why tolerances there can be plain numbers.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from .._linalg.eigenvalues import Poles, eigenvalues
from .._linalg.floats import Array, magnitude, power_of_two
from .errors import LimitError, UnstableError
from .horizon import Horizon
from .realization import Realization, tidy
from .response import Response

# Gramians grow like exp(2 rate τ), and exp(709) is the largest float.
MAX_GROWTH = 340.0
# A refusal suggests this growth instead, which leaves room for polynomial factors.
SAFE_GROWTH = 300.0
# One n x n matrix is held for each doubling of time, in this much memory at most.
MOST_FLOW_BYTES = 8 * 2**30
# Where squaring amplifies rounding errors by more than this, as for a companion matrix or a
# Jordan block in disguise, the Schur form is used. It is not used always because it mixes
# the errors of fast poles into slow ones.
MOST_LOSS = 1e4


class HorizonTooLongError(OverflowError):
    """The response overflows on the horizon; `safe` is an end at which it would not."""

    def __init__(self, rate: float) -> None:
        super().__init__("the response overflows")
        self.rate, self.safe = rate, SAFE_GROWTH / rate


class Units(NamedTuple):
    """The user's measure of the internal units.

    Attributes
    ----------
    time, input, output : float
    states, sizes : (n,) arrays
        The entries of the user's state that are kept, and the units in which they are measured.
    rotation : (n, n) array or None
        If it is given, the internal state is its transpose times those entries.
    """

    time: float
    input: float
    output: float
    states: Array
    sizes: Array
    rotation: Array | None = None

    @property
    def norm(self) -> float:
        """The unit of an H2 norm."""
        return self.input * self.output * math.sqrt(self.time)

    def of_error(self, integrated: bool) -> float:
        """The unit of an H2 norm, or of that of an integrated response."""
        return self.norm * self.time if integrated else self.norm

    @property
    def gain(self) -> float:
        """The unit of a transfer function."""
        return self.input * self.output * self.time

    def lift(self, Z: Array, order: int) -> Array:
        """A Gramian factor (n, width) in the user's state, as (order, width)."""
        lifted = np.zeros((order, Z.shape[1]))
        lifted[self.states] = Z if self.rotation is None else self.rotation @ Z
        lifted[self.states] *= self.sizes[:, None] * (self.input * math.sqrt(self.time))
        return lifted

    def internal(self, model: Realization) -> Realization:
        """A reduced model of the user's in internal units."""
        return Realization(model.A * self.time, model.B / self.input, model.C / self.output)

    def at_ports(self, model: Realization) -> Realization:
        """A reduced model in the user's units, with B and C scaled alike, as its physics needs."""
        unit = math.sqrt(self.input) * math.sqrt(self.output)
        return Realization(model.A / self.time, model.B * unit, model.C * unit)

    def external(self, model: Realization) -> Realization:
        """A reduced model in the user's units, its gain shared evenly by B and C."""
        B, C = model.B * self.input, model.C * self.output
        share = power_of_two(math.sqrt(magnitude(C) or 1) / math.sqrt(magnitude(B) or 1) / 1.5)
        return Realization(model.A / self.time, B * share, C / share)


def normalize(
    model: Realization, horizon: Horizon, poles: Poles | None = None, endless: bool = False
) -> tuple[Response, Units]:
    """The response of `model` in internal units, checked to exist on the horizon.

    If it is `endless`, it is also checked and prepared for all time after the horizon.
    """
    model, states, sizes = tidy(model)
    poles = poles or eigenvalues(model.A, horizon.discrete)
    growth = horizon.exponents(poles.values).real.max(initial=-math.inf)
    if horizon.discrete:
        time = 1.0
    elif horizon.infinite:
        time = -1 / growth if -math.inf < growth < 0 else 1.0
    else:
        time = horizon.length
    if not np.isfinite(abs(model.A).sum() * time):
        raise OverflowError("tau times the norm of A overflows")
    input_unit = float(power_of_two(magnitude(model.B)))
    output_unit = float(power_of_two(magnitude(model.C)))
    units = Units(time, input_unit, output_unit, states, sizes)
    horizon = horizon.in_time(time)
    response = Response(units.internal(model), horizon, poles=poles.times(time))
    longest = response.on(0, math.inf) if endless else response
    if longest.horizon.infinite:
        if not response.stable:
            raise UnstableError
    elif growth * time * horizon.end > MAX_GROWTH:
        raise HorizonTooLongError(growth)
    if not fits_in_memory(longest):
        raise LimitError("bytes", _bytes(longest), MOST_FLOW_BYTES)
    if longest.squaring_loses(MOST_LOSS):
        rotated, U = response.model.in_schur_form()
        response = Response(rotated, horizon, poles=response.spectrum, rotated=True)
        units = units._replace(rotation=U)
    return response, units


def fits_in_memory(response: Response) -> bool:
    """Whether the transition matrices for the horizon are within the limit."""
    return _bytes(response) <= MOST_FLOW_BYTES


def _bytes(response: Response) -> float:
    """The memory of one transition matrix for each level, and of a few more for the factors."""
    span = min(response.horizon.end, 1e3 / -response.growth if response.stable else math.inf)
    return response.model.A.nbytes * (math.log2(max(span, 1)) - response.flow.cell + 8)
