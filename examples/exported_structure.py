"""From the mass and stiffness matrices that a finite-element program exports to a small model."""

import tempfile
from pathlib import Path

import control as ct
import numpy as np
import scipy.io
import scipy.sparse as sp

from control_tlmor import SparseStateSpace


def export(folder, side=40):
    """Stand in for your own program: write the matrices of a drum's skin of 0.4 m by 0.3 m."""
    line, same = sp.diags([-1.0, 2.0, -1.0], [-1, 0, 1], (side, side)), sp.identity(side)
    stiffness = 3000 * (0.75 * sp.kron(line, same) + sp.kron(same, line) / 0.75)
    scipy.io.mmwrite(folder / "K.mtx", stiffness)
    scipy.io.mmwrite(folder / "M.mtx", 0.03 / side**2 * sp.identity(side**2))


with tempfile.TemporaryDirectory() as name:
    folder = Path(name)
    export(folder)
    M, K = (scipy.io.mmread(folder / file) for file in ("M.mtx", "K.mtx"))

# Programs seldom export damping. This Rayleigh damping is 2% at 200 Hz and at 1,000 Hz.
low, high = 2 * np.pi * np.array([200, 1000])
D = 2 * 0.02 * (low * high * M + K) / (low + high)

# The input is a pressure on the whole skin, and the output is one node's displacement.
B = np.full((M.shape[0], 1), 0.12 / M.shape[0])
Cp = sp.eye(1, M.shape[0], 615)

skin = SparseStateSpace.from_second_order(M, D, K, B, Cp=Cp)
rsys, info = ct.tl_h2opt(skin, 10, tau=0.02, tail=0.1, full_output=True)
print(info)
print("Frequencies in Hz:", np.round(np.sort(rsys.poles().imag)[5:] / (2 * np.pi)))
