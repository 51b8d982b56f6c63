"""The Fréchet derivative of the transition matrix, and its adjoint."""

from __future__ import annotations

import numpy as np
import scipy.linalg as la

from .realization import Array


def derivative(A: Array, E: Array, time: float, discrete: bool = False) -> Array:
    """The derivative of exp(A time), or of A^time, in the direction E."""
    if not len(A):
        return np.zeros((0, 0))
    if discrete:
        block = np.block([[A, E], [np.zeros_like(A), A]])
        return np.linalg.matrix_power(block, int(time))[: len(A), len(A) :]
    return np.asarray(la.expm_frechet(A * time, E * time, compute_expm=False, check_finite=False))


def adjoint(A: Array, G: Array, time: float, discrete: bool = False) -> Array:
    """The gradient with respect to A of ⟨G, exp(A time)⟩, or of ⟨G, A^time⟩."""
    return derivative(A.T, G, time, discrete)
