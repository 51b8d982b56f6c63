"""Variable projection within a family of models.

For given modes the error is a quadratic in the amplitudes and in the coefficients of the fixed
columns. A `Family` constrains those that belong to the model's *ports*: its first m inputs and
outputs. The others, such as offsets and initial states, are eliminated, and the family finds its
best member for the `Misfit` that is left. So every fit is a member, and the descent and the search
need not know of the constraint.
"""

from __future__ import annotations

import numpy as np

from .._linalg.conjugate_pairs import owners, to_real
from .._linalg.elimination import best_values, complement
from .._linalg.floats import Array, magnitude
from .._lti.families.family import Misfit
from .._lti.realization import Realization
from .design import Design, Prospects
from .equations import Equations
from .fit import Fit
from .modes import Modes
from .region import Region
from .target import Target


class ConstrainedFit(Fit):
    """The best member of the target's family with given modes. See `Fit`.

    Attributes
    ----------
    equations : Equations
    member : Member
    states : (r,) array
        The order of the states in the member, where the two of each pair are neighbours.
    """

    # A poor step has mostly run into a constraint, of which the last Jacobian knew nothing.
    smooth = False

    def __init__(self, target: Target, modes: Modes, ridge: float, error: float) -> None:
        super().__init__(target, modes, ridge, error)
        assert target.ports is not None
        self.ports, self.states = target.ports, np.argsort(owners(modes.pairs), kind="stable")
        self.equations = equations = Equations(self, self.ports.metric)
        self._placing, start, others = self._unknowns()
        self._eliminating = complement(equations.R[:, others])
        inside = equations.inside - equations.R @ start

        misfit = Misfit(
            M=self._eliminating @ equations.R @ self._placing,
            b=self._eliminating @ inside,
            rest=magnitude(equations.outside) ** 2 + self.design.remainder,
            light=equations.light @ self._placing,
            D=self.ports.D,
            free=self.ports.direct is not None,
        )
        A, B = self.at_ports(modes.state_matrix(), self._input_matrix())
        self.member = self.ports.family.best(A, B, misfit)
        self.noise += self.member.gap

        unknowns = self._placing @ self.member.y
        unknowns[others] = best_values(equations.R[:, others], inside - equations.R @ unknowns)
        residual = equations.outside + equations.in_rows(inside - equations.R @ unknowns)
        solution, self._fixed = np.split(start + unknowns, [self.solution.size])
        self._measure(solution.reshape(self.solution.shape), residual)

    @classmethod
    def first(cls, target: Target, modes: Modes, error: float) -> Fit:
        """The fit with admissible modes near these, and the ridge that suits it. See `Fit`."""
        assert target.ports is not None
        region = target.region.of_family(target.ports.family)
        return super().first(target, modes.confined(region), error)

    @property
    def region(self) -> Region:
        """Where the poles of a member may lie."""
        return self.target.region.of_family(self.ports.family)

    @property
    def violation(self) -> float:
        """The norm of the residual in the heavy rows."""
        return magnitude(self.residual.ravel()[: len(self.ports.metric)])

    @property
    def pull(self) -> Array:
        """The array (rows + columns, sides) whose products with the Jacobian are the gradient."""
        return np.asarray(self.equations.outside + self.equations.in_rows(self.member.pull))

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

    def prospects(self, candidates: Array) -> Prospects:
        """What a mode with each of (c,) exponents would add, as a rank."""
        m, family = len(self.ports.D), self.ports.family
        to_inputs, to_outputs = np.linalg.inv(family.inputs), np.linalg.inv(family.outputs)
        slopes = to_inputs @ self._slopes(candidates)[:, :m, :m] @ to_outputs
        directions, steepest = self.member.prospects(slopes)
        directions = np.pad(directions @ to_inputs, ((0, 0), (0, self.target.inputs - m)))
        # A mode that is there twice would add nothing but rounding.
        steepest[np.isin(candidates, self.exponents)] = -np.inf
        # Even a useless candidate gets a rank, so that a fit can have any order, with idle modes.
        return Prospects(directions, 1.0 + np.argsort(np.argsort(steepest)))

    def unexplained(self, changes: Array) -> Array:
        """What is left of changes (j, rows, sides) of the model when the member follows them."""
        parts = map(self.equations.split, changes)
        return np.array(
            [left + self.equations.in_rows(self.resisted(inside.ravel())) for inside, left in parts]
        )

    def resisted(self, changes: Array, drifts: Array | None = None) -> Array:
        """The same for changes (coordinates, j) that lie in the coordinates of the equations.

        The member sets out from any `drifts` (j, unknowns of y) that keep it in the family.
        """
        changes = self.equations.weighted(changes)
        if drifts is not None:
            changes += self.equations.R @ (self._placing @ drifts.T)
        return np.asarray(self.member.resistance @ (self._eliminating @ changes))

    def at_ports(self, A: Array, B: Array) -> tuple[Array, Array]:
        """The modes' A (..., r, r) and B (..., r, inputs), or changes, as the family sees them."""
        states, inputs = self.states, self.ports.family.inputs
        return A[..., states[:, None], states], B[..., states, : len(inputs)] @ inputs

    def _slopes(self, candidates: Array) -> Array:
        """How fast the error falls with the residues (c, inputs, outputs) at (c,) exponents."""
        design = Design.of(self.target, self.exponents, self.error, candidates)
        k, data, heavy = len(self.exponents), design.regressors.data, len(self.ports.metric)
        # The design may have other rows than the fit's, so the residual is formed again.
        directions = self.modes.directions * (self.design.scales / design.scales[:k])[:, None]
        model = design.unprojected(directions, self.modes.pairs) @ self.solution
        residual = np.ravel(data.whole - data.fixed @ self.fixed_coefficients()) - model.ravel()
        residual[:heavy] = self.ports.metric.T @ self.ports.metric @ residual[:heavy]
        return np.asarray(np.nan_to_num(design.correlations(residual)[k:]))

    def _input_matrix(self) -> Array:
        """The B (r, inputs) of the shapes."""
        return to_real(self.modes.directions.T * self.design.scales, self.modes.pairs).T

    def _unknowns(self) -> tuple[Array, Array, Array]:
        """The unknowns as a matrix (unknowns, any) times the member's y, plus (unknowns,).

        The third result is the (unknowns,) mask of those that it has no say in.
        """
        (family, D, direct, _), (r, p) = self.ports, self.coefficients.shape
        m, to_outputs = len(D), np.linalg.inv(family.outputs)
        start = np.zeros(self.equations.R.shape[1])
        placing = np.zeros((len(start), r * m + (0 if direct is None else m * m)))
        of_C = np.ravel(p * self.states[:, None] + np.arange(m))
        placing[of_C, : r * m] = np.kron(np.eye(r), to_outputs)
        if direct is not None:
            of_D = r * p + direct.ravel()
            placing[of_D, r * m :] = np.kron(np.linalg.inv(family.inputs).T, to_outputs)
            # The fixed coefficients are only the change of D.
            start -= placing[:, r * m :] @ D.T.ravel()
        return placing, start, np.asarray(~placing.any(axis=1))


def kind_of_fit(target: Target) -> type[Fit]:
    """The class of the fits that are admissible for a target."""
    return Fit if target.ports is None else ConstrainedFit
