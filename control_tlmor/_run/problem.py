"""A user's system on a horizon, as the dense response that everything behind works on.

This is where dense or projected is decided, once.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import Any

import numpy as np
import scipy.sparse as sp

from .._dense.horizon import Horizon
from .._dense.objective import Objective
from .._dense.realization import EPS, Array, Realization
from .._dense.response import Response
from .._dense.splitting import has_gain, lost, split
from .._dense.units import HorizonTooLongError, NoGainError, Units, UnstableError, normalize, tidy
from .._dense.weighting import ONE, Filter, Weighting
from .._host.guard import warn
from .._host.progress import progress_bar
from .._input.aim import Aim
from .._input.systems import System
from .._sparse.descriptor import Descriptor
from .._sparse.gauge import Gauge, Goal
from .._sparse.krylov import FINEST, Projection
from .doubts import warn_if_drowned, warn_of_doubts

# The dense path takes n³ flops and n² entries for each doubling of time.
MOST_DENSE_STATES = 4000
# Projection is tried first from this many states if A is this sparse, and from this many anyway.
SPARSE_STATES, SPARSE_DENSITY, LARGE_STATES = 600, 0.05, 1200
# The constraints of a singular E are eliminated if no more variables than this have a derivative.
FEW_MOVING = 700
# It gives way to the dense path when the basis reaches this share of the states.
BASIS_SHARE = 0.25
# The first look at a large system is this rough.
ROUGH = 1e-3
# Analysis aims at this relative accuracy of a projection, and warns above that one.
AIM, ACCEPTED = 1e-10, 1e-6

IMPULSE = Aim()


class Problem:
    """The objective of a system in internal units.

    `stable` asks for a stand-in that keeps the system's stability, `match_dc` for one that
    keeps its DC gain, and `forever` for one that serves an infinite horizon too. A dense
    system is then projected only if it must be, as with `keep_dense`.

    Attributes
    ----------
    objective : Objective
        That of the system or, if the aim keeps its unstable part, of the rest.
    kept : Realization
        That unstable part, in the user's units.
    units : Units
    projection : Projection or None
        What all these came from, if not from the system itself.
    """

    objective: Objective
    kept: Realization
    units: Units

    def __init__(
        self,
        system: System,
        horizon: Horizon,
        aim: Aim = IMPULSE,
        goal: Goal = Goal.RESPONSE,
        tick: Callable[[], None] = lambda: None,
        *,
        stable: bool = False,
        match_dc: bool = False,
        forever: bool = False,
        keep_dense: bool = False,
        name: str = "sys",
    ) -> None:
        self.system, self.horizon, self.aim, self._name = system, horizon, aim, name
        self._weighting = _weighting(aim, horizon)
        self._model: Realization | None = None
        self.projection: Projection | None = None
        gauge = Gauge(
            horizon,
            goal,
            self._weighting,
            stable,
            match_dc or aim.match_dc or (aim.step and horizon.infinite),
            forever or aim.keep_unstable,
        )
        n, A = system.order, system.A
        self._optional = not system.sparse and n <= MOST_DENSE_STATES
        mostly_zero = n >= SPARSE_STATES and (A != 0).sum() < SPARSE_DENSITY * n * n
        narrow = 16 * min(system.D.shape) < BASIS_SHARE * n
        exact = keep_dense or gauge.stable or gauge.match_dc or gauge.lasting
        small = self._optional and (exact or not narrow or not (mostly_zero or n > LARGE_STATES))
        if small or (
            system.finite and system.finite.moving <= FEW_MOVING and goal is not Goal.STATE
        ):
            self._adopt(system.realization())
            return
        E = sp.identity(n, format="csc") if system.E is None else system.E
        descriptor = Descriptor(
            sp.csc_matrix(A) if mostly_zero else A,
            system.B,
            system.C,
            E,
            system.solver,
            system.finite,
        )
        most = int(BASIS_SHARE * n) if self._optional else n
        self.projection = Projection(descriptor, gauge, tick, most)
        self.refine(ROUGH)
        if self.kept.order:  # which goes into the model as it is
            self.refine(AIM)

    @property
    def full(self) -> Response:
        """The response that is to be reduced, without D and without weights."""
        return self.objective.full

    @property
    def uncertainty(self) -> float:
        """The estimated error of the projection in the objective, in internal units."""
        if self.projection is None or not self.objective.size:
            return 0.0
        return self.projection.estimate * self.objective.size

    @property
    def stable(self) -> bool:
        """Whether the system is asymptotically stable, as far as is known."""
        if self.aim.keep_unstable:
            return not self.kept.order
        return self.full.stable if self.projection is None else self.projection.stable

    @property
    def has_gain(self) -> bool:
        """Whether what is to be reduced has a finite DC gain."""
        return has_gain(self.full.model.A, self.horizon.discrete, self._twin)

    @property
    def unit(self) -> float:
        """The user's measure of an internal error."""
        return self.units.of_error(self.aim.step)

    @property
    def norm(self) -> float:
        """What relative errors refer to, in the user's units."""
        objective, units = self._whole
        return objective.norm * units.of_error(self.aim.step)

    def step_error(self, model: Realization, change: Array | None) -> float | None:
        """The relative error of a model's step response, if it has one."""
        objective, units = self._whole
        norm = objective.steps.norm * units.of_error(step=True)
        error = self.objective.steps.distance(model, change) * self.units.of_error(step=True)
        if self.objective.steps.zero and not model.order and change is None:
            error = 0.0
        if not norm or (self.horizon.infinite and math.isinf(error)):
            return None
        return error / norm

    def lower_bound(self, order: int) -> float:
        """What the error of no model of this order goes below, in the user's units."""
        objective, units = self._whole
        if self.horizon.infinite:  # any other unstable part would make the error infinite
            order -= self.kept.order
        if order < 0 or objective.zero:
            return math.inf if order < 0 else 0.0
        full = objective.full
        lives = np.minimum(full.horizon.end, 1 / (-full.exponents.real).clip(0))
        # Slow poles carry the rounding errors of the fast ones that they are mixed with.
        drift = EPS * float((full.spectrum.sizes * lives).max())
        doubt = drift + self._doubt.size + (self.projection.estimate if self.projection else 0)
        bound = objective.bound.at(order) - doubt * objective.size
        return max(bound, 0.0) * units.of_error(self.aim.step)

    def lost_poles(self, model: Realization) -> Array:
        """The growing poles of the system that a model has none like, in the user's units."""
        full, discrete, time = self.full, self.horizon.discrete, self.units.time
        if self.stable or full.growth <= 0:
            return np.zeros(0)
        return lost(full.model, model, discrete, self._twin, self._resolution * time) / time

    def refine(self, accuracy: float) -> bool:
        """Make the objective accurate to this share of its size if possible; say if it changed."""
        projection = self.projection
        if projection is None:
            return False
        try:
            projection.refine(accuracy)
        except HorizonTooLongError as error:
            raise self._too_long(error.safe) from None
        if self._optional and projection.estimate > max(accuracy, 10 * FINEST):
            self.projection = None
            self._adopt(self.system.realization())
        elif projection.model is self._model:
            return False
        else:
            self._adopt(projection.model)
        return True

    def warn_unless(self, accepted: float) -> None:
        """Warn if the uncertainty is above what is accepted, and above rounding."""
        if self.projection and self.uncertainty > max(accepted, AIM * self.objective.size):
            warn(
                f"the projection of {self._name} did not converge: with "
                f"{self.projection.model.order} vectors its relative error is still about "
                f"{self.projection.estimate:.1e}. A shorter tau needs fewer vectors"
            )

    def warn_if_drowned(self, error: float) -> None:
        """Warn if rounding in the system is not far below this internal error."""
        if not self._doubt.told:
            warn_if_drowned(error / self.objective.size, self._doubt.size)

    @property
    def _resolution(self) -> float:
        return self.projection.resolution if self.projection else 0.0

    def _adopt(self, model: Realization) -> None:
        self._model, self.kept = model, model.restricted(np.zeros(0, int))
        discrete, rest = self.horizon.discrete, model
        twin = None if self.projection else self.system.twin
        if self.aim.keep_unstable:
            self.kept, rest = split(model, discrete, twin, self._resolution)
        if self.kept.order and twin:
            twin = split(twin, discrete, model).stable
        self._whole = self.objective, self.units = self._posed(rest)
        if self.kept.order and not self.horizon.infinite:
            self._whole = self._posed(model)
        self._twin = twin and self.units.internal(tidy(twin)[0])
        if self.aim.match_dc and not self.has_gain:
            raise NoGainError
        self._doubt = warn_of_doubts(self.objective, self._twin, self._name)

    def _posed(self, model: Realization) -> tuple[Objective, Units]:
        try:
            full, units = normalize(model, self.horizon)
        except HorizonTooLongError as error:
            raise self._too_long(error.safe) from None
        if not _representable(full):
            raise self._too_long(self._safe_end(model))
        aim, weighting = self.aim, self._weighting.in_time(units.time)
        D = self.system.D / units.gain
        return Objective(full, D, weighting, aim.fit_feedthrough, aim.match_dc), units

    def _safe_end(self, model: Realization) -> float:
        """For growth that the poles do not foretell, as that of a long chain of integrators."""
        end = min(self.horizon.end, np.finfo(float).max)
        for _ in range(64):
            end = min(end / 16, end**0.75)
            if _representable(normalize(model, Horizon(0, end, self.horizon.discrete))[0]):
                break
        return end

    def _too_long(self, safe: float) -> ValueError:
        safe *= float(self.system.dt or 1)
        digit = 10.0 ** (math.floor(math.log10(safe)) - 1)
        return ValueError(
            f"the response of {self._name} overflows on this horizon: "
            f"tau = {math.floor(safe / digit) * digit:g} or less would work"
        )


def settled(
    system: System, horizon: Horizon, aim: Aim = IMPULSE, goal: Goal = Goal.RESPONSE, **options: Any
) -> Problem:
    """The problem, refined as far as an analysis function needs."""
    with progress_bar("Projecting") as bar:
        problem = Problem(system, horizon, aim, goal, bar.tick, **options)
        problem.refine(AIM)
    problem.warn_unless(ACCEPTED * problem.objective.size)
    return problem


def _weighting(aim: Aim, horizon: Horizon) -> Weighting:
    """The weights as dense filters. Each is checked, and projected if large, like any system."""
    common, sides = ONE, {}
    for name, system in aim.weights.items():
        weight = Filter.constant(system.D)
        if system.order:
            try:
                problem = settled(system, Horizon(0, horizon.end, horizon.discrete), name=name)
            except UnstableError:
                raise ValueError(
                    f"with tau=inf, {name} must be asymptotically stable: choose a finite tau, or "
                    "response='step' in place of an integrator"
                ) from None
            weight = Filter(problem.units.external(problem.full.model), system.D)
        if system.D.size == 1:
            common = common.then(weight)
        else:
            sides[name] = weight
    return Weighting(common, sides.get("input_weight"), sides.get("output_weight"), aim.step)


def _representable(response: Response) -> bool:
    try:
        return math.isfinite(response.norm * response.norm)
    except OverflowError:
        return False
