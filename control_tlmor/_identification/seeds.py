"""From guessed poles to a model that a descent can start from."""

from __future__ import annotations

import numpy as np

from .._linalg.floats import Array
from .._lti.realization import Realization
from .._varpro.fit import Fit
from .._varpro.modes import Modes, make_modes
from .._varpro.target import Target


def unrestricted(target: Target, poles: Array) -> Modes:
    """Each of (k,) poles once for every input, so that its residue may be any matrix."""
    m = target.inputs
    return Modes(np.repeat(poles, m), np.tile(np.eye(m, dtype=complex), (len(poles), 1)))


def directed(target: Target, poles: Array) -> Modes:
    """Admissible modes at (k,) poles, each in the main direction of its best residue."""
    poles, m = target.region.confine(poles, reflect=True), target.inputs
    if m == 1:
        return make_modes(poles, np.ones((len(poles), 1)))
    fit = Fit.first(target, unrestricted(target, poles), 1.0)
    U = np.linalg.svd(fit.amplitudes.reshape(len(poles), m, -1))[0]
    return make_modes(poles, U[:, :, 0])


def with_poles(target: Target, poles: Array) -> Realization:
    """A system with (k,) poles, and the input directions that suit them."""
    modes = directed(target, poles)
    B = modes.input_matrix()
    return Realization(modes.state_matrix(), B, B.T)
