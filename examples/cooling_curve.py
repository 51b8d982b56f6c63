"""From the cooling curve of a power transistor to a thermal network for a circuit simulator.

The transistor is heated until it settles, and then switched off. A stack of four layers stands in
for it here, and gives a noisy record of its temperature over six decades of time.
"""

import control as ct
import matplotlib.pyplot as plt
import numpy as np

import control_tlmor

POWER, AMBIENT = 20.0, 25.0  # W and °C
# These are the resistance in K/W and the heat capacity in J/K of each layer, from the chip down.
LAYERS = {"chip": (0.1, 2e-3), "solder": (0.15, 1e-2), "base": (0.25, 0.3), "sink": (0.8, 4.0)}
SLICES = 20


def measured(t):
    """The temperature of the chip, with a noise of 0.02 K."""
    R, C = np.repeat(list(LAYERS.values()), SLICES, axis=0).T / SLICES
    drop = np.eye(len(R)) - np.eye(len(R), k=1)
    rates, V = np.linalg.eig(-drop.T @ (drop / R[:, None]) / C[:, None])
    settled = POWER * np.cumsum(R[::-1])[::-1]
    exact = np.exp(np.outer(t, rates)) @ (V[0] * np.linalg.solve(V, settled))
    return AMBIENT + exact + 0.02 * np.random.default_rng(0).normal(size=len(t))


t = np.geomspace(1e-5, 20, 400)
# Switching off is a step of the power, so this is the response to a step of one watt.
fit = ct.tl_fit((t, measured(t) / POWER), inputs="step", y0="fit", structure="rc")
print(fit, end="\n\n")

ladder = control_tlmor.rc_network(fit, "cauer")
print(ladder, end="\n\n")
true_total = sum(R for R, _ in LAYERS.values())
print(f"From the chip to the air: {ladder.R.sum():.3f} K/W, where the layers have {true_total:.3f}")
print("The rest belongs to the heat that flows before the first sample.", end="\n\n")

print(ladder.to_spice("transistor.lib", name="transistor"))
fit.plot()
plt.savefig("cooling_curve.png")
print("Saved transistor.lib and cooling_curve.png")
