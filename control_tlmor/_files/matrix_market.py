"""Matrix Market files.

The numbers are parsed here, strictly: SciPy's reader stops at the first character that
it does not expect, and so reads 1,5 as 1 and 2.0D+03 as 2.
"""

from __future__ import annotations

import codecs
import gzip
import io
import re
import zlib
from pathlib import Path
from typing import Any

import numpy as np
import scipy.sparse as sp

from .._host.guard import warn

# Enough bytes to hold the first word of the header, in any encoding.
SNIFF = 256
HEADER = re.compile(
    r"\s*%+MatrixMarket\s+matrix\s+(coordinate|array)\s+"
    r"(real|double|integer|unsigned-integer|pattern|complex)"
    r"\s+(general|symmetric|skew-symmetric|hermitian)",
    re.IGNORECASE,
)


def is_matrix_market(path: Path) -> bool:
    """Whether a file begins like one. A gzipped file is taken on trust."""
    with path.open("rb") as file:
        head = file.read(SNIFF)
    return head.startswith(b"\x1f\x8b") or b"%matrixmarket" in head.replace(b"\0", b"").lower()


def read_matrix(path: Path) -> Any:
    """The matrix in one file: sparse for the coordinate format, dense for the array format."""
    try:
        text = _text(path)
        matrix = _parse(text)
    except ValueError as error:
        raise ValueError(f"{path.name} {error}") from None
    if not text[-1].isspace():
        warn(
            f"{path.name} does not end with a line break, so its last number, "
            f"{text.split()[-1]}, may have been truncated"
        )
    return matrix


def _text(path: Path) -> str:
    data = path.read_bytes()
    if data.startswith(b"\x1f\x8b"):
        try:
            data = gzip.decompress(data)
        except (OSError, EOFError, zlib.error):
            raise ValueError("is a truncated or damaged gzip file") from None
    wide = data.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE))
    # Only comments can hold anything but ASCII, so their code page does not matter.
    text = data.decode("utf-16" if wide else "utf-8-sig", errors="replace")
    return text.replace("\r\n", "\n").replace("\r", "\n").rstrip("\x1a")


def _parse(text: str) -> Any:
    header = HEADER.match(text)
    if not header:
        raise ValueError("is not a Matrix Market file: it lacks the %%MatrixMarket matrix header")
    layout, field, symmetry = (word.lower() for word in header.groups())
    if field == "complex":
        raise ValueError("has complex entries, and only real systems can be reduced")
    size = re.search(r"^[ \t]*([^%\s].*)$", text, re.MULTILINE)
    words = size[1].split() if size else []
    if not size or len(words) != 2 + (layout == "coordinate") or not all(map(str.isdecimal, words)):
        raise ValueError("is truncated or damaged: the line with its size is missing")
    rows, columns, *count = map(int, words)
    if symmetry != "general" and rows != columns:
        raise ValueError(f"is declared {symmetry}, but is not square")
    sign = {"general": 0, "skew-symmetric": -1}.get(symmetry, 1)
    body = text[size.end() :]
    if layout == "array":
        stored = rows * (rows + sign) // 2 if sign else rows * columns
        values = _table(body, stored, 1)[:, 0]
        if not sign:
            return values.reshape(columns, rows).T
        upper = np.zeros((rows, rows))
        upper[np.triu_indices(rows, int(sign < 0))] = values
        return upper.T + sign * np.triu(upper, 1)

    table = _table(body, count[0], 2 if field == "pattern" else 3)
    places = table[:, :2]
    if not ((places >= 1) & (places <= (rows, columns)) & (places == places.round())).all():
        raise ValueError(f"has an index outside its size, {rows} x {columns}; indices start at 1")
    i, j = places.astype(np.int64).T - 1
    if sign and (i < j).any() and (i > j).any():
        raise ValueError(f"is declared {symmetry}, but stores both triangles")
    values = np.ones(len(i)) if field == "pattern" else table[:, 2]
    matrix = sp.coo_matrix((values, (i, j)), (rows, columns))
    return matrix + sign * (sp.tril(matrix, -1) + sp.triu(matrix, 1)).T if sign else matrix


def _table(body: str, lines: int, width: int) -> Any:
    """The entries, checked to be as many as the header promised."""
    numbers = re.sub(r"%.*", "", body).replace("D", "e").replace("d", "e")  # Fortran's exponent
    try:
        table = (
            np.loadtxt(io.StringIO(numbers), ndmin=2) if numbers.strip() else np.zeros((0, width))
        )
    except ValueError:
        pattern = re.compile(r"\s*(?:[-+]?[\d.]+(?:[eEdD][-+]?\d+)?(?:\s+|$))" f"{{{width}}}")
        odd = (line for line in body.split("\n") if line.strip()[:1] not in ("", "%"))
        line = next((line for line in odd if not pattern.fullmatch(line)), "")
        raise ValueError(
            f"is truncated or damaged: the line {line.strip()[:60]!r} should hold {width} "
            "plain numbers, with '.' as the decimal point"
        ) from None
    if width == 1:
        table = table.reshape(-1, 1)
    if table.shape != (lines, width):
        raise ValueError(
            f"is truncated or damaged: its header promises {lines} entries of {width} numbers, "
            f"and it has {len(table)} of {table.shape[1]}"
        )
    return table
