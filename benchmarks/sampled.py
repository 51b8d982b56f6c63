"""tl_fit on simulated records, beside ct.era and SIPPY's output-error fit. Needs Linux."""

import contextlib
import io

import control as ct
import numpy as np
from peers import apart, row, table, timed
from scipy.signal import lfilter

import control_tlmor  # noqa: F401

s = ct.tf("s")
PLANTS = {
    "two lags": 1 / ((s + 1) * (0.3 * s + 1)),
    "resonance": 9 / (s**2 + 0.9 * s + 9),
    "lag and resonance": 1 / (s + 1) + 8 / (s**2 + 0.4 * s + 25),
}
LENGTH, SAMPLES, NOISE, DRAWS = 20.0, 1000, 0.03, 5


def respond(system, u):
    """Mode by mode, which stays accurate at any sampling rate."""
    G = ct.ss(system)
    G = G.sample(LENGTH / len(u)) if G.isctime() else G
    poles, V = np.linalg.eig(G.A)
    residues = (G.C @ V)[0] * np.linalg.solve(V, G.B)[:, 0]
    modes = (lfilter([0, c], [1, -z], u).real for c, z in zip(residues, poles, strict=True))
    return sum(modes) + G.D.item() * u


def record(G, u, seed):
    exact = respond(G, u)
    return exact + NOISE * exact.std() * np.random.default_rng(seed).normal(size=len(u))


def ours(y, u, r):
    return ct.tl_fit((np.arange(len(u)) * LENGTH / len(u), y), r, inputs=u).sys


def era(y, u, r):
    """It needs an impulse response, which `ct.markov` estimates."""
    size = len(u) // 6
    model = ct.era(ct.markov(y, u, m=2 * size + 2), r, size, size)[0]
    return ct.ss(model.A, model.B, model.C, model.D, LENGTH / len(u))


def sippy(y, u, r):
    from sippy_unipi import system_identification

    with contextlib.redirect_stdout(io.StringIO()):
        found = system_identification(y[None], u[None], "OE", OE_orders=[r, r, 0])
    return ct.tf(found.G.num, found.G.den, LENGTH / len(u))


def stairs(count):
    return np.repeat([0.0, 1, 1, -1, 0.5, -0.5, 1, 0], count // 8)


def long_record(count, busy):
    u = np.r_[0, np.random.default_rng(1).normal(size=count - 1)] if busy else stairs(count)
    return timed(ours, record(PLANTS["resonance"], u, 0), u, 2)[1]


def main():
    table("Plant", "Method", "Step error", "Seconds", "Over SIPPY's")
    u, step = np.r_[0, np.random.default_rng(99).choice([-1.0, 1], SAMPLES - 1)], np.ones(SAMPLES)
    for name, G in PLANTS.items():
        results, exact = {}, respond(G, step)
        for label, method in (("`tl_fit`", ours), ("`ct.era`", era), ("SIPPY", sippy)):
            runs = [timed(method, record(G, u, k), u, len(G.poles())) for k in range(DRAWS)]
            errors = [np.linalg.norm(respond(model, step) - exact) for model, _ in runs]
            seconds = np.median([seconds for _, seconds in runs])
            results[label] = np.median(errors) / np.linalg.norm(exact), seconds
        for label, (error, seconds) in results.items():
            row(name, label, f"{error:.1e}", seconds, seconds / results["SIPPY"][1])

    table("Input", "Samples", "Seconds", "Growth", "GiB above idle", "Growth")
    for busy in (False, True):
        base = None
        for count in (10**5, 10**6):
            seconds, _, added = apart(long_record, count, busy)
            base = base or (seconds, added)
            kind = "white noise" if busy else "steps"
            row(kind, f"{count:,}", seconds, seconds / base[0], added, added / base[1])


if __name__ == "__main__":
    main()
