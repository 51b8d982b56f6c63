"""The built-in models against their analytic properties."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

from control_tlmor import models


def test_penzl():
    point = 3 + 150j
    pairs = sum(200 * (point + 1) / ((point + 1) ** 2 + w * w) for w in (100, 200, 400))
    assert models.penzl(26)(point) == pytest.approx(pairs + np.sum(1 / (point + np.arange(1, 21))))


def test_beam_has_the_frequencies_and_compliance_of_a_cantilever():
    G = models.beam(20, damping=0)
    frequencies = np.sort(G.poles().imag[G.poles().imag > 0])[:3]
    assert_allclose(frequencies, np.array([1.875104, 4.694091, 7.854757]) ** 2, rtol=1e-4)
    assert G.dcgain() == pytest.approx(1 / 3)


@pytest.mark.parametrize("free", [False, True])
def test_chain_frequencies(free):
    k = np.arange(10)
    expected = 2 * np.sin(k * np.pi / 20 if free else (2 * k + 1) * np.pi / 42)
    poles = models.mass_spring_chain(10, damping=0, free=free).poles()
    assert_allclose(np.sort(abs(poles))[::2], expected, atol=1e-7)


def test_rod_reaches_the_temperature_of_the_greens_function():
    x, y = np.meshgrid(np.linspace(0.2, 0.5, 601)[1::2], np.linspace(0.4, 0.8, 801)[1::2])
    expected = np.mean(np.minimum(x, y) * (1 - np.maximum(x, y)))
    assert models.heat(200).dcgain() == pytest.approx(expected, rel=1e-3)


@pytest.mark.parametrize("elements", [False, True])
def test_slowest_pole_of_the_plate(elements):
    poles = models.heat_plate(20, wind=4, elements=elements).poles()
    assert poles.real.max() == pytest.approx(-2 * np.pi**2 - 4**2 / 4, rel=5e-3)


def test_bad_sizes():
    with pytest.raises(ValueError, match="masses must be an integer of at least 3"):
        models.mass_spring_chain(2, channels=3)
