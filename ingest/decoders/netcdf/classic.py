"""How long a classic netCDF file must be, from its header. The library reads a missing end as zeros."""

import math
from collections.abc import Iterator

MAGIC = b"CDF"
_TYPE_BYTES = dict(enumerate((1, 1, 2, 4, 4, 8, 1, 2, 4, 8, 8), 1))


class _Header:
    """Reads the header from front to back. Past the end of the data it raises `ValueError`."""

    def __init__(self, data: bytes) -> None:
        self._data, self._at = data, len(MAGIC)
        version = self.integer(1)
        self._count_bytes = 8 if version == 5 else 4
        self.offset_bytes = 4 if version == 1 else 8

    def integer(self, size: int = 4) -> int:
        self._at += size
        if self._at > len(self._data):
            raise ValueError("the header is cut off")
        return int.from_bytes(self._data[self._at - size : self._at])

    def count(self) -> int:
        return self.integer(self._count_bytes)

    def entries(self) -> Iterator[None]:
        """Step through a list, stopping behind each entry's name."""
        self.integer()  # the list's tag
        for _ in range(self.count()):
            if not (length := self.count()):
                raise ValueError("a name is empty")
            self._at += _padded(length)
            yield

    def skip_attributes(self) -> None:
        for _ in self.entries():
            size = _TYPE_BYTES[self.integer()] * self.count()
            self._at += _padded(size)


def whole_length(data: bytes) -> int:
    """Where the last value ends. A cut-off or damaged header raises `ValueError` or `LookupError`."""
    header = _Header(data)
    records = header.count()
    lengths = [header.count() for _ in header.entries()]  # 0 for the dimension that grows
    header.skip_attributes()
    ends, growing = [0], []
    for _ in header.entries():
        shape = [lengths[header.count()] for _ in range(header.count())]
        header.skip_attributes()
        size = _TYPE_BYTES[header.integer()] * math.prod(filter(None, shape))
        header.count()  # the stated size, which overflows for large variables
        end = header.integer(header.offset_bytes) + size
        if 0 in shape:
            growing.append((end, size))
        else:
            ends.append(end)
    record_bytes = growing[0][1] if len(growing) == 1 else sum(_padded(size) for _, size in growing)
    return max(ends + [end + (records - 1) * record_bytes for end, _ in growing if records])


def _padded(size: int) -> int:
    return size + -size % 4
