"""Three dimensions, up to a million states. Usage: python cube.py [SIDE ...]. Needs Linux.

pyMOR reduces the cube at each side in turn, until it takes more than ten minutes.
"""

import argparse
import multiprocessing

import control as ct
import numpy as np
import scipy.sparse as sp
from peers import apart, balanced_truncation, row, table, timed

import control_tlmor

R, TAU, PATIENCE = 6, 0.05, 600


def cube(side, wind=0.0, elements=False):
    """Heat in a unit cube, from a heater in one corner to a sensor in the opposite one."""
    k, shape = side + 1, (side, side)
    M = sp.diags([1 / 6, 4 / 6, 1 / 6], [-1, 0, 1], shape) if elements else sp.identity(side)
    X, Y = (
        sp.diags([k * k + v * k / 2, -2.0 * k * k, k * k - v * k / 2], [-1, 0, 1], shape)
        for v in (wind, 0)
    )

    def product(first, second, third):
        return sp.kron(sp.kron(first, second, "csr"), third, "csr")

    x = np.arange(1, k) / k
    B, C = (np.einsum("i,j,k", v, v, v).ravel() for v in ((x < 0.4) * 1.0, (x > 0.5) / side))
    A = product(X, M, M) + product(M, Y, M) + product(M, M, Y)
    return control_tlmor.SparseStateSpace(A, B, C, E=product(M, M, M) if elements else None)


def ours(side, tau=TAU, **options):
    (_, info), seconds = timed(ct.tl_h2opt, cube(side, **options), R, tau, full_output=True)
    return info.relative_error, seconds


def theirs(side):
    rsys, seconds = timed(balanced_truncation, cube(side), R)
    return ct.tl_error(cube(side), rsys, TAU, relative=True), seconds


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("sides", nargs="*", type=int, default=[24, 28, 32, 36, 40])
    sides = parser.parse_args().sides

    table("Cube", "States", "Error", "Seconds", "Growth", "Peak GiB")
    for name, options, sizes in [
        ("diffusion", {}, (46, 100)),
        ("convection", {"wind": 20}, (46, 100)),
        ("mass matrix", {"elements": True}, (46, 100)),
        ("`tau=np.inf`", {"tau": np.inf}, (46,)),
    ]:
        base = None
        for side in sizes:
            (error, seconds), peak, _ = apart(ours, side, **options)
            base = base or seconds
            row(name, f"{side**3:,}", f"{error:.2e}", seconds, seconds / base, peak)

    table("States", "Error", "pyMOR's error", "Seconds", "pyMOR's seconds", "Ratio")
    for side in sides:
        (error, seconds), *_ = apart(ours, side)
        try:
            (rival, rivals_seconds), *_ = apart(theirs, side, patience=PATIENCE)
        except multiprocessing.TimeoutError:
            row(f"{side**3:,}", f"{error:.2e}", "", seconds, f"over {PATIENCE}", "")
            break
        errors = f"{error:.2e}", f"{rival:.2e}"
        row(f"{side**3:,}", *errors, seconds, rivals_seconds, seconds / rivals_seconds)


if __name__ == "__main__":
    main()
