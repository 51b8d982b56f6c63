"""Design a finite-horizon controller on a reduced model, and check it on the full one.

The task is to move the end of a long chain of masses to position 1 and hold it there for
30 seconds. The controller is a time-varying LQ tracker behind a Kalman filter.
"""

import control as ct
import matplotlib.pyplot as plt
import numpy as np

import control_tlmor

DT, STEPS, FORCE_WEIGHT = 0.5, 60, 2.0
plant = control_tlmor.models.mass_spring_chain(60).sample(DT)


def tracking_gains(model):
    """The gains on (state, reference) that minimise the sum of (y - 1)² + weight u²."""
    A = np.block([[model.A, np.zeros((model.nstates, 1))], [np.zeros((1, model.nstates)), 1]])
    B, C = np.vstack([model.B, 0]), np.c_[model.C, -1]
    P, gains = np.zeros_like(A), []
    for _ in range(STEPS):
        gains.insert(0, np.linalg.solve(FORCE_WEIGHT + B.T @ P @ B, B.T @ P @ A))
        P = C.T @ C + A.T @ P @ (A - B @ gains[0])
    return gains


def run_on_plant(model):
    """The plant's output and cost under the controller designed for `model`."""
    L = ct.dlqe(model.A, model.B, model.C, 1e-3, 1)[0]
    x, estimate, outputs, cost = np.zeros(plant.nstates), np.zeros(model.nstates), [], 0
    for gain in tracking_gains(model):
        y, u = plant.C @ x, -gain @ np.r_[estimate, 1]
        x = plant.A @ x + plant.B @ u
        estimate = model.A @ estimate + model.B @ u + L @ (y - model.C @ estimate)
        outputs.append(y.item())
        cost += (y.item() - 1) ** 2 + FORCE_WEIGHT * u.item() ** 2
    return outputs, cost


designs = {
    "the full model, 120 states": plant,
    "ordinary truncation, 4 states": ct.tl_balred(plant, 4, np.inf),
    "tl_h2opt, 4 states": ct.tl_h2opt(plant, 4, STEPS * DT, warn_unstable=False),
}
for (name, model), style in zip(designs.items(), ("k-", "C0--", "C1--"), strict=True):
    outputs, cost = run_on_plant(model)
    print(f"Designed on {name:30} cost on the full plant {cost:.4f}")
    plt.plot(DT * np.arange(STEPS), outputs, style, label=name)

plt.gca().set(xlabel="Time [s]", ylabel="Position of the last mass")
plt.legend(title="Designed on")
plt.savefig("finite_horizon_control.png")
print("Saved finite_horizon_control.png")
