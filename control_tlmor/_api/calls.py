"""What every `tl_*` call passes through: advice on a mistyped call, and the wording of refusals."""

from __future__ import annotations

import difflib
import functools
import inspect
from collections.abc import Callable
from typing import Any, TypeVar, cast

from .._input.arguments import NO_HORIZON
from .._lti.errors import ImpossibleError
from .messages import worded

F = TypeVar("F", bound=Callable[..., Any])

# MATLAB, python-control and habit have these names for our arguments, here in small letters.
SYNONYMS = {
    "r": ("order", "orders", "n", "nstates", "np"),
    "tau": ("t", "tf", "tfinal", "time", "timepts", "horizon", "timeintervals"),
    "tol": ("tolerance", "maxerror"),
    "method": ("stateprojection", "stateelimmethod"),
    "input_weight": ("weight", "inputweight"),
    "inputs": ("u",),
    "delay": ("iodelay", "inputdelay", "dead_time"),
    "zeros": ("nz",),
    "structure": ("passive", "passivity", "rc"),
}
ADVICE = {
    ("tl_balred", "match_dc"): "pass method='matchdc', or use tl_h2opt(..., match_dc=True)",
    ("tl_h2opt", "relative"): "full_output=True gives info.relative_error, and tol is relative",
}
# This holds the arguments of each public function.
_known: dict[str, list[str]] = {}


def helpful(function: F) -> F:
    """The function, with advice on an unknown option or a missing horizon."""
    name, parameters = function.__name__, inspect.signature(function).parameters
    names = _known[name] = list(parameters)
    needs_tau = "tau" in parameters and parameters["tau"].default is inspect.Parameter.empty

    @functools.wraps(function)
    def call(*args: Any, **options: Any) -> Any:
        for option in options:
            if option not in parameters:
                raise TypeError(f"{name} has no option {option}: {_advice(name, option)}")
        if needs_tau and "tau" not in options and len(args) <= names.index("tau"):
            usage = ", ".join(names[: names.index("tau") + 1])
            raise TypeError(f"the call is {name}({usage}), and {NO_HORIZON}")
        try:
            return function(*args, **options)
        except ImpossibleError as error:
            raise ValueError(worded(error)) from None

    return cast(F, call)


def _advice(function: str, option: str) -> str:
    names, word = _known[function], option.lower()
    meant = [name for name in names if word == name or word in SYNONYMS.get(name, ())]
    if (function, option) in ADVICE:
        return ADVICE[function, option]
    if not meant and (owners := [owner for owner in _known if option in _known[owner]]):
        return f"it belongs to {'tl_h2opt' if 'tl_h2opt' in owners else ' and '.join(owners)}"
    if meant := meant or difflib.get_close_matches(word, names, 1):
        return f"did you mean {meant[0]}?"
    return f"it takes {', '.join(names)}"
