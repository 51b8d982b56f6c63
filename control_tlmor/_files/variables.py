"""Finding the matrices of a model among the variables of a file."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

#: Variables by name, each read only when called. A struct is a nested mapping.
Variables = Mapping[str, "Callable[[], Any] | Variables"]

REQUIRED, OPTIONAL = ("A", "B", "C"), ("D", "E", "Ts", "dt")


def model_variables(variables: Variables) -> dict[str, Any]:
    """A, B, C and whichever of D, E and dt are there, from the top level or from one struct."""
    structs = {name: value for name, value in variables.items() if isinstance(value, Mapping)}
    complete = {name: struct for name, struct in structs.items() if not _missing(struct)}
    scope = variables
    if _missing(variables) and len(complete) > 1:
        raise ValueError(f"it holds several models ({', '.join(complete)}): save one to a file")
    if _missing(variables) and complete:
        (scope,) = complete.values()
    elif _missing(variables):
        missing = min(map(_missing, [variables, *structs.values()]), key=len)
        found = [
            f"{name} (a struct of {', '.join(structs[name])})" if name in structs else name
            for name in variables
        ]
        raise ValueError(
            f"{' and '.join(missing)} {'is' if len(missing) == 1 else 'are'} missing. "
            f"The variables found are: {', '.join(found) or 'none'}"
        )
    if all(key in scope and key.lower() in scope for key in REQUIRED):
        raise ValueError("it holds two models, A, B, C and a, b, c: save one to a file")
    readers = {key: _find(scope, key) for key in REQUIRED + OPTIONAL}
    for key in ("Ts", "dt"):  # often saved beside the struct
        readers[key] = readers[key] or _find(variables, key)
    model = {key: read() for key, read in readers.items() if read}
    periods = [_time_base(model.pop(key), key) for key in ("Ts", "dt") if key in model]
    if len(set(periods)) > 1:
        raise ValueError(f"Ts = {periods[0]} and dt = {periods[1]} disagree: keep one")
    if "E" in model and 0 in np.shape(model["E"]):  # MATLAB's way to say identity
        del model["E"]
    return {**model, "dt": periods[0] if periods else 0}


def holds_model(variables: Variables) -> bool:
    """Whether A, B and C are all there, at the top level or in a struct."""
    structs = [value for value in variables.values() if isinstance(value, Mapping)]
    return not all(map(_missing, [variables, *structs]))


def _find(scope: Variables, key: str) -> Callable[[], Any] | None:
    """The reader of a variable, by its usual spelling or else in any letter case."""
    for name in (key, *scope):
        value = scope.get(name)
        if name.lower() == key.lower() and callable(value):
            return value
    return None


def _missing(scope: Variables) -> list[str]:
    return [key for key in REQUIRED if not _find(scope, key)]


def _time_base(value: Any, name: str) -> float | bool:
    array = np.asarray(value.toarray() if hasattr(value, "toarray") else value)
    if not array.size:
        return 0
    if array.size == 1 and array.dtype.kind in "biuf":
        period = array.item()
        if period is True or period == -1:  # MATLAB's unspecified sampling time
            return True
        if 0 <= period < np.inf:
            return float(period)
    raise ValueError(f"{name} must be 0, a sampling time, or -1 for an unspecified one")
