"""Structures as finite-element programs write them, and the check against their own matrices."""

import control as ct
import numpy as np
import pytest
import scipy.io
import scipy.linalg as la
import scipy.sparse as sp
import truth

import control_tlmor
from control_tlmor._reduction import verification
from control_tlmor._sparse.structures.motion import Motion

second_order = control_tlmor.SparseStateSpace.from_second_order


def cantilever(elements):
    """M and K of a steel strip, with its root still in the first two rows."""
    h = 1 / elements
    lengths = np.outer([1, h] * 2, [1, h] * 2)
    bending = np.array([[12, 6, -12, 6], [6, 4, -6, 2], [-12, -6, 12, -6], [6, 2, -6, 4]])
    inertia = np.array([[156, 22, 54, -13], [22, 4, 13, -3], [54, 13, 156, -22], [-13, -3, -22, 4]])
    rows = np.add.outer(2 * np.arange(elements), np.arange(4))
    places = np.repeat(rows, 4, axis=1).ravel(), np.tile(rows, 4).ravel()
    blocks = 1.5 * h / 420 * lengths * inertia, 400 / h**3 * lengths * bending
    return [sp.csc_matrix((np.tile(block.ravel(), elements), places)) for block in blocks]


def in_modes(M, K, load, alpha, beta, count=24):
    """The lowest modes of a supported structure, with a position sensor at the load."""
    flexibilities, X = la.eigh(M.toarray(), K.toarray())
    squares = 1 / flexibilities[-count:]
    w, gains = np.sqrt(squares), load @ X[:, -count:] * np.sqrt(squares)
    A = np.block([[np.diag(0 * w), np.diag(w)], [-np.diag(w), -np.diag(alpha + beta * squares)]])
    return ct.ss(A, np.r_[0 * w, gains][:, None], np.r_[gains / w, 0 * w], 0)


@pytest.mark.parametrize("seed", truth.seeds(12, 120))
def test_exported_structures_drawn_at_random(seed, tmp_path):
    rng = np.random.default_rng(seed)
    M, K = cantilever(int(rng.choice([12, 30, 100])))
    n, (alpha, beta), tau = K.shape[0], rng.uniform(0.5, 2, 2) * [2, 3e-5], rng.uniform(0.1, 0.5)
    load, root = np.eye(1, n, n - 2)[0], np.arange(n) < 2
    exact = in_modes(M[2:, 2:], K[2:, 2:], load[2:], alpha, beta)
    digits = rng.choice([6, 7, 9, 12, 20, 30, 60])
    if rng.random() < 0.3:
        M, K = (sp.diags(1.0 * ~root) @ X @ sp.diags(1.0 * ~root) for X in (M, K))
    else:
        K = K + sp.diags(root * K.diagonal() * 10.0**digits)
    # Rotations may have other units than displacements, and the rows any order.
    units = np.tile(10.0 ** rng.choice([0, 0, -3, 3], 2), n // 2)
    T = sp.diags(units).tocsc()[:, rng.permutation(n)]
    M, K, load = T.T @ M @ T, T.T @ K @ T, load @ T
    system = second_order(M, alpha * M + beta * K, K, load, Cp=load)
    # A weak penalty stays in the matrices, and a dense A cannot always hold it beside the rest.
    if n < 100 and digits > 8 and rng.random() < 0.5:
        variables = {"M": M, "D": alpha * M + beta * K, "K": K, "B": load[:, None], "C": load}
        scipy.io.savemat(tmp_path / "strip.mat", variables)
        system = control_tlmor.load_model(tmp_path / "strip.mat")
    choices = [
        {"stable": True},
        {"tail": 0.1},
        {"keep": "unstable"},
        {"match_dc": True, "stable": True},
    ]
    options = choices[rng.integers(4)] | {"response": str(rng.choice(["impulse", "step"]))}
    model, info = ct.tl_h2opt(system, 6, tau, full_output=True, **options)

    t = np.linspace(0, tau, 4001)
    respond = ct.step_response if options["response"] == "step" else ct.impulse_response
    ours, theirs = (respond(G, t).outputs for G in (model, exact))
    error = la.norm(ours - theirs) / la.norm(theirs)
    assert error < 0.03
    assert info.relative_error == pytest.approx(error, rel=0.1, abs=1e-5)


def test_a_penalty_that_drives_or_measures_is_no_support():
    K = np.array([[1e20, -1], [-1, 1]])
    shaken = second_order(np.eye(2), 0.1 * np.eye(2), K, [1e20, 0], Cp=[0, 1])
    assert shaken.dcgain() == pytest.approx(1)
    assert control_tlmor._input.systems.as_system(shaken).free is None


def test_a_fine_mesh_keeps_the_damping_that_its_mass_gives():
    M, K = (X[2:, 2:] for X in cantilever(1500))
    damping = Motion(M.tocsr(), (2 * M + 1e-5 * K).tocsr(), K.tocsr()).damping()
    assert (damping.alpha, damping.beta) == pytest.approx((2, 1e-5), rel=1e-2)


def test_a_mass_that_is_singular_by_cancellation_keeps_its_poles_damped():
    M, K = (X[2:, 2:].toarray() for X in cantilever(40))
    null = np.random.default_rng(0).normal(size=(80, 6))
    null[-2] = 0
    M -= M @ null @ np.linalg.solve(null.T @ M @ null, null.T @ M)
    M, load = (M + M.T) / 2, np.eye(80)[-2]
    model = ct.tl_h2opt(second_order(M, 2 * M + 1e-5 * K, K, load, Cp=load), 6, 0.3, tail=0.1)
    exact = in_modes(sp.csc_matrix(M), sp.csc_matrix(K), load, 2, 1e-5).poles()
    assert model.poles().real.max() == pytest.approx(exact.real.max(), rel=0.05)


def test_a_triangle_is_named():
    M, K = (X[2:, 2:] for X in cantilever(4))
    with pytest.warns(UserWarning, match="M and K are triangular.*load_structure"):
        second_order(sp.triu(M), None, sp.triu(K), np.ones(8), Cp=np.ones(8))


@pytest.mark.parametrize("most_entries", [verification.MOST_ENTRIES, 0])
def test_the_check_sees_a_conversion_that_loses_the_damping(monkeypatch, most_entries):
    M, K = (X[2:, 2:] for X in cantilever(60))
    load = np.eye(120)[-2]
    system = second_order(M, 3 * M + 1e-5 * K, K, load, Cp=load)
    monkeypatch.setattr(verification, "MOST_ENTRIES", most_entries)
    ct.tl_h2opt(system, 8, 0.3, stable=True)
    honest = Motion.damping
    monkeypatch.setattr(Motion, "damping", lambda self: honest(self)._replace(alpha=0.0))
    with pytest.warns(UserWarning, match="disagrees with a direct solution"):
        model, info = ct.tl_h2opt(system, 8, 0.3, stable=True, full_output=True)
    error = ct.tl_error(in_modes(M, K, load, 3, 1e-5), model, 0.3, relative=True)
    assert error / 3 < info.relative_error < 10 * error


def test_the_check_sees_a_wrong_dense_conversion(monkeypatch):
    honest = control_tlmor._input.systems.regular_factors
    monkeypatch.setattr(control_tlmor._input.systems, "regular_factors", lambda E: honest(1.1 * E))
    with pytest.warns(UserWarning, match="disagrees with a direct solution"):
        control_tlmor.models.beam(10)


def test_accelerations_are_second_derivatives():
    M, K = cantilever(6)
    K, load = K + sp.diags(1e36 * (np.arange(14) < 2)), np.eye(14)[-2]
    sensors = np.eye(14)[[-2, 4]]
    position = second_order(M, M + 1e-4 * K, K, load, Cp=sensors)
    both = second_order(M, M + 1e-4 * K, K, load, Cp=sensors, Ca=sensors)
    s = np.array([3j, 2 + 90j])
    assert both(s) == pytest.approx((1 + s**2) * position(s), rel=1e-7)
    with pytest.raises(ValueError, match="Ca needs an invertible M"):
        second_order(np.diag([1, 0]), None, [[2, -1], [-1, 1]], [1, 0], Ca=[0, 1])
