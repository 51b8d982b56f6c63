"""Large sparse models, up to a million states. Usage: python sparse.py [FOLDER]. Needs Linux."""

import argparse
from pathlib import Path

import control as ct
from peers import apart, balanced_truncation, row, table, timed

import control_tlmor

R, TAU = 12, 0.05


def plate(side):
    return control_tlmor.models.heat_plate(side, wind=10, sparse=True)


def reduce_plate(side):
    (_, info), seconds = timed(ct.tl_h2opt, plate(side), R, TAU, full_output=True)
    return info, seconds


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", nargs="?", type=Path, help="a folder with the rail models")
    folder = parser.parse_args().folder

    table("States", "Error", "Vectors", "Seconds", "Growth", "Peak GiB", "Above idle", "Growth")
    base = None
    for side in (316, 1000):
        (info, seconds), peak, used = apart(reduce_plate, side)
        base = base or (seconds, used)
        model = f"{side**2:,}", f"{info.relative_error:.2e}", info.projection_order
        row(*model, seconds, seconds / base[0], peak, used, used / base[1])

    cases = {"plate": (plate(316), R, TAU)}
    for name in ("rail1357", "rail5177", "rail79841") if folder else ():
        cases[name] = control_tlmor.load_model(folder / f"{name}.mat", sparse=True), 20, 100
    table("Model", "r", "tau", "Error", "pyMOR's error", "Seconds", "pyMOR's seconds", "Ratio")
    for name, (sys, r, tau) in cases.items():
        runs = timed(ct.tl_h2opt, sys, r, tau), timed(balanced_truncation, sys, r)
        errors = (f"{ct.tl_error(sys, rsys, tau, relative=True):.2e}" for rsys, _ in runs)
        (_, ours), (_, theirs) = runs
        row(name, r, tau, *errors, ours, theirs, ours / theirs)


if __name__ == "__main__":
    main()
