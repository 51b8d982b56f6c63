"""The two canonical networks of an RC impedance.

    Foster:  Z(s) = Σ 1 / (s Cᵢ + 1 / Rᵢ)
    Cauer:   Z(s) = 1 / (s C₁ + 1 / (R₁ + 1 / (s C₂ + …)))

Foster's is the partial fraction expansion. Cauer's is a continued fraction, and the long division
that textbooks use for it loses all digits if the time constants span many decades. Here the ladder
is built one pole at a time, fastest first, from two operations:

- Put a capacitor in series, which adds a pole at s = 0.
- Let every capacitor leak, which moves all poles to the left, up to the place of the next.

Both only add and multiply positive numbers, so each element keeps nearly all its digits. This is
the differential qd algorithm, in the terms of a circuit.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
import scipy.linalg as la

from .._linalg.floats import EPS, Array, magnitude
from .realization import Realization, tidy

# Rounding in a general realization moves a pole by this share of the norm of A.
POLE_ROUNDING = 16 * EPS
# It leaves a residue that should be zero with this share of the terms that were summed.
RESIDUE_ROUNDING = 1e4 * EPS
# Poles that agree to this share are one.
SAME_POLE = 1e-12
# Eigenvectors with this condition number belong to a multiple pole.
DEFECTIVE = 1e7


class Fractions(NamedTuple):
    """The terms residues / (s - poles) of a one-port, as (k,) arrays with the fastest first."""

    poles: Array
    residues: Array


class Elements(NamedTuple):
    """The resistances (k,) and the capacitances (k,), from the port inward."""

    R: Array
    C: Array


def partial_fractions(model: Realization) -> Fractions | None:
    """The distinct poles of a one-port, less those without a residue; None if one is multiple."""
    A, B, C = tidy(model).model
    poles, V = A.diagonal(), np.eye(len(A))
    if not np.array_equal(A, np.diag(poles)):
        poles, V = la.eigh(A) if np.array_equal(A, A.T) else np.linalg.eig(A)
        if not np.linalg.cond(V) < DEFECTIVE:
            return None
        noise = POLE_ROUNDING * magnitude(A)
        poles = np.where(
            abs(poles) <= noise, 0, np.where(abs(poles.imag) <= noise, poles.real, poles)
        )
    W = np.linalg.inv(V)
    residues = (C @ V)[0] * (W @ B)[:, 0]
    terms = (abs(C) @ abs(V))[0] * (abs(W) @ abs(B))[:, 0]

    order = np.argsort(-abs(poles), kind="stable")
    poles, residues, terms = poles[order], residues[order], terms[order]
    firsts = np.flatnonzero(abs(np.diff(poles, prepend=np.inf)) > SAME_POLE * abs(poles))
    residues, terms = (np.add.reduceat(values, firsts) for values in (residues, terms))
    is_there = abs(residues) > RESIDUE_ROUNDING * terms
    return Fractions(poles[firsts][is_there], residues[is_there])


def foster(fractions: Fractions) -> Elements:
    """The sections in series, for real poles that are not positive and positive residues."""
    return Elements(fractions.residues / abs(fractions.poles), 1 / fractions.residues)


def cauer(fractions: Fractions) -> Elements:
    """The ladder for the same fractions. With a pole at zero, its last resistance is infinite."""
    rates = abs(fractions.poles)
    conductances, capacitances = np.zeros((2, len(rates)))
    gaps = rates - np.append(rates[1:], 0)
    for k, (residue, gap) in enumerate(zip(fractions.residues, gaps, strict=True)):
        ladder = conductances[: k + 1], capacitances[: k + 1]
        _put_in_series(*ladder, 1 / residue)
        if gap:
            _let_leak(*ladder, gap)
    return Elements(1 / conductances, capacitances)


def _put_in_series(G: Array, C: Array, series: float) -> None:
    """Put a capacitor before the ladder G (k,) and C (k,), whose last section is still empty.

    A capacitor in series and then one in shunt act like the reverse, with a transformer behind
    them. So the new one is passed along the ladder, and ends as its last section.
    """
    transformer = 1.0
    for i in range(len(C) - 1):
        shunt = transformer * C[i]
        share = series / (series + shunt)
        transformer *= share * share
        C[i], G[i], series = share * shunt, transformer * G[i], share * series
    C[-1] = series


def _let_leak(G: Array, C: Array, rate: float) -> None:
    """Turn the ladder G (k,) and C (k,) of Z(s) into that of Z(s + rate).

    Each capacitor gets a conductance beside it, which is passed along in the same way.
    """
    transformer, leak = 1.0, 0.0
    for i in range(len(C)):
        C[i] *= transformer
        leak += rate * C[i]
        onward = transformer * G[i]
        G[i] = onward + leak
        if i < len(C) - 1:
            ratio = G[i] / onward
            transformer, leak = transformer * ratio * ratio, leak * ratio
