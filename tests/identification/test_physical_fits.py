"""Passive and RC models of records and of frequency responses."""

import warnings

import control as ct
import numpy as np
import physics
import pytest
import truth
from bench import output, respond, stairs
from scipy.optimize import least_squares, nnls

import control_tlmor

s = ct.tf("s")
R, TAU = np.array([0.02, 0.08, 0.25, 0.15]), np.array([1e-4, 3e-3, 0.05, 1.5])
TIMES = np.geomspace(1e-5, 20, 300)


def pick(rng, *values):
    return values[rng.integers(len(values))]


def heating(noise=0.0):
    rise = -np.expm1(-TIMES[:, None] / TAU) @ R
    return rise + noise * np.random.default_rng(0).normal(size=len(TIMES))


def drawn_plant(rng):
    structure, m = pick(rng, "passive", "rc"), pick(rng, 1, 1, 2)
    order, direct = int(rng.integers(m, 5)), pick(rng, 0, 0, m)
    if structure == "rc":
        return structure, physics.rc_system(rng, order, m, direct, decades=1.5)
    return structure, physics.passive_system(rng, order, m, direct)


@pytest.mark.parametrize("seed", truth.seeds(4, 60))
def test_records_and_options_drawn_at_random(seed):
    rng = np.random.default_rng(seed)
    structure, G = drawn_plant(rng)
    m, running, delay = G.ninputs, rng.random() < 0.3, pick(rng, 0, 0, 0, 0.5)
    t, u = np.arange(500) * 0.05, stairs(rng, 500, 12, m)
    u -= u[:, :1]
    exact = respond(G, t, u, delay, running * rng.normal(size=G.nstates))
    y = exact + pick(rng, 1e-4, 0.03) * exact.std() * rng.normal(size=exact.shape)
    y[rng.random(y.shape) < pick(rng, 0, 0.05)] = np.nan

    # Only the products of these units keep a system passive.
    time, ports, gain = (
        10 ** rng.uniform(-5, 4),
        10 ** rng.uniform(-3, 3, (m, 1)),
        10 ** rng.uniform(-4, 4),
    )
    level = rng.uniform(-9, 9, (m, 1))
    t, u, y, exact = t * time, u / ports, (y + level) * ports * gain, (exact + level) * ports * gain
    options = {"robust": pick(rng, False, False, True), "noise": pick(rng, None, None, "fit")}
    options["delay"] = "fit" if delay and not G.D.any() else delay * time
    r = pick(rng, G.nstates, G.nstates + 1, None)
    with warnings.catch_warnings():
        warnings.filterwarnings(
            "ignore", ".*(too short|slow pole|no better than fewer|fits clearly)"
        )
        fit = ct.tl_fit((t, y), r, inputs=u, structure=structure, **options)

    if not fit.x0.any() or structure == "passive":
        physics.assert_member(fit.sys, structure)
    error, noise = (np.nansum(((y - x) / ports) ** 2) for x in (output(fit, t, u), exact))
    assert error <= noise * (1 + 20 * np.log(y.size) / y.size)
    assert fit.sys.nstates <= G.nstates + 1


@pytest.mark.parametrize("seed", truth.seeds(4, 60))
def test_frequency_responses_drawn_at_random(seed):
    rng = np.random.default_rng([seed, 2])
    structure, G = drawn_plant(rng)
    omega, delay = np.geomspace(0.03, 100, 150), pick(rng, 0, 0, 0.02)
    exact = G(1j * omega, squeeze=False) * np.exp(-1j * omega * delay)
    noise = pick(rng, 1e-5, 0.02) * abs(exact) * (rng.normal(size=(*exact.shape, 2)) @ [1, 1j])
    weight, (time, gain) = pick(rng, None, "relative"), 10 ** rng.uniform(-9, 6, 2)
    options = {"robust": pick(rng, False, False, True), "delay": pick(rng, delay * time, "fit")}
    data = ct.frd((exact + noise) * gain, omega / time)
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", ".*no better than fewer")
        r = pick(rng, G.nstates, G.nstates + 1, None)
        fit = ct.tl_fit(data, r, structure=structure, weight=weight, **options)

    physics.assert_member(fit.sys, structure)
    turns = np.exp(-1j * np.outer(fit.delay, omega / time))
    miss = fit.sys(1j * omega / time, squeeze=False) * turns / gain - exact - noise
    factors = 1 / abs(exact + noise) if weight else 1
    assert np.linalg.norm(factors * miss) <= 1.2 * np.linalg.norm(factors * noise)


@pytest.mark.parametrize("sign", [1, -1])
def test_a_thermal_curve_gives_back_its_network(sign):
    fit = ct.tl_fit((TIMES, 25 + sign * heating()), inputs="step", y0="fit", structure="rc")
    physics.assert_rc(fit.sys, sign)
    network = control_tlmor.rc_network(fit)
    assert pytest.approx(R, rel=1e-5) == network.R
    assert pytest.approx(TAU, rel=1e-5) == network.R * network.C


def test_a_noisy_curve_saturates_at_the_best_of_all_rc_models():
    y = heating(2e-3)
    with pytest.warns(UserWarning, match=r"r = 12 states fit no better .* RC model has order"):
        fit = ct.tl_fit((TIMES, y), 12, inputs="step", y0=0, feedthrough=0, structure="rc")
    assert 4 <= fit.sys.nstates < 12
    assert fit.sys.B.all()
    # On a fine grid of time constants the problem is convex, and gives the global minimum.
    grid = np.geomspace(1e-6, 1e3, 1500)
    least = nnls(-np.expm1(-TIMES[:, None] / grid), y, maxiter=10**5)[1]
    error = np.linalg.norm(y - fit.simulate(TIMES, "step").outputs)
    assert error == pytest.approx(least, rel=1e-3)


def test_a_low_order_is_the_minimum_that_scipy_finds():
    y = heating(2e-3)
    fit = ct.tl_fit((TIMES, y), 2, inputs="step", y0=0, feedthrough=0, structure="rc")

    def misses(x):
        return -np.expm1(-TIMES[:, None] / np.exp(x[:2])) @ x[2:] - y

    starts = [[a, b, 0.2, 0.2] for a in (-9, -6, -3) for b in (-2, 1)]
    least = min(np.linalg.norm(least_squares(misses, x).fun) for x in starts)
    error = np.linalg.norm(y - fit.simulate(TIMES, "step").outputs)
    assert error == pytest.approx(least, rel=1e-4)


def test_too_low_an_order_is_not_blamed_on_the_structure():
    fit = ct.tl_fit((TIMES, heating()), 1, inputs="step", y0=0, feedthrough=0, structure="rc")
    assert fit.percent < 90


def test_an_admittance_gives_back_its_network():
    omega = np.geomspace(0.01, 1e5, 80)
    Z = 0.01 + (R / (1 + 1j * np.outer(omega, TAU))).sum(axis=1)
    fit = ct.tl_fit(ct.frd(1 / Z, omega), 4, structure="rc", weight="relative")
    physics.assert_rc(fit.sys, -1)
    network = control_tlmor.rc_network(fit, admittance=True)
    assert pytest.approx([0.01, *R], rel=1e-6) == network.R
    assert pytest.approx([0, *TAU], rel=1e-6) == network.R * network.C


@pytest.mark.parametrize("structure", ["passive", "rc"])
def test_noise_cannot_make_an_admittance_active(structure):
    # A capacitor blocks DC, so the true gain is zero. This offset puts the free fit's below that.
    omega = np.geomspace(0.01, 100, 60)
    data = ct.frd((s / (s + 1))(1j * omega) - 1e-3, omega)
    assert ct.tl_fit(data, 1).sys.dcgain() < -9e-4
    fit = ct.tl_fit(data, 1, structure=structure)
    assert physics.least_real_part(fit.sys) >= -1e-14
    assert fit.percent > 99.5


@pytest.mark.parametrize("structure", ["passive", "rc"])
@pytest.mark.parametrize("in_time", [True, False])
@pytest.mark.parametrize("r", [3, pytest.param(None, marks=pytest.mark.slow)])
def test_data_that_are_not_passive_are_named(structure, in_time, r):
    G = 1 / (s + 1) ** 3
    data = ct.impulse_response(G, np.linspace(0, 12, 200))
    with pytest.warns(
        UserWarning, match="follows the data|no better than fewer|scattering"
    ) as seen:
        fit = ct.tl_fit(
            data if in_time else ct.frd(G, np.geomspace(0.1, 10, 50)), r, structure=structure
        )
    assert any("follows the data" in str(each.message) for each in seen)
    physics.assert_member(fit.sys, structure)


@pytest.mark.parametrize(
    ("data", "options", "message"),
    [
        (ct.frd(1 / (s + 1), [1, 2, 3]), {"stable": False}, "no passive model is unstable"),
        ((TIMES, heating()), {"inputs": "step", "zeros": 0}, "zeros cannot be limited"),
        ((TIMES, [heating(), heating(1e-3)]), {"inputs": "step"}, "square .* 2 by 1"),
        (ct.frd(ct.tf(1, [1, -0.5], 0.1), [1, 2, 3]), {}, "continuous time"),
    ],
)
def test_what_is_left_out_is_refused(data, options, message):
    with pytest.raises(ValueError, match=message):
        ct.tl_fit(data, 1, structure="passive", **options)
