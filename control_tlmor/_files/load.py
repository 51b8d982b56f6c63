"""From a path to a system."""

from __future__ import annotations

import os
from contextlib import AbstractContextManager, nullcontext
from pathlib import Path
from typing import Any

from .._input import arguments
from .._input.sparse_system import SparseStateSpace
from .._input.systems import to_dense
from .matlab import open_mat
from .matrix_market import find_set
from .npz import open_npz
from .variables import Variables, model_variables

FORMS = "a .mat file, an .npz file, or Matrix Market files name.A, name_A.mtx or folder/A.mtx"


def load_model(path: str | os.PathLike[str], *, sparse: bool = False) -> Any:
    """Load a state-space model from a MATLAB, NumPy or Matrix Market file.

    The file must hold A, B and C, and may hold D, an invertible E, and a sampling
    time ``Ts`` or ``dt``. The names may be in either letter case, at the top level
    or in one struct. Nothing is ever unpickled.

    Parameters
    ----------
    path : str or path-like
        A ``.mat`` file (version 7.3 needs h5py), an ``.npz`` file, or a set of
        Matrix Market files ``name.A``, ``name_A.mtx`` or ``folder/A.mtx``. For a
        set, give any one of its files, their common stem, or their folder.
    sparse : bool, default False
        Return a `SparseStateSpace`, as a model of over 10,000 states needs.

    Returns
    -------
    StateSpace or SparseStateSpace
        The model. In a `StateSpace`, E has been solved for.

    Raises
    ------
    FileNotFoundError
        If there is no such file or set.
    ValueError
        If the file is damaged, holds no usable model, or holds one too large.
    ImportError
        If the file needs h5py and that is not installed.

    Examples
    --------
    >>> import pathlib, tempfile
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     path = pathlib.Path(folder, "lag.npz")
    ...     np.savez(path, A=[[-2]], B=[1], C=[4])
    ...     print(control_tlmor.load_model(path).dcgain())
    2.0
    """
    if not isinstance(path, str | os.PathLike):
        raise TypeError(f"path must be a string or a path, not {type(path).__name__}")
    sparse, path = arguments.flag(sparse, "sparse"), Path(path).expanduser()
    try:
        with _open(path) as variables:
            found = model_variables(variables)
        system = SparseStateSpace(**found)
        return system if sparse else to_dense(system, None)
    except (TypeError, ValueError) as error:
        raise ValueError(f"cannot load {path}: {error}") from error.__cause__


def _open(path: Path) -> AbstractContextManager[Variables]:
    if (variables := find_set(path)) is not None:
        return nullcontext(variables)
    if path.is_dir():
        raise ValueError(f"the folder holds no Matrix Market files; expected {FORMS}")
    # MATLAB's load adds the extension.
    files = [file for file in (path, Path(f"{path}.mat"), Path(f"{path}.npz")) if file.is_file()]
    if not files:
        raise FileNotFoundError(f"{path} does not exist; expected {FORMS}")
    with files[0].open("rb") as file:
        head = file.read(16)
    suffix = files[0].suffix.lower()
    if not head:
        raise ValueError("the file is empty")
    if head.startswith(b"MATLAB") or (suffix == ".mat" and not head.startswith(b"PK")):
        return open_mat(files[0])
    if head.startswith(b"PK") or suffix == ".npz":
        return open_npz(files[0])
    raise ValueError(f"it is not a model file of a known format; expected {FORMS}")
