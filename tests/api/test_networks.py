"""Foster and Cauer networks, against exact arithmetic and against a circuit simulator."""

import pickle
import shutil
import subprocess
from fractions import Fraction

import control as ct
import numpy as np
import physics
import pytest

from control_tlmor import SparseStateSpace, rc_network

s = ct.tf("s")
FORMS = pytest.mark.parametrize("form", ["foster", "cauer"])
needs_ngspice = pytest.mark.skipif(not shutil.which("ngspice"), reason="ngspice is not installed")


def impedance(R, tau, D=0.0):
    return ct.ss(-np.diag(1 / tau), (R / tau)[:, None], np.ones((1, len(R))), D)


def thermal(count=12, decades=8, seed=0):
    rng = np.random.default_rng(seed)
    return 10 ** rng.uniform(-3, 0, count), 10 ** (decades * np.sort(rng.random(count)) - 6)


def exact_ladder(G):
    """The continued fraction of a diagonal model as it is stored, by division in rationals."""
    numerator, denominator = np.array([Fraction(0)]), np.array([Fraction(1)])
    for pole, b, c in zip(G.A.diagonal(), G.B[:, 0], G.C[0], strict=True):
        factor = np.array([1, -Fraction(pole)])
        numerator = (
            np.convolve(numerator, factor) + np.r_[0, denominator * Fraction(b) * Fraction(c)]
        )
        denominator = np.convolve(denominator, factor)
    numerator, R, C = numerator[1:], [], []
    while len(numerator):
        C.append(denominator[0] / numerator[0])
        denominator = (denominator - C[-1] * np.r_[numerator, 0])[1:]
        R.append(numerator[0] / denominator[0])
        numerator = (numerator - R[-1] * denominator)[1:]
    return np.array(R, float), np.array(C, float)


def values(network, points):
    """The impedance, from the rules for series and parallel connections."""
    Z = 0 * points
    for R, C in zip(network.R[::-1], network.C[::-1], strict=True):
        if network.form == "foster":
            Z = Z + 1 / (points * C + 1 / R)
        else:
            Z = 1 / (points * C + (1 / (R + Z) if np.isfinite(R) else 0))
    return Z


@pytest.mark.parametrize(("count", "decades"), [(1, 1), (12, 8), (12, 0.01), (20, 16)])
@pytest.mark.parametrize("seed", range(3))
def test_every_element_of_a_ladder_has_nearly_all_its_digits(count, decades, seed):
    G = impedance(*thermal(count, decades, seed))
    ladder, (R, C) = rc_network(G, "cauer"), exact_ladder(G)
    assert pytest.approx(R, rel=1e-13, abs=0) == ladder.R
    assert pytest.approx(C, rel=1e-13, abs=0) == ladder.C


def test_fosters_sections_are_the_time_constants_with_the_shortest_first():
    R, tau = thermal()
    network = rc_network(impedance(R[::-1], tau[::-1]))
    assert pytest.approx(R, rel=1e-14, abs=0) == network.R
    assert pytest.approx(tau, rel=1e-14, abs=0) == network.R * network.C


MODELS = {
    "a transfer function": (2 / (s + 1) + 3 / (s + 50), 2),
    "a resistor in series": (0.5 + 2 / (s + 1) + 3 / (s + 50), 3),
    "a resistor alone": (ct.tf(4, 1), 1),
    "a capacitor in series": (1 / s + 2 / (s + 1) + 0.1, 3),
    "a pole twice": (impedance(np.ones(3), np.array([1, 2.0, 1])), 2),
    "a state that is not seen": (ct.ss(np.diag([-1, 5.0]), [[1], [0]], [[1, 1]], 0), 1),
    "other states": (physics.disguised(impedance(*thermal(5, 3)), np.random.default_rng(0)), 5),
    "other states and an integrator": (
        physics.disguised(ct.ss(1 / s) + ct.ss(1 / (s + 1)), np.random.default_rng(0)),
        2,
    ),
}


@FORMS
@pytest.mark.parametrize("sign", [1, -1])
@pytest.mark.parametrize("name", MODELS)
def test_a_network_has_the_impedance_of_its_model(name, sign, form):
    (G, sections), points = MODELS[name], 1j * np.geomspace(1e-2, 1e7, 20)
    network = rc_network(sign * G, form)
    assert len(network.R) == len(network.C) == sections
    assert (network.R > 0).all()
    assert (network.C >= 0).all()
    assert values(network, points) == pytest.approx(G(points), rel=1e-10, abs=0)


@FORMS
@pytest.mark.parametrize("Y", [2 + s / (s + 1) + s / (s + 9), 3 * s / (s + 2) + s / (s + 70)])
def test_a_network_can_have_an_admittance(Y, form):
    points = 1j * np.geomspace(1e-2, 1e3, 20)
    assert 1 / values(rc_network(Y, form, admittance=True), points) == pytest.approx(Y(points))


@pytest.mark.parametrize(
    ("model", "options", "message"),
    [
        (1 / (s**2 + s + 1), {}, "pole at -0.5.*j is complex or positive"),
        (1 / (s - 2), {}, "pole at 2 is complex or positive"),
        (1 / ((s + 1) * (s + 2)), {}, "residues have both signs"),
        (1 / (s + 1) ** 2, {}, "no RC network"),
        (1 / s**2, {}, "no RC network"),
        (1 / (s + 1) ** 2 + 5 / (s + 1), {}, "no RC network"),
        (s / (s + 1), {}, "opposite signs.*admittance=True"),
        (1 / (s + 1), {"admittance": True}, "an RC admittance has a positive D"),
        (1 + 1 / (s + 1), {"admittance": True}, "no RC admittance"),
        (ct.tf(0, 1), {}, "the model is zero"),
        (ct.tf(1, [1, -0.5], 0.1), {}, "continuous time"),
        (ct.rss(2, 2, 2), {}, "one input and one output, but it is 2 by 2"),
        (SparseStateSpace(-np.eye(2), [1, 1], [1, 1]), {}, "not a SparseStateSpace"),
        (1 / (s + 1), {"form": "ladder"}, "form must be one of"),
        (impedance(np.ones(60), 1 + 1e-9 * np.arange(60)), {"form": "cauer"}, "beyond the range"),
    ],
)
def test_what_is_no_network_is_refused(model, options, message):
    with pytest.raises((ValueError, TypeError), match=message):
        rc_network(model, **options)


def test_a_dead_time_is_not_dropped_in_silence():
    t = np.linspace(0, 9, 100)
    fit = ct.tl_fit((t, -np.expm1(-(t - 1).clip(0))), 1, inputs="step", delay=1, structure="rc")
    with pytest.warns(UserWarning, match="dead time"):
        assert pytest.approx([1]) == rc_network(fit).R


def test_a_ladder_prints_and_pickles():
    network = pickle.loads(pickle.dumps(rc_network(0.25 + 2 / (s + 1), "cauer")))
    assert [line.split() for line in repr(network).splitlines()] == [
        ["Cauer", "network"],
        ["section", "R", "C"],
        ["1", "0.25", "0"],
        ["2", "2", "0.5"],
    ]


@pytest.mark.parametrize(
    "name", ["", "two words", "a\n.end", "a\n", "1st", "a;b", "x=1", "Zθ", "GND", "temper", None]
)
def test_a_name_that_would_break_the_netlist_is_refused_and_no_file_is_touched(name, tmp_path):
    (path := tmp_path / "sink.lib").write_text("old")
    with pytest.raises((ValueError, TypeError), match="name"):
        rc_network(1 / (s + 1)).to_spice(path, name)
    assert [each.read_text() for each in tmp_path.iterdir()] == ["old"]


def simulated(folder, name, source, analysis):
    """The columns that ngspice writes for the voltage of the port, which a current drives."""
    deck = [
        "test",
        ".include network.lib",
        f"X1 in 0 {name}",
        f"I1 0 in {source}",
        ".options reltol=1e-7",
        ".control",
        "set numdgt=15",
        analysis,
        "wrdata result.txt v(in)",
        "quit",
        ".endc",
        ".end",
    ]
    (folder / "deck.cir").write_text("\n".join(deck))
    subprocess.run(["ngspice", "-b", "deck.cir"], cwd=folder, capture_output=True, timeout=60)
    return np.loadtxt(folder / "result.txt").T


@needs_ngspice
@FORMS
@pytest.mark.parametrize("D", [0, 0.03])
def test_ngspice_finds_the_impedance(form, D, tmp_path):
    G = impedance(*thermal(), D)
    text = rc_network(G, form).to_spice(tmp_path / "network.lib", "Zth_jc2")
    assert (tmp_path / "network.lib").read_text() == text
    hertz, real, imaginary = simulated(tmp_path, "Zth_jc2", "DC 0 AC 1", "ac dec 3 1e-4 1e7")
    assert real + 1j * imaginary == pytest.approx(G(2j * np.pi * hertz), rel=1e-6)


@needs_ngspice
@FORMS
def test_ngspice_finds_the_step_response_of_an_insulated_body(form, tmp_path):
    rc_network(0.2 / s + 1 / (s + 1) + 5 / (s + 10), form).to_spice(tmp_path / "network.lib")
    t, v = simulated(tmp_path, "network", "DC 1", "tran 1m 3 uic")
    assert v == pytest.approx(0.2 * t - np.expm1(-t) - 0.5 * np.expm1(-10 * t), abs=1e-4)
