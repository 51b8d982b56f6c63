"""How time and memory grow with ten times the states, the horizon and the inputs."""

import tracemalloc

import control as ct
import numpy as np
from peers import irka, row, table, timed

from control_tlmor import models

R = 12


def chain(masses, inputs, outputs):
    """A chain in random coordinates, so that its sparsity gives no shortcut."""
    G = models.mass_spring_chain(masses, damping=0.2, channels=20)
    Q = np.linalg.qr(np.random.default_rng(0).normal(size=G.A.shape))[0]
    return ct.ss(Q.T @ G.A @ Q, Q.T @ G.B[:, -inputs:], G.C[-outputs:] @ Q, 0)


def peak_mebibytes(*args):
    tracemalloc.start()
    ct.tl_h2opt(*args)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return peak / 2**20


CASES = {
    "100 states, 2 x 2, tau = 20": (chain(50, 2, 2), 20),
    "ten times the states": (chain(500, 2, 2), 20),
    "ten times the horizon": (chain(50, 2, 2), 200),
    "ten times the inputs": (chain(50, 20, 2), 20),
    "ten times the inputs and outputs": (chain(50, 20, 20), 20),
}

table("Case", "Seconds", "Growth", "Peak MiB", "Growth", "Time over IRKA's")
base = None
for name, (sys, tau) in CASES.items():
    ours, theirs = timed(ct.tl_h2opt, sys, R, tau)[1], timed(irka, sys, R)[1]
    memory = peak_mebibytes(sys, R, tau)
    base = base or (ours, memory)
    row(name, ours, ours / base[0], memory, memory / base[1], ours / theirs)
