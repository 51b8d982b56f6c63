"""tl_h2opt: the quality of its descents and of its search."""

import control as ct
import numpy as np
import pytest
import scipy.linalg as la
import scipy.optimize
import truth
from truth import HORIZONS, s

from control_tlmor import models

pytestmark = [truth.ANY_STABILITY, truth.ANY_STEP]

CHAIN = models.mass_spring_chain(12, channels=2)


@pytest.mark.parametrize("method", ["lm", "bfgs"])
@pytest.mark.parametrize(("dt", "tau"), HORIZONS)
def test_a_descent_ends_at_a_stationary_point_with_the_reported_error(dt, tau, method):
    G = truth.random_system(8, 3, 2, dt=dt)
    start = ct.tl_balred(G, 2, tau)
    R, info = ct.tl_h2opt(G, 2, tau, method=method, effort=0, full_output=True)
    assert info.converged
    assert info.error == pytest.approx(truth.error(G, R, tau), rel=1e-9)
    assert info.initial_error == pytest.approx(truth.error(G, start, tau), rel=1e-9)
    assert info.improvement == pytest.approx(100 * (1 - info.error / info.initial_error))
    assert list(info.history) == sorted(info.history, reverse=True)
    assert max(ct.tl_optimality(G, R, tau).gradient) < 1e-4


def best_over_denominators(G, tau):
    """The least error of order two, from a grid of denominators and a simplex search."""
    times, weights = truth.rule(G, tau, panels=32)
    target = truth.impulse(G, times).ravel() * weights**0.5

    def error(logs):
        roots = np.roots([1, *np.exp(logs)]).astype(complex)
        modes = np.exp(np.outer(times, roots)) * weights[:, None] ** 0.5
        basis = np.c_[modes.sum(axis=1).real, ((modes @ [1, -1]) / (roots @ [1, -1] or 1)).real]
        return la.norm(target - basis @ la.lstsq(basis, target)[0])

    grid = [(a, b) for a in np.linspace(-4, 4, 16) for b in np.linspace(-4, 7, 45)]
    return scipy.optimize.minimize(error, min(grid, key=error), method="Nelder-Mead").fun


@pytest.mark.parametrize(
    "G",
    [
        (s + 4) / ((s + 1) * (s + 3) * (s + 5) * (s + 10)),
        1 / (s**2 + 0.4 * s + 1) + 9 / (s**2 + 1.2 * s + 25) + 1 / (s + 3),
        (1 - s) ** 2 / (s + 1) ** 5,
    ],
)
def test_finds_the_global_optimum_of_textbook_systems(G):
    G = ct.ss(G)
    assert truth.error(G, ct.tl_h2opt(G, 2, 40), 40.0, 32) < 1.0001 * best_over_denominators(
        G, 40.0
    )


def test_effort_is_never_worse_and_the_search_leaves_a_local_minimum():
    G = ct.ss(1 / (s**2 + 0.1 * s + 1) + 30 / (s**2 + 0.1 * s + 100))
    start = ct.ss(1 / (s**2 + 0.1 * s + 1))
    errors = [
        truth.error(G, ct.tl_h2opt(G, 2, 10, init=start, effort=effort), 10.0)
        for effort in (None, 0, 1, 2)
    ]
    assert errors[0] == errors[1] > 2 * errors[2]
    assert errors[3] <= errors[2]


def test_same_call_same_model_and_the_global_random_state_is_left_alone():
    results = []
    for seed in (1, 2):
        np.random.seed(seed)  # noqa: NPY002
        results.append(ct.tl_h2opt(CHAIN, 3, 10).A)
        assert np.random.random() == np.random.RandomState(seed).random()  # noqa: NPY002
    assert np.array_equal(*results)


def test_a_list_of_orders_keeps_its_order_and_the_error_never_rises():
    orders = [5, 2, 4, 3, 5]
    reduced, infos = ct.tl_h2opt(CHAIN, orders, 10, full_output=True)
    assert [R.nstates for R in reduced] == [info.order for info in infos] == orders
    errors = [truth.error(CHAIN, reduced[k], 10.0) for k in (1, 3, 2, 0)]
    assert errors == sorted(errors, reverse=True)


def test_tol_gives_the_smallest_order():
    G = models.mass_spring_chain(12)
    R = ct.tl_h2opt(G, tau=10, tol=1e-4)
    fewer = ct.tl_h2opt(G, R.nstates - 1, 10)
    assert (
        truth.error(G, R, 10.0) <= 1e-4 * truth.error(G, None, 10.0) < truth.error(G, fewer, 10.0)
    )
    with pytest.warns(UserWarning, match="tol = 1e-09 was not reached.*order 3"):
        assert ct.tl_h2opt(G, 3, 10, tol=1e-9).nstates == 3


@pytest.mark.parametrize(
    ("G", "start"),
    [
        (1 / (s + 1) ** 2, 1 / (s + 2) / (s + 5)),
        (1 / (s + 1) ** 3, 1 / (s + 2) / (s + 3) / (s + 5)),
        (1 / s**3, 1 / (s + 2) / (s + 3) / (s + 5)),
        (1 / (s**2 + s + 4), 1 / (s + 1) / (s + 3)),
        (1 / (s + 1) / (s + 3), 1 / (s**2 + s + 4)),
        (1 / (s - 1) / (s + 3), 1 / (s + 1) ** 2),
        (1 / ((s + 2.76) ** 2 + 0.1**2) / (s + 3), 1 / (s + 2.74) / (s**2 + 5.79 * s + 8.38)),
    ],
    ids=["double", "triple", "integrators", "to pair", "to reals", "from Jordan", "cluster"],
)
def test_poles_meet_and_part_on_the_way_to_an_exact_model(G, start):
    G = ct.ss(G)
    R = ct.tl_h2opt(G, G.nstates, 5, init=start)
    assert truth.error(G, R, 5.0) < 1e-8 * truth.error(G, None, 5.0)
    assert la.norm(R.B) * la.norm(R.C) < 1e3


@pytest.mark.parametrize("dt", [0, 0.5])
def test_stable_models_beat_both_stable_truncations_and_reflection(dt):
    G = CHAIN.sample(dt) if dt else CHAIN
    free = ct.tl_h2opt(G, 5, 10)
    assert not truth.is_stable(free)
    R = ct.tl_h2opt(G, 5, 10, stable=True)
    poles, V = la.eig(free.A)
    rates = np.log(abs(R.poles())) / dt if dt else R.poles().real
    assert rates.max() <= -0.999 * min(1e-3 / 10, -CHAIN.poles().real.max() / 2)
    inside = (
        np.where(abs(poles) > 1, 1 / poles.conj(), poles)
        if dt
        else -abs(poles.real) + 1j * poles.imag
    )
    baselines = [
        ct.ss((V * inside @ la.inv(V)).real, free.B, free.C, 0, dt),
        ct.tl_balred(G, 5, 10, stable=True),
        ct.tl_balred(G, 5, np.inf) if dt else ct.balred(G, 5),
    ]
    assert truth.error(G, R, 10.0) < 0.9 * min(truth.error(G, X, 10.0) for X in baselines)


@pytest.mark.parametrize("method", ["lm", "bfgs"])
def test_the_best_stable_model_of_a_growing_exponential_lies_on_the_margin(method):
    G = ct.ss(1 / (s - 1))
    R, info = ct.tl_h2opt(G, 1, 1, stable=True, method=method, full_output=True)
    assert truth.is_stable(R)
    assert info.error < info.initial_error
    if method == "lm":
        assert R.A.item() == pytest.approx(-1e-3)
        assert info.error**2 == pytest.approx(np.expm1(2) / 2 - np.expm1(1) ** 2, rel=5e-3)


def test_many_inputs_and_outputs():
    G = models.mass_spring_chain(30, channels=30)
    R, info = ct.tl_h2opt(G, 14, 5, effort=0, full_output=True)
    assert info.error == pytest.approx(truth.error(G, R, 5.0))
    assert info.error < info.initial_error
    assert ct.tl_optimality(G, R, 5).stationary


@pytest.mark.parametrize("dt", [0, 0.05])
@pytest.mark.parametrize("tau", [1e5, np.inf])
def test_very_many_cycles(dt, tau):
    G = models.mass_spring_chain(8, damping=1e-3, channels=2)
    G = G.sample(dt) if dt else G
    R, info = ct.tl_h2opt(G, 4, tau, effort=0, full_output=True)
    assert info.error == pytest.approx(truth.modal_error(G, R, tau), rel=1e-6)
    assert info.error < info.initial_error
    assert ct.tl_optimality(G, R, tau).stationary


@pytest.mark.parametrize(
    ("G", "r"),
    [
        (1e-6 / s**2 + 1 / (s**2 + 1) + 1 / (s**2 + 1e-5 * s + 9), 3),
        (ct.tf(1, [1, -0.99999, *[0] * 20], True) + ct.tf(1, [1, 0.99998], True) / 2, 1),
    ],
    ids=["rigid body", "delay"],
)
def test_repeated_poles_on_a_horizon_too_long_to_sample(G, r):
    R, info = ct.tl_h2opt(G, r, 1e6, effort=0, full_output=True)
    assert info.converged
    assert info.error < info.initial_error
    assert ct.tl_optimality(G, R, 1e6).stationary


def test_undamped_modes_for_a_million_seconds():
    R = ct.tl_h2opt(1 / (s**2 + 1) + 1 / (s**2 + 9), 2, 1e6)
    assert R.poles().imag.max() == pytest.approx(1, rel=1e-8)


def test_a_window_far_from_zero_gets_no_huge_residues():
    G, tau = ct.ss(1 / (s**2 + 1) + 1 / (s**2 + 4)), (1e4, 1e4 + 20)
    R, info = ct.tl_h2opt(G, 2, tau, full_output=True)
    assert info.error == pytest.approx(truth.error(G, R, tau))
    assert la.norm(R.B) * la.norm(R.C) < 1e5


def test_maxiter_warns():
    with pytest.warns(UserWarning, match="TL-H2Opt did not converge.*maxiter"):
        info = ct.tl_h2opt(CHAIN, 6, 10, effort=0, maxiter=2, full_output=True)[1]
    assert (info.converged, info.iterations) == (False, 2)


@pytest.mark.filterwarnings("ignore::control_tlmor.ConvergenceWarning")
def test_start_from_tsia():
    start = ct.tl_tsia(CHAIN, 4, 10, full_output=True)[1]
    info = ct.tl_h2opt(CHAIN, 4, 10, init="tsia", full_output=True)[1]
    assert info.error < info.initial_error == pytest.approx(start.error)


@pytest.mark.parametrize("method", ["lm", "bfgs"])
@pytest.mark.parametrize("by_exception", [False, True])
def test_callback_sees_improvements_and_stops(method, by_exception):
    seen = []

    def watch(info):
        seen.append(info.error)
        if by_exception and len(seen) == 3:
            raise StopIteration
        return len(seen) == 3

    R, info = ct.tl_h2opt(CHAIN, 6, 10, method=method, callback=watch, full_output=True)
    assert len(seen) == 3
    assert info.initial_error > seen[0] > seen[1] > seen[2]
    assert truth.error(CHAIN, R, 10.0) == pytest.approx(seen[2], rel=1e-6)
    assert not info.converged
    assert "callback" in info.message
