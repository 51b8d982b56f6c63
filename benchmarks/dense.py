"""Accuracy and time on the beam and the ISS. Usage: python dense.py FOLDER."""

import argparse
from collections import Counter
from functools import partial
from pathlib import Path

import control as ct
import numpy as np
from peers import irka, row, table, timed

import control_tlmor

CASES = {"beam": (1.0, (5, 10, 16, 20)), "iss": (0.5, (10, 20, 30, 40))}

parser = argparse.ArgumentParser(description=__doc__)
parser.add_argument("folder", type=Path, help="a folder with beam.mat and iss.mat")
folder = parser.parse_args().folder

seconds, unlimited, steps = Counter(), [], []
table("Model", "r", "IRKA", "`ct.balred`", "`tl_balred`", "`effort=0`", "`tl_h2opt`", "`tl_bound`")
for name, (tau, orders) in CASES.items():
    sys = control_tlmor.load_model(folder / f"{name}.mat")
    methods = {
        "IRKA": irka,
        "`ct.balred`": ct.balred,
        "`tl_balred`": partial(ct.tl_balred, tau=tau),
        "`effort=0`": partial(ct.tl_h2opt, tau=tau, effort=0),
        "`tl_h2opt`": partial(ct.tl_h2opt, tau=tau),
    }
    for r in orders:
        models = {}
        for key, reduce in methods.items():
            models[key], spent = timed(reduce, sys, r)
            seconds[key] += spent
        errors = [ct.tl_error(sys, R, tau, relative=True) for R in models.values()]
        row(name, r, *(f"{x:.1e}" for x in (*errors, ct.tl_bound(sys, r, tau, relative=True))))
        fitted = ct.tl_h2opt(sys, r, tau, response="step")
        settled = ct.tl_h2opt(sys, r, tau, response="step", match_dc=True)
        rivals = models["IRKA"], ct.balred(sys, r, "matchdc"), models["`tl_h2opt`"], settled, fitted
        errors = [ct.tl_error(sys, R, tau, relative=True, response="step") for R in rivals]
        steps.append((name, r, *errors, ct.tl_bound(sys, r, tau, relative=True, response="step")))
        rivals = models["IRKA"], ct.tl_h2opt(sys, r, np.inf)
        unlimited.append((name, r, *(ct.tl_error(sys, R, np.inf, relative=True) for R in rivals)))

table("Method", "Seconds for all eight", "Over IRKA", "Over `ct.balred`")
for key, spent in seconds.items():
    row(key, spent, spent / seconds["IRKA"], spent / seconds["`ct.balred`"])

table("Model", "r", "IRKA", "`tl_h2opt`, `tau=np.inf`")
for name, r, *errors in unlimited:
    row(name, r, *(f"{error:.4e}" for error in errors))

table("Model", "r", "IRKA", "matchdc", "Impulse", "Step and `match_dc`", "Step", "`tl_bound`")
for name, r, *errors in steps:
    row(name, r, *(f"{error:.1e}" for error in errors))
