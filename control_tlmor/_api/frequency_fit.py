"""`tl_fit` for a frequency response: its options, and the way back to the user's units."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import control as ct
import numpy as np

from .._identification.options import as_delays, as_feedthrough
from .._identification.spectra.search import SpectrumEstimate, SpectrumSearch, count
from .._identification.spectra.target import Form
from .._identification.spectra.uncertainty import spectrum_errors
from .._input import arguments
from .._input.spectrum import Spectrum, as_spectrum
from .._lti.realization import Realization
from .families import family_of, for_fit, saturated
from .fit_assembly import as_state_space, best_realization, modes_of_poles
from .fit_cautions import foreign, unconverged
from .fit_result import squeezed
from .frequency_result import FrequencyFit


def frequency_fits(
    data: ct.FrequencyResponseData,
    orders: list[int],
    name: str | None,
    tick: Callable[[], None],
    *,
    weight: Any,
    delay: Any,
    feedthrough: Any,
    zeros: Any,
    stable: Any,
    structure: Any,
    robust: Any,
) -> tuple[list[FrequencyFit], list[str]]:
    """A fit for each order or for the best one, and the warnings."""
    spectrum = as_spectrum(data, weight)
    (_, m, p), size = spectrum.values.shape, float(abs(spectrum.values).max())
    # Time is counted in steps, or in the reciprocal of the highest frequency.
    time = float(spectrum.dt) or 1 / spectrum.omega[-1]
    normalized = spectrum._replace(
        omega=spectrum.omega * time,
        values=spectrum.values / size,
        weights=spectrum.weights / spectrum.weights.max(),
        dt=bool(spectrum.dt),
    )
    delays, (direct, zeros) = as_delays(delay, m, time), as_feedthrough(feedthrough, zeros, p)
    if zeros is not None and spectrum.dt:
        raise ValueError("zeros is for continuous-time models, but the data have a sampling time")
    given = np.zeros(m) if isinstance(delays, str) else delays
    stable = arguments.flag(stable, "stable")
    family = family_of(structure, (p, m), bool(spectrum.dt))
    family = for_fit(family, stable, zeros, time, np.ones(m), np.full(p, size))
    form = Form(given, isinstance(delays, str), bool(direct), zeros, stable, family)
    numbers = count(spectrum)
    for order in orders or [1]:
        if (unknowns := form.unknowns(order, p)) > numbers:
            raise ValueError(
                f"too few points: a model of order {order} has {unknowns} unknowns here, and the "
                f"response has {numbers} real numbers"
            )
    forms = [form, form._replace(feedthrough=True)] if direct is None else [form]
    search = SpectrumSearch(normalized, forms, arguments.flag(robust, "robust"), tick)
    found = {order: search.of_order(order) for order in sorted(set(orders))}
    labels = {"inputs": data.input_labels, "outputs": data.output_labels, "name": name}
    fits: list[FrequencyFit] = []
    messages: list[str] = []
    for asked in orders or (None,):
        estimate = found[asked] if asked else search.of_best_order()
        fits.append(_assembled(estimate, spectrum, time, size, labels))
        if not estimate.converged:
            messages.append(unconverged(estimate.order))
        if family and asked and estimate.order < asked:
            messages.append(saturated(family, asked, estimate.order))
        if family and search.is_foreign(asked):
            messages.append(foreign(family))
    return fits, messages


def _assembled(
    estimate: SpectrumEstimate, spectrum: Spectrum, time: float, size: float, labels: dict[str, Any]
) -> FrequencyFit:
    """The result, for an estimate whose units of time and of the response are these."""
    target, modes, errors = estimate.target, estimate.fit.modes, spectrum_errors(estimate)
    form, rate = target.form, 1.0 if spectrum.dt else 1 / time
    forms = target.realizations(estimate.fit)
    A, B, C = best_realization(
        forms, modes.poles, form.zeros, form.stable, len(form.delays), bool(spectrum.dt)
    )
    model, D = Realization(A * rate, B * rate, C * size), estimate.modal.D.T * size
    system = as_state_space(model, D, spectrum.dt, form.family, labels)
    own = modes_of_poles(system.poles() / rate, modes.poles)
    return FrequencyFit(
        sys=system,
        delay=squeezed(form.delays * time),
        dcgain_std=squeezed(errors.gains.T * size),
        delay_std=squeezed(errors.delays * time),
        poles_std=errors.poles[own] * rate,
        _spectrum=spectrum,
    )
