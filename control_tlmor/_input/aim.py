"""The options that say what a model is for, checked against the system and the horizon."""

from __future__ import annotations

from dataclasses import dataclass, replace
from numbers import Number
from typing import Any, Literal

import numpy as np
import scipy.sparse as sp

from .._dense.horizon import Horizon
from .._dense.realization import Array
from . import arguments, matrices
from .systems import System, SystemLike, as_weight, is_matrices

ResponseKind = Literal["impulse", "step"]
Feedthrough = Literal["keep", "fit"]
Keep = Literal["unstable"]
#: A system, or a constant matrix or number.
Weight = SystemLike


@dataclass(frozen=True)
class Aim:
    """An objective in the user's terms.

    `all_stable` asks for a model with no unstable pole at all. `stated` says that the user
    chose what to measure.
    """

    step: bool = False
    input_weight: System | None = None
    output_weight: System | None = None
    fit_feedthrough: bool = False
    match_dc: bool = False
    keep_unstable: bool = False
    all_stable: bool = False
    stated: bool = False

    @property
    def weights(self) -> dict[str, System]:
        """The weights that were given, by the names of their arguments."""
        both = {"input_weight": self.input_weight, "output_weight": self.output_weight}
        return {name: weight for name, weight in both.items() if weight is not None}

    @property
    def name(self) -> str:
        """What the error is that of."""
        return ("weighted " if self.weights else "") + ("step" if self.step else "impulse")

    @property
    def plain(self) -> bool:
        """Whether the error and the models to choose from are the paper's."""
        return not (self.step or self.weights or self.fit_feedthrough or self.match_dc)

    def direct(self, D: Array, discrete: bool) -> Array:
        """The feedthrough of the weighted system, from its own."""
        if self.input_weight is not None:
            D = (
                D * self.input_weight.D
                if self.input_weight.D.size == 1
                else D @ self.input_weight.D
            )
        if self.output_weight is not None:
            W = self.output_weight.D
            D = W * D if W.size == 1 else W @ D
        return 0 * D if self.step and not discrete else D


def measure(
    system: System, response: Any = None, input_weight: Any = None, output_weight: Any = None
) -> Aim:
    """The aim of a function that measures, and so has no constraints."""
    kind = "impulse" if response is None else response
    aim = Aim(
        arguments.choice(kind, "response", ("impulse", "step")) == "step",
        _weight(input_weight, system, "input_weight"),
        _weight(output_weight, system, "output_weight"),
    )
    return replace(aim, stated=response is not None or bool(aim.weights))


def constrained(
    aim: Aim,
    horizon: Horizon,
    keep: Any = None,
    feedthrough: Any = None,
    match_dc: Any = False,
    stable: bool = False,
) -> Aim:
    """The aim of a reducer, with all that an infinite horizon implies."""
    smooths = aim.step or any(not weight.D.any() for weight in aim.weights.values())
    fit = smooths
    if feedthrough is not None:
        fit = arguments.choice(feedthrough, "feedthrough", ("keep", "fit")) == "fit"
    if fit and not (smooths or horizon.discrete) and horizon.direct:
        raise ValueError(
            "feedthrough='fit' would make the error infinite: a change of D is an impulse in "
            "the response. Use response='step' or a strictly proper weight, or leave D as it is"
        )
    if keep is not None:
        arguments.choice(keep, "keep", ("unstable",))
    return replace(
        aim,
        fit_feedthrough=fit,
        match_dc=arguments.flag(match_dc, "match_dc") or (aim.step and horizon.infinite),
        keep_unstable=keep is not None or horizon.infinite,
        all_stable=stable and keep is None,
    )


def _weight(value: Any, system: System, name: str) -> System | None:
    if value is None:
        return None
    constant = isinstance(value, Number | np.ndarray) or sp.issparse(value)
    if constant or (isinstance(value, list | tuple) and not is_matrices(value)):
        D = matrices.dense(matrices.real_matrix(value, name), name)
        if D.ndim == 1 and D.size > 1:
            raise ValueError(
                f"{name} must be a number, a matrix or a system, not a vector: for one factor "
                "on each channel, use numpy.diag of it"
            )
        value = ([], [], [], D)
    weight = as_weight(value, system, name)
    (p, m), (rows, columns) = system.D.shape, weight.D.shape
    have, need, side = (rows, m, "outputs") if name == "input_weight" else (columns, p, "inputs")
    if weight.D.size != 1 and have != need:
        raise ValueError(
            f"{name} must have {need} {side}, to connect to sys, or else a single channel, but "
            f"it has {rows} outputs and {columns} inputs"
        )
    if not (weight.D.any() or (weight.B.any() and weight.C.any())):
        raise ValueError(f"{name} is zero, so every model would have the error zero")
    return weight
