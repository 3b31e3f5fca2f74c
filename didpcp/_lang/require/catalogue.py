"""Each kind of requirement as a test on remembered values, with the rule for forgetting them."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from functools import singledispatch
from typing import Any

from didpcp._lang.constraints.base import Constraint
from didpcp._lang.constraints.catalogue import AllDifferent, BinPacking, Circuit, Element, _Extremum
from didpcp._lang.constraints.scheduling import Cumulative, Disjunctive
from didpcp._lang.constraints.values import Value
from didpcp._lang.errors import ModelError
from didpcp._lang.expr import Expr, as_number
from didpcp._lang.functions import maximum, where
from didpcp._lang.linear import reads_cp
from didpcp._lang.require import ground
from didpcp._lang.require.build import FALSE, TRUE, every, some, table
from didpcp._lang.require.memory import Column, Entry, Memory, when_known
from didpcp._lang.term import Term, walk

Read = Callable[[Sequence[Value]], list[Entry]]
"""Reads arguments in the initial state."""
_MOST_NODES = 200
"""The test follows the cycle in one nested expression."""


def install_conditions(memory: Memory, conditions: list[Term]) -> None:
    memory.test = every(ground.joined(condition, lambda leaf: _comparison(memory, leaf)) for condition in conditions)
    if not any(part._op == ground.OPTIONAL for part in walk(*conditions)):
        partners: list[set[int]] = [set() for _ in range(memory.size)]
        for condition in conditions:
            slots = {memory.slots[x] for x in ground.named(condition) if x in memory.slots}
            for slot in slots:
                partners[slot] |= slots
        memory.matters = lambda slot: ~(table(partners)[slot] & memory.pending).is_empty()


def _comparison(memory: Memory, comparison: Term) -> Expr:
    has_optional = any(part._op == ground.OPTIONAL for part in walk(comparison))
    is_met = when_known(memory, _in_order(comparison), lambda *_: _remembered(memory, comparison))
    return some([~memory.is_final if has_optional else FALSE, is_met])


def _in_order(term: Term) -> list[Any]:
    needed = ground.needed(term)
    return [x for x in ground.named(term) if x in needed]


def _remembered(memory: Memory, term: Any) -> Any:
    if not reads_cp(term) and term._op != ground.OPTIONAL and not term._count:
        return term
    if term._op == "cp_var":
        return memory.values[memory.slots[ground.ref(term)]]
    if term._op != ground.OPTIONAL:
        return Expr(term._op, term._kind, [_remembered(memory, arg) for arg in term._args], term._data, term._size)
    variables = _in_order(term)
    if not all(x in memory.slots for x in variables):
        return as_number(0)
    is_known = every(memory.known.contains(memory.slots[x]) for x in variables)
    return where(is_known, _remembered(memory, term._args[0]), 0)


@singledispatch
def install(c: Constraint, memory: Memory, read: Read) -> None:
    raise ModelError(f"{type(c).__name__} cannot be required")


@install.register
def _all_different(c: AllDifferent, memory: Memory, read: Read) -> None:
    entries = read(c._members)
    x = Column(memory, entries)
    memory.test = x.known.all(lambda i: x.known.all(lambda j: (j <= i) | (x[i] != x[j])))
    if (floor := memory.floor(entries)) is not None:
        memory.matters = lambda slot: memory.values[slot] >= floor


@install.register
def _element(c: Element, memory: Memory, read: Read) -> None:
    entries = Column(memory, read(c._entries))

    def is_met(index: Expr, result: Expr) -> Expr:
        at = maximum(index, 0) % len(c._entries)
        return (index == at) & (~entries.known.contains(at) | (entries[at] == result))

    memory.test = when_known(memory, read([c._index, c._result]), is_met)


@install.register
def _extremum(c: _Extremum, memory: Memory, read: Read) -> None:
    x = Column(memory, read(c._members))

    def is_met(result: Expr) -> Expr:
        is_bound = x.known.all(lambda k: x[k] <= result if c._sign > 0 else x[k] >= result)
        return is_bound & (~memory.is_final | x.known.is_empty() | x.known.any(lambda k: x[k] == result))

    memory.test = when_known(memory, read([c._result]), is_met)


@install.register
def _bin_packing(c: BinPacking, memory: Memory, read: Read) -> None:
    bins, sizes, limits = (Column(memory, read(each)) for each in (c._bins, c._sizes, c._limits))
    items = bins.known & sizes.known

    def fits(place: Expr) -> Expr:
        load = items.sum(lambda k: where(bins[k] == place, maximum(sizes[k], 0), 0))
        return (load <= limits[place]) & (~memory.is_final | (load == limits[place]) if c._exact else TRUE)

    memory.test = items.all(lambda k: (bins[k] >= 0) & (bins[k] < len(c._limits))) & limits.known.all(fits)


@install.register
def _circuit(c: Circuit, memory: Memory, read: Read) -> None:
    count = len(c._successors)
    if count > _MOST_NODES:
        raise ModelError(f"a required Circuit can have {_MOST_NODES} nodes, not {count}")
    if not count:
        return
    successors = Column(memory, read(c._successors))
    nodes = successors.known
    start, end = read(c._ends) if c._ends else (None, None)
    if isinstance(end, int) and end != start:
        nodes = nodes.remove(end)

    def onward(node: Expr) -> Expr:
        """A path is closed to a cycle. An arc that is not allowed leads to -1."""
        target = successors[node]
        return target if not c._ends else where(target == end, start, where(target == start, -1, target))  # type: ignore[arg-type]

    first = node = nodes.min(default=0)
    returns_late = []
    for length in range(1, count):
        node = maximum(onward(node), 0) % count
        returns_late.append((nodes.size() <= length) | (node != first))
    are_distinct = nodes.all(lambda i: nodes.all(lambda j: (j <= i) | (successors[i] != successors[j])))
    is_cycle = every([nodes.all(lambda k: nodes.contains(onward(k))), *returns_late])
    is_off = ~successors.known.contains(start) if isinstance(start, int) else FALSE
    memory.test = some([is_off, are_distinct & (~memory.is_final | is_cycle)])


@install.register
def _disjunctive(c: Disjunctive, memory: Memory, read: Read) -> None:
    entries = read(c._starts)
    s, p = Column(memory, entries), Column(memory, read(c._durations))
    tasks = (s.known & p.known).filter(lambda k: p[k] > 0)
    memory.test = tasks.all(lambda i: tasks.all(lambda j: (j <= i) | (s[i] + p[i] <= s[j]) | (s[j] + p[j] <= s[i])))
    floor = memory.floor(entries) if p.is_constant else None
    if c._setups is None:
        if floor is not None:
            _forget_tasks(memory, entries, lambda i: s[i] + p[i] > floor)
        return
    setups = table(c._setups)

    def waits(i: Expr, j: Expr) -> Expr:
        may_be_parted = ~memory.is_final & (TRUE if floor is None else s[j] > floor)
        are_parted = tasks.any(lambda k: (s[i] < s[k]) & (s[k] < s[j]))
        return (s[j] <= s[i]) | (s[i] + p[i] + setups[i, j] <= s[j]) | may_be_parted | are_parted

    memory.test = memory.test & tasks.all(lambda i: tasks.all(lambda j: waits(i, j)))
    if floor is not None and all(not isinstance(entry, int) for entry in entries) and len(set(entries)) == len(entries):
        _forget_tasks(memory, entries, lambda i: ~tasks.any(lambda j: (s[i] < s[j]) & (s[j] <= floor)))


@install.register
def _cumulative(c: Cumulative, memory: Memory, read: Read) -> None:
    entries = read(c._starts)
    s, p, q = (Column(memory, each) for each in (entries, read(c._durations), read(c._demands)))
    tasks = (s.known & p.known & q.known).filter(lambda k: (p[k] > 0) & (q[k] > 0))

    def demand(time: Expr) -> Expr:
        return tasks.sum(lambda k: where((s[k] <= time) & (time < s[k] + p[k]), q[k], 0))

    (capacity,) = read([c._capacity])
    memory.test = when_known(memory, [capacity], lambda most: tasks.all(lambda i: demand(s[i]) <= most))
    if p.is_constant and q.is_constant and isinstance(capacity, int) and (floor := memory.floor(entries)) is not None:
        _forget_tasks(memory, entries, lambda i: s[i] + p[i] > floor)


def _forget_tasks(memory: Memory, starts: list[Entry], matters: Callable[[Expr], Expr]) -> None:
    tasks: list[set[int]] = [set() for _ in range(memory.size)]
    for task, start in enumerate(starts):
        if start in memory.slots:
            tasks[memory.slots[start]].add(task)
    memory.matters = lambda slot: table(tasks)[slot].any(matters)
