"""The design matrix X of the linear problem for the amplitudes, and its derivatives.

A mode with a given pole and input direction contributes Φ(sᵢ) bᵢ cᵢᵀ, which is linear in cᵢ. The
columns of X are the real and imaginary parts of these *shapes* Φ(sᵢ) bᵢ, each scaled to norm one.

If the target treats all channels alike, Φ is one function of time, a shape is its Kronecker product
with bᵢ, and the design is `Separable`. Otherwise it is `Coupled`.
"""

from __future__ import annotations

from abc import ABC, abstractmethod
from typing import NamedTuple

import numpy as np

from .._linalg.conjugate_pairs import to_real
from .._linalg.floats import EPS, Array, column_norms
from .._linalg.probes import generic
from .target import NONE, Regressors, Target

# What is left of a candidate outside the model's span is known to about this.
SPAN_NOISE = 1e-12
# A mode that fixed columns cancel to less than this is left short, so that its use has a price.
DISTINCT = 1e-4


class Derivatives(NamedTuple):
    """The derivatives of the model by the w nonlinear unknowns of each mode.

    The Jacobian's column for the unknown j of mode i is Re(W[:, i, j] ⊗ amplitudes[i]).

    Attributes
    ----------
    W : (rows, k, w) complex array
        The first unknown is the exponent, and its column has been divided by `spreads`.
    amplitudes : (k, columns) complex array
    spreads : (k,) array
        The norm of each shape's derivative by its exponent: how long the mode lasts.
    rotation : (samples, fewer) array or None
        If the rows of W have been compressed, the orthonormal columns that span them.
    """

    W: Array
    amplitudes: Array
    spreads: Array
    rotation: Array | None = None


class Prospects(NamedTuple):
    """For each of c candidates, its best direction (c, m) and the error (c,) that it removes."""

    directions: Array
    gains: Array


class Design(ABC):
    """Shapes of norm one for some poles, which candidates for a new pole may follow.

    Attributes
    ----------
    H : (rows, columns) array
        The right-hand side.
    width : int
        The columns of the matrix for each state.
    scales : (k,) array
        The factor from each mode, started at time zero, to its shape.
    remainder : float
        The squared error that the rows do not show.
    """

    def __init__(self, target: Target, regressors: Regressors) -> None:
        self.regressors, self._inputs = regressors, target.inputs
        self.width = max(target.mixed // target.inputs, 1)
        self.H = regressors.data.rows.reshape(-1, target.outputs // self.width)
        self._unconstrained = slice(regressors.constraints, None)

        # A target is of like size in every direction, so any one direction measures a mode.
        self._probe = np.full((len(regressors.scales), target.mixed, 1), target.mixed**-0.5)
        if target.mixed > 1:
            self._probe *= np.sign(generic((target.mixed, 1)))
        whole = regressors.combine(self._probe)[:, :, 0]
        shapes = regressors.data.projected(whole)
        norms = column_norms(shapes[self._unconstrained])
        if shapes is not whole:
            norms = np.maximum(norms, DISTINCT * column_norms(whole[self._unconstrained]))
        self._norms = np.where(regressors.resolved & (norms > 0), norms, np.inf)
        self._unit_shapes = shapes / self._norms
        self.scales = regressors.scales / self._norms

        self.remainder = regressors.remainder
        if regressors.constraints:
            # The rounding errors of the heavy rows can hide this much of the error.
            heaviest = abs(self._unit_shapes[: regressors.constraints]).max(initial=0)
            self.remainder += float(EPS * heaviest) ** 2

    @staticmethod
    def of(target: Target, exponents: Array, error: float, candidates: Array = NONE) -> Design:
        """The design for (k,) exponents, and for (c,) candidates after them."""
        regressors = target.regressors(exponents, error, candidates)
        return (Separable if target.mixed == 1 else Coupled)(target, regressors)

    @abstractmethod
    def matrix(self, directions: Array, pairs: Array) -> Array:
        """X (rows, r width), for the leading modes with directions (k, m) and pairs (k,)."""

    @abstractmethod
    def derivatives(self, axes: Array, amplitudes: Array, pairs: Array) -> Derivatives:
        """The derivatives by each exponent, and along all but the first of the axes.

        The axes (k, m, w) begin with each mode's direction. The amplitudes are (k, p).
        """

    @abstractmethod
    def prospects(self, Q: Array, first: int) -> Prospects:
        """What each mode from `first` on would add to the orthonormal columns Q (rows, any)."""

    def correlations(self, residual: Array) -> Array:
        """The products (k, m, any) of each shape in each channel with a residual (rows, any)."""
        products = self.regressors.correlate(residual.reshape(len(self._unit_shapes), -1))
        products = products.reshape(len(products), self._inputs, -1)
        return np.asarray(products / self._norms[:, None, None])

    def responses(self, residues: Array, slopes: bool = False) -> Array:
        """The shapes or their slopes (rows, k, j) on one side of H, for residues (k, j, m, width).

        Nothing is taken from them for the fixed columns.
        """
        (k, j), mixed = residues.shape[:2], self._probe.shape[1]
        unmixed = self._inputs * self.width // mixed
        vectors = residues.reshape(k, j, mixed, unmixed).transpose(0, 2, 3, 1)
        vectors = vectors.reshape(k, mixed, unmixed * j) / self._norms[:k, None, None]
        shapes = self.regressors.combine(vectors, slopes)
        return shapes.reshape(len(shapes), k, unmixed, j).swapaxes(1, 2).reshape(len(self.H), k, j)

    def unprojected(self, directions: Array, pairs: Array) -> Array:
        """X (rows, r width) as in `matrix`, with nothing taken from it for the fixed columns."""
        shapes = self.responses(directions[:, None, :, None] * np.eye(self.width)[:, None])
        pairs = np.repeat(pairs, self.width)
        return to_real(shapes.reshape(len(shapes), len(pairs)), pairs)

    def spreads(self) -> Array:
        """The norm (k,) of each shape's derivative by its exponent: how long the mode lasts."""
        slopes = self._shapes(self._probe, slopes=True)[:, :, 0]
        return self._unit_slopes(self._unit_shapes, slopes)[1]

    def fixed_coefficients(self, residues: Array) -> Array:
        """The coefficients (f, columns) of the fixed columns, beside residues (k, m, p)."""
        data, mixed = self.regressors.data, self._probe.shape[1]
        vectors = residues.reshape(len(residues), mixed, data.rows.shape[1])
        vectors = vectors / self._norms[:, None, None]
        by_modes = np.tensordot(self.regressors.correlate(data.Q), vectors, ([0, 1], [0, 1])).real
        return np.asarray(data.inverse @ (data.explained - by_modes))

    def _shapes(self, vectors: Array, slopes: bool = False) -> Array:
        """The shapes or their slopes (rows, k, j), for vectors (k, mixed, j)."""
        vectors = vectors / self._norms[: len(vectors), None, None]
        return self.regressors.data.projected(self.regressors.combine(vectors, slopes))

    def _unit_slopes(self, shapes: Array, slopes: Array) -> tuple[Array, Array]:
        """The slopes (rows, k) of shapes of constant norm, scaled to one; and the scales."""
        rows = self._unconstrained
        along = np.einsum("ij,ij->j", shapes[rows].conj(), slopes[rows])
        slopes -= shapes * (along / np.maximum(column_norms(shapes[rows]) ** 2, 1e-300))
        spreads = np.maximum(column_norms(slopes[rows]), 1e-150)
        return slopes / spreads, spreads


class Separable(Design):
    """The rows are (sample, input), and each output is a column of H."""

    def matrix(self, directions: Array, pairs: Array) -> Array:
        """X (rows, r), for the leading modes with directions (k, m) and pairs (k,)."""
        k = len(pairs)
        shapes = self._unit_shapes[:, None, :k] * directions.T
        return to_real(shapes.reshape(len(self.H), k), pairs)

    def derivatives(self, axes: Array, amplitudes: Array, pairs: Array) -> Derivatives:
        """The derivatives for axes (k, m, w) and amplitudes (k, p). See `Design`."""
        shapes, rotation = self._unit_shapes, None
        slopes = self._shapes(self._probe, slopes=True)[:, :, 0]
        slopes, spreads = self._unit_slopes(shapes, slopes)
        order = len(pairs) + np.count_nonzero(pairs)
        if self._inputs > 1 and len(shapes) > 3 * order:
            # All inputs share these 2 r functions of time, so a basis of them replaces the samples.
            functions = np.hstack([to_real(shapes, pairs), to_real(slopes, pairs)])
            rotation = np.linalg.qr(functions)[0]
            shapes, slopes = rotation.T @ shapes, rotation.T @ slopes
        W = shapes[:, None, :, None] * axes.transpose(1, 0, 2)
        W[..., 0] = slopes[:, None, :] * axes[:, :, 0].T
        return Derivatives(W.reshape(-1, *W.shape[2:]), amplitudes, spreads, rotation)

    def prospects(self, Q: Array, first: int) -> Prospects:
        """What each mode from `first` on would add to the orthonormal columns Q (rows, any).

        The best direction b maximises |bᵀ S|² / bᵀ N b. S holds the products with the residual,
        and N is the Gram matrix of what is new in the mode.
        """
        residual = self.H - Q @ (Q.T @ self.H)
        lengths = column_norms(self._unit_shapes[:, first:]).clip(1)
        products = self.correlations(np.hstack([residual, Q]))[first:] / lengths[:, None, None]
        S, spanned = np.split(products, [self.H.shape[1]], axis=2)
        values, vectors = np.linalg.eigh(np.eye(self._inputs) - spanned @ _adjoint(spanned))
        inverse_root = vectors / np.sqrt(values.clip(0) + SPAN_NOISE)[:, None, :]
        U, gains, _ = np.linalg.svd(_adjoint(inverse_root) @ S, full_matrices=False)
        directions = inverse_root @ U[:, :, :1]
        return Prospects(directions[:, :, 0].conj(), gains[:, 0])


class Coupled(Design):
    """The rows are the target's. If they mix the outputs too, each of those has its own column."""

    def matrix(self, directions: Array, pairs: Array) -> Array:
        """X (rows, r width), for the leading modes with directions (k, m) and pairs (k,)."""
        k, width = len(pairs), self.width
        residues = directions[:, :, None, None] * np.eye(width)
        shapes = self._shapes(residues.reshape(k, self._inputs * width, width))
        return to_real(shapes.reshape(len(self.H), k * width), np.repeat(pairs, width))

    def derivatives(self, axes: Array, amplitudes: Array, pairs: Array) -> Derivatives:
        """The derivatives for axes (k, m, w) and amplitudes (k, p). See `Design`."""
        if self.width > 1:
            # The output direction belongs to the shape, and only its length is an amplitude.
            lengths = np.linalg.norm(amplitudes, axis=1, keepdims=True).clip(1e-150)
            axes = axes[:, :, None, :] * (amplitudes / lengths)[:, None, :, None]
            axes = axes.reshape(len(axes), -1, axes.shape[3])
            amplitudes = lengths.astype(complex)
        W = self._shapes(axes)
        slopes = self._shapes(axes[:, :, :1], slopes=True)
        W[:, :, 0], spreads = self._unit_slopes(W[:, :, 0], slopes[:, :, 0])
        return Derivatives(W, amplitudes, spreads)

    def prospects(self, Q: Array, first: int) -> Prospects:
        """What each mode from `first` on would add to Q (rows, any), in its steepest direction."""
        residual = self.H - Q @ (Q.T @ self.H)
        U, _, Vt = np.linalg.svd(np.nan_to_num(self.correlations(residual)), full_matrices=False)
        steepest = U[:, :, :1] * Vt[:, :1, :] if self.width > 1 else U[:, :, :1]
        shapes = self._shapes(steepest.conj().reshape(len(U), -1, 1))[:, first:, 0]
        new = column_norms(shapes - Q @ (Q.T @ shapes))
        gains = column_norms(residual.T @ shapes) / np.sqrt(new**2 + SPAN_NOISE)
        return Prospects(U[first:, :, 0].conj(), gains)


def _adjoint(matrices: Array) -> Array:
    """The conjugate transposes (k, b, a) of a stack (k, a, b)."""
    return matrices.conj().swapaxes(1, 2)
