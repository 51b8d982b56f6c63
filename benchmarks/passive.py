"""Passive models, beside pyMOR's methods that keep passivity. Usage: python passive.py."""

import warnings

import control as ct
import numpy as np
import scipy.linalg as la
from peers import row, table, timed
from pymor.models.iosys import LTIModel, PHLTIModel
from pymor.reductors.bt import BTReductor, PRBTReductor
from pymor.reductors.ph.ph_irka import PHIRKAReductor
from pymor.reductors.spectral_factor import SpectralFactorReductor

import control_tlmor  # noqa: F401

# Two of pyMOR's methods need D + Dᵀ > 0. They get this D, which the error leaves out.
SMALL_D = 1e-6


def two_stores(coupling, first_losses, second_losses, ports):
    """A system in energy coordinates whose two kinds of state exchange energy."""
    A = np.block([[-first_losses, -coupling.T], [coupling, -second_losses]])
    B = np.eye(len(A))[:, ports]
    return ct.ss(A, B, B.T, 0)


def masses(n, ports):
    """From forces on a chain of masses to their velocities."""
    stretch = np.eye(n) - np.eye(n, k=1)
    return two_stores(stretch, 0.01 * np.eye(n) + 0.05 * stretch.T @ stretch, 0 * stretch, ports)


def ladder(n, ports):
    """The impedance of an LC ladder with losses in its coils and its capacitors."""
    drop = np.eye(n, n + 1) - np.eye(n, n + 1, 1)
    return two_stores(drop, 0.002 * np.eye(n + 1) + 0.2 * drop.T @ drop, 0.02 * np.eye(n), ports)


def modes(n, ports):
    """The driving-point mobility of a beam with 2% of damping."""
    w = np.arange(1, n + 1) ** 2.0
    A = la.block_diag(*([[-0.04 * x, -x], [x, 0]] for x in w))
    B = np.kron(np.sin(np.outer(np.sqrt(w), ports)), [[1], [0]])
    return ct.ss(A, B, B.T, 0)


def with_small_D(sys):
    return LTIModel.from_matrices(sys.A, sys.B, sys.C, SMALL_D * np.eye(sys.ninputs))


def positive_real_truncation(sys, r):
    return PRBTReductor(with_small_D(sys)).reduce(r)


def port_hamiltonian_irka(sys, r):
    model = PHLTIModel.from_matrices((sys.A - sys.A.T) / 2, -(sys.A + sys.A.T) / 2, sys.B)
    return PHIRKAReductor(model).reduce(r)


def spectral_factor_truncation(sys, r):
    reductor = SpectralFactorReductor(with_small_D(sys))
    return reductor.reduce(lambda factor, mu: BTReductor(factor, mu).reduce(r))


def error_of(model, sys, tau):
    A, B, C, _, E = LTIModel.to_abcde_matrices(model, format="dense")
    if E is not None:
        A, B = la.solve(E, A), la.solve(E, B)
    return ct.tl_error(sys, ct.ss(A, B, C, 0), tau, relative=True)


def is_passive(model):
    """Whether G + Gᴴ is semidefinite on a fine grid."""
    G = model(1j * np.geomspace(1e-4, 1e5, 20_000), squeeze=False).transpose(2, 0, 1)
    return np.linalg.eigvalsh(G + G.conj().swapaxes(1, 2)).min() > -1e-9 * abs(G).max()


CASES = {
    "masses": (masses(50, [0]), 60, 8),
    "masses, 2 ports": (masses(40, [0, 14]), 20, 12),
    "ladder": (ladder(40, [0]), 100, 10),
    "ladder, 2 ports": (ladder(30, [0, 30]), 50, 14),
    "beam": (modes(20, [0.9]), 2, 10),
}
PEERS = {
    "PRBT": positive_real_truncation,
    "pH-IRKA": port_hamiltonian_irka,
    "Spectral factor": spectral_factor_truncation,
}
warnings.filterwarnings("ignore", module="pymor")

table("Model", "r", *PEERS, "`stable=True`", "Passive", "Time over `stable`'s", "Over pH-IRKA's")
for name, (sys, tau, r) in CASES.items():
    peers = {key: timed(method, sys, r) for key, method in PEERS.items()}
    stable, stable_seconds = timed(ct.tl_h2opt, sys, r, tau, stable=True)
    ours, seconds = timed(ct.tl_h2opt, sys, r, tau, structure="passive")
    assert is_passive(ours)
    cells = [f"{error_of(model, sys, tau):.1e}" for model, _ in peers.values()]
    cells += [
        f"{ct.tl_error(sys, model, tau, relative=True):.1e}" + " (active)" * (not is_passive(model))
        for model in (stable, ours)
    ]
    row(name, r, *cells, seconds / stable_seconds, seconds / peers["pH-IRKA"][1])
