"""keep="unstable", and an infinite horizon for systems that are not stable."""

import control as ct
import numpy as np
import pytest
import scipy.sparse as sp
import truth
from numpy.testing import assert_allclose
from truth import s

from control_tlmor import SparseStateSpace, models

pytestmark = [
    truth.ANY_STEP,
    pytest.mark.filterwarnings("ignore::control_tlmor.ConvergenceWarning"),
]

STABLE = ct.ss(10 / (s + 1) + 40 / (s**2 + 2 * s + 25) + 5 / (s + 8))
PLANT = ct.ss(1 / (s - 0.2)) + STABLE
UNSTABLE = {
    "growing": 1 / (s - 0.2),
    "integrator": 1 / s,
    "triple integrator": (s + 1) / s**3,
    "undamped": 1 / (s**2 + 9),
}
every_reducer = pytest.mark.parametrize("reduce", [ct.tl_balred, ct.tl_tsia, ct.tl_h2opt])


@every_reducer
@pytest.mark.parametrize("part", UNSTABLE.values(), ids=UNSTABLE)
@pytest.mark.parametrize("dt", [0, 0.1])
def test_the_unstable_part_is_kept_and_the_rest_reduced(reduce, part, dt):
    part, stable = (ct.ss(X).sample(dt) if dt else ct.ss(X) for X in (part, STABLE))
    n = part.nstates
    G = truth.transformed(part + stable, np.random.default_rng(0).normal(size=(n + 4, n + 4)))
    R, info = reduce(G, n + 3, np.inf, full_output=True)
    rest, expected = reduce(stable, 3, np.inf, full_output=True)
    assert (R.nstates, info.order, info.stable) == (n + 3, n + 3, False)
    assert truth.error(part + rest, R, 5.0) < 1e-4 * expected.error
    assert info.relative_error == pytest.approx(expected.relative_error, rel=1e-6)
    assert ct.tl_error(G, R, np.inf, relative=True) == pytest.approx(info.relative_error)
    with pytest.raises(ValueError, match=f"r must be at least {n}"):
        reduce(G, n - 1, np.inf)


@pytest.mark.parametrize("seed", range(40))
def test_a_scattered_triple_pole_keeps_its_response(seed):
    part = ct.ss(UNSTABLE["triple integrator"])
    G = (part + STABLE).sample(0.1) if seed % 2 else part + STABLE
    mixed = truth.transformed(G, np.random.default_rng(seed).normal(size=(7, 7)))
    assert truth.error(G, ct.tl_balred(mixed, 7, np.inf), 5.0) < 1e-6


@truth.ANY_STABILITY
@every_reducer
@pytest.mark.parametrize("tau", [1.0, (0.2, 1.0)])
def test_errors_on_a_finite_horizon_refer_to_the_whole_system(reduce, tau):
    R, info = reduce(PLANT, 3, tau, keep="unstable", full_output=True)
    assert abs(R.poles() - 0.2).min() < 1e-12
    expected = truth.error(PLANT, R, tau) / truth.error(PLANT, None, tau)
    assert info.relative_error == pytest.approx(expected, rel=1e-8)
    steps = [truth.weighted_error(PLANT, X, tau, response="step") for X in (R, None)]
    assert info.step_error == pytest.approx(steps[0] / steps[1], rel=1e-8)


def test_h2opt_keeps_the_rest_stable_and_balred_warns():
    G = ct.ss(1 / (s - 0.01)) + models.mass_spring_chain(12)
    assert np.count_nonzero(ct.tl_h2opt(G, 4, 10, keep="unstable").poles().real > 0) == 1
    with pytest.warns(UserWarning, match="beside the poles that are kept"):
        ct.tl_balred(G, range(2, 9), 10, keep="unstable")
    for R in ct.tl_balred(G, range(2, 9), 10, keep="unstable", stable=True):
        assert np.count_nonzero(R.poles().real > 0) == 1
    with pytest.raises(ValueError, match="stable=True with tau=inf"):
        ct.tl_h2opt(G, 4, np.inf, stable=True)


def test_a_lost_pole_is_reported_and_a_kept_one_closes_the_loop():
    def stabilised(R):
        K = ct.lqr(R, R.C.T @ R.C, 1)[0]
        L = ct.lqe(R, 1, 1)[0]
        controller = ct.ss(R.A - R.B @ K - L @ R.C, L, K, 0)
        return truth.is_stable(ct.feedback(PLANT, controller))

    with pytest.warns(UserWarning, match="lost the system's unstable pole at 0.2.*keep='unstable'"):
        R = ct.tl_h2opt(PLANT, 4, 1)
    assert not stabilised(R)
    ct.tl_h2opt(PLANT, 4, 1, warn_unstable=False)
    ct.tl_h2opt(PLANT + ct.ss(0.1 / (s + 20)), 5, 5)
    assert stabilised(ct.tl_h2opt(PLANT, 4, 5, keep="unstable"))


def test_unstable_parts_that_differ_make_the_error_infinite():
    for R in (STABLE, 1 / (s - 0.2001) + STABLE, 1.001 / (s - 0.2) + STABLE):
        with pytest.warns(UserWarning, match="error is infinite"):
            assert ct.tl_error(PLANT, R, np.inf) == np.inf


def test_an_integrator_that_entries_share_counts_once():
    G = ct.tf([[[1], [2]]], [[[1, 1, 0], [1, 5, 6, 0]]])
    R = ct.tl_balred(G, 1, np.inf)
    assert_allclose(R.C @ R.B, [[1, 1 / 3]])


def test_an_integrator_that_the_rounding_of_coefficients_has_moved():
    G = ct.c2d(1 / s / (s + 1) / (s + 2), 0.01)
    for order in range(8):
        scaled = ct.tf(G.num[0][0] * 1.1**order, G.den[0][0] * 1.1**order, 0.01)
        with pytest.raises(ValueError, match="at least 1"):
            ct.tl_balred(scaled, 0, np.inf)


def test_with_a_step_match_dc_tol_and_init():
    G = ct.ss(1 / s) + STABLE
    R, info = ct.tl_h2opt(
        G, 3, 4, keep="unstable", response="step", match_dc=True, full_output=True
    )
    assert R(1e-4) - 1e4 == pytest.approx(STABLE(1e-4), rel=1e-4)
    assert info.error == pytest.approx(truth.weighted_error(G, R, 4.0, response="step"))
    assert ct.tl_h2opt(G, tau=np.inf, tol=1e-9).nstates == 5
    again = ct.tl_h2opt(G, 3, 4, keep="unstable", response="step", init=R, full_output=True)[1]
    assert again.error < again.initial_error == pytest.approx(info.error)
    with pytest.raises(ValueError, match="init must have as many poles"):
        ct.tl_h2opt(G, 3, 4, keep="unstable", init=truth.random_system(3))


@pytest.mark.parametrize("tau", [0.05, np.inf])
@pytest.mark.parametrize("kind", ["growing", "insulated", "rigid body"])
def test_sparse_systems(kind, tau):
    rod = models.heat(150, sparse=True)
    A = (
        rod.A + 15 * sp.identity(150)
        if kind == "growing"
        else rod.A - sp.diags(rod.A @ np.ones(150))
    )
    G = SparseStateSpace(A, rod.B, rod.C)
    if kind == "rigid body":
        G, tau = models.mass_spring_chain(30, damping=2, free=True, sparse=True), 100 * tau
    dense = ct.ss(G.A.toarray(), G.B, G.C, 0)
    R, info = ct.tl_h2opt(G, 5, tau, keep="unstable", effort=0, full_output=True)
    expected = ct.tl_h2opt(dense, 5, tau, keep="unstable", effort=0, full_output=True)[1]
    assert info.relative_error == pytest.approx(expected.relative_error, rel=0.02)
    assert ct.tl_error(dense, R, tau) == pytest.approx(info.error, rel=0.02)
