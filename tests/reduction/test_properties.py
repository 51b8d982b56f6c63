"""Laws that hold for every system, on random ones."""

import control as ct
import numpy as np
import pytest
import scipy.linalg as la
import truth
from hypothesis import given, settings
from hypothesis import strategies as st

pytestmark = [
    truth.ANY_STABILITY,
    truth.ANY_STEP,
    pytest.mark.filterwarnings("ignore::control_tlmor.OrderWarning"),
    pytest.mark.filterwarnings("ignore::control_tlmor.ConvergenceWarning"),
    pytest.mark.filterwarnings("ignore::control_tlmor.PoorModelWarning"),
]
quick = settings(max_examples=40, derandomize=True, deadline=None, database=None)

STEP = 0.25
steps = st.integers(1, 16)
seeds = st.integers(0, 2**16)


@st.composite
def systems(draw):
    """Stable, marginal and unstable systems with simple, complex and repeated poles."""
    rng = np.random.default_rng(draw(seeds))
    blocks = []
    for kind in draw(st.lists(st.sampled_from(["real", "pair", "Jordan"]), min_size=2, max_size=4)):
        a, w = draw(st.sampled_from([-6, -2, -0.5, 0, 0.7])), rng.uniform(0.5, 6)
        blocks.append({"real": [[a]], "pair": [[a, w], [-w, a]], "Jordan": [[a, 1], [0, a]]}[kind])
    A = la.block_diag(*blocks).astype(float)
    dt = draw(st.sampled_from([0, STEP]))
    A = la.expm(A * dt) * draw(st.sampled_from([1, -1])) if dt else A
    m, p = draw(st.integers(1, 3)), draw(st.integers(1, 3))
    return ct.ss(A, rng.normal(size=(len(A), m)), rng.normal(size=(p, len(A))), 0, dt)


@quick
@given(systems(), steps, seeds)
def test_norm_is_invariant_under_a_change_of_state(G, count, seed):
    rng = np.random.default_rng(seed)
    T = la.qr(rng.normal(size=G.A.shape))[0] * 10 ** rng.uniform(-3, 3, G.nstates)
    tau = count * STEP
    assert ct.tl_norm(truth.transformed(G, T), tau) == pytest.approx(ct.tl_norm(G, tau), rel=1e-9)


@quick
@given(systems(), steps, steps)
def test_norm_is_additive_over_windows_and_monotone(G, first, second):
    G = truth.with_feedthrough(G, np.ones(G.D.shape) * bool(G.dt))
    middle, end = first * STEP, (first + second) * STEP
    head, tail, whole = (ct.tl_norm(G, tau) for tau in (middle, (middle, end), end))
    assert np.hypot(head, tail) == pytest.approx(whole, rel=1e-11)
    assert head <= whole * (1 + 1e-13)


@quick
@given(systems(), st.integers(1, 4), steps, st.integers(0, 2))
def test_h2opt_beats_balred_and_reports_the_true_error(G, r, count, start):
    tau = (start * STEP, (start + count) * STEP)
    R, info = ct.tl_h2opt(G, r, tau, effort=0, full_output=True)
    error, rounding = truth.error(G, R, tau), 1e-11 * truth.error(G, None, tau)
    assert info.error == pytest.approx(error, rel=1e-4, abs=rounding)
    assert error <= truth.error(G, ct.tl_balred(G, r, tau), tau) * (1 + 1e-9) + rounding


@quick
@given(systems(), st.integers(1, 3), steps, seeds)
def test_error_bounds_the_output_error_in_simulation(G, r, count, seed):
    R, info = ct.tl_h2opt(G, r, count * STEP, effort=0, full_output=True)
    T = np.linspace(0, count * STEP, count + 1 if G.dt else 400)
    # The reversed error response is the input that comes closest to the bound.
    times = np.arange(count + 1) if G.dt else T
    u = (truth.impulse(G, times) - truth.impulse(R, times))[::-1, 0].T
    u = u + 0.1 * abs(u).max() * np.sin(np.random.default_rng(seed).uniform(1, 5) * T)
    y, yr = (ct.forced_response(X, T, u, squeeze=False).outputs for X in (G, R))
    # For an input that is linear between samples this sum is at least the integral.
    size = la.norm(u) * (1 if G.dt else np.sqrt(T[1]))
    assert la.norm(y - yr, axis=0).max() <= info.error * size * (1 + 1e-6) + 1e-10 * abs(y).max()
