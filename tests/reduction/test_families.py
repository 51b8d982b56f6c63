"""Passive and RC models of a system. `test_options` draws them with all other options."""

import warnings

import control as ct
import numpy as np
import physics
import pytest
import scipy.linalg as la
import scipy.sparse as sp
import truth
from scipy.optimize import least_squares

from control_tlmor import SparseStateSpace

s = ct.tf("s")
STRUCTURES = pytest.mark.parametrize("structure", ["passive", "rc"])
CHAIN = physics.from_force_to_velocity(*physics.chain(12, [4], drag=0.03))


def reduced(G, r, tau, structure="passive", **options):
    options = {"response": "impulse"} | options
    return ct.tl_h2opt(G, r, tau, structure=structure, full_output=True, **options)


def rod(n, insulated=False):
    A = sp.diags([1.0, -2.0, 1.0], [-1, 0, 1], (n, n)).tolil()
    A[0, 0], A[-1, -1] = -1, -1 if insulated else -2
    return SparseStateSpace(n * n * A.tocsc(), n * np.eye(n, 1), np.eye(1, n))


def least_port_hamiltonian_error(G, r, tau, starts):
    """The best that SciPy finds among A = J - L Lᵀ and C = Bᵀ, from random starts."""
    times, weights = truth.rule(G, tau, panels=6)
    wanted, m = truth.impulse(G, times), G.ninputs

    def misses(x):
        J, L, B = np.split(x.reshape(r, -1), [r, r + m], axis=1)
        poles, V = la.eig(J - J.T - L @ L.T)
        response = (B.T @ V * np.exp(poles * times[:, None, None])) @ la.solve(V, B)
        return (np.sqrt(weights)[:, None, None] * (response.real - wanted)).ravel()

    rng = np.random.default_rng(0)
    guesses = 0.5 * rng.normal(size=(starts, r * (r + 2 * m)))
    return min(la.norm(least_squares(misses, x, ftol=1e-7, max_nfev=150).fun) for x in guesses)


@pytest.mark.parametrize(
    ("driven", "r"), [([4], 3), ([4], 4), pytest.param([1, 6], 4, marks=pytest.mark.slow)]
)
def test_the_passive_model_is_as_good_as_a_direct_search_finds(driven, r):
    G = physics.from_force_to_velocity(*physics.chain(12, driven, drag=0.03))
    assert physics.least_real_part(ct.tl_h2opt(G, r, 10, stable=True, response="impulse")) < -1e-3
    R, info = reduced(physics.disguised(G, np.random.default_rng(0)), r, 10)
    physics.assert_port_hamiltonian(R)
    assert physics.least_real_part(R) > -1e-13
    assert info.error == pytest.approx(truth.error(G, R, 10), rel=1e-8)
    assert info.error <= 1.001 * least_port_hamiltonian_error(G, r, 10, starts=6)


@STRUCTURES
@pytest.mark.parametrize("r", [2, 6, 14])
def test_a_structure_that_the_best_model_has_anyway_costs_no_accuracy(structure, r):
    G = physics.rc_system(np.random.default_rng(0), 30, 1, decades=5)
    R, info = reduced(physics.disguised(G, np.random.default_rng(1)), r, 1, structure)
    physics.assert_member(R, structure)
    assert info.error <= 1.001 * reduced(G, r, 1, None)[1].error


@pytest.mark.parametrize("direct", [0, 1, 2])
def test_at_full_order_a_system_comes_back_in_port_hamiltonian_form(direct):
    rng = np.random.default_rng(direct)
    G = physics.disguised(physics.passive_system(rng, 6, 2, direct), rng)
    R, _ = reduced(G, 6, 4)
    physics.assert_port_hamiltonian(R)
    assert np.array_equal(R.D, G.D)
    assert truth.error(G, R, 4) < 1e-10 * truth.error(G, None, 4)


@pytest.mark.parametrize("options", [{}, {"keep": "unstable"}, {"tail": 0.1}])
def test_a_circuit_without_losses_is_reproduced(options):
    G = ct.ss(s / (s**2 + 4)) + ct.ss(3 / s) + ct.ss(1 / (s + 1))
    R, _ = reduced(G, 4, 10, **options)
    physics.assert_port_hamiltonian(R)
    assert truth.error(G, R, 10) < 1e-9


@pytest.mark.parametrize("sign", [1, -1])
def test_an_insulated_body_keeps_its_heat(sign):
    G = rod(800, insulated=True)
    G = SparseStateSpace(G.A, G.B, sign * G.C)
    R, info = reduced(G, 6, 1, "rc", response="step", keep="unstable")
    physics.assert_rc(R, sign)
    assert R.A[0, 0] == 0
    assert R.B[0, 0] ** 2 == pytest.approx(1, rel=1e-7)
    assert info.relative_error < 1e-4


def test_a_connection_to_a_passive_load_is_stable():
    # An inductor and a capacitor are tuned to where the best stable model gives out energy.
    free = ct.tl_h2opt(CHAIN, 4, 10, stable=True, response="impulse")
    omega = np.linspace(0.01, 5, 2000)
    w = omega[free(1j * omega).real.argmin()]
    reactance = free(1j * w).imag
    load = 1 / (s * (10 - reactance) / w + 10 * w / s)
    assert not truth.is_stable(ct.feedback(free, load))
    assert truth.is_stable(ct.feedback(reduced(CHAIN, 4, 10)[0], load))


@STRUCTURES
def test_the_units_of_the_ports_do_not_matter_with_scale(structure):
    G = physics.rc_system(np.random.default_rng(1), 9, 2, direct=2)
    errors = []
    for unit in (1, 1e-8, 1e8):
        U = np.diag([1, unit])
        other = ct.ss(G.A * unit, G.B @ U * unit, U @ G.C, U @ G.D @ U)
        R, info = reduced(other, 4, 3 / unit, structure, scale=True, response="step")
        physics.assert_member(R, structure)
        errors.append(info.relative_error)
    assert errors == pytest.approx([errors[0]] * 3, rel=1e-4)


def test_a_gain_that_needs_other_directions_is_matched():
    # Three ports have six gains to match, and four states have only four weights.
    G = physics.rc_system(np.random.default_rng(2), 12, 3)
    R, _ = reduced(G, 4, 0.5, "rc", match_dc=True)
    physics.assert_rc(R)
    assert R.dcgain() == pytest.approx(G.dcgain(), abs=1e-9 * la.norm(G.dcgain()))


def test_a_gain_is_matched_in_a_direction_that_the_weight_hides():
    G = physics.passive_system(np.random.default_rng(3), 7, 2)
    R, _ = reduced(G, 4, 2, match_dc=True, output_weight=[[1, 1]], effort=0)
    physics.assert_port_hamiltonian(R)
    assert R.dcgain() == pytest.approx(G.dcgain(), abs=1e-8 * la.norm(G.dcgain()))


@pytest.mark.parametrize("structure", ["passive", None])
def test_a_gain_of_zero_is_matched_without_a_warning(structure):
    M, D, K, B = physics.chain(5, [0, 2], drag=0.5)
    G = SparseStateSpace.from_second_order(M, D, K, B, Cv=B.T)
    R, _ = reduced(G, 4, 5, structure, match_dc=True, stable=True, effort=0)
    assert abs(R.dcgain()).max() < 1e-9


def test_where_more_states_cannot_help_the_model_has_fewer():
    G = (s + 1) / (s**2 + 2 * s + 2)
    with pytest.warns(UserWarning, match="r = 4 states fit no better .* RC model has order 1"):
        (small, large), infos = reduced(G, [1, 4], 5, "rc")
    assert small.nstates == large.nstates == 1
    assert infos[0].error == pytest.approx(infos[1].error)


def test_a_mode_without_a_weight_is_moved_before_it_is_given_up():
    G = physics.rc_system(np.random.default_rng(47), 12, 2, decades=3)
    with pytest.warns(UserWarning, match="sys is not passive"):
        R, _ = reduced(G + 0.5 * truth.random_system(4, 2, 2, 47), 6, 2, "rc", effort=0)
    assert R.nstates == 6


def test_a_gain_that_dwarfs_the_response_is_matched():
    R, _ = reduced(1 / (s + 1), 0, 1e-5, "rc", response="step", match_dc=True)
    assert R.D.item() == pytest.approx(1, rel=1e-8)


@pytest.mark.parametrize("D", [1e-5, 3e-5, 7e-5, 1.1e-4])
def test_a_feedthrough_that_is_fitted_to_zero_is_exactly_zero(D):
    G = D + 1 / (s + 1) + 0.5 / (s + 2) - 0.4 / (s + 3)
    assert reduced(G, 1, 4, "rc", response="step")[0].D == 0


def test_a_gyrator_in_other_units_takes_no_energy():
    G = physics.passive_system(np.random.default_rng(0), 4, 2)
    for gyration in (0.1, 0.3, 0.7, 1.3):
        both = truth.with_feedthrough(G, [[0, gyration], [-gyration, 0]])
        R, _ = reduced(both, 2, 3, scale=True, effort=0)
        assert not (R.D + R.D.T).any()
        assert np.array_equal(R.C, R.B.T)


def test_a_tolerance_gives_the_smallest_member_or_says_that_there_is_none():
    R, info = reduced(CHAIN, None, 10, tol=0.02)
    assert info.relative_error <= 0.02 < reduced(CHAIN, R.nstates - 1, 10)[1].relative_error
    with pytest.warns(UserWarning, match="tol = 0.02 was not reached: the best RC model"):
        assert reduced(CHAIN, None, 10, "rc", tol=0.02)[0].nstates < 3


def test_a_start_that_is_not_passive_is_never_returned():
    start = ct.tl_h2opt(CHAIN, 4, 10, stable=True, response="impulse")
    R, info = reduced(CHAIN, 4, 10, init=start, callback=lambda _: True)
    physics.assert_port_hamiltonian(R)
    assert truth.error(CHAIN, start, 10) < info.error <= info.initial_error


NOT_PASSIVE = {
    "a lag": 1 / (s + 1) ** 3,
    "the wrong sign": -1 / (s + 1) + 1 / (s + 30),
    "unstable": 1 / (s - 1) + 1 / (s + 2),
    "a mass": 1 / s**2,
    "a narrow dip": ct.ss(1 / (s + 1)) - ct.ss(2e-6 * s / (s**2 + 2e-6 * s + 49)),
    "a weak port": ct.ss(-np.eye(2), np.diag([1, 1e-6]), np.diag([1, -1e-6]), 0),
    "unlike couplings": ct.ss(-np.eye(2), np.eye(2), [[1, 0.1], [0, 1]], 0),
}


@pytest.mark.parametrize("name", NOT_PASSIVE)
def test_a_system_that_is_not_passive_gets_a_warning_and_a_passive_model(name):
    with warnings.catch_warnings(record=True) as seen:
        warnings.simplefilter("always")
        R, info = reduced(NOT_PASSIVE[name], 2, 5)
    assert any("sys is not passive" in str(each.message) for each in seen)
    physics.assert_port_hamiltonian(R)
    assert info.error == pytest.approx(truth.error(ct.ss(NOT_PASSIVE[name]), R, 5), rel=1e-6)


@pytest.mark.parametrize("sign", [1, -1])
def test_an_rc_model_whose_feedthrough_makes_it_active_is_not_returned_in_silence(sign):
    with pytest.warns(UserWarning, match="sys is not passive"):
        reduced(sign * (1 / (s + 1) - 0.5), 1, 3, "rc")


def test_a_system_that_is_not_passive_can_use_more_states_than_it_has():
    G = truth.random_system(2, seed=132)
    with pytest.warns(UserWarning, match="not passive|no better than fewer"):
        (_, small), (R, large) = (reduced(G, r, np.inf, effort=0) for r in (2, 6))
    physics.assert_port_hamiltonian(R)
    assert large.converged
    assert large.error < 0.7 * small.error


@STRUCTURES
def test_a_window_long_after_the_response_has_died_is_fitted(structure):
    assert reduced(1 / (s + 3), 1, (100, 300), structure)[1].relative_error < 1e-9


def test_a_feedthrough_that_the_weight_has_forgotten_is_kept():
    R, info = reduced(s / (s**2 + 3), 2, (100, 300), input_weight=1 / (s + 1))
    assert not R.D.any()
    assert info.relative_error < 1e-9


def test_a_resonance_too_sharp_to_sample_may_get_no_state():
    with pytest.warns(UserWarning, match="has order 0"):
        assert reduced(s / (s**2 + 7e-5 * s + 1), 1, np.inf)[1].relative_error == 1


def test_a_large_structure_is_known_to_be_passive_or_not():
    M, D, K, B = map(sp.csc_matrix, physics.chain(900, [0, 5]))
    B = B.toarray()
    _, info = reduced(SparseStateSpace.from_second_order(M, D, K, B, Cv=B.T), 6, 8, effort=0)
    assert info.projection_order
    with pytest.warns(UserWarning, match="sys is not passive"):
        reduced(SparseStateSpace.from_second_order(M, D, K, B, Cp=B.T), 6, 8, effort=0)


def test_a_feedthrough_that_gives_out_energy_is_replaced():
    G = ct.ss(-np.eye(2), np.eye(2), np.eye(2), [[1, 2], [-2, -1]])
    with pytest.warns(UserWarning, match="the D of sys is not that of any passive model"):
        R, _ = reduced(G, 2, 3)
    assert pytest.approx(np.array([[1, 2], [-2, 0]])) == R.D
    assert G.D[1, 1] == -1


@STRUCTURES
def test_a_fitted_feedthrough_is_not_negative(structure):
    G = 1 / (s + 1) + 0.5 / (s + 2) - 0.4 / (s + 3)
    assert reduced(G, 1, 4, None, response="step")[0].D < -1e-3
    R, _ = reduced(G, 1, 4, structure, response="step")
    assert 0 <= R.D.item() < 1e-6


@pytest.mark.parametrize(
    ("G", "r", "tau", "options", "message"),
    [
        (truth.random_system(4, 2, 1), 2, 1, {}, "needs a square system.* 1 by 2"),
        (ct.tf(1, [1, -0.5], 0.1), 1, 1, {}, "is for continuous time"),
        (CHAIN, 2, 1, {"structure": "rlc"}, "structure must be one of 'passive', 'rc'"),
        (CHAIN, 2, 1, {"structure": True}, "structure must be one of"),
        (CHAIN, 2, 1, {"method": "bfgs"}, "use method='lm'.* a structure"),
        (CHAIN, 101, 1, {}, "past the limit for this structure, 100"),
        (CHAIN, 2, (1, 2), {"feedthrough": "fit"}, "D does not show in this error"),
        (1 / (s - 1) + 1 / (s + 1), 2, np.inf, {}, "no passive model has such a part"),
        (s / (s**2 + 1), 2, np.inf, {"structure": "rc"}, "no RC model has such a part"),
        (1 / s - 1 / (s + 1), 2, np.inf, {"structure": "rc"}, "no RC model has such a part"),
        (1 / (s + 5) - 1 / (s + 1), 2, 1, {"match_dc": True}, "no passive model .* DC gain"),
    ],
)
def test_what_is_left_out_is_refused(G, r, tau, options, message):
    with pytest.raises(ValueError, match=message):
        ct.tl_h2opt(G, r, tau, **{"structure": "passive"} | options)
