"""Draw the four figures of Das, Krishnaswamy and Majhi, with the default tl_h2opt added.

Usage: python reproduce_paper.py [FOLDER]

FOLDER holds beam.mat and iss.mat. The full run takes about a quarter of an hour.
"""

import argparse
import warnings
from pathlib import Path

import control as ct
import matplotlib.pyplot as plt
import numpy as np
from matplotlib.ticker import MaxNLocator

import control_tlmor

CASES = {"beam": (1.0, range(2, 22)), "iss": (0.5, range(2, 41, 2))}
STARTS = {"tsia": "TL-TSIA", "balred": "TL-BT"}
NO_FOLDER = """\
No folder was given, so a built-in beam stands in for the paper's models. Those are beam.mat
and iss.mat of the SLICOT benchmark examples for model reduction (Chahlaoui and Van Dooren),
from slicot.org. Put them in a folder and give that as the argument.
"""


def compare(name, sys, tau, orders):
    """Print and draw one model's errors, from each start."""
    options = {"full_output": True, "warn_unstable": False, "response": "impulse"}
    default = np.array(
        [info.relative_error for info in ct.tl_h2opt(sys, orders, tau, **options)[1]]
    )
    for init, start_name in STARTS.items():
        infos = ct.tl_h2opt(sys, orders, tau, method="bfgs", init=init, **options)[1]
        bfgs = np.array([info.relative_error for info in infos])
        start = bfgs * [info.initial_error / info.error for info in infos]
        gains = 100 * (1 - np.array([bfgs, default]) / start)

        print(f"\n{name} from {start_name}, tau = {tau}; * marks BFGS stopped by maxiter")
        print("   r     start      bfgs   default   gain of bfgs   of default")
        for r, info, *row in zip(orders, infos, start, bfgs, default, *gains, strict=True):
            line = "{:4d}{:10.2e}{:10.2e}{:10.2e}{:13.1f} %{:11.3f} %".format(r, *row)
            print(line + " *" * (not info.converged))

        figure, (top, bottom) = plt.subplots(2, sharex=True, layout="constrained")
        top.semilogy(orders, start, "ko-", ms=4, label=start_name)
        labels = ('TL-H2Opt, method="bfgs"', "TL-H2Opt, default")
        for errors, gain, label in zip((bfgs, default), gains, labels, strict=True):
            top.semilogy(orders, errors, "s-", ms=4, label=label)
            bottom.plot(orders, gain, "s-", ms=4)
        top.set(title=f"{name} on [0, {tau}], from {start_name}", ylabel="Relative error")
        bottom.set(xlabel="Order r", ylabel="ΔErr [%]", ylim=(-5, 105))
        bottom.xaxis.set_major_locator(MaxNLocator(integer=True))
        top.legend()
        figure.savefig(f"{name}_{init}.png")
        print(f"Saved {name}_{init}.png")


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", nargs="?", type=Path, help="a folder with beam.mat and iss.mat")
    folder = parser.parse_args().folder
    warnings.simplefilter("ignore", control_tlmor.ConvergenceWarning)  # the tables mark these
    if folder is None:
        print(NO_FOLDER, end="")
        compare("cantilever", control_tlmor.models.beam(6), 0.5, range(2, 7))
        return
    try:
        systems = {name: control_tlmor.load_model(folder / f"{name}.mat") for name in CASES}
    except (OSError, ValueError) as error:
        parser.error(str(error))
    for name, (tau, orders) in CASES.items():
        compare(name, systems[name], tau, orders)


if __name__ == "__main__":
    main()
