"""The descent to a local minimum, by the method of Levenberg and Marquardt.

The cost is f = ‖residual‖², and J is the Jacobian of the model. Each iteration takes the step

    δ = (JᵀJ + μ I)⁻¹ Jᵀ residual

of `damped_step`, and compares the fall of f with the *promise* of the quadratic model:

    ρ = (f(x) - f(x + δ)) / promise.

A step with ρ > 0 is accepted, and the *damping* μ is multiplied by max(1/10, 1 - (2ρ - 1)³). After
a rejection μ grows by 2, 4, 8 and so on. That rule is Nielsen's. The descent has converged when no
step promises more than rtol f.

Three things are added, because the valleys of a sum of exponentials are narrow and curved.

- A step with a poor ρ is corrected by a second solve, for the part of the new residual that the
  linear model did not predict. This is the geodesic acceleration of Transtrum and Sethna.
- Near the minimum, `secant` supplies the curvature that JᵀJ leaves out.
- Where no step helps, a move of `repeated_poles` or of `idle_modes` may still do.

References
----------
J. J. Moré, "The Levenberg-Marquardt algorithm: implementation and theory", 1978.
H. B. Nielsen, "Damping parameter in Marquardt's method", IMM-REP-1999-05.
M. K. Transtrum and J. P. Sethna, "Improvements to the Levenberg-Marquardt algorithm for nonlinear
least-squares minimization", arXiv:1201.5885.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from contextlib import suppress
from typing import NamedTuple

import numpy as np
from scipy.linalg import lapack

from .._linalg.floats import Array
from .damped_step import DampedStep, damped_step
from .fit import ROUNDING, UNPRICED_AMPLITUDE, Fit
from .idle_modes import revived
from .jacobian import Jacobian
from .parameters import jacobian_of
from .repeated_poles import crossed, parted
from .secant import Secant
from .target import BREAKDOWNS

# The columns of J have norms of about one, so this first damping is slight.
FIRST_DAMPING = 1e-4
# The least damping is about the square of the rounding errors in J.
LEAST_DAMPING = 1e-28
# With more damping than this, a step is too short to change the cost.
MOST_DAMPING = 1e10
# A step whose ρ is below this is corrected for curvature.
GOOD_RATIO = 0.75
# After a ρ below this, the damping rises at once to where it begins to shorten the step.
POOR_RATIO = 0.25
# That is at this share of the curvature along the step.
EFFECTIVE_DAMPING = 0.1
# A descent has stalled when this many steps together gain too little.
PATIENCE = 30
# Too little is this multiple of √rtol.
STALL = 100.0
# A gain above this share of the error is never too little.
MOST_STALL = 0.01
# A step with learnt curvature gains many digits, so it is taken for this share of the tolerance.
FINAL_STEP = 0.01
# The ridge is renewed when its logarithm should change by this much.
RIDGE_DRIFT = 0.2
# A full descent may cross a double pole this often.
CROSSINGS = 2
# A crossing has this many steps to prove itself.
CROSSING_STEPS = 6
# Modes that have come too close are parted by changes of these shares of the error.
PARTINGS = (1e-1, 1e-2, 1e-3, 1e-4)


class Cutoff(NamedTuple):
    """A descent gives up if `ahead` more steps like its last `back` would not beat this error."""

    error: float
    back: int = 4
    ahead: int = 40

    def out_of_reach(self, errors: list[float]) -> bool:
        """Whether a descent that has come through these errors should give up."""
        if len(errors) <= self.back:
            return False
        ratio = min(errors[-1] / errors[-self.back - 1], 1)
        return bool(errors[-1] * ratio ** (self.ahead / self.back) > self.error)


class Descent(NamedTuple):
    """Where a descent ended, and why."""

    fit: Fit
    converged: bool
    message: str


def descend(
    fit: Fit,
    maxiter: int,
    rtol: float,
    observe: Callable[[Fit], bool],
    cutoff: Cutoff | None = None,
) -> Descent:
    """Lower the penalised error of a fit.

    `observe` sees each step, and returns True to stop. With a `cutoff` the descent is only a trial,
    and ends at the first minimum that it meets.
    """
    stepper, errors = _Stepper(), [fit.penalized]
    crossings = 0 if cutoff else CROSSINGS
    ridge_resets = 0 if cutoff else CROSSINGS + 1
    stall = min(STALL * math.sqrt(rtol), MOST_STALL)
    for _ in range(maxiter):
        # A change of the cost below `noise` is rounding.
        noise = fit.noise + fit.error * ROUNDING * max(fit.amplitude, 1)
        negligible = rtol * fit.cost + noise
        stalled = len(errors) > PATIENCE and errors[-PATIENCE - 1] < (1 + stall) * errors[-1]
        if fit.cost <= 4 * noise:
            better, stepper = _parted(fit), _Stepper(stepper.damping)
            if better is None:
                return Descent(fit, True, "the error is at the level of rounding")
        else:
            better = None if stalled else stepper.step(fit, negligible)

        if better is None and ridge_resets and _has_needless_ridge(fit):
            ridge_resets -= 1
            fit, stepper, errors = fit.with_ridge(ROUNDING), _Stepper(), errors[-1:]
            continue
        if better is None and (better := revived(fit, negligible)):
            stepper, errors = _Stepper(), errors[-1:]
        if better is None and crossings:
            crossings -= 1
            better, stepper, errors = _crossed(fit, negligible), _Stepper(), errors[-1:]
        if better is None and stalled:
            return Descent(fit, True, f"the last {PATIENCE} steps gained less than {stall:.2g}")
        if better is None:
            return Descent(fit, True, "no step lowers the error by more than rtol")

        fit = better
        errors.append(fit.penalized)
        if observe(fit):
            return Descent(fit, False, "stopped by the callback")
        if cutoff and cutoff.out_of_reach(errors):
            return Descent(fit, False, "abandoned")
        if abs(math.log(fit.next_ridge / fit.ridge)) > RIDGE_DRIFT:
            fit = fit.with_ridge(fit.next_ridge)
    return Descent(fit, False, "maxiter was reached")


class _Stepper:
    """What one step hands on to the next: the damping, and the learnt curvature."""

    def __init__(self, damping: float = FIRST_DAMPING) -> None:
        self.damping = damping
        self._secant = Secant()

    def step(self, fit: Fit, negligible: float) -> Fit | None:
        """A fit of lower cost, or None if no step promises more than is negligible."""
        jacobian = jacobian_of(fit)
        curvature = self._secant.curvature(jacobian)
        growth, rejected = 2.0, False
        while self.damping < MOST_DAMPING:
            proposal = damped_step(jacobian, self.damping, curvature)
            curvature = proposal.curvature
            if curvature is not None and 0 <= proposal.promise <= FINAL_STEP * negligible:
                # The learnt curvature is a guess, and must not have the last word.
                curvature, rejected = None, False
            elif curvature is None and 0 <= proposal.promise <= negligible:
                if rejected or self._is_undamped(proposal):
                    return None
                # In a narrow valley the damping alone can make the promise small.
                self.damping = max(self.damping * 1e-3, LEAST_DAMPING)
            elif proposal.promise > 0 and (better := self._attempt(jacobian, proposal)):
                return better
            else:
                self.damping *= growth
                growth, rejected = 2 * growth, True
        return None

    def _is_undamped(self, proposal: DampedStep) -> bool:
        """Whether the damping is far below the least curvature, and so has no say in the step."""
        least_curvature = lapack.dpocon(proposal.factor, 1.0)[0]
        return bool(self.damping <= max(LEAST_DAMPING, 0.01 * least_curvature))

    def _attempt(self, jacobian: Jacobian, proposal: DampedStep) -> Fit | None:
        """Take a step, adapt the damping to its ρ, and return the new fit if it is better."""
        cost, step = jacobian.fit.cost, proposal.step
        trial = _moved(jacobian, step)
        if trial is not None and cost - trial.cost < GOOD_RATIO * proposal.promise:
            trial, step = _corrected(jacobian, trial, proposal)
        ratio = 0.0 if trial is None else min((cost - trial.cost) / proposal.promise, 1)
        if ratio < POOR_RATIO:
            along_step = float(np.vdot(proposal.change, proposal.change) / (step @ step))
            self.damping = max(self.damping, EFFECTIVE_DAMPING * along_step)
        if trial is None or ratio <= 0:
            return None
        self._secant.record(jacobian, step, trial)
        self.damping = max(self.damping * max(0.1, 1 - (2 * ratio - 1) ** 3), LEAST_DAMPING)
        return trial


def _corrected(jacobian: Jacobian, trial: Fit, proposal: DampedStep) -> tuple[Fit, Array]:
    """The trial and its step (u,), or better ones that cancel what the linear model missed."""
    new, old = trial.design.regressors, jacobian.fit.design.regressors
    if not trial.smooth or not new.shared or new.grid != old.grid:
        return trial, proposal.step
    # Only the rows that mean the same in both fits can be compared.
    rows = new.shared * len(trial.design.H) // len(new.data.rows)
    expected = jacobian.fit.residual - proposal.change
    missed = np.zeros_like(expected)
    missed[:rows] = trial.residual[:rows] - expected[:rows]
    step = proposal.step + lapack.dpotrs(proposal.factor, jacobian.transposed_times(missed))[0]
    second = _moved(jacobian, step)
    if second is not None and second.cost < trial.cost:
        return second, step
    return trial, proposal.step


def _moved(jacobian: Jacobian, step: Array) -> Fit | None:
    """The fit that a step (u,) leads to, or None if that breaks down."""
    fit = jacobian.fit
    with suppress(*BREAKDOWNS):
        target, modes = jacobian.move(step)
        if modes.order == fit.modes.order and np.isfinite(modes.directions).all():
            trial = type(fit)(target, modes, fit.ridge, fit.error)
            return trial if math.isfinite(trial.cost) else None
    return None


def _has_needless_ridge(fit: Fit) -> bool:
    """Whether the amplitudes were large only on the way here, so that the ridge is a mere bias."""
    return fit.ridge > ROUNDING and fit.amplitude < UNPRICED_AMPLITUDE


def _crossed(fit: Fit, negligible: float) -> Fit | None:
    """A better fit on the other side of a double pole.

    Amplitudes grow without bound as two poles meet, so their penalty can halt a descent just short
    of a crossing that the error alone would make.
    """
    modes = crossed(fit)
    if modes is None:
        return None
    with suppress(*BREAKDOWNS):
        start = fit.first(fit.target, modes, fit.error)
        trial = descend(start, CROSSING_STEPS, 0.0, lambda _: False, Cutoff(fit.penalized)).fit
        if trial.penalized**2 < fit.penalized**2 - negligible:
            return trial
    return None


def _parted(fit: Fit) -> Fit | None:
    """A better fit with the modes of a repeated pole further apart.

    A step or a seed can put them so close that their rounding is all of the error, and no
    derivative shows the way back.
    """
    if fit.amplitude < UNPRICED_AMPLITUDE:
        return None
    trials = []
    for share in PARTINGS:
        with suppress(*BREAKDOWNS):
            trials.append(fit.first(fit.target, parted(fit, share * fit.penalized), fit.error))
    better = [trial for trial in trials if trial.penalized < fit.penalized / 2]
    return min(better, key=lambda trial: trial.penalized, default=None)
