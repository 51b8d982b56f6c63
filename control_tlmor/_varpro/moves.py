"""Ways to leave a local minimum: add the mode that helps most, and drop the one missed least.

These are the forward and backward steps of stepwise regression, with a mode as a group of columns.
Both are ranked by linear algebra alone, with all other poles held still. An *exchange* is a
removal and then an addition.

References
----------
A. Miller, "Subset Selection in Regression", 2nd edition, 2002.
"""

from __future__ import annotations

import math
from collections.abc import Iterator
from functools import partial
from itertools import islice, zip_longest

import numpy as np
from scipy.linalg import lapack

from .._linalg.conjugate_pairs import owners
from .._linalg.floats import Array
from .._linalg.qr import triangle
from .fit import Fit
from .modes import Modes
from .region import Region

# Candidate poles lie this densely in each decade of speed.
PER_DECADE = 5
# However many decades there are, no more speeds than this are tried.
MOST_SPEEDS = 40
# Candidate pairs have these damping ratios. Lighter ones are too sharp to be hit by chance.
DAMPING_RATIOS = (0.15, 0.6)
# At most this many of the region's hints are candidates too, the least damped first.
MOST_HINTS = 250
# A random restart drops up to this many modes.
MOST_DROPPED = 3
# It draws a pair, and not a real pole, with this probability.
PAIR_CHANCE = 0.7


def candidates(region: Region, pairs: bool) -> Array:
    """The (c,) exponents that are worth trying for a new real pole, or for a new pair."""
    hints, fastest = region.hints, region.fastest_candidate
    slowest = min(max(region.slowest, abs(hints).min() / 4), fastest / 10)
    count = min(math.ceil(PER_DECADE * math.log10(fastest / slowest)), MOST_SPEEDS)
    speeds = np.geomspace(slowest, fastest, count)
    if pairs:
        hints = hints[hints.imag > 0]
        least_damped = np.argsort(-hints.real / abs(hints), kind="stable")[:MOST_HINTS]
        rays = np.exp(1j * np.arccos(-np.array(DAMPING_RATIOS)))
        s = np.concatenate([hints[least_damped], np.outer(speeds, rays).ravel()])
        s = s[s.imag < region.highest_frequency]
    else:
        s = region.real_exponents(np.append(-speeds, 0))
    return np.unique(np.clip(s.real, region.lowest, region.highest) + 1j * s.imag)


def additions(fit: Fit, pairs: bool) -> Iterator[Modes]:
    """The fit's modes with one more, best first by how much of the residual it explains."""
    modes = fit.modes
    s = candidates(fit.region, pairs)
    if not len(s):
        return
    directions, gains = fit.prospects(s)
    gains = np.nan_to_num(gains)
    largest = np.take_along_axis(directions, abs(directions).argmax(axis=1)[:, None], axis=1)
    directions = directions / largest
    poles = fit.region.poles(s)
    for best in np.argsort(-gains, kind="stable")[: np.count_nonzero(gains > 0)]:
        yield modes.plus(poles[best], directions[best])


def by_importance(fit: Fit) -> list[int]:
    """The indices of the modes, first the one whose loss the others would best make up for."""
    losses = _losses(fit.R, fit.R @ fit.solution, fit.modes.pairs)
    return list(np.argsort(losses, kind="stable"))


def _losses(R: Array, rotated: Array, pairs: Array) -> Array:
    """What dropping each of the (k,) modes adds to the cost of R x = rotated.

    R is (columns, columns) and `rotated` is (columns, sides). The rows of R⁻¹ that belong to a
    mode span what only that mode can fit.
    """
    k = len(pairs)
    if not k:
        return np.zeros(0)
    rows = lapack.dtrtri(R)[0].reshape(k + np.count_nonzero(pairs), -1, len(R))
    real_parts, imaginary_parts = rows[:k], rows[k:]
    of_reals = real_parts[~pairs]
    of_pairs = np.hstack([real_parts[pairs], imaginary_parts])
    losses = np.empty(k)
    for kind, own_rows in (~pairs, of_reals), (pairs, of_pairs):
        bases = np.linalg.qr(own_rows.swapaxes(1, 2))[0]
        losses[kind] = np.sum((rotated.T @ bases) ** 2, axis=(1, 2))
    return losses


def pruned(fit: Fit, order: int) -> Fit:
    """The fit brought to an order. Surplus modes go by linear algebra alone, down to the last."""
    modes, R, rotated = fit.modes, fit.R, fit.R @ fit.solution
    while modes.order > order + 1:
        states = np.where(modes.pairs, 2, 1)
        least = int(np.argmin(_losses(R, rotated, modes.pairs) / states))
        mode_of_column = np.repeat(owners(modes.pairs), fit.design.width)
        modes, kept = modes.without(least), R[:, mode_of_column != least]
        columns = kept.shape[1]
        R, rotated = np.hsplit(triangle(np.hstack([kept, rotated]))[:columns], [columns])
    if modes is not fit.modes:
        fit = fit.with_modes(modes)
    return resized(fit, order)


def removals(fit: Fit, states: int) -> Iterator[Modes]:
    """The fit's modes less one or two states, the least missed first."""
    modes, region = fit.modes, fit.region
    ranking = by_importance(fit)
    reals = [i for i in ranking if not modes.pairs[i]]
    for i in ranking:
        if (2 if modes.pairs[i] else 1) == states:
            yield modes.without(i)
        elif states == 1:
            # One real pole takes the place of the pair.
            pole, b = region.real_pole_like(modes.poles[i]), modes.directions[i]
            yield modes.without(i).plus(pole, b / b[abs(b).argmax()])
        elif i != reals[0]:
            yield modes.without(i, reals[reals.index(i) - 1])


def exchanges(fit: Fit) -> Iterator[Modes]:
    """The fit's modes with one or two states given up and spent elsewhere."""
    for fewer in _alternate(removals(fit, 2), removals(fit, 1)):
        smaller = fit.with_modes(fewer)
        # The best candidate is often the mode that was just dropped, so offer two.
        yield from islice(additions(smaller, fit.modes.order - fewer.order == 2), 2)


def toward(fit: Fit, order: int) -> Iterator[Modes]:
    """The moves that lead from a fit to an order at most two away, the most promising first."""
    change = order - fit.modes.order
    if change > 0:
        return additions(fit, change == 2)
    return removals(fit, -change) if change else exchanges(fit)


def shaken(fit: Fit, generator: np.random.Generator) -> Fit:
    """The fit with a few modes dropped at random, one drawn at random, and the rest regrown."""
    target, modes = fit.target, fit.modes
    dropped = min(len(modes.poles), int(generator.integers(1, MOST_DROPPED + 1)))
    for _ in range(dropped):
        modes = modes.without(int(generator.integers(len(modes.poles))))
    pair = fit.modes.order - modes.order > 1 and generator.random() < PAIR_CHANCE
    pool = candidates(fit.region, pair)
    if len(pool):
        pole = fit.region.poles(generator.choice(pool, 1))
        modes = modes.plus(pole, generator.normal(size=(target.inputs, 2)) @ [1, 1j])
    return resized(fit.with_modes(modes), fit.modes.order)


def resized(fit: Fit, order: int) -> Fit:
    """The fit brought to an order by greedy additions or removals of one or two states."""
    while (missing := order - fit.modes.order) != 0:
        sizes = (1, 2) if abs(missing) > 1 else (1,)
        orders = [fit.modes.order + int(math.copysign(size, missing)) for size in sizes]
        fits = [fit.with_modes(new) for r in orders for new in islice(toward(fit, r), 1)]
        if not fits:
            break
        fit = min(fits, key=partial(_change_per_state, fit))
    return fit


def _change_per_state(old: Fit, new: Fit) -> float:
    return (new.cost - old.cost) / abs(new.modes.order - old.modes.order)


def _alternate(*streams: Iterator[Modes]) -> Iterator[Modes]:
    """One from each stream in turn, until all are exhausted."""
    for group in zip_longest(*streams):
        yield from (modes for modes in group if modes is not None)
