"""The result of a fit to a frequency response."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import Any

import control as ct
import numpy as np

from ..._host.guard import computing
from ..._input.spectrum import Spectrum, as_spectrum
from ..._linalg.floats import Array, magnitude
from ..._lti.realization import Realization
from ..._lti.transfer import transfer_values
from ..._plots.figure import Title
from ..._plots.spectra import spectrum_plot
from .fitted_model import FittedModel, Norms, from_plain, to_plain


@dataclass(frozen=True, repr=False, eq=False)
class FrequencyFit(FittedModel):
    """A model of a frequency response, as `tl_fit` returns it.

    The response is that of `sys`, after the `delay`. Printing it gives the figures of a
    lab report.

    Attributes
    ----------
    sys : StateSpace
        The model without its dead time. It is discrete if the data have a sampling time.
    delay : float, or array for several inputs
        The dead time.
    dcgain_std, delay_std, poles_std : float or array
        The standard errors, as in `ResponseFit`. They take the noise to be independent
        from one frequency to the next.

    Examples
    --------
    >>> data = ct.frd(ct.tf(2, [3, 4, 1]), np.geomspace(0.01, 10, 50))
    >>> fit = ct.tl_fit(data)
    >>> fit.sys.nstates, round(fit.percent, 3)
    (2, 100.0)
    """

    sys: ct.StateSpace
    delay: Any
    dcgain_std: Any
    delay_std: Any
    poles_std: Array
    _spectrum: Spectrum

    def validate(self, data: ct.FrequencyResponseData) -> FrequencyFit:
        """Try the model on another frequency response. Nothing is fitted again.

        Parameters
        ----------
        data : FrequencyResponseData
            The response, at any frequencies.

        Returns
        -------
        FrequencyFit
            The same model, with the `percent` and the `plot` of that response.

        Examples
        --------
        >>> G = ct.tf(2, [1, 1])
        >>> round(ct.tl_fit(ct.frd(G, [1, 2, 3]), 1).validate(ct.frd(G, [9, 99])).percent, 3)
        100.0
        """
        if not isinstance(data, ct.FrequencyResponseData):
            raise TypeError("data must be a FrequencyResponseData, like those that were fitted")
        self._require_signals(data.ninputs, data.noutputs, "response")
        return replace(self, _spectrum=as_spectrum(data)._replace(dt=self._spectrum.dt))

    def plot(self, *, ax: Any = None, title: Title = None) -> ct.ControlPlot:
        """Plot the magnitude and the phase of the data and the model, and the error.

        Parameters
        ----------
        ax : array of matplotlib axes, optional
            Three rows, and a column for each input.
        title : str or False, optional
            The title of the figure.

        Returns
        -------
        ControlPlot
            The lines, the axes and the figure.

        Examples
        --------
        >>> data = ct.frd(ct.tf(1, [1, 3, 3, 1]), np.geomspace(0.1, 10, 50))
        >>> ct.tl_fit(data, 2).plot().axes.shape
        (3, 1)
        """
        return spectrum_plot(self._spectrum, self._fitted(), self.sys, ax, title, self._title)

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"sys": to_plain(self.sys), "_spectrum": tuple(self._spectrum)}

    def __setstate__(self, state: dict[str, Any]) -> None:
        spectrum = Spectrum(*state["_spectrum"])
        vars(self).update(state, sys=from_plain(state["sys"], spectrum.dt), _spectrum=spectrum)

    @property
    def _length(self) -> float:
        omega = self._spectrum.omega
        return float(1 / omega[omega > 0][0])

    def _fitted(self) -> Array:
        """The model's response (N, m, p) at the frequencies of the data."""
        system, spectrum = self.sys, self._spectrum
        with computing():
            values = transfer_values(Realization(system.A, system.B, system.C), spectrum.points)
        fitted = spectrum._replace(values=(values + system.D).swapaxes(1, 2))
        return fitted.advanced(-np.ravel(self.delay))

    def _norms(self) -> Norms:
        values, known = self._spectrum.values, self._spectrum.known
        mean = values.sum(axis=0) / np.maximum(known.sum(axis=0), 1)
        gaps = (np.where(known, values - other, 0).T for other in (self._fitted(), mean))
        errors, variation = (np.array([magnitude(row) for row in gap]) for gap in gaps)
        return Norms(errors, variation, abs(mean).max(axis=0))
