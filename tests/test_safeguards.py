"""Parts that other tests would not miss, since something else makes up for them at a cost."""

import control as ct
import mpmath as mp
import numpy as np
import pytest
import scipy.linalg as la
import truth
from numpy.testing import assert_allclose

from control_tlmor import models
from control_tlmor._dense import gramians
from control_tlmor._dense.criterion import Criterion
from control_tlmor._dense.horizon import Horizon
from control_tlmor._dense.objective import Objective
from control_tlmor._dense.realization import Realization
from control_tlmor._dense.response import Response
from control_tlmor._fit.descent import levenberg_marquardt
from control_tlmor._fit.products import spectral
from control_tlmor._fit.products.response import ResponseTarget
from control_tlmor._fit.projection.fit import Fit
from control_tlmor._fit.projection.modes import make_modes
from control_tlmor._fit.search import moves
from control_tlmor._input.systems import as_system
from control_tlmor._run.approximation import Approximation
from control_tlmor._sparse.fidelity import Fidelity
from control_tlmor._sparse.spurious import PoleWatch

UNIT = Horizon(0.0, 1.0, False)


def lags(poles, residues):
    return Realization(np.diag(poles), np.ones((len(poles), 1)), np.array([residues], float))


def fit_of(model, poles):
    target = ResponseTarget(Objective(Response(model, UNIT)))
    return Fit.first(target, make_modes(np.array(poles), np.ones((len(poles), 1))), 1.0)


def test_a_sylvester_solution_that_drowns_a_small_state_is_not_used():
    # The first state is 1e-14 of the others, and a Schur form mixes them.
    A = np.array([[-2, 1e-14, 1e-14], [1, -1, 1], [1, 2, -4]])
    left = Response(Realization(A, np.c_[[0, 1.0, 1]], np.ones((1, 3))), UNIT)
    right = Response(lags([-1.5], [1]), UNIT)
    with mp.workdps(50):
        shifted = mp.matrix(A) - 1.5 * mp.eye(3)
        exact = mp.lu_solve(shifted, (mp.expm(shifted) - mp.eye(3)) * mp.matrix(left.model.B))
    assert_allclose(gramians.cross_gramian(left, right), np.array(exact.tolist(), float), 1e-9)


@pytest.mark.parametrize(("discrete", "pole", "mirror"), [(False, 3.0, -3.0), (True, 4.0, 0.25)])
def test_a_growing_pole_is_mirrored_until_it_persists(discrete, pole, mirror):
    watch = PoleWatch(Horizon(0.0, 1.0, discrete), 1.0, 0.0, keep_stable=False)
    model = lags([pole, -0.5], [1, 1])
    assert_allclose(watch.cleaned(model).A, np.diag([mirror, -0.5]))
    assert_allclose(watch.cleaned(model).A, model.A)
    assert not watch.stable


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


@pytest.mark.parametrize("accuracy", [1e-3, 1e-5, 1e-7])
def test_the_estimate_of_a_slow_projection_is_above_its_error(accuracy):
    G = models.mass_spring_chain(60, damping=0.05, sparse=True)
    problem = Approximation(as_system(G), Fidelity(Criterion((Horizon(0, 40.0, False),))))
    problem.refine(accuracy)
    dense, projection = ct.ss(G.A.toarray(), G.B, G.C, 0), problem.projection
    error = truth.error(dense, ct.ss(*projection.model, 0), 40.0) / truth.error(dense, None, 40.0)
    assert error < projection.estimate <= accuracy


def test_an_error_that_rounding_in_the_system_can_explain_is_called_uncertain():
    # Two nearly equal poles with large, opposite residues: eight digits cancel.
    poles = [-1, -1 - 1e-8]
    G = ct.ss(np.diag(poles), np.ones((2, 1)), [[1e8, -1e8]], 0)
    with pytest.warns(UserWarning, match="the relative error, .*, is uncertain"):
        ct.tl_error(G, ct.tf(1, np.poly(poles)), 5.0)
    assert ct.tl_error(G, ct.tf(0.5, np.poly(poles)), 5.0, relative=True) == pytest.approx(0.5)
