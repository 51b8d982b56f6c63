"""The package as a good neighbour: registration, warnings, threads and progress."""

import importlib
import inspect
import io
import sys
from concurrent.futures import ThreadPoolExecutor

import control as ct
import control.matlab
import numpy as np
import pytest
import truth
from threadpoolctl import threadpool_info, threadpool_limits

import control_tlmor
from control_tlmor import models
from control_tlmor._host import progress

NAMES = [name for name in control_tlmor.__all__ if name.startswith("tl_")]
CHAIN = models.mass_spring_chain(12, channels=2)


def test_functions_are_registered_also_after_a_reload():
    importlib.reload(control_tlmor)
    starred = {}
    exec("from control.matlab import *", starred)
    for name in NAMES:
        assert getattr(ct, name) is starred[name] is getattr(control_tlmor, name)


def test_a_name_that_is_taken_is_left_alone(monkeypatch):
    monkeypatch.setattr(ct, "tl_norm", len)
    importlib.reload(control_tlmor)
    assert ct.tl_norm is len
    assert control.matlab.tl_norm is control_tlmor.tl_norm


@pytest.mark.parametrize("name", NAMES)
def test_options_after_tau_are_keyword_only(name):
    parameters = inspect.signature(getattr(ct, name)).parameters.values()
    assert [p.name for p in parameters if p.kind is not p.KEYWORD_ONLY][-1] == "tau"


def test_one_instability_warning_at_the_line_of_the_call():
    with pytest.warns(UserWarning, match="valid only up to tau.*stable=True") as caught:
        reduced, infos = ct.tl_balred(CHAIN, range(1, 9), 10, full_output=True)
    assert [warning.filename for warning in caught] == [__file__]
    assert [info.stable for info in infos] == list(map(truth.is_stable, reduced))
    assert "relative_error" in repr(infos[0])
    ct.tl_balred(CHAIN, range(1, 9), 10, warn_unstable=False)


def test_concurrent_calls_agree_and_restore_the_blas_threads():
    def reduce(r):
        return ct.tl_h2opt(CHAIN, r, 10, effort=0, warn_unstable=False).A

    def threads():
        return {pool["num_threads"] for pool in threadpool_info() if pool["user_api"] == "blas"}

    orders, during = [2, 3, 4, 5] * 2, []
    with threadpool_limits(2, "blas"):
        before, alone = threads(), list(map(reduce, orders))
        with ThreadPoolExecutor(4) as pool:
            assert all(map(np.array_equal, alone, pool.map(reduce, orders)))
        with pytest.raises(ZeroDivisionError):
            ct.tl_h2opt(CHAIN, 2, 10, callback=lambda info: during.append(threads()) or 1 / 0)
        assert during == [{1}]
        assert threads() == before


class Terminal(io.StringIO):
    """A stream that claims to be a terminal."""

    def isatty(self):
        """Say so."""
        return True


@pytest.mark.parametrize(
    ("stream", "option", "delay", "shown"),
    [
        (io.StringIO, None, 0, False),
        (io.StringIO, True, 1e6, True),
        (Terminal, None, 0, True),
        (Terminal, None, 1e6, False),
        (Terminal, False, 0, False),
        (type("OutStream", (io.StringIO,), {"__module__": "ipykernel.iostream"}), None, 0, True),
    ],
)
def test_progress_bar(monkeypatch, stream, option, delay, shown):
    output = stream()
    monkeypatch.setattr(sys, "stdout", output)
    monkeypatch.setattr(sys, "stderr", output)
    monkeypatch.setattr(progress, "QUIET_SECONDS", delay)
    ct.tl_h2opt(CHAIN, 2, 10, effort=0, progress=option, warn_unstable=False)
    assert bool(output.getvalue()) == shown
