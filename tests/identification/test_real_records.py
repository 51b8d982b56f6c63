"""The flaws of real records: what tl_fit makes of them, and whether its standard errors hold."""

import datetime

import control as ct
import matplotlib.pyplot as plt
import numpy as np
import pytest
from bench import plant, respond, stairs
from scipy.signal import lfilter
from truth import s

from control_tlmor._identification.noise import NoiseModel

T = np.arange(400.0)
U = 40.0 + (T >= 40)
G = 2 / (20 * s + 1)
Y = 5 + respond(G, T, U - 40)[0]


def noise(size, seed=0, memory=0.0):
    white = np.random.default_rng(seed).normal(size=len(T) + 300)
    return size * lfilter([np.sqrt(1 - memory**2)], [1, -memory], white)[300:]


def is_the_plant(fit, rel=0.03):
    return (fit.sys.dcgain(), *fit.sys.poles()) == pytest.approx((2, -0.05), rel=rel)


def test_the_noise_model_finds_an_autoregression_and_whitens_it():
    white = np.random.default_rng(0).normal(size=20000)
    values = lfilter([1], [1, -1.2, 0.5], white)
    model = NoiseModel.of([values], 0)
    assert model.order == 2
    assert model.variance == pytest.approx(1, rel=0.03)
    assert model.whitened(values)[2:] == pytest.approx(white[2:], abs=0.1)
    sampled = [np.mean(values[lag:] * values[: len(values) - lag]) for lag in range(6)]
    assert model.covariances(6) == pytest.approx(sampled, abs=0.1)


@pytest.mark.parametrize("memory", [0.8, 0.95])
def test_slow_noise_gets_no_states(memory):
    fits = [ct.tl_fit((T, Y + noise(0.03, seed, memory)), inputs=U) for seed in range(8)]
    assert sum(fit.sys.nstates == 1 for fit in fits) >= 7


def test_rounding_gets_no_states_and_joins_the_standard_error():
    records = (np.round(1.02 * Y + offset + noise(0.003), 1) for offset in np.arange(10) / 100)
    fits = [ct.tl_fit((T, y), inputs=U) for y in records]
    # A level that flickers between two values can still pass for a mode.
    assert sum(fit.sys.nstates == 1 for fit in fits) >= 9
    assert all(abs(fit.sys.dcgain() - 2.04) < 3 * fit.dcgain_std < 0.2 for fit in fits)


@pytest.mark.parametrize("memory", [0, pytest.param(0.9, marks=pytest.mark.slow)])
def test_the_standard_errors_are_the_scatter_of_poles_and_dead_times(memory):
    exact, scores = respond(0.04 / (s**2 + 0.1 * s + 0.04), T, U - 40, 7.3)[0], []
    pole = complex(-0.05, np.sqrt(0.0375))
    for seed in range(30):
        y = exact + noise(0.02, seed, memory)
        fit = ct.tl_fit((T, y), 2, inputs=U, delay="fit", zeros=0, x0=0, u0=40)
        upper = fit.sys.poles().imag.argmax()
        miss, std = fit.sys.poles()[upper] - pole, fit.poles_std[upper]
        scores.append(
            [miss.real / std.real, miss.imag / std.imag, (fit.delay - 7.3) / fit.delay_std]
        )
    assert np.sqrt(np.mean(np.square(scores), axis=0)) == pytest.approx([1, 1, 1], abs=0.4)
    assert str(fit).count("+/-") == 4


def test_each_experiment_has_its_own_clock_level_and_start():
    t = 1000 + 0.5 * np.arange(300)
    u = 70 - 3.0 * (t >= 1050)
    second = -8 + respond(G, t, u - 70, x0=[30])[0] + noise(0.02, 1)[:300]
    fit = ct.tl_fit([(T, Y + noise(0.02)), (t, second)], inputs=[U, u])
    assert is_the_plant(fit)
    assert fit.u0 == pytest.approx([40, 70])
    assert fit.y0 == pytest.approx([5, -8], abs=0.05)
    assert fit.x0.any(axis=1).tolist() == [False, True]
    assert fit.validate((t, second), u).percent > 95
    assert fit.plot().axes.shape == (3, 2)
    plt.close("all")


def test_a_list_is_one_pair_or_several_responses():
    assert is_the_plant(ct.tl_fit([T, Y], inputs=U))
    assert is_the_plant(ct.tl_fit([ct.step_response(G, T), ct.impulse_response(G, T)]))
    with pytest.raises(ValueError, match="a list of 2"):
        ct.tl_fit([(T, Y), (T, Y)], inputs=U)
    with pytest.raises(ValueError, match="experiment 1: the lengths differ"):
        ct.tl_fit([(T, Y), (T, Y[1:])], inputs=[U, U])


def test_the_units_of_the_outputs_do_not_matter():
    pressure = 1e5 + 9000 * respond(1 / (3 * s + 1), T, U - 40)[0] + noise(100, 1)
    pascal, bar = (
        ct.tl_fit((T, [pressure / unit, Y + noise(0.02)]), inputs=U) for unit in (1, 1e5)
    )
    assert pascal.percents == pytest.approx(bar.percents, rel=1e-6)
    assert np.sort(pascal.sys.poles()) == pytest.approx([-1 / 3, -0.05], rel=0.05)
    assert all(f"{percent:.2f} %" in str(pascal) for percent in pascal.percents)


def test_spikes_are_named_and_then_ignored():
    y = Y + noise(0.02)
    y[[50, 51, 300]] = 30, 30, -20
    with (
        pytest.warns(UserWarning, match="misses most of the data"),
        pytest.warns(UserWarning, match="3 of the samples are spikes.*robust=True"),
    ):
        assert not is_the_plant(ct.tl_fit((T, y), 1, inputs=U))
    assert is_the_plant(ct.tl_fit((T, y), inputs=U, robust=True))


def test_an_unstable_plant_under_feedback():
    rng, x = np.random.default_rng(1), np.zeros(2)
    P = ct.c2d(ct.ss([[0, 1], [16, 0]], [[0], [5]], [[1, 0]], 0), 0.01)
    push, (y, u) = np.repeat(rng.choice([-0.3, 0.3], 60), 25), np.zeros((2, 1500))
    for k in range(1500):
        y[k] = x[0] + 1e-3 * rng.normal()
        u[k] = push[k] - 12 * y[k] - 2 * x[1]
        x = P.A @ x + P.B[:, 0] * u[k]
    data = 0.01 * np.arange(1500), y
    with pytest.warns(UserWarning) as caught:  # noqa: PT030
        ct.tl_fit(data, 2, inputs=u)
    assert any("noise='fit', and stable=False" in str(each.message) for each in caught)
    fit = ct.tl_fit(data, 2, inputs=u, stable=False, noise="fit")
    assert np.sort(fit.sys.poles()) == pytest.approx([-4, 4], rel=0.03)
    assert fit.percent > 90


def test_a_log_cut_from_a_running_plant_with_a_dead_time():
    def fitted(seed):
        t, u = np.arange(900.0), np.repeat(np.random.default_rng(seed).choice([0.0, 1], 60), 15)
        y = respond(G, t, u, 40)[0, 500:] + noise(0.03, seed)
        return ct.tl_fit((T, y), 1, inputs=u[500:], delay="fit")

    with pytest.warns(UserWarning, match="inputs from before the record"):
        fits = [fitted(seed) for seed in range(4)]
    assert all(map(is_the_plant, fits))
    assert [fit.delay for fit in fits] == pytest.approx([40] * 4, abs=0.5)


def test_a_feedthrough_is_found_under_a_smooth_sweep():
    t = np.linspace(0, 40, 1000)
    u = np.sin(0.1 * t**2)
    y = respond(0.4 + 4 / (s**2 + 0.5 * s + 4), t, u)[0]
    y += 0.02 * np.random.default_rng(0).normal(size=1000)
    assert ct.tl_fit((t, y), 2, inputs=u).sys.D.item() == pytest.approx(0.4, rel=0.05)


def test_a_creep_at_the_end_does_not_become_the_gain():
    t = np.geomspace(1e-3, 10, 50)
    y = sum(r * -np.expm1(-t / lag) for r, lag in ((0.02, 0.004), (0.1, 0.05)))
    y += 1e-4 * np.random.default_rng(0).normal(size=50)
    y[-3:] += 2e-4 * np.arange(1, 4)
    fit = ct.tl_fit((t, y), inputs="step")
    assert fit.sys.dcgain() == pytest.approx(0.12, rel=0.02)
    assert fit.plot().axes[0, 0].get_xscale() == "log"
    plt.close("all")


def test_one_steady_sine_fixes_no_gain():
    t = np.arange(0, 140, 0.1)
    y = ((2 / (s**2 + s + 1))(0.4j) * np.exp(0.4j * t)).imag
    y += 0.01 * np.random.default_rng(0).normal(size=len(t))
    with pytest.warns(UserWarning, match="fix the gain"):
        ct.tl_fit((t, y), 1, inputs=np.sin(0.4 * t))


def test_inputs_that_move_almost_together_get_wide_error_bars():
    u = stairs(np.random.default_rng(0), len(T), 6)[0]
    u = np.array([u, u + noise(1e-3, 1)]) - u[0]
    fit = ct.tl_fit(
        (T, respond(ct.ss(-0.05, [[0.1, 0.05]], 1, 0), T, u)[0] + noise(0.03)), 1, inputs=u
    )
    assert (abs(fit.sys.dcgain() - [2, 1]) < 3 * fit.dcgain_std).all()
    assert (fit.dcgain_std > 1).all()


def test_shared_lags_are_named_where_they_hurt():
    u = np.array([(T >= 20) & (T < 250), (T >= 120) & (T < 330)], float)
    y = respond(ct.ss(np.diag([-0.2, -0.03]), np.diag([0.2, 0.03]), [[1, -2]], 0), T, u)[0]
    with pytest.warns(UserWarning, match="with zeros=0, all inputs pass through the same lags"):
        ct.tl_fit((T, y + noise(0.01)), 2, inputs=u, zeros=0)


def test_dates_and_durations_in_any_container():
    stamps = np.datetime64("2024-03-01T00:00:00.000000") + (1e6 * T).astype("m8[us]")
    zone = datetime.timezone(datetime.timedelta(hours=2))
    kinds = [stamps, list(stamps), stamps.tolist(), stamps - stamps[0], list(stamps - stamps[0])]
    kinds += [[x.replace(tzinfo=zone) for x in stamps.tolist()], (stamps - stamps[0]).tolist()]
    for t in kinds:
        assert is_the_plant(ct.tl_fit((t, Y), 1, inputs=U), 1e-5)


def test_a_clock_change_is_no_gap():
    pd = pytest.importorskip("pandas")
    t = pd.Timestamp("2024-03-31 00:59", tz="Europe/London") + pd.to_timedelta(T, unit="s")
    assert is_the_plant(ct.tl_fit((pd.Series(t), Y), 1, inputs=U), 1e-5)


def test_polars_columns():
    pl = pytest.importorskip("polars")
    stamps = np.datetime64("2024-03-01T00:00:00.000") + (1e3 * T).astype("m8[ms]")
    t = pl.Series(stamps)
    for column in (t, t.dt.replace_time_zone("UTC"), t - t[0]):
        assert is_the_plant(ct.tl_fit((column, pl.Series(Y)), 1, inputs=pl.Series(U)), 1e-5)


def test_the_order_of_matlabs_step_is_recognised():
    t, y = ct.step_response(0.08 / (s**2 + 0.1 * s + 0.04), T)
    with pytest.warns(UserWarning, match=r"\(y, t\), and were read so"):
        assert ct.tl_fit((y, t), 2, inputs="step").sys.dcgain() == pytest.approx(2)
    # A response that only rises could be a column of times, so the pair is left as it is.
    with pytest.warns(UserWarning) as caught:  # noqa: PT030
        ct.tl_fit((ct.step_response(G, T).outputs, T), 1, inputs="step")
    assert "the order is (t, y)" in str(caught[0].message)


def test_a_step_response_from_a_level_is_questioned():
    tank = ct.nlsys(
        lambda t, x, u, _: (2 * u - x) / 20,
        lambda t, x, u, _: x + 20,
        inputs=1,
        states=1,
        outputs=1,
    )
    response = ct.step_response(tank, T)
    with pytest.warns(UserWarning, match="y0='fit'"):
        ct.tl_fit(response, 1)
    assert is_the_plant(ct.tl_fit(response, 1, y0="fit"))


def test_a_redundant_input_keeps_the_timing_of_a_response():
    assert is_the_plant(ct.tl_fit(ct.step_response(G, T + 50), 1, inputs="step"), 1e-6)


@pytest.mark.parametrize("channels", [1, 2])
def test_a_simulated_step_is_a_step_response(channels):
    system, t = plant(np.random.default_rng(0), 2, channels, channels), np.linspace(0, 9, 90)
    fit = ct.tl_fit(ct.step_response(system, t), 2)
    response = fit.simulate(t, "step")
    assert response.plot().axes.shape == (channels, channels)
    assert fit.validate(response).percent == pytest.approx(100)
    plt.close("all")
