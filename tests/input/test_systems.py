"""Every kind of system, through every function."""

import control as ct
import numpy as np
import pytest
import scipy.signal
import scipy.sparse as sp
import truth
from truth import s

from control_tlmor import SparseStateSpace, models

pytestmark = [
    truth.ANY_STABILITY,
    truth.ANY_STEP,
    pytest.mark.filterwarnings("ignore::control_tlmor.ConvergenceWarning"),
]

REDUCERS = {
    "balred": ct.tl_balred,
    "tsia": ct.tl_tsia,
    "lm": lambda *args, **options: ct.tl_h2opt(*args, effort=0, **options),
    "bfgs": lambda *args, **options: ct.tl_h2opt(*args, method="bfgs", **options),
}
every_reducer = pytest.mark.parametrize("reduce", REDUCERS.values(), ids=REDUCERS)

A, B, C = np.diag([-1, -2, -100]), np.array([[100], [100], [1]]), np.array([[2, -1, 0]])
REFERENCE = ct.ss(A, B, C, 0)
FORMS = {
    "tf": 100 * (s + 3) / (s + 1) / (s + 2),
    "zpk": ct.zpk([-3], [-1, -2], 100),
    "scipy tf": scipy.signal.lti([100, 300], [1, 3, 2]),
    "scipy zpk": scipy.signal.lti([-3], [-1, -2], 100),
    "scipy ss": scipy.signal.lti(A, B, C, 0),
    "lists": (A.tolist(), B.tolist(), C.tolist(), 0),
    "vectors": (A, B.ravel(), C.ravel()),
    "int8": tuple(M.astype(np.int8) for M in (A, B, C)),
    "float32": tuple(M.astype(np.float32) for M in (A, B, C)),
    "sparse int8": tuple(sp.csr_matrix(M.astype(np.int8)) for M in (A, B, C)),
    "sparse arrays": tuple(sp.coo_array(M) for M in (A, B, C)),
}


@pytest.mark.parametrize("G", FORMS.values(), ids=FORMS)
def test_every_form_of_one_system(G):
    assert ct.tl_norm(G, 2) == pytest.approx(truth.error(REFERENCE, None, 2.0), rel=1e-12)
    R = ct.tl_h2opt(G, 2, 2)
    assert isinstance(R, ct.StateSpace)
    assert truth.error(REFERENCE, R, 2.0) < 1e-10
    assert ct.tl_error(REFERENCE, G, 2) < 1e-10


def test_mimo_transfer_function_with_feedthrough():
    num = [[[1, 2], [3]], [[0], [2, 0, 1]]]
    den = [[[1, 1], [1, 2, 5]], [[1], [1, 2, 5]]]
    G = ct.tf(num, den)
    R = ct.tl_balred(G, 3, 2)
    assert R(1j * np.arange(4)) == pytest.approx(G(1j * np.arange(4)), abs=1e-11)


@pytest.mark.parametrize("dt", [True, 0.25])
def test_discrete_scipy_system(dt):
    R = ct.tl_balred(scipy.signal.dlti([1], [1, -0.5], dt=dt), 1, 10)
    assert (R.dt, R.A.item()) == (dt, pytest.approx(0.5))


@every_reducer
@pytest.mark.filterwarnings("ignore::control_tlmor.InputWarning")
@pytest.mark.parametrize("dt", [0, 0.1, True, None])
def test_result_keeps_feedthrough_time_base_and_names(reduce, dt):
    G = truth.random_system(5, 2, 1, dt=dt or 0)
    G = ct.ss(G.A, G.B, G.C, [[1, 2]], dt, inputs=["a", "b"], outputs="y")
    before = [M.copy() for M in (G.A, G.B, G.C, G.D)]
    R = reduce(G, 2, 5, name="small")
    assert (R.name, R.input_labels, R.output_labels) == ("small", ["a", "b"], ["y"])
    assert (R.dt, type(R.dt), R.D.tolist()) == (dt, type(dt), [[1, 2]])
    assert 0.1 < np.linalg.norm(R.B) / np.linalg.norm(R.C) < 10
    assert all(map(np.array_equal, before, (G.A, G.B, G.C, G.D)))
    assert [X.nstates for X in reduce(G, np.array([1]), 5)] == [1]


EXACT = {
    "Jordan": 1 / (s + 1) ** 2,
    "integrators": 1 / s**4,
    "undamped": 1 / (s**2 + 1) ** 2,
    "unstable": 1 / (s - 1) / (s + 1),
    "FIR": ct.tf([1, -2, 3, 1], [1, 0, 0, 0], 0.25),
    "delay": ct.tf(1, [1, 0, 0, 0, 0], 0.25),
    "at one and negative": ct.tf([1, 0.3], np.poly([1, 1, -1, -0.5]), 0.25),
}


@every_reducer
@pytest.mark.parametrize("G", EXACT.values(), ids=EXACT)
def test_exact_model_of_a_non_minimal_system(reduce, G):
    minimal = ct.ss(G)
    r = minimal.nstates
    mixing = np.eye(2 * r) + 0.2 * np.random.default_rng(0).normal(size=(2 * r, 2 * r))
    G = truth.transformed(minimal + 2 * minimal, mixing)
    assert truth.error(G, reduce(G, r, 5), 5.0) < 1e-8 * truth.error(G, None, 5.0)
    for more in (r + 1, 50):
        with pytest.warns(UserWarning, match="above the numerical order"):
            R = reduce(G, more, 5, warn_unstable=False)
        assert R.nstates == r
        assert truth.error(G, R, 5.0) < 1e-8 * truth.error(G, None, 5.0)


@pytest.mark.parametrize("reduce", [ct.tl_balred, ct.tl_h2opt])
@pytest.mark.parametrize("seed", range(4))
def test_rounding_in_the_matrices_makes_no_states(reduce, seed):
    rng = np.random.default_rng(seed)
    A = np.diag([-1, -2, -3, -1e4, -0.5, -2e4, -0.1])
    minimal = ct.ss(A, np.c_[[1, 1, 1, 1, 1, 0, 0]], [[1, 2, 3, 0, 0, 1, 1]], 0)
    G = truth.transformed(minimal, np.linalg.qr(rng.normal(size=(7, 7)))[0])
    with pytest.warns(UserWarning, match="has order 3"):
        R = reduce(G, 5, 4, warn_unstable=False)
    assert truth.error(minimal, R, 4.0) < 1e-9


@pytest.mark.parametrize("reduce", [ct.tl_balred, ct.tl_h2opt])
@pytest.mark.parametrize("r", [5, 20])
def test_ill_conditioned_coordinates_make_no_states(reduce, r):
    minimal, hidden = truth.random_system(3, 2, 2), truth.random_system(5, 2, 2, seed=1)
    G = (
        minimal
        + ct.ss(hidden.A, 0 * hidden.B, hidden.C, 0)
        + ct.ss(hidden.A, hidden.B, 0 * hidden.C, 0)
    )
    U, V = np.linalg.qr(np.random.default_rng(0).normal(size=(2, 13, 13)))[0]
    G = truth.transformed(G, U * np.geomspace(1, 1e3, 13) @ V)
    with pytest.warns(UserWarning, match="has order 3"):
        R = reduce(G, r, 3, warn_unstable=False)
    assert truth.error(minimal, R, 3.0) < 1e-8 * truth.error(minimal, None, 3.0)


def test_few_steps_need_few_states():
    G = truth.random_system(12, dt=True)
    with pytest.warns(UserWarning, match="has order 3"):
        R = ct.tl_h2opt(G, 5, 6, warn_unstable=False)
    assert truth.error(G, R, 6) < 1e-12


def test_a_mode_that_the_singular_values_miss_beside_a_growing_one():
    G = ct.ss(np.diag([20.0, -1, -1]), np.ones((3, 1)), np.ones((1, 3)), 0)
    assert truth.error(G, ct.tl_h2opt(G, 2, 1), 1.0) < 1e-11 * truth.error(G, None, 1.0)


def test_a_window_after_which_the_response_is_gone():
    fir = ct.ss(ct.tf([1, 2, 3, 4, 5, 6], [1, 0, 0, 0, 0, 0], True))
    R, info = ct.tl_h2opt(fir, 2, (3, 6), full_output=True)
    assert truth.error(fir, R, (3, 6)) == pytest.approx(info.error, abs=1e-10)
    assert info.relative_error < 1e-4


@every_reducer
def test_order_zero_static_gain_and_zero_response(reduce):
    G = truth.with_feedthrough(truth.random_system(4, 2, 1), [[1, 2]])
    R, info = reduce(G, 0, 1, full_output=True)
    assert (R.nstates, R.D.tolist(), info.relative_error) == (0, [[1, 2]], pytest.approx(1))
    for empty in (ct.ss([], [], [], [[1, 2]]), ct.tf(3, 1), ct.ss(-1, 0, 1, 0), G - G):
        with pytest.warns(UserWarning, match="has order 0"):
            R, info = reduce(empty, 1, 1, full_output=True)
        assert (R.nstates, info.error, info.relative_error) == (0, 0, 0)
        assert np.array_equal(R.D, ct.ss(empty).D)


@pytest.mark.slow
def test_butterworth_filter_of_order_20():
    G = ct.tf(*scipy.signal.butter(20, 1000, analog=True))
    for tau in (1e-4, 0.02):
        assert ct.tl_norm(G, tau) == pytest.approx(truth.precise_tf_norm(G, tau), rel=1e-12, abs=0)
    assert ct.tl_norm(G, np.inf) ** 2 == pytest.approx(25 / np.sin(np.pi / 40), rel=1e-10)
    R, info = ct.tl_h2opt(G, 12, 0.05, effort=0, full_output=True)
    poles = scipy.signal.butter(20, 1000, analog=True, output="zpk")[1]
    sections = [
        ct.ss([[0, 1e3], [-1e3, 2 * p.real]], [[0], [1e3]], [[1, 0]], 0) for p in poles[:10]
    ]
    assert info.error == pytest.approx(truth.error(ct.series(*sections), R, 0.05), rel=1e-5)
    assert info.relative_error < 1e-3


def test_stiff_transfer_function():
    G = ct.zpk(-3 * 10.0 ** np.arange(10), -(10.0 ** np.arange(11)), 1)
    assert ct.tl_norm(G, 1) == pytest.approx(truth.precise_tf_norm(G, 1), rel=1e-12)


def test_reduction_of_poles_over_ten_decades():
    poles = -(10.0 ** np.arange(11))
    G = ct.ss(np.diag(poles), np.sqrt(-poles)[:, None], np.ones((1, 11)), 0)
    R, info = ct.tl_h2opt(G, 9, 1, effort=0, full_output=True)
    mirrors, B, C = truth.modes(R)
    residues = np.r_[np.sqrt(-poles), -B.ravel() * C.ravel()]
    assert info.error == pytest.approx(truth.precise_norm(np.r_[poles, mirrors], residues, 1))
    assert info.error < info.initial_error


@pytest.mark.parametrize("unit", [1e-9, 1e9])
@pytest.mark.parametrize("what", ["time", "input", "output", "state"])
@pytest.mark.parametrize("method", [*REDUCERS, "stable"])
def test_relative_error_does_not_depend_on_units(method, what, unit):
    G, tau = models.mass_spring_chain(4, damping=0.5, channels=2), 12
    reduce = REDUCERS.get(method, lambda *args, **more: ct.tl_balred(*args, stable=True, **more))
    A, B, C = G.A, G.B, G.C
    units = unit ** np.linspace(-1, 1, 8)
    scaled, span = {
        "time": ((A * unit, B * unit, C), tau / unit),
        "input": ((A, B * unit, C), tau),
        "output": ((A, B, C * unit), tau),
        "state": ((A / units[:, None] * units, B / units[:, None], C * units), tau),
    }[what]
    R, info = reduce(scaled, 4, span, full_output=True)
    expected = truth.error(G, reduce(G, 4, tau), 12.0) / truth.error(G, None, 12.0)
    assert info.relative_error == pytest.approx(expected, rel=1e-5)
    assert ct.tl_error(scaled, R, span, relative=True) == pytest.approx(expected, rel=1e-5)


def test_an_unspecified_sampling_time_takes_the_other_on_either_side():
    timed, untimed = ct.ss(0.9, 1, 1, 0, 0.1), ct.ss(0.8, 1, 1, 0, True)
    k = np.arange(20)
    for pair in (timed, untimed), (untimed, timed):
        assert ct.tl_error(*pair, 2) == pytest.approx(np.linalg.norm(0.9**k - 0.8**k))
    assert ct.tl_h2opt(untimed, 1, 5, init=timed).dt is True


def test_a_channel_may_be_selected_twice():
    G = truth.random_system(3, 2, 2)[[0, 0], [1, 1]]
    assert ct.tl_error(G, ct.tl_balred(G, 3, 1), 1) < 1e-12


def test_attributes_assigned_later_are_checked_like_the_others():
    G = SparseStateSpace(-np.eye(2), [1, 0], [1, 1])
    G.A, G.E = -4 * np.eye(2), [[2, 0], [0, 2]]
    assert ct.tl_norm(G, np.inf) == pytest.approx(0.25)
    G.E = np.eye(3)
    with pytest.raises(ValueError, match="E must be 2 x 2"):
        ct.tl_norm(G, 1)


def test_a_list_of_systems_is_not_taken_for_matrices():
    with pytest.raises(TypeError, match="one call for each"):
        ct.tl_balred([truth.random_system(2)] * 3, 1, 1)
