"""Units in which every input and every output has an equal say.

The channels have the norms N (p, m) on the horizon. Rows and columns are scaled in turn until all
rows of N² have the same sum, and all columns too (Sinkhorn and Knopp, 1967). That sets out from the
scaling that brings the logarithms of N nearest to zero, which does not depend on the user's units.
So neither does the result, even if the iteration has not converged.
"""

from __future__ import annotations

import numpy as np

from .._input.systems import System
from .._linalg.floats import Array
from .._lti.criterion import Criterion
from .._lti.objective import Objective
from .._lti.requirements import Requirements
from .._lti.response import Response
from .._lti.weights import Weights
from .route import source_of

# Rows and columns are scaled this many times.
SWEEPS = 200
# A projection that only gives the norms is this accurate.
ACCURACY = 1e-6


def equalized(system: System, criterion: Criterion) -> System:
    """The system in such units, for a criterion's horizon and kind of response."""
    weights = Weights(integrating=criterion.weights.integrating)
    criterion = Criterion(criterion.intervals, weights).comparing()
    if not criterion.hull.length:
        return system
    # A projection can miss the weak channels, so it is made once more in the new units.
    for _ in range(2):
        with source_of(system, Requirements(criterion)) as source:
            source.refine(ACCURACY)
            problem, is_exact = source.problem, source.projection is None
        norms = _channel_norms(problem.objective) * problem.unit
        if norms.any():
            system = system.scaled(*_balanced(norms))
        if is_exact:
            break
    return system


def _channel_norms(objective: Objective) -> Array:
    """The norm (p, m) of each channel. Each signal on the narrower side costs one Gramian."""
    full, D = objective.full, objective.D
    by_outputs = len(D) < D.shape[1]
    if by_outputs:
        full, D = full.dual, D.T
    columns = []
    for j in range(D.shape[1]):
        one = Response(
            full.model._replace(B=full.model.B[:, [j]]), full.horizon, full.flow, full.spectrum
        )
        columns.append(Objective(one, objective.criterion, D[:, [j]]).signal_norms(inputs=False))
    return np.array(columns) if by_outputs else np.transpose(columns)


def _balanced(norms: Array) -> tuple[Array, Array]:
    """The factors of the outputs (p,) and of the inputs (m,), which make the whole norm one."""
    p, m = norms.shape
    i, j = np.nonzero(norms)
    pattern = np.eye(p + m)[i] + np.eye(p + m)[p + j]
    rows, columns = np.split(np.exp(np.linalg.lstsq(pattern, -np.log(norms[i, j]))[0]), [p])
    for _ in range(SWEEPS):
        for factors, axis in ((columns, 0), (rows, 1)):
            sizes = np.hypot.reduce(rows[:, None] * norms * columns, axis=axis, initial=0)
            factors /= np.where(sizes > 0, sizes * np.sqrt(np.count_nonzero(sizes)), 1)
    return rows, columns
