"""Matrix Market files.

SciPy's reader is fast, but stops at the first character that it does not expect, and so reads 1,5
as 1 and 2.0D+03 as 2. It gets the pieces of a file whose lines are all plain, and NumPy the others.
"""

from __future__ import annotations

import codecs
import gzip
import inspect
import io
import re
import zlib
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path
from typing import IO, Any

import numpy as np
import scipy.io
import scipy.sparse as sp

from .._host.categories import InputWarning
from .._host.guard import warn
from .._linalg.floats import Array

# This many bytes hold the first word of the header, in any encoding.
SNIFF = 256
# A file is read in pieces of this many bytes.
PIECE = 2**21
HEADER = re.compile(
    r"\s*%+MatrixMarket\s+matrix\s+(coordinate|array)\s+"
    r"(real|double|integer|unsigned-integer|pattern|complex)"
    r"\s+(general|symmetric|skew-symmetric|hermitian)",
    re.IGNORECASE,
)
# With every digit made a zero, a file has few different lines. These are plain, by their width.
ZEROS = bytes.maketrans(b"123456789", b"000000000")
# This is a plain number, once its digits are zeros.
NUMBER = rb"-?0+(\.0*)?([eE][-+]?0+)?"
# This is a plain index, short enough for 32 bits.
INDEX = rb"0{1,9}"
PLAIN = {
    len(words): re.compile(rb" *" + rb" +".join(words) + rb" *")
    for words in ([NUMBER], [INDEX, INDEX], [INDEX, INDEX, NUMBER])
}
OPTIONS = dict.fromkeys({"spmatrix"} & set(inspect.signature(scipy.io.mmread).parameters), True)


def is_matrix_market(path: Path) -> bool:
    """Whether a file begins like one. A gzipped file is taken on trust."""
    with path.open("rb") as file:
        head = file.read(SNIFF)
    return head.startswith(b"\x1f\x8b") or b"%matrixmarket" in head.replace(b"\0", b"").lower()


def read_matrix(path: Path) -> Any:
    """The matrix in one file: sparse for the coordinate format, dense for the array format."""
    with path.open("rb") as raw:
        file: Any = gzip.GzipFile(fileobj=raw) if raw.peek(2).startswith(b"\x1f\x8b") else raw
        try:
            wide = file.peek(2).startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE))
            # Only comments can hold anything but ASCII, so their code page does not matter.
            with io.TextIOWrapper(file, "utf-16" if wide else "utf-8-sig", "replace") as text:
                return _parse(text, path.name)
        except (gzip.BadGzipFile, EOFError, zlib.error):
            raise ValueError(f"{path.name} is a truncated or damaged gzip file") from None
        except ValueError as error:
            raise ValueError(f"{path.name} {error}") from None


def _parse(text: IO[str], name: str) -> Any:
    lines = (line for line in text if line.strip())
    header = HEADER.match(next(lines, ""))
    if not header:
        raise ValueError("is not a Matrix Market file: it lacks the %%MatrixMarket matrix header")
    layout, field, symmetry = (word.lower() for word in header.groups())
    if field == "complex":
        raise ValueError("has complex entries, and only real systems can be reduced")
    words = next((line for line in lines if not line.lstrip().startswith("%")), "").split()
    if len(words) != 2 + (layout == "coordinate") or not all(map(str.isdecimal, words)):
        raise ValueError("is truncated or damaged: the line with its size is missing")
    rows, columns, *count = map(int, words)
    if max(rows, columns) >= 2**31:
        raise ValueError(f"is damaged or too large: its size is {rows} x {columns}")
    if symmetry != "general" and rows != columns:
        raise ValueError(f"is declared {symmetry}, but is not square")
    sign = {"general": 0, "skew-symmetric": -1}.get(symmetry, 1)
    width = 1 if layout == "array" else 2 if field == "pattern" else 3
    promised = count[0] if count else rows * (rows + sign) // 2 if sign else rows * columns
    pieces = [_entries(piece, width, (rows, columns)) for piece in _pieces(text, name)]
    if (found := sum(len(piece[0]) for piece in pieces)) != promised:
        raise ValueError(
            f"is truncated or damaged: its header promises {promised} entries, and it has {found}"
        )
    values, *places = map(np.concatenate, zip(*pieces, strict=True))
    del pieces
    if layout == "array":
        if not sign:
            return values.reshape(columns, rows).T
        upper = np.zeros((rows, rows))
        upper[np.triu_indices(rows, int(sign < 0))] = values
        return upper.T + sign * np.triu(upper, 1)
    i, j = places
    if sign:
        if (i < j).any() and (i > j).any():
            raise ValueError(f"is declared {symmetry}, but stores both triangles")
        off = i != j
        values, i, j = np.r_[values, sign * values[off]], np.r_[i, j[off]], np.r_[j, i[off]]
    return sp.coo_matrix((values, (i, j)), (rows, columns))


def _pieces(text: IO[str], name: str) -> Iterator[str]:
    """The rest of a file in whole lines. There is at least one piece."""
    piece = ""
    while more := (text.read(PIECE) + text.readline()).rstrip("\x1a"):
        yield (piece := more)
    if not piece:
        yield piece
    elif not piece[-1].isspace():
        warn(
            f"{name} does not end with a line break, so its last number, "
            f"{piece.split()[-1]}, may have been truncated",
            InputWarning,
        )


def _entries(piece: str, width: int, shape: tuple[int, int]) -> tuple[Array, ...]:
    """The (k,) values in a piece and, for coordinates, their (k,) rows and columns from zero."""
    data = piece.encode()
    *lines, last = data.translate(ZEROS).split(b"\n")
    if lines and not last and all(map(PLAIN[width].fullmatch, set(lines))):
        kind = ("array real", "coordinate pattern", "coordinate real")[width - 1]
        size = f"{len(lines)} 1" if width == 1 else f"{shape[0]} {shape[1]} {len(lines)}"
        header = f"%%MatrixMarket matrix {kind} general\n{size}\n".encode()
        with suppress(ValueError, OverflowError):
            # If this fails, the slow reader will name the cause.
            part = scipy.io.mmread(io.BytesIO(header + data), **OPTIONS)
            return (part.ravel(),) if width == 1 else (part.data, part.row, part.col)
    table = _table(piece, width)
    if width == 1:
        return (table.ravel(),)
    places = table[:, :2]
    if not ((places >= 1) & (places <= shape) & (places == places.round())).all():
        raise ValueError(
            "has an index outside its size, {} x {}; indices start at 1".format(*shape)
        )
    return np.ones(len(table)) if width == 2 else table[:, 2].copy(), *(
        places.astype(np.int32).T - 1
    )


def _table(piece: str, width: int) -> Array:
    """The numbers of a piece that may have comments, blank lines and Fortran's exponents."""
    numbers = re.sub(r"%.*", "", piece).replace("D", "e").replace("d", "e")
    if not numbers.strip():
        return np.zeros((0, width))
    with suppress(ValueError):
        table = np.loadtxt(io.StringIO(numbers), ndmin=2)
        if width in (1, table.shape[1]):
            return table
    pattern = re.compile(r"\s*(?:[-+]?[\d.]+(?:[eEdD][-+]?\d+)?(?:\s+|$))" f"{{{width}}}")
    odd = (line for line in piece.split("\n") if line.strip()[:1] not in ("", "%"))
    line = next((line for line in odd if not pattern.fullmatch(line)), "")
    raise ValueError(
        f"is truncated or damaged: the line {line.strip()[:60]!r} should hold {width} "
        "plain numbers, with '.' as the decimal point"
    )
