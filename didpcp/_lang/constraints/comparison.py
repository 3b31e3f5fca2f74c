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
from didpcp._lang.linear import RELATIONS, reads_cp
from didpcp._lang.term import Term

_MOST_TRIED_AT_ONCE = 512
"""So many parts take a few milliseconds to expand. A bad position among more shows when the CP view is laid out."""


class Comparison(Constraint):
    """Linear comparisons, or ``y == maximum(...)``. One that names an inactive variable is off in that state."""

    _plain_terms = 0
    """How many terms it has, if it is a single row that can hold no mistake. Models have such rows by the thousand."""

    def __init__(self, condition: Term) -> None:
        self._condition, self._owner = condition, condition._owner
        if condition._op in RELATIONS and reads_cp(condition):
            self._plain_terms = _count_plain(condition)
        if not self._plain_terms:
            for pattern in filter(_is_small, self._patterns):
                deque(Expansion().rows(pattern), maxlen=0)

    @cached_property
    def _patterns(self) -> list[Pattern]:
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
        if self._plain_terms:
            return self._plain_terms
        parts = (each for pattern in self._patterns for each in _parts(pattern))
        return sum(Expansion().count(loops) if loops else 1 for loops, _ in parts)

    def __getstate__(self) -> dict[str, Any]:
        return {name: value for name, value in vars(self).items() if name != "_patterns"}

    def __repr__(self) -> str:
        return repr(self._condition)


def _parts(pattern: Pattern) -> list[tuple[tuple[Loop, ...], PartPattern]]:
    """Each part, with all the loops round it."""
    if isinstance(pattern, ExtremePattern):
        return [(pattern.loops + each.loops + part.loops, part) for each in pattern.candidates for part in each.parts]
    return [(pattern.loops + part.loops, part) for part in pattern.parts]


def _count_plain(term: Term) -> int:
    """The operands of a comparison or a sum, if all are integers, CP variables at numbered positions or such sums."""
    count = 0
    for arg in term._args:
        if (arg._op == "const" and arg._kind == "int") or (arg._op == "cp_var" and arg._args[0]._op == "const"):
            count += 1
        elif arg._op in ("add", "neg") and arg._reads and (inner := _count_plain(arg)):
            count += inner
        else:
            return 0
    return count


def _is_small(pattern: Pattern) -> bool:
    rounds = [math.prod(loop.size or 1 for loop in loops) for loops, _ in _parts(pattern)]
    return sum(rounds) <= max(_MOST_TRIED_AT_ONCE, len(rounds))
