"""The port-Hamiltonian form of a system without losses.

A system without decaying poles is passive if they are simple and lie on the imaginary axis, and if
each residue is Hermitian and semidefinite. A factor of each residue is then a block of B = Cᵀ.
"""

from __future__ import annotations

import numpy as np
import scipy.linalg as la

from ..._linalg.floats import Array, magnitude
from ..realization import Realization

# Poles, and the two halves of a residue, are equal if they agree to this share.
EQUAL = 1e-7


def lossless_form(model: Realization) -> Realization | None:
    """The minimal model with a skew A and C = Bᵀ, or None if it has no such form."""
    poles, V = np.linalg.eig(model.A)
    speed = abs(poles).max(initial=0)
    if abs(poles.real).max(initial=0) > EQUAL * speed or np.linalg.cond(V) > 1 / EQUAL:
        return None
    B, C = np.linalg.solve(V, model.B), model.C @ V
    form, left = model.empty, poles.imag >= -EQUAL * speed
    while left.any():
        pole = poles[left][0]
        alike = left & (abs(poles - pole) <= EQUAL * speed)
        left &= ~alike
        is_pair, residue = pole.imag > EQUAL * speed, C[:, alike] @ B[alike]
        F = _factor(residue if is_pair else residue.real, int(alike.sum()))
        if F is None:
            return None
        if is_pair:
            A = np.kron([[0, -pole.imag], [pole.imag, 0]], np.eye(len(F)))
            F = np.sqrt(2) * np.vstack([F.real, F.imag])
        else:
            A = np.zeros((len(F), len(F)))
        form = form.plus(Realization(A, F, F.T))
    return form


def _factor(residue: Array, rank: int) -> Array | None:
    """F (at most rank, m) with Fᴴ F = residue (m, m), or None if there is none."""
    values, V = la.eigh((residue + residue.conj().T) / 2)
    F = (V * np.sqrt(values.clip(0))).conj().T[-rank:]
    return F if magnitude(F.conj().T @ F - residue) <= EQUAL * magnitude(residue) else None
