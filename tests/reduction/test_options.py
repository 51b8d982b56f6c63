"""All options together, drawn at random, against independent values."""

import inspect
import warnings

import control as ct
import numpy as np
import physics
import pytest
import scipy.linalg as la
import truth

import control_tlmor
from control_tlmor import SparseStateSpace

DT = 0.25
OBJECTIVE = ("response", "input_weight", "output_weight")


def pick(rng, *values):
    return values[rng.integers(len(values))]


def stable_system(rng, n, m, p, dt):
    G = truth.random_system(n, m, p, rng.integers(2**30))
    return G.sample(dt) if dt else G


def weight(rng, G, side):
    k, dt = (G.ninputs if side == "input" else G.noutputs), G.dt
    K = rng.normal(size=G.D.T.shape)
    K *= 0.5 / ct.norm(G, "inf") / la.norm(K, 2)
    oblong = rng.normal(size=(k, k + 1))
    return pick(
        rng,
        *[None] * 3,
        2.5,
        np.diag(10 ** rng.uniform(-1, 1, k)),
        oblong if side == "input" else oblong.T,
        stable_system(rng, 2, 1, 1, dt) + rng.integers(2),
        stable_system(rng, 2, k, k, dt) + rng.integers(2) * np.eye(k),
        ct.feedback(ct.ss([], [], [], np.eye(k), dt), K * G if side == "input" else G * K),
    )


#: How each argument of tl_h2opt is drawn, given the stable part of the system. None leaves it out.
OPTIONS = {
    "r": lambda rng, G: pick(rng, 4, 5, [4, 5]),
    "tau": lambda rng, G: pick(rng, 2.0, 5.0, (1.0, 4.0), [(0, 1.0), (2.5, 4.0)], np.inf),
    "tail": lambda rng, G: pick(rng, *[None] * 4, 0.01, 0.5, "auto"),
    "tol": lambda rng, G: pick(rng, None, None, None, 0.05),
    "response": lambda rng, G: pick(rng, "impulse", "step"),
    "input_weight": lambda rng, G: weight(rng, G, "input"),
    "output_weight": lambda rng, G: weight(rng, G, "output"),
    "feedthrough": lambda rng, G: pick(rng, None, None, "keep", "fit"),
    "match_dc": lambda rng, G: pick(rng, None, None, True),
    "stable": lambda rng, G: pick(rng, None, None, True),
    "keep": lambda rng, G: pick(rng, None, None, "unstable"),
    "init": lambda rng, G: pick(rng, *[None] * 6, "balred", "tsia"),
    "effort": lambda rng, G: pick(rng, None, 0, 0),
    "scale": lambda rng, G: pick(rng, None, None, None, True),
    "method": lambda rng, G: pick(rng, *[None] * 7, "bfgs"),
}


def drawn_options(rng, G):
    options = {key: value for key, rule in OPTIONS.items() if (value := rule(rng, G)) is not None}
    if options["tau"] == np.inf:
        options.pop("tail", None)
    if "tol" in options:
        options["r"] = None
    if not G.dt and options["response"] == "impulse" and options.get("feedthrough") == "fit":
        del options["feedthrough"]
    if "method" in options:
        # The paper's algorithm takes only these.
        taken = "r", "tau", "tol", "stable", "keep", "init", "scale", "method"
        options = {key: options[key] for key in taken if key in options} | {"response": "impulse"}
        options["tau"] = 4.0 if isinstance(options["tau"], list) else options["tau"]
    return options


def draw(seed):
    """A stable system, the same with an unstable pole if that is kept, and options that agree."""
    rng = np.random.default_rng(seed)
    dt, m, p = pick(rng, 0, 0, DT), *rng.integers(1, 4, 2)
    rest = stable_system(rng, 7, m, p, dt)
    rest = truth.with_feedthrough(rest, rng.normal(size=(p, m)) * bool(dt))
    options = drawn_options(rng, rest)
    pole = ct.ss(np.exp(0.2 * dt) if dt else 0.2, rng.normal(size=(1, m)), np.ones((p, 1)), 0, dt)
    return rest, (pole + rest if "keep" in options else rest), options, rng.random() < 0.2


def draw_physical(seed):
    """The same for a system with some physics, which may have an integrator; and its given form."""
    rng = np.random.default_rng([seed, 1])
    m, kind = pick(rng, 1, 1, 2, 2, 3), pick(rng, "passive", "passive", "rc", "rc", "chain")
    direct = pick(rng, 0, 0, 1, m)
    if kind == "chain":
        matrices = physics.chain(5, [0, 2, 3][:m], drag=0.5)
        rest = physics.from_force_to_velocity(*matrices)
    else:
        rest = (physics.rc_system if kind == "rc" else physics.passive_system)(rng, 7, m, direct)
    options = drawn_options(rng, rest)
    options.pop("method", None)
    options["structure"] = pick(rng, "rc", "rc", "passive") if kind == "rc" else "passive"
    if kind == "chain" and rng.random() < 0.5:
        M, D, K, B = matrices
        return rest, rest, options, SparseStateSpace.from_second_order(M, D, K, B, Cv=B.T)
    b = rng.normal(size=(1, m))
    G = ct.ss(0, b, b.T, 0) + rest if "keep" in options else rest
    given = physics.disguised(G, rng)
    if rng.random() < 0.2:
        given = SparseStateSpace(given.A, given.B, given.C, given.D)
    return rest, G, options, given


def equal_say(G, tau, response):
    """The factors of the outputs and the inputs that give each the same share of a norm of 1."""
    channels = np.ndindex(G.noutputs, G.ninputs)
    norms = [truth.horizon_error(G[i, j], None, tau, response=response) for i, j in channels]
    squares, rows = np.reshape(norms, G.D.shape) ** 2, np.ones(G.noutputs)
    for _ in range(500):
        columns = 1 / (G.ninputs * rows @ squares)
        rows = 1 / (G.noutputs * squares @ columns)
    return np.diag(np.sqrt(rows)), np.diag(np.sqrt(columns))


def check(rest, G, given, R, info, options):
    tau, kept = options["tau"], G.nstates - rest.nstates
    objective = {key: options[key] for key in OBJECTIVE if key in options}
    Rs = ct.ss(R.A[kept:, kept:], R.B[kept:], R.C[:, kept:], R.D, R.dt)
    endless, whole = tau == np.inf or "tail" in options, rest if tau == np.inf else G
    left, right = np.eye(G.noutputs), np.eye(G.ninputs)
    if "scale" in options:
        left, right = equal_say(whole, tau, options["response"])
    seen, seen_model = left * rest * right, left * Rs * right
    error = truth.horizon_error(seen, seen_model, tau, **objective)
    norm = truth.horizon_error(left * whole * right, None, tau, **objective)
    measure = objective | {"scale": "scale" in options}
    close = {"rel": 0.04 if isinstance(given, SparseStateSpace) else 1e-4, "abs": 1e-6 * norm}
    assert info.error == pytest.approx(error, **close)
    assert info.error / norm == pytest.approx(info.relative_error, rel=1e-3)
    assert ct.tl_error(given, R, tau, **measure) == pytest.approx(error, **close)
    assert (
        max(info.lower_bound, ct.tl_bound(given, R.nstates, tau, **measure)) <= error + 1e-6 * norm
    )
    assert info.relative_error <= options.get("tol", np.inf)
    if "tail" in options:
        after = truth.error_after(seen, seen_model, np.max(tau), **objective)
        assert info.tail_error == pytest.approx(after, **close)
    if kept:
        assert R.A[0, 0] == pytest.approx(G.poles().real.max())
    if endless or "stable" in options or kept:
        assert truth.is_stable(Rs)
    if "match_dc" in options or (endless and options["response"] == "step"):
        gain = np.atleast_2d(rest.dcgain())
        # From a force to a velocity the gain is zero.
        assert la.norm(Rs.dcgain() - gain) <= (
            1e-6 * la.norm(gain) if gain.round(12).any() else 1e-8
        )
    if options.get("feedthrough") == "keep":
        assert np.array_equal(R.D, G.D)


def checked_models(rest, G, given, options):
    with warnings.catch_warnings():
        for kind in ("Convergence", "Order", "PoorModel"):
            warnings.simplefilter("ignore", getattr(control_tlmor, f"{kind}Warning"))
        models, infos = ct.tl_h2opt(given, full_output=True, warn_unstable=False, **options)
    if not isinstance(options["r"], list):
        models, infos = [models], [infos]
    for R, info, r in zip(models, infos, np.ravel(options["r"] or G.nstates), strict=True):
        assert R.nstates <= r
        check(rest, G, given, R, info, options)
    return models


@pytest.mark.parametrize("seed", truth.seeds(20, 300))
def test_options_drawn_at_random(seed):
    rest, G, options, sparse = draw(seed)
    given = SparseStateSpace(G.A, G.B, G.C, G.D, dt=G.dt) if sparse else G
    checked_models(rest, G, given, options)


@pytest.mark.parametrize("seed", truth.seeds(9, 100))
def test_structures_and_options_drawn_at_random(seed):
    rest, G, options, given = draw_physical(seed)
    for R in checked_models(rest, G, given, options):
        physics.assert_member(R, options["structure"])


def test_every_option_that_changes_the_model_is_drawn():
    others = {
        "sys",
        "maxiter",
        "rtol",
        "callback",
        "name",
        "full_output",
        "warn_unstable",
        "progress",
    }
    assert {*OPTIONS, "structure", *others} == set(inspect.signature(ct.tl_h2opt).parameters)
