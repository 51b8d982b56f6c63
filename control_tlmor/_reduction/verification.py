"""A check of the system that is really reduced against the user's own matrices.

The estimate of a projection compares it with an earlier one, and so is blind to all that was done
to the matrices before. Here the two transfer functions are compared at a few points s = σ + iω,
where ω is the frequency of a dominant pole. With σ = 8 / τ, later times hardly show.

The user's side comes from plain solves. Where those would cost as much as the reduction, the user's
matrices are projected afresh on its basis. That still shows any fault but one of the basis itself.
"""

from __future__ import annotations

import math
from collections.abc import Callable

import numpy as np
import scipy.sparse as sp

from .._host.categories import UncertaintyWarning
from .._host.guard import warn
from .._input.systems import System
from .._linalg.floats import Array, magnitude
from .._lti.horizon import Horizon
from .._lti.realization import Realization, tidy
from .._lti.transfer import solved_values
from .._sparse.krylov import Projection
from .._sparse.resolvent import Resolvent

# The points lie this many times 1 / τ to the right of all poles.
DISTANCE = 8.0
# They see the start of the horizon best, so an error that builds up is this many times larger.
BUILD_UP = 4.0
# Without a horizon, 1 / τ is this share of the slowest pole.
SLOW = 0.01
# A pole below this share of the fastest may be at rest, and does not count for that.
AT_REST = 1e-7
# This many dominant poles give a point each.
POINTS = 2
# Plain solves are used up to this many entries of A.
MOST_ENTRIES = 100_000
# A disagreement below this share is rounding.
AGREED = 1e-5
# It counts only above this many times what the projection may still be off.
MARGIN = 10.0


def disagreement(
    system: System, model: Realization, horizon: Horizon, projection: Projection | None = None
) -> float:
    """The relative error of a model of a sparse system that nothing else accounts for, or zero."""
    given = system.given
    if given is None or not (own := _own_values(given, projection)):
        return 0.0
    if not (model := tidy(model).model).order:
        return 0.0
    try:
        points = _points(model, horizon)
        ours, theirs = solved_values(model, points), own(points) + (given.D - system.D)
        earlier = solved_values(tidy(projection.previous).model, points) if projection else ours
    except (ValueError, np.linalg.LinAlgError):
        return 0.0
    size = max(magnitude(ours), magnitude(theirs))
    floor = AGREED * (size + magnitude(given.D - system.D))
    floor += MARGIN * (
        magnitude(ours - earlier) + (projection.estimate * size if projection else 0)
    )
    gap = magnitude(ours - theirs)
    return min(BUILD_UP * gap / size, 1.0) if gap > floor else 0.0


def warn_of_disagreement(share: float, name: str) -> None:
    """Warn if there is a disagreement."""
    if share:
        warn(
            f"the result is uncertain by about {share:.0e} of the response: {name}, as it was "
            "converted, disagrees with a direct solution of its own matrices. They are too badly "
            "conditioned, as those of a very fine mesh or of huge springs can be. Use a coarser "
            "mesh, or remove the fixed degrees of freedom",
            UncertaintyWarning,
        )


def _own_values(given: System, projection: Projection | None) -> Callable[[Array], Array] | None:
    """The map from (k,) points to the user's values (k, p, m) without D, if one is affordable."""
    if given.A.nnz <= MOST_ENTRIES or projection is None:
        resolvent = Resolvent(given.A, given.B, given.C, given.E)
        return lambda points: np.array([resolvent.at(complex(s)) for s in points])
    if (V := projection.displacements()) is None:
        return None
    h = given.order // 2
    A, E = sp.csr_matrix(given.A)[h:], sp.csr_matrix(given.E)[h:, h:]
    M, D, K = (V.T @ (X @ V) for X in (E, -A[:, h:], -A[:, :h]))
    B, Cp, Cv = V.T @ given.B[h:], given.C[:, :h] @ V, given.C[:, h:] @ V
    return lambda points: np.array(
        [(Cp + s * Cv) @ np.linalg.solve(s * (s * M + D) + K, B) for s in points]
    )


def _points(model: Realization, horizon: Horizon) -> Array:
    """The (k,) points, beside the poles that carry most of the response on a horizon."""
    poles, V = np.linalg.eig(model.A)
    exponents = horizon.exponents(poles)
    residues = np.linalg.norm(model.C @ V, axis=0)
    residues *= np.linalg.norm(np.linalg.lstsq(V, model.B)[0], axis=1)
    rate = 1 / horizon.end
    if horizon.infinite:
        speeds = abs(exponents)
        rate = SLOW * speeds[speeds > AT_REST * speeds.max()].min() if speeds.any() else 1.0
    shift = min(DISTANCE * rate, 1 if horizon.discrete else math.inf)
    shift += max(exponents.real.max(), 0)
    shares = residues / np.sqrt(shift - exponents.real) * (exponents.imag >= 0)
    return horizon.poles(shift + 1j * np.unique(exponents.imag[np.argsort(-shares)[:POINTS]]))
