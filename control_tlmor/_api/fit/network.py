"""The resistors and capacitors of an RC model."""

from __future__ import annotations

import os
from dataclasses import dataclass
from typing import Any, Literal

import numpy as np

from ..._files.spice import checked_name, subcircuit
from ..._files.writing import write_atomically
from ..._host.categories import InputWarning
from ..._host.guard import computing, warn
from ..._input import arguments
from ..._input.systems import SystemLike, as_system
from ..._linalg.floats import Array
from ..._lti.ladders import Elements, Fractions, cauer, foster, partial_fractions
from ..._lti.realization import Realization
from .frequency_fit import FrequencyFit
from .response_fit import ResponseFit

# A D below this share of the largest resistance is rounding.
NO_RESISTANCE = 1e-14
REMEDY = "Find the model with structure='rc'"


@dataclass(frozen=True, repr=False, eq=False)
class RCNetwork:
    """A network of resistors and capacitors with one port, as `rc_network` returns it.

    Printing it gives a table of its sections.

    Attributes
    ----------
    R, C : ndarray
        The resistance and the capacitance of each section, from the port inward. A
        resistor in series, for a D, is a first section with ``C = 0``. An integrator
        gives a last section with ``R = inf``.
    form : {"foster", "cauer"}
        Foster's sections lie in series, each with its R and C in parallel. Cauer's
        are a ladder: each C goes to the reference, and each R on to the next section.

    Examples
    --------
    >>> control_tlmor.rc_network(ct.tf(2, [6, 1]) + ct.tf(1, [0.5, 1]))
    Foster network
    section             R             C           R C
          1             1           0.5           0.5
          2             2             3             6
    """

    R: Array
    C: Array
    form: Literal["foster", "cauer"]

    def to_spice(self, path: str | os.PathLike[str] | None = None, name: str = "network") -> str:
        """Write the network as a SPICE subcircuit, with the pins ``port`` and ``ref``.

        Parameters
        ----------
        path : str or path, optional
            A file to write it to. An old one is replaced only by a whole new one.
        name : str, default "network"
            The name of the subcircuit: a letter, and then letters, digits or underscores.

        Returns
        -------
        str
            The text, with all digits of each value.

        Raises
        ------
        ValueError
            If a simulator would misread the name.
        OSError
            If the file cannot be written.

        Examples
        --------
        >>> print(control_tlmor.rc_network(ct.tf(2, [1, 1])).to_spice(name="sink"), end="")
        * Foster network
        .subckt sink port ref
        R1 port ref 2.0
        C1 port ref 0.5
        .ends sink
        """
        text = subcircuit(checked_name(name), self.R, self.C, self.form == "cauer")
        if path is not None:
            write_atomically(arguments.path(path), lambda file: file.write(text.encode("ascii")))
        return text

    def __repr__(self) -> str:
        columns = {"R": self.R, "C": self.C}
        if self.form == "foster":
            # Only in this form are the products the time constants.
            columns["R C"] = self.R * self.C
        lines = [
            f"{self.form.title()} network",
            "section" + "".join(f"{key:>14}" for key in columns),
        ]
        for k, values in enumerate(zip(*columns.values(), strict=True), 1):
            lines.append(f"{k:>7}" + "".join(f"{value:>14.6g}" for value in values))
        return "\n".join(lines)


def rc_network(
    model: SystemLike, form: Literal["foster", "cauer"] = "foster", *, admittance: bool = False
) -> RCNetwork:
    """Find the resistors and capacitors whose impedance is a model with one port.

    For heat, the input is a power and the output a temperature, so R is in K/W and C
    in J/K. If all residues are negative, as for a cooling curve, the network is that
    of ``-model``.

    Parameters
    ----------
    model : LTI system, ResponseFit or FrequencyFit
        A continuous-time model with real poles that are not positive and residues of one
        sign, such as ``structure="rc"`` gives in `tl_h2opt` and `tl_fit`.
    form : {"foster", "cauer"}, default "foster"
        Foster's network has one section for each time constant, the shortest first.
        Cauer's is the ladder with the same impedance.
    admittance : bool, default False
        Whether the model is the network's admittance, from voltage to current.

    Returns
    -------
    RCNetwork
        The arrays `R` and `C`. It prints as a table, and writes a SPICE subcircuit.

    Raises
    ------
    TypeError, ValueError
        If no network of resistors and capacitors has the model as its impedance.

    Warns
    -----
    InputWarning
        If a fit has a dead time, which the network leaves out.

    Examples
    --------
    >>> model = ct.tl_h2opt(ct.tf([1, 2], [1, 4, 3]), 2, tau=5, structure="rc")
    >>> ladder = control_tlmor.rc_network(model, "cauer")
    >>> ladder.R.round(4).tolist(), ladder.C.round(4).tolist()
    ([0.5, 0.1667], [1.0, 4.0])
    """
    form = arguments.choice(form, "form", ("foster", "cauer"))
    admittance = arguments.flag(admittance, "admittance")
    realization, D = _one_port(model)
    with computing():
        if admittance:
            realization, D = _inverse(realization, D)
        fractions, D = _impedance(partial_fractions(realization), D, admittance)
        R, C = foster(fractions) if form == "foster" else cauer(fractions)
    _require_representable(Elements(R, C), fractions)
    if D:
        R, C = np.append(D, R), np.append(0, C)
    return RCNetwork(R, C, form)


def _one_port(model: Any) -> tuple[Realization, float]:
    """The checked model, and its D."""
    if isinstance(model, ResponseFit | FrequencyFit):
        if np.any(model.delay):
            warn(
                "the fit has a dead time, which no RC network has: the network leaves it out",
                InputWarning,
            )
        model = model.sys
    system = as_system(model, "model")
    if system.D.shape != (1, 1):
        raise ValueError(
            "model must have one input and one output, but it is {} by {}: select one port, as in "
            "model[0, 0]".format(*system.D.shape)
        )
    if system.discrete:
        raise ValueError("model must be in continuous time, but it has a sampling time")
    if system.sparse:
        raise TypeError(f"model must be a small dense system, not a SparseStateSpace. {REMEDY}")
    return system.realization(), float(system.D[0, 0])


def _inverse(model: Realization, D: float) -> tuple[Realization, float]:
    """The impedance for an admittance."""
    if not D > 0:
        raise ValueError(
            f"an RC admittance has a positive D, but this model has {D:g}: fit it with "
            "structure='rc' and feedthrough='fit' or, if it is an impedance, leave admittance unset"
        )
    A, B, C = model
    return Realization(A - B @ C / D, B / D, -C / D), 1 / D


def _impedance(fractions: Fractions | None, D: float, inverted: bool) -> tuple[Fractions, float]:
    """The fractions and D with the sign of an RC impedance, if they can have it."""
    if fractions is None:
        raise ValueError(f"the model is no RC network: it has a multiple pole. {REMEDY}")
    poles, residues = fractions
    if len(wrong := poles[(poles.imag != 0) | (poles.real > 0)]):
        pole = wrong[0] if wrong[0].imag else wrong[0].real
        raise ValueError(
            f"the model is no RC network: its pole at {pole:.4g} is complex or positive. {REMEDY}"
        )
    poles, residues = poles.real, residues.real
    if (residues > 0).any() and (residues < 0).any():
        raise ValueError(f"the model is no RC network: its residues have both signs. {REMEDY}")
    if abs(D) <= NO_RESISTANCE * abs(residues / poles)[poles != 0].max(initial=0):
        D = 0.0
    sign = np.sign(residues[0] if len(residues) else D)
    if not sign:
        raise ValueError("the model is zero, and so has no network")
    if sign * D < 0 and inverted:
        raise ValueError("the model is no RC admittance but an impedance: leave admittance unset")
    if sign * D < 0:
        raise ValueError(
            f"the model is no RC impedance: its D, {D:.4g}, and its residues have opposite signs. "
            "If it is an admittance, pass admittance=True. If D is only the level from which a "
            "curve sets out, subtract it, or fit with y0='fit'"
        )
    return Fractions(poles, sign * residues), sign * D


def _require_representable(elements: Elements, fractions: Fractions) -> None:
    """Refuse elements that have overflowed, as those of many close poles do."""
    R = elements.R if fractions.poles.all() else elements.R[:-1]
    values = np.append(R, elements.C)
    if not (np.isfinite(values) & (values > 0)).all():
        raise ValueError(
            "the elements of this network are beyond the range of floating-point numbers: use a "
            "model with fewer states"
        )
