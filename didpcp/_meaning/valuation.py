"""The values of a constraint's arguments under an assignment of the CP variables."""

from __future__ import annotations

from typing import Any

from didpcp._lang.constraints.values import AuxiliaryBlock, Value
from didpcp._lang.cp_block import CpBlock
from didpcp._lang.evaluate import Scope


class Valuation:
    """Reads values from a scope's state and its full or partial assignment."""

    def __init__(self, scope: Scope) -> None:
        self.scope = scope
        self._members: dict[CpBlock, frozenset[int]] = {}

    def is_active(self, *values: Value) -> bool:
        return all(isinstance(value, int) or self._has(*value) for value in values)

    def _has(self, block: CpBlock, position: int) -> bool:
        if block.active is not None and block not in self._members:
            self._members[block] = self.scope.value(block.active)
        return block.active is None or position in self._members[block]

    def __call__(self, value: Value) -> int | None:
        """None for a variable that is inactive or not assigned."""
        if isinstance(value, int):
            return value
        if not self.is_active(value):
            return None
        if isinstance(value.block, AuxiliaryBlock):
            return self.scope.declared(value.block, value.block.lb, value.position)
        return self.scope.assignment.get(value)

    def known(self, *columns: list[Value]) -> dict[int, tuple[int, ...]]:
        """The rows whose values are all known, by position."""
        rows: dict[int, Any] = {}
        for position, row in enumerate(zip(*columns, strict=True)):
            if self.is_active(*row) and None not in (values := tuple(map(self, row))):
                rows[position] = values
        return rows
