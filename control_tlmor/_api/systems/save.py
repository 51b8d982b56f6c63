"""From a system to a file."""

from __future__ import annotations

import os
import re

from ..._files.saved import contents
from ..._files.writing import WRITERS, write_variables
from ..._input import arguments
from ..._input.systems import SystemLike, converted


def save_model(path: str | os.PathLike[str], sys: SystemLike) -> None:
    """Save a system with its time base and its signal names.

    `load_model` reads both kinds of file, and MATLAB reads the ``.mat`` file. A file
    that exists is replaced only once the new one is whole.

    Parameters
    ----------
    path : str or path-like
        A name that ends in ``.mat`` or ``.npz``. With no extension, ``.mat`` is added.
    sys : LTI system
        Any system that `tl_balred` takes. A sparse one stays sparse, and a transfer
        function is saved in state-space form.

    Raises
    ------
    TypeError, ValueError
        If `sys` is no real linear system, or `path` has another extension.
    OSError
        If the file cannot be written.

    See Also
    --------
    load_model

    Examples
    --------
    >>> import pathlib, tempfile
    >>> lag = ct.ss(0.5, 1, 1, 0, 0.1, inputs="heat", outputs="temperature")
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     control_tlmor.save_model(pathlib.Path(folder, "lag.mat"), lag)
    ...     again = control_tlmor.load_model(pathlib.Path(folder, "lag.mat"))
    >>> again.dt, again.input_labels
    (0.1, ['heat'])
    """
    path = arguments.path(path)
    path = path if path.suffix else path.with_suffix(".mat")
    if path.suffix.lower() not in WRITERS:
        raise ValueError(f"path must end in .mat or .npz, not {path.suffix}")
    name = getattr(sys, "name", None)
    # python-control numbers the systems that have no name, and no two may share a number.
    name = None if name is None or re.fullmatch(r"sys\[\d+\].*|sparse", name) else name
    variables = contents(converted(sys, "sys"), name, getattr(sys, "state_labels", None) or None)
    write_variables(path, variables)
