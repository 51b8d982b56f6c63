"""The plain versions of the paper's algorithms, in examples/, give what the package gives."""

import runpy
from pathlib import Path
from types import SimpleNamespace

import control as ct
import pytest
import truth

from control_tlmor import models

SCRIPT = Path(__file__).parents[2] / "examples" / "paper_algorithms.py"
paper = SimpleNamespace(**runpy.run_path(str(SCRIPT)))
CASES = [(models.mass_spring_chain(10), 2, 5.0), (truth.random_system(8, 2, 3, 1), 3, 1.0)]
pytestmark = [
    truth.ANY_STABILITY,
    truth.ANY_STEP,
    pytest.mark.parametrize(("G", "r", "tau"), CASES),
]


def distance(G, matrices, tau):
    return ct.tl_error(G, ct.ss(*matrices, 0 * G.D), tau, relative=True)


def test_the_projection_methods(G, r, tau):
    system = G.A, G.B, G.C
    truncated = paper.tl_bt(system, r, tau)
    assert distance(ct.tl_balred(G, r, tau), truncated, tau) < 1e-7
    fixed_point = ct.tl_tsia(G, r, tau, rtol=1e-9)
    assert distance(fixed_point, paper.tl_tsia(system, truncated, tau), tau) < 1e-6


def test_the_cost_and_the_gradient(G, r, tau):
    system, R = (G.A, G.B, G.C), ct.tl_balred(G, r, tau)
    cost, gradients = paper.cost_and_gradient(system, (R.A, R.B, R.C), tau)
    assert paper.squared_norm(system, tau) + cost == pytest.approx(ct.tl_error(G, R, tau) ** 2)
    for plain, ours in zip(gradients, ct.tl_gradient(G, R, tau), strict=True):
        assert plain == pytest.approx(ours, rel=1e-6, abs=1e-9)


def test_the_descent(G, r, tau):
    system = G.A, G.B, G.C
    optimum = paper.tl_h2opt(system, paper.tl_bt(system, r, tau), tau)
    assert distance(ct.tl_h2opt(G, r, tau, method="bfgs"), optimum, tau) < 1e-4
