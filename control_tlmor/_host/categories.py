"""The kinds of warning, which a script can silence or turn into errors one by one."""


class StabilityWarning(UserWarning):
    """A model is unstable after its horizon, or has lost an unstable pole of the system.

    It is still right on the horizon.

    Examples
    --------
    >>> import warnings
    >>> with warnings.catch_warnings():
    ...     warnings.simplefilter("ignore", control_tlmor.StabilityWarning)
    ...     rsys = ct.tl_h2opt(ct.tf(1, [1, 4, 6, 4, 1]), 1, tau=1)
    """


class UncertaintyWarning(UserWarning):
    """A number that is returned may be off by more than it seems.

    The cause is rounding, a projection that has not converged, or data that do not fix it.

    Examples
    --------
    >>> import warnings
    >>> with warnings.catch_warnings():
    ...     warnings.simplefilter("ignore", control_tlmor.UncertaintyWarning)
    ...     fit = ct.tl_fit(ct.step_response(ct.tf(1, [1, 0])), 1)
    """


class ConvergenceWarning(UserWarning):
    """An iteration or a search has stopped short of its goal, such as a `tol`.

    The best model found is returned, and its error is right.

    Examples
    --------
    >>> import warnings
    >>> with warnings.catch_warnings():
    ...     warnings.simplefilter("ignore", control_tlmor.ConvergenceWarning)
    ...     rsys = ct.tl_balred(control_tlmor.models.heat(20), 2, tau=1, tol=1e-9)
    """


class PoorModelWarning(UserWarning):
    """A model is poor in a way that you may have overlooked.

    It may miss the step response, a weak signal, the time after the horizon, or most of its data.

    Examples
    --------
    >>> import warnings
    >>> with warnings.catch_warnings():
    ...     warnings.simplefilter("ignore", control_tlmor.PoorModelWarning)
    ...     fit = ct.tl_fit(ct.step_response(ct.tf(1, [1, 0.1, 1])), 1)
    """


class OrderWarning(UserWarning):
    """A model has fewer states than were asked for, because more would be of no use.

    Examples
    --------
    >>> import warnings
    >>> with warnings.catch_warnings():
    ...     warnings.simplefilter("ignore", control_tlmor.OrderWarning)
    ...     rsys = ct.tl_balred(ct.tf(1, [1, 1]), 2, tau=1)
    """


class InputWarning(UserWarning):
    """An argument, a file or the installation may not be what you meant it to be.

    The message says how it was taken, or why a result is infinite.

    Examples
    --------
    >>> import warnings
    >>> with warnings.catch_warnings():
    ...     warnings.simplefilter("ignore", control_tlmor.InputWarning)
    ...     norm = ct.tl_norm(ct.tf([1, 0], [1, 1]), tau=1)
    """
