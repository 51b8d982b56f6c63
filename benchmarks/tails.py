"""The errors on the horizon and after it. Usage: python tails.py FOLDER."""

import argparse
import warnings
from pathlib import Path

import control as ct
import numpy as np
from peers import irka, row, table, timed

import control_tlmor

CASES = {"beam": (1.0, 10), "iss": (0.5, 20), "building": (1.0, 10)}

parser = argparse.ArgumentParser(description=__doc__)
parser.add_argument("folder", type=Path, help="a folder with beam.mat, iss.mat and building.mat")
folder = parser.parse_args().folder
warnings.filterwarnings("ignore", "after tau the model")

table("Model", "Method", "On the horizon", "After it", "Time over IRKA's")
for name, (tau, r) in CASES.items():
    sys = control_tlmor.load_model(folder / f"{name}.mat")
    runs = {
        "`stable=True`": timed(ct.tl_h2opt, sys, r, tau, stable=True),
        '`tail="auto"`': timed(ct.tl_h2opt, sys, r, tau, tail="auto"),
        "`tail=0.1`": timed(ct.tl_h2opt, sys, r, tau, tail=0.1),
        "`ct.balred`": timed(ct.balred, sys, r),
        "IRKA": timed(irka, sys, r),
    }
    for method, (model, seconds) in runs.items():
        errors = (ct.tl_error(sys, model, span, relative=True) for span in (tau, (tau, np.inf)))
        row(f"{name}, r = {r}", method, *(f"{e:.1e}" for e in errors), seconds / runs["IRKA"][1])
