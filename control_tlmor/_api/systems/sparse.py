"""A large sparse system, and what its owner needs to check a model against it."""

from __future__ import annotations

import copy
from typing import Any

import control as ct
import numpy as np
from numpy.typing import ArrayLike

from ..._host.guard import computing
from ..._input import arguments
from ..._input.sparse_system import SparseMatrices
from ..._input.systems import as_system, converted
from ..._linalg.floats import Array
from ..._reduction.simulation import simulate
from ..._sparse.resolvent import Resolvent

# A time in a discrete response may be off a multiple of the sampling time by this share of it.
ON_SAMPLE = 1e-6


class SparseStateSpace(SparseMatrices):
    """A large sparse system ``E x' = A x + B u``, ``y = C x + D u``.

    Pass it to any ``tl_*`` function; the reducers return an ordinary
    `control.StateSpace`. To check a model against it, call it at points s, index it
    by outputs and inputs, or ask for its responses.

    Parameters
    ----------
    A : (n, n) sparse matrix or array_like
        The state matrix.
    B : (n, m) sparse matrix or array_like
        The input matrix, or a vector for one input.
    C : (p, n) sparse matrix or array_like
        The output matrix, or a vector for one output.
    D : (p, m) array_like or scalar, optional
        The feedthrough; zero by default.
    E : (n, n) sparse matrix or array_like, optional
        The mass matrix; the identity by default. It may be singular, as long as the
        transfer function exists and is proper.
    dt : float, True or None, default 0
        The time base, as in python-control; MATLAB's -1 and ``[]`` mean True. In
        discrete time the state equation is ``E x[k+1] = A x[k] + B u[k]``.
    inputs, outputs : str or list of str, optional
        The names of the signals.
    name : str, optional
        The name of the system.
    solver : {"auto", "direct", "iterative"}, default "auto"
        How the system is projected. "direct" factorises. "iterative" never does, and
        needs an invertible `E`. "auto" takes what looks cheaper, and changes to the
        other if that stalls or lacks the memory.

    Attributes
    ----------
    A, E : scipy.sparse.csc_matrix
        `E` is None if none was given.
    B, C, D : ndarray
    dt : float, True or None
    input_labels, output_labels : list of str
    name, solver : str

    Raises
    ------
    ValueError
        If sizes do not match, or an entry is not finite and real.

    Examples
    --------
    >>> import numpy as np, scipy.sparse as sp
    >>> n = 5000
    >>> A = sp.diags([1.0, -2.0, 1.0], [-1, 0, 1], (n, n)) * n**2
    >>> rod = control_tlmor.SparseStateSpace(A, np.ones(n), np.ones(n) / n)
    >>> ct.tl_balred(rod, 4, tau=0.1).nstates
    4
    """

    def __getitem__(self, key: tuple[Any, Any]) -> SparseStateSpace:
        """The system with some outputs and inputs, each given by number, slice, name or list."""
        if not (isinstance(key, tuple) and len(key) == 2):
            raise TypeError("index a system by its outputs and its inputs, as in sys[0, :]")
        rows = arguments.signal_numbers(key[0], self.output_labels, "output")
        columns = arguments.signal_numbers(key[1], self.input_labels, "input")
        part = copy.copy(self)
        part.A, part.E = self.A.copy(), None if self.E is None else self.E.copy()
        part.B, part.C, part.D = self.B[:, columns], self.C[rows], self.D[np.ix_(rows, columns)]
        part.output_labels = [self.output_labels[i] for i in rows]
        part.input_labels = [self.input_labels[j] for j in columns]
        return part

    def __call__(self, x: ArrayLike, squeeze: bool | None = None) -> Any:
        """The transfer function at one or more points s or z, shaped as python-control does it."""
        points = arguments.points(x)
        values = self._values(points.ravel()).reshape(*self.D.shape, *points.shape)
        if squeeze is None:
            squeeze = ct.config.defaults["control.squeeze_frequency_response"]
        if squeeze or (squeeze is None and self.D.size == 1):
            return (np.squeeze(values) if squeeze else values[0, 0])[()]
        return values

    def dcgain(self) -> Any:
        """Compute the steady-state gain.

        Returns
        -------
        float or (p, m) ndarray
            The gain; a float for one input and one output.

        Raises
        ------
        ValueError
            If there is a pole at rest, as a free structure has.

        Examples
        --------
        >>> print(control_tlmor.SparseStateSpace([[-2]], [1], [6]).dcgain())
        3.0
        """
        return self(1.0 if self.dt else 0.0).real

    def frequency_response(self, omega: ArrayLike) -> ct.FrequencyResponseData:
        """Compute the frequency response. One factorisation serves many frequencies.

        Parameters
        ----------
        omega : array_like
            The frequencies in radians per unit of time.

        Returns
        -------
        FrequencyResponseData
            The response, in the order of rising frequency.

        Examples
        --------
        >>> lag = control_tlmor.SparseStateSpace([[-1]], [1], [2])
        >>> lag.frequency_response([0, 1]).magnitude.round(3).tolist()
        [2.0, 1.414]
        """
        omega = np.sort(_real_vector(omega, "omega"))
        points = np.exp(1j * omega * float(self.dt)) if self.dt else 1j * omega
        return ct.FrequencyResponseData(
            self._values(points),
            omega,
            dt=self.dt,
            inputs=self.input_labels,
            outputs=self.output_labels,
            sysname=self.name,
            plot_type="bode",
        )

    def step_response(self, t: ArrayLike) -> ct.TimeResponseData:
        """Compute the response to a unit step of each input at time zero.

        Parameters
        ----------
        t : array_like
            Rising times from zero on, which need not be even.

        Returns
        -------
        TimeResponseData
            The response without the states, as from `control.step_response`.

        Examples
        --------
        >>> lag = control_tlmor.SparseStateSpace([[-1]], [1], [2])
        >>> lag.step_response([0, 1, 20]).outputs.round(3).tolist()
        [0.0, 1.264, 2.0]
        """
        return self._response(t, "step")

    def impulse_response(self, t: ArrayLike) -> ct.TimeResponseData:
        """Compute the response to an impulse of unit area on each input at time zero.

        Parameters
        ----------
        t : array_like
            Rising times from zero on, which need not be even.

        Returns
        -------
        TimeResponseData
            The response without the states, as from `control.impulse_response`. In
            continuous time it leaves out the impulse that D passes on.

        Examples
        --------
        >>> lag = control_tlmor.SparseStateSpace([[-1]], [1], [2])
        >>> lag.impulse_response([0, 1]).outputs.round(3).tolist()
        [2.0, 0.736]
        """
        return self._response(t, "impulse")

    def _values(self, points: Array) -> Array:
        """The transfer function (p, m, k) at (k,) points."""
        system = converted(self, "sys")
        if not system.order:
            return np.repeat(system.D[:, :, None] + 0j, len(points), axis=2)
        with computing():
            resolvent = Resolvent(system.A, system.B, system.C, system.E)
            return np.asarray(resolvent.sweep(points) + system.D[:, :, None])

    def _response(self, t: ArrayLike, kind: str) -> ct.TimeResponseData:
        system, times = as_system(self), _real_vector(t, "t")
        if times[0] < 0 or not times[-1] > 0 or (np.diff(times) < 0).any():
            raise ValueError("t must rise, from zero or later to a positive time")
        period = float(system.dt or 1)
        steps = np.round(times / period) if system.discrete else times
        if abs(steps - times / period).max() > ON_SAMPLE:
            raise ValueError(f"t must hold multiples of the sampling time {period:g}")
        with computing():
            y = simulate(system, steps, kind == "step", for_step=kind == "step")
        if np.isnan(y).any():
            raise ValueError("the system is unstable, and its response overflows: use a shorter t")
        course = np.ones(len(times)) if kind == "step" else system.discrete * (steps == 0) / period
        return ct.TimeResponseData(
            times,
            y.transpose(1, 2, 0),
            None,
            np.eye(self.ninputs)[:, :, None] * course,
            issiso=self.D.size == 1,
            input_labels=self.input_labels,
            output_labels=self.output_labels,
            sysname=self.name,
            title=f"{kind.capitalize()} response for {self.name}",
            trace_labels=[f"From {name}" for name in self.input_labels],
            trace_types=[kind] * self.ninputs,
            plot_inputs=False,
        )


def with_methods(matrices: SparseMatrices) -> SparseStateSpace:
    """The public system that holds these matrices."""
    system = SparseStateSpace.__new__(SparseStateSpace)
    vars(system).update(vars(matrices))
    return system


def _real_vector(values: ArrayLike, name: str) -> Array:
    array = np.atleast_1d(values)
    is_vector = array.dtype.kind in "iuf" and array.ndim == 1 and array.size
    if not (is_vector and np.isfinite(array).all()):
        raise ValueError(f"{name} must be a vector of finite real numbers")
    return array.astype(float)
