"""What a projection knows of its own error and poles."""

import control as ct
import numpy as np
import pytest
import scipy.sparse as sp
import truth
from numpy.testing import assert_allclose

from control_tlmor import SparseStateSpace, models
from control_tlmor._input.systems import as_system
from control_tlmor._lti.criterion import Criterion
from control_tlmor._lti.horizon import Horizon
from control_tlmor._lti.realization import Realization
from control_tlmor._lti.requirements import Requirements
from control_tlmor._reduction.route import source_of
from control_tlmor._sparse.spurious import PoleWatch


def lags(poles, residues):
    return Realization(np.diag(poles), np.ones((len(poles), 1)), np.array([residues], float))


@pytest.mark.parametrize(("discrete", "pole", "mirror"), [(False, 3.0, -3.0), (True, 4.0, 0.25)])
def test_a_growing_pole_is_mirrored_until_it_persists(discrete, pole, mirror):
    watch = PoleWatch(Horizon(0.0, 1.0, discrete), 1.0, 0.0, keep_stable=False)
    model = lags([pole, -0.5], [1, 1])
    mirrored, without = watch.cleaned(model)
    assert_allclose(mirrored.A, np.diag([mirror, -0.5]))
    assert_allclose(without.B, [[0], [1]])
    assert_allclose(watch.cleaned(model)[0].A, model.A)
    assert not watch.stable


@pytest.mark.parametrize(
    ("wind", "reaction", "tau"),
    [(10, 200, 0.05), (30, 483, 0.022), (30, 502, 0.034)],
    ids=["a weak mode settles late", "one Jordan block", "a longer horizon"],
)
def test_growing_modes_that_never_settle_leave_the_error_right(wind, reaction, tau):
    plate = models.heat_plate(14, wind=wind, sparse=True)
    G = SparseStateSpace(plate.A + reaction * sp.eye(196), plate.B, plate.C)
    R, info = ct.tl_balred(G, 4, tau, full_output=True, warn_unstable=False)
    error = truth.error(ct.ss(G.A.toarray(), G.B, G.C, 0), R, tau)
    assert abs(info.error - error) <= 2 * info.projection_error + 1e-9 * error <= 0.06 * error


@pytest.mark.slow
@pytest.mark.parametrize("accuracy", [1e-3, 1e-5, 1e-7])
def test_the_estimate_of_a_slow_projection_is_above_its_error(accuracy):
    G = models.mass_spring_chain(60, damping=0.05, sparse=True)
    problem = source_of(as_system(G), Requirements(Criterion((Horizon(0, 40.0, False),))))
    problem.refine(accuracy)
    dense, projection = ct.ss(G.A.toarray(), G.B, G.C, 0), problem.projection
    error = truth.error(dense, ct.ss(*projection.model, 0), 40.0) / truth.error(dense, None, 40.0)
    assert error < projection.estimate <= accuracy
