"""The curve along which a step is taken.

A step is computed for the poles and directions, but is not added to them. The error is nearly
linear in the coefficients of the model's denominator, so its valleys are straight in those and
sharply curved in the poles. The step is therefore applied as the output injection

    (A, B) → (A - K F, B + K)

that agrees with it to first order. For a fixed F (m, r), that changes the denominator linearly in
K (r, m). Two real poles can meet on the way and become a pair, and the reverse.
Where the region has no pairs, such a step is added after all.

Every change of the modes can be reached if A + B F shares no pole with A. So F is the feedback that
mirrors the poles in a line to the right of them all. With one input, any F gives the same curve.
"""

from __future__ import annotations

from contextlib import suppress

import numpy as np

from .._linalg.conjugate_pairs import to_real
from .._linalg.floats import Array
from .modes import Modes, diagonalize, make_modes
from .region import Region


class StepPath:
    """The path from some modes, whose directions may turn along the axes (k, m, width)."""

    def __init__(self, modes: Modes, axes: Array, region: Region) -> None:
        self._modes, self._axes, self._has_pairs = modes, axes, region.speed > 0
        self._injection: tuple[Array, Array] | None = None
        _, m, width = axes.shape
        if width == m:
            with suppress(np.linalg.LinAlgError):
                self._injection = _injection(modes, axes, region.right_of(modes.poles))

    def modes_at(self, changes: Array) -> Modes:
        """The modes after changes (k, width): of each pole, and along each axis but the first."""
        modes = self._modes
        if self._injection is not None:
            F, to_gain = self._injection
            gains = changes[:, None, :] @ to_gain
            K = to_real(gains[:, 0].T, modes.pairs).T
            injected = diagonalize(modes.state_matrix() - K @ F, modes.input_matrix() + K)
            if self._has_pairs or not injected.pairs.any():
                return injected
        shifts = np.where(modes.pairs, changes[:, 0], changes[:, 0].real)
        turns = self._axes[:, :, 1:] @ changes[:, 1:, None]
        return make_modes(modes.poles + shifts, modes.directions + turns[:, :, 0])


def _injection(modes: Modes, axes: Array, line: float) -> tuple[Array, Array]:
    """F (m, r), and the maps (k, m, m) from each mode's changes to its row of K."""
    k, m = modes.directions.shape
    pairs = modes.pairs
    # These are all r poles and directions, the conjugates included.
    poles = np.concatenate([modes.poles, modes.poles[pairs].conj()])
    b = np.concatenate([modes.directions, modes.directions[pairs].conj()])

    if m == 1:
        f: Array = np.ones((k, 1), complex)
        effect = -f[:, :, None]
    else:
        # The Gramian about the line is a Cauchy matrix in modal coordinates.
        gramian = b @ b.conj().T / (2 * line - poles[:, None] - poles.conj())
        f = np.linalg.solve(gramian.T, b.conj())[:k]
        f[~pairs] = f[~pairs].real
        # To first order, a row of K moves its own pole through f, and its own direction both
        # directly and through the eigenvectors of all other modes.
        gaps = modes.poles[:, None] - poles
        np.fill_diagonal(gaps, np.inf)
        all_f = np.concatenate([f, f[pairs].conj()])
        coupling = (all_f.T / gaps[:, None, :]) @ b
        effect = (np.eye(m) - coupling) @ axes.conj()
        effect[:, :, 0] = -f
    to_gain = np.linalg.inv(effect)
    if not np.isfinite(to_gain).all():
        raise np.linalg.LinAlgError("the injection cannot reach every change")
    # A pair acts through twice the real part of its state.
    F = f.conj() * np.where(pairs, 2, 1)[:, None]
    return to_real(F.T, pairs), to_gain
