"""Keeps a requirement by remembering the values themselves, each for as long as it can matter."""

from __future__ import annotations

import operator
from collections.abc import Callable, Iterable, Iterator, Sequence
from functools import reduce
from typing import Any

from didpcp._lang.constraints.values import Ref
from didpcp._lang.cp_block import CpBlock
from didpcp._lang.expr import Expr, SetExpr, as_array, as_number
from didpcp._lang.functions import minimum, where
from didpcp._lang.require.build import FALSE, TRUE, Effects, every, members, some, table
from didpcp._lang.require.keeper import Context
from didpcp._lang.require.requirement import Requirement
from didpcp._lang.require.tracker import Tracker
from didpcp._lang.spec import Transition
from didpcp._lang.term import INT_MAX

Entry = int | Ref | None
"""A number, a variable, or None for what is inactive on every path."""


class Memory:
    """Each variable has a slot. A value is tested in the state after its step, and may be forgotten in the next."""

    def __init__(self, requirement: Requirement, entries: Iterable[Entry], context: Context) -> None:
        self._requirement, self._context = requirement, context
        trackers = context.trackers
        refs = (x for x in dict.fromkeys(entries) if isinstance(x, Ref) and x.position in trackers[x.block].initial)
        self.slots = {x: slot for slot, x in enumerate(refs)}
        self.size = len(self.slots) + 1
        """The last slot belongs to no variable, and holds zero."""
        self._positions = table([*(x.position for x in self.slots), 0])
        self._groups: dict[Tracker, SetExpr] = {
            trackers[block]: members((slot for x, slot in self.slots.items() if x.block is block), self.size)
            for block in dict.fromkeys(x.block for x in self.slots)
        }
        self.values = context.hidden.add("array", (0,) * self.size, size=self.size)
        self.known = context.hidden.add("set", frozenset(), size=self.size)
        self._is_done = context.hidden.add("int", 0, lb=0, ub=1)
        self.pending = self._pending(lambda tracker: tracker.pending)
        is_certain = all(tracker.is_certain for tracker in self._groups)
        self.is_final = some([self.pending.is_empty(), FALSE if is_certain else context.is_base])
        self.test: Expr = TRUE
        """That the known values break nothing. It may ask for more where ``is_final`` holds."""
        self.matters: Callable[[Expr], Expr] | None = None
        """Whether a known slot can affect the test of a later state."""

    def floor(self, entries: Sequence[Entry]) -> Expr | None:
        """A number that none of these variables will be fixed below, if one is proved."""
        blocks = dict.fromkeys(x.block for x in entries if x in self.slots and isinstance(x, Ref))
        floors = [self._context.trackers[block].proved(-1) for block in blocks]
        return None if any(floor is None for floor in floors) else minimum(INT_MAX, *floors)  # type: ignore[arg-type]

    def condition(self) -> Expr:
        return (self._is_done == 1) | self.test

    def cases(self) -> Iterator[tuple[Requirement, Expr]]:
        yield self._requirement, self.condition()

    def effects(self, transition: Transition) -> Effects:
        is_over = self.pending.is_empty()
        known = self.known if self.matters is None else self.known.filter(self.matters)
        kept = where(is_over, members((), self.size), known)
        arrivals = [
            (tracker, self._slots_in(tracker, tracker.fixed_by(transition, self._named(tracker.block))))
            for tracker in self._groups
            if tracker.fixes[transition]
        ]

        def value(slot: Expr) -> Expr:
            result = where(kept.contains(slot), self.values[slot], 0)
            for tracker, slots in arrivals:
                result = where(slots.contains(slot), tracker.value(transition, self._positions[slot]), result)
            return result

        return {
            self.values._data: as_array(value, self.size),
            self.known._data: reduce(operator.or_, (slots for _, slots in arrivals), kept),
            self._is_done._data: where(is_over, 1, 0),
        }

    def is_open(self) -> Expr:
        return ~self.pending.is_empty()

    def is_fragile(self, transition: Transition | None) -> Expr:
        drifts = self._context.drifts
        moving = [tracker for tracker in self._groups if drifts is None or drifts[tracker.block].trend != 0]
        pending = ((each, each.pending if transition is None else each.pending_after(transition)) for each in moving)
        return some(~(self._named(tracker.block) & left).is_empty() for tracker, left in pending)

    def wanted(self, block: CpBlock) -> SetExpr | None:
        return self._named(block)

    def _named(self, block: CpBlock) -> SetExpr:
        return members((x.position for x in self.slots if x.block is block), block.size)

    def _slots_in(self, tracker: Tracker, positions: SetExpr) -> SetExpr:
        return self._groups[tracker].filter(lambda slot: positions.contains(self._positions[slot]))

    def _pending(self, positions: Callable[[Tracker], SetExpr]) -> SetExpr:
        parts = [self._slots_in(tracker, positions(tracker)) for tracker in self._groups]
        return reduce(operator.or_, parts) if parts else members((), self.size)


class Column:
    """One argument of a constraint, to be read at a symbolic position."""

    def __init__(self, memory: Memory, entries: Sequence[Entry]) -> None:
        self._memory, self.is_constant = memory, not any(entry in memory.slots for entry in entries)
        self.slots = table([memory.slots.get(entry, memory.size - 1) for entry in entries] or [0])  # type: ignore[arg-type]
        numbers = {at: entry for at, entry in enumerate(entries) if isinstance(entry, int)}
        self._numbers = table([numbers.get(at, 0) for at in range(len(entries))]) if numbers else None
        given = members(numbers, len(entries))
        variables = members((at for at, entry in enumerate(entries) if entry in memory.slots), len(entries))
        self.known = given if self.is_constant else given | variables.filter(self._is_remembered)
        """The positions that have values."""

    def __getitem__(self, at: Any) -> Expr:
        if self._numbers is None:
            return self._memory.values[self.slots[at]]
        return self._numbers[at] if self.is_constant else self._memory.values[self.slots[at]] + self._numbers[at]

    def _is_remembered(self, at: Expr) -> Expr:
        return self._memory.known.contains(self.slots[at])


def when_known(memory: Memory, entries: Iterable[Entry], condition: Callable[..., Expr]) -> Expr:
    """The condition on the values of these entries, or true while one of them has none."""
    known, values = [], []
    for entry in entries:
        if isinstance(entry, int):
            values.append(as_number(entry))
        elif entry is not None and entry in memory.slots:
            known.append(memory.known.contains(memory.slots[entry]))
            values.append(memory.values[memory.slots[entry]])
        else:
            return TRUE
    return some([~every(known), condition(*values)])
