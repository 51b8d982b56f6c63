"""Adding functions to python-control, which has no hook for plugins."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from typing import Any

import control
import control.matlab


def register(functions: Mapping[str, Callable[..., Any]]) -> None:
    """Put the functions on `control` and `control.matlab`, except where a name is taken."""
    for module in (control, control.matlab):
        exported = getattr(module, "__all__", None)
        for name, function in functions.items():
            # After a reload the name holds an earlier copy of the same function.
            holder = getattr(module, name, function)
            if getattr(holder, "__module__", None) == function.__module__:
                setattr(module, name, function)
                if exported is not None and name not in exported:
                    exported.append(name)
