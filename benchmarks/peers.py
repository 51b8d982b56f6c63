"""Timing, and pyMOR as the peer. Peers get one BLAS thread, which is their faster setting."""

import multiprocessing
import time
import warnings
from pathlib import Path

import control as ct
import numpy as np
from pymor.core.logger import set_log_levels
from pymor.models.iosys import LTIModel
from pymor.reductors.bt import BTReductor
from pymor.reductors.h2 import IRKAReductor
from threadpoolctl import threadpool_limits

set_log_levels({"pymor": "ERROR"})
warnings.filterwarnings("ignore", "the system is stable but")
warnings.filterwarnings("ignore", ".*but its step response is off")


def timed(function, *args, **options):
    """The result and the seconds taken."""
    with threadpool_limits(1):
        start = time.perf_counter()
        return function(*args, **options), time.perf_counter() - start


def apart(function, *args, patience=None, **options):
    """The result from a process of its own, its peak GiB, and how much of that the job added."""
    with multiprocessing.get_context("spawn").Pool(1) as pool:
        return pool.apply_async(_with_memory, (function, args, options)).get(patience)


def _with_memory(function, args, options):
    def peak():
        status = Path("/proc/self/status").read_text()
        return int(status.partition("VmHWM:")[2].split()[0]) / 2**20

    idle = peak()
    return function(*args, **options), peak(), peak() - idle


def irka(sys, r):
    return _by_pymor(IRKAReductor, sys, r)


def balanced_truncation(sys, r):
    return _by_pymor(BTReductor, sys, r)


def _by_pymor(reductor, sys, r):
    model = LTIModel.from_matrices(sys.A, sys.B, sys.C, E=getattr(sys, "E", None))
    A, B, C, _, E = reductor(model).reduce(r).to_abcde_matrices(format="dense")
    if E is not None:
        A, B = np.linalg.solve(E, A), np.linalg.solve(E, B)
    return ct.ss(A, B, C, 0)


def table(*titles):
    """Begin a Markdown table."""
    print()
    row(*titles)
    row(*["---"] * len(titles))


def row(*cells):
    texts = (f"{cell:.3g}" if isinstance(cell, float) else str(cell) for cell in cells)
    print("|", " | ".join(texts), "|", flush=True)
