"""Fits to frequency responses whose truth is known."""

import pickle

import control as ct
import matplotlib.pyplot as plt
import numpy as np
import pytest
import truth
from bench import plant
from scipy.optimize import least_squares
from truth import s

W = np.geomspace(0.05, 40, 200)
G = ct.ss(4 * (s + 2) / (s + 0.5) / (s**2 + 0.6 * s + 9))
H = G(1j * W)


def noise(shape, seed=0):
    real, imaginary = np.random.default_rng(seed).normal(size=(2, *shape))
    return real + 1j * imaginary


@pytest.mark.parametrize("seed", truth.seeds(10, 100))
def test_responses_and_options_drawn_at_random(seed):
    rng = np.random.default_rng(seed)

    def pick(*values):
        return values[rng.integers(len(values))]

    (m, p), order = pick((1, 1), (1, 1), (1, 3), (2, 1), (2, 2)), int(rng.integers(1, 5))
    all_pole = m == p == 1 and rng.random() < 0.3
    system, dt = plant(rng, order, m, p, all_pole), pick(0, 0, 0.05) * (not all_pole)
    direct = not all_pole and rng.random() < 0.3
    system = ct.ss(system.A, system.B, system.C, direct * rng.uniform(0.5, 1, (p, m)))
    system = system.sample(dt) if dt else system
    omega = pick(W, np.linspace(0, 40, 300), rng.uniform(0, 40, 3000), np.repeat(W, 2))
    delay = rng.uniform(0.05, 0.5, m) * (rng.random() < 0.3)

    def response(model, delays, time=1):
        points = np.exp(1j * omega * dt) if dt else 1j * omega / time
        return model(points, squeeze=False) * np.exp(-1j * np.outer(delays, omega / time))

    exact, weight = response(system, delay), pick(None, "relative", rng.uniform(0.5, 1, len(omega)))
    sizes = abs(exact) if isinstance(weight, str) else abs(exact).mean()
    values = exact + pick(1e-5, 0.01) * sizes * noise(exact.shape, seed)
    values[rng.random(exact.shape) < pick(0, 0.05)] = np.nan
    time, gain = 10 ** rng.uniform(-12, 6), 10 ** rng.uniform(-9, 9)
    options = {"weight": weight, "stable": pick(True, False), "robust": pick(False, False, True)}
    options["delay"] = pick(delay * time, "fit") if delay.any() else 0
    options |= {"zeros": 0} if all_pole else {"feedthrough": pick(None, "fit" if direct else 0)}
    fit = ct.tl_fit(ct.frd(gain * values, omega / time, dt=dt * time), pick(order, None), **options)

    fitted = response(fit.sys, np.ravel(fit.delay), time) / gain
    error, least = (np.nansum(abs((values - x) / sizes) ** 2) for x in (fitted, exact))
    assert error <= 1.1 * least
    assert fit.sys.nstates <= order + 1
    assert fit.sys.dt == dt * time
    variation = np.nansum(abs(values - np.nanmean(values, axis=2, keepdims=True)) ** 2)
    missed = np.sqrt(np.nansum(abs(values - fitted) ** 2) / variation)
    assert 1 - fit.percent / 100 == pytest.approx(missed, rel=1e-4)
    assert str(fit).startswith(f"{'order':>16}: {fit.sys.nstates}")


def test_too_low_an_order_is_scipys_best():
    def misses(x):
        gap = x[0] / (1j * W + x[1]) - H
        return np.r_[gap.real, gap.imag]

    best = min((least_squares(misses, [1, a]) for a in (0.1, 1, 10)), key=lambda found: found.cost)
    with pytest.warns(UserWarning, match="misses most of the data"):
        fit = ct.tl_fit(ct.frd(H, W), 1, feedthrough=0)
    assert np.linalg.norm(fit.sys(1j * W) - H) == pytest.approx(np.sqrt(2 * best.cost), rel=1e-4)


def test_the_standard_errors_are_the_scatter_under_noise_of_uneven_size():
    scores, pole = [], max(G.poles(), key=np.imag)
    for seed in range(30):
        values = H * np.exp(-0.3j * W) * (1 + 0.02 * noise(W.shape, seed))
        fit = ct.tl_fit(ct.frd(values, W), 3, delay="fit", zeros=1)
        k = fit.sys.poles().imag.argmax()
        miss, std = fit.sys.poles()[k] - pole, fit.poles_std[k]
        gain = (fit.sys.dcgain() - G.dcgain()) / fit.dcgain_std
        delay = (fit.delay - 0.3) / fit.delay_std
        scores.append([gain, delay, miss.real / std.real, miss.imag / std.imag])
    assert np.sqrt(np.mean(np.square(scores), axis=0)) == pytest.approx([1.1] * 4, abs=0.5)


def test_outliers_and_unstable_plants():
    values = H + 0.002 * noise(W.shape)
    values[[20, 90, 150]] = 5j
    assert ct.tl_fit(ct.frd(values, W), 3, robust=True).sys(1j * W) == pytest.approx(H, abs=0.005)
    data = ct.frd(1 / (s - 2), W)
    assert ct.tl_fit(data, stable=False).sys.poles() == pytest.approx([2])
    with pytest.warns(UserWarning, match="misses most of the data.*stable=False"):
        assert truth.is_stable(ct.tl_fit(data, 1).sys)


def test_names_validation_pickles_and_the_plot():
    named = ct.ss(plant(np.random.default_rng(0), 2, 2, 3), inputs=["a", "b"], outputs=list("xyz"))
    fit = pickle.loads(pickle.dumps(ct.tl_fit(named.frequency_response(W), [2], name="rig")[0]))
    labels = fit.sys.input_labels, fit.sys.output_labels, fit.sys.name
    assert labels == (["a", "b"], ["x", "y", "z"], "rig")
    assert fit.validate(named.frequency_response(7 * W)).percents == pytest.approx([100] * 3)
    assert fit.validate((2 * named).frequency_response(W)).percent < 50
    lines = fit.plot().lines
    assert lines[0, 1][1].get_ydata() == pytest.approx(abs(named(1j * W)[0, 1]))
    plt.close("all")


@pytest.mark.parametrize(
    ("data", "options", "cause"),
    [
        (ct.frd(abs(H), W), {}, "without their phase"),
        (ct.frd(H[:2], W[:2]), {}, "too few points"),
        (ct.frd(H[[0] * 9], W[[0] * 9]), {}, "too few points"),
        (ct.frd(H * np.nan, W), {}, "nothing can be fitted"),
        (ct.frd(H, W), {"u0": 1}, "u0 has no meaning"),
        (ct.frd(H, W), {"weight": [1, 2]}, "weight must be"),
        (ct.frd(H, W), {"weight": -W}, "not negative"),
        (ct.frd(H, W, dt=0.01), {"zeros": 0}, "continuous-time"),
        ((W, W), {"weight": "relative"}, "for a frequency response"),
    ],
)
def test_bad_data_are_named(data, options, cause):
    with pytest.raises(ValueError, match=cause):
        ct.tl_fit(data, 3, **options)
