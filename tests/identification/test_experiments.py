"""Many experiments, each with its own noise, offset and start."""

import control as ct
import numpy as np
import pytest
from bench import plant, respond, stairs
from scipy.optimize import least_squares
from scipy.signal import lfilter
from truth import s, seeds

from control_tlmor._identification.records import target

G = 2 / (10 * s + 1) / (2 * s + 1)


def experiment(rng, count, size=1.0, noise=0.1, memory=0.0):
    t = 0.5 * np.arange(count)
    u = size * np.r_[np.zeros(10), np.repeat(np.r_[1, rng.choice([-1.0, 1], count)], 25)][:count]
    coloured = lfilter([np.sqrt(1 - memory**2)], [1, -memory], rng.normal(size=count))
    return (t, respond(G, t, u)[0] + noise * coloured), u


def fitted(*experiments, **options):
    data, inputs = map(list, zip(*experiments, strict=True))
    return ct.tl_fit(data, 2, inputs=inputs, **options)


@pytest.mark.parametrize("robust", [False, True])
def test_a_noisy_experiment_does_not_spoil_a_clean_one(robust):
    rng = np.random.default_rng(0)
    fit = fitted(experiment(rng, 300, noise=0.003), experiment(rng, 300, noise=0.3), robust=robust)
    assert abs(fit.sys.dcgain() - 2) < 3 * fit.dcgain_std < 0.005


def test_the_standard_error_holds_for_noises_of_unlike_colour():
    scores = []
    for seed in range(24):
        rng = np.random.default_rng(seed)
        fit = fitted(experiment(rng, 200, memory=0.95), experiment(rng, 600, size=0.2))
        scores.append((fit.sys.dcgain() - 2) / fit.dcgain_std)
    assert 0.6 < np.sqrt(np.mean(np.square(scores))) < 1.6


def test_an_experiment_that_can_be_met_exactly_does_not_take_all_the_weight():
    rng = np.random.default_rng(0)
    t, u = 0.5 * np.arange(4), np.array([0.0, 1, 1, 1])
    short = (t, respond(G, t, u)[0] + 0.1 * rng.normal(size=4)), u
    fit = fitted(experiment(rng, 300), short, x0="fit")
    assert abs(fit.sys.dcgain() - 2) < 3 * fit.dcgain_std < 0.1


def test_short_transients_give_scipys_minimum():
    # The inputs hardly move, so the poles are known from the free responses.
    rng, t = np.random.default_rng(0), np.linspace(0, 6, 40)
    u = 0.2 * (t > 3)

    def shapes(pole):
        free = np.exp(pole * t)
        forced = np.where(u > 0, 0.2 * np.expm1(pole * (t - t[u > 0][0])) / pole, 0)
        return np.c_[forced.real, forced.imag], np.c_[free.real, free.imag, np.ones(len(t))]

    forced, free = shapes(-0.4 + 2j)
    ys = [
        forced @ [1, 2] + free @ rng.normal(size=3) + 0.02 * rng.normal(size=40) for _ in range(15)
    ]

    def misses(x):
        forced, free = shapes(complex(*x))
        X = np.hstack([np.tile(forced, (15, 1)), np.kron(np.eye(15), free)])
        return X @ np.linalg.lstsq(X, np.ravel(ys))[0] - np.ravel(ys)

    best = least_squares(misses, [-0.4, 2], xtol=1e-12)
    options = {"x0": "fit", "y0": "fit", "u0": 0, "feedthrough": 0}
    fit = ct.tl_fit([(t, y) for y in ys], 2, inputs=[u] * 15, **options)
    upper = fit.sys.poles().imag.argmax()
    assert fit.sys.poles()[upper] == pytest.approx(complex(*best.x), abs=1e-4)
    variance = 2 * best.cost / (600 - 49)
    errors = np.sqrt(variance * np.diag(np.linalg.inv(best.jac.T @ best.jac)))
    assert [fit.poles_std[upper].real, fit.poles_std[upper].imag] == pytest.approx(errors, rel=0.2)


@pytest.mark.parametrize("seed", seeds(4, 30))
def test_eliminated_unknowns_give_the_model_of_the_whole_problem(seed, monkeypatch):
    rng = np.random.default_rng(seed)

    def pick(*values):
        return values[rng.integers(len(values))]

    m, p = pick((1, 1), (1, 1), (2, 1), (1, 2), (2, 2))
    order, delay = int(rng.integers(1, 4)), pick(0, 0, 0.4)
    system, direct = plant(rng, order, m, p), pick(0, 0, 0.5)
    system = ct.ss(system.A, system.B, system.C, np.full((p, m), direct))
    data, inputs, running = [], [], np.arange(6) % 2 == 1
    for moves in running:
        t, u = np.arange(200) * pick(0.05, 0.08), stairs(rng, 200, 6, m)
        x0 = moves * rng.choice([-1, 1], order) * abs(system.B).max()
        y = respond(system, t, u - u[:, :1], delay, x0) + rng.uniform(2, 9, (p, 1))
        y += 0.01 * rng.normal(size=y.shape)
        y[rng.random(y.shape) < 0.02] = np.nan
        data.append((t, y))
        inputs.append(u)
    options = {"robust": pick(False, True), "noise": pick(None, "fit"), "delay": delay}
    options |= {"stable": pick(True, False), "inputs": inputs}

    whole = ct.tl_fit(data, order, **options)
    monkeypatch.setattr(target, "FEW", 1)
    fit = ct.tl_fit(data, order, **options)
    assert fit.x0[~running].tolist() == whole.x0[~running].tolist() == [[0] * order] * 3
    # With several outputs the descent is that of a looser problem, as the manual says.
    error, gain, widest = (0.002, 0.3, 1.1) if p == 1 else (0.05, 2, 2)
    assert 100 - fit.percent == pytest.approx(100 - whole.percent, rel=error)
    assert np.all(abs(fit.sys.dcgain() - whole.sys.dcgain()) <= gain * whole.dcgain_std)
    widths = fit.dcgain_std / whole.dcgain_std
    assert np.all((widths > 0.9) & (widths < widest))


@pytest.mark.parametrize("structure", ["passive", "rc"])
def test_a_structure_on_many_experiments(structure):
    rng, t, Z = np.random.default_rng(0), np.arange(150) * 0.1, ct.ss(1 / (s + 0.5) + 4 / (s + 4))
    inputs = [stairs(rng, 150, 4) for _ in range(14)]
    data = [(t, respond(Z, t, u - u[0, 0], 0, rng.normal(size=2)) + 7) for u in inputs]
    data = [(t, y + 0.01 * rng.normal(size=150)) for t, y in data]
    fit = ct.tl_fit(data, 2, inputs=inputs, structure=structure)
    assert np.sort(fit.sys.poles().real) == pytest.approx([-4, -0.5], rel=0.02)
    assert fit.percent > 99
