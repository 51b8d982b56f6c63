"""A user's system and criterion, as the dense objective that everything behind works on."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from .._input.systems import System
from .._linalg.floats import EPS, Array, magnitude
from .._lti.criterion import Criterion
from .._lti.decomposition import has_gain, lost
from .._lti.errors import KeptPartError
from .._lti.objective import Objective
from .._lti.realization import Realization
from .._lti.response import Response
from .._lti.units import Units
from .._sparse.krylov import Summary
from .rounding import Rounding, warn_if_below_rounding

# A sum of two terms is zero if it is below this share of one.
CANCELLED = 64 * EPS


@dataclass(frozen=True)
class Problem:
    """The objective of a system in internal units, and the way back to the user's.

    Attributes
    ----------
    objective, units
        Those of the system or, if the criterion keeps its unstable part, of the rest.
    kept : Realization
        That unstable part, in the user's units.
    whole : (Objective, Units)
        Those to which relative errors and bounds refer: with the kept part, if its norm is finite.
    perturbed : Realization or None
        See `System`.
    projection : Summary or None
        The projection that all these came from, if not from the system itself.
    disagreement : float
        The relative error that a check against the user's own matrices has shown.
    """

    system: System
    criterion: Criterion
    objective: Objective
    units: Units
    kept: Realization
    whole: tuple[Objective, Units]
    perturbed: Realization | None
    rounding: Rounding
    projection: Summary | None
    disagreement: float = 0.0

    @property
    def full(self) -> Response:
        """The response that is to be reduced, without D and without weights."""
        return self.objective.full

    @property
    def uncertainty(self) -> float:
        """The estimated error of conversion and projection in the objective, in internal units."""
        share = self._relative_uncertainty
        return share * self.objective.size if share and self.objective.size else 0.0

    @property
    def _relative_uncertainty(self) -> float:
        return self.disagreement + (self.projection.estimate if self.projection else 0.0)

    @property
    def uncertainty_after(self) -> float:
        """The same for the response after the horizon, if there is a tail."""
        if self.projection is None or self.criterion.tail is None:
            return 0.0
        return self.projection.estimate_after * self.objective.size

    @property
    def stable(self) -> bool:
        """Whether the system is asymptotically stable, as far as is known."""
        if self.criterion.constraints.keep_unstable:
            return not self.kept.order
        return self.full.stable if self.projection is None else self.projection.stable

    @property
    def has_gain(self) -> bool:
        """Whether what is to be reduced has a finite DC gain."""
        return has_gain(self.full.model.A, self.system.discrete, self.perturbed)

    @property
    def unit(self) -> float:
        """The user's measure of an internal error."""
        return self.units.of_error(self.criterion.weights.integrating)

    @property
    def norm(self) -> float:
        """What relative errors refer to, in the user's units."""
        objective, units = self.whole
        return objective.norm * units.of_error(self.criterion.weights.integrating)

    @property
    def step_norm(self) -> float:
        """The same for the step response without weights."""
        objective, units = self.whole
        return objective.steps.norm * units.of_error(True)

    def external(self, model: Realization, change: Array | None) -> tuple[Realization, Array]:
        """The whole model and its D (p, m) in the user's units, for a (p, m) change of D."""
        system, units, family = self.system, self.units, self.criterion.constraints.family
        D = system.D if change is None else system.D + change * units.gain
        if family is None:
            return system.unscaled(self.kept.plus(units.external(model)), D)
        # A D that the fit has put at zero is now a sum of two terms, which cancel to rounding.
        D = np.where(abs(D) > CANCELLED * abs(system.D), D, 0)
        member, D = system.unscaled(units.at_ports(model), D)
        if self.kept.order:
            whole = family.joined(system.unscaled(self.kept, D)[0], member)
            if whole is None:
                raise KeptPartError(family.noun)
            member = whole
        return family.exact(member, D)

    def step_error(self, model: Realization, change: Array | None) -> float | None:
        """The relative step error of a model with a (p, m) change of D, if it has one."""
        objective, norm = self.whole[0], self.step_norm
        error = self.objective.steps.distance(model, change) * self.units.of_error(True)
        if self.objective.steps.zero and not model.order and change is None:
            error = 0.0
        if not norm or (objective.horizon.infinite and math.isinf(error)):
            return None
        return error / norm

    def errors_after(self, model: Realization, change: Array | None) -> tuple[float, float] | None:
        """The error after the horizon of a model with a (p, m) change of D, and the norm.

        The result is None unless that time is of interest and cheap to measure.
        """
        criterion, objective = self.criterion, self.objective
        if criterion.tail is None:
            decays = criterion.constraints.stable or criterion.constraints.family
            wanted = decays and not (criterion.endless or self.projection)
            if not (wanted and objective.dies_out):
                return None
        error = objective.after.distance(model, objective.no_change if change is None else change)
        return error * self.unit, objective.after.response.norm * self.unit

    def signal_errors(self, model: Realization, change: Array | None, inputs: bool) -> Array:
        """The relative error of each output (p,) or input (m,), for a (p, m) change of D."""
        errors = self.objective.signal_errors(model, change, inputs)
        whole, units = self.whole
        if whole is self.objective:
            return errors
        absolute = errors * self.objective.signal_norms(inputs) * self.unit
        norms = whole.signal_norms(inputs) * units.of_error(self.criterion.weights.integrating)
        return np.where(norms > 0, absolute / norms, 0)

    def weakest_share(self) -> float:
        """The least share of the norm that any signal with a response has."""
        objective, shares = self.whole[0], [1.0]
        for inputs, count in zip((False, True), objective.D.shape, strict=True):
            if count > 1 and (norms := objective.signal_norms(inputs)).any():
                shares.append(norms[norms > 0].min() / magnitude(norms))
        return float(min(shares))

    def lower_bound(self, order: int, tick: Callable[[], None] | None = None) -> float:
        """What the error of no model of this order goes below, in the user's units.

        See `Objective.bound` for `tick`.
        """
        objective, units = self.whole
        if objective.horizon.infinite:
            # Any other unstable part would make the error infinite.
            order -= self.kept.order
        if order < 0 or objective.zero:
            return math.inf if order < 0 else 0.0
        full = objective.full
        lives = np.minimum(full.horizon.end, 1 / (-full.exponents.real).clip(0))
        # Slow poles carry the rounding errors of the fast ones that they are mixed with.
        drift = EPS * float((full.spectrum.sizes * lives).max())
        margin = drift + self.rounding.size + self._relative_uncertainty
        bound = objective.bound(order, tick) - margin * objective.size
        return max(bound, 0.0) * units.of_error(self.criterion.weights.integrating)

    def lost_poles(self, model: Realization) -> Array:
        """The (k,) growing poles that a model has none like, in the user's units."""
        full, time = self.full, self.units.time
        if self.stable or full.growth <= 0:
            return np.zeros(0)
        resolution = self.projection.resolution * time if self.projection else 0.0
        return lost(full.model, model, self.system.discrete, self.perturbed, resolution) / time

    def warn_if_below_rounding(self, error: float) -> None:
        """Warn if rounding in the system is not far below this internal error."""
        if not self.rounding.told:
            warn_if_below_rounding(error / self.objective.size, self.rounding.size)
