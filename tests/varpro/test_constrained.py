"""The fit within a family: its gradient, and the parts that only make it faster or leaner."""

import control as ct
import numpy as np
import physics
import pytest
import truth

from control_tlmor._host.guard import computing
from control_tlmor._linalg import semidefinite
from control_tlmor._lti.criterion import Constraints, Criterion
from control_tlmor._lti.families.passive import Passive
from control_tlmor._lti.families.rc import RC
from control_tlmor._lti.horizon import Horizon
from control_tlmor._lti.objective import Objective
from control_tlmor._lti.realization import Realization
from control_tlmor._lti.response import Response
from control_tlmor._lti.weights import Filter, Weights
from control_tlmor._reduction.rows.response_target import ResponseTarget
from control_tlmor._varpro import moves
from control_tlmor._varpro.constrained import ConstrainedFit
from control_tlmor._varpro.fit import Fit
from control_tlmor._varpro.levenberg_marquardt import descend
from control_tlmor._varpro.modes import make_modes
from control_tlmor._varpro.parameters import jacobian_of
from control_tlmor._varpro.saturation import fewest
from control_tlmor._varpro.step_path import StepPath

UNIT = Horizon(0.0, 1.0, False)
LAG = Filter(Realization(-np.eye(2), np.array([[1, 0.5], [0, 2]]), np.eye(2)), np.eye(2))
OBJECTIVES = {
    "impulse": ({}, {}),
    "step": ({"integrating": True}, {"fit_feedthrough": True}),
    "gain": ({}, {"match_dc": True}),
    "inputs mixed": ({"right": LAG}, {}),
    "outputs mixed": ({"left": LAG}, {"match_dc": True}),
    "all mixed": ({"left": LAG, "right": LAG, "integrating": True}, {"fit_feedthrough": True}),
}


@pytest.fixture(autouse=True)
def _as_in_a_call():
    with computing():
        yield


def target_for(G, family, weights=None, limits=None):
    ports = np.eye(G.ninputs)
    constraints = Constraints(family=family(ports, ports), **limits or {})
    criterion = Criterion((UNIT,), Weights(**weights or {}), constraints)
    objective = Objective(Response(Realization(G.A, G.B, G.C), UNIT), criterion, G.D)
    return ResponseTarget(objective, penalty=3.0)


@pytest.mark.parametrize("family", [Passive, RC])
@pytest.mark.parametrize("objective", OBJECTIVES)
def test_the_gradient_is_that_of_the_cost(objective, family, monkeypatch):
    monkeypatch.setattr(semidefinite, "ACCURACY", 1e-11)
    rng = np.random.default_rng(0)
    G = truth.with_feedthrough(truth.random_system(9, 2, 2), np.ones((2, 2)) / 100)
    target = target_for(G, family, *OBJECTIVES[objective])
    poles = np.array([-0.5, -4, -20 + 9j * family.oscillates])
    modes = make_modes(poles, rng.normal(size=(3, 2, 2)) @ [1, 1j])
    fit = ConstrainedFit(target, modes, 1e-9, 1.0)
    assert fit.cost > 1.01 * Fit(target, modes, 1e-9, 1.0).cost

    jacobian = jacobian_of(fit)
    for step in 1e-6 * rng.normal(size=(3, len(jacobian.units))):
        ahead, behind = (fit.with_modes(jacobian.move(x)[1]).cost for x in (step, -step))
        assert (behind - ahead) / 4 == pytest.approx(step @ jacobian.gradient, rel=2e-3)
        assert np.sum(jacobian.times(step) ** 2) == pytest.approx(step @ jacobian.normal @ step)
        assert np.sum((jacobian.triangle @ step) ** 2) == pytest.approx(
            step @ jacobian.normal @ step
        )


def rc_fit(poles):
    G = physics.rc_system(np.random.default_rng(0), 3, 1)
    modes = make_modes(np.array(poles, complex), np.ones((len(poles), 1)))
    return ConstrainedFit.first(target_for(G, RC), modes, 1.0)


def test_modes_that_are_added_to_a_saturated_fit_differ():
    fit = ConstrainedFit.first(
        target_for(-ct.ss(-np.eye(2), np.eye(2), np.eye(2), 0), Passive),
        make_modes(np.array([-1.0 + 0j]), np.ones((1, 2))),
        1.0,
    )
    poles = moves.resized(fit, 7).modes.poles
    assert len(set(poles)) == len(poles)
    assert len(poles) + np.count_nonzero(poles.imag) == 7


def test_modes_that_only_rounding_tells_apart_are_refused():
    target = target_for(physics.rc_system(np.random.default_rng(0), 3, 1), Passive)
    modes = make_modes(np.array([-1, -1 - 1e-13, -9 + 0j]), np.ones((3, 1)))
    with pytest.raises(np.linalg.LinAlgError, match="dependent"):
        ConstrainedFit.first(target, modes, 1.0)


def test_a_step_of_an_rc_model_keeps_its_poles_real():
    fit, changes = rc_fit([-1, -1.2]), np.array([[1.0 + 0j], [-1]])
    free, real = (
        StepPath(fit.modes, np.ones((2, 1, 1)), each) for each in (fit.target.region, fit.region)
    )
    assert free.modes_at(changes).pairs.all()
    assert real.modes_at(changes).poles == pytest.approx([-2, -0.2])


def test_two_modes_that_share_one_pole_become_one():
    best = descend(rc_fit([-1, -10, -3]), 200, 1e-10, lambda _: False).fit.modes.poles
    split = rc_fit([*best[1:], best[0] * (1 - 1e-8), best[0] * (1 + 1e-8)])
    assert fewest(split, 100, 1e-10).modes.order == 3
