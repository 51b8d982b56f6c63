"""Small random systems, where the overhead of a call is what counts. Usage: python classroom.py."""

import control as ct
import numpy as np
from peers import irka, row, table, timed

import control_tlmor  # noqa: F401

TAU, DRAWS = 5.0, 10
SIZES = [(6, 1, 2), (12, 1, 4), (25, 2, 6), (50, 2, 8), (100, 8, 12)]


def error(sys, rsys):
    try:
        return ct.tl_error(sys, rsys, TAU)
    except ValueError as refusal:
        if "response of rsys overflows" not in str(refusal):
            raise
        return np.inf  # IRKA can end at such a model


np.random.seed(1)  # noqa: NPY002 (rss draws from the global state)
table("States", "Channels", "r", "Seconds", "Over IRKA's", "Error over IRKA's", "Over `tl_bound`")
for states, channels, r in SIZES:
    ours, theirs, ratios = 0.0, 0.0, []
    for _ in range(DRAWS):
        sys = ct.rss(states, channels, channels, strictly_proper=True)
        (_, info), seconds = timed(ct.tl_h2opt, sys, r, TAU, response="impulse", full_output=True)
        rival, rivals_seconds = timed(irka, sys, r)
        ours, theirs = ours + seconds, theirs + rivals_seconds
        ratios.append([error(sys, rival) / info.error, info.lower_bound / info.error])
    medians = 1 / np.median(ratios, axis=0)
    row(states, f"{channels} x {channels}", r, ours / DRAWS, ours / theirs, *medians)
