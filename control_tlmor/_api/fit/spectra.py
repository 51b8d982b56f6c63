"""`tl_fit` for a frequency response: its options, and the way back to the user's units."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from typing import Any

import control as ct
import numpy as np

from ..._host.categories import InputWarning, PoorModelWarning
from ..._identification.form import Form
from ..._identification.options import as_delays, as_feedthrough
from ..._identification.spectra import diagnostics
from ..._identification.spectra.estimate import SpectrumEstimate
from ..._identification.spectra.search import SpectrumSearch
from ..._identification.uncertainty import StandardErrors
from ..._input import arguments
from ..._input.spectrum import as_spectrum
from ..._lti.realization import Realization
from ..families import family_of, for_fit
from .fitted_model import squeezed
from .frequency_fit import FrequencyFit
from .problem import FitProblem, SharedOptions
from .state_space import as_state_space, best_realization, modes_of_poles


class SpectrumProblem(FitProblem[SpectrumEstimate]):
    """The fits of a frequency response, of these `orders` or, if there are none, of any."""

    def __init__(
        self,
        data: ct.FrequencyResponseData,
        orders: list[int],
        given: SharedOptions,
        name: str | None,
        tick: Callable[[], None],
        weight: Any,
    ) -> None:
        self._spectrum = spectrum = as_spectrum(data, weight)
        self._labels = {"inputs": data.input_labels, "outputs": data.output_labels, "name": name}
        _, m, p = spectrum.values.shape
        self._size = size = float(abs(spectrum.values).max())
        # Time is counted in steps, or in the reciprocal of the highest frequency.
        self._time = time = float(spectrum.dt) or 1 / spectrum.omega[-1]
        normalized = spectrum._replace(
            omega=spectrum.omega * time,
            values=spectrum.values / size,
            weights=spectrum.weights / spectrum.weights.max(),
            dt=bool(spectrum.dt),
        )

        delays = as_delays(given.delay, m, time)
        direct, zeros = as_feedthrough(given.feedthrough, given.zeros, p)
        if zeros is not None and spectrum.dt:
            raise ValueError(
                "zeros is for continuous-time models, but the data have a sampling time"
            )
        stable = arguments.flag(given.stable, "stable")
        family = family_of(given.structure, (p, m), bool(spectrum.dt))
        plain = Form(
            starts=(),
            delays=np.zeros(m) if isinstance(delays, str) else delays,
            free_delays=isinstance(delays, str),
            feedthrough=bool(direct),
            zeros=zeros,
            stable=stable,
            family=for_fit(family, stable, zeros, time, np.ones(m), np.full(p, size)),
        )
        for order in orders or [1]:
            if (unknowns := plain.unknowns(order, p)) > spectrum.numbers:
                raise ValueError(
                    f"too few points: a model of order {order} has {unknowns} unknowns here, and "
                    f"the response has {spectrum.numbers} real numbers"
                )
        robust = arguments.flag(given.robust, "robust")
        self.search = SpectrumSearch(normalized, plain, direct is None, robust, tick)

    def result(self, estimate: SpectrumEstimate, errors: StandardErrors) -> FrequencyFit:
        """The model in the user's units."""
        spectrum, time, size, form = self._spectrum, self._time, self._size, estimate.form
        rate = 1.0 if spectrum.dt else 1 / time
        A, B, C = best_realization(estimate, bool(spectrum.dt))
        model, D = Realization(A * rate, B * rate, C * size), estimate.modal.D.T * size
        system = as_state_space(model, D, spectrum.dt, form.family, self._labels)
        modes = modes_of_poles(system.poles() / rate, estimate.modes.poles)
        return FrequencyFit(
            sys=system,
            delay=squeezed(form.delays * time),
            dcgain_std=squeezed(errors.gains.T * size),
            delay_std=squeezed(errors.delays * time),
            poles_std=errors.poles[modes] * rate,
            _spectrum=spectrum,
        )

    def _hints(self) -> Iterator[UserWarning]:
        family = self.search.plain.family
        if family and diagnostics.looks_like_scattering(self._spectrum):
            yield InputWarning(
                f"structure={family.name!r} is for an impedance or an admittance, but the data "
                "look like scattering parameters. If they are, fit the impedance "
                "Z = Z0 * (I + S) @ inv(I - S), where Z0 is the reference, often 50 ohms"
            )

    def _own_cautions(
        self, estimate: SpectrumEstimate, errors: StandardErrors, chosen: bool
    ) -> Iterator[UserWarning]:
        if peak := diagnostics.peak_outside(estimate):
            where = f"at {peak.omega / self._time:.3g} rad/s" if peak.omega < np.inf else "above it"
            yield PoorModelWarning(
                f"the model of order {estimate.order} peaks outside the band of the data: its gain "
                f"is {peak.ratio:.3g} times their largest {where}. A signal that reaches there "
                "would spoil a simulation: use a wider band or a lower order, or pass delay='fit' "
                "if there is a dead time"
            )
