"""A small model without its tables' entries, as a key under which its compiled form is kept."""

from __future__ import annotations

from collections.abc import Hashable, Iterable
from typing import Any, NamedTuple

from didpcp._compile.sealed import Summary, summarise
from didpcp._lang.spec import Spec, Transition
from didpcp._lang.tables import TableData
from didpcp._lang.term import Term

_ROOM, _PER_TERM = 2**17, 64
"""In entries of tables and members of sets. A larger model is seldom solved in less time than it takes to translate."""
_DEEPEST = 50
"""Deeper terms would need a higher recursion limit."""
_TAKES_POSITIONS = frozenset(("lookup", "item", "insert", "remove", "contains", "cp_var"))


class Outline(NamedTuple):
    key: Hashable
    summaries: dict[TableData, Summary]
    """In the order in which the key numbers the tables."""


def outline_of(spec: Spec) -> Outline | None:
    """None for a large model."""
    try:
        return _Outliner().outline(spec)
    except _TooLarge:
        return None


class _TooLarge(Exception):
    pass


class _Outliner:
    """Sets of tables are the bits of an integer here."""

    def __init__(self) -> None:
        self._room = _ROOM
        self._parts: list[tuple[Any, ...]] = []
        self._numbers: dict[Term, int] = {}
        self._tables: dict[TableData, int] = {}
        self._tables_below: list[int] = []
        self._exact = 0
        """The tables that effects and positions read. Their ranges decide on widths of fields and on checks."""

    def outline(self, spec: Spec) -> Outline:
        number, numbers, rules = self._number, self._all, spec.transition_dominances
        self._take(sum(_PER_TERM + variable.size for variable in spec.variables))
        transitions = tuple(map(self._transition, spec.transitions))
        places = {each: place for place, each in enumerate(spec.transitions)} if rules else {}
        declarations = (
            (spec.sense, spec.combine),
            tuple([(v.kind, v.position, v.initial, v.prefer, v.size, v.lb, v.ub) for v in spec.variables]),
            transitions,
            tuple([numbers((*base.conditions, base.cost)) for base in spec.base_cases]),
            numbers([claim.expr for claim in spec.state_constraints]),
            numbers([claim.expr for claim in spec.dual_bounds]),
            numbers([claim.expr for claim in spec.tie_breakers]),
            tuple([(number(rule.expr), frozenset(v.position for v in rule.compared)) for rule in spec.dominances]),
            tuple([(places[rule.better], places[rule.worse]) for rule in rules]),
            tuple([numbers((*rule.better_indices, *rule.worse_indices, rule.expr)) for rule in rules]),
        )
        summaries = {table: summarise(table, not self._exact >> place & 1) for table, place in self._tables.items()}
        return Outline((declarations, tuple(self._parts), tuple(summaries.values())), summaries)

    def _transition(self, transition: Transition) -> tuple[Any, ...]:
        self._take(_PER_TERM)
        indices, effects = self._all(transition._indices), self._all(transition._effects.values())
        for effect in effects:
            self._exact |= self._tables_below[effect]
        changed = tuple([variable.position for variable in transition._effects])
        return indices, changed, effects, self._all((*transition._preconditions, transition._cost)), transition._forced

    def _all(self, terms: Iterable[Term | None]) -> tuple[int, ...]:
        return tuple([-1 if term is None else self._number(term) for term in terms])

    def _number(self, term: Term) -> int:
        number = self._numbers.get(term)
        if number is not None:
            return number
        self._room -= _PER_TERM
        if self._room < 0 or term._depth > _DEEPEST:
            raise _TooLarge
        op, data, tables, below = term._op, term._data, 0, self._tables_below
        args = tuple(map(self._number, term._args)) if term._count else ()
        for arg in args:
            tables |= below[arg]
            if op in _TAKES_POSITIONS and self._parts[arg][1] != "set":
                self._exact |= below[arg]
        if op == "var":
            data = data.position
        elif op == "const":
            self._take(term._size)
            # By bits, since 0.0 == -0.0.
            data = data.hex() if term._kind == "float" else data
        elif op in ("lookup", "knapsack", "spanning_tree"):
            data = tuple(map(self._table, (data,) if op == "lookup" else data))
            for place in data:
                tables |= 1 << place
        elif data is not None:
            data = self._other_data(op, data)
        number = self._numbers[term] = len(below)
        self._parts.append((op, term._kind, term._size, data, args))
        below.append(tables)
        return number

    def _other_data(self, op: str, data: Any) -> Hashable:
        if op == "in_state":
            return data
        if op == "index":
            return self._number(data.domain)
        if op == "cp_var":
            return data.size, self._all((data.index, data.lb, data.ub, data.active))
        if isinstance(data, Term):
            return self._number(data)
        raise NotImplementedError(f"the data of the operator {op!r} has no outline")

    def _table(self, table: TableData) -> int:
        if table not in self._tables:
            self._take(table.values.size * (1 + table.set_size // 64 if table.kind == "set" else 1))
            self._tables[table] = len(self._tables)
        return self._tables[table]

    def _take(self, room: int) -> None:
        self._room -= room
        if self._room < 0:
            raise _TooLarge
