"""Functions of time as short vectors with the same inner products.

An *embedding* maps the functions on one span to vectors, so that ∫ f g dt is the dot product. An
integral of squares then becomes a sum of squares. `quadrature` and `spectral` each supply one.
"""

from __future__ import annotations

from collections.abc import Hashable
from typing import NamedTuple

from ..._linalg.floats import Array


class Embedding(NamedTuple):
    """Some exponentials and a response on one span, in real orthonormal coordinates.

    Attributes
    ----------
    values : (rows, k) complex array
        The functions exp(st), each divided by its largest modulus.
    slopes : (rows, k) complex array
        The same times t: their derivatives with respect to s. Candidates have none.
    resolved : (k,) bool array
        Which of them the coordinates resolve.
    fixed : (rows, j) complex array
        Like `values`, for the exponentials of the weights.
    response : (rows, inputs, outputs) array
    remainder, noise : float
        The squared norm of what the coordinates leave out of the response, and its uncertainty.
    grid : hashable or None
        Equal for embeddings that share their coordinates; None if no other does.
    """

    values: Array
    slopes: Array
    resolved: Array
    fixed: Array
    response: Array
    remainder: float = 0.0
    noise: float = 0.0
    grid: Hashable | None = None
