"""What the results of all fits share."""

from __future__ import annotations

from abc import ABC, abstractmethod
from typing import Any, NamedTuple

import control as ct
import numpy as np

from ..._linalg.floats import EPS, Array, magnitude
from .report import Row, gain_rows, integrating_rate, numbers, pole_rows, table, with_error

# An output that never moves is met if the error is below this share of the data.
MET = 1e3 * EPS


class Norms(NamedTuple):
    """For each output, the norms (p,) of the error and of the data about their mean, and that."""

    errors: Array
    variation: Array
    mean: Array


class FittedModel(ABC):
    """A model with its standard errors, beside the data that it is measured on."""

    sys: ct.StateSpace
    delay: Any
    dcgain_std: Any
    delay_std: Any
    poles_std: Any

    @property
    def percent(self) -> float:
        """The fit, without weights: ``100 * (1 - norm(data - model) / norm(data - mean))``."""
        norms = self._norms()
        return 100 * (1 - magnitude(norms.errors) / (magnitude(norms.variation) or 1))

    @property
    def percents(self) -> Array:
        """The same for each output, as an array of shape (outputs,).

        An output that never moves has 100 if it is met, and otherwise minus infinity.
        """
        errors, variation, mean = self._norms()
        met = errors <= MET * np.maximum(abs(mean), variation.max())
        ratios = np.divide(errors, variation, np.where(met, 0, np.inf), where=variation > 0)
        return np.asarray(100 * (1 - ratios))

    def __repr__(self) -> str:
        # The brackets keep the fits of a list apart.
        return f"{type(self).__name__}(\n{self}\n)"

    def __str__(self) -> str:
        return table(self._rows())

    @property
    @abstractmethod
    def _length(self) -> float:
        """The longest time that the data show."""

    @abstractmethod
    def _norms(self) -> Norms:
        """The sizes of the error and of the data."""

    @property
    def _title(self) -> str:
        return f"A model of order {self.sys.nstates} fits to {self.percent:.1f}%"

    def _rows(self) -> list[Row]:
        """The figures of a lab report."""
        system, slowest_rate = self.sys, integrating_rate(self._length)
        rows = [("order", str(system.nstates)), ("fit", f"{self.percent:.2f} %")]
        if system.noutputs > 1:
            pairs = zip(system.output_labels, self.percents, strict=True)
            rows += [("fit", f"{percent:.2f} %  ({name})") for name, percent in pairs]
        rows += gain_rows(system, self.dcgain_std, slowest_rate)
        rows += pole_rows(system, self.poles_std, slowest_rate)
        if system.D.any():
            rows.append(("feedthrough", numbers(system.D)))
        delays = zip(np.ravel(self.delay), np.ravel(self.delay_std), strict=True)
        return [*rows, ("dead time", ", ".join(with_error(*pair) for pair in delays))]

    def _require_signals(self, inputs: int, outputs: int, noun: str) -> None:
        """Refuse other data with these numbers of signals, unless they are the model's."""
        if (inputs, outputs) != (self.sys.ninputs, self.sys.noutputs):
            raise ValueError(
                f"the model has {self.sys.ninputs} inputs and {self.sys.noutputs} outputs, but "
                f"the {noun} has {inputs} and {outputs}"
            )


def squeezed(values: Array) -> Any:
    """A number for an array of the shape (1,) or (1, 1), and otherwise the array."""
    return float(values.item()) if values.size == 1 else values


def to_plain(system: ct.StateSpace) -> dict[str, Any]:
    """A system as plain data. A StateSpace holds lambdas, which cannot be pickled."""
    labels = {
        "inputs": system.input_labels,
        "outputs": system.output_labels,
        "states": system.state_labels,
        "name": system.name,
    }
    return {"matrices": (system.A, system.B, system.C, system.D), "labels": labels}


def from_plain(plain: dict[str, Any], dt: float | bool) -> ct.StateSpace:
    """The system that `to_plain` has stored."""
    return ct.ss(*plain["matrices"], dt, remove_useless_states=False, **plain["labels"])
