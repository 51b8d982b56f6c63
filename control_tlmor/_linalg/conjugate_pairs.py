"""Real coordinates for k complex quantities, of which some stand for a conjugate pair.

A real quantity takes one real coordinate, and a pair takes two. So there are r = k + (the number
of pairs) coordinates: first all k real parts, then the imaginary parts of the pairs.
"""

from __future__ import annotations

import numpy as np

from .floats import Array


def to_real(columns: Array, pairs: Array) -> Array:
    """From complex (..., k) to real (..., r), given the (k,) mask of the pairs."""
    return np.concatenate([columns.real, columns.imag[..., pairs]], axis=-1)


def to_complex(columns: Array, pairs: Array) -> Array:
    """From real (..., r) to complex (..., k): the inverse of `to_real`."""
    k = len(pairs)
    merged = columns[..., :k].astype(complex)
    merged.imag[..., pairs] = columns[..., k:]
    return merged


def real_form(values: Array, pairs: Array) -> Array:
    """The real matrices (..., r, r) that multiply by complex (..., k) values, given the mask."""
    owner, k = owners(pairs), len(pairs)
    states = np.arange(len(owner))
    matrices = np.zeros((*values.shape[:-1], len(owner), len(owner)))
    matrices[..., states, states] = values.real[..., owner]
    matrices[..., states[k:], owner[k:]] = values.imag[..., pairs]
    matrices[..., owner[k:], states[k:]] = -values.imag[..., pairs]
    return matrices


def owners(pairs: Array) -> Array:
    """For the (k,) mask of pairs, which quantity each of the (r,) coordinates belongs to."""
    return np.concatenate([np.arange(len(pairs)), np.flatnonzero(pairs)])
