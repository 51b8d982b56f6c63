"""Bad input gets an error that names the cause."""

import re

import control as ct
import numpy as np
import pytest
import scipy.sparse as sp
import truth
from truth import s

from control_tlmor import SparseStateSpace, models

G = truth.random_system(4)
FUNCTIONS = {
    "balred": lambda sys, tau: ct.tl_balred(sys, 1, tau),
    "tsia": lambda sys, tau: ct.tl_tsia(sys, 1, tau),
    "h2opt": lambda sys, tau: ct.tl_h2opt(sys, 1, tau, effort=0),
    "norm": ct.tl_norm,
    "error": lambda sys, tau: ct.tl_error(sys, 1 / (s + 1), tau),
    "gram": lambda sys, tau: ct.tl_gram(sys, "c", tau),
    "hsvd": ct.tl_hsvd,
    "gradient": lambda sys, tau: ct.tl_gradient(sys, 1 / (s + 1), tau),
    "evalfr": lambda sys, tau: ct.tl_evalfr(sys, 1j, tau),
    "optimality": lambda sys, tau: ct.tl_optimality(sys, 1 / (s + 1), tau),
}
every_function = pytest.mark.parametrize("call", FUNCTIONS.values(), ids=FUNCTIONS)


@every_function
def test_bad_horizons(call):
    for tau in (0, -1, np.nan, (2, 1), (1, 1), (-1, 1), (0, 1, 2), (np.inf, np.inf)):
        with pytest.raises(ValueError, match="tau must be"):
            call(G, tau)
    with pytest.raises(TypeError, match="tau is missing"):
        call(G, None)
    for tau in ("1", True, 1j, (0, "1")):
        with pytest.raises(TypeError, match="tau must be"):
            call(G, tau)


@every_function
def test_bad_systems(call):
    one = np.ones((2, 1))
    for sys, message in [
        (ct.nlsys(lambda t, x, u, params: -(x**3), states=1, inputs=1), "linearize"),
        (ct.frd(G, [1.0, 2.0]), "frequency response"),
        (s**2 / (s + 1), "improper"),
        ((1j * np.eye(2), one, one.T), "A has complex"),
        ((np.eye(2), one * np.nan, one.T), "B has NaN"),
        (ct.ss(np.inf, 1, 1, 0), "A has NaN or infinite"),
        ((np.ones((2, 3)), one, one.T), "A must be square"),
        ((np.eye(3), one, one.T), "B must have 3 rows"),
        ((np.eye(2), one, np.ones((1, 3))), "C must have 2 columns"),
        ((np.eye(2), one, one.T, np.eye(2)), "D must be 1 x 1"),
        (([[1, 2], [3]], one, one.T), "rows differ"),
        (("A", "B", "C"), "real numbers"),
        ((np.eye(2),), r"\(A, B, C\)"),
        (np.eye(2), "must be a StateSpace"),
    ]:
        with pytest.raises((TypeError, ValueError), match=message):
            call(sys, 1)


@pytest.mark.parametrize("name", ["norm", "gram", "hsvd", "gradient", "evalfr", "optimality"])
@pytest.mark.parametrize("sys", [1 / s, 1 / (s**2 + 1), 1 / (s - 1)])
def test_analysis_on_an_infinite_horizon_needs_stability(name, sys):
    with pytest.raises(ValueError, match=r"stable.*finite tau"):
        FUNCTIONS[name](sys, np.inf)


@pytest.mark.parametrize("seed", range(20))
def test_integrators_in_disguise_are_not_stable(seed):
    G = truth.transformed(ct.ss(1 / s**2), np.random.default_rng(seed).normal(size=(2, 2)))
    with pytest.raises(ValueError, match="finite tau"):
        ct.tl_norm(G, np.inf)


@every_function
def test_overflow_names_a_horizon_that_works(call):
    sys = 1 / (s - 7) / (s + 1)
    with pytest.raises(ValueError, match="overflows") as refusal:
        call(sys, 1000)
    tau = float(re.search(r"tau = (\S+) or less", str(refusal.value))[1])
    assert 30 < tau < 50
    assert call(sys, tau) is not None


@pytest.mark.parametrize(("sys", "tau"), [(ct.ss(2, 1, 1, 0, 0.1), 1e3), (1 / s**8, 1e40)])
def test_discrete_and_polynomial_overflow(sys, tau):
    with pytest.raises(ValueError, match="overflows") as refusal:
        ct.tl_norm(sys, tau)
    assert np.isfinite(ct.tl_norm(sys, float(re.search(r"tau = (\S+)", str(refusal.value))[1])))


def test_a_model_that_overflows_is_named():
    with pytest.raises(ValueError, match="response of rsys overflows"):
        ct.tl_error(G, 1 / (s - 7), 1000)


@pytest.mark.parametrize(
    "option",
    [
        *({"r": r} for r in (-1, 1.5, "2", True, [], [1, -2], None, np.nan)),
        *({"tol": tol} for tol in (0, np.nan, "small")),
        {"tol": 0.1, "r": [1, 2]},
        {"init": "irka"},
        {"init": truth.random_system(3)},
        {"init": truth.random_system(2, 2)},
        {"init": truth.random_system(2, dt=0.1)},
        {"init": 3},
        {"method": "newton"},
        {"maxiter": 0},
        {"rtol": -1},
        {"effort": -1},
        {"effort": 1, "method": "bfgs"},
        {"stable": "yes"},
        {"response": "ramp"},
        {"feedthrough": "free"},
        {"feedthrough": "fit"},
        {"feedthrough": "fit", "input_weight": (s + 1) / (s + 2)},
        {"match_dc": "yes"},
        {"keep": "stable"},
        *({"input_weight": W} for W in (np.eye(2), 0, s, "low", [1, 2], np.nan, G.sample(0.1))),
        {"output_weight": np.ones((1, 2))},
        {"input_weight": 1 / s, "tau": np.inf},
        *({"method": "bfgs", **more} for more in ({"response": "step"}, {"match_dc": True})),
        {"callback": 3},
        {"name": 3},
        {"name": "a.b"},
        {"progress": "on"},
        {"full_output": "no"},
    ],
    ids=lambda option: next(iter(option)),
)
def test_bad_options_are_named(option):
    with pytest.raises((TypeError, ValueError), match=rf"\b{next(iter(option))}\b"):
        ct.tl_h2opt(G, **{"r": 2, "tau": 1, **option})


def test_other_bad_arguments():
    with pytest.raises(ValueError, match="type must be one of 'c'"):
        ct.tl_gram(G, "x", 1)
    with pytest.raises(ValueError, match="method must be one of"):
        ct.tl_balred(G, 2, 1, method="dc")
    with pytest.raises(ValueError, match="no whole step"):
        ct.tl_balred(G.sample(0.1), 2, 0.05)
    with pytest.raises(ValueError, match="time bases must match"):
        ct.tl_error(G.sample(0.1), G.sample(0.2), 1)


def test_jobs_past_the_size_limits():
    n = 200_000
    A, identity = -sp.identity(n, format="csc"), sp.identity(n, format="csc")
    with pytest.raises(ValueError, match="use 'cf'"):
        ct.tl_gram((A, np.ones(n), np.ones(n)), "c", 1)
    with pytest.raises(ValueError, match="past the limit"):
        ct.tl_norm((A, identity, identity), 1)
    with pytest.raises(ValueError, match="sparse=True"):
        models.heat(n)
    wide = sp.eye(5000, 300)
    with pytest.raises(ValueError, match="fewer signals"):
        ct.tl_norm(SparseStateSpace(-sp.identity(5000), wide, wide.T), 1)
    with pytest.raises(ValueError, match="use method='lm'"):
        ct.tl_h2opt(models.heat(200), 150, 1, method="bfgs")
