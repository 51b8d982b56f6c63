"""A model in its modes, and its response on a trace."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from .._input.record import Trace
from .._input.signals import Drive
from .._linalg.conjugate_pairs import to_complex, to_real
from .._linalg.diagonalization import diagonalizable
from .._linalg.floats import Array
from .._lti.realization import Realization
from .filtering import Filtered

# A mode that grows by more than exp(15) on a trace cannot be simulated forward to 1e-9.
FORWARD_GROWTH = 15.0


class Modal(NamedTuple):
    """The transfer function D + Re Σ residues[i] / (s - poles[i]), transposed.

    Attributes
    ----------
    poles : (k,) complex array
    residues : (k, m, p) complex array
    D : (m, p) array
    """

    poles: Array
    residues: Array
    D: Array

    @classmethod
    def of(cls, model: Realization, D: Array) -> Modal:
        """The modes of a system with the feedthrough D (p, m), or of one as near as can be."""
        poles, V = np.linalg.eig(diagonalizable(model.A))
        is_upper = poles.imag >= 0
        poles, V = poles[is_upper].astype(complex), V[:, is_upper]
        # Real arithmetic keeps rounding from spoiling the cancellation between nearby modes.
        pairs = poles.imag > 0
        b = to_complex(np.linalg.solve(to_real(V, pairs), model.B).T, pairs).conj().T
        return cls(poles, b[:, :, None] * (model.C @ V).T[:, None, :], D.T)

    @property
    def gain(self) -> Array:
        """The DC gain (m, p)."""
        return np.asarray(self.D - np.sum(self.residues / self.poles[:, None, None], axis=0).real)

    @property
    def output_directions(self) -> Array:
        """The direction (k, p) of each mode in the outputs: the largest row of its residue."""
        rows = np.linalg.norm(self.residues, axis=2).argmax(axis=1)
        directions = self.residues[np.arange(len(rows)), rows]
        lengths = np.linalg.norm(directions, axis=1, keepdims=True)
        return np.asarray(directions / lengths.clip(1e-300))

    def response(self, drives: Sequence[Drive], backward: Array | None = None) -> Array:
        """The outputs (n, p) for drives of the leading inputs. See `Filtered` for `backward`."""
        total = np.zeros((len(drives[0].ages), self.D.shape[1]))
        for j, drive in enumerate(drives):
            total += self.response_to(j, drive, backward)
        return total

    def response_to(self, index: int, drive: Drive, backward: Array | None = None) -> Array:
        """The outputs (n, p) for a drive of one input. See `Filtered` for `backward` (k,)."""
        states = Filtered(self.poles, drive, backward).values()
        return np.asarray(
            (states.T @ self.residues[:, index]).real + np.outer(drive.values, self.D[index])
        )


def simulated(model: Realization, D: Array, x0: Array, trace: Trace, drives: list[Drive]) -> Array:
    """The outputs (n, p) on a trace, for D (p, m) and the state x0 (r,) at its first sample."""
    modal = Modal.of(model._replace(B=np.c_[model.B, x0]), np.pad(D, ((0, 0), (0, 1))))
    y = modal.response(drives)
    if x0.any():
        y += (np.exp(np.outer(trace.t - trace.t[0], modal.poles)) @ modal.residues[:, -1]).real
    return y


def from_best_state(
    model: Realization, D: Array, trace: Trace, drives: list[Drive], y: Array
) -> tuple[Array, Array]:
    """The initial state (r,) whose outputs are nearest to y (n, p), and those outputs (n, p).

    They are accurate even if the model is so unstable that no state in floats would give them.
    """
    r, m = model.B.shape
    modal = Modal.of(model._replace(B=np.c_[model.B, np.eye(r)]), np.pad(D, ((0, 0), (0, r))))
    elapsed = trace.t - trace.t[0]
    backward = modal.poles.real * elapsed[-1] > FORWARD_GROWTH
    forced = modal.response(drives, backward)
    # The unknown is the state of each mode where it is largest: at the start, or at the end.
    origins = np.where(backward, elapsed[-1], 0)
    decays = np.exp((elapsed[:, None] - origins) * modal.poles)
    free = np.einsum("nk,kxo->nox", decays, modal.residues[:, m:]).real
    known = ~np.isnan(y)
    sizes = abs(free[known]).max(axis=0).clip(1e-300)
    state = np.linalg.lstsq(free[known] / sizes, (y - forced)[known])[0] / sizes
    outputs = forced + free @ state
    if backward.any():
        # The same modes, with the state as their output, give its value at the first sample.
        states = Modal.of(
            Realization(model.A, np.c_[model.B, state], np.eye(r)), np.zeros((r, m + 1))
        )
        state = states.response(drives, backward)[0] + (decays[0] @ states.residues[:, m]).real
    return state, outputs
