"""Reduce an unstable plant, design an LQG controller on the model, and close the loop on the plant.

The plant's unstable pole is slow and weak, so a horizon of one second hardly shows it, and the
best model there does without it. A controller must know of it, and of the gain of the rest.
"""

import control as ct
import matplotlib.pyplot as plt
import numpy as np

import control_tlmor  # noqa: F401

s = ct.tf("s")
plant = ct.ss(1 / (s - 0.2) + 10 / (s + 1) + 40 / (s**2 + 2 * s + 25) + 5 / (s + 8))


def closed_loop(model):
    """The plant, from a disturbance at its input, under the controller designed on `model`."""
    K, L = ct.lqr(model, model.C.T @ model.C, 1)[0], ct.lqe(model, 1, 1)[0]
    controller = ct.ss(model.A - model.B @ K - L @ (model.C - model.D @ K), L, K, 0)
    return ct.feedback(plant, controller)


designs = {
    "the plant itself": plant,
    'keep="unstable", match_dc=True': ct.tl_h2opt(plant, 4, 1, keep="unstable", match_dc=True),
    "the default model": ct.tl_h2opt(plant, 4, 1, warn_unstable=False),
}
times = np.linspace(0, 40, 800)
for (name, model), style in zip(designs.items(), ("k-", "C0--", "C3:"), strict=True):
    loop = closed_loop(model)
    print(f"Designed on {name:32} slowest closed-loop pole {loop.poles().real.max():+.3f}")
    plt.plot(times, ct.step_response(loop, times).outputs, style, label=name)

plt.gca().set(xlabel="Time [s]", ylabel="Output after a step disturbance", ylim=(-30, 30))
plt.legend(title="Designed on")
plt.savefig("unstable_plant.png")
print("Saved unstable_plant.png")
