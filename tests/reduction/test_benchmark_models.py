"""The paper's examples and the other public models. These skip without the files."""

import control as ct
import numpy as np
import pytest
import scipy.integrate
import scipy.linalg as la
import truth

import control_tlmor

pytestmark = [truth.ANY_STABILITY, pytest.mark.slow]


@pytest.mark.filterwarnings("ignore::control_tlmor.ConvergenceWarning")
@pytest.mark.parametrize("r", [5, 9])
def test_bfgs_cuts_the_error_on_the_beam_as_in_the_paper(r):
    G = truth.benchmark("beam")
    info = ct.tl_h2opt(G, r, 1, method="bfgs", maxiter=200, full_output=True)[1]
    assert info.improvement > 70


@pytest.mark.parametrize(("name", "r", "tau"), [("beam", 19, 1), ("iss", 30, 0.5)])
def test_gains_go_on_and_the_impulse_response_shows_them(name, r, tau):
    G = truth.benchmark(name)
    R, info = ct.tl_h2opt(G, r, tau, full_output=True)
    assert info.error < 1e-3 * info.initial_error
    T = np.linspace(0, tau, 4001)
    full, reduced = (ct.impulse_response(X, T, squeeze=False).outputs for X in (G, R))
    shown = np.sqrt(scipy.integrate.simpson(((full - reduced) ** 2).sum(axis=(0, 1)), x=T))
    assert shown == pytest.approx(info.error, rel=0.01)
    # No mode is much larger than the response that it is part of.
    poles, B, C = truth.modes(R)
    norms = np.sqrt(np.expm1(2 * poles.real * tau) / (2 * poles.real))
    assert (la.norm(B, axis=1) * la.norm(C, axis=0) * norms).max() < 10 * ct.tl_norm(G, tau)


@pytest.mark.parametrize(
    ("name", "r", "tau"), [("cdplayer", 8, 1), ("iss", 20, 1e4), ("beam", 10, np.inf)]
)
def test_horizons_of_many_cycles(name, r, tau):
    G = truth.benchmark(name)
    R, info = ct.tl_h2opt(G, r, tau, full_output=True)
    assert info.error == pytest.approx(truth.modal_error(G, R, tau), rel=1e-4)
    assert info.error < info.initial_error


@pytest.mark.parametrize(("name", "r", "tau"), [("iss", 16, 0.5), ("beam", 10, 1)])
@pytest.mark.parametrize("reduce", [ct.tl_balred, ct.tl_h2opt])
def test_sparse_path_agrees_with_the_dense_one(reduce, name, r, tau):
    G = truth.benchmark(name)
    sparse = control_tlmor.load_model(truth.benchmark_path(name), sparse=True)
    options = {"effort": 0} if reduce is ct.tl_h2opt else {}
    errors = [ct.tl_error(G, reduce(X, r, tau, **options), tau) for X in (sparse, G)]
    assert errors[0] == pytest.approx(errors[1], rel=0.05)


def test_rail():
    rail = control_tlmor.load_model(truth.benchmark_path("rail1357"), sparse=True)
    R, info = ct.tl_h2opt(rail, 20, 100, full_output=True)
    poles, V = la.eigh(rail.A.toarray(), rail.E.toarray())
    times, weights = truth.rule(R, 100.0)
    full = (rail.C @ V * np.exp(np.outer(times, poles))[:, None]) @ (V.T @ rail.B)
    error, norm = (
        weights @ (h**2).sum(axis=(1, 2)) for h in (full - truth.impulse(R, times), full)
    )
    assert np.sqrt(error / norm) <= info.relative_error < 2.1e-3
