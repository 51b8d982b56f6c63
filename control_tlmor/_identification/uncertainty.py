"""What the standard errors of records and of frequency responses share."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from .._linalg.floats import Array

# This ridge on columns of norm one gives a parameter that the record does not fix a huge error.
RIDGE = 1e-12


class StandardErrors(NamedTuple):
    """Those of the DC gains (m, p), of the dead times (m,), and of the parts of the (k,) poles."""

    gains: Array
    delays: Array
    poles: Array


def tangents(residues: Array) -> Array:
    """For residues (k, d, p) of rank one, a basis (k, d, p, j) of the changes that keep that."""
    U, _, V = np.linalg.svd(residues.astype(complex))
    real = ~residues.imag.any(axis=(1, 2))
    U[real], _, V[real] = np.linalg.svd(residues[real].real)
    of_inputs = np.einsum("kij,ko->kioj", U, V[:, 0])
    of_outputs = np.einsum("ki,kjo->kioj", U[:, :, 0], V[:, 1:])
    return np.concatenate([of_inputs, of_outputs], axis=3)
