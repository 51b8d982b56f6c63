"""From whatever system a user brings to checked arrays, and from arrays to a StateSpace."""

from __future__ import annotations

import sys as python
from dataclasses import dataclass, replace
from numbers import Number
from typing import Any

import control as ct
import numpy as np
import scipy.sparse as sp

from .._host.categories import InputWarning, UncertaintyWarning
from .._host.guard import computing, warn
from .._linalg.floats import Array
from .._lti.realization import Realization
from .._sparse.constraints.finite import FinitePart
from .._sparse.constraints.separation import eliminated, separated
from .._sparse.solvers.choice import SOLVERS, SolverName, is_invertible
from .._sparse.solvers.factorization import regular_factors
from .._sparse.structures.motion import Motion, is_second_order, second_order_parts
from .._sparse.structures.supports import detached, supports
from . import arguments, matrices, time_base
from .fractions import Converted, from_coefficients, from_roots
from .sparse_system import SparseMatrices

#: A StateSpace, TransferFunction, SparseStateSpace, scipy.signal system or (A, B, C[, D]).
SystemLike = Any


# A separation of the constraints that may have lost more than this is reported.
SEPARABLE = 1e-6


@dataclass(frozen=True)
class System:
    """A checked system. `sparse` says that the user wants nothing dense made of it.

    A transfer function has a `perturbed`: the system that it would be, had its coefficients been
    rounded otherwise. With a singular E there is a `finite` part: B and C then concern that
    alone, and D holds what the constraints pass on. A structure whose only constraints are
    `massless` nodes has none, since its projection obeys them unasked. A sparse system is kept as
    it was `given`, to check all conversions against. If it has supports, `free` (n,) marks the
    states that can move. If its signals were rescaled, `factors` (p,) and (m,) lead from the user's
    outputs and to the user's inputs, and `users_D` is the D from before.
    """

    A: Any
    B: Array
    C: Array
    D: Array
    dt: float | bool | None = 0
    E: Any = None
    sparse: bool = False
    inputs: list[str] | None = None
    outputs: list[str] | None = None
    perturbed: Realization | None = None
    solver: SolverName = "auto"
    finite: FinitePart | None = None
    massless: bool = False
    given: System | None = None
    free: Array | None = None
    factors: tuple[Array, Array] | None = None
    users_D: Array | None = None

    @property
    def order(self) -> int:
        """The number of states."""
        return len(self.B)

    @property
    def discrete(self) -> bool:
        """Whether time goes in steps."""
        return bool(self.dt)

    def realization(self) -> Realization:
        """The dense matrices, with any mass matrix solved for and any constraints eliminated."""
        if self.massless:
            return with_finite_part(self, "sys").realization()
        if self.finite:
            return eliminated(self.A, self.B, self.C, self.finite)
        A, B = matrices.dense(self.A, "A"), self.B
        if self.E is not None:
            A, B = map(regular_factors(self.E), (A, B))
        return Realization(A, B, self.C)

    def scaled(self, rows: Array, columns: Array) -> System:
        """The system whose channels are these (p,) and (m,) factors times its own."""
        before = self.factors or (np.ones(len(rows)), np.ones(len(columns)))
        other = self.perturbed
        return replace(
            self,
            B=self.B * columns,
            C=rows[:, None] * self.C,
            D=rows[:, None] * self.D * columns,
            perturbed=other and other._replace(B=other.B * columns, C=rows[:, None] * other.C),
            given=self.given and self.given.scaled(rows, columns),
            factors=(before[0] * rows, before[1] * columns),
            users_D=self.users_D if self.factors else self.D,
        )

    def in_units_of(self, other: System) -> System:
        """A model in the user's units, rescaled as the other system has been."""
        return self.scaled(*other.factors) if other.factors else self

    def unscaled(self, model: Realization, D: Array) -> tuple[Realization, Array]:
        """A model of this system and its D (p, m), with the signals in the user's units again."""
        if not self.factors:
            return model, D
        rows, columns = self.factors[0][:, None], self.factors[1]
        model = model._replace(B=model.B / columns, C=model.C / rows)
        # The way there and back would round a D that is kept.
        if self.users_D is not None and np.array_equal(D, self.D):
            return model, self.users_D
        return model, D / rows / columns

    def like(self, model: Realization, D: Array, name: str | None) -> ct.StateSpace:
        """A model with the feedthrough D (p, m), and this system's time base and signal names."""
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
    system = prepared(sys, name)
    _warn_without_time_base(system, name)
    return system


def as_pair(sys: SystemLike, other: SystemLike, name: str) -> tuple[System, System]:
    """A system and a model of it, the argument `name`, checked to be comparable."""
    system, (model,) = as_group(sys, [other], name)
    return system, model


def as_group(sys: SystemLike, others: list[SystemLike], name: str) -> tuple[System, list[System]]:
    """A system and any number of models of it, all on one time base."""
    system, models = prepared(sys, "sys"), [prepared(other, name) for other in others]
    dt = system.dt
    for other, model in zip(others, models, strict=True):
        if model.D.shape != system.D.shape:
            sizes = ("{} outputs and {} inputs".format(*side.D.shape) for side in (system, model))
            raise ValueError("{} must have {}, like sys, but it has {}".format(name, *sizes))
        if not isinstance(other, tuple | list):
            # A tuple of matrices has no time base of its own.
            dt = time_base.common(dt, model.dt, name)
    system = replace(system, dt=dt)
    _warn_without_time_base(system, "sys")
    return system, [replace(model, dt=dt) for model in models]


def as_weight(weight: SystemLike, system: System, name: str) -> System:
    """A system that is to be connected to another, on that one's time base."""
    own = prepared(weight, name)
    if own.order and not isinstance(weight, tuple | list):
        time_base.common(system.dt or 0, own.dt, name)
    return replace(own, dt=system.dt)


def is_matrices(items: list[Any] | tuple[Any, ...]) -> bool:
    """Whether a sequence is (A, B, C[, D]), rather than the rows of one matrix."""
    if len(items) not in (3, 4):
        return False
    first = items[0]
    if isinstance(first, list | tuple):
        return not first or not isinstance(first[0], Number)
    return getattr(first, "ndim", 0) == 2 or (isinstance(items, tuple) and np.ndim(first) == 0)


def without_record(value: Any) -> Any:
    """The model or models of what a reducer returns with `full_output`; anything else as it is."""
    if isinstance(value, tuple) and len(value) == 2:
        record = value[1][0] if isinstance(value[1], list) and value[1] else value[1]
        return value[0] if hasattr(record, "relative_error") else value
    return value


def is_several(value: Any) -> bool:
    """Whether this is a list of models, and not the matrices of one."""
    if not isinstance(value, list | tuple):
        return False
    first = value[0] if value else None
    if isinstance(first, tuple):
        return not all(isinstance(item, Number) for item in first)
    return not (isinstance(first, list | Number) or hasattr(first, "ndim"))


def is_system(value: Any) -> bool:
    """Whether a value is a system of any library, rather than a matrix."""
    return hasattr(value, "dt") and not hasattr(value, "ndim")


def converted(sys: SystemLike, name: str) -> System:
    """The checked form of an argument, whatever its time base, with its E as it is."""
    # A scipy.signal system cannot exist unless that slow import has been made.
    signal, sys = python.modules.get("scipy.signal"), without_record(sys)
    if isinstance(sys, tuple | list):
        if any(map(is_system, sys)):
            raise TypeError(
                f"{name} must be one system, but it is a {type(sys).__name__} that holds "
                "systems: make one call for each"
            )
        if len(sys) not in (3, 4):
            raise ValueError(f"{name} must be (A, B, C) or (A, B, C, D), not {len(sys)} items")
        A, B, C, D = (*sys, None)[:4]
        return System(*matrices.state_space(A, B, C, D, f"{name}: "))
    if signal and isinstance(sys, signal.lti | signal.dlti):
        discrete = isinstance(sys, signal.dlti)
        period = (time_base.checked(sys.dt, f"{name}.dt") or True) if discrete else 0
        return replace(_from_scipy(sys, signal, discrete, name), dt=period)
    if not isinstance(sys, ct.StateSpace | SparseMatrices | ct.TransferFunction):
        raise TypeError(_refusal(sys, name))
    dt = time_base.checked(sys.dt, f"{name}.dt")
    if isinstance(sys, ct.TransferFunction):
        rows = [list(zip(*row, strict=True)) for row in zip(sys.num, sys.den, strict=True)]
        system = _realized(from_coefficients(rows, bool(dt), name), name)
    else:
        system = System(*matrices.state_space(sys.A, sys.B, sys.C, sys.D, f"{name}."))
    if isinstance(sys, SparseMatrices) and system.order:
        solver = arguments.choice(sys.solver, f"{name}.solver", SOLVERS)
        # Like the other attributes, E may have been assigned since it was checked.
        E = None
        if not matrices.absent(sys.E):
            E = sp.csc_matrix(matrices.matching(sys.E, system.order, f"{name}.E", "A"))
        system = replace(system, A=sp.csc_matrix(system.A), E=E, sparse=True, solver=solver)
    outputs, inputs = map(_distinct, (sys.output_labels, sys.input_labels), system.D.shape)
    return replace(system, dt=dt, inputs=inputs, outputs=outputs)


def _distinct(labels: list[str], count: int) -> list[str] | None:
    """The names of some signals, unless one repeats, as after selecting a channel twice."""
    return list(labels) if len(set(labels)) == len(labels) == count else None


def prepared(sys: SystemLike, name: str) -> System:
    """The checked form, with any supports detached and the constraints of a singular E found."""
    system = converted(sys, name)
    with computing():
        if system.sparse:
            system = _without_supports(replace(system, given=system))
        if system.E is None or is_invertible(system.E, system.solver):
            return system
        if system.solver == "iterative":
            raise ValueError(
                f"{name} has a singular or badly conditioned E, which takes a factorisation: "
                "use solver='auto'"
            )
        motion = Motion.of(system.A, system.E, system.B) if system.dt == 0 else None
        if motion and motion.follows_statically(system.B):
            return replace(system, solver="direct", massless=True)
    return with_finite_part(system, name)


def _without_supports(system: System) -> System:
    """A structure with its supports detached, and any other system as it is."""
    A, B, C, E, h = system.A, system.B, system.C, system.E, system.order // 2
    if system.discrete or E is None or B[:h].any() or not is_second_order(A, E):
        return system
    M, D, K = second_order_parts(A, E)
    if not (fixed := supports(M, D, K, B[h:], np.vstack(np.hsplit(C, 2)))).any():
        return system
    M, D, K = detached(M, D, K, fixed)
    A = sp.bmat([[None, sp.identity(h)], [-K, -D]], format="csc")
    E = sp.block_diag([sp.identity(h), M], format="csc")
    free = np.tile(~fixed, 2)
    return replace(system, A=A, B=B * free[:, None], C=C * free, E=E, free=free)


def with_finite_part(system: System, name: str) -> System:
    """A system with a singular E, separated from its constraints."""
    with computing():
        finite, B, C, D, discrepancy = separated(system.A, system.E, system.B, system.C, name)
    if not discrepancy <= SEPARABLE:
        warn(
            f"the constraints of {name} are so ill conditioned that its response is uncertain by "
            f"about {min(discrepancy, 1):.0e}: eliminate the algebraic states first",
            UncertaintyWarning,
        )
    changed = replace(system, B=B, C=C, D=system.D + D, users_D=None)
    return replace(changed, solver="direct", finite=finite, massless=False)


def _warn_without_time_base(system: System, name: str) -> None:
    if system.dt is None and system.order:
        warn(
            f"{name} has dt=None and is taken as continuous. Give it dt=0 to say so, or dt=True "
            "or a sampling time if it is discrete",
            InputWarning,
        )


def _from_scipy(sys: Any, signal: Any, discrete: bool, name: str) -> System:
    if isinstance(sys, signal.StateSpace):
        return System(*matrices.state_space(sys.A, sys.B, sys.C, sys.D, f"{name}."))
    if isinstance(sys, signal.ZerosPolesGain):
        zeros = np.atleast_2d(sys.zeros)
        pairs = zip(zeros, np.broadcast_to(np.ravel(sys.gain), len(zeros)), strict=True)
        entries = [[(row, sys.poles, gain)] for row, gain in pairs]
        return _realized(from_roots(entries, discrete, name), name)
    rows = [[(numerator, sys.den)] for numerator in np.atleast_2d(sys.num)]
    return _realized(from_coefficients(rows, discrete, name), name)


def _realized(fraction: Converted, name: str) -> System:
    model, D, perturbed = fraction
    return System(*matrices.state_space(*model, D, f"{name}'s realization: "), perturbed=perturbed)


def _refusal(sys: Any, name: str) -> str:
    if isinstance(sys, ct.FrequencyResponseData):
        return f"{name} is frequency response data, not a system: tl_fit makes a model of it"
    if isinstance(sys, ct.TimeResponseData):
        return f"{name} is a sampled response, not a system: tl_fit makes a model of one"
    if hasattr(sys, "dcgain_std"):
        return f"{name} is the result of a fit: pass its model, fit.sys"
    if isinstance(sys, ct.NonlinearIOSystem):
        return f"{name} is a nonlinear system: linearize it first, with control.linearize"
    return (
        f"{name} must be a StateSpace, TransferFunction, SparseStateSpace, scipy.signal system "
        f"or tuple (A, B, C[, D]), not {type(sys).__name__}"
    )
