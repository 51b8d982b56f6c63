"""The arrays, structs and cells of a .mat file of version 7.3, which is HDF5."""

from __future__ import annotations

import re
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, ExitStack
from functools import cache, partial
from pathlib import Path
from typing import Any

import numpy as np
import scipy.sparse as sp

from .._input.matrices import MOST_ENTRIES
from .workspace import elements

ARRAY_CLASS = re.compile(r"double|single|logical|char|u?int\d+|canonical empty")

Guard = Callable[[], AbstractContextManager[None]]


def open_hdf5(path: Path, stack: ExitStack, guard: Guard) -> dict[str, Any]:
    """The contents, read under a guard against damage. An object is just the name of its class."""
    try:
        import h5py
    except ImportError:
        raise ImportError(
            f"{path} is a MATLAB v7.3 file, which needs h5py: run pip install h5py, or save "
            "it again in MATLAB with save(..., '-v7')"
        ) from None
    with guard():
        file = stack.enter_context(h5py.File(path, "r"))
        names = [name for name in file if not name.startswith("#")]
        return dict(part for name in names for part in _parts(name, file[name], guard))


def _parts(name: str, node: Any, guard: Guard) -> Iterator[tuple[str, Any]]:
    group = hasattr(node, "keys") and "MATLAB_sparse" not in node.attrs
    kind = _matlab_class(node, "struct" if group else "double")
    if kind == "struct" and group:
        for field, member in node.items():
            # In a struct array, each field is a table of references with no class of its own.
            if getattr(member, "dtype", None) == object and "MATLAB_class" not in member.attrs:  # noqa: E721
                for element, reference in elements(name, member[()].T, "()"):
                    yield from _parts(f"{element}.{field}", node.file[reference], guard)
            else:
                yield from _parts(f"{name}.{field}", member, guard)
    elif kind == "cell" and not node.attrs.get("MATLAB_empty"):
        for element, reference in elements(name, node[()].T, "{}"):
            yield from _parts(element, node.file[reference], guard)
    elif ARRAY_CLASS.fullmatch(kind):
        yield name, cache(partial(_limited, name, node, kind, guard))
    elif kind not in ("struct", "cell", "function_handle"):
        yield name, kind


def _matlab_class(node: Any, default: str) -> str:
    kind = node.attrs.get("MATLAB_class", default)
    return kind.decode() if isinstance(kind, bytes) else str(kind)


def _limited(name: str, node: Any, kind: str, guard: Guard) -> Any:
    """The array, unless a small file would unpack to a huge one."""
    with guard():
        size = max(part.size for part in (node.values() if hasattr(node, "keys") else [node]))
        if size <= MOST_ENTRIES:
            return _array(node, kind)
    raise ValueError(f"{name} has {size:,} entries, past the limit of {MOST_ENTRIES:,}")


def _array(node: Any, kind: str) -> Any:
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
    values = np.zeros((0, 0)) if node.attrs.get("MATLAB_empty") else _numbers(node).T
    if kind == "char":
        return np.array([row.astype("<u2").tobytes().decode("utf-16-le") for row in values], str)
    return values.astype(bool) if kind == "logical" else values


def _numbers(dataset: Any) -> Any:
    values = np.asarray(dataset[()])
    return values["real"] + 1j * values["imag"] if values.dtype.names else values
