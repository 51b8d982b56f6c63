"""Variable projection within a family of models.

For given modes the error is a quadratic in the amplitudes and in the coefficients of the fixed
columns. A `Family` constrains those that belong to the model's *ports*: its first m inputs and
outputs. The others, such as offsets and initial states, are eliminated, and the family finds its
best member for the `Misfit` that is left. So every fit is a member, and the descent and the search
need not know of the constraint.

All arrays here are flat: a *row* is one entry of the residual, and an *unknown* is one entry of
the amplitudes (r, p) or of the fixed coefficients (f, columns).
"""

from __future__ import annotations

import numpy as np

from .._linalg.conjugate_pairs import owners, to_real
from .._linalg.floats import Array, magnitude
from .._lti.families.family import Misfit, best_values, complement
from .._lti.realization import Realization
from .design import Design, Prospects
from .fit import Fit
from .modes import Modes
from .target import Target


class ConstrainedFit(Fit):
    """The best member of the target's family with given modes. See `Fit`.

    Attributes
    ----------
    member : Member
    states : (r,) array
        The order of the states in the member, where the two of each pair are neighbours.
    """

    def __init__(self, target: Target, modes: Modes, ridge: float, error: float) -> None:
        super().__init__(target, modes, ridge, error)
        assert target.ports is not None
        self.ports, self.states = target.ports, np.argsort(owners(modes.pairs), kind="stable")
        self._heavy = heavy = len(self.ports.metric)
        X, data = map(self._in_metric, self._equations())
        # The heavy rows are not rotated, so that they do not swamp the others.
        self._Q, R = np.linalg.qr(X[heavy:])
        self._R = np.vstack([X[:heavy], R])
        weight = abs(X[:heavy, : self.solution.size or None]).max(initial=1)
        light = np.vstack([X[:heavy] / weight, R])

        self._placing, start, free = self._unknowns(X.shape[1])
        self._others = complement(self._R[:, free])
        inside, outside = self._split(data - X @ start)
        rest = outside @ outside + self.design.remainder
        M, b = self._others @ self._R @ self._placing, self._others @ inside
        A, B = self.pair(modes.state_matrix(), self._input_matrix())
        misfit = Misfit(
            M, b, rest, light @ self._placing, self.ports.D, self.ports.direct is not None
        )
        self.member = self.ports.family.best(A, B, misfit)

        solution = self._placing @ self.member.y
        solution[free] = best_values(self._R[:, free], inside - self._R @ solution)
        self._adopt(start + solution, data - X @ (start + solution))

    def _adopt(self, unknowns: Array, residual: Array) -> None:
        """Take these (unknowns,) values and this (rows,) residual in place of the free ones."""
        solution, self._fixed = np.split(unknowns, [self.solution.size])
        self._measure(solution.reshape(self.solution.shape), residual.reshape(self.residual.shape))
        self.noise += self.member.gap

    @property
    def violation(self) -> float:
        """The norm of the residual in the heavy rows."""
        return magnitude(self.residual.ravel()[: self._heavy])

    @property
    def idle(self) -> list[int]:
        """The modes that have no amplitude at all."""
        return list(np.flatnonzero(~self.amplitudes.any(axis=1)))

    def fixed_coefficients(self) -> Array:
        """The coefficients (f, columns) of the fixed columns of the target's data."""
        return self._fixed.reshape(-1, self.design.regressors.data.rows.shape[1])

    def realizations(self, size: float) -> list[Realization]:
        """The model for data of this norm, in the form that shows its physics."""
        (A, B, C), T = self.member.form()
        family, m = self.ports.family, len(self.ports.D)
        # The signals that are no ports follow the change of the state.
        more_B = np.linalg.solve(T, self._input_matrix()[self.states, m:])
        more_C = self.coefficients[self.states, m:].T @ T
        B = np.hstack([B @ np.linalg.inv(family.inputs), more_B])
        C = np.vstack([np.linalg.solve(family.outputs, C), more_C])
        return [Realization(A, B, C * size)]

    def prospects(self, design: Design) -> Prospects:
        """What each candidate of a design, which begins with the fit's modes, would add."""
        k, m, family = len(self.exponents), len(self.ports.D), self.ports.family
        data = design.regressors.data
        amplitudes = self.amplitudes * (self.design.scales / design.scales[:k])[:, None]
        residues = self.modes.directions[:, None, :, None] * amplitudes[:, None, None]
        residual = data.whole - data.fixed @ self.fixed_coefficients()
        residual -= design.responses(residues).real.sum(axis=(1, 2)).reshape(residual.shape)
        entries = self._in_metric(residual.ravel())
        entries[: self._heavy] = entries[: self._heavy] @ self.ports.metric
        slopes = np.nan_to_num(design.correlations(entries)[k:, :m, :m])
        to_inputs, to_outputs = np.linalg.inv(family.inputs), np.linalg.inv(family.outputs)
        if (found := self.member.prospects(to_inputs @ slopes @ to_outputs)) is None:
            return super().prospects(design)
        directions = np.pad(found[0] @ to_inputs, ((0, 0), (0, self.target.inputs - m)))
        return Prospects(directions, found[1])

    def unexplained(self, changes: Array, drifts: Array | None = None) -> Array:
        """What is left of changes (j, rows, sides) of the model when the member follows them.

        It sets out from any `drifts` (j, unknowns of the member) that keep it in the family.
        """
        inside, outside = self._split(self._in_metric(changes.reshape(len(changes), -1).T))
        if drifts is not None:
            inside += self._R @ self._placing @ drifts.T
        inside = self.member.resistance @ (self._others @ inside)
        outside += np.vstack([inside[: self._heavy], self._Q @ inside[self._heavy :]])
        return outside.T.reshape(changes.shape)

    def pair(self, A: Array, B: Array) -> tuple[Array, Array]:
        """The modes' A (..., r, r) and B (..., r, inputs), or changes, as the family sees them."""
        states, inputs = self.states, self.ports.family.inputs
        return A[..., states[:, None], states], B[..., states, : len(inputs)] @ inputs

    def _input_matrix(self) -> Array:
        """The B (r, inputs) of the shapes."""
        return to_real(self.modes.directions.T * self.design.scales, self.modes.pairs).T

    def _equations(self) -> tuple[Array, Array]:
        """The matrix (rows, unknowns) and the data (rows,), with the rows of the ridge."""
        modes, data, p = self.modes, self.design.regressors.data, self.target.outputs
        shapes = self.design.responses(modes.directions[:, None, :, None] * np.eye(p)[:, None])
        shapes = to_real(shapes.reshape(len(shapes), -1), np.repeat(modes.pairs, p))
        X = np.hstack([shapes, np.kron(data.fixed, np.eye(data.rows.shape[1]))])
        ridge = self.ridge * np.eye(shapes.shape[1], X.shape[1])
        return np.vstack([X, ridge]), np.append(data.whole, np.zeros(len(ridge)))

    def _unknowns(self, count: int) -> tuple[Array, Array, Array]:
        """How the member's y gives all unknowns: as a (count, any) matrix times y plus (count,).

        The third result is the (count,) mask of the unknowns that it has no say in.
        """
        (family, D, direct, _), (r, p) = self.ports, self.coefficients.shape
        m, to_outputs = len(D), np.linalg.inv(family.outputs)
        places = np.ravel(p * self.states[:, None] + np.arange(m))
        placing = np.zeros((count, r * m + (0 if direct is None else m * m)))
        placing[places, : r * m] = np.kron(np.eye(r), to_outputs)
        start = np.zeros(count)
        if direct is not None:
            # The fixed coefficients are a change of D.
            placing[r * p + direct.ravel(), r * m :] = np.kron(
                np.linalg.inv(family.inputs).T, to_outputs
            )
            start -= placing[:, r * m :] @ D.T.ravel()
        return placing, start, ~placing.any(axis=1)

    def _in_metric(self, rows: Array) -> Array:
        """An array (rows, ...) with its heavy rows in the metric of the ports."""
        return np.concatenate([self.ports.metric @ rows[: self._heavy], rows[self._heavy :]])

    def _split(self, rows: Array) -> tuple[Array, Array]:
        """The coordinates (fewer, ...) of (rows, ...) that the unknowns act in, and the rest."""
        coordinates = self._Q.T @ rows[self._heavy :]
        outside = np.concatenate(
            [0 * rows[: self._heavy], rows[self._heavy :] - self._Q @ coordinates]
        )
        return np.concatenate([rows[: self._heavy], coordinates]), outside


def kind_of_fit(target: Target) -> type[Fit]:
    """The class of the fits that are admissible for a target."""
    return Fit if target.ports is None else ConstrainedFit
