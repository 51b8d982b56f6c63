"""Write step_test.csv, the simulated data of the step test lab, into the current folder.

A heater warms a block through a sleeve, and a slow sensor sits downstream of it. The logger's clock
jitters, its readings are noisy and rounded, and a few are lost.
"""

import numpy as np

rng = np.random.default_rng(7)
time = np.round(2 * np.arange(600) + rng.uniform(0, 0.2, 600), 2)
heater = np.select([time < 60, time < 660, time < 860], [30, 55, 20], 40)

gain, lags, dead_time = 0.8, np.array([110.0, 22.0, 5.0]), 9.0
shares = [np.prod([lag / (lag - other) for other in lags if other != lag]) for lag in lags]
temperature = np.full(len(time), 43.5)
for k in np.flatnonzero(np.diff(heater)) + 1:
    since = np.maximum(time - time[k] - dead_time, 0)
    temperature += (
        gain * (heater[k] - heater[k - 1]) * (1 - np.exp(-since[:, None] / lags) @ shares)
    )

temperature += rng.normal(0, 0.12, len(time))
temperature[rng.choice(len(time), 6, replace=False)] = np.nan
np.savetxt(
    "step_test.csv",
    np.c_[time, heater, temperature],
    fmt=["%.2f", "%d", "%.1f"],
    delimiter=",",
    header="time_s,heater_percent,temperature_C",
    comments="",
)
