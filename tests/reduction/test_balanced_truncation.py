"""tl_balred."""

import control as ct
import numpy as np
import pytest
import scipy.linalg as la
import truth
from truth import HORIZONS, s

from control_tlmor import models

pytestmark = truth.ANY_STABILITY


@pytest.mark.parametrize(("dt", "tau"), HORIZONS)
def test_against_the_textbook_method(dt, tau):
    G = truth.random_system(8, 2, 3, dt=dt)
    expected = truth.balanced_truncation(G, 3, *(truth.gramian(G, kind, tau) for kind in "co"))
    R, info = ct.tl_balred(G, 3, tau, full_output=True)
    assert truth.error(expected, R, tau) < 1e-8 * truth.error(G, None, tau)
    assert info.error == pytest.approx(truth.error(G, R, tau), rel=1e-9)


@pytest.mark.parametrize("method", ["truncate", "matchdc"])
@pytest.mark.parametrize("tau", [1e3, np.inf])
def test_long_horizon_agrees_with_control_balred(method, tau):
    G = truth.random_system(10, 2, 2) + np.eye(2)
    R, expected = ct.tl_balred(G, 4, tau, method=method), ct.balred(G, 4, method=method)
    assert R(1j * np.arange(5)) == pytest.approx(expected(1j * np.arange(5)), rel=1e-8)


@pytest.mark.parametrize("dt", [0, 0.01])
def test_matchdc_keeps_a_gain_that_the_horizon_does_not_show(dt):
    G = models.heat(30).sample(dt) if dt else models.heat(30)
    R, info = ct.tl_balred(G, 2, 0.05, method="matchdc", full_output=True)
    assert R.dcgain() == pytest.approx(G.dcgain(), rel=1e-9)
    expected = np.hypot(truth.error(G, R, 0.05), R.D.item()) if dt else np.inf
    assert info.error == pytest.approx(expected)


def test_matchdc_keeps_an_integrator():
    R = ct.tl_balred(1 / s + 1 / (s + 5) + 1 / (s + 50), 2, 10, method="matchdc")
    assert abs(R.poles()).min() < 1e-12


def test_matchdc_to_order_zero_is_the_dc_gain():
    assert ct.tl_balred(6 / (s + 1) / (s + 2), 0, 1, method="matchdc").D.item() == pytest.approx(3)


@pytest.mark.parametrize(("dt", "tau"), HORIZONS)
def test_stable_variant_against_the_modified_gramians(dt, tau):
    G = truth.random_system(8, 2, 2, dt=dt)
    P, Q = (truth.gramian(G, kind, tau) for kind in "co")
    G = truth.transformed(G, np.diag((P.diagonal() / Q.diagonal()) ** 0.25))

    def modified(kind, A):
        W = truth.gramian(G, kind, tau)
        values, V = la.eigh(W - A @ W @ A.T if dt else -A @ W - W @ A.T)
        term = V * abs(values) @ V.T
        return la.solve_discrete_lyapunov(A, term) if dt else la.solve_continuous_lyapunov(A, -term)

    expected = truth.balanced_truncation(G, 3, modified("c", G.A), modified("o", G.A.T))
    R = ct.tl_balred(G, 3, tau, stable=True)
    assert truth.is_stable(R)
    assert truth.error(expected, R, tau) < 1e-7 * truth.error(G, None, tau)


def test_stable_variant_is_stable_where_the_plain_one_is_not():
    G, orders = models.mass_spring_chain(15), range(1, 11)
    assert not all(map(truth.is_stable, ct.tl_balred(G, orders, 20)))
    assert all(map(truth.is_stable, ct.tl_balred(G, orders, 20, stable=True)))
    with pytest.raises(ValueError, match=r"tl_h2opt\(stable=True\)"):
        ct.tl_balred(1 / (s - 1) / (s + 2), 1, 1, stable=True)


@pytest.mark.filterwarnings("ignore::control_tlmor.InputWarning")
@pytest.mark.parametrize("tol", [2, 0.9, 0.3, 1e-2, 1e-5])
def test_tol_gives_the_first_order_that_meets_it(tol):
    G = models.mass_spring_chain(15)
    infos = ct.tl_balred(G, range(26), 20, full_output=True)[1]
    first = next(info.order for info in infos if info.relative_error <= tol)
    assert ct.tl_balred(G, tau=20, tol=tol).nstates == first


def test_unreachable_tol_gives_the_best_order_allowed():
    G = models.mass_spring_chain(15)
    best = min(truth.error(G, R, 20.0) for R in ct.tl_balred(G, range(1, 8), 20))
    with pytest.warns(UserWarning, match="not reached.*relative error"):
        R = ct.tl_balred(G, 7, 20, tol=1e-9)
    assert truth.error(G, R, 20.0) == pytest.approx(best)
