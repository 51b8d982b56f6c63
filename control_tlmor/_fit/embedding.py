"""Functions of time as short vectors with the same inner products."""

from __future__ import annotations

from collections.abc import Hashable
from typing import NamedTuple

import numpy as np

from .._dense.realization import Array


class UnresolvedError(ArithmeticError):
    """Neither sampling nor the closed forms can represent the response."""


class Embedding(NamedTuple):
    """Some exponentials and the target response, in real orthonormal coordinates.

    Attributes
    ----------
    values : (rows, k) complex array
        The functions exp(st), each divided by its entry of `peaks`.
    slopes : (rows, k) complex array
        The same times t: their derivatives with respect to s.
    peaks : (k,) array
        The largest modulus of exp(st) on the horizon.
    standing : (rows, j) complex array
        Like `values`, for the exponentials that every embedding of this target includes.
    target : (rows, inputs, outputs) array
        The response, of norm one.
    rest : float
        The squared norm of the part of the response that the coordinates leave out.
    noise : float
        The absolute uncertainty of `rest`.
    frame : hashable or None
        Equal for embeddings that share their coordinates; None if no other does.
    work : float
        What it cost, in flops.
    """

    values: Array
    slopes: Array
    peaks: Array
    standing: Array
    target: Array
    rest: float
    noise: float
    frame: Hashable | None
    work: float


def log_peaks(exponents: Array, length: float) -> Array:
    """The logarithm of the largest modulus of each exp(st) on [0, length]."""
    return np.where(exponents.real > 0, exponents.real * length, 0.0)


def split(columns: Array, pairs: Array) -> Array:
    """Complex columns as real ones: all real parts, then the imaginary parts of the `pairs`."""
    return np.concatenate([columns.real, columns.imag[..., pairs]], axis=-1)


def merge(columns: Array, pairs: Array) -> Array:
    """The inverse of `split`."""
    merged = columns[..., : len(pairs)].astype(complex)
    merged[..., pairs] += 1j * columns[..., len(pairs) :]
    return merged
