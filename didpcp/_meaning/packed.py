"""States that hold each set as the bits of one integer and each array in NumPy.

As frozensets, the states of a solution of 10,000 steps would take gigabytes.
"""

from __future__ import annotations

from collections.abc import Collection
from typing import Any

import numpy as np

from didpcp._lang.spec import Variable
from didpcp._lang.term import Kind, Term
from didpcp._meaning.state import State

_FEW = 16
"""Up to this many members, shifting beats a call of NumPy."""


def as_bits(members: Collection[int]) -> int:
    if len(members) <= _FEW:
        return sum(1 << member for member in members)
    positions = np.fromiter(members, np.int64, len(members))
    flags = np.zeros(positions.max() + 1, bool)
    flags[positions] = True
    return int.from_bytes(np.packbits(flags, bitorder="little").tobytes(), "little")


def as_flags(bits: int, size: int = 0) -> np.ndarray:
    """Whether each number is a member, for at least ``size`` numbers."""
    packed = bits.to_bytes((max(size, bits.bit_length()) + 7) // 8, "little")
    return np.unpackbits(np.frombuffer(packed, np.uint8), bitorder="little").view(bool)


def pack(kind: Kind, value: Any) -> Any:
    return as_bits(value) if kind == "set" else np.array(value, np.int64) if kind == "array" else value


def unpack(kind: Kind, value: Any) -> Any:
    if kind == "set":
        return frozenset(as_flags(value).nonzero()[0].tolist())
    return tuple(value.tolist()) if kind == "array" else value


class PackedState(State):
    """It unpacks a value when that is read."""

    __slots__ = ("_packed",)

    def __init__(self, variables: list[Variable], packed: tuple[Any, ...]) -> None:
        self._variables, self._packed = variables, packed

    @property
    def _values(self) -> tuple[Any, ...]:  # type: ignore[override]
        return tuple(map(self._value, range(len(self._packed))))

    def _value(self, position: int) -> Any:
        return unpack(self._variables[position].kind, self._packed[position])

    def __getitem__(self, variable: Any) -> Any:
        if isinstance(variable, Term):
            return self._value(self._position(variable))
        for position, name in enumerate(self):
            if name == variable:
                return self._value(position)
        raise KeyError(variable)

    def __len__(self) -> int:
        return self._count_visible(len(self._packed))

    def __reduce__(self) -> tuple[Any, ...]:
        return PackedState, (self._variables, self._packed)
