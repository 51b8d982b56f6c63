"""The module paths that pickles of earlier releases name."""

from __future__ import annotations

import sys
from importlib import import_module
from types import ModuleType
from typing import Any

from .._input.signals import Signal
from .._input.sparse_system import SparseMatrices
from .systems.sparse import SparseStateSpace

#: This gives the module that has the classes of each old one.
MOVED = {
    "_front.info": "_api.reduce.info",
    "_front.optimality": "_api.analyse.optimality",
    "_front.sparse_system": "_api.systems.sparse",
    "_identify.result": "_api.fit.response_fit",
    "_run.info": "_api.reduce.info",
    "_sampled.record": "_api.legacy",
    "_sampled.signals": "_input.signals",
}


class Record:
    """The holder of a fit's record, as picklers that can store lambdas have stored it."""


def traces_of_first_pickles(record: Any) -> list[tuple[Any, ...]]:
    """The traces of a fit whose record had one t (n,), outputs (traces, n, p) and m signals."""
    parts = record if isinstance(record, dict) else vars(record)
    t, outputs, signals = parts["t"], parts["y"], parts["signals"]
    if len(outputs) == 1:
        return [(t, outputs[0], signals, 0)]
    idle = Signal.single(t, t[0])
    return [
        (t, y, [signal if j == k else idle for j, signal in enumerate(signals)], 0)
        for k, y in enumerate(outputs)
    ]


def register_old_paths() -> None:
    """Make the old paths importable, which is all that `pickle` needs."""
    for old, new in MOVED.items():
        folder = f"control_tlmor.{old.partition('.')[0]}"
        sys.modules.setdefault(folder, ModuleType(folder))
        sys.modules[f"control_tlmor.{old}"] = import_module(f"control_tlmor.{new}")
    # This module still exists, but now holds only the base of the class.
    vars(sys.modules[SparseMatrices.__module__])["SparseStateSpace"] = SparseStateSpace
