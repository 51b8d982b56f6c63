"""The contents of a file, by the MATLAB expression that names each part."""

from __future__ import annotations

import re
from typing import Any

import numpy as np
import scipy.sparse as sp

from .matfile.parts import Instance, Reader, Workspace

__all__ = ["Instance", "Reader", "Workspace"]


def fields(workspace: Workspace, scope: str) -> dict[str, Any]:
    """All that lies in a struct, by its name within it. The scope "" is the file itself."""
    prefix = f"{scope}." if scope else ""
    return {k.removeprefix(prefix): v for k, v in workspace.items() if k.startswith(prefix)}


def scopes(workspace: Workspace) -> dict[str, dict[str, Reader]]:
    """The arrays that lie directly in the file, and in each of its structs."""
    found: dict[str, dict[str, Reader]] = {"": {}}
    for expression, value in workspace.items():
        scope, _, name = expression.rpartition(".")
        if callable(value):
            found.setdefault(scope, {})[name] = value
    return found


def variables(workspace: Workspace) -> list[str]:
    """The names at the top level, a struct or a cell counted once."""
    return list(dict.fromkeys(re.split(r"[.({]", name)[0] for name in workspace))


def shape(read: Any) -> tuple[int, int] | None:
    """The size of a matrix of numbers, a vector as a column; None for anything else."""
    try:
        value: Any = read() if callable(read) else None
    except ValueError:
        return None
    numeric = sp.issparse(value) or isinstance(value, np.ndarray | np.generic)
    if not numeric or value.dtype.kind not in "biufc" or value.ndim > 2:
        return None
    sizes = (*value.shape, 1, 1)
    return sizes[0], sizes[1]


def texts(workspace: Workspace, name: str) -> list[str]:
    """The strings of a char array, a string array or a cell array."""
    found: list[str] = []
    for expression, read in workspace.items():
        if callable(read) and expression.partition("{")[0] == name:
            value = np.ravel(read())
            rows = [str(row) for row in value] if value.dtype.kind in "UT" else []
            found += rows if expression == name else [" ".join(rows)]
    return found


def listing(names: list[str], most: int = 40) -> str:
    """The names, as many as a message has room for."""
    more = f" and {len(names) - most} more" if len(names) > most else ""
    return (", ".join(names[:most]) or "none") + more
