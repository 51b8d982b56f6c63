"""Reduce a plant that has no ordinary Gramians: a rod with an exothermic reaction."""

import control as ct
import numpy as np

import control_tlmor

rod = control_tlmor.models.heat(100)
plant = ct.ss(
    rod.A + 15 * np.eye(100), rod.B, rod.C, 0, inputs="power", outputs="temperature", name="reactor"
)
tau = 0.4

rsys, info = ct.tl_h2opt(plant, tau=tau, tol=1e-4, full_output=True)
print(info)
print(f"Unstable pole: {plant.poles().real.max():.4f}, reduced {rsys.poles().real.max():.4f}")

ct.tl_response_plot(plant, rsys, tau, response="step").figure.savefig("unstable_plant.png")
print("Saved unstable_plant.png")
