"""tl_tsia."""

import control as ct
import numpy as np
import pytest
import scipy.linalg as la
import truth
from truth import HORIZONS, s

from control_tlmor import models

pytestmark = truth.ANY_STABILITY


def one_iteration(G, R, tau):
    times, weights = truth.rule(G, tau)
    E, Er = (truth.transitions(X.A, times, G.dt) for X in (G, R))
    V = np.einsum("t,tik,tjk->ij", weights, E @ G.B, Er @ R.B)
    W = np.einsum("t,tki,tkj->ij", weights, G.C @ E, R.C @ Er)
    V, W = la.orth(V), la.orth(W)
    left = la.solve(W.T @ V, W.T)
    return ct.ss(left @ G.A @ V, left @ G.B, G.C @ V, 0, G.dt)


@pytest.mark.filterwarnings("ignore::control_tlmor.ConvergenceWarning")
@pytest.mark.parametrize(("dt", "tau"), HORIZONS)
def test_iterates_are_the_projections_of_the_paper(dt, tau):
    G, start = truth.random_system(8, 2, 2, dt=dt), truth.random_system(3, 2, 2, seed=1, dt=dt)
    history = ct.tl_tsia(G, 3, tau, init=start, maxiter=2, full_output=True)[1].history
    first = one_iteration(G, start, tau)
    expected = [truth.error(G, R, tau) for R in (start, first, one_iteration(G, first, tau))]
    assert history[:3] == pytest.approx(expected, rel=1e-7)


def test_converges_to_a_fixed_point():
    G = models.heat(20)
    R, info = ct.tl_tsia(G, 3, 0.5, full_output=True)
    assert info.converged
    assert truth.error(R, one_iteration(G, R, 0.5), 0.5) < 1e-4 * info.error


@pytest.mark.parametrize("dt", [0, 0.1])
def test_infinite_horizon_meets_the_interpolation_conditions(dt):
    G = truth.random_system(8, dt=dt)
    R = ct.tl_tsia(G, 2, np.inf)
    points = 1 / R.poles() if dt else -R.poles()
    assert R(points) == pytest.approx(G(points), rel=1e-5)


@pytest.mark.filterwarnings("ignore::control_tlmor.ConvergenceWarning")
def test_singular_sylvester_equations():
    G, start = ct.ss(1 / s**2 + 1 / (s**2 + 4)), ct.ss(1 / s**2)
    history = ct.tl_tsia(G, 2, 3, init=start, maxiter=1, full_output=True)[1].history
    assert history[1] == pytest.approx(truth.error(G, one_iteration(G, start, 3.0), 3.0))


@pytest.mark.parametrize(("name", "r", "tau"), [("beam", 2, 1), ("beam", 18, 1), ("iss", 24, 0.5)])
def test_divergence_gives_the_best_iterate_and_a_warning(name, r, tau):
    G = truth.benchmark(name)
    with pytest.warns(UserWarning, match="TL-TSIA did not converge"):
        R, info = ct.tl_tsia(G, r, tau, full_output=True, warn_unstable=False)
    assert not info.converged
    assert np.isfinite(info.history).all()
    assert info.error == min(info.history) <= info.initial_error < max(info.history)
    assert ct.tl_error(G, R, tau) == pytest.approx(info.error)
