"""An RC one-port as a SPICE subcircuit, in the syntax that all simulators share."""

from __future__ import annotations

import math
import re
from collections.abc import Iterator
from typing import Any

from .._linalg.floats import Array

# A simulator reads these as the ground, as its own variables, or as the keywords of a line.
RESERVED = ("gnd", "temper", "params")
#: This is an element's letter, its two nodes and its value.
Element = tuple[str, str, str, float]


def checked_name(name: Any) -> str:
    """The name, if it is one word that means nothing else to a simulator."""
    if not isinstance(name, str):
        raise TypeError(f"name must be a string, not {name!r}")
    if not re.fullmatch(r"[A-Za-z][A-Za-z0-9_]*", name):
        raise ValueError(
            "the name of a subcircuit must begin with a letter, and hold only ASCII letters, "
            f"digits and underscores, but it is {name!r}"
        )
    if name.lower() in RESERVED:
        raise ValueError(f"{name!r} has a meaning of its own in SPICE: choose another name")
    return name


def subcircuit(name: str, R: Array, C: Array, is_ladder: bool) -> str:
    """The text for sections with R (k,) and C (k,), between the pins `port` and `ref`."""
    nodes = ["port", *(f"n{k}" for k in range(1, len(R))), "ref"]
    lines = [f"* {'Cauer' if is_ladder else 'Foster'} network", f".subckt {name} port ref"]
    for k, section in enumerate(zip(nodes, nodes[1:], R, C, strict=False), 1):
        for letter, here, there, value in _elements(*section, is_ladder):
            lines.append(f"{letter}{k} {here} {there} {float(value)!r}")
    return "\n".join([*lines, f".ends {name}", ""])


def _elements(here: str, there: str, R: float, C: float, is_ladder: bool) -> Iterator[Element]:
    """Those of one section, less any that is an open circuit."""
    if math.isfinite(R):
        yield "R", here, there, R
    if C:
        yield "C", here, "ref" if is_ladder else there, C
