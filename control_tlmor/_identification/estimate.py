"""A fitted model of any data, and how much work goes into one."""

from __future__ import annotations

from dataclasses import dataclass
from typing import NamedTuple

from .._linalg.floats import Array
from .._lti.realization import Realization
from .._varpro.modes import Modes
from .form import Form
from .model import Modal
from .noise import Noise

# No data are known better than this share of their size.
FLOOR = 1e-6
# A model misses most of its data if the relative error of an output is above this.
POOR = 0.5
# The descent and the weights have settled when a turn changes the criterion by less than this.
SETTLED = 0.5


class Effort(NamedTuple):
    """The limits of a fit.

    Attributes
    ----------
    steps : int
        The most steps of a descent.
    rtol : float
        A descent ends when a step gains less than this share of the squared error.
    turns : int
        How often the weights may be renewed from the residual.
    """

    steps: int
    rtol: float
    turns: int


#: This is enough to tell whether an order is worth a closer look.
ROUGH = Effort(steps=15, rtol=1e-3, turns=2)
#: Every model that is returned gets this.
FULL = Effort(steps=500, rtol=1e-5, turns=12)


@dataclass(frozen=True, eq=False)
class Estimate:
    """A fitted model, in the units in which its data have the size one.

    Attributes
    ----------
    form : Form
        It holds the dead times and the operating points that were found.
    modal : Modal
        The model, with one more input for each initial state.
    realizations : list of Realization
        The same without D, the best conditioned first.
    residual : array
        The data less the model, in the shape of the data.
    error : float
        The relative error that was minimised, in the weights of the last descent.
    deviation : float
        Its size in one value, as a geometric mean over the outputs that have a noise of their own.
    misfits : (p,) array
        The error in each output of the simulated model, over its departure from the mean.
    criterion : float
        The BIC. See `judge`.
    """

    form: Form
    modes: Modes
    modal: Modal
    realizations: list[Realization]
    residual: Array
    error: float
    deviation: float
    misfits: Array
    noises: list[Noise]
    criterion: float
    converged: bool

    @property
    def order(self) -> int:
        """The number of states."""
        return self.modes.order

    @property
    def is_white(self) -> bool:
        """Whether the residual holds nothing that could be predicted."""
        return all(noise.is_white for noise in self.noises)

    @property
    def is_exact(self) -> bool:
        """Whether no model could be told to be closer."""
        return self.error < FLOOR

    @property
    def is_poor(self) -> bool:
        """Whether the model misses most of some output."""
        return bool(self.misfits.max() > POOR)
