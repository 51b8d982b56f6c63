"""The options that several functions share, and the table of them in the manual."""

import inspect
import re
from pathlib import Path

import control as ct
import numpy as np
import pytest
import truth
from truth import s

import control_tlmor
from control_tlmor import models
from control_tlmor._api import options

PAGE = (Path(__file__).parents[2] / "docs" / "options.md").read_text("utf-8")
CHAIN = models.mass_spring_chain(6)
PASSIVE = ct.ss(CHAIN.A, CHAIN.B, CHAIN.B.T, 0)
UNSTABLE = ct.ss(1 / (s - 0.2)) + CHAIN
MIXED = np.diag([1000, 1]) * models.mass_spring_chain(6, channels=2)
pytestmark = [truth.ANY_STABILITY, truth.ANY_STEP]


def table(heading):
    section = PAGE.partition(f"## {heading}\n")[2].partition("\n## ")[0]
    rows = [line.split("|")[1:-1] for line in section.splitlines() if line.startswith("|")]
    return [[cell.strip() for cell in row] for row in rows if "---" not in row[0]]


def test_the_table_agrees_with_the_signatures():
    header, *rows = table("Which function takes which")
    functions = [cell.strip("`") for cell in header[1:]]
    listed = set()
    for first, *marks in rows:
        names = re.findall(r"`(\w+)`", first)
        listed |= set(names)
        for function, mark in zip(functions, marks, strict=True):
            parameters = inspect.signature(getattr(ct, function)).parameters
            assert [name in parameters for name in names] == [mark == "✓"] * len(names)
    shared = {*options.ErrorOptions.__annotations__, *options.ModelOptions.__annotations__, "tail"}
    assert shared <= listed
    takers = {
        name
        for name in control_tlmor.__all__
        if name.startswith("tl_") and "scale" in inspect.signature(getattr(ct, name)).parameters
    }
    assert takers == set(functions)


@pytest.mark.parametrize("row", table("What is refused")[1:], ids=lambda row: row[0])
def test_what_the_table_refuses_is_refused(row):
    names = {"sys": PASSIVE, "sampled": PASSIVE.sample(0.1), "unstable": UNSTABLE, "np": np}
    with pytest.raises(ValueError, match=r"\w"):
        eval(row[0].strip("`"), vars(control_tlmor) | names | {"rsys": ct.ss(-1, 1, 1, 0)})


@pytest.mark.parametrize(
    ("G", "given"),
    [
        (CHAIN, {"tail": 0.01}),
        (CHAIN, {"stable": True, "match_dc": True}),
        (CHAIN, {"response": "step", "tail": 0.1, "feedthrough": "keep"}),
        (UNSTABLE, {"keep": "unstable"}),
        (UNSTABLE, {"stable": True}),
        (PASSIVE, {"structure": "passive"}),
        (MIXED, {"scale": True, "tail": 0.1}),
    ],
)
def test_a_plot_and_a_report_are_of_the_model_that_the_options_give(G, given):
    reduced, infos = ct.tl_h2opt(G, [2, 4], 10, full_output=True, **given)
    truncated, optimal = ct.tl_order_plot(G, [2, 4], 10, **given).lines[0, 0]
    assert optimal.get_ydata() == pytest.approx([info.relative_error for info in infos], rel=1e-6)
    keep, scale = "unstable" if "keep" in given else None, given.get("scale", False)
    classical = ct.tl_balred(G, [2, 4], 10, keep=keep, scale=scale)
    errors = ct.tl_error(
        G, classical, 10, relative=True, response=given.get("response"), scale=scale
    )
    assert truncated.get_ydata() == pytest.approx(errors, rel=1e-6)
    assert ct.tl_optimality(G, reduced[1], 10, **given).stationary
    assert not ct.tl_optimality(G, ct.tl_h2opt(G, 4, 6, **given), 10, **given).stationary


@pytest.mark.parametrize("G", [CHAIN, UNSTABLE, models.heat_plate(8, sparse=True)])
def test_the_curve_of_ordinary_truncation(G):
    (line,) = ct.tl_order_plot(G, [0, 2, 4], 3, methods="ordinary").lines[0, 0]
    dense = ct.ss(truth.dense(G.A), G.B, G.C, 0)
    usual = [ct.balred(dense, r) for r in (2, 4)]
    assert line.get_ydata()[1:] == pytest.approx(ct.tl_error(G, usual, 3, relative=True), rel=1e-3)
    assert np.isnan(line.get_ydata()[0]) == (G is UNSTABLE)


def test_the_tail_plot_has_the_scale_of_the_record():
    _, stable, *_ = ct.tl_tail_plot(PASSIVE, 2, 5, structure="passive").lines[0, 0]
    _, info = ct.tl_h2opt(PASSIVE, 2, 5, tail=0, structure="passive", full_output=True)
    assert stable.get_xdata()[0] == pytest.approx(info.relative_error, rel=1e-3)
    assert f"is {stable.get_ydata()[0]:.3g} times the system's own" in str(info)


@pytest.mark.parametrize("dt", [0, 0.25])
@pytest.mark.parametrize("response", ["impulse", "step"])
def test_measures_with_a_tail(dt, response):
    G, given = CHAIN.sample(dt) if dt else CHAIN, {"response": response, "tail": 0.3}
    R = ct.tl_h2opt(G, 3, 5, **given)
    on = truth.horizon_error(G, R, 5, response=response)
    whole = np.hypot(on, 0.3 * truth.error_after(G, R, 5, response=response))
    assert ct.tl_error(G, R, 5, **given) == pytest.approx(whole, rel=1e-5)
    assert ct.tl_bound(G, 3, 5, response=response) < ct.tl_bound(G, 3, 5, **given) < whole
    assert ct.tl_norm(G, 5, tail=1) == pytest.approx(ct.norm(G, 2))


@pytest.mark.parametrize("G", [models.heat(40), CHAIN.sample(0.2), MIXED])
def test_a_tolerance_on_residualization_is_one_on_the_step(G):
    R = ct.tl_balred(G, tau=4, tol=0.01, method="matchdc", scale=True)
    smaller = ct.tl_balred(G, tau=4, tol=0.2, method="matchdc", scale=True)
    assert smaller.nstates < R.nstates
    assert ct.tl_error(G, R, 4, response="step", relative=True, scale=True) <= 0.01
    with pytest.warns(control_tlmor.ConvergenceWarning, match="relative step error"):
        ct.tl_balred(G, R.nstates - 1, 4, tol=0.01, method="matchdc", scale=True)


def test_a_tolerance_on_the_iteration():
    G = models.heat(60)
    R = ct.tl_tsia(G, tau=1, tol=0.01)
    errors = ct.tl_error(G, [R, ct.tl_tsia(G, R.nstates - 1, 1)], 1, relative=True)
    assert errors[0] <= 0.01 < errors[1]


@pytest.mark.parametrize("reducer", [ct.tl_balred, ct.tl_tsia])
@pytest.mark.filterwarnings("ignore::control_tlmor.ConvergenceWarning")
def test_scaled_projections_do_not_depend_on_the_units(reducer):
    units = np.diag([1e-3, 7])
    first, second = (reducer(G, 4, 5, scale=True) for G in (MIXED, units * MIXED))
    assert ct.tl_error(units * first, second, 5, relative=True, scale=True) < 1e-6


@pytest.mark.parametrize(
    ("category", "call"),
    [
        ("StabilityWarning", lambda: ct.tl_h2opt(1 / (s + 1) ** 4, 1, 1, response="impulse")),
        ("UncertaintyWarning", lambda: ct.tl_fit(ct.step_response(1 / s), 1)),
        ("ConvergenceWarning", lambda: ct.tl_balred(models.heat(20), 2, 1, tol=1e-9)),
        (
            "PoorModelWarning",
            lambda: ct.tl_fit(ct.frd(1 / (s**2 + 0.1 * s + 1), np.arange(30) / 10), 1),
        ),
        ("OrderWarning", lambda: ct.tl_balred(1 / (s + 1), 2, 1)),
        ("InputWarning", lambda: ct.tl_norm(s / (s + 1), 1)),
    ],
)
@pytest.mark.filterwarnings("always")
def test_each_kind_of_warning_has_its_class(category, call):
    with pytest.warns(UserWarning) as seen:  # noqa: PT030
        call()
    assert {each.category for each in seen} == {getattr(control_tlmor, category)}


def test_a_list_of_records_keeps_them_apart():
    _, infos = ct.tl_h2opt(CHAIN, [2, 4], 5, full_output=True)
    assert str(infos) == f"[ReductionInfo(\n{infos[0]}\n), ReductionInfo(\n{infos[1]}\n)]"
