"""MATLAB's .mat files: through SciPy or h5py, and through mat-io if they hold objects."""

from __future__ import annotations

import inspect
import warnings
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from functools import cache, partial
from pathlib import Path
from typing import Any

import numpy as np
import scipy.io
import scipy.sparse as sp
from scipy.io.matlab import MatlabOpaque

from . import hdf5
from .integrity import verify
from .workspace import Instance, Workspace, elements

HDF5_SIGNATURE, HDF5_OFFSET = b"\x89HDF\r\n\x1a\n", 512
INSTALL = 'pip install "control_tlmor[matlab]"'
DAMAGED = "it is truncated or damaged, or not a .mat file at all: copy or save it again"
# Recent SciPy warns unless it is told which sparse type to return; older has no such option.
LOADMAT_OPTIONS = dict.fromkeys(
    {"spmatrix"} & set(inspect.signature(scipy.io.loadmat).parameters), True
)


class MissingReaderError(ImportError, ValueError):
    """The file needs mat-io. Callers may treat that like any other file that cannot be read."""


def open_mat(path: Path, stack: ExitStack) -> Workspace:
    """The contents of a .mat file, which can be read until the stack closes."""
    with path.open("rb") as file:
        head = file.read(HDF5_OFFSET + len(HDF5_SIGNATURE))
    if head.startswith(b"# Created by Octave"):
        raise ValueError("it is in Octave's text format: save it again with save -v7")
    if head.startswith((b"MATLAB 7.3", HDF5_SIGNATURE)) or head.endswith(HDF5_SIGNATURE):
        workspace = hdf5.open_hdf5(path, stack, _damage_reported)
    # Version 4 has no header, but a zero among its first four bytes.
    elif head.startswith(b"MATLAB") or 0 in head[:4]:
        workspace = _classic(path)
    else:
        raise ValueError("it is not a MATLAB .mat file: its header is missing")
    sealed = {name: value for name, value in workspace.items() if isinstance(value, str)}
    return {**workspace, **_unsealed(path, sealed)} if sealed else workspace


@contextmanager
def _damage_reported() -> Iterator[None]:
    try:
        # The parsers warn of variables that are none of our concern.
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            yield
    except Exception as error:  # they raise whatever a bad byte leads to
        raise ValueError(DAMAGED) from error


def _classic(path: Path) -> dict[str, Any]:
    """A file up to version 7. An object that SciPy cannot open is just the name of its class."""
    with _damage_reported():
        verify(path)

    @cache
    def read(**options: bool) -> dict[str, Any]:
        with _damage_reported():
            return _flattened(scipy.io.loadmat(path, appendmat=False, **LOADMAT_OPTIONS, **options))

    def exact(name: str) -> Any:
        # Only `mat_dtype` tells true from 1, but it also drops imaginary parts.
        value = read()[name]()
        return (
            read(mat_dtype=True)[name]() if value.dtype == np.uint8 and value.size == 1 else value
        )

    return {name: partial(exact, name) if callable(v) else v for name, v in read().items()}


def _unsealed(path: Path, sealed: dict[str, str]) -> dict[str, Instance]:
    """The file's objects. If they cannot be read, that matters only once one is asked for."""
    failure: Exception
    try:
        import matio

        with _damage_reported():
            contents = _flattened(matio.load_from_mat(str(path)))
    except ImportError:
        failure = MissingReaderError(
            f"{path} holds MATLAB objects, which need mat-io and Python 3.11+: run {INSTALL}"
        )
    except ValueError as error:
        failure = error
    else:
        # Strings, tables and the like are no objects to mat-io.
        found = {name: Instance(kind, dict) for name, kind in sealed.items()}
        return found | {name: v for name, v in contents.items() if isinstance(v, Instance)}

    def fail() -> Workspace:
        raise failure

    return {name: Instance(kind, fail) for name, kind in sealed.items()}


def _flattened(variables: dict[str, Any]) -> dict[str, Any]:
    """A workspace from what SciPy or mat-io returns."""
    return dict(
        item
        for name, value in variables.items()
        if not name.startswith("__")
        for item in _parts(name, value)
    )


def _parts(name: str, value: Any) -> Iterator[tuple[str, Any]]:
    kind, is_array = getattr(value, "classname", None), isinstance(value, np.ndarray)
    if isinstance(value, MatlabOpaque):
        yield _sealed(name, value)
    elif isinstance(getattr(value, "properties", None), dict):
        yield name, Instance(str(kind), partial(_flattened, value.properties))
    elif is_array and value.dtype.names:
        for expression, item in elements(name, value, "()"):
            members = {field: item[field] for field in value.dtype.names}
            if kind:  # an object of the kind that MATLAB had before classdef, and Octave has
                yield expression, Instance(kind, partial(_flattened, members))
            else:
                yield from _flattened({f"{expression}.{k}": v for k, v in members.items()}).items()
    elif is_array and value.dtype == object:
        for expression, item in elements(name, value, "()" if kind else "{}"):
            yield from _parts(expression, item)
    elif is_array or sp.issparse(value):
        yield name, partial(_checked, value)


def _checked(value: Any) -> Any:
    """An array whose indices, if it has any, are safe to follow."""
    if sp.issparse(value) and value.format == "csc":
        with _damage_reported():
            value.check_format()
    return value


def _sealed(name: str, value: Any) -> tuple[str, str]:
    """The variable's name and class. SciPy files some objects under 'None', the name inside."""
    words = [
        item.decode() if isinstance(item, bytes) else item
        for item in value.ravel()[0].item()
        if isinstance(item, bytes | str)
    ]
    return (words[0] or "sys") if name == "None" else name, words[-1]
