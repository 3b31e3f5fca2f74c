"""The constants that kernels read. They are data, not code, so that other data can reuse the same kernels."""

from __future__ import annotations

import struct
from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from didpcp._compile.layout import pack_members
from didpcp._compile.sealed import Reading, Sealed, Tables
from didpcp._lang.tables import TableData

_PADDING = bytes(256)
"""Vector loads may run this far past the last table."""
_DTYPES = {"i8": np.bool_, "i32": np.int32, "i64": np.int64, "double": np.float64}


class Placed(NamedTuple):
    offset: int
    element: str
    """The LLVM type of an entry."""


class Pool:
    def __init__(self, tables: Tables) -> None:
        self._tables = tables
        self._parts: list[bytes] = []
        self._recipes: dict[int, Reading] = {}
        self._size = 0
        self._placed: dict[Any, Placed] = {}

    def contents(self) -> bytes:
        return b"".join([*self._parts, _PADDING])

    def plan(self) -> list[bytes | Reading]:
        """The contents in parts, with a recipe for each that comes from tables."""
        return [self._recipes.get(place, part) for place, part in enumerate([*self._parts, _PADDING])]

    def number(self, value: float) -> int:
        packed = struct.pack("d" if isinstance(value, float) else "q", value)
        return self._place(packed, packed, "", 8).offset

    def members(self, members: frozenset[int], size: int) -> int:
        return self._place(members, pack_members(members, size), "", 8).offset

    def array(self, key: Any, values: np.ndarray) -> Placed:
        """Integers that come from no table."""
        return self._place(key, values.tobytes(), f"i{8 * values.itemsize}", 64)

    def made(self, key: Any, recipe: Callable[..., bytes], *tables: Sealed) -> int:
        """What a recipe makes of some tables. Its length must follow from their summaries."""
        return self._place((key, tables), Reading(recipe, tables), "", 64).offset

    def table(self, table: Sealed, last_axis: int = -1) -> Placed:
        """A table, with one axis moved last so that vectors can be loaded along it."""
        if table.kind == "set":
            return Placed(self.made("sets", _packed_sets, table), "i64")
        last_axis %= len(table.shape)
        axes, element = (*(axis for axis in range(len(table.shape)) if axis != last_axis), last_axis), element_of(table)
        return Placed(self.made(axes, partial(_packed_numbers, axes, _DTYPES[element]), table), element)

    def presence(self, table: Sealed) -> int:
        return self.made("present", lambda data: data.present.tobytes(), table)

    def _place(self, key: Any, part: bytes | Reading, element: str, alignment: int) -> Placed:
        if key not in self._placed:
            if gap := -self._size % alignment:
                self._parts.append(bytes(gap))
            if isinstance(part, Reading):
                self._recipes[len(self._parts)] = part
                part = self._tables.pack(part)
            self._placed[key] = Placed(self._size + gap, element)
            self._parts.append(part)
            self._size += gap + len(part)
        return self._placed[key]


def element_of(table: Sealed) -> str:
    if table.kind == "int":
        return "i32" if -(2**31) <= table.low <= table.high < 2**31 else "i64"
    return "double" if table.kind == "float" else "i8"


def _packed_numbers(axes: tuple[int, ...], dtype: type, table: TableData) -> bytes:
    return table.values.transpose(axes).astype(dtype, copy=False).tobytes()


def _packed_sets(table: TableData) -> bytes:
    return b"".join([pack_members(entry, table.set_size) for entry in table.values.flat])
