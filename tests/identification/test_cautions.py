"""The fits that must not pass in silence, and their neighbours that must."""

import warnings

import control as ct
import numpy as np
import pytest
from bench import respond
from scipy.signal import lfilter
from truth import s

T = np.linspace(0, 40, 800)
W = np.linspace(0, 3, 101)
RINGING = sum(ct.ss(w * w / (s * s + 0.04 * w * s + w * w)) for w in np.geomspace(1, 12, 11))


def said(data, r=None, **options):
    with warnings.catch_warnings(record=True) as seen:
        warnings.simplefilter("always")
        fit = ct.tl_fit(data, r, **options)
    return fit, " ".join(str(warning.message) for warning in seen)


def test_a_fit_that_misses_most_of_its_data():
    assert "order 2 misses most of the data" in said(ct.impulse_response(RINGING, T), 2)[1]
    low_pass = ct.frd(1 / (s + 1) ** 4, np.geomspace(0.01, 100, 100))
    assert "misses most" in said(low_pass, 1, weight="relative")[1]


def test_an_output_that_is_only_noise_is_named():
    rng = np.random.default_rng(0)
    y = [-np.expm1(-T / 3), 0 * T] + 0.01 * rng.normal(size=(2, len(T)))
    assert "misses most of output 1" in said((T, y), inputs="step")[1]


def test_a_choice_that_stops_at_the_largest_order():
    fit, text = said(ct.frd(RINGING, np.geomspace(0.5, 15, 400)))
    assert fit.sys.nstates == 20
    assert "give r yourself" in text
    assert "too few data" in said(ct.frd(1 / (s + 1) ** 5, np.geomspace(0.3, 3, 10)))[1]


def test_an_exact_model_of_the_largest_order_is_no_cause():
    G = sum(ct.ss(w * w / (s * s + 0.04 * w * s + w * w)) for w in np.geomspace(1, 12, 10))
    assert ct.tl_fit(ct.frd(G, np.geomspace(0.5, 15, 400))).sys.nstates == 20


@pytest.mark.parametrize("dt", [0, 0.1])
@pytest.mark.parametrize("band", [(0.1, 1), (10, 25)])
def test_a_resonance_outside_the_band(dt, band):
    G = ct.ss(9 / (s**2 + 0.03 * s + 9))
    data = ct.frd(G.sample(dt) if dt else G, np.linspace(*band, 50))
    with pytest.warns(UserWarning, match=r"peaks outside the band .* at 3 rad/s"):
        ct.tl_fit(data, 2)


def test_a_huge_gain_above_the_band():
    with pytest.warns(UserWarning, match="peaks outside the band .* above it"):
        ct.tl_fit(ct.frd((1 + s) / (1 + s / 100), W), 1)


def test_a_large_gain_at_rest_is_no_peak():
    assert ct.tl_fit(ct.frd(1 / (s + 0.01), W[10:])).sys.dcgain() == pytest.approx(100)


def test_scattering_parameters_get_their_conversion():
    Z = (20 + 100 / (s + 1))(1j * W)
    S = (Z - 50) / (Z + 50)
    assert "Z = Z0 * (I + S) @ inv(I - S)" in said(ct.frd(S, W), 1, structure="passive")[1]
    # An impedance of the same size is left alone, and so is the advice when it is followed.
    assert ct.tl_fit(ct.frd(Z / 150, W), 1, structure="passive").percent > 99.99
    converted = ct.frd(50 * (1 + S) / (1 - S), W)
    assert ct.tl_fit(converted, 1, structure="passive").sys.dcgain() == pytest.approx(120)


@pytest.mark.parametrize("seed", range(3))
def test_a_dead_time_that_rests_on_a_disturbance(seed):
    rng, t = np.random.default_rng(seed), 0.02 * np.arange(1500)
    u = 1.0 * (t > 1)
    knock = (t > 17) * np.exp(-(t - 17) / 2) * np.sin(4 * (t - 17))
    y = lfilter([0, 0, 0, 0.02], [1, -0.9], u) + knock + 0.02 * rng.normal(size=1500)
    with pytest.warns(UserWarning, match=r"dead time is less certain .* after 0\.\d+ units"):
        assert ct.tl_fit((t, y), 2, inputs=u, delay="fit").delay > 15


def test_a_true_dead_time_in_slow_noise_is_no_cause():
    u = 1.0 * (T > 2)
    for seed in range(6):
        noise = lfilter([0.01], [1, -0.9], np.random.default_rng(seed).normal(size=len(T)))
        y = respond(2 / (s + 1), T, u, 12)[0] + noise
        assert ct.tl_fit((T, y), 1, inputs=u, delay="fit").delay == pytest.approx(12, abs=0.1)
