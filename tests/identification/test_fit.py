"""What tl_fit returns for records whose truth is known."""

import control as ct
import matplotlib.pyplot as plt
import numpy as np
import pytest
import truth
from bench import output, plant, respond, stairs
from scipy.optimize import least_squares
from truth import s

T = np.linspace(0, 20, 401)
U = 40 + 5.0 * (T > 3) - 8 * (T > 11)
SHORT = "too short to fix the gain"


def noise(size, seed=0):
    return size * np.random.default_rng(seed).normal(size=len(T))


def same(model, G, rel=1e-6):
    points = 1j * np.geomspace(0.1, 10, 7)
    return np.linalg.norm(model(points) - G(points)) <= rel * np.linalg.norm(G(points))


@pytest.mark.parametrize(
    "G",
    [2 / (s + 1), (s + 2) / (s + 1), 1 / (s + 1) ** 3, (1 - s) / (s**2 + 0.3 * s + 4) / (s + 1)],
)
def test_the_order_and_the_system_come_back_from_a_step_response(G):
    fit = ct.tl_fit(ct.step_response(G, T))
    assert fit.sys.nstates == len(G.poles())
    assert same(fit.sys, G)
    assert (fit.delay, fit.u0, fit.y0, fit.x0.any(), fit.sys.dt) == (0, 0, 0, False, 0)


@pytest.mark.parametrize("kind", [ct.step_response, ct.impulse_response])
@pytest.mark.parametrize("G", [(1 - 2 * s) / (s + 1) ** 3, 1 / (s + 1) ** 5])
def test_a_repeated_pole_gets_no_extra_state_however_the_samples_are_rounded(kind, G):
    for gain in (0.7, 1.3, 3.1):
        fit = ct.tl_fit(kind(gain * G, T))
        assert fit.sys.nstates == len(G.poles())
        assert fit.percent > 100 - 1e-5


@pytest.mark.parametrize("seed", range(3))
def test_no_state_is_added_only_to_lessen_cancellation(seed):
    y = ct.step_response(1 / (s + 1) ** 3, T).outputs + noise(1e-7, seed)
    assert ct.tl_fit((T, y), inputs="step").sys.nstates == 3


@pytest.mark.parametrize("G", [2 / (s + 1) / (s + 2), 1 / (s**2 + 1.6 * s + 1), 3 / (s + 1) ** 2])
def test_no_pole_is_left_standing_in_for_a_feedthrough(G):
    assert same(ct.tl_fit(ct.step_response(G + 1, T), 2).sys, G + 1)


@pytest.mark.parametrize("G", [1 / s, 2 / s / (s + 1)])
def test_a_small_jump_is_seen_beside_a_steep_ramp(G):
    with pytest.warns(UserWarning, match=SHORT):
        fit = ct.tl_fit(ct.step_response(G + 0.1, T))
    assert fit.sys.nstates == len(G.poles())
    assert same(fit.sys, G + 0.1)


@pytest.mark.parametrize("kind", [ct.step_response, ct.impulse_response])
@pytest.mark.parametrize("dt", [0, 0.05])
def test_responses_with_a_trace_for_each_input(kind, dt):
    G = plant(np.random.default_rng(0), 3, 2, 3)
    named = ct.ss(G.sample(dt) if dt else G, inputs=["a", "b"], outputs=["x", "y", "z"])
    fit = ct.tl_fit(kind(named, T + 3 * (not dt)), 3)
    assert same(fit.sys, G)
    assert (fit.sys.input_labels, fit.sys.output_labels) == (["a", "b"], ["x", "y", "z"])
    assert fit.dcgain_std.shape == (3, 2)
    assert fit.simulate(T, "step").outputs == pytest.approx(
        ct.step_response(G, T).outputs, abs=1e-6
    )


def test_each_trace_has_its_own_dead_time():
    G, delays = plant(np.random.default_rng(1), 2, 2, 2), [0.33, 2.71]
    y = np.stack([respond(G, T, np.eye(2)[:, [j]] + 0 * T, delays) for j in range(2)], axis=1)
    y[0, 1, 50:70] = np.nan
    fit = ct.tl_fit((T, y), 2, inputs="step", delay="fit")
    assert fit.delay == pytest.approx(delays, abs=1e-6)
    assert same(fit.sys, G, 1e-5)


@pytest.mark.parametrize(
    ("G", "zeros"), [(1 / (s + 1) ** 3, 0), ((s + 3) / (s + 1) / (s**2 + s + 4), 1)]
)
def test_few_zeros_and_repeated_poles(G, zeros):
    fit = ct.tl_fit(ct.step_response(G, T), 3, zeros=zeros)
    assert same(fit.sys, G, 1e-5)
    assert fit.percent > 99.999
    assert not fit.sys.B[: 2 - zeros].any()


def test_first_order_plus_dead_time_is_scipys_best():
    y = ct.step_response(1 / (s + 1) ** 4, T).outputs

    def residual(x):
        return x[0] * -np.expm1(-np.maximum(T - x[2], 0) / x[1]) - y

    best = min(
        (least_squares(residual, [1, 2, d]) for d in np.linspace(0.5, 3, 30)), key=lambda r: r.cost
    )
    fit = ct.tl_fit((T, y), 1, inputs="step", delay="fit")
    assert [fit.sys.dcgain(), -1 / fit.sys.A.item(), fit.delay] == pytest.approx(best.x, rel=3e-3)
    assert fit.y0 == 0


def test_a_long_dead_time_behind_a_busy_input():
    rng, G = np.random.default_rng(0), 25 / (s**2 + 2 * s + 25)
    u = np.r_[0, np.repeat(rng.choice([-1.0, 1], 200), 2)]
    fit = ct.tl_fit((T, respond(G, T, u, 7.123)[0] + noise(0.01)), 2, inputs=u, delay="fit")
    assert fit.delay == pytest.approx(7.123, abs=0.01)


@pytest.mark.parametrize(("r", "delay"), [(1, 0), (1, "fit"), (2, 0)])
@pytest.mark.parametrize("step", [20, 100])
def test_too_low_an_order_invents_no_start_and_no_feedthrough(r, delay, step):
    u = 5 + 1.0 * (np.arange(len(T)) >= step)
    y = 20 + respond(1 / (s + 1) ** 3, T, u - 5)[0] + noise(0.003)
    fit = ct.tl_fit((T, y), r, inputs=u, delay=delay)
    assert (fit.u0, fit.x0.any(), fit.sys.D.any()) == (5, False, False)


def test_the_start_and_the_offset_are_estimated_only_if_they_are_there():
    G = ct.ss(2 / (s**2 + s + 2))
    y = respond(G, T, U - 40)[0] + noise(0.02)
    rest, running, switched = (
        ct.tl_fit((T, y + more), 2, inputs=U)
        for more in (0, 7 + respond(G, T, 0 * T, x0=[1, 2])[0], respond(G, T, 40 + 0 * T)[0])
    )
    assert (rest.u0, rest.y0, rest.x0.any()) == (40, 0, False)
    assert (running.u0, running.y0, running.x0.any()) == (40, pytest.approx(7, abs=0.01), True)
    assert (switched.u0, switched.y0, switched.x0.any()) == (0, 0, False)
    fixed = ct.tl_fit((T, y), 2, inputs=U, u0=39, y0=-1, x0="fit", feedthrough="fit")
    assert (fixed.u0, fixed.y0) == pytest.approx((39, -1), rel=1e-14)
    assert fixed.x0.any()
    assert fixed.sys.D.any()
    assert same(fixed.sys, G, 0.01)


@pytest.mark.parametrize("balance", [40, 42])
def test_an_integrating_process(balance):
    G = 0.3 / s / (s + 1)
    with pytest.warns(UserWarning, match=SHORT):
        fit = ct.tl_fit((T, 7 + respond(G, T, U - balance)[0] + noise(0.02)), 2, inputs=U)
    assert same(fit.sys, G, 0.02)
    assert truth.is_stable(fit.sys)
    assert (fit.u0, fit.y0) == pytest.approx((balance, 7), abs=0.05)


def test_an_unstable_process():
    data = ct.step_response(1 / (s - 0.2), T)
    assert ct.tl_fit(data, stable=False).sys.poles() == pytest.approx([0.2])
    with pytest.warns(UserWarning, match="stable=False"):
        assert truth.is_stable(ct.tl_fit(data, 1).sys)


def test_a_short_record_is_warned_of():
    with pytest.warns(UserWarning, match=SHORT):
        ct.tl_fit((T, 1 - np.exp(-T / 60) + noise(0.01)), 1, inputs="step")


@pytest.mark.parametrize("memory", [0, pytest.param(0.8, marks=pytest.mark.slow)])
def test_the_standard_error_is_the_scatter_of_the_gain(memory):
    exact, scores = 3 + respond(2 / (s + 1), T, U - 40)[0], []
    for seed in range(40):
        errors = np.convolve(noise(0.1, seed), memory ** np.arange(60))[: len(T)]
        fit = ct.tl_fit((T, exact + errors), 1, inputs=U, x0=0, feedthrough=0)
        scores.append((fit.sys.dcgain() - 2) / fit.dcgain_std)
    assert 0.7 < np.sqrt(np.mean(np.square(scores))) < 1.4


def test_an_impulse_fixes_its_dead_time_to_a_sample():
    y = np.exp(2.02 - T) * (T >= 2.02) + noise(0.01)
    fit = ct.tl_fit((T, y), 1, inputs="impulse", delay="fit")
    assert 2 < fit.delay <= 2.05
    assert abs(fit.sys.dcgain() - 1) / 2 < fit.dcgain_std < 0.05


def test_a_list_of_orders_and_one_that_is_too_high():
    fits = ct.tl_fit(ct.step_response(1 / (s + 1) / (s**2 + s + 9), T), [3, 1, 2, 6], name="lab")
    assert [fit.sys.nstates for fit in fits] == [3, 1, 2, 3]
    assert fits[1].percent < fits[2].percent < fits[0].percent
    assert fits[0].sys.name == "lab"


def test_a_long_record_is_fitted_on_all_its_samples():
    rng = np.random.default_rng(0)
    t, u = np.linspace(0, 30, 6000), stairs(rng, 6000, 5)
    y = respond(1 / (s + 1) + 10 / (s + 80), t, u - u[0, 0]) + 0.01 * rng.normal(size=6000)
    fit = ct.tl_fit((t, y), 2, inputs=u, y0="fit")
    error = np.linalg.norm(y - output(fit, t, u))
    for factor in (0.998, 1.002):
        G = ct.ss(fit.sys.A * factor, fit.sys.B * factor, fit.sys.C, 0)
        assert np.linalg.norm(y - fit.y0 - respond(G, t, u - fit.u0)) > error
    assert fit.sys.poles().real.min() == pytest.approx(-80, rel=0.2)


def test_simulation_validation_report_and_plot():
    G = ct.ss(8 / (s**2 + s + 4) / (2 * s + 1))
    fit = ct.tl_fit((T, 20 + respond(G, T, U - 40, 0.62)), 3, inputs=U, delay="fit")
    t = np.sort(np.random.default_rng(0).uniform(0, 9, 200))
    u = 40 + np.sin(t)
    assert fit.simulate(t, u).outputs == pytest.approx(
        20 + respond(G, t, u - 40, 0.62)[0], abs=1e-4
    )
    second = 20 + respond(G, t, u - 40, 0.62, x0=[1, 0, 2])
    assert fit.validate((t, second), u).percent > 99.99
    assert fit.validate((t, second), 80 - u).percent < 50
    higher = 30 + respond(G, T, U - 40, 0.62)
    assert fit.validate((T, higher), U + 5).percent > 99.99
    with pytest.raises(ValueError, match="1 inputs"):
        fit.validate((t, second), [u, t])
    for line in ("gain: 2 ", "time constant: 2\n", "2 rad/s", "damping 0.25", "dead time: 0.62"):
        assert line in str(fit)
    lines = fit.plot().lines
    assert lines[0, 0][1].get_ydata() == pytest.approx(output(fit, T, U)[0])
    assert lines[2, 0][0].get_ydata() == pytest.approx(U)
    plt.close("all")


def test_a_simulation_from_rest_at_another_input():
    G = plant(np.random.default_rng(0), 2, 2, 2)
    u = stairs(np.random.default_rng(1), len(T), 6, 2)
    y0, level = np.array([[20], [5]]), np.array([[3], [-2]])
    y = y0 + respond(G, T, u - u[:, :1], 0.3)
    fit = ct.tl_fit((T, y), 2, inputs=u, delay=0.3)
    at_rest = y0 + G.dcgain() @ (level - u[:, :1])
    simulated = fit.simulate(T, u, u0=level).outputs
    assert simulated == pytest.approx(at_rest + respond(G, T, u - level, 0.3), abs=1e-6)
    steps = fit.simulate([0, 100], "step", u0=level)
    assert steps.outputs[..., -1] == pytest.approx(at_rest + G.dcgain(), abs=1e-6)
    assert steps.inputs[..., -1] == pytest.approx(level + np.eye(2))
    for wrong in ([1, 2, 3], np.nan, "fit"):
        with pytest.raises((TypeError, ValueError), match="u0 must be a finite number or 2"):
            fit.simulate(T, u, u0=wrong)


def test_an_integrator_rests_at_one_input_only():
    with pytest.warns(UserWarning, match=SHORT):
        fit = ct.tl_fit(ct.step_response(1 / s, T), 1)
    assert fit.simulate([0, 2], [1, 1], u0=0).outputs == pytest.approx([0, 2])
    with pytest.raises(ValueError, match="integrates"):
        fit.simulate(T, U, u0=1)
