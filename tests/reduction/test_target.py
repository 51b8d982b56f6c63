"""What the optimiser is told of an objective, against the plain measure of the same."""

import control as ct
import numpy as np
import pytest
import truth
from numpy.testing import assert_allclose

from control_tlmor._lti.criterion import Constraints, Criterion
from control_tlmor._lti.horizon import Horizon
from control_tlmor._lti.objective import Objective
from control_tlmor._lti.realization import Realization
from control_tlmor._lti.response import Response
from control_tlmor._lti.weights import Filter, Weights
from control_tlmor._reduction.rows import blocks
from control_tlmor._reduction.rows.response_target import ResponseTarget
from control_tlmor._varpro.fit import Fit
from control_tlmor._varpro.jacobian import Jacobian
from control_tlmor._varpro.modes import make_modes

# Here the numerics run outside the guard that would silence these.
pytestmark = pytest.mark.filterwarnings("ignore::RuntimeWarning")


def drawn(seed, closed_forms=False):
    """An objective, and poles of which one lies on a pole of a weight."""
    rng = np.random.default_rng(seed)
    dt, (m, p) = seed % 2, rng.integers(1, 4, 2)

    step, tail = bool(rng.integers(2)), (None, 0.1)[rng.integers(2)]
    # The weights share one pole, but not for closed forms: those cancel at a repeated one.
    spread = 0.6 if closed_forms or tail else 0

    def system(n, m, p):
        G = truth.random_system(n, m, p, rng.integers(99), dt)
        return Realization(G.A * (1 - spread * rng.random()), G.B, G.C)

    left, right, scalar = (
        Filter(system(1, k, k), np.eye(k)) if rng.random() < 0.5 else None for k in (p, m, 1)
    )
    spans = [(0, 4)], [(2, 3)], [(0, 2), (3, 2)]
    intervals = tuple(Horizon(*span, bool(dt)) for span in spans[rng.integers(3)])
    constraints = Constraints(step or bool(dt), bool(step and tail) or rng.random() < 0.3)
    criterion = Criterion(intervals, Weights(left, right, scalar, step), constraints, tail)
    shared = (left or right or scalar or Filter(system(1, 1, 1), None)).model.A[0, 0]
    poles = np.r_[
        shared * (-0.4 if dt else 9) if closed_forms else shared,
        criterion.hull.poles(np.array([-0.7 + 1j, -1.5])),
    ]
    return Objective(Response(system(6, m, p), criterion.hull), criterion), poles, rng


@pytest.mark.parametrize("closed_forms", [False, True])
@pytest.mark.parametrize("seed", range(16))
def test_the_error_of_a_fit_is_the_measured_one(seed, closed_forms, monkeypatch):
    if closed_forms:
        monkeypatch.setattr(blocks.Quadrature, "embed", lambda *args: None)
    objective, poles, rng = drawn(seed, closed_forms)
    target = ResponseTarget(objective)
    fit = Fit.first(target, make_modes(poles, rng.normal(size=(3, target.inputs))), 1.0)
    model, change = target.outward(fit.realizations(objective.size)[-1], fit.fixed_coefficients())
    error = objective.distance(*objective.matched(model, change)) / objective.size
    # Closed forms have half the digits.
    rel, floor = (1e-5, 1e-6) if fit.noise else (1e-9, 1e-13)
    assert fit.error == pytest.approx(error, rel=rel, abs=floor)


@pytest.mark.parametrize("seed", range(8))
def test_the_normal_matrix_is_that_of_the_jacobian(seed):
    objective, poles, rng = drawn(seed)
    target = ResponseTarget(objective)
    directions = rng.normal(size=(3, target.inputs, 2)) @ [1, 1j]
    jacobian = Jacobian(Fit.first(target, make_modes(poles, directions), 1.0))
    columns = np.array([jacobian.times(step).ravel() for step in np.eye(len(jacobian.units))])
    assert_allclose(jacobian.normal, columns @ columns.T, atol=1e-12)
    assert_allclose(jacobian.triangle.T @ jacobian.triangle, jacobian.normal, atol=1e-12)


@pytest.mark.parametrize("seed", range(16))
def test_a_basis_has_the_right_transpose_and_slopes(seed):
    objective, poles, rng = drawn(seed)
    target, s = ResponseTarget(objective), objective.horizon.exponents(poles)
    basis, V = target.regressors(s, 1.0), rng.normal(size=(3, target.mixed, 2))
    residual = rng.normal(size=(len(basis.data.rows), 2))
    products = np.einsum("rkj,rj->k", basis.combine(V), residual)
    assert_allclose(np.einsum("kej,kej->k", basis.correlate(residual), V), products, 1e-8)

    def seen(basis, slopes=False):
        rows, heavy = basis.combine(V, slopes) / basis.scales[:, None], basis.constraints
        products = np.tensordot(basis.data.rows[heavy:, 0], rows[heavy:], 1)
        return np.r_[rows[:heavy].ravel(), products.ravel()]

    above, below = (seen(target.regressors(s + h, 1.0)) for h in (1e-4, -1e-4))
    assert_allclose(seen(basis, True), (above - below) / 2e-4, 1e-3, 1e-7)


def test_dynamic_weights_on_both_sides_of_many_channels_are_refused():
    G, W = truth.random_system(4, 11, 11), truth.random_system(2, 11, 11) + np.eye(11)
    with pytest.raises(ValueError, match="limited to 100"):
        ct.tl_h2opt(G, 2, 1, input_weight=W, output_weight=W)
    R, info = ct.tl_h2opt(G, 2, 1, output_weight=W, effort=0, full_output=True, warn_unstable=False)
    assert info.error == pytest.approx(truth.weighted_error(G, R, 1, output_weight=W))
