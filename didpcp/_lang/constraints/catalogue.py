"""Constraints on values: distinct, looked up, in a cycle, packed, greatest and least."""

from __future__ import annotations

from collections.abc import Iterable
from typing import Any

from didpcp._lang.constraints.base import Constraint
from didpcp._lang.constraints.operands import Reader, show
from didpcp._lang.constraints.values import Value, is_variable

SMALL_RANGE = 256
"""How many values, from the declared lower bound up, can be holes unless a constraint knows the range."""


class AllDifferent(Constraint):
    """The active variables take distinct values."""

    def __init__(self, variables: Any) -> None:
        read = Reader("AllDifferent")
        self._members = read.many(variables, "variables")
        self._owner = read.owner

    def _values(self) -> Iterable[Value]:
        return self._members

    def __repr__(self) -> str:
        return f"AllDifferent({show(self._members)})"


class Element(Constraint):
    """``result == values[index]``, where the index is a CP variable.

    It is off while the index or the result is inactive. An inactive entry may be chosen, and leaves the result free.

    Parameters
    ----------
    index, result
        CP variables.
    values
        A table, a list or CP variables.
    """

    def __init__(self, index: Any, values: Any, result: Any) -> None:
        read = Reader("Element")
        self._index = read.one(index, "index")
        self._entries = read.many(values, "values")
        self._result = read.one(result, "result")
        if not self._entries:
            raise read.error("there are no values to choose from")
        if isinstance(self._index, int) and not 0 <= self._index < len(self._entries):
            raise read.error(f"index {self._index} is outside range({len(self._entries)})")
        self._owner = read.owner

    def _values(self) -> Iterable[Value]:
        return [self._index, self._result, *self._entries]

    def __repr__(self) -> str:
        return f"Element({show(self._index)}, {show(self._entries)}, {show(self._result)})"


class Circuit(Constraint):
    """``successors[i]`` is the node after ``i``, and the active nodes form one cycle.

    Parameters
    ----------
    successors
        CP variables. A single active node is its own successor.
    start, end
        Numbers or expressions of the state, given together. The active nodes then form one path, which begins at the
        node ``start`` and whose last successor is ``end``: what is left of a tour. The variable of ``end`` is left
        out, unless ``end`` is ``start``. The constraint is off unless ``start`` is an active node.
    """

    def __init__(self, successors: Any, start: Any = None, end: Any = None) -> None:
        read = Reader("Circuit")
        self._successors = read.many(successors, "successors")
        if (start is None) != (end is None):
            raise read.error("start and end go together")
        self._ends = [] if start is None else [read.one(start, "start"), read.one(end, "end")]
        if any(map(is_variable, self._ends)):
            raise read.error("start and end must be numbers or expressions of the state, not CP variables")
        if self._ends and isinstance(self._ends[0], int) and not 0 <= self._ends[0] < len(self._successors):
            raise read.error(f"start {self._ends[0]} is outside range({len(self._successors)})")
        self._owner = read.owner

    def _values(self) -> Iterable[Value]:
        return self._successors + self._ends

    def __repr__(self) -> str:
        ends = "".join(f", {name}={show(end)}" for name, end in zip(("start", "end"), self._ends, strict=False))
        return f"Circuit({show(self._successors)}{ends})"


class BinPacking(Constraint):
    """Each active item goes in one of the bins, which are numbered from 0.

    Parameters
    ----------
    bins
        CP variables: the bin of each item.
    sizes
        A table, a list, a function of the position, or one value for all.
    capacities
        Per bin, the most that its items may add up to: numbers, expressions of the state or CP variables.
    loads
        In place of ``capacities``: per bin, the CP variable that equals that sum. A bin whose capacity or load is
        inactive has no limit.
    """

    def __init__(self, bins: Any, sizes: Any, capacities: Any = None, *, loads: Any = None) -> None:
        read = Reader("BinPacking")
        if (capacities is None) == (loads is None):
            raise read.error("give either capacities or loads")
        self._bins = read.many(bins, "bins")
        self._sizes = read.amounts(sizes, "sizes", len(self._bins))
        if any(map(is_variable, self._sizes)):
            raise read.error("sizes must be numbers or expressions of the state, not CP variables")
        self._exact = loads is not None
        self._limits = read.amounts(loads, "loads") if self._exact else read.amounts(capacities, "capacities")
        self._owner = read.owner

    def _values(self) -> Iterable[Value]:
        return self._bins + self._sizes + self._limits

    def __repr__(self) -> str:
        limits = f"{'loads' if self._exact else 'capacities'}={show(self._limits)}"
        return f"BinPacking({show(self._bins)}, {show(self._sizes)}, {limits})"


class _Extremum(Constraint):
    _sign: int

    def __init__(self, result: Any, variables: Any) -> None:
        read = Reader(type(self).__name__)
        self._result, self._members = read.one(result, "result"), read.many(variables, "variables")
        if not self._members:
            raise read.error("it needs at least one variable")
        self._owner = read.owner

    def _values(self) -> Iterable[Value]:
        return [self._result, *self._members]

    def __repr__(self) -> str:
        return f"{type(self).__name__}({show(self._result)}, {show(self._members)})"


class Maximum(_Extremum):
    """``result`` is the greatest of the active variables. It is off while none is active, or the result is not."""

    _sign = 1


class Minimum(_Extremum):
    """``result`` is the least of the active variables. It is off while none is active, or the result is not."""

    _sign = -1
