"""Writing a file so that a failure leaves the old file as it was."""

from __future__ import annotations

import os
import shutil
import uuid
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any, BinaryIO

import numpy as np
import scipy.io
import scipy.sparse as sp

from .npz import SPARSE_PARTS


def write_variables(path: Path, variables: dict[str, Any]) -> None:
    """Write a .mat or .npz file."""
    write_atomically(path, partial(WRITERS[path.suffix.lower()], variables=variables))


def write_atomically(path: Path, write: Callable[[BinaryIO], object]) -> None:
    """Write a file beside its place, and then move it there."""
    # A link keeps pointing at the file.
    path = path.resolve()
    if not path.parent.is_dir():
        raise FileNotFoundError(f"cannot save {path.name}: there is no folder {path.parent}")
    if path.exists() and not os.access(path, os.W_OK):
        raise PermissionError(f"cannot save {path}: it is read-only")
    draft = path.with_name(f".{uuid.uuid4().hex}.part")
    try:
        with draft.open("xb") as file:
            write(file)
            file.flush()
            os.fsync(file.fileno())
        if path.exists():
            shutil.copymode(path, draft)
        draft.replace(path)
    finally:
        draft.unlink(missing_ok=True)


def _write_mat(file: BinaryIO, variables: dict[str, Any]) -> None:
    cells = {key: np.array(v, object) for key, v in variables.items() if isinstance(v, list)}
    scipy.io.savemat(file, variables | cells, do_compression=True, oned_as="column")


def _write_npz(file: BinaryIO, variables: dict[str, Any]) -> None:
    arrays: dict[str, Any] = {}
    for key, value in variables.items():
        if sp.issparse(value):
            arrays |= {f"{key}.{part}": getattr(value, part) for part in SPARSE_PARTS}
        else:
            arrays[key] = value
    np.savez_compressed(file, **arrays)


WRITERS = {".mat": _write_mat, ".npz": _write_npz}
