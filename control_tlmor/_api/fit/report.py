"""The figures of a fit, as a lab report gives them."""

from __future__ import annotations

import math
from collections.abc import Iterator
from typing import Any

import control as ct
import numpy as np

from ..._identification.model import Modal
from ..._linalg.floats import Array
from ..._lti.horizon import discrete_exponents
from ..._lti.realization import Realization

# A time constant of this many lengths of the record is an integrator, for all that it shows.
INTEGRATING_LENGTHS = 100.0
# A pair this near the real axis is a double pole.
DOUBLE = 0.01

Row = tuple[str, str]


def integrating_rate(length: float) -> float:
    """The rate below which a pole is an integrator, for data that show times up to this length."""
    return 1 / (INTEGRATING_LENGTHS * length)


def table(rows: list[Row]) -> str:
    """The rows as text."""
    return "\n".join(f"{key:>16}: {value}" for key, value in rows)


def gain_rows(system: ct.StateSpace, dcgain_std: Any, slowest_rate: float) -> Iterator[Row]:
    """The DC gain of each channel or, with a pole below this rate, the slope."""
    A, B = system.A, system.B
    if system.dt:
        # The difference quotient has the same gains and slopes.
        A, B = (A - np.eye(len(A))) / system.dt, B / system.dt
    modal = Modal.of(Realization(A, B, system.C), system.D)
    integrators = abs(modal.poles) < slowest_rate
    slopes = modal.residues[integrators].sum(axis=0).real
    errors = np.reshape(dcgain_std, system.D.shape).T
    for j, i in np.ndindex(errors.shape):
        channel = ""
        if errors.size > 1:
            channel = f"  ({system.input_labels[j]} to {system.output_labels[i]})"
        if integrators.any():
            yield "integrator gain", f"{slopes[j, i]:.4g} per unit of time{channel}"
        else:
            yield "gain", f"{modal.gain[j, i]:.5g} +/- {errors[j, i]:.2g}{channel}"


def pole_rows(system: ct.StateSpace, errors: Array, slowest_rate: float) -> Iterator[Row]:
    """The time constants and frequencies of the poles above this rate, with their (r,) errors."""
    poles = system.poles()
    if dt := system.dt:
        # The logarithm turns the errors of the two parts, so each gets the larger.
        sizes = np.maximum(errors.real, errors.imag) / abs(poles).clip(1e-300)
        poles, errors = discrete_exponents(poles) / dt, (1 + 1j) * sizes / dt
    pairs = zip(poles, errors, strict=True)
    for pole, error in sorted(pairs, key=lambda pair: abs(pair[0])):
        rate = abs(pole)
        if rate < slowest_rate or pole.imag < -DOUBLE * rate:
            continue
        if pole.imag > DOUBLE * rate:
            # The errors of the two parts are taken as independent.
            along = math.hypot(pole.real * error.real, pole.imag * error.imag) / rate
            across = math.hypot(pole.imag * error.real, pole.real * error.imag) / rate
            damping = with_error(-pole.real / rate, across * pole.imag / rate**2, 3)
            hertz = rate / (2 * math.pi)
            yield (
                "frequency",
                f"{with_error(rate, along)} rad/s ({hertz:.4g} Hz), damping {damping}",
            )
        else:
            text = with_error(-1 / pole.real, error.real / pole.real**2)
            yield "time constant", f"{text} (unstable)" if pole.real > 0 else text


def with_error(value: float, error: float, digits: int = 4) -> str:
    """A number, with its standard error if that shows in its digits."""
    text = f"{value:.{digits}g}"
    return f"{text} +/- {error:.2g}" if error > 1e-5 * abs(value) else text


def numbers(values: Any, digits: int = 4) -> str:
    """Some numbers in a row."""
    return ", ".join(f"{value:.{digits}g}" for value in np.ravel(values))
