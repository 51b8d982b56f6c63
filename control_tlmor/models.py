"""Models built from their equations, for classes, examples and benchmarks.

Each function returns a `control.StateSpace` or, with ``sparse=True``, a
`SparseStateSpace`. All quantities are dimensionless.
"""

from __future__ import annotations

from typing import Any

import numpy as np
import scipy.sparse as sp

from ._api.systems.dense import to_dense as _to_dense
from ._api.systems.sparse import SparseStateSpace
from ._input import arguments as _arguments

__all__ = ["beam", "heat", "heat_plate", "mass_spring_chain", "penzl"]


def penzl(n: int = 1006, *, sparse: bool = False) -> Any:
    """Build Penzl's example: three sharp resonances on a smooth background.

    The poles are -1 ± 100j, -1 ± 200j, -1 ± 400j and -1, -2, ..., 6 - n.

    Parameters
    ----------
    n : int, default 1006
        The number of states, at least 7.
    sparse : bool, default False
        Return a `SparseStateSpace`.

    Returns
    -------
    StateSpace or SparseStateSpace
        One input and one output.

    Examples
    --------
    >>> control_tlmor.models.penzl(106).nstates
    106
    """
    n = _arguments.count(n, "n", 7)
    pairs = [np.array([[-1.0, w], [-w, -1.0]]) for w in (100, 200, 400)]
    A = sp.block_diag([*pairs, sp.diags(-np.arange(1.0, n - 5))])
    B = np.r_[np.full(6, 10.0), np.ones(n - 6)]
    return _finish(SparseStateSpace(A, B, B, inputs="u", outputs="y", name="penzl"), sparse)


def beam(elements: int = 20, *, damping: float = 1e-4, sparse: bool = False) -> Any:
    """Build a cantilever beam from cubic Euler-Bernoulli finite elements.

    Length, bending stiffness and mass per length are 1, so the lowest natural
    frequencies are 3.516, 22.03 and 61.70 rad/s and the DC gain is 1/3.

    Parameters
    ----------
    elements : int, default 20
        The number of elements. Each brings four states.
    damping : float, default 1e-4
        The damping matrix is ``damping * (K + 100 M)``.
    sparse : bool, default False
        Return a `SparseStateSpace`.

    Returns
    -------
    StateSpace or SparseStateSpace
        From the force at the tip to the deflection there.

    Examples
    --------
    >>> print(f"{control_tlmor.models.beam(10).dcgain():.4f}")
    0.3333
    """
    elements = _arguments.count(elements, "elements", 1)
    damping = _arguments.positive(damping, "damping", or_zero=True)
    # The unknowns at a node are the deflection and the slope times the element's length.
    stiffness = np.array([[12, 6, -12, 6], [6, 4, -6, 2], [-12, -6, 12, -6], [6, 2, -6, 4]])
    mass = np.array([[156, 22, 54, -13], [22, 4, 13, -3], [54, 13, 156, -22], [-13, -3, -22, 4]])
    unknowns = (2 * np.arange(elements)[:, None] + np.arange(4)).ravel()
    # Leaving out the first two columns clamps the root.
    gather = sp.identity(2 * elements + 2, format="csr")[unknowns][:, 2:]
    K, M = (
        gather.T @ sp.kron(sp.identity(elements), local) @ gather
        for local in (stiffness * float(elements) ** 3, mass / (420 * elements))
    )
    tip = np.r_[np.zeros(2 * elements - 2), 1, 0]
    system = SparseStateSpace.from_second_order(
        M, damping * (K + 100 * M), K, tip, tip, inputs="force", outputs="deflection", name="beam"
    )
    return _finish(system, sparse)


def mass_spring_chain(
    masses: int = 50,
    *,
    damping: float = 0.02,
    channels: int = 1,
    free: bool = False,
    sparse: bool = False,
) -> Any:
    """Build a row of unit masses joined by unit springs and by dampers.

    Parameters
    ----------
    masses : int, default 50
        The number of masses. Each brings two states.
    damping : float, default 0.02
        The constant of the damper beside each spring.
    channels : int, default 1
        The number of evenly spaced masses, the last among them, at which a force
        acts and the position is measured.
    free : bool, default False
        Leave out the spring that ties the first mass to the wall, which gives the
        chain a rigid-body mode.
    sparse : bool, default False
        Return a `SparseStateSpace`.

    Returns
    -------
    StateSpace or SparseStateSpace
        With `channels` inputs and as many outputs.

    Examples
    --------
    >>> control_tlmor.models.mass_spring_chain(30, channels=3).input_labels
    ['F10', 'F20', 'F30']
    """
    channels = _arguments.count(channels, "channels", 1)
    masses = _arguments.count(masses, "masses", channels)
    damping = _arguments.positive(damping, "damping", or_zero=True)
    stretch = (sp.identity(masses) - sp.eye(masses, k=-1)).tocsr()[_arguments.flag(free, "free") :]
    K = stretch.T @ stretch
    places = np.arange(1, channels + 1) * masses // channels
    B = sp.identity(masses, format="csc")[:, places - 1]
    system = SparseStateSpace.from_second_order(
        sp.identity(masses),
        damping * K,
        K,
        B,
        B.T,
        inputs=[f"F{place}" for place in places],
        outputs=[f"q{place}" for place in places],
        name="chain",
    )
    return _finish(system, sparse)


def heat(n: int = 100, *, sparse: bool = False) -> Any:
    """Build heat conduction in a rod with cold ends, by finite differences.

    Length and diffusivity are 1, so the slowest pole is near -π².

    Parameters
    ----------
    n : int, default 100
        The number of states.
    sparse : bool, default False
        Return a `SparseStateSpace`.

    Returns
    -------
    StateSpace or SparseStateSpace
        From the power of a heater on [0.2, 0.5] to the mean temperature on [0.4, 0.8].

    Examples
    --------
    >>> control_tlmor.models.heat(10_000, sparse=True).nstates
    10000
    """
    n = _arguments.count(n, "n", 1)
    system = SparseStateSpace(
        _diffusion(n, 0),
        _patch(n, 0.2, 0.5) * (n + 1),
        _patch(n, 0.4, 0.8),
        inputs="power",
        outputs="temperature",
        name="rod",
    )
    return _finish(system, sparse)


def heat_plate(
    side: int = 20, *, wind: float = 0.0, elements: bool = False, sparse: bool = False
) -> Any:
    """Build heat conduction, with optional convection, in a unit square with cold edges.

    Parameters
    ----------
    side : int, default 20
        The grid has ``side * side`` inner points, one state each.
    wind : float, default 0
        The speed of a flow along the first axis, from the heaters to the sensors.
    elements : bool, default False
        Use bilinear finite elements, which have a mass matrix, in place of finite
        differences.
    sparse : bool, default False
        Return a `SparseStateSpace`.

    Returns
    -------
    StateSpace or SparseStateSpace
        From the powers of two heaters to the mean temperatures of two patches.

    Examples
    --------
    >>> control_tlmor.models.heat_plate(100, wind=10, sparse=True)
    <SparseStateSpace plate: 10000 states, ['heater1', 'heater2'] -> ['sensor1', 'sensor2'], dt=0>
    """
    side = _arguments.count(side, "side", 1)
    wind = _arguments.positive(wind, "wind", or_zero=True)
    elements = _arguments.flag(elements, "elements")
    M = _tridiagonal(side, 1 / 6, 4 / 6, 1 / 6) if elements else sp.identity(side)
    A = sp.kron(_diffusion(side, wind), M, "csc") + sp.kron(M, _diffusion(side, 0), "csc")

    def patches(*corners: tuple[float, float]) -> Any:
        edges = ((_patch(side, x, x + 0.3), _patch(side, y, y + 0.3)) for x, y in corners)
        return np.array([np.kron(*pair) for pair in edges])

    system = SparseStateSpace(
        A,
        patches((0.1, 0.1), (0.2, 0.6)).T * (side + 1) ** 2,
        patches((0.4, 0.3), (0.6, 0.55)),
        E=sp.kron(M, M, "csc") if elements else None,
        inputs=["heater1", "heater2"],
        outputs=["sensor1", "sensor2"],
        name="plate",
    )
    return _finish(system, sparse)


def _tridiagonal(n: int, below: float, on: float, above: float) -> Any:
    return below * sp.eye(n, k=-1) + on * sp.identity(n) + above * sp.eye(n, k=1)


def _diffusion(n: int, wind: float) -> Any:
    """Central differences of u'' - wind u' at n inner points of [0, 1]."""
    k = n + 1.0
    return _tridiagonal(n, k * k + wind * k / 2, -2 * k * k, k * k - wind * k / 2)


def _patch(n: int, left: float, right: float) -> Any:
    """The share of an interval that falls in the cell of each inner point."""
    edges = (np.arange(n + 1) + 0.5) / (n + 1)
    return np.diff(edges.clip(left, right)) / (right - left)


def _finish(system: SparseStateSpace, sparse: bool) -> Any:
    if _arguments.flag(sparse, "sparse"):
        return system
    return _to_dense(system, system.name)
