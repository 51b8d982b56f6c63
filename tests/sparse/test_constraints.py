"""A singular E."""

import control as ct
import numpy as np
import pytest
import scipy.io
import scipy.linalg as la
import scipy.sparse as sp
import truth
from numpy.testing import assert_allclose

from control_tlmor import SparseStateSpace, load_model, models, save_model
from control_tlmor._input import systems
from control_tlmor._reduction import route
from control_tlmor._sparse.constraints import separation as constraints

pytestmark = [
    truth.ANY_STABILITY,
    truth.ANY_STEP,
    pytest.mark.filterwarnings("ignore::control_tlmor.ConvergenceWarning"),
]


@pytest.fixture(params=["eliminated", "projected"])
def path(request, monkeypatch):
    if request.param == "projected":
        monkeypatch.setattr(route, "FEW_MOVING", -1)


def shuffled(G, mixing="permuted", seed=0):
    rng, n = np.random.default_rng(seed), G.nstates
    L, R = (
        {
            "permuted": np.eye(n)[rng.permutation(n)],
            "scaled": np.eye(n)[rng.permutation(n)] * 10 ** rng.uniform(-4, 4, n),
            "rotated": la.qr(rng.normal(size=(n, n)))[0],
        }[mixing]
        for _ in range(2)
    )
    return SparseStateSpace(L @ G.A @ R, L @ G.B, G.C @ R, G.D, L @ G.E @ R, G.dt)


def with_chain(G, index, driven=0):
    """G beside a chain of derivatives. Driving its head adds to D; elsewhere it is improper."""
    B, C = np.zeros((index, G.ninputs)), np.ones((G.noutputs, index))
    B[driven] = 2
    E = la.block_diag(np.eye(G.nstates), np.eye(index, k=1))
    A = la.block_diag(G.A, np.eye(index))
    return SparseStateSpace(A, np.vstack([G.B, B]), np.hstack([G.C, C]), G.D, E, G.dt)


@pytest.mark.parametrize("mixing", ["permuted", "scaled", "rotated"])
@pytest.mark.parametrize("index", [1, 2, 3, 5])
@pytest.mark.parametrize("dt", [0, 0.1])
def test_any_index_in_any_order(path, mixing, index, dt):
    G = truth.random_system(9, 2, 1, index, dt)
    R, info = ct.tl_balred(shuffled(with_chain(G, index), mixing), 4, 2.0, full_output=True)
    expected = ct.tl_balred(G, 4, 2.0)
    assert_allclose(R.D, G.D - 2, rtol=1e-8)
    assert truth.error(expected, truth.with_feedthrough(R, G.D), 2.0) < 0.01 * info.error
    assert info.error == pytest.approx(truth.error(G, expected, 2.0), rel=0.01)


@pytest.mark.parametrize("mixing", ["permuted", "scaled", "rotated"])
@pytest.mark.parametrize(("index", "driven"), [(2, 1), (3, 1), (3, 2)])
def test_an_improper_system_is_refused(mixing, index, driven):
    G = shuffled(with_chain(truth.random_system(5), index, driven), mixing)
    with pytest.raises(ValueError, match=f"improper.*derivative of order {driven}.*low-pass"):
        ct.tl_balred(G, 2, 1.0)


@pytest.mark.parametrize("mixing", ["permuted", "rotated"])
def test_a_singular_pencil_is_refused(mixing):
    # One variable too many in the first block, and one equation in the second.
    A, E = la.block_diag([[0, 1]], [[0], [1]], -1), la.block_diag([[1, 0]], [[1], [0]], 1)
    with pytest.raises(ValueError, match="pencil sE - A is singular"):
        ct.tl_norm(shuffled(SparseStateSpace(A, np.ones(4), np.ones(4), E=E), mixing), 1.0)


def test_constraints_alone_are_a_static_gain():
    G = SparseStateSpace([[2, 1], [0, 4]], [1, 4], [1, 1], E=np.zeros((2, 2)))
    assert pytest.approx(-1) == ct.tl_balred(G, 0, 1.0).D


def test_a_fast_pole_behind_a_constraint_is_not_taken_for_one(path):
    # x' = -x - z + u and 0 = x - z / 1e7: the pole is 1e7 times what the first row shows.
    G = SparseStateSpace([[-1, -1], [1, -1e-7]], [1, 0], [1, 0], E=np.diag([1, 0]))
    assert ct.tl_norm(G, 1.0) == pytest.approx((2e7 + 2) ** -0.5)


def constrained(A, E, G, B, C):
    """Index 2, with Gᵀx = 0 kept by a multiplier; and the same on the null space."""
    N, q = la.null_space(G.toarray().T), G.shape[1]
    mass, zeros = N.T @ (E @ N), sp.csc_matrix((q, q))
    ordinary = ct.ss(la.solve(mass, N.T @ (A @ N)), la.solve(mass, N.T @ B), C @ N, 0)
    B, C = np.pad(B, ((0, q), (0, 0))), np.pad(C, ((0, 0), (0, q)))
    return SparseStateSpace(
        sp.bmat([[A, G], [G.T, None]]), B, C, E=sp.block_diag([E, zeros])
    ), ordinary


PLATE = models.heat_plate(9, wind=10, elements=True, sparse=True)
TIES = sp.csc_matrix(np.eye(81)[:, ::5] - np.roll(np.eye(81), 2, axis=0)[:, ::5] / 2)
FLOW, FLOW_ELIMINATED = constrained(PLATE.A, PLATE.E, TIES, PLATE.B, PLATE.C)


@pytest.mark.parametrize(
    ("reduce", "tau", "options"),
    [
        (ct.tl_balred, (0.01, 0.05), {}),
        (ct.tl_balred, 0.05, {"method": "matchdc"}),
        (ct.tl_tsia, 0.05, {}),
        (ct.tl_h2opt, np.inf, {}),
        (ct.tl_h2opt, 0.05, {"stable": True, "keep": "unstable"}),
        (ct.tl_h2opt, 0.05, {"response": "step", "match_dc": True}),
        (ct.tl_h2opt, 0.05, {"output_weight": 50 / (truth.s + 50)}),
    ],
)
def test_options_mean_the_same(path, reduce, tau, options):
    (R, info), (expected, known) = (
        reduce(G, 4, tau, full_output=True, **options) for G in (shuffled(FLOW), FLOW_ELIMINATED)
    )
    assert info.error == pytest.approx(known.error, rel=0.02)
    assert_allclose(R(30j), expected(30j), atol=0.01 * abs(expected(30j)).max())
    if known.lower_bound:
        assert known.lower_bound / 1.2 < info.lower_bound < known.error


def test_the_pressure_as_an_output(path):
    G = SparseStateSpace(FLOW.A, FLOW.B, np.eye(98)[[83]], E=FLOW.E)
    R = ct.tl_balred(G, 12, np.inf)
    assert R.D.any()
    assert_allclose(R(40j), G.C @ la.solve((40j * G.E - G.A).toarray(), G.B), rtol=1e-4)


def test_analysis_functions(path):
    G, H = shuffled(FLOW), FLOW_ELIMINATED
    assert ct.tl_norm(G, 0.05) == pytest.approx(ct.tl_norm(H, 0.05), rel=1e-9)
    assert ct.tl_bound(G, 3, 0.05) == pytest.approx(ct.tl_bound(H, 3, 0.05), rel=0.1)
    assert_allclose(ct.tl_hsvd(G, 0.05)[:5], ct.tl_hsvd(H, 0.05)[:5], rtol=1e-6)
    assert ct.tl_error(H, ct.tl_balreal(G, 0.05)[0], 0.05, relative=True) < 1e-6
    Z = ct.tl_gram(G, "cf", 0.05)
    assert la.norm(G.C @ Z.T) == pytest.approx(ct.tl_norm(H, 0.05))


def test_massless_nodes_and_a_constrained_mechanism(path):
    n = 30
    K, force = sp.diags([-1.0, 2, -1], [-1, 0, 1], (n, n)).toarray(), np.eye(n)[0]
    heavy = np.arange(n) % 3 != 1
    G = SparseStateSpace.from_second_order(
        np.diag(heavy * 1.0), 0.1 * np.diag(heavy), K, force, force
    )
    condensed = la.inv(la.inv(K)[np.ix_(heavy, heavy)])
    H = SparseStateSpace.from_second_order(
        [], 0.1 * np.eye(20), condensed, force[heavy], force[heavy]
    )
    assert ct.tl_norm(G, 20) == pytest.approx(ct.tl_norm(H, 20), rel=1e-8)

    tie, M = (np.eye(n)[2] - np.eye(n)[9])[:, None], np.diag(np.r_[np.ones(n), 0])
    N, bordered = la.null_space(tie.T), np.block([[K, tie], [tie.T, 0]])
    G = SparseStateSpace.from_second_order(M, 0.1 * M, bordered, np.r_[force, 0], np.r_[force, 0])
    H = SparseStateSpace.from_second_order([], 0.1 * N.T @ N, N.T @ K @ N, force @ N, force @ N)
    assert ct.tl_norm(G, 20) == pytest.approx(ct.tl_norm(H, 20), rel=1e-8)


def test_a_file_loads_dense_and_is_saved_as_it_is(tmp_path):
    G = truth.random_system(5, 2, 2)
    save_model(tmp_path / "dae.mat", stored := shuffled(with_chain(G, 3)))
    H = load_model(tmp_path / "dae.mat")
    assert H.nstates == 5
    assert_allclose(H(1j), G(1j) - 2)
    assert np.array_equal(load_model(tmp_path / "dae.mat", sparse=True).B, stored.B)


def test_a_split_that_does_not_add_up_is_reported(monkeypatch):
    monkeypatch.setattr(constraints, "MARGIN", 1e30)
    with pytest.warns(UserWarning, match="constraints of sys are so ill conditioned"):
        systems.as_system(shuffled(with_chain(truth.random_system(5), 2), "rotated"))


def test_the_iterative_solver_is_refused():
    with pytest.raises(ValueError, match=r"singular.*E.*solver='auto'"):
        ct.tl_norm(SparseStateSpace(FLOW.A, FLOW.B, FLOW.C, E=FLOW.E, solver="iterative"), 1)


@pytest.mark.slow
def test_peec_against_a_dense_elimination():
    data = scipy.io.loadmat(truth.benchmark_path("peec"))
    A, E, B, C = (truth.dense(data[key]) for key in "AEBC")
    # Solve for the algebraic variables that can be; the other equations are constraints.
    x = E.any(axis=0)
    U, values, Vt = la.svd(A[np.ix_(~x, ~x)])
    k = np.count_nonzero(values > 1e-6)
    inverse, A12, A21 = Vt[:k].T / values[:k] @ U[:, :k].T, A[np.ix_(x, ~x)], A[np.ix_(~x, x)]
    V, W = la.null_space(U[:, k:].T @ A21), la.null_space(Vt[k:] @ A12.T)
    mass = W.T @ E[np.ix_(x, x)] @ V
    F, G = A[np.ix_(x, x)] - A12 @ inverse @ A21, B[x] - A12 @ inverse @ B[~x]
    H = ct.ss(
        la.solve(mass, W.T @ F @ V),
        la.solve(mass, W.T @ G),
        (C[:, x] - C[:, ~x] @ inverse @ A21) @ V,
        0,
    )
    for sparse in (True, False):
        R, info = ct.tl_h2opt(
            load_model(truth.benchmark_path("peec"), sparse), 10, 10, full_output=True
        )
        assert info.error < 1.01 * ct.tl_h2opt(H, 10, 10, full_output=True)[1].error
        assert info.error == pytest.approx(ct.tl_error(H, R, 10), rel=0.01)


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::control_tlmor.PoorModelWarning")
def test_incompressible_flow_against_a_dense_elimination():
    files = (truth.public_file(f"flow/NSE_RE_100_lvl1_{key}.mtx") for key in "AMGBC")
    A, M, G, B, C = (sp.csc_matrix(scipy.io.mmread(file)) for file in files)
    system, ordinary = constrained(A, M, G, B.toarray(), C.toarray())
    R, info = ct.tl_h2opt(system, 12, 2.0, full_output=True)
    assert info.error == pytest.approx(ct.tl_error(ordinary, R, 2.0), rel=0.01)


@pytest.mark.slow
def test_mna1_is_improper():
    data = scipy.io.loadmat(truth.benchmark_path("mna1"))
    with pytest.raises(ValueError, match=r"improper.*order 1"):
        ct.tl_balred(SparseStateSpace(data["A"], data["B"], data["B"].T, E=data["E"]), 10, 1e-6)
