"""Independent values to compare with. Nothing here calls the package's numerics."""

import os
from pathlib import Path

import control as ct
import mpmath as mp
import numpy as np
import pytest
import scipy.io
import scipy.linalg as la
import scipy.sparse as sp

MODELS = Path(os.environ.get("TLMOR_MODELS", Path(__file__).parents[2] / "shared" / "models"))
DATA = Path(__file__).parent / "data"
s = ct.tf("s")


def benchmark_path(name):
    path = MODELS / f"{name}.mat"
    if not path.is_file():
        pytest.skip(f"{path.name} is absent: set TLMOR_MODELS to a folder of benchmark models")
    return path


def public_file(name):
    if not (path := MODELS.parent / "files" / name).exists():
        pytest.skip(f"{name} is not among the public files")
    return path


def seeds(quick, total):
    """Seeds for a sweep, of which only the first few are in the quick tests."""
    return [pytest.param(k, marks=[pytest.mark.slow] * (k >= quick)) for k in range(total)]


def dense(matrix):
    return np.asarray(matrix.toarray() if sp.issparse(matrix) else matrix, float)


def benchmark(name):
    data = scipy.io.loadmat(benchmark_path(name))
    return ct.ss(*(dense(data[key]) for key in "ABC"), 0)


def random_system(n, m=1, p=1, seed=0, dt=0):
    """A stable, strictly proper system with real and complex poles in general position."""
    rng = np.random.default_rng(seed)
    A = rng.normal(size=(n, n))
    A -= (la.eigvals(A).real.max() + 0.3) * np.eye(n)
    A = la.expm(0.2 * A) if dt else A
    return ct.ss(A, rng.normal(size=(n, m)), rng.normal(size=(p, n)), 0, dt)


def with_feedthrough(G, D):
    return ct.ss(G.A, G.B, G.C, D, G.dt, inputs=G.input_labels, outputs=G.output_labels)


def transformed(G, T):
    return ct.ss(la.solve(T, G.A @ T), la.solve(T, G.B), G.C @ T, G.D, G.dt)


def window(tau):
    return tau if isinstance(tau, tuple) else (0, tau)


def rule(G, tau, panels=16):
    """Nodes and weights: Gauss panels graded toward the start, or the steps."""
    start, end = window(tau)
    if G.dt:
        steps = np.arange(round(start / G.dt), round(end / G.dt))
        return steps, np.ones(len(steps))
    x, w = np.polynomial.legendre.leggauss(16)
    edges = start + (end - start) / panels * np.r_[0, 4.0 ** np.arange(-3, 0), 1 : panels + 1]
    widths = np.diff(edges)[:, None]
    return (edges[:-1, None] + widths * (x + 1) / 2).ravel(), (widths * w / 2).ravel()


def transitions(A, times, discrete):
    return np.array([np.linalg.matrix_power(A, t) if discrete else la.expm(A * t) for t in times])


def impulse(G, times):
    if not G.nstates:
        return np.zeros((len(times), *G.D.shape))
    return G.C @ transitions(G.A, times, G.dt) @ G.B


def error(G, R, tau, panels=16):
    """The error without D, by plain quadrature or summation. R = None gives the norm."""
    times, weights = rule(G, tau, panels)
    gap = impulse(G, times) - (0 if R is None else impulse(R, times))
    return np.sqrt(weights @ (gap**2).sum(axis=(1, 2)))


def gramian(G, kind, tau):
    times, weights = rule(G, tau)
    A, B = (G.A, G.B) if kind == "c" else (G.A.T, G.C.T)
    X = transitions(A, times, G.dt) @ B
    return np.einsum("t,tik,tjk->ij", weights, X, X)


def modes(G):
    """Poles and residue factors in double precision, for a well diagonalisable system."""
    poles, V = la.eig(G.A)
    return poles, la.solve(V, G.B), G.C @ V


def modal_error(G, R, tau):
    """The error from the closed form for exponentials: any horizon, half the digits."""
    poles, B, C = modes(G if R is None else G - R)
    pairs = poles[:, None] * poles.conj() if G.dt else poles[:, None] + poles.conj()
    if np.isinf(tau):
        kernel = 1 / (1 - pairs) if G.dt else -1 / pairs
    elif G.dt:
        kernel = (1 - pairs ** round(tau / G.dt)) / (1 - pairs)
    else:
        kernel = np.where(pairs == 0, tau, np.expm1(pairs * tau) / np.where(pairs == 0, 1, pairs))
    return np.sqrt(np.sum(kernel * (B @ B.conj().T) * (C.T @ C.conj())).real)


def precise_norm(poles, residues, tau):
    """The norm of a scalar sum of exponentials in 130 digits."""
    with mp.workdps(130):
        terms = [(mp.mpc(p), mp.mpc(r)) for p, r in zip(poles, residues, strict=True)]
        total = mp.fsum(
            a * b * (mp.expm1((p + q) * tau) / (p + q) if p + q else tau)
            for p, a in terms
            for q, b in terms
        )
        return float(mp.sqrt(total.real))


def precise_tf_norm(G, tau):
    """The norm of a transfer function with simple poles, from its exact coefficients."""
    with mp.workdps(130):
        num, den = ([mp.mpf(float(c)) for c in part[0][0]] for part in (G.num, G.den))
        companion = mp.zeros(len(den) - 1)
        for k in range(len(den) - 1):
            companion[0, k] = -den[k + 1] / den[0]
            if k:
                companion[k, k - 1] = 1
        poles = mp.eig(companion, left=False, right=False)
        slope = [c * (len(den) - 1 - k) for k, c in enumerate(den[:-1])]

        def value(coefficients, x):
            return mp.fsum(c * x**k for k, c in enumerate(reversed(coefficients)))

        return precise_norm(poles, [value(num, p) / value(slope, p) for p in poles], tau)


def precise_terms(G):
    """Poles, residues and D of a scalar system as stored. A nudge of 1e-40 parts repeated poles."""
    if isinstance(G, ct.TransferFunction):
        num, den = ([mp.mpf(float(c)) for c in part[0][0]] for part in (G.num, G.den))
        num, n = [0] * (len(den) - len(num)) + num, len(den) - 1
        D = num[0] / den[0]
        A, B = mp.matrix(np.eye(n, k=-1)), mp.matrix(np.eye(n, 1))
        C = mp.matrix([[(a - D * b) / den[0] for a, b in zip(num[1:], den[1:], strict=True)]])
        for k in range(n):
            A[0, k] = -den[k + 1] / den[0]
    else:
        A, B, C, D = mp.matrix(G.A), mp.matrix(G.B), mp.matrix(G.C), mp.mpf(G.D.item())
    nudge = np.random.default_rng(0).normal(size=(A.rows, A.rows))
    poles, V = mp.eig(A + mp.matrix(nudge) * mp.mpf(10) ** -40)
    return [(p, c * b) for p, c, b in zip(poles, C * V, mp.lu_solve(V, B), strict=True)], D


def precise_error(G, R, tau, step=False):
    """The error of the impulse or step response in 200 digits. R = None gives the norm."""
    with mp.workdps(200):
        terms, D = precise_terms(G)
        if R is not None:
            others, Dr = precise_terms(R) if R.nstates else ([], R.D.item())
            terms, D = terms + [(p, -a) for p, a in others], D - Dr
        rest = 1 if G.dt else 0
        if step:
            terms = [(p, a / (p - rest) * (p if G.dt else 1)) for p, a in terms] + [
                (rest, D - mp.fsum(a / (p - rest) for p, a in terms))
            ]

        def kernel(p, q):
            if G.dt:
                steps = round(tau / G.dt)
                return ((p * q) ** steps - 1) / (p * q - 1) if p * q != 1 else steps
            return mp.expm1((p + q) * tau) / (p + q) if p + q else tau

        total = mp.fsum(a * b * kernel(p, q) for p, a in terms for q, b in terms)
        return float(mp.sqrt(abs(total + rest * D**2)))


def precise_modes(G):
    """Poles and residue matrices of any system with simple poles, as it is stored."""
    if not G.nstates:
        return []
    poles, V = mp.eig(mp.matrix(G.A))
    B, C = mp.inverse(V) * mp.matrix(G.B), mp.matrix(G.C) * V
    return [(pole, C[:, k] * B[k, :]) for k, pole in enumerate(poles)]


def precise_errors(G, R, horizons, step=False, lag=None):
    """In continuous time, the error and the norm of G on each list of intervals, in 80 digits.

    The responses pass through 1 / (s + lag) if that is given. Without an end, a step response is
    taken less its final value.
    """

    def behind(terms, D, pole):
        direct = mp.matrix(D) + sum((a / (pole - p) for p, a in terms), mp.zeros(*D.shape))
        return [(p, a / (p - pole)) for p, a in terms] + [(pole, direct)]

    def norm(terms, spans):
        terms = [(p, a) for p, a in terms if p or np.isfinite(spans[-1][1])]
        total = 0
        for p, a in terms:
            for q, b in terms:
                for start, end in spans:
                    last = mp.exp((p + q) * end) if np.isfinite(end) else 0
                    kernel = (last - mp.exp((p + q) * start)) / (p + q) if p + q else end - start
                    total += kernel * mp.fdot(a, b)
        return float(mp.sqrt(abs(total)))

    with mp.workdps(80):
        own = precise_modes(G)
        gap = own + [(p, -a) for p, a in precise_modes(R)]
        sides = []
        for terms, D in (gap, G.D - R.D), (own, G.D):
            if lag:
                terms, D = behind(terms, D, -mp.mpf(lag)), 0 * D
            sides.append(behind(terms, D, 0) if step else terms)
        return [[norm(terms, spans) for terms in sides] for spans in horizons]


def weighted(G, response=None, input_weight=None, output_weight=None):
    """The system whose impulse response an objective measures, built by python-control."""

    def as_system(W, channels):
        W = ct.ss(W) if isinstance(W, ct.LTI) else ct.ss([], [], [], np.atleast_2d(W), G.dt)
        return ct.append(*[W] * channels) if W.issiso() and channels > 1 else W

    if input_weight is not None:
        G = G * as_system(input_weight, G.ninputs)
    if output_weight is not None:
        G = as_system(output_weight, G.noutputs) * G
    if response == "step":
        G = G * as_system(ct.tf([1, 0], [1, -1], G.dt) if G.dt else 1 / s, G.ninputs)
    return G


def weighted_error(G, R, tau, **objective):
    """The error in an objective, with D where it counts. R = None gives the norm."""
    gap = weighted(G if R is None else G - R, **objective)
    direct = la.norm(gap.D) if G.dt and not window(tau)[0] else 0
    return np.hypot(error(gap, None, tau), direct)


def error_after(G, R, start, response=None, **weights):
    """The same from a time on, for stable systems. A step response is taken less its end."""
    gap = weighted(G if R is None else G - R, **weights)
    A, B, C, D = gap.A, gap.B, gap.C, gap.D
    if response == "step":
        X = la.solve(np.eye(len(A)) - A if G.dt else -A, B)
        B, D = B - X if G.dt else -X, -C @ X
    B = transitions(A, [round(start / G.dt) if G.dt else start], G.dt)[0] @ B
    solve = la.solve_discrete_lyapunov if G.dt else la.solve_continuous_lyapunov
    square = np.trace(C @ solve(A, B @ B.T * (1 if G.dt else -1)) @ C.T)
    return np.sqrt(abs(square) + (la.norm(D) ** 2 if G.dt and not start else 0))


def horizon_error(G, R, tau, **objective):
    """The error in an objective on any horizon: a window, a list of them, or one without end."""
    if isinstance(tau, list):
        return la.norm([horizon_error(G, R, part, **objective) for part in tau])
    start, end = window(tau)
    if np.isinf(end):
        return error_after(G, R, start, **objective)
    return weighted_error(G, R, tau, **objective)


def balanced_truncation(G, r, P, Q):
    """The textbook square-root method from given Gramians."""
    Zc, Zo = (V * np.sqrt(abs(w)) for w, V in map(la.eigh, (P, Q)))
    U, values, Vt = la.svd(Zo.T @ Zc)
    V, W = Zc @ Vt[:r].T / np.sqrt(values[:r]), Zo @ U[:, :r] / np.sqrt(values[:r])
    return ct.ss(W.T @ G.A @ V, W.T @ G.B, G.C @ V, G.D, G.dt)


def is_stable(G):
    poles = la.eigvals(G.A)
    return bool((abs(poles) < 1).all() if G.dt else (poles.real < 0).all())


#: Horizons of each kind, as (dt, tau).
HORIZONS = [(0, 2.0), (0, (0.5, 2.0)), (0.1, 2.3), (0.1, (0.4, 2.3))]
#: For tests in which the stability of a model is beside the point.
ANY_STABILITY = pytest.mark.filterwarnings("ignore::control_tlmor.StabilityWarning")
#: For tests in which its step response is.
ANY_STEP = pytest.mark.filterwarnings("ignore:.*but its step response is off")
