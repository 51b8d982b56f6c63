"""Whether a stable system is passive: G(iω) + G(iω)ᴴ ⪰ 0 at every frequency.

No grid can show that, since a violation may be narrow. But an eigenvalue of G + Gᴴ passes the level
-ε only where the Popov function G(s) + G(-s)ᵀ + εI has a zero on the axis. Those zeros are among
the eigenvalues of the pencil

    ⎡ A - sI       0          B     ⎤
    ⎢   0      -Aᵀ - sI      -Cᵀ    ⎥
    ⎣   C          Bᵀ    D + Dᵀ + εI ⎦,

so one frequency between each two of them decides. The level keeps the pencil regular, and keeps
rounding errors from counting as a violation.

References
----------
S. Grivet-Talocia, "Passivity enforcement via perturbation of Hamiltonian matrices", IEEE
Transactions on Circuits and Systems I 51, 2004.
"""

from __future__ import annotations

import numpy as np
import scipy.linalg as la

from .._linalg.floats import Array, magnitude
from .realization import Realization
from .transfer import solved_values, transfer_values

# A zero may lie on the axis if its real part is below this share of its modulus.
ON_AXIS = 1e-2


def is_positive_real(model: Realization, D: Array, poles: Array, tolerance: float) -> bool:
    """Whether a system with D (m, m) and stable (n,) poles is passive, to a share of its gain."""
    A, B, C = model
    if not model.order:
        return bool(la.eigvalsh(D + D.T)[0] >= -tolerance * magnitude(D))
    speeds = np.geomspace(abs(poles).min(), abs(poles).max(), 3)
    gains = solved_values(model, speeds) + D
    # Each port is judged in its own units.
    units = np.sqrt(np.abs(gains).max(axis=0).diagonal())
    units = np.where(units > 0, units, np.sqrt(np.abs(gains).max()) or 1)
    model, D = Realization(A, B / units, C / units[:, None]), D / units / units[:, None]

    zeros = _popov_zeros(model, D + D.T + tolerance * np.eye(len(D)), speeds[1])
    edges = np.unique(np.r_[0, abs(zeros.imag[abs(zeros.real) <= ON_AXIS * abs(zeros)])])
    between = np.r_[(edges[:-1] + edges[1:]) / 2, 2 * edges[-1]]
    G = transfer_values(model, 1j * between) + D
    least = np.linalg.eigvalsh(G + G.conj().swapaxes(1, 2))[:, 0]
    return bool((least >= -tolerance * np.linalg.norm(G, axis=(1, 2)).clip(1)).all())


def _popov_zeros(model: Realization, S: Array, speed: float) -> Array:
    """The finite eigenvalues (any,) of the pencil with the corner S (m, m), best near a speed."""
    (A, B, C), n = model, model.order
    # One inversion makes this a standard eigenproblem, which is several times cheaper than QZ.
    shift = speed / np.e
    shifted = la.block_diag(A, -A.T) - shift * np.eye(2 * n)
    pencil = np.block([[shifted, np.vstack([B, -C.T])], [C, B.T, S]])
    inverses = np.linalg.eigvals(np.linalg.inv(pencil)[: 2 * n, : 2 * n])
    return np.asarray(shift + 1 / inverses[inverses != 0])
