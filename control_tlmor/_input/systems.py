"""From whatever system a user brings to checked arrays, and from arrays to a StateSpace."""

from __future__ import annotations

import sys as python
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import control as ct
import numpy as np

from .._dense.cascade import Fraction, realize
from .._dense.realization import Array, Realization
from .._host.guard import computing
from .._sparse.factorization import equilibrated_solver
from . import matrices
from .sparse_system import SparseStateSpace

#: A StateSpace, TransferFunction, SparseStateSpace, scipy.signal system or (A, B, C[, D]).
SystemLike = Any

# The A of a dense system this large takes 800 MB.
MOST_STATESPACE_STATES = 10_000


@dataclass(frozen=True)
class System:
    """A checked system. `sparse` says that the user wants nothing dense made of it."""

    A: Any
    B: Array
    C: Array
    D: Array
    dt: float | bool | None = 0
    E: Any = None
    sparse: bool = False
    inputs: list[str] | None = None
    outputs: list[str] | None = None

    @property
    def order(self) -> int:
        """The number of states."""
        return len(self.B)

    @property
    def discrete(self) -> bool:
        """Whether time goes in steps."""
        return bool(self.dt)

    def realization(self) -> Realization:
        """The dense matrices of a system without a mass matrix."""
        return Realization(matrices.dense(self.A, "A"), self.B, self.C)

    def like(self, model: Realization, D: Array, name: str | None) -> ct.StateSpace:
        """A model with this system's time base and signal names."""
        return ct.StateSpace(
            *model,
            D,
            self.dt,
            inputs=self.inputs,
            outputs=self.outputs,
            name=name,
            remove_useless_states=False,
        )


def as_system(sys: SystemLike, name: str = "sys") -> System:
    """The checked form of the argument called `name`."""
    # A scipy.signal system cannot exist unless that slow import has been made.
    signal = python.modules.get("scipy.signal")
    if isinstance(sys, tuple | list):
        if len(sys) not in (3, 4):
            raise ValueError(f"{name} must be (A, B, C) or (A, B, C, D), not {len(sys)} items")
        A, B, C, D = (*sys, None)[:4]
        return System(*matrices.state_space(A, B, C, D, f"{name}: "))
    if signal and isinstance(sys, signal.lti | signal.dlti):
        return replace(_from_scipy(sys, signal, name), dt=sys.dt or 0)
    if isinstance(sys, ct.StateSpace | SparseStateSpace):
        system = System(*matrices.state_space(sys.A, sys.B, sys.C, sys.D, f"{name}."))
    elif isinstance(sys, ct.TransferFunction):
        rows = zip(sys.num, sys.den, strict=True)
        system = _from_fractions([list(zip(*row, strict=True)) for row in rows], name)
    else:
        raise TypeError(_refusal(sys, name))
    if isinstance(sys, SparseStateSpace) and system.order:
        system = replace(system, E=sys.E, sparse=True)
    return replace(system, dt=sys.dt, inputs=sys.input_labels, outputs=sys.output_labels)


def as_pair(sys: SystemLike, other: SystemLike, name: str) -> tuple[System, System]:
    """A system and a model of it, the argument `name`, checked to be comparable."""
    system, model = as_system(sys), as_system(other, name)
    if model.D.shape != system.D.shape:
        sizes = ("{} outputs and {} inputs".format(*side.D.shape) for side in (system, model))
        raise ValueError("{} must have {}, like sys, but it has {}".format(name, *sizes))
    # A tuple has no time base of its own.
    dt = system.dt if isinstance(other, tuple | list) else model.dt
    try:
        dt = ct.common_timebase(system.dt, dt)
    except ValueError:
        raise ValueError(
            f"sys has dt = {system.dt} and {name} has dt = {model.dt}: the time bases must match. "
            "Convert one with control.sample_system"
        ) from None
    dt = dt if system.dt is None else system.dt
    return replace(system, dt=dt), replace(model, dt=dt)


def to_dense(sys: SparseStateSpace, name: str | None) -> ct.StateSpace:
    """The StateSpace of a sparse system, with its mass matrix solved for."""
    if sys.nstates > MOST_STATESPACE_STATES:
        raise ValueError(
            f"the model has {sys.nstates:,} states, too large for a dense StateSpace (the limit "
            f"is {MOST_STATESPACE_STATES:,}): use sparse=True"
        )
    A, B = sys.A.toarray(), sys.B
    if sys.E is not None and sys.nstates:
        solve = equilibrated_solver(sys.E)
        A, B = solve(A), solve(B)
    system = as_system((A, B, sys.C, sys.D))
    system = replace(system, dt=sys.dt, inputs=sys.input_labels, outputs=sys.output_labels)
    return system.like(system.realization(), system.D, name)


def _from_scipy(sys: Any, signal: Any, name: str) -> System:
    if isinstance(sys, signal.StateSpace):
        return System(*matrices.state_space(sys.A, sys.B, sys.C, sys.D, f"{name}."))
    if isinstance(sys, signal.ZerosPolesGain):
        # SciPy's own conversion drops leading coefficients that are small in absolute terms.
        zeros = np.atleast_2d(sys.zeros)
        gains = np.broadcast_to(sys.gain, len(zeros))
        rows = [(k * np.poly(z), np.poly(sys.poles)) for k, z in zip(gains, zeros, strict=True)]
    else:
        rows = [(numerator, sys.den) for numerator in np.atleast_2d(sys.num)]
    return _from_fractions([[row] for row in rows], name)


def _from_fractions(entries: Sequence[Sequence[Fraction]], name: str) -> System:
    def checked(entry: Fraction) -> Fraction:
        numerator, denominator = (
            np.trim_zeros(np.ravel(matrices.real_matrix(part, f"{name}'s {role}")), "f")
            for part, role in zip(entry, ("numerator", "denominator"), strict=True)
        )
        if len(numerator) > len(denominator) or not len(denominator):
            raise ValueError(
                f"{name} is improper (more zeros than poles), so it has no state-space form: "
                "subtract its polynomial part, or add fast poles"
            )
        return numerator, denominator

    with computing():
        model, D = realize([[checked(entry) for entry in row] for row in entries])
    return System(*matrices.state_space(*model, D, f"{name}'s realization: "))


def _refusal(sys: Any, name: str) -> str:
    if isinstance(sys, ct.FrequencyResponseData):
        return (
            f"{name} is frequency response data, which has no impulse response: fit a "
            "state-space model or a transfer function to it first"
        )
    if isinstance(sys, ct.NonlinearIOSystem):
        return f"{name} is a nonlinear system: linearize it first, with control.linearize"
    return (
        f"{name} must be a StateSpace, TransferFunction, SparseStateSpace, scipy.signal system "
        f"or tuple (A, B, C[, D]), not {type(sys).__name__}"
    )
