"""Reduce an LQG controller, with its closed loop as the weight and without."""

import control as ct
import matplotlib.pyplot as plt
import numpy as np

import control_tlmor  # noqa: F401

s = ct.tf("s")
modes = [(1.0, 0.02, 1.0), (3.1, 0.02, -0.5), (6.3, 0.01, 0.4), (11.0, 0.01, -0.3)]
plant = sum(ct.ss(gain * w**2 / (s**2 + 2 * zeta * w * s + w**2)) for w, zeta, gain in modes)
plant = plant * ct.ss(1 / (s + 0.05))
A, B, C = plant.A, plant.B, plant.C

F = ct.lqr(plant, C.T @ C, 1.0)[0]
L = ct.lqe(A, B, C, 1.0, 0.1)[0]
controller = ct.ss(A - B @ F - L @ C, L, F, 0)

# An error of the controller reaches the output through P / (1 + P K).
order, tau = 4, 20
weight = ct.feedback(plant, controller)
controllers = {
    f"full, {controller.nstates} states": controller,
    f"{order} states, no weight": ct.tl_h2opt(
        controller, order, tau, response="impulse", stable=True
    ),
    f"{order} states, loop as weight": ct.tl_h2opt(
        controller, order, tau, output_weight=weight, stable=True
    ),
}

# A small weighted error on a finite horizon does not prove a loop stable. Its poles do.
time = np.linspace(0, 3 * tau, 1500)
figure, axes = plt.subplots(layout="constrained")
for (name, K), style in zip(controllers.items(), ("k-", "C0-", "C1--"), strict=True):
    loop = ct.feedback(plant * K, 1)
    growth = loop.poles().real.max()
    verdict = "stable" if growth < 0 else "UNSTABLE"
    print(f"{name:26} {verdict:8}  largest real part of a pole {growth:+.3f}")
    axes.plot(time, ct.step_response(loop, time).outputs, style, lw=1, label=f"{name}: {verdict}")
axes.set(xlabel="Time [s]", ylabel="Output", ylim=(-0.5, 2), title="Closed-loop step responses")
axes.legend()
plt.show()
