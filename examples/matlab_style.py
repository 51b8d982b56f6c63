"""The workflow of a MATLAB script: singular values, reduction, comparison, export."""

# ruff: noqa: F403, F405, I001
import control_tlmor  # before the next line, so that the star brings the tl_* functions
from control.matlab import *
from scipy.io import savemat

G = tf([1, 3], [1, 0.4, 4]) + tf(20, [1, 1, 100]) + tf(1, [1, 6, 11, 6]) + tf(0.5, [1, 0.02])
interval = (0, 3)

print("Hankel singular values:", tl_hsvd(G, interval).round(4))
Gr = tl_h2opt(G, 5, interval, tail=0.01)
print("Relative error:", tl_error(G, Gr, interval, relative=True))

y, t = step(G, 3)
yr, _ = step(Gr, t)
print("Largest error of the step response:", abs(y - yr).max())

# In MATLAB: load reduced.mat; Gr = ss(A, B, C, D, Ts)
A, B, C, D = ssdata(Gr)
savemat("reduced.mat", {"A": A, "B": B, "C": C, "D": D, "Ts": 0.0})
print("Saved reduced.mat, with", control_tlmor.load_model("reduced.mat").nstates, "states")
