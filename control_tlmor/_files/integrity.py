"""A look at a version 5 .mat file before it is parsed.

The compiled parsers use an element's type as an index without checking it, so one bad byte can
kill the process. They also meet a checksum only after they have parsed what it guards.
"""

from __future__ import annotations

import struct
import zlib
from pathlib import Path

HEADER, TAG = 128, 8
MATRIX, COMPRESSED = 14, 15
DATA_TYPES = {*range(1, 8), 9, 12, 13, 16, 17, 18}
CHUNK = 2**16


def verify(path: Path) -> None:
    """Raise if a checksum fails, or if an element that has none is of no known type."""
    data = memoryview(path.read_bytes())
    order = {b"IM": "<", b"MI": ">"}.get(bytes(data[HEADER - 2 : HEADER]))
    order = None if 0 in data[:4] else order  # version 4 has no header
    at = HEADER
    while order and at + TAG <= len(data):
        kind, size = struct.unpack_from(order + "II", data, at)
        body, at = data[at + TAG : at + TAG + size], at + TAG + size
        if kind == COMPRESSED:
            stream = zlib.decompressobj()
            for start in range(0, len(body), CHUNK):
                stream.decompress(body[start : start + CHUNK])
        else:
            _verify_types(body, order)


def _verify_types(body: memoryview, order: str) -> None:
    at = 0
    while at + TAG <= len(body) and any(body[at : at + TAG]):  # zeros are padding
        word, size = struct.unpack_from(order + "II", body, at)
        # A small element has its size in the upper half of its type, and its data in the tag.
        small, kind = divmod(word, 2**16)
        if kind not in DATA_TYPES and word != MATRIX:
            raise ValueError(f"an element has the unknown type {kind}")
        at += TAG if small or kind == MATRIX else TAG + size + -size % TAG
