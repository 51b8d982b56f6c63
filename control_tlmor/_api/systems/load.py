"""From a path to a system."""

from __future__ import annotations

import os
from collections.abc import Mapping
from contextlib import ExitStack
from typing import Any

from ..._files.reading import checked_roles, read_model, settle_time_base
from ..._host.categories import InputWarning
from ..._host.guard import computing, warn
from ..._input import arguments, time_base
from .dense import to_dense
from .sparse import with_methods


def load_model(
    path: str | os.PathLike[str],
    sparse: bool = False,
    *,
    model: str | None = None,
    names: Mapping[str, str] | None = None,
    dt: float | bool | None = None,
) -> Any:
    """Load a linear model from MATLAB, Modelica, NumPy or Matrix Market files.

    The model may be a MATLAB ``ss``, ``tf``, ``zpk`` or ``sss`` object; the matrices
    A, B, C and perhaps D, E and ``Ts``; the M, D, K, B, C of a second-order model; or
    ``ABCD`` with ``nx``. It may lie inside structs and cells. Whatever had to be
    guessed is said in a warning. Nothing in a file is ever run or unpickled.

    Parameters
    ----------
    path : str or path-like
        A ``.mat`` or ``.npz`` file. For one file to a matrix, such as ``name.A``,
        ``A25.mtx`` or ``folder/A.mat``, give any of them, their stem or their folder.
    sparse : bool, default False
        Return a `SparseStateSpace`, as a model of over 10,000 states needs.
    model : str, optional
        The MATLAB expression of one model among several: ``"sys"``, ``"G.legs"``,
        ``"rom{2}"``.
    names : dict, optional
        The variable for each role, as in ``{"A": "Amat", "B": "Bmat", "C": "Cmat"}``.
        No others are read. The roles are A, B, C, D, E and Ts; or M, D, K, B and C
        or Cp, Cv, and the feedthrough Du; or ABCD and nx.
    dt : float or True, optional
        The time base, if the file has none: 0, a sampling time, or True or -1 for
        an unspecified one.

    Returns
    -------
    StateSpace or SparseStateSpace
        The model. In a `StateSpace`, E has been solved for, and the constraints of a
        singular E have been eliminated.

    Raises
    ------
    FileNotFoundError
        If there is no such file or set.
    ValueError
        If the file is damaged; if it holds no usable model, several, or one too
        large; or if `dt` contradicts it.
    ImportError
        If the file needs mat-io or h5py, and that is missing.

    See Also
    --------
    save_model, load_structure

    Examples
    --------
    >>> import pathlib, tempfile
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     path = pathlib.Path(folder, "lag.npz")
    ...     np.savez(path, F=[[-2]], G=[1], H=[4])
    ...     lag = control_tlmor.load_model(path, names={"A": "F", "B": "G", "C": "H"})
    >>> print(lag.dcgain())
    2.0
    """
    path, sparse = arguments.path(path), arguments.flag(sparse, "sparse")
    if not isinstance(model, str | None):
        raise TypeError(f"model must be a MATLAB expression such as 'sys', not {model!r}")
    roles, dt = None if names is None else checked_roles(names), time_base.checked(dt)
    try:
        with ExitStack() as stack, computing():
            stored = read_model(path, model, roles, stack)
            settle_time_base(stored, dt)
            system = stored.system
            system.name = stored.name or system.name
            if sparse:
                result = with_methods(system)
            else:
                result = to_dense(system, stored.name, stored.states, stored.scalable)
    except ImportError:
        raise
    except (TypeError, ValueError) as error:
        raise ValueError(f"cannot load {path}: {error}") from error.__cause__
    for note in stored.notes:
        warn(f"{path.name}: {note}", InputWarning)
    return result
