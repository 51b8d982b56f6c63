"""Passive systems, and checks of a model's physics that share no code with the package."""

import control as ct
import numpy as np
import scipy.linalg as la


def passive_system(rng, n, m, direct=0):
    """A port-Hamiltonian system in energy coordinates, whose D + Dᵀ has the rank `direct`."""
    J, L = rng.normal(size=(n, n)), 0.4 * rng.normal(size=(n, max(n // 2, 1)))
    G, W = rng.normal(size=(n, m)), 0.5 * rng.normal(size=(m, direct))
    P = L @ np.eye(L.shape[1], direct) @ W.T
    skew = bool(direct) * np.triu(rng.normal(size=(m, m)), 1)
    A = (J - J.T) / 2 - L @ L.T - 0.1 * np.eye(n)
    return ct.ss(A, G - P, (G + P).T, W @ W.T + skew - skew.T)


def rc_system(rng, n, m, direct=0, decades=2):
    """An RC impedance with time constants over some decades, whose D has the rank `direct`."""
    rates = 0.3 * 10 ** (decades * (np.arange(n) + rng.uniform(0, 0.6, n)) / n)
    B, W = rng.normal(size=(n, m)) * rates[:, None] ** 0.4, 0.5 * rng.normal(size=(m, direct))
    return ct.ss(-np.diag(rates), B, B.T, W @ W.T)


def chain(masses, driven, drag=0.1):
    """M, D, K and the loads of a chain of masses that is fixed at one end."""
    K = 2 * np.eye(masses) - np.eye(masses, k=1) - np.eye(masses, k=-1)
    K[0, 0] = 1
    return np.eye(masses), drag * (K + np.eye(masses) / 4), K, np.eye(masses)[:, driven]


def from_force_to_velocity(M, D, K, B):
    A = np.block([[0 * M, np.eye(len(M))], [-la.solve(M, K), -la.solve(M, D)]])
    return ct.ss(A, np.vstack([0 * B, la.solve(M, B)]), np.hstack([0 * B.T, B.T]), 0)


def disguised(G, rng):
    """The same system in states that do not show its physics."""
    T = la.qr(rng.normal(size=G.A.shape))[0] * 2 ** rng.uniform(-2, 2, G.nstates)
    return ct.ss(la.solve(T, G.A @ T), la.solve(T, G.B), G.C @ T, G.D)


def assert_port_hamiltonian(R):
    """The energy |x|² / 2 never grows faster than power comes in, in any units of the ports."""
    system = np.block([[R.A, R.B], [-R.C, -R.D]])
    losses = -(system + system.T)
    # Each row is measured against its own terms, so a slow state cannot hide behind a fast one.
    units = np.sqrt(np.r_[abs(R.A).max(axis=1, initial=0), abs(R.D).max(axis=1)]).clip(1e-150)
    reach = abs(np.vstack([R.B, R.C.T]) / np.tile(units[: R.nstates], 2)[:, None])
    units[R.nstates :] = np.maximum(np.sqrt(abs(R.D.diagonal())), reach.max(axis=0, initial=1e-150))
    assert la.eigvalsh(losses / units / units[:, None])[0] >= -1e-12
    if not (R.D + R.D.T).any():
        assert np.array_equal(R.C, R.B.T)


def assert_rc(R, sign=1):
    assert np.array_equal(R.A, np.diag(R.A.diagonal()))
    assert (R.A.diagonal() <= 0).all()
    assert np.array_equal(R.C, sign * R.B.T)
    assert np.array_equal(R.D, R.D.T)


def assert_member(R, structure):
    assert_port_hamiltonian(R)
    if structure == "rc":
        assert_rc(R)


def least_real_part(G):
    """The least eigenvalue of G + Gᴴ on a fine grid, as a share of the peak gain."""
    speeds = abs(G.poles())
    w = np.r_[0, np.geomspace(speeds.min() / 1e3, speeds.max() * 1e3, 3000)]
    values = G.C @ np.linalg.solve(1j * w[:, None, None] * np.eye(G.nstates) - G.A, G.B) + G.D
    return np.linalg.eigvalsh(values + values.conj().swapaxes(1, 2)).min() / abs(values).max()
