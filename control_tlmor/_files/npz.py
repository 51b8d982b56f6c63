"""NumPy's .npz archives."""

from __future__ import annotations

import zipfile
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from .variables import Variables

DAMAGED = "it is truncated or damaged, or not an .npz archive at all: copy or save it again"


@contextmanager
def open_npz(path: Path) -> Iterator[Variables]:
    """The arrays of an archive."""
    if not zipfile.is_zipfile(path):
        raise ValueError(DAMAGED)
    try:
        with zipfile.ZipFile(path) as archive:
            yield {
                member.removesuffix(".npy"): partial(_array, archive, member)
                for member in archive.namelist()
            }
    except (zipfile.BadZipFile, zlib.error, EOFError) as error:
        raise ValueError(DAMAGED) from error


def _array(archive: zipfile.ZipFile, member: str) -> Any:
    with archive.open(member) as file:
        try:
            return np.lib.format.read_array(file, allow_pickle=False)
        except ValueError as error:
            if "pickle" not in str(error):
                raise ValueError(DAMAGED) from error
    raise ValueError(
        f"{member.removesuffix('.npy')} is a pickled object, and nothing is ever unpickled. "
        "Save a plain array, or use scipy.io.savemat for a sparse matrix"
    )
