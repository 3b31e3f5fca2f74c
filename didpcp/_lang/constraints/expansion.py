"""Expands patterns into linear rows, one for each member of the sets that they range over."""

from __future__ import annotations

import math
from collections.abc import Collection, Iterator
from typing import Any, NamedTuple

from didpcp._lang.constraints.patterns import (
    Candidate,
    Cell,
    ExtremePattern,
    Loop,
    PartPattern,
    Pattern,
    too_large,
)
from didpcp._lang.constraints.values import AuxiliaryBlock, Ref, Value
from didpcp._lang.errors import ModelError
from didpcp._lang.evaluate import Scope, Undefined
from didpcp._lang.expr import as_number, as_set, new_index
from didpcp._lang.term import INT_MAX, INT_MIN, Term

NEVER_ACTIVE = Ref(AuxiliaryBlock("never", 1, new_index(as_set([0]), "k"), as_number(0), as_number(0), as_set([])), 0)
"""Stands for a position outside its block, under a guard that may well never admit it."""


class Part(NamedTuple):
    """``coefficient * value``, which counts only while ``guard`` is active."""

    coefficient: Value
    value: Value
    guard: Ref | None = None


class Row(NamedTuple):
    """The parts add up to at most ("le"), exactly ("eq") or other than ("ne") zero, while ``guard`` is active."""

    relation: str
    parts: list[Part]
    guard: Ref | None


class Extreme(NamedTuple):
    """``result`` is the greatest (sign 1) or least of the parts, whose coefficients are offsets to add."""

    sign: int
    result: Ref
    parts: list[Part]


class Expansion:
    """Runs through the loops of patterns, and evaluates what does not read the state."""

    def __init__(self) -> None:
        self._scope = Scope(())
        self._guarded = 0
        """How many of the open loops depend on the state."""

    def rows(self, pattern: Pattern) -> Iterator[Row | Extreme]:
        for _ in self._rounds(pattern.loops):
            if isinstance(pattern, ExtremePattern):
                parts = [self._shifted(each) for each in pattern.candidates for _ in self._rounds(each.loops)]
                yield Extreme(pattern.sign, self._variable(pattern.result), parts)
            else:
                yield Row(pattern.relation, self._parts(pattern.parts), pattern.guard and self._cell(pattern.guard))

    def count(self, loops: tuple[Loop, ...]) -> int:
        """The rounds of nested loops, without running the innermost."""
        return sum(len(self._members(loops[-1])) for _ in self._rounds(loops[:-1])) if loops else 1

    def _rounds(self, loops: tuple[Loop, ...]) -> Iterator[None]:
        if not loops:
            yield
            return
        loop, inner, at = loops[0], loops[1:], self._scope.at
        members = sorted(self._members(loop))
        self._guarded += bool(loop.varying)
        for member in members:
            if loop.member is not None:
                at[loop.member] = member
            yield from self._rounds(inner) if inner else (None,)
        self._guarded -= bool(loop.varying)

    def _members(self, loop: Loop) -> Collection[int]:
        if loop.known is None:
            return range(1 if loop.member is None else loop.size)
        try:
            known = self._number(loop.known)
        except ModelError:
            # The state may never come here. If it does, the claim has no meaning.
            if loop.varying and self._guarded:
                return ()
            raise
        return range(known) if loop.member is None else known

    def _parts(self, patterns: list[PartPattern]) -> list[Part]:
        parts: list[Part] = []
        for pattern in patterns:
            if pattern.loops:
                parts += [self._part(pattern) for _ in self._rounds(pattern.loops)]
            else:
                parts.append(self._part(pattern))
        return parts

    def _part(self, pattern: PartPattern) -> Part:
        factor, given, scales, _, guard = pattern
        value: Value
        if isinstance(given, Term):
            value = self._variable(given) if given._op == "cp_var" else int(self._number(given))
        else:
            value = self._cell(given) if isinstance(given, Cell) else given
        if isinstance(factor, Cell):
            return Part(self._cell(factor), value, self._guard(guard, value))
        if scales:
            factor *= math.prod(int(self._number(scale)) for scale in scales)
            if not INT_MIN <= factor <= INT_MAX:
                raise too_large()
        return Part(factor, value, self._guard(guard, value))

    def _guard(self, guard: Cell | bool, value: Value) -> Ref | None:
        if isinstance(guard, Cell):
            return self._cell(guard)
        return value if guard and isinstance(value, Ref) else None

    def _number(self, term: Term) -> Any:
        try:
            return self._scope.value(term)
        except Undefined as error:
            raise ModelError(str(error)) from None

    def _variable(self, term: Term) -> Ref:
        position = int(self._number(term._args[0]))
        if 0 <= position < term._data.size:
            return Ref(term._data, position)
        if self._guarded:
            return NEVER_ACTIVE
        raise ModelError(f"index {position} is outside range({term._data.size}) in {term!r}")

    def _cell(self, cell: Cell) -> Ref:
        position = 0
        for loop in cell.loops:
            if loop.member is not None:
                position = position * loop.size + self._scope.at[loop.member]
        return Ref(cell.block, position)

    def _shifted(self, candidate: Candidate) -> Part:
        parts = self._parts(candidate.parts)
        numbers = [c * v for c, v, guard in parts if isinstance(c, int) and isinstance(v, int) and guard is None]
        rest = [part for part in parts if isinstance(part.value, Ref)] or [Part(1, 0)]
        is_shift = len(rest) == 1 and rest[0].coefficient == 1 and rest[0].guard is None
        if not is_shift or len(parts) - len(numbers) > isinstance(rest[0].value, Ref) or abs(sum(numbers)) > INT_MAX:
            raise ModelError(
                f"a maximum or minimum takes CP variables, each plus a constant at most, not {candidate.term!r}"
            )
        return Part(sum(numbers), rest[0].value, self._guard(candidate.guard, rest[0].value))
