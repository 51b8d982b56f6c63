"""RC models: those of networks of resistors and capacitors, and so of heat conduction.

Such an impedance has real poles λᵢ ≤ 0, and symmetric semidefinite residues and D:

    G(s) = D + Σ aᵢ bᵢ bᵢᵀ / (s - λᵢ)    with    aᵢ ≥ 0.

For given poles and directions bᵢ, the weights a solve a nonnegative least-squares problem. A mode
that gets no weight is *idle*. One port may also have negative residues, in two ways: as the
negative of an impedance, which a cooling curve is, and as an admittance D + Σ aᵢ s / (s - λᵢ).

References
----------
C. L. Lawson and R. J. Hanson, "Solving Least Squares Problems", 1974, chapter 23.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from scipy.optimize import nnls

from ..._linalg.elimination import complement
from ..._linalg.floats import EPS, Array, column_norms
from ..._linalg.semidefinite import SemidefiniteSolution, semidefinite_least_squares
from ..._linalg.symmetric import semidefinite_part
from ..realization import Realization
from ..weights import Filter
from .family import Family, Member, Misfit
from .lossless import lossless_form

# Lawson and Hanson's method may take this many steps for each unknown. It needs about two.
NNLS_STEPS = 30


class RC(Family):
    """The models of RC networks."""

    name = "rc"
    noun = "RC model"
    oscillates = False
    margin = 0.0
    highest_order = 500

    def best(self, A: Array, B: Array, misfit: Misfit) -> Member:
        """The best member with a diagonal A (r, r) and B (r, m). See `Family`."""
        kinds = [IMPEDANCE]
        if B.shape[1] == 1:
            kinds += [COOLING, ADMITTANCE] if misfit.free else [COOLING]
        members = [RCMember(A.diagonal(), B, misfit, kind) for kind in kinds]
        return min(members, key=lambda member: member.miss)

    def nearest_feedthrough(self, D: Array) -> Array:
        """The semidefinite part of D (m, m). One port may have either sign."""
        return D if len(D) == 1 else semidefinite_part((D + D.T) / 2)

    def passive_images(self, model: Realization, D: Array) -> list[Filter]:
        """The system with its D (m, m) and, for one port, also its negative."""
        signs = (1, -1) if len(D) == 1 else (1,)
        return [Filter(model._replace(C=sign * model.C), sign * D) for sign in signs]

    def joined(self, lossless: Realization, rest: Realization) -> Realization | None:
        """The sum, if the first part has a form with A = 0 and C = ±Bᵀ, in the sign of the rest."""
        sizes = [np.trace(part.C @ part.B) for part in (lossless, rest)]
        sign = -1 if len(rest.C) == 1 and min(sizes) < 0 else 1
        form = lossless_form(lossless._replace(C=sign * lossless.C))
        if form is None or form.A.any() or sign * sizes[1] < 0:
            return None
        return form._replace(C=sign * form.C).plus(rest)

    def exact(self, model: Realization, D: Array) -> tuple[Realization, Array]:
        """The model with C = ±Bᵀ, and D (m, m) symmetric, to the last digit."""
        signs = np.sign(np.sum(model.C * model.B.T, axis=0))
        # An idle mode is left as it is, since an initial state may need it.
        return model._replace(C=np.where(signs, signs * model.B.T, model.C)), (D + D.T) / 2


class Kind(NamedTuple):
    """The sign of the residues, and whether each mode brings the D that cancels its DC gain."""

    sign: int
    blocks_dc: bool = False


#: This is the only kind for several ports.
IMPEDANCE = Kind(1)
#: This is its negative, D included.
COOLING = Kind(-1)
#: This needs a D that is free.
ADMITTANCE = Kind(-1, blocks_dc=True)


class RCMember(Member):
    """The best RC model of one kind, for (r,) poles and B (r, m). `miss` is ‖M y - b‖."""

    def __init__(self, poles: Array, B: Array, misfit: Misfit, kind: Kind) -> None:
        (r, m), M = B.shape, misfit.M
        # A mode that has decayed for long before a window is so large that its square overflows.
        self._lengths = np.hypot.reduce(B, axis=1, initial=0).clip(1e-300)
        self._poles, self._kind = poles, kind
        self._B = B = B / self._lengths[:, None]
        # The member is a nonnegative sum of these columns: one for each mode, and one for D.
        rays = np.zeros((M.shape[1], r + misfit.free))
        rays[: r * m, :r] = kind.sign * (np.eye(r)[:, None] * B[:, :, None]).reshape(r * m, r)
        joint = None
        if misfit.free and m > 1:
            joint = _with_semidefinite_D(rays[:, :r], misfit)
            rays[r * m :, r] = (joint.K[r:] @ joint.K[r:].T).ravel()
        elif kind.blocks_dc:
            rays[r] = np.append(self._lengths / self._rates, 1)
        elif misfit.free:
            rays[r, r] = kind.sign

        columns = M @ rays
        weights, self.miss = _nonnegative(columns, misfit.b)
        self.y, self._weights = rays @ weights, weights[:r]
        if joint:
            _, self.gap, self.resistance, self.pull = joint
        else:
            self.gap, self.resistance = 0.0, complement(columns[:, weights > 0])
            self.pull = misfit.b - M @ self.y

    def drift(self, dA: Array, dB: Array) -> Array:
        """The changes (u, unknowns) of y with the weights held, for dA (u, r, r), dB (u, r, m)."""
        dB = dB / self._lengths[:, None]
        if self._kind.blocks_dc:
            # A mode's share of D is held, so its residue grows with its rate.
            dB = dB - np.diagonal(dA, axis1=1, axis2=2)[:, :, None] * self._B / self._rates[:, None]
        changes = np.zeros((len(dB), len(self.y)))
        of_C = self._kind.sign * self._weights[:, None] * dB
        changes[:, : self._B.size] = of_C.reshape(len(dB), -1)
        return changes

    def form(self) -> tuple[Realization, Array]:
        """The form with a diagonal A and C = ±Bᵀ, and T (r, r). See `Member`."""
        idle = self._weights == 0
        sizes = np.sqrt(np.where(idle, 1, self._weights)) * np.sqrt(self._lengths)
        B = sizes[:, None] * self._B
        C = np.where(idle, 0, self._kind.sign * B.T)
        return Realization(np.diag(self._poles), B, C), np.diag(self._lengths / sizes)

    def prospects(self, slopes: Array) -> tuple[Array, Array]:
        """The same (c, m) and (c,) as in `Member`, for the sign of the residues, from (c, m, m)."""
        any_sign = slopes.shape[1] == 1 and not self._weights.any()
        return super().prospects(abs(slopes.real) if any_sign else self._kind.sign * slopes.real)

    @property
    def _rates(self) -> Array:
        """The decay rates (r,), none of them zero."""
        return np.asarray(np.maximum(-self._poles, EPS))


def _nonnegative(columns: Array, b: Array) -> tuple[Array, float]:
    """The best weights (j,) of (rows, j) columns that are not negative; and their miss of b."""
    if not columns.size:
        return np.zeros(columns.shape[1]), float(np.linalg.norm(b))
    norms = column_norms(columns).clip(1e-300)
    try:
        weights, miss = nnls(columns / norms, b, maxiter=NNLS_STEPS * len(norms))
    except (RuntimeError, ValueError):
        raise np.linalg.LinAlgError("the weights were not found") from None
    return weights / norms, float(miss)


def _with_semidefinite_D(rays: Array, misfit: Misfit) -> SemidefiniteSolution:
    """The X with the weights of (unknowns, r) rays on its diagonal, and D as its last block."""
    (unknowns, r), m = rays.shape, len(misfit.D)
    maps = np.zeros((unknowns, r + m, r + m))
    maps[:, range(r), range(r)] = rays
    maps[r * m :, r:, r:] = np.eye(m * m).reshape(-1, m, m)
    equations = np.tensordot(misfit.M, (maps + maps.swapaxes(1, 2)) / 2, 1)
    sizes = 1 / column_norms(misfit.light @ np.diagonal(maps, axis1=1, axis2=2))
    sizes[r:] += abs(misfit.D.diagonal())
    return semidefinite_least_squares(equations, misfit.b, 0, sizes, misfit.rest)
