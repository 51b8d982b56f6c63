"""MATLAB's .mat files: up to version 7 through SciPy, version 7.3 through h5py."""

from __future__ import annotations

import inspect
import re
from collections.abc import Iterator
from contextlib import contextmanager
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import scipy.io
import scipy.sparse as sp
from scipy.io.matlab import MatlabObject, MatlabOpaque

from .variables import Variables, holds_model

HDF5_SIGNATURE, HDF5_OFFSET = b"\x89HDF\r\n\x1a\n", 512
LTI_CLASSES = ("ss", "tf", "zpk", "sparss", "mechss", "idss")
NUMERIC_CLASS = re.compile(r"double|single|logical|u?int\d+")
# Recent SciPy warns unless it is told which sparse type to return; older has no such option.
LOADMAT_OPTIONS = dict.fromkeys(
    {"spmatrix"} & set(inspect.signature(scipy.io.loadmat).parameters), True
)


@contextmanager
def open_mat(path: Path) -> Iterator[Variables]:
    """The variables of a .mat file."""
    with path.open("rb") as file:
        head = file.read(HDF5_OFFSET + len(HDF5_SIGNATURE))
    if head.startswith(b"# Created by Octave"):
        raise ValueError("it is in Octave's text format: save it again with save -v7")
    if head.startswith((b"MATLAB 7.3", HDF5_SIGNATURE)) or head.endswith(HDF5_SIGNATURE):
        try:
            import h5py
        except ImportError:
            raise ImportError(
                f"{path} is a MATLAB v7.3 file, which needs h5py: run pip install h5py, or save "
                "it again in MATLAB with save(..., '-v7')"
            ) from None
        with _damage_reported((OSError, KeyError, RuntimeError)), h5py.File(path, "r") as file:
            classes = {name: _matlab_class(file[name]) for name in file}
            yield _without_objects(_hdf5_variables(file), classes)
        return
    # Version 4 has no header, but a zero among its first four bytes.
    if not (head.startswith(b"MATLAB") or 0 in head[:4]):
        raise ValueError("it is not a MATLAB .mat file: its header is missing")
    with _damage_reported((Exception,)):  # SciPy's parser raises whatever a bad byte leads to
        contents = scipy.io.loadmat(path, appendmat=False, **LOADMAT_OPTIONS)
    variables, classes = {}, {}
    for name, value in contents.items():
        if isinstance(value, MatlabOpaque):
            classes.update([_opaque_object(name, value)])
        elif isinstance(value, MatlabObject):
            classes[name] = value.classname
        elif not name.startswith("__"):
            variables[name] = _classic_variable(value)
    yield _without_objects(variables, classes)


@contextmanager
def _damage_reported(kinds: tuple[type[Exception], ...]) -> Iterator[None]:
    try:
        yield
    except kinds as error:
        raise ValueError(
            "it is truncated or damaged, or not a .mat file at all: copy or save it again"
        ) from error


def _without_objects(variables: Variables, classes: dict[str, str]) -> Variables:
    """The variables, unless the only model among them is an object that cannot be read."""
    for name, kind in classes.items():
        if kind in LTI_CLASSES and not holds_model(variables):
            line = f"[A, B, C, D, Ts] = ssdata({name}); save('model.mat', 'A', 'B', 'C', 'D', 'Ts')"
            if kind in ("sparss", "mechss"):
                line = line.replace("D, Ts] = ssdata", "D, E, Ts] = sparssdata")
                line = line.replace("'D', ", "'D', 'E', ")
            raise ValueError(
                f"{name} is a MATLAB {kind} object, which only MATLAB can read. There, run\n"
                f"    {line}"
            )
    return variables


def _opaque_object(name: str, value: Any) -> tuple[str, str]:
    """The variable's name and class. SciPy files some objects under 'None', the name inside."""
    texts = [
        item.decode() if isinstance(item, bytes) else item
        for item in value.ravel()[0].item()
        if isinstance(item, bytes | str)
    ]
    return (texts[0] or "sys") if name == "None" else name, texts[-1]


def _classic_variable(value: Any) -> Any:
    if isinstance(value, np.ndarray) and value.dtype.names and value.size == 1:
        return {field: _classic_variable(value[field].item()) for field in value.dtype.names}
    return lambda: value


def _hdf5_variables(group: Any) -> Variables:
    def is_struct(node: Any) -> bool:
        return hasattr(node, "keys") and "MATLAB_sparse" not in node.attrs

    return {
        name: _hdf5_variables(node) if is_struct(node) else partial(_hdf5_matrix, node, name)
        for name, node in group.items()
        if not name.startswith("#")
    }


def _matlab_class(node: Any) -> str:
    kind = node.attrs.get("MATLAB_class", "double")
    return kind.decode() if isinstance(kind, bytes) else str(kind)


def _hdf5_matrix(node: Any, name: str) -> Any:
    if not NUMERIC_CLASS.fullmatch(_matlab_class(node)):
        raise ValueError(f"{name} must be a numeric matrix, not a MATLAB {_matlab_class(node)}")
    if "MATLAB_sparse" in node.attrs:
        starts = node["jc"][()].astype(np.int64)
        shape = int(node.attrs["MATLAB_sparse"]), len(starts) - 1
        if "data" not in node:
            return sp.csc_matrix(shape)
        parts = _numbers(node["data"]), node["ir"][()].astype(np.int64), starts
        matrix = sp.csc_matrix(parts, shape)
        matrix.check_format()
        return matrix
    # An empty array is stored as its dimensions, and a full one column by column.
    return np.zeros((0, 0)) if node.attrs.get("MATLAB_empty") else _numbers(node).T


def _numbers(dataset: Any) -> Any:
    values = np.asarray(dataset[()])
    return values["real"] + 1j * values["imag"] if values.dtype.names else values
