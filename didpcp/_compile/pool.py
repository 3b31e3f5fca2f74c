"""The constants that kernels read. They are data, not code, so that other data can reuse the same kernels."""

from __future__ import annotations

import struct
from typing import Any, NamedTuple

import numpy as np

from didpcp._compile.layout import pack_members
from didpcp._lang.tables import TableData

_PADDING = 256
"""Vector loads may run this far past the last table."""


class Placed(NamedTuple):
    offset: int
    element: str
    """The LLVM type of an entry."""


class Pool:
    def __init__(self) -> None:
        self._bytes = bytearray()
        self._placed: dict[Any, Placed] = {}

    def contents(self) -> bytes:
        return bytes(self._bytes) + bytes(_PADDING)

    def number(self, value: float) -> int:
        packed = struct.pack("d" if isinstance(value, float) else "q", value)
        return self._place(packed, packed, "", 8).offset

    def members(self, members: frozenset[int], size: int) -> int:
        return self._place(members, pack_members(members, size), "", 8).offset

    def array(self, key: Any, values: np.ndarray) -> Placed:
        if key not in self._placed:
            narrow = values.dtype == np.int64 and (not values.size or -(2**31) <= values.min() <= values.max() < 2**31)
            values = values.astype(np.int32) if narrow else values
            element = "double" if values.dtype == np.float64 else f"i{8 * values.itemsize}"
            self._place(key, values.tobytes(), element, 64)
        return self._placed[key]

    def table(self, table: TableData, last_axis: int = -1) -> Placed:
        """A table, with one axis moved last so that vectors can be loaded along it."""
        last_axis %= len(table.shape)
        if table.kind != "set":
            return self.array((table, last_axis), np.moveaxis(table.values, last_axis, -1))
        if table not in self._placed:
            self._place(table, b"".join(pack_members(entry, table.set_size) for entry in table.values.flat), "i64", 8)
        return self._placed[table]

    def _place(self, key: Any, packed: bytes, element: str, alignment: int) -> Placed:
        if key not in self._placed:
            self._bytes += bytes(-len(self._bytes) % alignment)
            self._placed[key] = Placed(len(self._bytes), element)
            self._bytes += packed
        return self._placed[key]
