"""How a state is packed into a fixed-width record: first the key, in whole words, then what dominance compares."""

from __future__ import annotations

import struct
from collections.abc import Iterable, Sequence
from typing import Any, NamedTuple

from didpcp._compile.ranges import Ranges
from didpcp._lang.spec import Variable

_CODES = {2: "h", 4: "i", 8: "q"}


def words_for(size: int) -> int:
    return max(1, (size + 63) // 64)


def pack_members(members: Iterable[int], size: int) -> bytes:
    packed = bytearray(8 * words_for(size))
    for member in members:
        packed[member >> 3] |= 1 << (member & 7)
    return bytes(packed)


class Field(NamedTuple):
    offset: int
    width: int
    """Bytes per element."""
    length: int

    @property
    def end(self) -> int:
        return self.offset + self.width * self.length


class StateLayout:
    def __init__(self, variables: Sequence[Variable], resources: Sequence[Variable], ranges: Ranges) -> None:
        self.variables = list(variables)
        self.fields: dict[Variable, Field] = {}
        compared = set(resources)
        key_end = self._place([variable for variable in variables if variable not in compared], 0, ranges)
        self.key_words = (key_end + 7) // 8
        self.size = (self._place(resources, 8 * self.key_words, ranges) + 3) // 4 * 4

    def with_variables(self, variables: Sequence[Variable]) -> StateLayout:
        """The same layout for another model of the same outline."""
        twin = StateLayout.__new__(StateLayout)
        twin.variables, twin.key_words, twin.size = list(variables), self.key_words, self.size
        twin.fields = {new: self.fields[old] for old, new in zip(self.variables, variables, strict=True)}
        return twin

    def _place(self, variables: Sequence[Variable], offset: int, ranges: Ranges) -> int:
        widths = {variable: _width(variable, ranges) for variable in variables}
        for variable in sorted(variables, key=lambda variable: -widths[variable]):
            count = {"set": words_for(variable.size), "array": variable.size}.get(variable.kind, 1)
            self.fields[variable] = Field(offset, widths[variable], count)
            offset = self.fields[variable].end
        return offset

    def axes(self) -> list[tuple[int, int, int]]:
        """The offset, the width (0 for a float) and the sign of each preferred number. Less is better."""
        return [
            (offset, 0 if variable.kind == "float" else field.width, 1 if variable.prefer == "less" else -1)
            for variable, field in self.fields.items()
            if variable.prefer and variable.kind != "set"
            for offset in range(field.offset, field.end, field.width)
        ]

    def encode(self, values: Sequence[Any]) -> bytes:
        record = bytearray(self.size)
        for variable, value in zip(self.variables, values, strict=True):
            field = self.fields[variable]
            if variable.kind == "set":
                record[field.offset : field.end] = pack_members(value, variable.size)
            else:
                elements = value if variable.kind == "array" else (value,)
                struct.pack_into(_format(variable, field), record, field.offset, *elements)
        return bytes(record)

    def decode(self, record: bytes) -> tuple[Any, ...]:
        values: list[Any] = []
        for variable in self.variables:
            field = self.fields[variable]
            if variable.kind == "set":
                bits = bin(int.from_bytes(record[field.offset : field.end], "little"))[:1:-1]
                values.append(frozenset(member for member, bit in enumerate(bits) if bit == "1"))
            else:
                elements = struct.unpack_from(_format(variable, field), record, field.offset)
                values.append(elements if variable.kind == "array" else elements[0])
        return tuple(values)


def _format(variable: Variable, field: Field) -> str:
    return f"<{field.length}{'d' if variable.kind == 'float' else _CODES[field.width]}"


def _width(variable: Variable, ranges: Ranges) -> int:
    if variable.kind in ("set", "float"):
        return 8
    low, high = ranges.variables[variable]
    # A scalar's inferred range is not followed below four bytes, so that other data gives the same kernels.
    narrowest = 2 if variable.kind == "array" or None not in (variable.lb, variable.ub) else 4
    return next(width for width in _CODES if width >= narrowest and -(256**width) <= 2 * low <= 2 * high < 256**width)
