"""Transfer functions, by coefficients or by zeros and poles, as checked arrays."""

from __future__ import annotations

from collections.abc import Sequence
from fractions import Fraction
from functools import cache, partial
from typing import Any, NamedTuple

import numpy as np

from .._host.categories import UncertaintyWarning
from .._host.guard import computing, warn
from .._linalg.floats import EPS, Array
from .._linalg.probes import generic
from .._lti.rational.cancellation import cancelled, cancelled_roots
from .._lti.rational.cascade import Ratio, divide, realize, suits_companion, with_roots
from .._lti.rational.roots import roots
from .._lti.realization import Realization
from . import matrices

# A root and the conjugate of its partner may differ by this share: SciPy's designs round both.
CONJUGATE = 1e-12
# A conversion that may have lost more than this is reported.
ACCURATE = 1e-7
# Finding and dividing out this many poles in exact arithmetic takes minutes.
MOST_POLES = 1000


class Converted(NamedTuple):
    """A realization with its D, and the one that coefficients rounded otherwise would give."""

    model: Realization
    D: Array
    perturbed: Realization | None = None


def from_coefficients(
    entries: Sequence[Sequence[tuple[Any, Any]]], discrete: bool, name: str
) -> Converted:
    """The system with these rows of (numerator, denominator), highest power first."""
    D = np.zeros((len(entries), len(entries[0])))
    ratios: list[list[Ratio]] = [[] for _ in entries]
    others: list[list[Ratio]] = [[] for _ in entries]
    found = cache(lambda coefficients: roots(np.array(coefficients)))
    with computing():
        for i, j in np.ndindex(*D.shape):
            above, below = (
                np.trim_zeros(np.ravel(matrices.real_matrix(part, f"{name}'s {role}")), "f")
                for part, role in zip(entries[i][j], ("numerator", "denominator"), strict=True)
            )
            _require_proper(len(above), len(below), name)
            if not (companion := discrete and suits_companion(below)):
                _require_few(len(below) - 1, name)
                above, below = cancelled(above, below, found(tuple(below)), discrete)
            exact = ([Fraction(c) / Fraction(below[0]) for c in part] for part in (above, below))
            D[i, j], rest = divide(*exact)
            gain, zeros = above[:1].sum() / below[0], partial(found, tuple(above))
            for row, part in (ratios[i], below), (others[i], _rounded_otherwise(below)):
                monic = below / below[0] if companion else None
                row.append(Ratio(rest, partial(found, tuple(part)), gain, zeros, monic))
        return Converted(_realized(ratios, discrete, name), D, realize(others, discrete)[0])


def from_roots(
    entries: Sequence[Sequence[tuple[Any, Any, Any]]], discrete: bool, name: str
) -> Converted:
    """The system with these rows of (zeros, poles, gain)."""
    D = np.zeros((len(entries), len(entries[0])))
    ratios: list[list[Ratio]] = [[] for _ in entries]
    with computing():
        for i, j in np.ndindex(*D.shape):
            zeros, poles, gain = entries[i][j]
            zeros, poles = _upper(zeros, f"{name}'s zeros"), _upper(poles, f"{name}'s poles")
            _require_few(len(poles), name)
            zeros, poles = cancelled_roots(zeros, poles, discrete)
            gain = matrices.real_matrix(gain, f"{name}'s gain").item()
            numerator = [Fraction(gain) * c for c in with_roots(zeros)]
            denominator = with_roots(poles)
            _require_proper(len(numerator), len(denominator), name)
            D[i, j], rest = divide(numerator, denominator)
            ratios[i].append(Ratio(rest, poles.copy, gain, zeros.copy))
        return Converted(_realized(ratios, discrete, name), D)


def _realized(ratios: list[list[Ratio]], discrete: bool, name: str) -> Realization:
    model, loss = realize(ratios, discrete)
    if EPS * loss > ACCURATE:
        warn(
            f"{name} is so ill conditioned that its conversion to state space is uncertain by "
            f"about {min(EPS * loss, 1):.0e}: give it as a StateSpace",
            UncertaintyWarning,
        )
    return model


def _require_proper(above: int, below: int, name: str) -> None:
    if above > below or not below:
        raise ValueError(
            f"{name} is improper (more zeros than poles), so it has no state-space form: "
            "subtract its polynomial part, or add fast poles"
        )


def _require_few(poles: int, name: str) -> None:
    if poles > MOST_POLES:
        raise ValueError(
            f"{name} has {poles:,} poles, and the limit for a transfer function is "
            f"{MOST_POLES:,}: give it as a StateSpace"
        )


def _rounded_otherwise(coefficients: Array) -> Array:
    """The coefficients moved by one unit of their last place, but for the short ones.

    A number such as 3 or 0.25 was never rounded, and (z - 1)³ is meant as it stands.
    """
    short = np.ldexp(np.frexp(coefficients)[0], 40) % 1 == 0
    signs = np.sign(generic(coefficients.shape))
    return np.where(short, coefficients, coefficients * (1 + EPS * signs))


def _upper(values: Any, name: str) -> Array:
    """The real ones among some roots, and the upper one of each conjugate pair."""
    z = np.ravel(values).astype(complex)
    if not np.isfinite(z).all():
        raise ValueError(f"{name} have NaN or infinite entries; all must be finite")
    real = abs(z.imag) <= CONJUGATE * abs(z)
    upper, lower = z[~real & (z.imag > 0)], list(z[~real & (z.imag < 0)].conj())
    paired = len(upper) == len(lower)
    for root in upper if paired else ():
        partner = lower.pop(int(np.argmin(abs(np.array(lower) - root))))
        paired &= abs(partner - root) <= CONJUGATE * abs(root)
    if not paired:
        raise ValueError(
            f"{name} are complex without their conjugates, and only real systems can be reduced"
        )
    return np.r_[upper, z[real].real]
