"""The arrays, structs and cells of a .mat file of version 7.3, which is HDF5."""

from __future__ import annotations

import re
from collections.abc import Callable, Iterator
from contextlib import ExitStack
from functools import cache, partial
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import scipy.sparse as sp

from .parts import RefusalError, elements

ARRAY_CLASS = re.compile(r"double|single|logical|char|u?int\d+|canonical empty")

UNORDERED = (
    "it is an HDF5 file that MATLAB did not write, and does not show whether {} is stored by rows "
    "or by columns: save the matrices with scipy.io.savemat or numpy.savez"
)


class Rules(NamedTuple):
    """The most entries of an array, whom to tell its size, and how an unmarked one is stored."""

    most: int
    allow: Callable[[int], None]
    by_columns: bool | None


def open_hdf5(
    path: Path, stack: ExitStack, most_entries: int, allow: Callable[[int], None]
) -> dict[str, Any]:
    """The contents. An object is just the name of its class."""
    import h5py

    try:
        file = stack.enter_context(h5py.File(path, "r"))
    except OSError as error:
        if isinstance(error, BlockingIOError | PermissionError) or re.search(
            "to lock|already open", str(error)
        ):
            raise RefusalError(
                "it is locked by a program that has it open: close it there"
            ) from None
        raise
    with path.open("rb") as raw:
        rules = Rules(most_entries, allow, raw.read(6) == b"MATLAB" or _by_columns(file))
    names = [name for name in file if not name.startswith("#")]
    return dict(part for name in names for part in _parts(name, file[name], rules))


def _by_columns(group: Any) -> bool | None:
    """What the shapes of B and C tell of a file that has no MATLAB header."""
    shapes: dict[str, Any] = {
        name.upper(): getattr(node, "shape", None) or () for name, node in group.items()
    }
    n = max(shapes.get("A") or shapes.get("K", ()), default=0)
    sides = shapes.get("B", ()), shapes.get("C", ())[::-1]
    votes = {side[1] == n for side in sides if len(side) == 2 and side.count(n) == 1}
    votes |= {_by_columns(node) for node in group.values() if hasattr(node, "keys")} - {None}
    return votes.pop() if len(votes) == 1 else None


def _parts(name: str, node: Any, rules: Rules) -> Iterator[tuple[str, Any]]:
    group = hasattr(node, "keys") and "MATLAB_sparse" not in node.attrs
    kind = _matlab_class(node, "struct" if group else "double")
    if kind == "struct" and group:
        for field, member in node.items():
            # In a struct array, each field is a table of references with no class of its own.
            if getattr(member, "dtype", None) == object and "MATLAB_class" not in member.attrs:  # noqa: E721
                for element, reference in elements(name, member[()].T, "()"):
                    yield from _parts(f"{element}.{field}", node.file[reference], rules)
            else:
                yield from _parts(f"{name}.{field}", member, rules)
    elif kind == "cell" and not node.attrs.get("MATLAB_empty"):
        for element, reference in elements(name, node[()].T, "{}"):
            yield from _parts(element, node.file[reference], rules)
    elif ARRAY_CLASS.fullmatch(kind):
        yield name, cache(partial(_limited, name, node, kind, rules))
    elif kind not in ("struct", "cell", "function_handle"):
        yield name, kind


def _matlab_class(node: Any, default: str) -> str:
    kind = node.attrs.get("MATLAB_class", default)
    return kind.decode() if isinstance(kind, bytes) else str(kind)


def _limited(name: str, node: Any, kind: str, rules: Rules) -> Any:
    """The array, unless a small file would unpack to a huge one, or it may be transposed."""
    size = max(part.size for part in (node.values() if hasattr(node, "keys") else [node]))
    if size > rules.most:
        raise RefusalError(f"{name} has {size:,} entries, past the limit of {rules.most:,}")
    rules.allow(size)
    array = _array(node, kind)
    if rules.by_columns or "MATLAB_class" in node.attrs or sp.issparse(array):
        return array
    matrix = array.ndim == 2 and min(array.shape) > 1
    if rules.by_columns is None and matrix and not np.array_equal(array, array.T):
        raise RefusalError(UNORDERED.format(name))
    return array.T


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
