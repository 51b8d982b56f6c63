"""Large sparse systems."""

import tracemalloc

import control as ct
import numpy as np
import pytest
import scipy.fft
import scipy.linalg as la
import scipy.sparse as sp
import truth
from numpy.testing import assert_allclose

from control_tlmor import SparseStateSpace, models
from control_tlmor._sparse import krylov
from control_tlmor._sparse.solvers import choice as solvers

pytestmark = [
    truth.ANY_STABILITY,
    truth.ANY_STEP,
    pytest.mark.filterwarnings("ignore::control_tlmor.ConvergenceWarning"),
]

PLATE = models.heat_plate(14, wind=20, elements=True, sparse=True)
A, B, C, E = PLATE.A, PLATE.B, PLATE.C, PLATE.E
CHAIN = models.mass_spring_chain(100, channels=2, sparse=True)
SHUFFLE = np.random.default_rng(0).permutation(200)
UNITS = sp.diags(10 ** np.random.default_rng(0).uniform(-6, 6, 196))
SIGNS = sp.diags((-1.0) ** np.arange(196))
INDEFINITE = sp.kron(sp.identity(98), [[1.0, 2], [2, 1]])
SYSTEMS = {
    "convection": (PLATE, 0.05),
    "window": (PLATE, (0.01, 0.05)),
    "infinite": (PLATE, np.inf),
    "one output": (SparseStateSpace(A, B, C[:1], E=E), 0.05),
    "unstable": (SparseStateSpace(A + 200 * E, B, C, E=E), 0.05),
    "unsymmetric E": (
        SparseStateSpace(SIGNS @ A @ UNITS, SIGNS @ B, C @ UNITS, E=SIGNS @ E @ UNITS),
        0.05,
    ),
    "indefinite E": (SparseStateSpace(INDEFINITE @ A, INDEFINITE @ B, C, E=INDEFINITE), 0.05),
    "discrete": (SparseStateSpace(E + A / 2000, B, C, E=E - A / 2000, dt=1e-3), 0.05),
    "mechanics": (CHAIN, 10.0),
    "mechanics in disguise": (
        SparseStateSpace(CHAIN.A[SHUFFLE][:, SHUFFLE], CHAIN.B[SHUFFLE], CHAIN.C[:, SHUFFLE]),
        10.0,
    ),
    "rigid body": (models.mass_spring_chain(100, damping=0, free=True, sparse=True), 10.0),
    "beam": (models.beam(30, sparse=True), 0.5),
}


def densified(G):
    E = np.eye(G.nstates) if G.E is None else G.E.toarray()
    inverse = np.linalg.inv(E)
    return ct.ss(inverse @ G.A.toarray(), inverse @ G.B, G.C, G.D, G.dt)


@pytest.mark.parametrize(("G", "tau"), SYSTEMS.values(), ids=SYSTEMS)
def test_agrees_with_the_dense_path(G, tau):
    dense = densified(G)
    assert ct.tl_norm(G, tau) == pytest.approx(ct.tl_norm(dense, tau), rel=1e-7)
    values = ct.tl_hsvd(dense, tau)[:6]
    assert_allclose(ct.tl_hsvd(G, tau)[:6], values, atol=1e-7 * values[0])
    R, info = ct.tl_h2opt(G, 4, tau, effort=0, full_output=True)
    error = ct.tl_error(dense, R, tau)
    assert ct.tl_error(G, R, tau) == pytest.approx(error, rel=1e-3)
    assert error * (1 - 1e-6) <= info.error <= 1.05 * error
    assert info.projection_order < G.nstates
    errors = [ct.tl_error(dense, ct.tl_balred(X, 4, tau), tau) for X in (G, dense)]
    assert errors[0] == pytest.approx(errors[1], rel=0.01)


@pytest.mark.parametrize(
    ("reduce", "options"),
    [
        (ct.tl_tsia, {"r": 4}),
        (ct.tl_balred, {"tol": 1e-5}),
        (ct.tl_h2opt, {"tol": 1e-3, "effort": 0}),
        (ct.tl_h2opt, {"r": 2, "method": "bfgs"}),
        (ct.tl_h2opt, {"r": 4, "stable": True, "effort": 0}),
    ],
)
def test_options_mean_the_same(reduce, options):
    dense = densified(PLATE)
    found, expected = (reduce(X, tau=0.05, **options) for X in (PLATE, dense))
    assert (found.nstates, found.input_labels) == (expected.nstates, PLATE.input_labels)
    assert ct.tl_error(dense, found, 0.05) == pytest.approx(
        ct.tl_error(dense, expected, 0.05), 0.02
    )


@pytest.mark.filterwarnings("ignore::control_tlmor.PoorModelWarning")
def test_matchdc_and_stable_truncation():
    gain = -C @ la.solve(A.toarray(), B)
    assert_allclose(ct.tl_balred(PLATE, 3, 0.01, method="matchdc").dcgain(), gain, rtol=1e-7)
    assert truth.is_stable(ct.tl_balred(CHAIN, 5, 10, stable=True))


@pytest.mark.parametrize("kind", "co")
@pytest.mark.parametrize("name", ["convection", "discrete", "mechanics"])
def test_gramian_factors(name, kind):
    G, tau = SYSTEMS[name]
    R, W = ct.tl_gram(G, kind + "f", tau), ct.tl_gram(densified(G), kind, tau)
    assert len(R) < G.nstates
    assert_allclose(R.T @ R, W, atol=1e-8 * abs(W).max())


@pytest.mark.slow
def test_a_large_rod_against_its_sine_series_without_a_dense_matrix():
    n = 20_000
    G = models.heat(n, sparse=True)
    tracemalloc.start()
    R, info = ct.tl_h2opt((G.A, G.B, G.C), 4, 0.1, effort=0, full_output=True)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 8 * n * n / 20
    poles = -4 * (n + 1) ** 2 * np.sin(np.arange(1, n + 1) * np.pi / 2 / (n + 1)) ** 2
    b, c = (scipy.fft.dst(x.ravel(), type=1, norm="ortho") for x in (G.B, G.C))
    times, weights = truth.rule(R, 0.1)
    gap = np.exp(np.outer(times, poles)) @ (b * c) - truth.impulse(R, times).ravel()
    assert np.sqrt(weights @ gap**2) == pytest.approx(info.error, rel=0.01)


def test_one_factorisation_for_each_shift_serves_all_orders(monkeypatch):
    diagonals, factorize = [], solvers.factorize
    monkeypatch.setattr(solvers, "factorize", lambda M: diagonals.append(M[0, 0]) or factorize(M))
    ct.tl_balred(PLATE, [2, 4, 6], 0.05)
    assert 0 < len(diagonals) == len(set(diagonals)) <= 3


def test_a_projection_that_does_not_converge_says_so(monkeypatch):
    monkeypatch.setattr(krylov, "MOST_VECTORS", 30)
    with pytest.warns(UserWarning, match="projection of sys did not converge"):
        R, info = ct.tl_balred(CHAIN, 6, 50, full_output=True, warn_unstable=False)
    assert info.projection_error > 0
    assert info.error >= ct.tl_error(densified(CHAIN), R, 50)


def test_a_dense_system_that_is_mostly_zeros_is_projected():
    G = models.penzl()
    R, info = ct.tl_balred(G, 12, 1, full_output=True)
    assert info.projection_order < 100
    assert truth.modal_error(G, R, 1) == pytest.approx(info.error, rel=0.01)


@pytest.mark.slow
def test_a_large_full_matrix_is_projected_too():
    sparse = models.heat_plate(35, elements=True, sparse=True)
    R, info = ct.tl_balred(densified(sparse), 6, 0.05, full_output=True)
    poles, V = la.eigh(sparse.A.toarray(), sparse.E.toarray())
    modal = ct.ss(np.diag(poles), V.T @ sparse.B, sparse.C @ V, 0)
    assert info.projection_order < 200
    assert truth.modal_error(modal, R, 0.05) == pytest.approx(info.error, rel=0.01)


def test_it_falls_back_on_the_dense_path_when_the_projection_is_no_gain():
    G = models.mass_spring_chain(300, damping=0)
    times, weights = truth.rule(G, 300.0, panels=128)
    squares, V = la.eigh(-G.A[300:, :300])
    response = np.sin(np.outer(times, squares**0.5)) @ (V[-1] ** 2 / squares**0.5)
    assert ct.tl_norm(G, 300) ** 2 == pytest.approx(weights @ response**2, rel=1e-10)


def test_second_order_constructor():
    rng = np.random.default_rng(0)
    M, D, K, B, Cp, Cv = rng.normal(size=(6, 3, 3)) + 3 * np.eye(3)
    G = SparseStateSpace.from_second_order(M, D, K, B, Cp, Cv, outputs=["a", "b", "c"])
    point = 0.3 + 2j
    expected = (Cp + point * Cv) @ la.solve(point**2 * M + point * D + K, B)
    assert_allclose(ct.tl_balred(G, 6, 1)(point), expected)
    assert G.output_labels == ["a", "b", "c"]


def test_zero_response():
    assert ct.tl_norm(SparseStateSpace(A, 0 * B, C), 1) == 0
    halves = np.arange(500) < 250
    assert ct.tl_norm(SparseStateSpace(sp.diags(-1.0 - np.arange(500)), halves, ~halves), 1) == 0


def test_the_holder_copies_its_arguments():
    given = A.copy()
    G = SparseStateSpace(given, B, C)
    G.A.data[:] = 0
    assert (given != A).nnz == 0


def test_refusals():
    for options, message in [
        ({"E": sp.identity(3)}, "E must be 196 x 196"),
        ({"dt": -2}, "dt must be"),
        ({"solver": "lu"}, "solver must be one of"),
        ({"inputs": ["a"]}, "inputs must hold 2"),
    ]:
        with pytest.raises(ValueError, match=message):
            SparseStateSpace(A, B, C, **options)
    with pytest.raises(ValueError, match=r"Cp.*Cv"):
        SparseStateSpace.from_second_order(E, None, A, B)
    for name in ("unstable", "rigid body"):
        with pytest.raises(ValueError, match="finite tau"):
            ct.tl_norm(SYSTEMS[name][0], np.inf)
