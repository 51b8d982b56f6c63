"""Parts that other tests would not miss, since something else makes up for them at a cost."""

import control as ct
import numpy as np
import pytest
import scipy.linalg as la
from numpy.testing import assert_allclose

from control_tlmor import models
from control_tlmor._lti.horizon import Horizon
from control_tlmor._lti.objective import Objective
from control_tlmor._lti.realization import Realization
from control_tlmor._lti.response import Response
from control_tlmor._reduction.rows import spectral
from control_tlmor._reduction.rows.response_target import ResponseTarget
from control_tlmor._varpro import levenberg_marquardt, moves
from control_tlmor._varpro.fit import Fit
from control_tlmor._varpro.modes import make_modes

UNIT = Horizon(0.0, 1.0, False)


def lags(poles, residues):
    return Realization(np.diag(poles), np.ones((len(poles), 1)), np.array([residues], float))


def fit_of(model, poles):
    target = ResponseTarget(Objective(Response(model, UNIT)))
    return Fit.first(target, make_modes(np.array(poles), np.ones((len(poles), 1))), 1.0)


def test_the_second_order_correction_lowers_the_cost_of_a_step(monkeypatch):
    gains, original = [], levenberg_marquardt._corrected

    def spy(jacobian, trial, *args):
        corrected = original(jacobian, trial, *args)
        gains.append(corrected[0].cost < trial.cost)
        return corrected

    monkeypatch.setattr(levenberg_marquardt, "_corrected", spy)
    G = models.mass_spring_chain(12, channels=2)
    ct.tl_h2opt(G, range(8, 15), 10, init="balred", response="impulse", warn_unstable=False)
    assert np.mean(gains) > 0.5


@pytest.mark.parametrize("steps", [5, 40])
def test_sums_of_powers_times_exponentials(steps):
    a, b = np.array([-0.3 + 1j, 0.02, -2 + 3j]), np.array([-0.1 - 0.4j, -1e-3])
    k = np.arange(steps)[:, None, None]
    peaks = np.exp(a.real.clip(0) * steps)[:, None]
    for j, sums in enumerate(spectral.moments(a, b, Horizon(0, steps, True))):
        assert_allclose(sums * peaks, np.sum(k**j * np.exp(k * (a[:, None] + b)), axis=0), 1e-10)


def test_modes_are_ranked_by_the_error_without_them():
    model = lags([-1.0, -8, -40, -300], [0.1, 30, 1, 200])
    fit = fit_of(model, [-1, -8, -40, -300])
    losses = [fit_of(model, np.delete(fit.modes.poles, i)).error for i in range(4)]
    assert moves.by_importance(fit) == list(np.argsort(losses))


def test_the_first_addition_is_the_mode_that_helps_most():
    blocks = [[[-0.5, w], [-w, -0.5]] for w in (30, 90, 200)]
    model = Realization(la.block_diag(*blocks), np.ones((6, 1)), np.array([[9, 9, 1, 1, 3, 3.0]]))
    added = next(moves.additions(fit_of(model, [-0.5 + 30j]), pairs=True))
    assert_allclose(sorted(added.poles.imag), [30, 200])
