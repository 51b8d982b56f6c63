"""For each rule of the search at a given order, a case that ends worse without it."""

import control as ct
import numpy as np
import pytest
import scipy.io
import scipy.linalg as la
import truth
from bench import plant, respond, stairs

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")


def pick(rng, *values):
    return values[rng.integers(len(values))]


def late_record(seed):
    """A record with dead times, and perhaps a D or a running start; and its exact outputs."""
    rng = np.random.default_rng([seed, 6])
    m, p = pick(rng, (1, 1), (1, 1), (1, 1), (1, 1), (1, 2), (2, 1))
    order = int(rng.integers(1, 5))
    all_pole = m == p == 1 and rng.random() < 0.3
    G = plant(rng, order, m, p, all_pole)
    direct = not all_pole and rng.random() < 0.35
    G = ct.ss(G.A, G.B, G.C, direct * rng.uniform(0.5, 1, (p, m)))
    delay = rng.uniform(0.1, 3, m) * (rng.random() < 0.85)
    level = pick(rng, 1e-4, 1e-2, 5e-2)
    t = (np.arange(300) + pick(rng, 0, 0, 0.3) * rng.uniform(-1, 1, 300)) * 25 / 300
    u = stairs(rng, 300, pick(rng, 2, 8, 100), m)
    u -= u[:, :1]
    x0 = (rng.random() < 0.3) * rng.normal(size=order) * abs(G.B).max() / 3
    exact = respond(G, t, u, delay, x0) + pick(rng, 0, 1, 1) * rng.uniform(-9, 9, (p, 1))
    y = exact + level * exact.std(axis=1, keepdims=True) * rng.normal(size=exact.shape)
    r = max(order - pick(rng, 0, 0, 0, 1), 1)
    return (t, y), r, u + rng.uniform(-9, 9, (m, 1)), exact


def ringing_record(seed):
    """A record of many resonances, and too low an order for it."""
    rng = np.random.default_rng([seed, 8])
    pairs = int(rng.integers(4, 9))
    rates = np.geomspace(1, 12, pairs) * rng.uniform(0.9, 1.1, pairs)
    dampings = rng.uniform(0.01, 0.1, pairs)
    A = la.block_diag(
        *(w * np.array([[-z, 1], [-1, -z]]) for w, z in zip(rates, dampings, strict=True))
    )
    B = la.norm(A, axis=1)[:, None] * rng.normal(size=(2 * pairs, 1))
    G, t = ct.ss(A, B, rng.normal(size=(1, 2 * pairs)), 0), np.linspace(0, 30, 500)
    u = np.r_[0, np.repeat(rng.choice([-1.0, 1], 125), 4)[1:]]
    y = respond(G, t, u)
    y += 0.01 * y.std() * rng.normal(size=y.shape)
    return (t, y), int(rng.integers(3, 2 * pairs - 2)), u


def public_record(name):
    if not (path := truth.MODELS.parent / "records" / name).exists():
        pytest.skip(f"{name} is not among the public records")
    return path


@pytest.mark.parametrize(
    ("seed", "most"),
    [
        pytest.param(25, 1.02, id="a restart with a feedthrough"),
        pytest.param(27, 1.02, id="the stairs are searched again"),
        pytest.param(29, 1.02, id="a new feedthrough gets its stair"),
        # This model has a state too few.
        pytest.param(57, 5.5, id="scans alternate with the choice of the form"),
    ],
)
def test_dead_times(seed, most):
    (t, y), r, u, exact = late_record(seed)
    fit = ct.tl_fit((t, y), r, inputs=u, delay="fit")
    error = (1 - fit.percent / 100) * la.norm(y - y.mean(axis=1, keepdims=True))
    assert error / la.norm(y - exact) < most


@pytest.mark.parametrize(
    ("seed", "most"),
    [
        pytest.param(15, 45, id="seeds from the orders below"),
        pytest.param(25, 14, id="minima of one form are compared by their error"),
    ],
)
def test_too_low_an_order(seed, most):
    data, r, u = ringing_record(seed)
    assert 100 - ct.tl_fit(data, r, inputs=u).percent < most


@pytest.mark.parametrize("seed", [5, 13])
def test_a_restart_from_no_dead_time(seed):
    rng, t = np.random.default_rng(seed), np.linspace(0, 25, 300)
    x, delay = np.maximum(t - 2, 0) / 23, rng.uniform(2, 5)
    sweep, G = np.sin(2 * np.pi * (x + 12 * x * x)), ct.tf(1, [0.3, 1.3, 1])
    drifting = respond(G, t, sweep, delay)[0] + 0.002 * t + 0.02 * rng.normal(size=300)
    assert ct.tl_fit((t, drifting), 2, inputs=sweep, delay="fit").delay == pytest.approx(
        delay, abs=0.1
    )


@pytest.mark.parametrize(
    "seed",
    [
        pytest.param(7, id="fine steps around the slope of the phase"),
        pytest.param(39, id="a second pass over several inputs"),
    ],
)
def test_dead_times_of_a_spectrum(seed):
    rng, omega = np.random.default_rng([seed, 3]), np.geomspace(0.05, 40, 150)
    m = 1 + (seed % 3 == 0)
    G = plant(rng, int(rng.integers(1, 5)), m, 1)
    exact = G(1j * omega, squeeze=False) * np.exp(-1j * np.outer(rng.uniform(0.05, 1, m), omega))
    noise = 0.01 * abs(exact).mean() * (rng.normal(size=(*exact.shape, 2)) @ [1, 1j])
    fit = ct.tl_fit(ct.frd(exact + noise, omega), G.nstates, delay="fit")
    fitted = fit.sys(1j * omega, squeeze=False) * np.exp(-1j * np.outer(fit.delay, omega))
    assert la.norm(fitted - exact - noise) < 1.02 * la.norm(noise)


@pytest.mark.parametrize(
    ("r", "best"),
    [
        pytest.param(2, 25.24, id="cross-validation overrules the criterion"),
        pytest.param(6, 7.958, id="seeds from the start of a record, and a second search"),
    ],
)
def test_a_ring_down(r, best):
    log = scipy.io.loadmat(public_record("hammer.mat"), squeeze_me=True)
    fit = ct.tl_fit((log["Time_domain"][20:], log["Time_chan_2"][20:]), r, inputs="impulse")
    assert 100 - fit.percent < 1.05 * best


@pytest.mark.parametrize(
    ("name", "ports", "r", "most"),
    [
        pytest.param("four_port.s4p", 4, 12, 68, id="a seed with states too many"),
        pytest.param("ring_slot.s1p", 1, 6, 4.45, id="many rounds of relocation"),
    ],
)
def test_measured_spectra(name, ports, r, most):
    lines = public_record(name).read_text("latin1").splitlines()
    options = next(line for line in lines if line.startswith("#")).upper()
    numbers = " ".join(line.partition("!")[0] for line in lines if not line.startswith("#"))
    table = np.array(numbers.split(), float).reshape(-1, 1 + 2 * ports**2)
    first, second = (table[:, k :: 2 * ports].T for k in (1, 2))
    H = (
        first + 1j * second
        if " RI" in options
        else 10 ** (first / 20) * np.exp(1j * np.radians(second))
    )
    assert 100 - ct.tl_fit(ct.frd(H[:, None], table[:, 0]), r).percent < most


def test_a_second_search_in_the_form_that_was_chosen():
    t, u, y = np.loadtxt(public_record("tclab_siso.csv"), delimiter=",").T
    assert 100 - ct.tl_fit((t, y), 2, inputs=u, delay="fit").percent < 1.05 * 2.88


@pytest.mark.parametrize("seed", [4, 10])
def test_a_white_residual_behind_a_blind_start_does_not_end_the_search(seed):
    # A dead time that is far too long can fit the ringing, while a blind start hides the rest.
    rng = np.random.default_rng([seed, 9])
    s, w = ct.tf("s"), rng.uniform(1.6, 2)
    G = ct.ss(1 / (s + 1) + 0.4 * w**2 / (s**2 + 0.1 * w * s + w**2))
    t = np.arange(400) / 20
    u, delay = np.array([t >= 2.5], float), rng.uniform(1.3, 1.8, 1)
    exact = respond(G, t, u, delay, rng.choice([-1, 1]) * la.solve(G.A, G.B[:, 0]))
    y = exact + 0.04 * exact.std() * rng.normal(size=exact.shape)
    assert ct.tl_fit((t, y), 3, inputs=u, delay="fit").delay == pytest.approx(delay[0], abs=0.15)
