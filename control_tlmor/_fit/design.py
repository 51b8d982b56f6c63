"""The linear least-squares problem for the outputs of a set of modes, and its derivatives.

The model is Re Σ φᵢ(t) bᵢ cᵢᵀ, where φᵢ is a mode's shape behind the weights. If they treat
all channels alike, the outputs share one matrix: the design is `Separable`. Otherwise it is
`Coupled`, and each entry of each cᵢ has a column of its own.
"""

from __future__ import annotations

from abc import ABC, abstractmethod
from typing import NamedTuple

import numpy as np

from .._dense.realization import Array, generic
from .convolution import Convolution, Stencil
from .embedding import Embedding, split

# What is left of a candidate outside the model's span is known to about this.
SPAN_NOISE = 1e-12


class Derivatives(NamedTuple):
    """The Jacobian's column for the unknown w of mode i is Re(W[:, i, w] ⊗ amplitudes[i]).

    The first unknown is the exponent, and its W has been divided by `spreads`.
    """

    W: Array
    amplitudes: Array
    spreads: Array


class Prospects(NamedTuple):
    """For each candidate its best direction, the error that it removes, and its unit shape."""

    directions: Array
    gains: Array
    shapes: Array


class Design(ABC):
    """Shapes of norm one for some poles, which candidates for a new pole may follow.

    Attributes
    ----------
    H : (rows, columns) array
        The right-hand side.
    width : int
        The columns of the matrix for each state.
    rewind : (k,) array
        The factor from each mode, started at time zero, to its shape.
    rest : float
        The squared error that the rows do not show.
    """

    H: Array
    width: int
    rewind: Array
    rest: float

    def __init__(
        self, embedding: Embedding, convolution: Convolution | None, stencil: Stencil
    ) -> None:
        self.embedding, self._convolution, self._stencil = embedding, convolution, stencil
        self._tied = convolution.tied if convolution else 0

    @abstractmethod
    def matrix(self, directions: Array, pairs: Array) -> Array:
        """The real matrix for the leading modes, with these input directions."""

    @abstractmethod
    def derivatives(self, axes: Array, amplitudes: Array) -> Derivatives:
        """The derivatives by each exponent, and along all but the first (mode, input, axis)."""

    @abstractmethod
    def seen(self, residual: Array) -> Array:
        """The product of a residual with each shape in each channel, as (mode, input, output)."""

    @abstractmethod
    def prospects(self, Q: Array, first: int) -> Prospects:
        """What each mode from `first` on would add to those that span the columns of Q."""

    def feedthrough(self, residues: Array) -> Array | None:
        """The best change of D, transposed, for the residues of modes that start at time zero."""
        if self._convolution is None:
            return None
        scales = self._convolution.scales(self._stencil.exponents[: len(residues)])
        residues = residues / scales[:, None, None]
        return self._convolution.feedthrough(self.embedding, self._stencil, residues)

    def _weighted(self, vectors: Array, slopes: bool = False) -> Array:
        assert self._convolution is not None
        shapes = self._convolution.shapes(self.embedding, self._stencil, vectors, slopes)
        return self._convolution.projected(self.embedding, shapes)

    def _normalize(self, shapes: Array) -> Array:
        """The norms of weighted shapes, from which `rewind` and `rest` follow."""
        assert self._convolution is not None
        norms = np.linalg.norm(shapes[self._tied :], axis=0)
        # The grid does not resolve every candidate, and an empty column says so.
        alive = self.embedding.values[:, : len(norms)].any(axis=0) & (norms > 0)
        norms = np.where(alive, norms, np.inf)
        self.rewind = self._convolution.scales(self._stencil.exponents[: len(norms)]) / norms
        self.rest = self.embedding.rest + self._convolution.blur(shapes / norms)
        return norms


class Separable(Design):
    """The rows are (sample, input), and each output is a column of H."""

    width = 1

    def __init__(
        self, embedding: Embedding, convolution: Convolution | None, stencil: Stencil, start: float
    ) -> None:
        super().__init__(embedding, convolution, stencil)
        _, self._inputs, outputs = embedding.target.shape
        if convolution is None:
            values, target, self.rest = embedding.values, embedding.target, embedding.rest
            self._norms = np.linalg.norm(values, axis=0)
            self._norms[self._norms == 0] = np.inf
            self.rewind = np.exp(-stencil.exponents * start) / embedding.peaks / self._norms
        else:
            values = self._weighted(np.ones((stencil.modes, 1, 1)))[:, :, 0]
            target, self._norms = convolution.frame(embedding).target, self._normalize(values)
        self._shapes, self.H = values / self._norms, target.reshape(-1, outputs)

    def matrix(self, directions: Array, pairs: Array) -> Array:
        """The real matrix for the leading modes, with these input directions."""
        products = self._shapes[:, None, : len(pairs)] * directions.T
        return split(products.reshape(len(self.H), len(pairs)), pairs)

    def derivatives(self, axes: Array, amplitudes: Array) -> Derivatives:
        """The derivatives by each exponent, and along all but the first (mode, input, axis)."""
        shapes, slopes, free = self._shapes, self.embedding.slopes, slice(self._tied, None)
        if self._convolution is not None:
            slopes = self._weighted(np.ones((len(axes), 1, 1)), slopes=True)[:, :, 0]
        slopes = slopes / self._norms
        slopes -= shapes * np.sum(shapes[free].conj() * slopes[free], axis=0)  # they keep norm one
        spreads = np.linalg.norm(slopes[free], axis=0).clip(1e-150)
        W = shapes[:, None, :, None] * axes.transpose(1, 0, 2)
        W[..., 0] = (slopes / spreads)[:, None, :] * axes[:, :, 0].T
        return Derivatives(W.reshape(len(self.H), len(axes), -1), amplitudes, spreads)

    def seen(self, residual: Array) -> Array:
        """The product of a residual with each shape in each channel, as (mode, input, output)."""
        return np.tensordot(
            self._shapes, residual.reshape(len(self._shapes), self._inputs, -1), (0, 0)
        )

    def prospects(self, Q: Array, first: int) -> Prospects:
        """What each mode from `first` on would add to those that span the columns of Q."""
        shapes = self._shapes[:, first:]
        lengths = np.linalg.norm(shapes, axis=0).clip(1)[:, None, None]
        both = self.seen(np.hstack([self.H - Q @ (Q.T @ self.H), Q]))[first:] / lengths
        seen, spanned = np.split(both, [self.H.shape[1]], axis=2)
        # The best direction maximises |bᵀ seen|² over the squared norm of what is new in the mode.
        values, vectors = np.linalg.eigh(np.eye(self._inputs) - spanned @ _adjoint(spanned))
        whiten = vectors / np.sqrt(values.clip(0) + SPAN_NOISE)[:, None, :]
        U, gains, _ = np.linalg.svd(_adjoint(whiten) @ seen, full_matrices=False)
        return Prospects((whiten @ U[:, :, :1])[:, :, 0].conj(), gains[:, 0], shapes[self._tied :])


class Coupled(Design):
    """The rows are (sample, weighted input, weighted output), and H has one column."""

    def __init__(
        self, embedding: Embedding, convolution: Convolution, stencil: Stencil, m: int, p: int
    ) -> None:
        super().__init__(embedding, convolution, stencil)
        self._inputs, self.width = m, p
        self.H = convolution.frame(embedding).target
        # The weights are of like size in every direction, so any one measures a mode.
        probe = np.broadcast_to(np.sign(generic((m * p, 1))), (stencil.modes, m * p, 1))
        self._norms = self._normalize(self._weighted(probe / np.sqrt(m * p))[:, :, 0])

    def matrix(self, directions: Array, pairs: Array) -> Array:
        """The real matrix for the leading modes, with these input directions."""
        k, m, p = len(pairs), self._inputs, self.width
        vectors = np.zeros((self._stencil.modes, m * p, p), complex)
        vectors[:k] = (directions[:, :, None, None] * np.eye(p)).reshape(k, m * p, p)
        columns = self._shapes(vectors)[:, :k].reshape(len(self.H), k * p)
        return split(columns, np.repeat(pairs, p))

    def derivatives(self, axes: Array, amplitudes: Array) -> Derivatives:
        """The derivatives by each exponent, and along all but the first (mode, input, axis)."""
        heights = np.linalg.norm(amplitudes, axis=1, keepdims=True).clip(1e-150)
        vectors = axes[:, :, None, :] * (amplitudes / heights)[:, None, :, None]
        vectors = vectors.reshape(len(axes), -1, axes.shape[2])
        W, slopes = self._shapes(vectors), self._shapes(vectors[:, :, :1], slopes=True)[:, :, 0]
        shapes, free = W[:, :, 0], slice(self._tied, None)
        squares = np.sum(abs(shapes[free]) ** 2, axis=0).clip(1e-300)
        slopes -= shapes * (np.sum(shapes[free].conj() * slopes[free], axis=0) / squares)
        spreads = np.linalg.norm(slopes[free], axis=0).clip(1e-150)
        W[:, :, 0] = slopes / spreads
        return Derivatives(W, heights.astype(complex), spreads)

    def seen(self, residual: Array) -> Array:
        """The product of a residual with each shape in each channel, as (mode, input, output)."""
        k, m, p = self._stencil.modes, self._inputs, self.width
        units = (np.broadcast_to(unit[:, None], (k, m * p, 1)) for unit in np.eye(m * p))
        return np.array([residual[:, 0] @ self._shapes(V)[:, :, 0] for V in units]).T.reshape(
            k, m, p
        )

    def prospects(self, Q: Array, first: int) -> Prospects:
        """What each mode from `first` on would add, in its steepest direction."""
        residual = self.H - Q @ (Q.T @ self.H)
        U, _, Vt = np.linalg.svd(self.seen(residual), full_matrices=False)
        steepest = (U[:, :, :1] * Vt[:, :1, :]).conj()
        shapes = self._shapes(steepest.reshape(len(U), -1, 1))[:, first:, 0]
        new = np.linalg.norm(shapes - Q @ (Q.T @ shapes), axis=0)
        gains = abs(residual[:, 0] @ shapes) / np.sqrt(new**2 + SPAN_NOISE)
        shapes = shapes[self._tied :] / np.linalg.norm(shapes[self._tied :], axis=0).clip(1e-150)
        return Prospects(U[first:, :, 0].conj(), gains, shapes)

    def _shapes(self, vectors: Array, slopes: bool = False) -> Array:
        return np.asarray(self._weighted(vectors, slopes) / self._norms[:, None])


def _adjoint(matrices: Array) -> Array:
    return matrices.conj().swapaxes(1, 2)
