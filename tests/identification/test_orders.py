"""The order that tl_fit chooses, for plants whose order is known."""

import control as ct
import numpy as np
import pytest
import scipy.linalg as la
import scipy.signal
import truth
from bench import respond
from truth import s

T = np.linspace(0, 40, 800)
W = np.geomspace(0.03, 60, 300)


def resonant(rng, pairs, channels=1):
    """Lightly damped modes of like weight, within one decade."""
    rates = np.geomspace(1, 8, pairs) * rng.uniform(0.95, 1.05, pairs)
    dampings = rng.uniform(0.02, 0.12, pairs)
    blocks = [w * np.array([[-z, 1], [-1, -z]]) for w, z in zip(rates, dampings, strict=True)]
    B, C = rng.choice([-1, 1], (2, 2 * pairs, channels)) * rng.uniform(0.6, 1.4, (2, 2 * pairs, 1))
    return ct.ss(la.block_diag(*blocks), np.repeat(rates, 2)[:, None] * B, C.T, 0)


def complex_noise(rng, shape):
    return rng.normal(size=(*shape, 2)) @ [1, 1j]


def test_three_resonances_in_an_exact_step_response():
    G = sum(ct.ss(w * w / (s * s + 0.1 * w * s + w * w)) for w in np.geomspace(1, 8, 3))
    fit = ct.tl_fit(ct.step_response(G, T))
    assert (fit.sys.nstates, fit.percent) == (6, pytest.approx(100))


@pytest.mark.parametrize("seed", truth.seeds(4, 40))
def test_many_resonances_in_time(seed):
    rng = np.random.default_rng(seed)
    G, level = resonant(rng, int(rng.integers(2, 9))), [0, 1e-3, 1e-2][seed % 3]
    binary = np.r_[0, np.repeat(rng.choice([-1.0, 1], 200), 4)[1:]]
    u = binary if seed % 2 else 1.0 * (T > 1)
    exact = respond(G, T, u)[0]
    noise = level * exact.std() * rng.normal(size=len(T))
    fit = ct.tl_fit((T, 3 + exact + noise), inputs=u + 5, robust=seed % 5 == 4)
    assert 0 <= fit.sys.nstates - G.nstates <= (2 if level else 0)
    # Least squares leaves the share (unknowns / samples) of the noise's square in the model.
    miss = np.linalg.norm(fit.simulate(T, u + 5).outputs - 3 - exact)
    assert miss <= 0.4 * np.linalg.norm(noise) + 1e-6 * np.linalg.norm(exact)


@pytest.mark.parametrize("seed", truth.seeds(4, 40))
def test_many_resonances_in_frequency(seed):
    rng = np.random.default_rng(seed)
    G = resonant(rng, int(rng.integers(2, 9)), channels=1 + (seed % 4 == 3))
    exact, weight = G(1j * W, squeeze=False), [None, "relative"][seed % 2]
    sizes = abs(exact) if weight else abs(exact).std()
    level = [0, 1e-3, 1e-2][seed % 3]
    noise = level * complex_noise(rng, exact.shape)
    fit = ct.tl_fit(ct.frd(exact + sizes * noise, W), weight=weight, robust=seed % 5 == 4)
    assert 0 <= fit.sys.nstates - G.nstates <= (2 if level else 0)
    miss = np.linalg.norm((fit.sys(1j * W, squeeze=False) - exact) / sizes)
    assert miss <= 0.4 * np.linalg.norm(noise) + 1e-6 * np.linalg.norm(exact / sizes)


@pytest.mark.parametrize("order", [4, 7])
def test_an_exact_filter_in_relative_weights(order):
    G, omega = ct.tf(*scipy.signal.butter(order, 1, analog=True)), np.geomspace(0.05, 10, 200)
    fit = ct.tl_fit(ct.frd(G, omega), weight="relative")
    assert (fit.sys.nstates, fit.sys.dcgain()) == (order, pytest.approx(1))


def test_a_smooth_residual_does_not_pass_for_noise():
    # A model of zero leaves a residual of modulus one, which has only half of the noise in it.
    omega = np.geomspace(1e-3, 100, 200)
    exact = (2 / (10 * s + 1) / (2 * s + 1))(1j * omega)
    for seed in range(4):
        values = exact * (1 + 0.035 * complex_noise(np.random.default_rng(seed), omega.shape))
        model = ct.tl_fit(ct.frd(values, omega), weight="relative").sys
        assert abs(model(1j * omega) / exact - 1).max() < 0.05


def test_a_response_that_no_order_meets_gets_enough_states():
    omega = np.geomspace(0.02, 6e4, 66)
    Z = 0.02 + 0.01 / (1 + (1e-3j * omega) ** 0.8) + 0.003 / np.sqrt(1j * omega)
    values = Z * (1 + 1e-3 * complex_noise(np.random.default_rng(0), omega.shape))
    model = ct.tl_fit(ct.frd(values, omega), weight="relative").sys
    assert abs(model(1j * omega) / Z - 1).max() < 0.01


def test_a_few_points_do_not_get_a_state_for_each():
    omega = np.geomspace(0.05, 60, 30)
    exact = (1 / (s + 1) + 4 / (s**2 + s + 9))(1j * omega)
    for seed in range(12):
        values = exact + 0.003 * complex_noise(np.random.default_rng(seed), omega.shape)
        assert ct.tl_fit(ct.frd(values, omega)).sys.nstates == 3


def test_outliers_of_a_spectrum_get_no_poles():
    orders = []
    for seed in range(10):
        values = 1 / (1j * W + 1) + 1e-4 * complex_noise(np.random.default_rng(seed), W.shape)
        values[[150, 220, 280]] += 2
        orders.append(ct.tl_fit(ct.frd(values, W), robust=True).sys.nstates)
    assert orders.count(1) >= 9


def test_the_start_of_a_fast_decay_is_no_outlier():
    G = 0.1 / (s + 0.1) + 30 / (s + 30)
    y = ct.impulse_response(G, T).outputs + 1e-3 * np.random.default_rng(0).normal(size=len(T))
    fit = ct.tl_fit((T, y), inputs="impulse", robust=True)
    assert np.sort(fit.sys.poles()) == pytest.approx([-30, -0.1], rel=0.01)


def test_no_state_mimics_the_inputs_from_before_a_log():
    t, G = np.arange(900.0), 2 / (20 * s + 1)
    for seed in range(3):
        rng = np.random.default_rng(seed)
        u = np.repeat(rng.choice([0.0, 1], 60), 15)
        y = respond(G, t, u, 40)[0, 500:] + 0.03 * rng.normal(size=400)
        with pytest.warns(UserWarning, match="inputs from before the record"):
            assert ct.tl_fit((t[:400], y), inputs=u[500:], delay="fit").sys.nstates == 1
