"""Rows as bytes: a line of JSON that names the columns, then each column's little-endian values.

A CRC-32 follows, except in format 1. Its four bytes make no row, so either kind is read in the same way.
"""

import json
import zlib
from functools import lru_cache
from typing import Any, TypeVar

import numpy as np

from processing.records import Rows

R = TypeVar("R", bound=Rows)
_VALUE_BYTES, _CHECKSUM_BYTES = 8, 4


def pack(rows: Rows) -> bytes:
    """The stored form of some rows."""
    arrays = rows.arrays()
    layout = {
        "channels": rows.channels,
        "arrays": [(name, array.dtype.kind, array.ndim) for name, array in arrays.items()],
        "extra": list(rows.extra),
    }
    values = [array.astype(f"<{array.dtype.kind}8", copy=False) for array in arrays.values()]
    values += [array.astype("<f8", copy=False) for array in rows.extra.values()]
    data = b"".join(
        [json.dumps(layout, separators=(",", ":")).encode(), b"\n", *(v.tobytes() for v in values)]
    )
    return data + _checksum(data)


def is_whole(data: object) -> bool:
    """Whether some bytes are as `pack` made them, as far as they can tell."""
    if not (isinstance(data, bytes) and data.startswith(b'{"channels":')):
        return False
    unchecked = (len(data) - data.find(b"\n") - 1) % _VALUE_BYTES == 0
    return unchecked or data[-_CHECKSUM_BYTES:] == _checksum(data[:-_CHECKSUM_BYTES])


def _checksum(data: bytes) -> bytes:
    return zlib.crc32(data).to_bytes(_CHECKSUM_BYTES, "little")


def unpack(kind: type[R], data: bytes) -> R:
    """The rows that `pack` was given. Their arrays are read-only."""
    offset = data.index(b"\n") + 1
    channels, arrays, extra = _layout(data[:offset])
    width = len(extra) + sum(len(channels) if dimensions == 2 else 1 for _, _, dimensions in arrays)
    count = (len(data) - offset) // (_VALUE_BYTES * width)
    columns = []
    for _, letter, dimensions in [*arrays, *((name, "f", 1) for name in extra)]:
        shape = (count, len(channels)) if dimensions == 2 else (count,)
        columns.append(np.ndarray(shape, f"<{letter}8", data, offset))
        offset += columns[-1].nbytes
    fixed: dict[str, Any] = {name: column for (name, _, _), column in zip(arrays, columns, strict=False)}
    return kind(channels=channels, extra=dict(zip(extra, columns[len(arrays) :], strict=True)), **fixed)


@lru_cache(maxsize=64)
def _layout(line: bytes) -> tuple[tuple[int, ...], list[tuple[str, str, int]], list[str]]:
    layout = json.loads(line)
    return tuple(layout["channels"]), layout["arrays"], layout["extra"]
