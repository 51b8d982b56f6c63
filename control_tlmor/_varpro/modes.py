"""The nonlinear unknowns of a model: the pole and the input direction of each mode."""

from __future__ import annotations

import numpy as np

from .._linalg.conjugate_pairs import real_form, to_real
from .._linalg.diagonalization import diagonalizable
from .._linalg.floats import Array
from .._lti.realization import Realization
from .region import Region

# A seed's modes need to reproduce it only to this relative error, since a descent follows.
SEED_ACCURACY = 2e-5


class Modes:
    """The modes of a model, without their amplitudes.

    Attributes
    ----------
    poles : (k,) complex array
        The real poles, and the upper one of each conjugate pair.
    directions : (k, m) complex array
        The input directions, as rows of norm one.
    pairs : (k,) bool array
        Which poles stand for two.
    order : int
        The number r of states.
    """

    def __init__(self, poles: Array, directions: Array) -> None:
        self.poles, self.directions = poles, directions
        self.pairs: Array = poles.imag > 0
        self.order = len(poles) + int(np.count_nonzero(self.pairs))

    def without(self, *indices: int) -> Modes:
        """All modes but these."""
        return Modes(np.delete(self.poles, indices), np.delete(self.directions, indices, axis=0))

    def plus(self, poles: Array | complex, directions: Array) -> Modes:
        """These modes and more, which have (j,) poles and (j, m) directions."""
        return make_modes(np.append(self.poles, poles), np.vstack([self.directions, directions]))

    def confined(self, region: Region, reflect: bool = False) -> Modes:
        """The modes with admissible poles. See `Region.confine`."""
        poles = region.confine(self.poles, reflect)
        # A pair becomes one real pole in a region that has no others.
        return (Modes if region.speed else make_modes)(poles, self.directions)

    def state_matrix(self) -> Array:
        """The real A (r, r), for a state in the order of `to_real`."""
        return real_form(self.poles, self.pairs)

    def input_matrix(self) -> Array:
        """The real B (r, m), for the same state."""
        return to_real(self.directions.T, self.pairs).T


def make_modes(poles: Array, directions: Array) -> Modes:
    """Modes in standard form, from any (k,) poles and (k, m) directions."""
    # The QR algorithm keeps small eigenvalues accurate in a matrix that is graded downward.
    fastest_first = np.argsort(-abs(poles), kind="stable")
    poles, directions = poles[fastest_first], directions[fastest_first].astype(complex)
    upper_poles = poles.real + 1j * abs(poles.imag)
    if directions.shape[1] == 1:
        return Modes(upper_poles, np.ones_like(directions))
    # A lower pole's direction is conjugated, and a real pole's is made real.
    directions.imag *= np.sign(poles.imag)[:, None]
    directions[~directions.any(axis=1)] = 1
    # The phase is free. Fixing it lets the unknowns of one step be compared with the last's.
    largest = abs(directions).argmax(axis=1)
    directions /= directions[np.arange(len(poles)), largest, None]
    directions /= np.linalg.norm(directions, axis=1, keepdims=True)
    return Modes(upper_poles, directions)


def diagonalize(A: Array, B: Array) -> Modes:
    """The modes of a real pair A (r, r) and B (r, m)."""
    if B.shape[1] == 1:
        # With one input there are no directions to find.
        poles, directions = np.linalg.eigvals(A), B
    else:
        poles, V = np.linalg.eig(A)
        directions = np.linalg.solve(V, B)
    is_upper = poles.imag >= 0
    return make_modes(poles[is_upper], directions[is_upper])


def modes_of(model: Realization, region: Region) -> Modes:
    """Admissible modes near those of any model, a defective one included."""
    if not model.order:
        return Modes(np.zeros(0, complex), model.B.astype(complex))
    A = diagonalizable(model.A, region.rate, SEED_ACCURACY)
    return diagonalize(A, model.B).confined(region, reflect=True)
