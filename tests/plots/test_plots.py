"""The plots show the right numbers, in python-control's conventions."""

import control as ct
import matplotlib.pyplot as plt
import numpy as np
import pytest
import truth
from numpy.testing import assert_allclose
from truth import s

from control_tlmor import models
from control_tlmor._reduction import projected

pytestmark = truth.ANY_STABILITY


@pytest.mark.parametrize("response", ["impulse", "step"])
@pytest.mark.parametrize("dt", [0, 0.5])
def test_responses_are_those_of_python_control(response, dt):
    G = models.mass_spring_chain(6, channels=2)[:, 0]
    G = truth.with_feedthrough(G.sample(dt), np.ones((2, 1))) if dt else G
    R = ct.tl_balred(G, 3, 8)
    plot = ct.tl_response_plot(G, R, 8, response=response)
    assert isinstance(plot, ct.ControlPlot)
    T = plot.lines[0, 0][0].get_xdata()
    assert T[-1] == 12
    simulate = ct.step_response if response == "step" else ct.impulse_response
    full, reduced = (simulate(X, T, squeeze=False).outputs[1, 0] for X in (G, R))
    assert_allclose([line.get_ydata() for line in plot.lines[2, 0]], [full, reduced], atol=1e-9)
    assert_allclose(plot.lines[3, 0][0].get_ydata(), abs(full - reduced), atol=1e-9)
    assert plot.axes[3, 0].get_yscale() == "log"
    assert plot.axes[2, 0].get_ylabel() == G.output_labels[1]
    assert G.input_labels[0] in plot.axes[0, 0].get_title()
    plot.figure.canvas.draw()


def test_a_diverging_model_does_not_ruin_the_axes():
    G = 1 / (s + 1)
    plot = ct.tl_response_plot(G, [G, G + 1e-200 / (s - 450)], 1, past=2)
    assert plot.axes[0, 0].get_ylim()[1] < 2
    assert plot.axes[1, 0].get_ylim()[1] < 10
    plot.figure.canvas.draw()


def test_axes_title_labels_and_shading():
    G = models.heat(300, sparse=True)
    figure, axes = plt.subplots(2)
    reduced = ct.tl_balred(G, [1, 2], (0.1, 0.3))
    plot = ct.tl_response_plot(G, reduced, (0.1, 0.3), ax=axes, title="Rod", label=["a", "b"])
    assert plot.figure is figure
    assert [text.get_text() for text in figure.texts] == ["Rod"]
    assert [text.get_text() for text in plot.legend.get_texts()] == ["rod (full)", "a", "b"]
    shade = axes[0].patches[0]
    assert_allclose(
        shade.get_extents().transformed(axes[0].transData.inverted()).intervalx, [0.1, 0.3]
    )
    with pytest.raises(ValueError, match="ax must be a 2 x 1"):
        ct.tl_response_plot(G, reduced, 1, ax=axes[0])
    with pytest.raises(ValueError, match="label must hold 2"):
        ct.tl_response_plot(G, reduced, 1, label="one")


def test_infinite_horizon_and_a_model_given_as_matrices():
    plot = ct.tl_response_plot(1 / (s + 2), ([[-2]], [[1]], [[1]]), np.inf)
    line = plot.lines[0, 0][1]
    assert_allclose(line.get_ydata(), np.exp(-2 * line.get_xdata()))


def test_singular_value_plot():
    G = truth.random_system(5, 2, 2)
    limited, ordinary = ct.tl_hsv_plot(G, 1, label=["a", "b"]).lines[0, 0]
    assert_allclose(limited.get_ydata(), ct.tl_hsvd(G, 1))
    assert_allclose(ordinary.get_ydata(), np.real(ct.hsvd(G)))
    unstable = ct.tl_hsv_plot(1 / s**2, 1)
    assert "not stable" in unstable.legend.get_texts()[0].get_text()
    assert len(unstable.lines[0, 0]) == 1


def test_order_plot():
    G = truth.random_system(6)
    plot = ct.tl_order_plot(G, [2, 1], 1, methods=["balred", "bfgs"])
    norm = truth.error(G, None, 1.0)
    truncated, optimal = (line.get_ydata() for line in plot.lines[0, 0])
    assert_allclose(truncated, [truth.error(G, R, 1.0) / norm for R in ct.tl_balred(G, [1, 2], 1)])
    assert_allclose(plot.lines[1, 0][0].get_ydata(), 100 * (1 - optimal / truncated))
    with pytest.raises(ValueError, match="methods must be one of"):
        ct.tl_order_plot(G, [1], 1, methods=["irka"])


PLOTS = {
    "response": lambda G, **options: ct.tl_response_plot(G, [G, 2 * G], 1, **options),
    "hsv": lambda G, **options: ct.tl_hsv_plot(G, 1, **options),
    "order": lambda G, **options: ct.tl_order_plot(G, [1], 1, **options),
}
every_plot = pytest.mark.parametrize("draw", PLOTS.values(), ids=PLOTS)
LAGS = 1 / (s + 1) / (s + 3)


@every_plot
def test_style_and_title_follow_python_control(draw, monkeypatch):
    monkeypatch.setitem(ct.config.defaults, "ctrlplot.rcParams", {"axes.labelsize": 17})
    plot = draw(LAGS, title=False)
    assert plot.axes[0, 0].yaxis.label.get_fontsize() == 17 != plt.rcParams["axes.labelsize"]
    assert not plot.figure.texts


@every_plot
def test_commas_part_labels_but_not_inside_brackets_or_mathematics(draw):
    lines = draw(LAGS, label="$G_{1,2}$ on [0, 1], other").lines[0, 0]
    assert [line.get_label() for line in lines[-2:]] == ["$G_{1,2}$ on [0, 1]", "other"]


@every_plot
@pytest.mark.parametrize("later", [ct.bode_plot, ct.pole_zero_plot, ct.nyquist_plot])
def test_a_later_plot_of_python_control_gets_its_own_figure(draw, later):
    ours = draw(LAGS).figure
    assert plt.gcf() is ours
    before = [len(axes.get_children()) for axes in ours.get_axes()]
    assert later(LAGS).figure is not ours
    assert [len(axes.get_children()) for axes in ours.get_axes()] == before


def test_names_keep_their_mathematics_and_lose_python_control_s_suffix():
    G = ct.ss(LAGS, name=r"$G_\alpha$").sample(0.1)
    plot = ct.tl_response_plot(G, G, 1)
    assert plot.lines[0, 0][0].get_label() == r"$G_\alpha$ (full)"
    plot.figure.canvas.draw()


@pytest.mark.parametrize("kind", PLOTS)
def test_a_sparse_system_is_projected_once(kind, monkeypatch):
    made, original = [], projected.Projection
    monkeypatch.setattr(projected, "Projection", lambda *args: made.append(1) or original(*args))
    G = models.heat(300, sparse=True)
    ct.tl_response_plot(G, LAGS, 1) if kind == "response" else PLOTS[kind](G)
    assert len(made) == 1


def test_order_plot_of_the_step_error():
    G = truth.random_system(6)
    plot = ct.tl_order_plot(G, [1, 2], 2, response="step")
    norm = truth.weighted_error(G, None, 2.0, response="step")
    fitted = ct.tl_h2opt(G, [1, 2], 2, response="step")
    for line, reduced in zip(plot.lines[0, 0], (ct.tl_balred(G, [1, 2], 2), fitted), strict=False):
        errors = [truth.weighted_error(G, R, 2.0, response="step") / norm for R in reduced]
        assert_allclose(line.get_ydata(), errors, rtol=1e-6)


def test_a_model_that_diverges_leaves_once_and_is_marked():
    plot = ct.tl_response_plot(LAGS, LAGS + 1e-4 / ((s - 3) ** 2 + 400), 1, past=6)
    (low, high), values = plot.axes[0, 0].get_ylim(), plot.lines[0, 0][1].get_ydata()
    assert np.count_nonzero((values < low) | (values > high)) == 1
    assert np.isnan(values[-1])
    assert len(plot.axes[0, 0].collections) == 1


def test_each_interval_is_shaded_and_models_of_one_order_are_told_apart():
    plot = ct.tl_response_plot(LAGS, [2 * LAGS, 3 * LAGS], [(0, 1), (2, 3)])
    assert len(plot.axes[0, 0].patches) == 2
    assert len({line.get_label() for line in plot.lines[0, 0]}) == 3


def test_a_long_oscillation_is_drawn_by_its_peaks():
    G = 100 / (s**2 + 0.02 * s + 1e4)
    plot = ct.tl_response_plot(G, G, 50, past=0)
    times, peaks = plot.axes[0, 0].lines[1].get_data()
    assert plot.lines[0, 0][0].get_alpha() < 0.5
    assert_allclose(peaks[:-1], np.exp(-0.01 * times[:-1]), 0.02)


def test_a_method_keeps_its_colour_and_one_order_its_tick():
    alone, both = (ct.tl_order_plot(LAGS, 1, 1, methods=m) for m in ("h2opt", ["balred", "h2opt"]))
    assert alone.lines[0, 0][0].get_color() == both.lines[0, 0][1].get_color()
    assert not np.any(alone.axes[1, 0].get_xticks() % 1)


def test_the_trade_is_that_of_the_models():
    G = LAGS + 1 / (s**2 + 0.3 * s + 9)
    curve, stable, auto, optimal = ct.tl_tail_plot(G, 2, 1).lines[0, 0]
    G, R = ct.ss(G), ct.tl_h2opt(G, 2, np.inf)
    errors = np.array([truth.error(G, R, 1.0), truth.error_after(G, R, 1.0)])
    own = truth.error(G, None, 1.0), truth.error_after(G, ct.ss(-1, 1, 0, 0), 1.0)
    assert_allclose(optimal.get_xydata()[0], errors / own, 1e-3)
    assert 1 <= auto.get_xdata()[0] / stable.get_xdata()[0] <= 1.5
    assert (np.diff(curve.get_ydata()) < 0).all()
