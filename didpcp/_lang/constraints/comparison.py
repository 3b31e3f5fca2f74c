"""Conditions on CP variables, written with operators, as constraints."""

from __future__ import annotations

import math
from collections import deque
from collections.abc import Iterator
from functools import cached_property
from typing import Any

from didpcp._lang.constraints.base import Constraint
from didpcp._lang.constraints.expansion import Expansion, Extreme, Row
from didpcp._lang.constraints.patterns import Cell, ExtremePattern, Loop, PartPattern, Pattern, read_patterns
from didpcp._lang.constraints.values import Ref, Value
from didpcp._lang.cp_block import CpBlock
from didpcp._lang.term import Term

_MOST_TRIED_AT_ONCE = 512
"""So many parts take about a millisecond to expand. A bad position among more shows when the CP view is laid out."""


class Comparison(Constraint):
    """Linear comparisons, or ``y == maximum(...)``. One that names an inactive variable is off in that state."""

    def __init__(self, condition: Term) -> None:
        self._condition, self._owner = condition, condition._owner
        self._patterns = read_patterns(condition)
        for pattern in self._patterns:
            if _is_worth_trying(pattern):
                deque(Expansion().rows(pattern), maxlen=0)

    @cached_property
    def _patterns(self) -> list[Pattern]:
        """A pickle leaves these out."""
        return read_patterns(self._condition)

    def _expanded(self, expansion: Expansion) -> Iterator[Row | Extreme]:
        for pattern in self._patterns:
            yield from expansion.rows(pattern)

    def _values(self) -> Iterator[Value]:
        for row in self._expanded(Expansion()):
            yield from (value for part in row.parts for value in part if value is not None)
            if (extra := row.result if isinstance(row, Extreme) else row.guard) is not None:
                yield extra

    def _blocks(self) -> Iterator[CpBlock]:
        for pattern in self._patterns:
            named: list[object]
            if isinstance(pattern, ExtremePattern):
                named = [pattern.result, *(candidate.guard for candidate in pattern.candidates)]
            else:
                named = [pattern.guard]
            for _, part in _parts(pattern):
                named += part.value, part.coefficient, part.guard
            for item in named:
                if isinstance(item, Ref | Cell):
                    yield item.block
                elif isinstance(item, Term) and item._op == "cp_var":
                    yield item._data

    def _count_values(self) -> int:
        parts = (each for pattern in self._patterns for each in _parts(pattern))
        return sum(Expansion().count(loops) if loops else 1 for loops, _ in parts)

    def __getstate__(self) -> dict[str, Any]:
        return {"_condition": self._condition, "_owner": self._owner}

    def __repr__(self) -> str:
        return repr(self._condition)


def _parts(pattern: Pattern) -> list[tuple[tuple[Loop, ...], PartPattern]]:
    """Each part, with all the loops round it."""
    if isinstance(pattern, ExtremePattern):
        return [(pattern.loops + each.loops + part.loops, part) for each in pattern.candidates for part in each.parts]
    return [(pattern.loops + part.loops, part) for part in pattern.parts]


def _is_worth_trying(pattern: Pattern) -> bool:
    """Whether it is small, and has something to evaluate that might turn out to be a mistake."""
    if not isinstance(pattern, ExtremePattern) and not pattern.loops:
        for part in pattern.parts:
            if part.loops or part.scales or isinstance(part.value, Term):
                break
        else:
            return False
    rounds = [math.prod(loop.size or 1 for loop in loops) for loops, _ in _parts(pattern)]
    return sum(rounds) <= max(_MOST_TRIED_AT_ONCE, len(rounds))
